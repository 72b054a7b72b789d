"""How the result of `replay` reads."""

from dataclasses import replace
from typing import Any

import numpy as np

from pp_reconfig.model.errors import counted, listing
from pp_reconfig.plots.grid import GridState
from pp_reconfig.plots.voltage import FlowCase
from pp_reconfig.presentation import units
from pp_reconfig.presentation.document import Banner, Block, Comparison, TextTable, Tone
from pp_reconfig.presentation.order import order_table
from pp_reconfig.presentation.tables import ROWS_IN_SUMMARY, Field, tabulate
from pp_reconfig.presentation.units import COUNT, compared
from pp_reconfig.presentation.words import sentence
from pp_reconfig.studies.common.plan_view import PlanView, who
from pp_reconfig.studies.common.view import cures, extremes, status_facts
from pp_reconfig.studies.replay.result import Replay, ReplayBackdrop

_IN_BANNER = 3  # objections


class ReplayView(PlanView[Replay]):
    """The objections come first. An order that has any gets no columns to sign."""

    backdrop: ReplayBackdrop
    after_title = "After the order"
    map_caption = "The numbers are the rows of the order: red opens, and green closes."

    def end_of_plan(self) -> Banner:
        result = self.result
        details = []
        if result.unsupplied_mw or result.unsupplied_customers:
            details.append(
                f"It ends with {who(result.unsupplied_customers, result.unsupplied_mw)} without supply."
            )
        if len(result.objections):
            first = [f"{self._objection(row)}." for row in result.objections[:_IN_BANNER].to_dict("records")]
            return Banner(Tone.BAD, self.backdrop.verdict(), [*first, *details])
        details += [*map(self.places.in_prose, self.backdrop.cautions), *self.cautions()]
        gain = f"No objection to the {counted(len(self.rows), 'row')} of the order"
        is_doubtful = bool(details or len(result.violations))
        return self.judged(gain, [*cures(result.violation_status), *details], is_doubtful=is_doubtful)

    def figures(self) -> list[Comparison]:
        result = self.result
        losses = result.initial_loss_mw, result.loss_mw
        return [
            *compared("Loss", units.loss_unit(losses), *losses, with_share=True),
            *extremes(self.backdrop.initial_extremes, (result.min_vm_pu, result.max_loading_percent)),
        ]

    def facts(self) -> dict[str, str]:
        facts = status_facts(self.result.violation_status) | {"Operations": f"{len(self.rows):,}"}
        if self.result.faults:
            facts["Isolates"] = listing(self.places.name(*fault) for fault in self.result.faults)
        return facts

    def blocks(self) -> list[Block]:
        leading, others = self.violation_tables
        whole, close_ups = self.maps()
        return [
            self._objections(),
            leading,
            whole,
            self._order(),
            self.changed_setpoints(),
            close_ups,
            self.charts(),
            others,
            self.cured(self.result.violation_status),
        ]

    def state(self, *, before: bool = False, **more: Any) -> GridState:
        faults = self.backdrop.faults
        own: dict[str, Any] = {
            "faulted_edges": [edge for fault in faults for edge in fault.edges],
            "faulted_nodes": [node for fault in faults for node in fault.nodes],
        }
        if not before:
            own["lost_sources"] = self.backdrop.lost_sources
        return super().state(before=before, **own | more)

    def flow_cases(self) -> tuple[FlowCase, FlowCase]:
        after, before = super().flow_cases()
        network = after.network
        is_source = network.plants.is_source & ~np.isin(network.plants.node, self.backdrop.lost_sources)
        without_them = replace(network, plants=replace(network.plants, is_source=is_source))
        return after._replace(network=without_them), before._replace(loading=network.loading)

    def _order(self) -> TextTable:
        load = units.load_unit(self.rows.get("unsupplied_mw", ()))
        table = order_table("The order", self.rows, self.places, load, caption=self.read_first())
        objected = self.result.objections.groupby("row").text.agg("; ".join)
        rows = list(table.rows)
        for number, text in objected[objected.index > 0].items():
            remark = f"Objection: {self.places.in_prose(text)}. {rows[number - 1].remark}".strip()
            rows[number - 1] = rows[number - 1]._replace(remark=remark, is_alarm=True)
        return replace(table, rows=rows, is_order=self.result.objections.empty)

    def _objections(self) -> TextTable:
        fields = [
            Field("Row", "row", COUNT),
            Field("Rule", "rule"),
            Field("Objection", lambda row: sentence(self.places.in_prose(row["text"]))),
        ]
        objections = self.result.objections
        in_summary = ROWS_IN_SUMMARY if len(objections) > _IN_BANNER else 0
        return tabulate("Objections", objections, fields, most=None, in_summary=in_summary)

    def _objection(self, row: Any) -> str:
        text = self.places.in_prose(row["text"])
        return f"Row {row['row']}: {text}" if row["row"] else sentence(text)
