"""Which of a search's best states becomes the answer: one that the user's check accepts, and that can be reached."""

from collections.abc import Iterator, Sequence

from pp_reconfig.adapters.converted import Cells, ConvertedGrid
from pp_reconfig.answers.control import with_setpoints
from pp_reconfig.answers.user_check import REJECTED, UserCheck, passes
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.loops import State
from pp_reconfig.model.violations import Violation
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.routing import Ordered, Ranking, Routing


class Vetting:
    """Puts the finalists of a search to the check, and in order."""

    def __init__(
        self,
        problem: ReconfigProblem,
        grid: ConvertedGrid,
        check: UserCheck | None,
        steps: Sequence[Cells] = ((),),
    ) -> None:
        """The check is asked at each of `steps`."""
        self._problem = problem
        self._grid = grid
        self._check = check
        self._steps = steps
        self.rejected_all = False
        self._verdicts: dict[State, bool] = {}
        self.notes: list[str] = []

    @property
    def violations(self) -> list[Violation]:
        """What the answer fails of the user's check."""
        return [REJECTED] if self.rejected_all else []

    def finalists(self, count: int) -> list[State]:
        problem = self._problem
        accepted = finalists(problem, count, self._passes) if self._check else []
        states = problem.refine(accepted or finalists(problem, count))
        if problem.start and not problem.scores[states[0]].converged and len(problem.loading.weight) == 1:
            raise ConvergenceError(
                "No radial state was found on which the sweep converges. The grid may need its loops: lock the "
                "switches on them. Or it has the wide voltage angles of a transmission grid: study the part below that."
            )
        self._verdicts |= dict.fromkeys(states, True)
        if self._check and not accepted:
            self.rejected_all = True
            self.notes.append(
                "Your check rejected every state that was put to it. This is the best state without it."
            )
        return states

    def carried_out(self, states: list[State], rules: OperatingRules, ranked: Ranking) -> Ordered:
        """The answer and its alternatives, and the way to it."""
        states = self._under_all_controllers(states)
        ordered = Routing(self._problem, ranked, self._is_wanted).order(states, rules)
        if not self._is_wanted(ordered.states[0]):
            self.rejected_all = True
            self.notes.append(
                "Your check rejected every state that can be reached. This is the best of those."
            )
        self.notes += ordered.notes
        return ordered

    def _is_wanted(self, state: State) -> bool:
        if state not in self._verdicts:
            self._verdicts[state] = self.rejected_all or self._passes(state)
        return self._verdicts[state]

    def _under_all_controllers(self, states: list[State]) -> list[State]:
        """The first finalist that holds the limits when the judge runs every controller goes to the front."""
        for state in states if self._grid.network.regulation.others else ():
            closed = self._problem.space.closed(state)
            verdicts = (self._grid.solve(closed, cells) for cells in self._cells(state))
            if all(verdict and not verdict.violations for verdict in verdicts):
                return [state, *(other for other in states if other != state)]
        return states

    def _passes(self, state: State) -> bool:
        closed = self._problem.space.closed(state)
        check = self._check
        return check is None or all(passes(check, self._grid, closed, cells) for cells in self._cells(state))

    def _cells(self, state: State) -> Iterator[Cells]:
        return (with_setpoints(self._grid, cells, self._problem.positions(state)) for cells in self._steps)
