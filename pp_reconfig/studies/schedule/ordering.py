"""From a timetable to the one that can be carried out. A change may stop short of its state, or interrupt somebody."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.answers.operating import at_steps_of
from pp_reconfig.flow.sweep.figures import DIVERGED, VIOLATION
from pp_reconfig.model.loops import State
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.routing import Routing
from pp_reconfig.reconfiguration.scheduling import Scheduler, Timetable
from pp_reconfig.studies.schedule.changes import Changes
from pp_reconfig.studies.schedule.regulated import SolvedTimetable
from pp_reconfig.studies.schedule.vetting import ScheduleVetting

_MOST_REROUTINGS = 6  # around states that cannot be reached; each orders the whole schedule again


class Merit(NamedTuple):
    """Of a schedule. The lower the better, and the first field first."""

    rejected_steps: int
    unsolved_steps: int
    violation: float
    cost: float


class OrderedSchedule(NamedTuple):
    """A timetable with its changes."""

    changes: Changes
    pool: list[State]  # that its timetable points into
    solved: SolvedTimetable
    merit: Merit


class Ordering:
    """Puts the timetables of one scheduler in order."""

    def __init__(
        self, grid: ConvertedGrid, period: Period, vetting: ScheduleVetting, operation_cost: float
    ) -> None:
        self._grid = grid
        self._period = period
        self._vetting = vetting
        self._operation_cost = operation_cost

    def best(
        self, scheduler: Scheduler, timetable: Timetable, rules: OperatingRules
    ) -> tuple[OrderedSchedule, OrderedSchedule | None]:
        """The answer and, if that interrupts anybody, the best schedule that does not."""
        answer = self._around_obstacles(scheduler.copy(), timetable, rules)
        is_open_to_doubt = answer.changes.interrupts or (answer.changes.unreached and rules.closed_transition)
        if not (rules.may_interrupt and is_open_to_doubt):
            return answer, None
        quiet = self._around_obstacles(scheduler.copy(), timetable, rules.closed_only())
        if rules.closed_transition and quiet.merit <= answer.merit:
            return quiet, None
        return answer, quiet if answer.changes.interrupts else None

    def _around_obstacles(
        self, scheduler: Scheduler, timetable: Timetable, rules: OperatingRules
    ) -> OrderedSchedule:
        best = last = self._ordered(scheduler, timetable, rules)
        if last.changes.unreached:
            held = self._holding_one_state(scheduler, rules)
            best = min(best, self._ordered(scheduler, held, rules), key=lambda ordered: ordered.merit)
        everywhere = np.ones(len(timetable.route), dtype=bool)
        for _ in range(_MOST_REROUTINGS):
            unreached = dict.fromkeys(last.changes.unreached, everywhere)
            if self._period.budget.spent() or not scheduler.bar(unreached):
                break
            last = self._ordered(scheduler, self._vetting.accepted(scheduler, scheduler.reroute()), rules)
            best = min(best, last, key=lambda ordered: ordered.merit)
        return best

    def _holding_one_state(self, scheduler: Scheduler, rules: OperatingRules) -> Timetable:
        """The best state for the whole period that can be reached, as `reconfigure` finds it."""
        period = self._period
        whole = scheduler.whole
        at_steps = at_steps_of(rules, self._grid, period.timeline, whole.steps, whole.loading)
        states = period.ranked(finalists(whole, period.finalist_count))
        state = Routing(whole, period.ranked, lambda _: True).best_route(states, at_steps).reached
        if state not in scheduler.pool:
            scheduler.pool.append(state)
        steps = len(period.timeline)
        positions = np.tile(period.space.setpoints.given, (steps, 1))
        return Timetable(np.full(steps, scheduler.pool.index(state)), positions)

    def _ordered(self, scheduler: Scheduler, timetable: Timetable, rules: OperatingRules) -> OrderedSchedule:
        period = self._period
        changes = Changes(self._grid, period, rules, scheduler, timetable)
        solved = SolvedTimetable(period, scheduler.pool, changes.timetable)
        violation = solved.figures[:, VIOLATION]
        cost = period.space.objective.costs(solved.figures, period.timeline.weight).sum()
        merit = Merit(
            rejected_steps=len(self._vetting.failures(scheduler.pool, changes.timetable)),
            unsolved_steps=int((violation >= DIVERGED).sum()),
            violation=float(violation[violation < DIVERGED].sum()),
            cost=float(cost + self._operation_cost * len(changes.places)),
        )
        return OrderedSchedule(changes, scheduler.pool, solved, merit)
