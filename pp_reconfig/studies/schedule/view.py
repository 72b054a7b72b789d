"""How the result of `schedule` reads."""

from functools import cached_property

import numpy as np

from pp_reconfig.model.errors import counted
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.plots.timeline import plot_timeline
from pp_reconfig.presentation.document import Banner, Block, Comparison, Picture
from pp_reconfig.presentation.order import order_table
from pp_reconfig.presentation.units import Unit
from pp_reconfig.studies.common.loss_view import Losses
from pp_reconfig.studies.common.plan_view import PLAN, PlanView
from pp_reconfig.studies.common.view import cures, status_facts, step_of
from pp_reconfig.studies.schedule.result import Schedule, ScheduleBackdrop


class ScheduleView(PlanView[Schedule]):
    """The cost first, and then the plan step by step."""

    backdrop: ScheduleBackdrop
    after_title = "At the heaviest step"

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.result, self.backdrop, is_priced=True)

    def end_of_plan(self) -> Banner:
        cautions = self.cautions()
        gain = "No saving: the grid stays as it is"
        if len(self.rows) or (self.result.cost != self.result.initial_cost and len(self.result.setpoints)):
            gain = self.losses.gain(self.means())
        details = [*cures(self.result.violation_status), *cautions]
        return self.judged(
            gain, details, is_doubtful=bool(cautions) or (self.losses.rises and len(self.rows) > 0)
        )

    def figures(self) -> list[Comparison]:
        return self.losses.figures()

    def facts(self) -> dict[str, str]:
        result = self.result
        moves = f"{len(self.rows):,}, at {counted(self.rows.step.nunique(), 'step')}"
        moves += f", costing {self.losses.money(result.cost - result.loss_cost)}, which the cost includes"
        return (
            status_facts(result.violation_status)
            | self.losses.facts()
            | {"Operations": moves if len(self.rows) else "0"}
        )

    def blocks(self) -> list[Block]:
        (leading, others) = self.violation_tables
        (whole, close_ups) = self.maps()
        timeline = Picture("", self.plot_timeline, (5.0, min(2.2 + 0.16 * len(self._moving), 7.0)))
        return [
            leading,
            whole,
            order_table(
                PLAN,
                self.rows,
                self.places,
                Unit(),
                step_of,
                f"{self.read_first()} Each change is made at the start of its step.",
            ),
            close_ups,
            self.charts([timeline, *self.losses.pictures()]),
            self.losses.binding_steps(),
            self.changed_setpoints(),
            others,
            self.cured(self.result.violation_status),
            self.losses.steps(),
        ]

    @cached_property
    def _moving(self) -> np.ndarray:
        """The columns of `states` whose switch moves."""
        given = self.backdrop.network.edges.closed[self.backdrop.state_edges]
        return np.flatnonzero((self.result.states.to_numpy(bool) != given).any(axis=0))

    def plot_timeline(self, ax: Axes | None) -> Figure:
        result = self.result
        table = self.backdrop.network.edges
        edges = self.backdrop.state_edges[self._moving]
        names = [f"{table.element[edge]} {table.index[edge]}" for edge in edges]
        states = result.states.iloc[:, self._moving]
        hours = result.steps.hours.to_numpy()
        return plot_timeline(states, table.closed[edges], hours, names, ax)
