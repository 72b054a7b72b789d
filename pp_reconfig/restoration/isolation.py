"""Isolation, after section 3 of Oliveira et al. (2008): the zone, the breakers that trip, the switches to open."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault, Switchgear
from pp_reconfig.operations.switchgear import Bay, Bays


@dataclass(frozen=True, kw_only=True)
class Isolation:
    """The zone around some faults, and the switches that hold it dead."""

    faulted: np.ndarray  # edges
    zone: np.ndarray  # by node: stays without voltage until the repair
    barred: np.ndarray  # by edge: in the zone or on its border, so no plan may move it
    opened: np.ndarray  # the edges that isolate it, and were closed
    closed: np.ndarray  # by edge, once the faults are isolated
    points: np.ndarray  # the edges that hold it isolated, those that were open too
    innermost: np.ndarray  # those of them that are nearest to the faults


class Zones:
    """The smallest parts of a network that switches can cut out."""

    def __init__(self, network: Network, gear: Switchgear, bays: Bays) -> None:
        self._network = network
        self._gear = gear
        self._bays = bays
        self._zone_of = network.parts(network.edges.closed & ~gear.isolates)
        self._trips = gear.isolates & gear.clears_faults
        self._protected_part = network.parts(network.edges.closed & ~self._trips)

    def key(self, fault: Fault) -> tuple:
        """Equal for faults that have the same isolation."""
        own_switches = tuple(edge for edge in fault.edges if self._gear.isolates[edge])
        return own_switches, fault.beside, tuple(np.unique(self._zone_of[self._nodes(fault)]).tolist())

    def isolate(self, faults: Sequence[Fault], *, at_own_switches: bool = False) -> Isolation:
        """`at_own_switches` does not count on a branch being out of service, where it has a switch at each end."""
        edges = self._network.edges
        faulted = np.array([edge for fault in faults for edge in fault.edges], dtype=np.int64)
        zone = np.isin(
            self._zone_of, self._zone_of[[node for fault in faults for node in self._nodes(fault)]]
        )
        enclosed = self._between_switches(faulted) if at_own_switches else faulted[:0]
        zone[edges.ends[enclosed]] = True
        border = np.not_equal(*zone[edges.ends].T)
        border[faulted] |= self._gear.isolates[faulted]
        innermost = np.setdiff1d(np.flatnonzero(border), enclosed)
        for edge in np.flatnonzero(border & edges.closed & ~self._gear.breaks_load).tolist():
            outside = edges.ends[edge][~zone[edges.ends[edge]]]
            bay = self._bays.beyond(edge, outside[0]) if len(outside) else None
            if bay and self._serves_only_the_zone(bay):  # nobody recloses onto an open disconnector
                zone[bay.nodes] = border[bay.switch] = True
        barred = zone[edges.ends].any(axis=1) | np.isin(edges.owner, faulted)
        return Isolation(
            faulted=faulted,
            zone=zone,
            barred=barred,
            opened=np.flatnonzero(border & edges.closed),
            closed=edges.closed & ~border,
            points=np.setdiff1d(np.flatnonzero(border), enclosed),
            innermost=innermost,
        )

    def _between_switches(self, branches: np.ndarray) -> np.ndarray:
        """Those that are out of service, and that switches can part from every bus."""
        network = self._network
        out = branches[self._gear.isolates[branches] & ~network.edges.switchable[branches]]
        if not len(out):
            return out
        at_bus = np.isin(self._zone_of[network.edges.ends[out]], self._zone_of[: network.bus_count])
        return out[~at_bus.any(axis=1)]

    def _serves_only_the_zone(self, bay: Bay) -> bool:
        """A tee with an open tie, or a bay with a second busbar, can have supply in another way."""
        is_plain = all(self._bays.degree(node) == 2 for node in bay.nodes)
        return is_plain and bool((self._network.edges.element[bay.edges] == "switch").all())

    def tripped(self, fault: Fault, network: Network) -> list[int] | None:
        """The nearest breaker, recloser or fuse on each path from a source. None if a path has none."""
        part = self._protected_part
        hit = np.isin(part, part[self._nodes(fault, self._trips)])
        if hit[network.sources].any():
            return None
        inside = hit[network.edges.ends]
        around = inside[:, 0] != inside[:, 1]
        around[[edge for edge in fault.edges if self._trips[edge]]] = True
        fed = network.supplied(network.edges.closed & ~around)[network.edges.ends].any(axis=1)
        tripped = np.flatnonzero(around & network.edges.closed & fed)
        return tripped[
            np.argsort(network.nodes.base_kv[network.edges.ends[tripped, 0]], kind="stable")
        ].tolist()

    def _nodes(self, fault: Fault, switches: np.ndarray | None = None) -> list[int]:
        """Where a fault touches the network. A branch that is its own switch takes no node with it."""
        edges = self._network.edges
        switches = self._gear.isolates if switches is None else switches
        attached = [edge for edge in fault.edges if edges.closed[edge] and not switches[edge]]
        return [*fault.nodes, *edges.ends[attached].ravel().tolist()]
