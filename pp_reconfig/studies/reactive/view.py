"""How the result of `dispatch_reactive` reads."""

from functools import cached_property

import pandas as pd

from pp_reconfig.model.errors import counted
from pp_reconfig.presentation import order
from pp_reconfig.presentation.document import Banner, Block, Comparison, Gallery, Picture, TextTable
from pp_reconfig.presentation.tables import ROWS_IN_SUMMARY, Field, numbered, tabulate
from pp_reconfig.presentation.units import Unit
from pp_reconfig.studies.common.loss_view import Losses
from pp_reconfig.studies.common.view import View, cures, maps, status_facts
from pp_reconfig.studies.reactive.result import DispatchBackdrop, DispatchResult


class DispatchView(View[DispatchResult]):
    """The saving first, and then the setpoints that move."""

    backdrop: DispatchBackdrop

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.result, self.backdrop)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The setpoints that change."""
        result = self.result
        setpoints = result.setpoints.assign(
            name=self.backdrop.names if self.backdrop.run.signature.net else None, action="set"
        )
        return numbered(setpoints[setpoints["before"] != setpoints["after"]])

    def outcome(self) -> Banner:
        if self.rows.empty:
            return self.judged("No saving: the setpoints stay as they are", [])
        gain = self.losses.gain(f"by changing {counted(len(self.rows), 'setpoint')}")
        return self.judged(gain, cures(self.result.violation_status), is_doubtful=self.losses.rises)

    def figures(self) -> list[Comparison]:
        return self.losses.figures()

    def facts(self) -> dict[str, str]:
        moved = {"Setpoints": f"{len(self.rows):,} of {len(self.result.setpoints):,} change"}
        return status_facts(self.result.violation_status) | self.losses.facts() | moved

    def blocks(self) -> list[Block]:
        result = self.result
        (leading, others) = self.violation_tables
        state = self.grid_state(marks=order.marks(self.rows, self.places), has_feeders=False)
        caption = "The numbers are the rows of the setting order." if len(self.rows) else ""
        whole, close_ups = maps(state, "The grid", caption)
        charts = (
            [Picture("", result.plot_setpoints, (9.0, 4.2))] if len(self.rows) else []
        ) + self.losses.pictures()
        if result.history.iloc[:, 1].nunique() > 1:
            charts.append(Picture("", result.plot_convergence))
        return [
            leading,
            whole,
            self._order(),
            close_ups,
            Gallery("Charts", charts.copy),
            self.losses.binding_steps(),
            others,
            self.cured(result.violation_status),
            tabulate("Not used", result.unused, [Field("Element", self.name), Field("Why", "reason")]),
            self.losses.steps(),
        ]

    def _order(self) -> TextTable:
        fields = [
            Field("No.", lambda row: str(row["number"]), Unit()),
            Field("Set", lambda row: order.setpoint_name(row["variable"]).capitalize()),
            *order.place_fields(self.places, "Element"),
            Field("From", lambda row: order.setting(row["variable"], row["before"]), Unit()),
            Field("To", lambda row: order.setting(row["variable"], row["after"]), Unit()),
        ]
        return tabulate(
            "Setting order",
            self.rows,
            fields,
            most=None,
            caption="Only the state after the last row was solved, so the numbers prescribe no sequence.",
            in_summary=ROWS_IN_SUMMARY,
            is_order=True,
        )
