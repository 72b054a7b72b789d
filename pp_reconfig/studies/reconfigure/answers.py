"""From a search to a verified answer, at the grid's own demand or over a period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_reconfig.adapters.converted import Cells, ConvertedGrid
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ConvergenceError, InputError
from pp_reconfig.model.limits import violation_table
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.period import Period, critical_steps
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.steps import StepRecord
from pp_reconfig.studies.common.verification import Verifier

Search = Callable[[ReconfigProblem], None]
UserCheck = Callable[[Grid], bool]

_ALTERNATIVES = 5
_REJECTED = ("check", -1, "passed", 0.0, 1.0)  # the violation of an answer that the user's check rejects


@dataclass(frozen=True, kw_only=True)
class Answer:
    problem: ReconfigProblem
    verifier: Verifier
    states: list[State]  # the answer, then its alternatives
    figures: list[np.ndarray]  # of each of them, by the sweep: [step, figure]
    weight: np.ndarray  # by step
    hours: np.ndarray | None  # by step; None at the grid's own demand
    heaviest: Injections
    fields: dict[str, Any]  # of the result: those that Newton-Raphson has a say in
    notes: list[str]


class AtOneDemand:
    def __init__(self, grid: ConvertedGrid, space: RadialStates, budget: Budget) -> None:
        self._space, self._budget, self._verifier = space, budget, Verifier(grid, space.solver)
        self._given = self._verifier.grid.solve_as_given()
        self.heaviest = space.network.loading

    def solve(self, search: Search, check: UserCheck | None) -> Answer:
        space = self._space
        problem = ReconfigProblem(space, self.heaviest, self._budget)
        search(problem)
        states, rejected = _vetted(problem, 1 + _ALTERNATIVES, self._verifier.grid, check)
        closed = space.closed(states[0])
        is_unchanged = np.array_equal(closed, space.network.edges.closed)
        verdict = self._verifier.verify(closed, solved=self._given if is_unchanged else None)
        return Answer(
            problem=problem,
            verifier=self._verifier,
            states=states,
            figures=[space.solver.figures(space.closed(state)) for state in states],
            weight=self.heaviest.weight,
            hours=None,
            heaviest=self.heaviest,
            fields={
                "loss_mw": verdict.loss_mw,
                "initial_loss_mw": self._given.loss_mw,
                "min_vm_pu": float(np.nanmin(verdict.vm_pu)),
                "max_loading_percent": verdict.max_loading_percent,
                "violations": violation_table(verdict.violations + [_REJECTED] * rejected),
            },
            notes=_check_notes(rejected),
        )


class OverPeriod:
    def __init__(
        self, grid: ConvertedGrid, space: RadialStates, budget: Budget, demand: Profiles, verify_all: bool
    ) -> None:
        self._period = Period(space, grid.timeline(demand), budget)
        self._verifier, self._verify_all = Verifier(grid, space.solver, self._period.timeline), verify_all
        self.heaviest = self._period.heaviest

    def solve(self, search: Search, check: UserCheck | None, *, every_step: bool = False) -> Answer:
        period = self._period
        problem = period.search(search, every_step=every_step)
        count = 1 + _ALTERNATIVES if check else period.finalist_count
        critical = dict.fromkeys([period.peak, *critical_steps(period.given)])
        states, rejected = _vetted(
            problem,
            count,
            self._verifier.grid,
            check,
            [list(period.timeline.cells(step)) for step in critical],
        )
        held = (
            [problem.start]
            if check is None and not period.space.is_meshed and problem.start not in states
            else []
        )
        states = period.ranked(states + held)[: 1 + _ALTERNATIVES]
        figures = period.of(states)
        record = StepRecord(
            period, self._verifier, [period.space.closed(states[0])] * len(period.timeline), figures[0]
        )
        record.verify(everything=self._verify_all)
        return Answer(
            problem=problem,
            verifier=self._verifier,
            states=states,
            figures=figures,
            weight=period.timeline.weight,
            hours=period.timeline.demand.hours,
            heaviest=self.heaviest,
            fields=record.fields([(*_REJECTED, None)] * rejected),
            notes=record.notes() + _check_notes(rejected),
        )


def _vetted(
    problem: ReconfigProblem,
    count: int,
    grid: ConvertedGrid,
    check: UserCheck | None,
    steps: Sequence[Cells] = ((),),
) -> tuple[list[State], bool]:
    """The finalists, and whether the user's check rejected them all. It is asked at each of `steps`."""

    def passes(state: State) -> bool:
        return all(passes_at(problem.space.closed(state), cells) for cells in steps)

    def passes_at(closed: np.ndarray, cells: Cells) -> bool:
        if check is None or grid.solve(closed, cells) is None:
            return False
        verdict = check(grid.solved_copy())
        if not isinstance(verdict, bool | np.bool_):
            raise InputError(f"check returned {verdict!r:.60}. Have it return True or False.")
        return bool(verdict)

    accepted = finalists(problem, count, passes) if check else []
    states = accepted or finalists(problem, count)
    if problem.start and not problem.scores[states[0]].converged and len(problem.loading.weight) == 1:
        raise ConvergenceError(
            "No radial state was found on which the sweep converges. The grid may need its loops: lock the "
            "switches on them. Or it has the wide voltage angles of a transmission grid: study the part below that."
        )
    return states, check is not None and not accepted


def _check_notes(rejected: bool) -> list[str]:
    return [
        "Your check rejected every state that was put to it. This is the best state without it."
    ] * rejected
