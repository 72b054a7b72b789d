"""From an outage to the best plan that can be carried out."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.network import Injections
from pp_reconfig.operations.limit_check import LimitCheck, at_steps, joined
from pp_reconfig.operations.moves import HARMLESS, Risk
from pp_reconfig.operations.records import StateFigures
from pp_reconfig.restoration.execution import Execution, carry_out
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.problem import Plan, RestoreProblem
from pp_reconfig.restoration.search.branching import EXHAUSTIVE
from pp_reconfig.runtime.budget import Budget

_MOST_SEARCHES_AGAIN = 2  # after a plan has failed on its way
_EASING_REACHES, _EASING_WORK = (2, 4), 2e5  # the operations, and the work for each
_TRYING_ALL_SETTINGS = 5000  # nodes × settings, up to which the search goes through every setting of a state
_ROWS_FOR_EQUALS = 60  # the operations that are put in order to find the least interrupting of equal plans


class Solution(NamedTuple):
    problem: RestoreProblem
    plan: Plan
    others: list[Plan]  # ranked, and less those that were seen to fail
    checker: LimitCheck  # the limits that the plan meets, under the last of the loadings that were searched
    execution: Execution
    proven: bool

    @property
    def closed(self) -> np.ndarray:
        return self.execution.move.closed


class Planner:
    def __init__(
        self,
        outage: Outage,
        search: Callable[[RestoreProblem], None],
        max_operations: int | None,
        budget: Budget,
    ) -> None:
        self.outage, self._search, self.max_operations, self.budget = outage, search, max_operations, budget
        self._dark = outage.supplied & ~outage.live
        self._mildest, self._setpoints = outage.sections[0].given, outage.normal.setpoints

    def solve(self, checker: LimitCheck | None = None) -> Solution:
        """The best plan. Limits that cannot be met are eased, if that breaks no other and interrupts nobody."""
        loading, checker = self.loadings[-1], checker or self.outage.checker
        given, isolated = self.outage.sections[0].given, self.outage.isolation.closed
        if self._setpoints:  # no setpoint may break a limit to ease another
            as_given = checker.under(self._setpoints.held(loading, self._setpoints.given))
            checker = (
                as_given.guarding(isolated) if as_given.violations(isolated).max() < DIVERGED else checker
            )
        checker = checker.under(loading)
        solution = self._best(checker, [])
        if (
            solution is None
            and checker.violations(self._closed(mildest := self._eased(checker))).max() < DIVERGED
        ):
            solution = self._no_worse_than(checker, mildest)
        if checker.violations(isolated).max() < DIVERGED and (
            solution is None or self._only_eases(checker, solution)
        ):
            solution = self._no_worse_than(checker, given)
        if solution is None:
            raise ConvergenceError(
                "The power flow has no solution once the fault is isolated, and no switching was found that gives it "
                "one. Load has to be shed."
            )
        return solution

    @cached_property
    def loadings(self) -> list[Injections]:
        """A plan has to hold under one of these: with the generation of the dark parts back, or kept off.

        Each has the moment of pickup too. Where that is the only step, it leaves nothing to gain from generation.
        The setpoints that may be chosen are a remedy in them, which costs no switch operation.
        """
        outage, rules, generation = self.outage, self.outage.rules, self.outage.rules.generation
        tripped = generation.at(self._dark & ~outage.isolation.zone)
        back, off = (
            generation.without(outage.off_at_reclosing | units) for units in (generation.none(), tripped)
        )
        stays_on = outage.planned and rules.closed_transition
        is_alone = len(off.weight) == 1 and rules.cold_load >= 1 and not stays_on
        loadings = [back, off] if tripped.any() and not is_alone else [off]
        if stays_on or (rules.cold_load == 1 and (is_alone or not tripped.any())):
            return list(map(self._with_remedies, loadings))
        return [joined(self._with_remedies(loading), self._pickup(self._dark)) for loading in loadings]

    def _with_remedies(self, loading: Injections) -> Injections:
        work = self.outage.network.node_count * self._setpoints.combinations
        return self._setpoints.sought(loading, closely=work <= _TRYING_ALL_SETTINGS, remedy=True)

    def _positions(self, checker: LimitCheck, closed: np.ndarray) -> np.ndarray:
        """The setpoints for a state, in the fewest steps: those that let all generation run, if any do."""
        positions, setpoints = self._setpoints.given, self._setpoints
        if setpoints:
            running = self.outage.rules.generation.without(self.outage.off_at_reclosing)
            for loading in (joined(running, checker.loading), *self.loadings):
                positions = setpoints.best(
                    checker.under(setpoints.sought(loading, closely=True, remedy=True)), closed
                )
                if not checker.under(setpoints.held(loading, positions)).violations(closed).any():
                    break
        return positions

    def problem(self, checker: LimitCheck, known: list[np.ndarray]) -> RestoreProblem:
        """Search at the heaviest step. A step at which the best plan fails joins it, and the search starts again."""
        steps, known = [int(checker.loading.load.real.sum(axis=1).argmax())], list(known)
        while True:
            some = checker.under(at_steps(checker.loading, steps))
            problem = RestoreProblem(
                *self.outage.sections, self.outage.isolation.closed, some, self.max_operations, self.budget
            )
            for state in known:
                problem.offer(state)
            self._search(problem)
            if len(steps) == len(checker.loading.weight) or not (best := problem.best()):
                return problem
            violations = checker.violations(problem.closed(best.state))
            violations[steps] = 0
            if not violations.any():
                return problem
            steps.append(int(violations.argmax()))
            known += [plan.state for plan in problem.plans(3)]

    def _no_worse_than(self, checker: LimitCheck, state: np.ndarray) -> Solution | None:
        solution = self._best(checker.tolerating(self._closed(state)), [state])
        return solution and solution._replace(proven=False)

    def _eased(self, checker: LimitCheck) -> np.ndarray:
        """The least violating state that breaks no further limit: the search's, or one of a few operations."""
        isolated = self.outage.isolation.closed
        guarded = checker if checker.violations(isolated).max() >= DIVERGED else checker.guarding(isolated)
        problem = RestoreProblem(*self.outage.sections, isolated, guarded, self.max_operations, self.budget)
        problem.offer(self._mildest)
        for reach in _EASING_REACHES:
            problem.search(EXHAUSTIVE, reach, _EASING_WORK, None)
        return best.state if (best := problem.best()) else problem.archive.mildest

    def _only_eases(self, checker: LimitCheck, solution: Solution) -> bool:
        """Whether a plan that has a violation to mend interrupts somebody, and lessens one that remains."""
        isolated = self.outage.isolation.closed
        if not (solution.execution.risk.load_mw and checker.violations(isolated).any()):
            return False
        strict = self.outage.normal.strict.on(self.outage.network).under(
            solution.execution.switcher.checker.loading
        )
        return strict.eases(isolated, solution.closed, solution.closed)

    def _best(self, checker: LimitCheck, known: list[np.ndarray]) -> Solution | None:
        """A plan may fail on its way, when load that it interrupts comes back without its generation. That moment
        then joins the steps, and the search starts again."""
        loadings = list(self.loadings)
        tried: dict[bytes, Execution] = {}
        problems = [self.problem(checker.under(loading), known) for loading in loadings]
        self._mildest, is_proven = problems[-1].archive.mildest, all(problem.proven for problem in problems)
        top = min((best.rank()[:-1] for problem in problems if (best := problem.best())), default=None)
        for again in range(_MOST_SEARCHES_AGAIN + 1):
            found = {
                plan.state.tobytes(): (plan, problem) for problem in problems for plan in problem.plans()
            }
            ranked = sorted((plan for plan, _ in found.values()), key=Plan.rank)
            plan = next(self._that_hold(checker, ranked, tried), None)
            failed = next(iter(tried.values()), None) if plan is None or plan.rank()[:-1] != top else None
            if failed is None or again == _MOST_SEARCHES_AGAIN or self.budget.spent():
                break
            loadings[-1] = joined(loadings[-1], self._pickup(self._worst_pickup(tried)))
            problems.append(self.problem(checker.under(loadings[-1]), known))
        if plan is None:
            return None
        others = [other for other in ranked if other.rank()[:-1] >= plan.rank()[:-1] and other is not plan]
        others = [
            other
            for other in others
            if other.state.tobytes() not in tried or self._holds(tried[other.state.tobytes()])
        ]
        key = plan.state.tobytes()
        if self._setpoints and not self._setpoints.are_all_tried(checker.loading):
            is_proven &= found[key][1].reach_to_beat(plan) <= 0
        return Solution(
            found[key][1], plan, others, checker, tried[key], is_proven and plan.rank()[:-1] == top
        )

    def _that_hold(
        self, checker: LimitCheck, ranked: list[Plan], tried: dict[bytes, Execution]
    ) -> Iterator[Plan]:
        """Of each group of equal plans, the one that interrupts least; then of fewest setpoint steps and least loss."""
        running = checker.alike(self.outage.rules.generation.without(self.outage.off_at_reclosing))
        checkers = [checker.under(loading) for loading in self.loadings]

        def ends_within_limits(plan: Plan) -> bool:
            """A search has held only its best plan to every step."""
            return not all(other.violations(self._closed(plan.state)).any() for other in checkers)

        def merit(plan: Plan) -> tuple[float, int, float]:
            closed, setpoints = self._closed(plan.state), self._setpoints
            figures = StateFigures.of(running.figures(closed), running.loading.weight)
            steps = setpoints.steps_between(setpoints.given, setpoints.best(checker, closed))
            return figures.violation, int(steps), figures.loss

        for _, group in groupby(ranked, key=lambda plan: plan.rank()[:-1]):
            first, *rest = sorted(group, key=merit)
            holding: list[tuple[Risk, int, Plan]] = []
            rows = 0
            for plan in filter(ends_within_limits, [first, *sorted(rest, key=lambda plan: plan.moved)]):
                if (key := plan.state.tobytes()) not in tried:
                    closed = self._closed(plan.state)
                    tried[key] = carry_out(self.outage, checker, closed, self._positions(checker, closed))
                if self._holds(tried[key]):
                    holding.append((tried[key].risk, len(holding), plan))
                rows += plan.operations
                if (holding and min(holding)[0] == HARMLESS) or rows > _ROWS_FOR_EQUALS:
                    break
            if holding:
                yield min(holding)[-1]

    def _holds(self, execution: Execution) -> bool:
        """The isolation alone always does: there is nothing less to do."""
        count = len(execution.restoring)
        return not count or (
            not execution.risk.violation and (self.max_operations is None or count <= self.max_operations)
        )

    def _worst_pickup(self, tried: dict[bytes, Execution]) -> np.ndarray:
        """The nodes that are without generation at once, in the best plans that failed."""
        failed = [execution for execution in tried.values() if not self._holds(execution)]
        return np.any(
            [self._dark, *(execution.move.cold for execution in failed[: 1 + len(failed) // 2])], axis=0
        )

    def _pickup(self, nodes: np.ndarray) -> Injections:
        rules = self.outage.rules
        loading = rules.generation.at_pickup(self.outage.off_at_reclosing, nodes, rules.cold_load)
        return self._with_remedies(at_steps(loading, [0]))

    def _closed(self, state: np.ndarray) -> np.ndarray:
        closed = self.outage.isolation.closed.copy()
        closed[self.outage.sections[0].edge] = state
        return closed
