"""Trying the plans of a search row by row. One that ends within the limits may still fail on its way."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from pp_reconfig.model.network import Injections
from pp_reconfig.operations.limit_check import LimitCheck, joined
from pp_reconfig.operations.records import HARMLESS, StateFigures
from pp_reconfig.restoration.execution import Execution, carry_out
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.problem import Plan

_ROWS_FOR_EQUALS = 60  # the operations that are put in order to find the least interrupting of equal plans


class Trials:
    """The plans of one outage that have been put in order, and how each went."""

    def __init__(
        self, outage: Outage, checker: LimitCheck, loadings: list[Injections], max_operations: int | None
    ) -> None:
        """A plan has to end within the limits of `checker` under one of the `loadings`."""
        self._outage = outage
        self._checker = checker
        self._loadings = loadings
        self._max_operations = max_operations
        self._setpoints = outage.normal.setpoints
        self._running = outage.rules.generation.without(outage.off_at_reclosing)
        self._tried: dict[bytes, tuple[Plan, Execution]] = {}

    def first_that_holds(self, ranked: list[Plan]) -> Plan | None:
        """Of equal plans, the one that interrupts least; then of fewest setpoint steps and least loss."""
        for _, equals in groupby(ranked, key=Plan.merit):
            if holding := list(self._holding(list(equals))):
                return min(holding, key=lambda plan: self.execution(plan).risk)
        return None

    def execution(self, plan: Plan) -> Execution:
        key = plan.state.tobytes()
        if key not in self._tried:
            self._tried[key] = plan, self._carried_out(self._outage.closed_in(plan.state))
        return self._tried[key][1]

    def failures(self) -> list[tuple[Plan, Execution]]:
        """The best first."""
        return [(plan, execution) for plan, execution in self._tried.values() if not self._holds(execution)]

    def has_failed(self, plan: Plan) -> bool:
        return plan.state.tobytes() in self._tried and not self._holds(self.execution(plan))

    def _holding(self, equals: list[Plan]) -> Iterator[Plan]:
        """Until one is harmless, or enough rows were tried."""
        first, *rest = sorted(equals, key=self._end_state_rank)
        rows = 0
        for plan in filter(self._ends_within_limits, [first, *sorted(rest, key=lambda plan: plan.moved)]):
            execution = self.execution(plan)
            if self._holds(execution):
                yield plan
                if execution.risk == HARMLESS:
                    return
            rows += plan.operations
            if rows > _ROWS_FOR_EQUALS:
                return

    def _holds(self, execution: Execution) -> bool:
        """The isolation alone always does: there is nothing less to do."""
        count = len(execution.restoring)
        if not count:
            return True
        if self._max_operations is not None and count > self._max_operations:
            return False
        if not self._outage.rules.may_interrupt and execution.moved_in_the_dark(self._outage).any():
            return False
        return not execution.risk.violation

    def _ends_within_limits(self, plan: Plan) -> bool:
        """A search has held only its best plan to every step."""
        closed = self._outage.closed_in(plan.state)
        return not all(self._checker.under(own).violations(closed).any() for own in self._loadings)

    def _end_state_rank(self, plan: Plan) -> tuple[float, int, float]:
        closed = self._outage.closed_in(plan.state)
        setpoints = self._setpoints
        running = self._checker.alike(self._running)
        figures = StateFigures.of(running.figures(closed), running.loading.weight)
        steps = setpoints.steps_between(setpoints.given, setpoints.best(self._checker, closed))
        return figures.violation, int(steps), figures.loss

    def _carried_out(self, closed: np.ndarray) -> Execution:
        """With the first of the settings for that state under which the way holds."""
        executions = []
        for positions in self._settings(closed):
            executions.append(carry_out(self._outage, self._checker, closed, positions))
            if self._holds(executions[-1]):
                return executions[-1]
        return executions[0]

    def _settings(self, closed: np.ndarray) -> Iterator[np.ndarray]:
        """The setpoints in the fewest steps: first those that let all generation run."""
        setpoints = self._setpoints
        found: list[np.ndarray] = []
        positions = setpoints.given
        for loading in (joined(self._running, self._checker.loading), *self._loadings) if setpoints else ():
            seeking = self._checker.under(setpoints.sought(loading, closely=True, remedy=True))
            positions = setpoints.best(seeking, closed)
            is_new = not any(np.array_equal(positions, other) for other in found)
            if (
                is_new
                and not self._checker.under(setpoints.held(loading, positions)).violations(closed).any()
            ):
                found.append(positions)
                yield positions
        if not found:
            yield positions
