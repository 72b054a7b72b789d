"""From an outage to the best plan that can be carried out."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.network import Injections
from pp_reconfig.operations.limit_check import LimitCheck, at_steps, joined
from pp_reconfig.restoration.execution import Execution
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.problem import Plan, RestoreProblem
from pp_reconfig.restoration.search.branching import EXHAUSTIVE
from pp_reconfig.restoration.trials import Trials
from pp_reconfig.runtime.budget import Budget

# After the best plans have failed on their way. More find a better plan now and then, and each takes a whole search.
_SEARCHES_WITH_PICKUPS = 2
_SEARCHES_WITHOUT_FAILURES = 4
# The operations, and the work for each.
_EASING_REACHES = (2, 4)
_EASING_WORK = 2e5
_TRYING_ALL_SETTINGS = 5000  # nodes × settings, up to which the search goes through every setting of a state


class Solution(NamedTuple):
    """The chosen plan of an outage, its rows, and the next best."""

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
    """Searches for the plans of one outage, and takes the best that can be carried out."""

    def __init__(
        self,
        outage: Outage,
        search: Callable[[RestoreProblem], None],
        max_operations: int | None,
        budget: Budget,
    ) -> None:
        self.outage = outage
        self._search = search
        self.max_operations = max_operations
        self.budget = budget
        self._dark = outage.supplied & ~outage.live
        self._mildest = outage.sections[0].given
        self._setpoints = outage.normal.setpoints

    def of(self, outage: Outage) -> "Planner":
        """With the same search and budget."""
        return Planner(outage, self._search, self.max_operations, self.budget)

    def solve(self, checker: LimitCheck | None = None) -> Solution:
        """The best plan. Limits that cannot be met are eased, if that breaks no other and interrupts nobody."""
        loading = self.loadings[-1]
        checker = checker or self.outage.checker
        given = self.outage.sections[0].given
        isolated = self.outage.isolation.closed
        if self._setpoints:  # no setpoint may break a limit to ease another
            as_given = checker.under(self._setpoints.held(loading, self._setpoints.given))
            checker = (
                as_given.guarding(isolated) if as_given.violations(isolated).max() < DIVERGED else checker
            )
        checker = checker.under(loading)
        solution = self._best(checker, [])
        if (
            solution is None
            and checker.violations(self.outage.closed_in(mildest := self._eased(checker))).max() < DIVERGED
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
        outage = self.outage
        rules = self.outage.rules
        generation = self.outage.rules.generation
        tripped = generation.at(self._dark & ~outage.isolation.zone)
        back, off = (
            generation.without(outage.off_at_reclosing | units) for units in (generation.none(), tripped)
        )
        stays_on = outage.planned and rules.closed_transition
        is_alone = len(off.weight) == 1 and rules.cold_load >= 1 and not stays_on
        loadings = [back, off] if tripped.any() and not is_alone else [off]
        if stays_on or (rules.cold_load == 1 and (is_alone or not tripped.any())):
            return list(map(self._with_remedies, loadings))
        return [self._with_pickup(self._with_remedies(loading), self._dark) for loading in loadings]

    def _with_remedies(self, loading: Injections) -> Injections:
        work = self.outage.network.node_count * self._setpoints.combinations
        return self._setpoints.sought(loading, closely=work <= _TRYING_ALL_SETTINGS, remedy=True)

    def problem(
        self,
        checker: LimitCheck,
        known: list[np.ndarray],
        barred: Sequence[np.ndarray] = (),
        movable: np.ndarray | None = None,
    ) -> RestoreProblem:
        """Search at the heaviest step. A step at which the best plan fails joins it, and the search starts again.

        `movable` marks the links that may move, if not all that can.
        """
        steps = [int(checker.loading.load.real.sum(axis=1).argmax())]
        known = list(known)
        sections, section_of = self.outage.sections
        if movable is not None:
            sections = sections._replace(movable=sections.movable & movable)
        isolated = self.outage.isolation.closed
        while True:
            some = checker.under(at_steps(checker.loading, steps))
            problem = RestoreProblem(
                sections, section_of, isolated, some, self.max_operations, self.budget, barred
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
        solution = self._best(checker.tolerating(self.outage.closed_in(state)), [state])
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
        """The best plan that holds at every row."""
        trials = Trials(self.outage, checker, self.loadings, self.max_operations)
        problems = [self.problem(checker.under(loading), known) for loading in self.loadings]
        self._mildest = problems[-1].archive.mildest
        if (top := _top_merit(problems)) is None:
            return None
        is_proven = all(problem.proven for problem in problems)
        plan = self._that_holds(checker, known, trials, problems, self.loadings)
        is_proven &= plan is not None and plan.merit() == top
        if self._setpoints and not (is_proven and self._setpoints.are_all_tried(checker.loading)):
            plan = self._or_with_setpoints_as_given(checker, known, trials, problems, plan)
        if plan is None:
            return None
        others = [
            other
            for other in _ranked(problems)
            if other.merit() >= plan.merit()
            and not np.array_equal(other.state, plan.state)
            and not trials.has_failed(other)
        ]
        if self._setpoints and not self._setpoints.are_all_tried(checker.loading):
            is_proven &= problems[0].reach_to_beat(plan) <= 0
        return Solution(problems[0], plan, others, checker, trials.execution(plan), is_proven)

    def _that_holds(
        self,
        checker: LimitCheck,
        known: list[np.ndarray],
        trials: Trials,
        problems: list[RestoreProblem],
        loadings: list[Injections],
    ) -> Plan | None:
        """Where the best plans fail on their way, further searches under these `loadings` join the `problems`."""
        aim = _top_merit(problems)
        plan = trials.first_that_holds(_ranked(problems))

        def may_gain() -> bool:
            if aim is None or not trials.failures() or self.budget.spent():
                return False
            return plan is None or plan.merit() > aim

        # Load that a plan interrupts comes back without its generation. That moment joins the steps.
        loading = loadings[-1]
        for _ in range(_SEARCHES_WITH_PICKUPS):
            if may_gain() and any(execution.risk.violation for _, execution in trials.failures()):
                loading = self._with_pickup(loading, self._worst_pickup(trials))
                problems.append(self.problem(checker.under(loading), known))
                plan = trials.first_that_holds(_ranked(problems))
        # A search keeps only what matches its best, so a plan that fails hides the next best.
        for _ in range(_SEARCHES_WITHOUT_FAILURES):
            if may_gain():
                barred = [failed.state for failed, _ in trials.failures()]
                further = [self.problem(checker.under(own), known, barred) for own in loadings]
                aim = _top_merit(further)
                problems += further
                plan = trials.first_that_holds(_ranked(problems))
        # A plan that moves no load between feeders has little to fail on.
        if may_gain():
            edges = self.outage.sections[0].edge
            is_at_dark = ~self.outage.live[self.outage.network.edges.ends[edges]].all(axis=1)
            at_pickup = self._with_pickup(loadings[-1], self._dark)
            problems.append(self.problem(checker.under(at_pickup), known, movable=is_at_dark))
            plan = trials.first_that_holds(_ranked(problems))
        return plan

    def _or_with_setpoints_as_given(
        self,
        checker: LimitCheck,
        known: list[np.ndarray],
        trials: Trials,
        problems: list[RestoreProblem],
        plan: Plan | None,
    ) -> Plan | None:
        """The searches of a study without `controls` join in, so that these never make a plan worse."""
        setpoints = self._setpoints
        held = [setpoints.held(loading, setpoints.given) for loading in self.loadings]
        own = [self.problem(checker.under(loading), known) for loading in held]
        other = self._that_holds(checker, known, trials, own, held)
        problems += own
        if plan is None or (other is not None and other.merit() < plan.merit()):
            return other
        return plan

    def _worst_pickup(self, trials: Trials) -> np.ndarray:
        """The nodes that are without generation at once, in the best plans that failed."""
        failed = [execution.move.cold for _, execution in trials.failures()]
        return np.any([self._dark, *failed[: 1 + len(failed) // 2]], axis=0)

    def _with_pickup(self, loading: Injections, nodes: np.ndarray) -> Injections:
        """With the moment at which these nodes get supply as a further step."""
        rules = self.outage.rules
        pickup = rules.generation.at_pickup(self.outage.off_at_reclosing, nodes, rules.cold_load)
        return joined(loading, self.outage.checker.under(loading).alike(at_steps(pickup, [0])).loading)


def _top_merit(problems: list[RestoreProblem]) -> tuple | None:
    return min((best.merit() for problem in problems if (best := problem.best())), default=None)


def _ranked(problems: list[RestoreProblem]) -> list[Plan]:
    found = {plan.state.tobytes(): plan for problem in problems for plan in problem.plans()}
    return sorted(found.values(), key=Plan.rank)
