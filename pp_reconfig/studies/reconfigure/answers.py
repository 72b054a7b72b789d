"""From a search to a verified answer, at the grid's own demand or over a period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.answers.control import setpoint_fields, settled_notes
from pp_reconfig.answers.operating import at_steps_of
from pp_reconfig.answers.steps import StepRecord
from pp_reconfig.answers.tables import violation_fields
from pp_reconfig.answers.user_check import UserCheck
from pp_reconfig.answers.verification import Verifier
from pp_reconfig.flow.representatives import critical_steps
from pp_reconfig.flow.sweep.figures import VIOLATION
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.operations import breaches
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.outages.yearly import YearlyCost
from pp_reconfig.reconfiguration.order import Route
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.reconfigure.vetting import Vetting

Search = Callable[[ReconfigProblem], None]

_ALTERNATIVES = 5
_COLLAPSES = (
    "The grid as given has no power flow: its voltage collapses. So there is no loss to compare with."
)
_SCORED_AGAIN = 200  # of the states that a first search met


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The verified state, the way to it, and its alternatives."""

    problem: ReconfigProblem
    verifier: Verifier
    states: list[State]  # the answer, then its alternatives
    route: Route  # to the answer
    rules: OperatingRules
    figures: list[np.ndarray]  # of each state, by the sweep: [step, figure]
    uninterrupted: tuple[State, np.ndarray] | None  # the best state that interrupts nobody, and its figures
    weight: np.ndarray  # by step
    hours: np.ndarray | None  # by step; None at the grid's own demand
    heaviest: Injections
    fields: dict[str, Any]  # of the result: those that Newton-Raphson has a say in
    notes: list[str]


class AtOneDemand:
    """The search at the grid's own demand, and the verification of its answer."""

    def __init__(
        self, grid: ConvertedGrid, space: RadialStates, rules: OperatingRules, budget: Budget
    ) -> None:
        self._space = space
        self._rules = rules
        self._budget = budget
        self._verifier = Verifier(grid, space.solver)
        self._given = grid.solve(space.network.edges.closed)
        self.heaviest = space.network.loading
        self._notes = breaches.waive(
            space.network, space.circuit, space.solver.excess(space.network.edges.closed)
        )
        if self._given is None:
            self._notes.insert(0, _COLLAPSES)

    def solve(self, search: Search, check: UserCheck | None, yearly: YearlyCost | None = None) -> Answer:
        space = self._space
        problem = self._search(search)
        if self._given is None and not problem.scores[problem.best].converged:
            self._verifier.grid.solve_as_given()  # raises, with the true cause
        vetting = Vetting(problem, self._verifier.grid, check)
        states = vetting.finalists(1 + _ALTERNATIVES)
        if yearly:
            states = yearly.finalists(problem, states, is_checked=check is not None)[: 1 + _ALTERNATIVES]
        ordered = vetting.carried_out(states, self._rules, yearly.ranked if yearly else problem.ranked)
        states = ordered.states
        quiet = ordered.uninterrupted
        closed = space.closed(states[0])
        is_unchanged = np.array_equal(closed, space.network.edges.closed)
        self._verifier.positions = positions = problem.positions(states[0])
        verdict = self._verifier.verify(closed, solved=self._given if is_unchanged else None)
        violations = verdict.violations + vetting.violations
        return Answer(
            problem=problem,
            verifier=self._verifier,
            states=states,
            route=ordered.route,
            rules=self._rules,
            figures=[self._figures(problem, state) for state in states],
            uninterrupted=None if quiet is None else (quiet, self._figures(problem, quiet)),
            weight=self.heaviest.weight,
            hours=None,
            heaviest=self.heaviest,
            fields={
                "loss_mw": verdict.loss_mw,
                "initial_loss_mw": self._given.loss_mw if self._given else np.nan,
                "min_vm_pu": float(np.nanmin(verdict.vm_pu)),
                "max_loading_percent": verdict.max_loading_percent,
                **violation_fields(space.network, self._given.violations if self._given else [], violations),
                **setpoint_fields(self._verifier.grid, positions, verdict.settled),
            },
            notes=self._notes + vetting.notes + settled_notes(verdict.settled) + self._verifier.notes(),
        )

    def _figures(self, problem: ReconfigProblem, state: State) -> np.ndarray:
        return self._space.solver.figures(self._space.closed(state), problem.loading_of(state))

    def _search(self, search: Search) -> ReconfigProblem:
        """Once more if the least violating state breaks a limit that holds as given."""
        space = self._space
        given = self._space.network.edges.closed
        search(problem := ReconfigProblem(space, self.heaviest, self._budget))
        if not problem.scores[problem.best].feasible:
            after = space.solver.excess(space.closed(problem.best), problem.loading_of(problem.best))
            before = space.solver.excess(given)
            if breaches.guard_against(
                space.circuit, after, before, space.solver.figures(given)[0, VIOLATION]
            ):
                known = problem.ranked()
                problem = ReconfigProblem(space, self.heaviest, self._budget)
                problem.score_all(known[:: 1 + len(known) // _SCORED_AGAIN])
                search(problem)
        return problem


class OverPeriod:
    """The search for one state over all steps of a demand, and the verification of its answer."""

    def __init__(self, grid: ConvertedGrid, period: Period, rules: OperatingRules, verify_all: bool) -> None:
        self.period = period
        self._rules = rules
        self._verifier = Verifier(grid, period.space.solver, period.timeline)
        self.heaviest = period.heaviest
        self._verify_all = verify_all

    def solve(self, search: Search, check: UserCheck | None, yearly: YearlyCost | None = None) -> Answer:
        period = self.period
        grid = self._verifier.grid
        problem, vetting, states = self._finalists(search, check, yearly)
        best = period.space.closed(states[0])
        positions = problem.positions(states[0])
        if period.guard_against(period.excess(best, period.of(states)[0], positions=positions)):
            problem, vetting, states = self._finalists(search, check, yearly)
        rules = at_steps_of(self._rules, grid, period.timeline, problem.steps, problem.loading)
        ordered = vetting.carried_out(states, rules, yearly.ranked if yearly else period.ranked)
        states = ordered.states
        quiet = ordered.uninterrupted
        figures = period.of(states)
        closed = [period.space.closed(states[0])]
        positions = problem.positions(states[0])
        record = StepRecord(period, self._verifier, closed, figures[0], positions)
        record.verify(everything=self._verify_all)
        return Answer(
            problem=problem,
            verifier=self._verifier,
            states=states,
            route=ordered.route,
            rules=rules,
            figures=figures,
            uninterrupted=None if quiet is None else (quiet, period.of([quiet])[0]),
            weight=period.timeline.weight,
            hours=period.timeline.demand.hours,
            heaviest=self.heaviest,
            fields=record.fields(vetting.violations) | setpoint_fields(grid, positions),
            notes=record.notes() + vetting.notes,
        )

    def _finalists(
        self, search: Search, check: UserCheck | None, yearly: YearlyCost | None
    ) -> tuple[ReconfigProblem, Vetting, list[State]]:
        period = self.period
        problem = period.search(search)
        critical = dict.fromkeys([period.peak, *critical_steps(period.given)])
        vetting = Vetting(
            problem, self._verifier.grid, check, [list(period.timeline.cells(step)) for step in critical]
        )
        states = vetting.finalists(1 + _ALTERNATIVES if check else period.finalist_count)
        if check is None and not (period.space.is_meshed or period.collapses or problem.start in states):
            states.append(problem.start)
        states = period.ranked(states)
        if yearly:
            states = yearly.finalists(problem, states, is_checked=check is not None)
        return problem, vetting, states[: 1 + _ALTERNATIVES]
