"""A grid that is given as it stands after the trip: what the faults cut off, and how it was switched before.

A part may be de-energised because people work on it. So it counts as cut off only where the switches show that:

- It holds the fault or is the one way to it, behind a switch that can have tripped or that isolates the fault.
- It lies beyond a fault that is isolated all round, and no breaker or feeder of its own is open.

A part that holds the tag of another element never counts. One beside such a tag counts only behind a feeder's head.
Work cuts nothing off before it is tagged: an element that is open all round may as well be a tie.
"""

from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_reconfig.model.feeders import Feeders
from pp_reconfig.model.graph import as_graph
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.restoration.isolation import Isolation, Zones


class BeforeTheTrip(NamedTuple):
    """A grid as it stood before its faults."""

    closed: np.ndarray  # by edge
    supplied: np.ndarray  # by node
    in_doubt: np.ndarray  # by node: de-energised beside a fault, which is not shown to be the cause


class TripReader:
    """Reads from the open switches of a grid which of its de-energised parts some faults have cut off."""

    def __init__(
        self,
        network: Network,
        rules: OperatingRules,
        zones: Zones,
        faults: Sequence[Fault],
        *,
        planned: bool,
        beside_tags: bool = True,
    ) -> None:
        """Without `beside_tags`, no part beside the tag of another element counts as cut off."""
        self._beside_tags = beside_tags
        self._own_tags = {(tag.element, tag.label) for tag in rules.tags.holding}
        self._network = network
        self._gear = gear = rules.gear
        self._zones = zones
        self._faults = faults
        self._planned = planned  # work trips nothing
        edges = network.edges
        self._ends = edges.ends
        self._is_head = self._with_their_branches(Feeders(network).station[edges.ends].any(axis=1))
        is_protection = gear.clears_faults & (edges.element == "switch")
        self._feeds_a_part = self._is_head | self._with_their_branches(is_protection)
        tags = rules.tags.apart_from(faults)
        self._is_tagged = tags.nodes(network)
        self._is_locked = tags.locked_open(network)
        self._by_tag = np.zeros(network.node_count, dtype=bool)  # in a tagged zone, or across its border
        self._by_tag[edges.ends[zones.isolate(tags.holding).barred]] = True

    def read(self) -> BeforeTheTrip:
        network = self._network
        closed = network.edges.closed
        causes = [fault for fault in self._faults if self._can_have_cut_off(fault)]
        placed = [fault for fault in causes if not fault.beside]
        for _ in placed:  # one fault may lie behind another
            for fault in placed:
                closed = self._closed_before(fault, closed)
        supplied = network.supplied(closed)
        near = [node for fault in self._faults for node in fault.beside]
        for fault in causes:
            if fault.beside:
                supplied = supplied | self._cut_off_beside(fault, closed)
        near += self._ends[self._zones.isolate(self._faults).barred].ravel().tolist()
        part = network.parts(closed)
        is_worked_on = np.isin(part, part[self._is_tagged])
        return BeforeTheTrip(closed, supplied, np.isin(part, part[near]) & ~supplied & ~is_worked_on)

    def has_read_beside_tags(self, before: BeforeTheTrip) -> bool:
        """Whether it counts on a part that another fault or work may have left without supply."""
        given = self._network.supplied(self._network.edges.closed)
        return bool((before.supplied & ~given & self._by_tag).any())

    def _can_have_cut_off(self, fault: Fault) -> bool:
        return not self._planned or (fault.element, fault.label) in self._own_tags

    def _closed_before(self, fault: Fault, closed: np.ndarray) -> np.ndarray:
        network = self._network
        isolation = self._zones.isolate([fault])
        part = network.parts(closed)
        live = network.supplied(closed)
        own = np.isin(np.arange(len(closed)), isolation.faulted)
        joined = [*np.flatnonzero(isolation.zone), *self._ends[own & closed].ravel()]
        holding = np.isin(part, part[joined])
        if (live | self._is_tagged)[holding].any():
            return closed
        around = np.unique(part[self._ends[isolation.barred]])
        beside = [part == number for number in around if not (live | holding)[part == number].any()]
        fed = self._way_to_fault(isolation, holding, beside, closed)
        if fed is None:
            return closed
        beyond = np.zeros_like(fed)
        if not len(isolation.opened):
            for nodes in beside:
                if not self._has_own_cause(nodes, closed, isolation.barred):
                    beyond |= nodes & ~fed
        if not (fed | beyond)[: network.bus_count].any():
            return closed
        usable = (self._gear.isolates & network.edges.switchable) | own
        usable &= ~self._is_locked
        usable &= isolation.barred | ~beyond[self._ends].any(axis=1)
        before = self._resupplied(closed, fed | beyond, usable, isolation)
        if not (network.supplied(before) & ~live)[: network.bus_count].any():
            return closed
        return before

    def _way_to_fault(
        self, isolation: Isolation, holding: np.ndarray, beside: list[np.ndarray], closed: np.ndarray
    ) -> np.ndarray | None:
        """By node: the de-energised parts through which a fault had its supply. None if the grid shows no way."""
        live = self._network.supplied(closed)
        is_isolated = not len(isolation.opened)
        may_isolate = is_isolated or not (self._planned or self._by_tag[holding].any())
        if may_isolate and (isolation.barred & ~closed & live[self._ends].any(axis=1)).any():
            return holding
        if self._has_tripped(holding, closed):
            return holding
        if self._by_tag[holding].any() and not is_isolated:
            return None
        above = [nodes for nodes in beside if self._has_tripped(nodes, closed)]
        if len(above) == 1:
            return holding | above[0]
        return None

    def _cut_off_beside(self, fault: Fault, closed: np.ndarray) -> np.ndarray:
        """By node, for an element that is out of service, and that the network therefore lacks."""
        part = self._network.parts(closed)
        live = self._network.supplied(closed)
        beside = [part == number for number in np.unique(part[list(fault.beside)])]
        fed = [nodes for nodes in beside if live[nodes].any()]
        if not fed:
            fed = [nodes for nodes in beside if self._has_tripped(nodes, closed)]
            if len(fed) != 1:
                return np.zeros_like(live)
        no_edges = np.zeros_like(closed)
        beyond = [nodes for nodes in beside if not self._has_own_cause(nodes, closed, no_edges)]
        return np.any([*fed, *beyond], axis=0)

    def _has_tripped(self, nodes: np.ndarray, closed: np.ndarray) -> bool:
        """Whether a part lies behind an open switch that clears faults, or that heads a feeder."""
        if self._planned or self._is_tagged[nodes].any():
            return False
        live = self._network.supplied(closed)
        onto = ~closed & nodes[self._ends].any(axis=1) & live[self._ends].any(axis=1)
        trips = self._is_head | self._gear.clears_faults
        if self._by_tag[nodes].any():
            trips = self._is_head & self._beside_tags
        return bool((onto & trips & self._gear.isolates & ~self._is_locked).any())

    def _has_own_cause(self, nodes: np.ndarray, closed: np.ndarray, at_fault: np.ndarray) -> bool:
        """Whether a part may have been switched off, away from the edges `at_fault`."""
        around = ~closed & ~at_fault & nodes[self._ends].any(axis=1)
        return bool((around & self._feeds_a_part).any() or (self._by_tag | self._is_tagged)[nodes].any())

    def _with_their_branches(self, marked: np.ndarray) -> np.ndarray:
        """By edge: each open one that is marked, and the other switches on its branch."""
        edges = self._network.edges
        return np.isin(edges.owner, edges.owner[marked & ~edges.closed])

    def _resupplied(
        self, given: np.ndarray, cut_off: np.ndarray, usable: np.ndarray, isolation: Isolation
    ) -> np.ndarray:
        """Close one switch after another onto what is `cut_off`, the likeliest to have fed it first."""
        network = self._network
        graph = as_graph(self._ends, np.flatnonzero(given))
        graph.add_nodes_from(network.sources.tolist())
        hops = nx.multi_source_dijkstra_path_length(graph, set(network.sources.tolist()))

        def rank(edge: int) -> tuple:
            is_isolating = isolation.barred[edge]
            has_tripped = self._is_head[edge] and not self._planned
            distance = min(hops.get(node, np.inf) for node in self._ends[edge].tolist())
            return not has_tripped, not is_isolating, not self._gear.clears_faults[edge], distance

        closed = given.copy()
        while True:
            live = network.supplied(closed)
            onto = usable & ~closed & live[self._ends].any(axis=1) & (cut_off & ~live)[self._ends].any(axis=1)
            if not onto.any():
                return closed
            closed[min(np.flatnonzero(onto).tolist(), key=rank)] = True
