"""Which of a search's best states becomes the answer: one that the user's check accepts, and that can be reached."""

from collections.abc import Callable, Iterator, Sequence

from pp_reconfig.adapters.converted import Cells, ConvertedGrid
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.loops import State
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.order import STOPS_SHORT, ExchangeOrder, Route
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.studies.common.control import with_setpoints
from pp_reconfig.studies.common.user_check import UserCheck, passes

_WORK_FOR_ROUTES = 5e5  # in exchanges times nodes, after which no further state is tried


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
        states = problem.refine(accepted or finalists(problem, count))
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
        states, routes = self._under_all_controllers(states), {}
        for tried, state in enumerate(states, 1):
            route = self._order(state, rules).route()
            if route.reached == state or self.rejected_all or self._passes(route.reached):
                routes[route.reached] = route
            if route.reached == state:
                states = [states[0], *states[tried:]]
                break
            if tried * len(route.stages) * self._problem.space.flow_work > _WORK_FOR_ROUTES:
                states = states[:1]
                break
        else:
            states = states[:1]
        if not routes:
            return states, self._order(states[0], rules).route(may_stop=False)
        self._problem.score_all(list(routes))
        best = ranked(list(routes))[0]
        self.notes += [STOPS_SHORT] * (best != states[0])
        return list(dict.fromkeys([best, *states[1:]])), routes[best]

    def _order(self, state: State, rules: OperatingRules) -> ExchangeOrder:
        space = self._problem.space
        positions = space.setpoints.given, self._problem.positions
        return ExchangeOrder(space, rules, space.network.edges.closed, state, positions, space.max_operations)

    def _under_all_controllers(self, states: list[State]) -> list[State]:
        """The first finalist that holds the limits when the judge runs every controller goes to the front."""
        for state in states if self._grid.network.regulation.others else ():
            closed = self._problem.space.closed(state)
            verdicts = (self._grid.solve(closed, cells) for cells in self._cells(state))
            if all(verdict and not verdict.violations for verdict in verdicts):
                return [state, *(other for other in states if other != state)]
        return states

    def _passes(self, state: State) -> bool:
        closed, check = self._problem.space.closed(state), self._check
        return check is None or all(passes(check, self._grid, closed, cells) for cells in self._cells(state))

    def _cells(self, state: State) -> Iterator[Cells]:
        return (with_setpoints(self._grid, cells, self._problem.positions(state)) for cells in self._steps)
