"""How the result of `reconfigure` reads."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import counted
from pp_reconfig.outages.change import saifi_notes
from pp_reconfig.presentation import tables, units
from pp_reconfig.presentation.document import Banner, Block, Comparison, Picture, TextTable
from pp_reconfig.presentation.order import order_table
from pp_reconfig.presentation.tables import Field, tabulate
from pp_reconfig.presentation.units import COUNT, PERCENT, Unit, compared, fitted
from pp_reconfig.studies.common.loss_view import Losses
from pp_reconfig.studies.common.plan_view import PLAN, PlanView, feeder_spans, moves
from pp_reconfig.studies.common.view import cures, saving, status_facts
from pp_reconfig.studies.reconfigure.result import Reconfiguration, ReconfigurationBackdrop

_MOST_OF_SAVING_PERCENT = 95
_LONG_PLAN = 16  # rows. Beyond it, the switches of other states are too many to list, and mostly the plan's.
_OPERATIONS = Field("Operations", "operations", COUNT)


class ReconfigurationView(PlanView[Reconfiguration]):
    """The saving first, and then the plan and its alternatives."""

    backdrop: ReconfigurationBackdrop

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.result, self.backdrop)

    @cached_property
    def money(self) -> Unit:
        return units.money_unit([self.result.initial_yearly_cost or 0, self.result.yearly_cost or 0])

    def end_of_plan(self) -> Banner:
        result = self.result
        cautions = self.cautions()
        gain = self.losses.gain(self.means())
        rises = self.losses.rises
        if result.yearly_cost is not None and result.initial_yearly_cost is not None:
            costs = result.initial_yearly_cost, result.yearly_cost
            gain = saving(*costs, self.money, "the yearly cost", self.means())
            rises = costs[1] > costs[0]
        if self.rows.empty:
            gain = "No saving: the grid stays as it is"
            rises = False
        outages = saifi_notes(result.saifi_change_percent, is_priced=True)
        details = [*cures(result.violation_status), *cautions, *outages]
        return self.judged(gain, details, is_doubtful=rises or bool(cautions))

    def figures(self) -> list[Comparison]:
        figures = self.losses.figures()
        feeders = self.result.feeders
        if (front := self.backdrop.appraisal.front) is not None:

            def both(column: str) -> tuple[float, float]:
                return front.given[column], front.answer[column]

            yearly = (
                ("Yearly cost", "yearly_cost", self.money),
                ("SAIFI", "saifi", fitted("per year", both("saifi"), 4)),
                ("SAIDI", "saidi_hours", fitted("h", both("saidi_hours"), 4)),
                (
                    "Not supplied",
                    "energy_not_supplied_mwh",
                    units.energy_unit(both("energy_not_supplied_mwh")),
                ),
            )
            figures = [
                own._replace(label="Cost over the period") if own.label == "Cost" else own for own in figures
            ]
            figures[:0] = [
                figure
                for label, column, unit in yearly
                for figure in compared(label, unit, *both(column), with_share=True)
            ]
        return figures + feeder_spans(feeders)

    def facts(self) -> dict[str, str]:
        result = self.result
        front = self.backdrop.appraisal.front
        facts = status_facts(result.violation_status) | self.losses.facts()
        if result.lower_bound_mw is not None and result.gap is not None:
            facts["Lower bound"] = f"{self.losses.unit(result.lower_bound_mw)} (gap {result.gap * 100:.3f} %)"
        if front is None:
            facts |= self.backdrop.appraisal.facts
        else:
            facts["Tradeoff"] = (
                f"{counted(len(front.states), 'state')} that no other beats on both loss and outages"
            )
        return facts | {"Operations": f"{len(self.rows):,}"} | _most_of_saving(result.savings)

    def blocks(self) -> list[Block]:
        (leading, others) = self.violation_tables
        (whole, close_ups) = self.maps()
        return [
            leading,
            whole,
            order_table(PLAN, self.rows, self.places, Unit(), caption=self.read_first()),
            self.changed_setpoints(),
            close_ups,
            self.charts(self._pictures()),
            self._savings(),
            self.losses.binding_steps(),
            self._alternatives(),
            self._tradeoff(),
            others,
            self.cured(self.result.violation_status),
            self.feeder_table(self.result.feeders),
            self.losses.steps(),
        ]

    def _pictures(self) -> list[Picture]:
        """One point makes no chart."""
        result = self.result
        charts = (
            (result.plot_savings, result.savings.saving_percent.count()),
            (
                result.plot_tradeoff,
                0 if result.tradeoff is None else len(result.tradeoff) + bool(len(self.rows)),
            ),
            (result.plot_convergence, result.history.iloc[:, 1].nunique()),
        )
        return [*self.losses.pictures(), *(Picture("", draw) for draw, points in charts if points > 1)]

    def _savings(self) -> TextTable:
        savings = self.result.savings
        fields = [
            Field("After row", "operations", COUNT),
            Field("Loss", "loss_mw", self.losses.unit),
            Field("Share of the saving", "saving_percent", PERCENT),
            tables.LIMITS_MET,
        ]
        return tabulate("Stopping early", savings if len(savings) > 1 else savings[:0], fields, in_summary=10)

    @property
    def _base(self) -> np.ndarray:
        """The state from which the switches of other states are told."""
        return self.backdrop.closed if len(self.rows) > _LONG_PLAN else self.backdrop.network.edges.closed

    def _moves(self, row: Any) -> str:
        text = moves(row)
        return f"From the end of the plan: {text}" if text and len(self.rows) > _LONG_PLAN else text

    def _alternatives(self) -> TextTable:
        result = self.result
        fields = [
            _OPERATIONS,
            Field("Loss" if result.steps is None else "Mean loss", "loss_mw", self.losses.unit),
            *([Field("Cost", "cost", self.losses.money)] if self.losses.is_priced else []),
            Field("Yearly cost", "yearly_cost", self.money),
            tables.LOWEST_VOLTAGE,
            tables.HIGHEST_LOADING,
            tables.LIMITS_MET,
        ]
        frame = self.with_moves(result.alternatives, self._base, self.backdrop.alternatives)
        return tabulate("Alternatives", frame, fields, remark=self._moves, in_summary=5)

    def _tradeoff(self) -> TextTable:
        result = self.result
        front = self.backdrop.appraisal.front
        if front is None or result.tradeoff is None:
            return TextTable("", [], [])
        frame = self.with_moves(result.tradeoff, self._base, front.states)
        energy = front.given["energy_not_supplied_mwh"], front.answer["energy_not_supplied_mwh"]
        fields = [
            _OPERATIONS,
            Field("Loss", "loss_mw", self.losses.unit),
            Field("SAIFI", "saifi", fitted("per year", frame.saifi, 4)),
            Field("SAIDI", "saidi_hours", fitted("h", frame.saidi_hours, 4)),
            Field("Not supplied", "energy_not_supplied_mwh", units.energy_unit(energy)),
            Field("Cost of outages", "outage_cost", self.money),
            Field("Yearly cost", "yearly_cost", self.money),
        ]
        return tabulate("Loss against outages", frame, fields, most=20, remark=self._moves)


def _most_of_saving(savings: pd.DataFrame) -> dict[str, str]:
    """The fewest operations that bring it, and after which one may stop."""
    may_stop = savings.feasible | ~savings.feasible.iloc[-1:].all()
    enough = savings.operations[(savings.saving_percent >= _MOST_OF_SAVING_PERCENT) & may_stop]
    if enough.empty:
        return {}
    return {f"{_MOST_OF_SAVING_PERCENT} % of saving": f"after {counted(enough.iloc[0], 'operation')}"}
