"""The figures of a state as it is switched, solving only the areas that a switch touches."""

from collections.abc import Sequence

import numpy as np

from pp_reconfig.flow.sweep.circuit import NODES
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.records import StateFigures


class AreaFlows:
    """An area is a group of sources with all that they supply. Without `groups`, the grid is one."""

    def __init__(self, checker: LimitCheck, closed: np.ndarray, groups: Sequence[np.ndarray] = ()) -> None:
        self.checker = checker
        self._network = checker.network
        self._groups = list(groups) or [checker.network.sources]
        self._figures = np.zeros((len(self._groups), len(StateFigures._fields)))
        self._sizes = np.zeros(len(self._groups), dtype=np.int64)
        self._home = np.zeros(self._network.node_count, dtype=np.int32)
        self._solve_apart(closed, range(len(self._groups)))

    def settle(self, closed: np.ndarray, changed: Sequence[int]) -> None:
        """Take up a state that joins no areas, and differs from the last in the edges `changed`."""
        self._solve_apart(closed, self._touched(changed))

    def near(self, closed: np.ndarray, changed: Sequence[int]) -> tuple[StateFigures, int]:
        """The figures and the number of supplied nodes of a state that differs from the settled one in `changed`."""
        touched = self._touched(changed)
        own, size = self._solve(closed, self.sources_near(changed))
        if len(touched) == len(self._groups):
            return own, size
        violation, loss, voltage, loading = np.vstack([own, np.delete(self._figures, touched, axis=0)]).T
        others = int(self._sizes.sum() - self._sizes[touched].sum())
        return StateFigures(violation.sum(), loss.sum(), voltage.min(), loading.max()), size + others

    def sources_near(self, changed: Sequence[int]) -> np.ndarray:
        groups = [self._groups[area] for area in self._touched(changed)]
        return groups[0] if len(groups) == 1 else np.concatenate(groups)

    def _touched(self, edges: Sequence[int]) -> list[int]:
        if len(self._groups) == 1 or not len(edges):
            return list(range(len(self._groups)))
        return sorted(set(self._home[self._network.edges.ends[list(edges)]].ravel().tolist()))

    def _solve_apart(self, closed: np.ndarray, areas: Sequence[int]) -> None:
        for area in areas if len(self._groups) > 1 else ():
            self._figures[area], self._sizes[area] = self._solve(closed, self._groups[area])
            self._home[self.checker.solver.tree.order[: self._sizes[area]]] = area

    def _solve(self, closed: np.ndarray, sources: np.ndarray) -> tuple[StateFigures, int]:
        solver = self.checker.solver
        loading = self.checker.loading
        figures = solver.figures(closed, loading, sources)
        return StateFigures.of(figures, loading.weight), int(solver.tree.size[NODES])
