"""Which of a search's best states becomes the answer: one that the user's check accepts, and that can be reached."""

from collections.abc import Callable, Sequence

import numpy as np

from pp_reconfig.adapters.converted import Cells, ConvertedGrid
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.errors import ConvergenceError, InputError
from pp_reconfig.model.loops import State
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.order import STOPS_SHORT, ExchangeOrder, Route
from pp_reconfig.reconfiguration.problem import ReconfigProblem

UserCheck = Callable[[Grid], bool]


class Vetting:
    def __init__(
        self,
        problem: ReconfigProblem,
        grid: ConvertedGrid,
        check: UserCheck | None,
        steps: Sequence[Cells] = ((),),
    ) -> None:
        """The check is asked at each of `steps`."""
        self._problem, self._grid, self._check, self._steps = problem, grid, check, steps
        self.rejected_all = False
        self.notes: list[str] = []

    def finalists(self, count: int) -> list[State]:
        problem = self._problem
        accepted = finalists(problem, count, self._passes) if self._check else []
        states = accepted or finalists(problem, count)
        if problem.start and not problem.scores[states[0]].converged and len(problem.loading.weight) == 1:
            raise ConvergenceError(
                "No radial state was found on which the sweep converges. The grid may need its loops: lock the "
                "switches on them. Or it has the wide voltage angles of a transmission grid: study the part below that."
            )
        if self._check and not accepted:
            self.rejected_all = True
            self.notes.append(
                "Your check rejected every state that was put to it. This is the best state without it."
            )
        return states

    def carried_out(
        self, states: list[State], rules: OperatingRules, ranked: Callable[[list[State]], list[State]]
    ) -> tuple[list[State], Route]:
        """The answer and its alternatives, and the way to it. Where that stops short, the next states are tried too."""
        space, routes = self._problem.space, {}
        for tried, state in enumerate(states, 1):
            route = ExchangeOrder(space, rules, space.network.edges.closed, state).route()
            if route.reached == state or self.rejected_all or self._passes(route.reached):
                routes[route.reached] = route
            if route.reached == state:
                states = [states[0], *states[tried:]]
                break
        else:
            states = states[:1]
        if not routes:
            return states, ExchangeOrder(space, rules, space.network.edges.closed, states[0]).route(
                may_stop=False
            )
        self._problem.score_all(list(routes))
        best = ranked(list(routes))[0]
        self.notes += [STOPS_SHORT] * (best != states[0])
        return list(dict.fromkeys([best, *states[1:]])), routes[best]

    def _passes(self, state: State) -> bool:
        return all(self._passes_at(self._problem.space.closed(state), cells) for cells in self._steps)

    def _passes_at(self, closed: np.ndarray, cells: Cells) -> bool:
        if self._check is None or self._grid.solve(closed, cells) is None:
            return self._check is None
        verdict = self._check(self._grid.solved_copy())
        if not isinstance(verdict, bool | np.bool_):
            raise InputError(f"check returned {verdict!r:.60}. Have it return True or False.")
        return bool(verdict)
