"""Putting the states of a schedule to the user's check, and routing around those that it rejects."""

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.answers.control import with_setpoints
from pp_reconfig.answers.user_check import UserCheck, passes
from pp_reconfig.flow.representatives import critical_steps
from pp_reconfig.flow.sweep.figures import LOSS
from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.scheduling import Scheduler, Timetable

_EVERY_STEP_UP_TO = 200
_MOST_ROUNDS = 150


class ScheduleVetting:
    """Asks the check about each state at the steps that it is used at."""

    def __init__(
        self, grid: ConvertedGrid, period: Period, check: UserCheck | None, *, every_step: bool
    ) -> None:
        self._grid = grid
        self._period = period
        self._check = check
        self._every_step = every_step or len(period.timeline) <= _EVERY_STEP_UP_TO
        self._verdicts: dict[tuple[State, int, bytes], bool] = {}
        loss = np.nan_to_num(period.given[:, LOSS], nan=np.inf)
        self._extremes = list(dict.fromkeys([period.peak, int(loss.argmin()), *critical_steps(period.given)]))

    def accepted(self, scheduler: Scheduler, timetable: Timetable) -> Timetable:
        """The cheapest timetable that passes, or else the last that was tried."""
        for _ in range(_MOST_ROUNDS if self._check else 0):
            rejected = {
                scheduler.pool[place]: self._rejected_steps(scheduler.pool[place], timetable, place)
                for place in np.unique(timetable.route)
            }
            if not scheduler.bar(rejected) or self._period.budget.interrupted():
                break
            timetable = scheduler.reroute()
        return timetable

    def failures(self, pool: list[State], timetable: Timetable) -> list[int]:
        """The steps at which the check is asked, and fails."""
        return sorted(
            step
            for place in (np.unique(timetable.route) if self._check else ())
            for step in self._asked(timetable, place)
            if not self._passes(pool[place], step, timetable.positions[step])
        )

    def _rejected_steps(self, state: State, timetable: Timetable, place: int) -> np.ndarray:
        """By step. A state that also fails at each extreme of the demand is taken to fail at all.

        So is one that fails at all in a long period, where it could not be asked about every step.
        """
        rejected = np.zeros(len(timetable.route), dtype=bool)
        for step in self._asked(timetable, place):
            positions = timetable.positions[step]
            if not self._passes(state, step, positions):
                rejected[step] = True
                if not (
                    self._every_step
                    and any(self._passes(state, other, positions) for other in self._extremes)
                ):
                    return np.ones_like(rejected)
        return rejected

    def _asked(self, timetable: Timetable, place: int) -> list[int]:
        steps = np.flatnonzero(timetable.route == place)
        return (
            steps if self._every_step else steps[critical_steps(self._period.given[steps]) or [0]]
        ).tolist()

    def _passes(self, state: State, step: int, positions: np.ndarray) -> bool:
        if self._check and (key := (state, step, positions.tobytes())) not in self._verdicts:
            cells = with_setpoints(self._grid, self._period.timeline.cells(step), positions)
            self._verdicts[key] = passes(self._check, self._grid, self._period.space.closed(state), cells)
        return self._verdicts.get((state, step, positions.tobytes()), True)
