"""The effect of every single fault with unlimited back-feed, after Billinton and Allan.

All who lose supply wait at least for the switching, unless remote control is quicker. Those whom no switches can
resupply wait on for the repair. Who they are does not depend on the open points.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.failures import FailureData, Failures
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Consumers, Switchgear
from pp_reconfig.reliability.dependence import Dependence
from pp_reconfig.reliability.graph import FaultGraph, fault_graph, protective
from pp_reconfig.reliability.remote import allocate_marks, follow_faults

LOAD, CUSTOMERS = range(2)


class FaultEffects(NamedTuple):
    """Those by fault are [fault, 2]: load in MW, and customers."""

    interrupted: np.ndarray  # by fault
    by_remote: np.ndarray  # by fault: of them, back by remote control
    waiting: np.ndarray  # by fault: of them, back after the repair
    interruptions: np.ndarray  # by vertex, in a year
    hours: np.ndarray  # by vertex, in a year


class Indices(NamedTuple):
    """The reliability of a whole grid, over a year."""

    saifi: float
    saidi_hours: float
    energy_not_supplied_mwh: float


class FailureModel:
    """What all states of a network share. Supply that comes back with the repair needs no switching."""

    def __init__(
        self, network: Network, gear: Switchgear, consumers: Consumers, data: FailureData, failures: Failures
    ) -> None:
        self.network = network
        self.gear = gear
        self.data = data
        self.failures = failures
        self._consumers = consumers
        self.supplied = network.supplied(network.edges.closed)
        self.graph, self.edge_vertex = fault_graph(network, gear, data.remote, self.supplied)
        self.vertex = np.where(data.edge < 0, data.node, self.edge_vertex[data.edge])  # by fault
        edges = network.edges
        self.per_year = data.per_year * ((data.edge < 0) | (edges.closed | gear.isolates)[data.edge])
        self.served = np.zeros((2, len(self.graph.is_bus)))  # [LOAD or CUSTOMERS, vertex]
        self.served[:, : network.node_count] = (
            np.array([consumers.load_mw, consumers.customers]) * self.supplied
        )
        self.customers = float(self.served[CUSTOMERS].sum())
        self.manual_hours = np.minimum(data.repair_hours, failures.switching_hours)  # by fault
        self.remote_hours = np.minimum(self.manual_hours, failures.remote_minutes / 60)

    def with_remote(self, edges: Sequence[int]) -> "FailureModel":
        """With these edges under remote control too."""
        remote = self.data.remote.copy()
        remote[list(edges)] = True
        return FailureModel(
            self.network, self.gear, self._consumers, replace(self.data, remote=remote), self.failures
        )

    def with_freed(self, edges: Sequence[int]) -> "FailureModel":
        """With these edges free to move."""
        freed = np.isin(np.arange(len(self.gear.isolates)), edges)
        table = self.network.edges
        network = replace(self.network, edges=replace(table, movable=table.movable | freed))
        gear = replace(self.gear, isolates=self.gear.isolates | freed)
        return FailureModel(network, gear, self._consumers, self.data, self.failures)

    def yearly(self, by_fault: np.ndarray | float) -> np.ndarray:
        """By vertex: the sum over its faults of rate times value."""
        return np.bincount(self.vertex, self.per_year * by_fault, len(self.graph.is_bus)).astype(float)

    @cached_property
    def zone_graph(self) -> FaultGraph:
        """Its parts are the smallest that switches can cut out."""
        bounds = self.gear.isolates | protective(self.network, self.gear)
        return self.graph._replace(bounds=bounds[self.graph.edge])

    @cached_property
    def zones(self) -> Dependence:
        """With every tie closed."""
        return Dependence(self.zone_graph, self.network.edges.closed | self.network.edges.movable)

    def customers_interrupted(self, closed: np.ndarray) -> float:
        """In a year."""
        return float(Dependence(self.graph, closed).behind(self.served[CUSTOMERS]) @ self.yearly(1.0))

    def effects(self, closed: np.ndarray) -> FaultEffects:
        tripped = Dependence(self.graph, closed)
        marks = allocate_marks(self.graph, 2)
        if self.graph.remote.any():
            gain = self.yearly(self.manual_hours - self.remote_hours)
            weights = self.served.T.copy()
            follow_faults(self.graph, closed, tripped.tree, tripped.count, gain, weights, marks)
        hours = tripped.above(self.yearly(self.manual_hours)) - marks.saved
        hours += self.zones.above(self.yearly(self.data.repair_hours - self.manual_hours))
        return FaultEffects(
            interrupted=np.column_stack([tripped.behind(values)[self.vertex] for values in self.served]),
            by_remote=marks.back[self.vertex],
            waiting=np.column_stack([self.zones.behind(values)[self.vertex] for values in self.served]),
            interruptions=tripped.above(self.yearly(1.0)),
            hours=hours,
        )

    def indices(self, effects: FaultEffects) -> Indices:
        share = self.served[CUSTOMERS] / (self.customers or 1.0)
        hours = effects.hours
        return Indices(
            float(share @ effects.interruptions), float(share @ hours), float(self.served[LOAD] @ hours)
        )
