"""One switching state, fault by fault: for a caller who knows better than unlimited back-feed who is resupplied."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.reliability.dependence import Dependence
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.reliability.remote import allocate_marks, mark_lost, resupply


class Outcome(NamedTuple):
    """Of one fault, by vertex."""

    lost: np.ndarray
    stuck: np.ndarray  # no remote switch parts it from the fault
    by_remote: np.ndarray
    waiting: np.ndarray  # for the repair


class FaultedState:
    """The outcome of each fault in one state, which a caller may correct."""

    def __init__(self, model: FailureModel, closed: np.ndarray) -> None:
        self._model = model
        self._closed = closed
        self.effects = model.effects(closed)
        self._tripped = Dependence(model.graph, closed)
        self._marks = allocate_marks(model.graph, 1)

    def in_doubt(self) -> list[np.ndarray]:
        """The faults of each zone without which somebody needs a tie, or the rest of a mesh."""
        model = self._model
        isolated = Dependence(model.zone_graph, self._closed)
        served = model.served.any(axis=0).astype(float)
        parent = isolated.tree.parent[: isolated.count]
        above = isolated.tree.above[: isolated.count]
        in_mesh = np.flatnonzero(above != parent)
        is_open = isolated.behind(served) > model.zones.behind(served)
        is_open |= np.isin(isolated.part, [*in_mesh, *parent[in_mesh]])
        zone = isolated.part[model.vertex]
        rows = np.flatnonzero(is_open[model.vertex] & (model.per_year > 0) & (zone >= 0))
        rows = rows[np.argsort(zone[rows], kind="stable")]
        return np.split(rows, np.flatnonzero(np.diff(zone[rows])) + 1) if len(rows) else []

    def outcome(self, fault: int) -> Outcome:
        """With unlimited back-feed."""
        model = self._model
        tripped = self._tripped
        marks = self._marks
        vertex = int(model.vertex[fault])
        lost, stuck, by_remote = np.zeros((3, len(tripped.part)), dtype=bool)
        dark = mark_lost(tripped.tree, tripped.count, int(tripped.part[vertex]), marks)
        first, last = resupply(model.graph, self._closed, vertex, dark, marks)
        lost[marks.dark[:dark]] = stuck[marks.queue[:first]] = by_remote[marks.queue[first:last]] = True
        return Outcome(lost, stuck, by_remote, model.zones.lost_with(vertex))

    def tripped(self, outcome: Outcome) -> np.ndarray:
        """The edges that protection opens."""
        graph = self._model.graph
        near = np.repeat(outcome.lost, np.diff(graph.arc_start))
        return graph.edge[near & ~outcome.lost[graph.far] & self._closed[graph.edge]].astype(np.int64)

    def correct(self, faults: np.ndarray, unlimited: Outcome, actual: Outcome) -> None:
        """Put `actual` into `effects`, for faults that share an outcome."""
        model = self._model
        effects = self.effects
        rate = self._model.per_year[faults]
        manual, repair, remote = (
            rate @ hours[faults]
            for hours in (model.manual_hours, model.data.repair_hours, model.remote_hours)
        )
        for sign, (lost, _, by_remote, waiting) in ((-1, unlimited), (1, actual)):
            effects.interruptions[:] += sign * rate.sum() * lost
            effects.hours[:] += sign * np.select([waiting, by_remote, lost], [repair, remote, manual])
        effects.interrupted[faults] = model.served @ actual.lost
        effects.by_remote[faults] = model.served @ actual.by_remote
        effects.waiting[faults] = model.served @ actual.waiting
