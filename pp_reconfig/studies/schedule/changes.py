"""The switching plan of a schedule. Each change is made at the start of its step, and solved at that step's demand."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.answers.operating import at_steps_of
from pp_reconfig.answers.sheet import PlanRow, plan_notes, plan_table, route_rows
from pp_reconfig.flow.sweep.figures import VIOLATION
from pp_reconfig.model.loops import State
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.order import STOPS_SHORT, STOPS_SHORT_OF_INTERRUPTING, ExchangeOrder
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.scheduling import Scheduler, Timetable


class Changes:
    """The rows that lead from each state of a timetable to the next."""

    def __init__(
        self,
        grid: ConvertedGrid,
        period: Period,
        rules: OperatingRules,
        scheduler: Scheduler,
        timetable: Timetable,
    ) -> None:
        """A state at which a change stops short joins the scheduler's pool, and `timetable`."""
        self._period = period
        self._scheduler = scheduler
        self._rules = rules
        self.unreached: list[State] = []  # the states that a change stopped short of
        self.interrupts = False
        self._rows: list[PlanRow] = []
        self.places: list[int] = []  # by row: the number of its step
        (route, positions) = timetable
        pool = scheduler.pool
        space = period.space
        self.timetable = Timetable(route.copy(), positions)
        closed = space.network.edges.closed
        before = space.setpoints.given
        is_stepped = space.setpoints.is_stepped
        moves = np.diff(np.column_stack([route, positions[:, is_stepped]]), axis=0, prepend=-1).any(axis=1)
        for first, end in pairwise([*np.flatnonzero(moves).tolist(), len(route)]):
            steps = np.array([first])
            target = pool[route[first]]
            after = positions[first]
            loading = period.timeline.loading(steps)._replace(weight=np.ones(1))
            before = np.where(is_stepped, before, after)  # an inverter follows its schedule by itself
            at_step = at_steps_of(rules, grid, period.timeline, steps, loading)
            spare = self._spare(positions, before, first)
            order = ExchangeOrder(
                space, at_step, closed, target, (before, partial(_whatever_the_state, after)), spare
            )
            way = order.route()
            if way.reached != target and self._is_worse(way.reached, target, slice(first, end)):
                way = order.route(may_stop=False)
            if way.reached not in pool:
                pool.append(way.reached)
            self.timetable.route[first:end], closed, before = (
                pool.index(way.reached),
                space.closed(way.reached),
                after,
            )
            if way.reached != target:
                self.unreached.append(target)
            self.interrupts |= way.interrupts
            self._rows += route_rows(space.network, rules.consumers, way)
            self.places += [first] * (len(self._rows) - len(self.places))

    def table(self) -> pd.DataFrame:
        table = plan_table(self._period.space.network, self._rows)
        table.insert(0, "step", self._period.timeline.demand.steps[self.places])
        return table

    def notes(self) -> list[str]:
        notes = plan_notes(self._rows)
        if self.unreached:
            notes.append(STOPS_SHORT if self._rules.may_interrupt else STOPS_SHORT_OF_INTERRUPTING)
        return notes

    def _spare(self, positions: np.ndarray, standing: np.ndarray, step: int) -> int | None:
        """The switch operations that the cap leaves at a step. The steps of taps from there on are set aside."""
        space = self._period.space
        if space.max_operations is None:
            return None
        way = np.vstack([standing, positions[step:]])
        tap_steps = int(space.setpoints.steps_between(way[:-1], way[1:]).sum())
        return space.max_operations - len(self._rows) - tap_steps

    def _is_worse(self, state: State, other: State, steps: slice) -> bool:
        """Whether `state` is barred, or breaks a limit at a step where `other` holds all."""
        timeline = self._period.timeline
        space = self._period.space
        own = []
        theirs = []
        for some in np.array_split(
            every := np.arange(steps.start, steps.stop), 1 + len(every) // timeline.steps_at_once
        ):
            loading = space.setpoints.held(timeline.loading(some), self.timetable.positions[some])
            own.append(space.solver.figures(space.closed(state), loading)[:, VIOLATION] > 0)
            theirs.append(space.solver.figures(space.closed(other), loading)[:, VIOLATION] > 0)
        return bool(
            (np.concatenate(own) & ~np.concatenate(theirs)).any()
            or self._scheduler.barred_at(state)[steps].any()
        )


def _whatever_the_state(positions: np.ndarray, _: State) -> np.ndarray:
    return positions
