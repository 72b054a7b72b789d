"""The figures of a state as it is switched, solving only the islands that a switch touches."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import NODES
from pp_reconfig.flow.sweep.figures import LOSS, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.states import RadialStates


class Outcome(NamedTuple):
    """A state over the steps of the loading. NaN stands for a flow without a solution."""

    violation: float
    cost: float
    min_vm_pu: float
    max_loading_percent: float


class Outcomes:
    def __init__(self, space: RadialStates, loading: Injections) -> None:
        self._space, self._loading = space, loading
        self._sources = np.split(space.sources, space.source_start[1:-1])
        self._by_island = np.zeros((len(self._sources), len(Outcome._fields)))
        self._home = np.zeros(space.network.node_count, dtype=np.int32)

    def whole(self, closed: np.ndarray) -> Outcome:
        """Of any state."""
        return self._solve(closed, self._space.sources)

    def settle(self, closed: np.ndarray, changed: list[int] | None = None) -> None:
        """Take up a radial state, which differs from the last in the edges `changed`."""
        tree = self._space.solver.tree
        for island in range(len(self._sources)) if changed is None else self._touched(changed):
            if len(self._sources) > 1:
                self._by_island[island] = self._solve(closed, self._sources[island])
                self._home[tree.order[: tree.size[NODES]]] = island

    def near(self, closed: np.ndarray, changed: list[int]) -> Outcome:
        """Of a state that differs from the settled one in no other edges than `changed`."""
        touched = self._touched(changed)
        own = self._solve(closed, np.concatenate([self._sources[island] for island in touched]))
        if len(touched) == len(self._sources):
            return own
        violation, cost, voltage, loading = np.vstack([own, np.delete(self._by_island, touched, axis=0)]).T
        return Outcome(violation.sum(), cost.sum(), voltage.min(), loading.max())

    def _touched(self, edges: list[int]) -> list[int]:
        return sorted(set(self._home[self._space.network.edges.ends[edges]].ravel().tolist()))

    def _solve(self, closed: np.ndarray, sources: np.ndarray) -> Outcome:
        figures = self._space.solver.figures(closed, self._loading, sources)
        cost = figures[:, LOSS] @ self._loading.weight
        return Outcome(
            figures[:, VIOLATION].sum(), cost, figures[:, MIN_VM].min(), figures[:, MAX_LOADING].max()
        )
