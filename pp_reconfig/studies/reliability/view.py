"""How the result of `assess_reliability` reads."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import counted
from pp_reconfig.plots.canvas import INK, Axes, Figure
from pp_reconfig.plots.marks import Tag, spot_of
from pp_reconfig.plots.outages import plot_outages
from pp_reconfig.presentation import units
from pp_reconfig.presentation.document import Banner, Block, Gallery, Picture, TextTable, Tone
from pp_reconfig.presentation.order import place_fields
from pp_reconfig.presentation.places import named
from pp_reconfig.presentation.tables import Field, numbered, ranked, tabulate
from pp_reconfig.presentation.units import COUNT, Unit, fitted
from pp_reconfig.reliability.graph import protective
from pp_reconfig.studies.common.view import MAP_INCHES, View
from pp_reconfig.studies.reliability.result import Assessment, AssessmentBackdrop

# Rows of a ranked table.
_IN_SUMMARY = 5
_ON_MAP = 10
_ON_PAGE = 20


class AssessmentView(View[Assessment]):
    """The indices first, and then who bears them and which faults cause them."""

    backdrop: AssessmentBackdrop

    @cached_property
    def energy(self) -> Unit:
        return units.energy_unit([self.result.energy_not_supplied_mwh])

    @cached_property
    def hours(self) -> Unit:
        return fitted("h", [self.result.saidi_hours], 4)

    @cached_property
    def count(self) -> Unit:
        return fitted("", [self.result.saifi], 4)

    def outcome(self) -> Banner:
        result = self.result
        feeders = self.result.feeders.dropna(subset="saidi_hours")
        if not result.saifi:
            return Banner(Tone.NEUTRAL, "No customer is ever interrupted, on these failure data")
        details = [f"{self.energy(result.energy_not_supplied_mwh)} a year are not supplied."]
        if len(feeders) > 1:
            worst = ranked(feeders, "saidi_hours").iloc[0]
            hours = self.hours.fitted_to(feeders.saidi_hours)(worst.saidi_hours)
            details.append(f"The worst feeder is {self.name(worst)}, with {hours}.")
        headline = f"The mean customer loses supply {self.count(result.saifi)} times a year"
        return Banner(Tone.NEUTRAL, f"{headline}, for {self.hours(result.saidi_hours)} in all", details)

    def facts(self) -> dict[str, str]:
        result = self.result
        faults = self.result.faults.failures_per_year.sum()
        duration = {"CAIDI": f"{fitted('h', [result.caidi_hours], 4)(result.caidi_hours)} an interruption"}
        return {
            "SAIFI": f"{self.count(result.saifi)} interruptions a year",
            "SAIDI": f"{self.hours(result.saidi_hours)} a year",
            **(duration if result.saifi else {}),
            "Not supplied": f"{self.energy(result.energy_not_supplied_mwh)} a year",
            "Customers": COUNT(self.backdrop.model.customers),
            "Faults": f"{fitted('', [faults])(faults)} a year, on {counted(len(result.faults), 'element')}",
        }

    def blocks(self) -> list[Block]:
        caption = "The numbers are those of the worst faults."
        return [
            Gallery(
                "Map", [Picture(caption, self.plot_grid, MAP_INCHES)].copy if self.result.saifi else list
            ),
            self._feeders(),
            self._faults(),
            self._remote_control(),
            self._loads(),
        ]

    def plot_grid(self, ax: Axes | None) -> Figure:
        result = self.result
        model = self.backdrop.model
        scene = self.backdrop.scene()
        hours = np.where(model.supplied, self.backdrop.hours[: model.network.node_count], np.nan)
        tags = [
            Tag(spot_of(scene, *spot), str(row["number"]), INK)
            for row in numbered(result.faults[:_ON_MAP]).to_dict("records")
            if (spot := self.places.spot(row["element"], row["index"]))
        ]
        remote = model.data.remote & model.gear.isolates
        return plot_outages(scene, hours, protective(model.network, model.gear), remote, tags, ax)

    def _indices(self, frame: pd.DataFrame) -> list[Field]:
        return [
            Field("SAIFI", "saifi", self.count.fitted_to(frame.saifi)),
            Field("SAIDI", "saidi_hours", self.hours.fitted_to(frame.saidi_hours)),
            Field(
                "Not supplied",
                "energy_not_supplied_mwh",
                self.energy.fitted_to(frame.energy_not_supplied_mwh),
            ),
        ]

    def _size(self, frame: pd.DataFrame) -> list[Field]:
        return [
            Field("Customers", "customers", COUNT),
            Field("Load", "load_mw", units.load_unit(frame.load_mw)),
        ]

    def _feeders(self) -> TextTable:
        feeders = ranked(self.result.feeders, "saidi_hours")
        fields = [
            Field("Feeder", self.name),
            Field("Where", self.where, on_terminal=False),
            *self._size(feeders),
            Field("Length", lambda row: row["length_km"] or np.nan, fitted("km", feeders.length_km)),
            *self._indices(feeders),
        ]
        return tabulate(
            "Feeders, the worst first", feeders, fields, caption="All figures are for a year.", in_summary=10
        )

    def _faults(self) -> TextTable:
        faults = numbered(self.result.faults)
        fields = [
            Field("No.", "number", COUNT),
            Field("Fault on", self.name),
            Field("Where", self.where, on_terminal=False),
            Field("Faults a year", "failures_per_year", fitted("", faults.failures_per_year)),
            Field("Customers interrupted", "interrupted_customers", COUNT),
            Field("Wait for the repair", "waiting_customers", COUNT),
            *self._indices(faults)[1:],
        ]
        caption = "What each adds to the figures of the whole grid."
        return tabulate(
            "Worst faults", faults, fields, most=_ON_PAGE, caption=caption, in_summary=_IN_SUMMARY
        )

    def _remote_control(self) -> TextTable:
        best = self.result.remote_control
        switch, at, towards = place_fields(self.places, "Switch")
        fields = [
            switch,
            at,
            towards._replace(on_terminal=False),
            Field("Together with", self._partners),
            Field("SAIDI saved", "saved_saidi_hours", self.hours.fitted_to(best.saved_saidi_hours)),
            Field("Energy saved", "saved_energy_mwh", self.energy.fitted_to(best.saved_energy_mwh)),
        ]
        caption = "No two rows share a switch. Each stands alone: the savings do not add up."
        return tabulate(
            "Best for remote control",
            best,
            fields,
            most=10,
            caption=caption,
            in_summary=_IN_SUMMARY,
        )

    def _partners(self, row: Any) -> str:
        keys = (partner.split() for partner in row["together_with"])
        return ", ".join(self.places.name(element, int(index)) for element, index in keys)

    def _loads(self) -> TextTable:
        loads = ranked(self.result.loads, "saidi_hours")
        element = loads.index.name or "load"
        fields = [
            Field("Load", lambda row: named(element, row["label"], row["name"])),
            Field("At", lambda row: self.places.name("bus", row["bus"])),
            *self._size(loads)[:1],
            self._size(loads)[1]._replace(heading="Power"),
            *self._indices(loads),
        ]
        return tabulate("Loads that are off longest", loads.assign(label=loads.index), fields, most=_ON_PAGE)
