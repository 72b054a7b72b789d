"""The switching plan of a schedule. Each change is made at the start of its step, and solved at that step's demand."""

from itertools import pairwise

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.flow.sweep.figures import VIOLATION
from pp_reconfig.model.loops import State
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.order import STOPS_SHORT, ExchangeOrder
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.studies.common.operating import at_steps_of
from pp_reconfig.studies.common.sheet import PlanRow, plan_notes, plan_table, switch_row


class Changes:
    def __init__(
        self, grid: ConvertedGrid, period: Period, rules: OperatingRules, pool: list[State], route: np.ndarray
    ) -> None:
        """`route` has each step's place in `pool`. A state at which a change stops short joins both."""
        self._period, self.route, self._stopped = period, route.copy(), False
        self._rows: list[PlanRow] = []
        self._steps: list[int] = []
        space, closed = period.space, period.space.network.edges.closed
        for first, end in pairwise([*np.flatnonzero(np.diff(route, prepend=-1)).tolist(), len(route)]):
            steps, target = np.array([first]), pool[route[first]]
            loading = period.timeline.loading(steps)._replace(weight=np.ones(1))
            order = ExchangeOrder(
                space, at_steps_of(rules, grid, period.timeline, steps, loading), closed, target
            )
            stages, reached = order.route()
            if reached != target and self._breaks_more(reached, target, slice(first, end)):
                stages, reached = order.route(may_stop=False)
            if reached not in pool:
                pool.append(reached)
            self.route[first:end], closed = pool.index(reached), space.closed(reached)
            self._stopped |= reached != target
            self._rows += [
                switch_row(space.network, rules.consumers, row) for stage in stages for row in stage
            ]
            self._steps += [first] * (len(self._rows) - len(self._steps))

    def table(self) -> pd.DataFrame:
        table = plan_table(self._period.space.network, self._rows)
        table.insert(0, "step", self._period.timeline.demand.steps[self._steps])
        return table

    def notes(self) -> list[str]:
        return plan_notes(self._rows) + [STOPS_SHORT] * self._stopped

    def _breaks_more(self, state: State, other: State, steps: slice) -> bool:
        """Whether `state` breaks a limit at a step where `other` holds all."""
        own, theirs = (figures[steps, VIOLATION] > 0 for figures in self._period.of([state, other]))
        return bool((own & ~theirs).any())
