"""The figures of a state as it is switched, solving only the islands that a switch touches."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import NODES
from pp_reconfig.model.network import Injections
from pp_reconfig.operations.records import StateFigures
from pp_reconfig.reconfiguration.states import RadialStates


class IslandFlows:
    def __init__(self, space: RadialStates, loading: Injections) -> None:
        self._space, self._loading = space, loading
        self._sources = np.split(space.sources, space.source_start[1:-1])
        self._by_island = np.zeros((len(self._sources), len(StateFigures._fields)))
        self._home = np.zeros(space.network.node_count, dtype=np.int32)

    def whole(self, closed: np.ndarray) -> StateFigures:
        """Of any state."""
        return self._solve(closed, self._space.sources)

    def settle(self, closed: np.ndarray, changed: list[int] | None = None) -> None:
        """Take up a radial state, which differs from the last in the edges `changed`."""
        tree = self._space.solver.tree
        for island in range(len(self._sources)) if changed is None else self._touched(changed):
            if len(self._sources) > 1:
                self._by_island[island] = self._solve(closed, self._sources[island])
                self._home[tree.order[: tree.size[NODES]]] = island

    def near(self, closed: np.ndarray, changed: list[int]) -> StateFigures:
        """Of a state that differs from the settled one in no other edges than `changed`."""
        touched = self._touched(changed)
        own = self._solve(closed, np.concatenate([self._sources[island] for island in touched]))
        if len(touched) == len(self._sources):
            return own
        violation, cost, voltage, loading = np.vstack([own, np.delete(self._by_island, touched, axis=0)]).T
        return StateFigures(violation.sum(), cost.sum(), voltage.min(), loading.max())

    def _touched(self, edges: list[int]) -> list[int]:
        return sorted(set(self._home[self._space.network.edges.ends[edges]].ravel().tolist()))

    def _solve(self, closed: np.ndarray, sources: np.ndarray) -> StateFigures:
        figures = self._space.solver.figures(closed, self._loading, sources)
        return StateFigures.of(figures, self._loading.weight)
