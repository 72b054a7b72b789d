"""What the studies that move switches show alike: the switching order, its map and its voltages."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import counted, listing
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.plots.grid import GridState, plot_grid
from pp_reconfig.plots.voltage import FlowCase, plot_voltage
from pp_reconfig.presentation import order, violations
from pp_reconfig.presentation.document import Banner, Comparison, Document, Gallery, Picture, TextTable, Tone
from pp_reconfig.presentation.tables import Field, numbered, ranked, tabulate
from pp_reconfig.presentation.units import PERCENT, Unit, fitted, load_unit
from pp_reconfig.studies.common.switching import PlanBackdrop, SwitchingResult
from pp_reconfig.studies.common.view import View, maps

Switched = TypeVar("Switched", bound=SwitchingResult)

PLAN = "Switching plan"


class PlanView(View[Switched]):
    """The view of a result that has a switching plan."""

    backdrop: PlanBackdrop
    after_title = "After the plan"
    map_caption = "The numbers are the rows of the switching plan: red opens, and green closes."

    @cached_property
    def rows(self) -> pd.DataFrame:
        return numbered(self.result.operations)

    @abstractmethod
    def end_of_plan(self) -> Banner:
        """The outcome, but for what happens on the way."""

    def outcome(self) -> Banner:
        banner = self.end_of_plan()
        if self.backdrop.is_worthless:
            banner = _with_caution(banner, f"Not worth carrying out. {banner.headline}")
        if not (interruption := self.backdrop.interruption).buses:
            return banner
        headline = f"{banner.headline}. Interrupts {who(interruption.customers, interruption.load_mw)}"
        if interruption.otherwise:
            headline += f"; without interruption {interruption.otherwise}"
        return _with_caution(banner, headline)

    def document(self) -> Document:
        document = super().document()
        unchecked = "; ".join(self.result.not_checked)
        blocks = [
            replace(block, above_signatures=f"Not checked: {unchecked}.")
            if isinstance(block, TextTable)
            else block
            for block in document.blocks
        ]
        return replace(document, blocks=blocks, not_checked=unchecked)

    def means(self) -> str:
        return f"with {counted(len(self.rows), 'operation')}"

    def read_first(self) -> str:
        """On paper, the order may have a sheet of its own."""
        return "Read the notes on the first page before you start." if self.result.notes else ""

    def cautions(self) -> list[str]:
        """For the banner."""
        rows = [
            row["number"] for row in self.rows[["number", "note"]].to_dict("records") if order.needs_care(row)
        ]
        subject = f"Row {rows[0]} needs" if len(rows) == 1 else f"Rows {listing(rows)} need"
        return [f"{subject} care: see the notes."] if rows else []

    def state(self, *, before: bool = False, **more: Any) -> GridState:
        given = self.backdrop.network.edges.closed
        closed = self.backdrop.closed
        status = self.result.violation_status
        own: dict[str, Any] = {"closed": closed, "other": given, "marks": order.marks(self.rows, self.places)}
        if before:
            as_given = status[status.status.isin(["remains", "cured"])]
            own |= {"closed": given, "other": closed, "is_before": True}
            own["breaches"] = violations.breaches(as_given, self.places, with_numbers=False)
        return self.grid_state(**own | more)

    def plot_grid(self, ax: Axes | None, *, before: bool = False) -> Figure:
        return plot_grid(self.state(before=before), "Before" if before else self.after_title, ax)

    def flow_cases(self) -> tuple[FlowCase, FlowCase]:
        """After the plan, and as given."""
        network = self.backdrop.network
        loading = self.backdrop.loading or network.loading
        setpoints = Setpoints(network)
        return (
            FlowCase(network, self.backdrop.closed, setpoints.held(loading, self.backdrop.positions)),
            FlowCase(network, network.edges.closed, setpoints.held(loading, setpoints.given)),
        )

    def plot_voltage(self, ax: Axes | None) -> Figure:
        title = "Voltage along the feeders" + (", at the heaviest step" if self.has_steps() else "")
        return plot_voltage(self.backdrop.scene(), *self.flow_cases(), title, ax)

    def has_steps(self) -> bool:
        return self.backdrop.run.options.get("demand") is not None

    def maps(self) -> tuple[Gallery, Gallery]:
        if self.rows.empty:
            return maps(self.state(), "As given, and as it stays")
        return maps(self.state(), self.after_title, self.map_caption)

    def charts(self, more: Sequence[Picture] = ()) -> Gallery:
        def before(ax: Axes) -> Figure:
            return plot_grid(self.state(before=True, marks=()), "Before", ax)

        return Gallery(
            "Charts",
            partial(
                list,
                [
                    *([Picture("", before, (5.0, 4.6))] if len(self.rows) else []),
                    Picture("", self.plot_voltage),
                    *more,
                ],
            ),
        )

    def changed_setpoints(self) -> TextTable:
        """Those that stay are left out."""
        setpoints = self.result.setpoints
        fields = [
            Field("Step", "step"),
            Field("Element", self.name),
            Field("Setpoint", lambda row: order.setpoint_name(row["variable"])),
            Field("Before", lambda row: order.setting(row["variable"], row["before"]), Unit()),
            Field("After", lambda row: order.setting(row["variable"], row["after"]), Unit()),
        ]
        moved = setpoints[setpoints["before"] != setpoints["after"]]
        return tabulate("Setpoints that change", moved, fields, in_summary=0 if "step" in moved else 10)

    def feeder_table(self, feeders: pd.DataFrame) -> TextTable:
        unit = fitted("MVA", feeders.load_mva)
        fields = [
            Field("Feeder", self.name),
            Field("Where", self.where),
            Field("Load before", "initial_load_mva", unit),
            Field("Load after", "load_mva", unit),
            Field("Loading before", "initial_loading_percent", PERCENT),
            Field("Loading after", "loading_percent", PERCENT),
        ]
        return tabulate("Feeders", ranked(feeders, ["loading_percent", "load_mva"]), fields)

    def with_moves(
        self, frame: pd.DataFrame, given: np.ndarray, states: Sequence[np.ndarray]
    ) -> pd.DataFrame:
        """`close`, `open` and `cut` in words, from the state of each row: an index alone does not name its table."""
        switchable = self.places.network.edges.switchable
        words = self.places.edge_list
        return frame.assign(
            close=[words(np.flatnonzero(closed & ~given)) for closed in states],
            open=[words(np.flatnonzero(~closed & given & switchable)) for closed in states],
            cut=[words(np.flatnonzero(~closed & given & ~switchable)) for closed in states],
        )


def feeder_spans(feeders: pd.DataFrame) -> list[Comparison]:
    """From the lightest feeder to the heaviest, before and after. Nothing for a single feeder."""
    if feeders.load_mva.count() < 2:
        return []
    unit = fitted("MVA", feeders.load_mva)
    spans = [
        f"{unit.number(load.min())} to {unit(load.max())}" if load.count() else "unknown"
        for load in (feeders.initial_load_mva, feeders.load_mva)
    ]
    return [Comparison("Feeder loads", spans)]


def who(customers: float, load_mw: float) -> str:
    """`36 customers (14,215 kW)`."""
    if not (customers or load_mw):
        return "generation"
    return f"{counted(round(customers), 'customer')} ({load_unit([load_mw])(load_mw)})"


def _with_caution(banner: Banner, headline: str) -> Banner:
    return Banner(Tone.BAD if banner.tone == Tone.BAD else Tone.CAUTION, headline, banner.details)


def moves(row: Any) -> str:
    """The remark under a row from `with_moves`."""
    return " ".join(f"{verb.capitalize()} {row[verb]}." for verb in ("close", "open", "cut") if row[verb])
