"""Isolation, after section 3 of Oliveira et al. (2008): the zone, the breakers that trip, the switches to open."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault, Switchgear


@dataclass(frozen=True, kw_only=True)
class Isolation:
    faulted: np.ndarray  # edges
    zone: np.ndarray  # by node: stays without voltage until the repair
    barred: np.ndarray  # by edge: in the zone or on its border, so no plan may move it
    opened: np.ndarray  # the edges on the border that were closed
    closed: np.ndarray  # by edge, once the faults are isolated


class Zones:
    """The smallest parts of a network that switches can cut out."""

    def __init__(self, network: Network, gear: Switchgear) -> None:
        self._network, self._gear = network, gear
        self._zone_of = network.parts(network.edges.closed & ~gear.isolates)
        self._protected_part = network.parts(network.edges.closed & ~(gear.isolates & gear.is_breaker))

    def key(self, fault: Fault) -> tuple:
        """Equal for faults that have the same isolation."""
        own_switches = tuple(edge for edge in fault.edges if self._gear.isolates[edge])
        return own_switches, tuple(np.unique(self._zone_of[self._nodes(fault)]).tolist())

    def isolate(self, faults: Sequence[Fault]) -> Isolation:
        edges = self._network.edges
        faulted = np.array([edge for fault in faults for edge in fault.edges], dtype=np.int64)
        zone = np.isin(
            self._zone_of, self._zone_of[[node for fault in faults for node in self._nodes(fault)]]
        )
        inside = zone[edges.ends]
        barred, border = inside.any(axis=1), inside[:, 0] != inside[:, 1]
        barred[faulted] = True
        border[faulted] |= self._gear.isolates[faulted]
        return Isolation(
            faulted=faulted,
            zone=zone,
            barred=barred,
            opened=np.flatnonzero(border & edges.closed),
            closed=edges.closed & ~border,
        )

    def tripped(self, fault: Fault, network: Network) -> list[int] | None:
        """The nearest breaker on each path from a source of `network`. None if one path has no breaker."""
        part = self._protected_part
        hit = np.isin(part, part[self._nodes(fault)])
        if hit[network.sources].any():
            return None
        inside = hit[network.edges.ends]
        around = inside[:, 0] != inside[:, 1]
        around[[edge for edge in fault.edges if self._gear.isolates[edge]]] = True
        fed = network.supplied(network.edges.closed & ~around)[network.edges.ends].any(axis=1)
        return np.flatnonzero(around & network.edges.closed & fed).tolist()

    def _nodes(self, fault: Fault) -> list[int]:
        """Where a fault touches the network. A branch that is its own switch takes no node with it."""
        edges = self._network.edges
        attached = [edge for edge in fault.edges if edges.closed[edge] and not self._gear.isolates[edge]]
        return [*fault.nodes, *edges.ends[attached].ravel().tolist()]
