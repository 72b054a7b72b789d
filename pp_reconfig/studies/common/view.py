"""How a result reads. A view is made only when somebody asks for a summary, a page or a picture."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, Generic, TypeVar

import pandas as pd

from pp_reconfig.model.errors import counted
from pp_reconfig.plots.grid import MOST_TAGS, GridState, plot_close_up, plot_grid
from pp_reconfig.plots.windows import windows
from pp_reconfig.presentation import units, violations
from pp_reconfig.presentation.document import (
    Banner,
    Block,
    Comparison,
    Document,
    Gallery,
    Picture,
    TextTable,
    Tone,
)
from pp_reconfig.presentation.places import Places
from pp_reconfig.presentation.units import PERCENT, VOLTAGE, compared
from pp_reconfig.presentation.words import in_words, prose
from pp_reconfig.studies.common.result import Backdrop, Extremes, Findings

Shown = TypeVar("Shown", bound=Findings)

MAP_INCHES = (9.0, 6.4)
_CLOSE_UP_INCHES = (4.8, 4.1)
_ONE_CLOSE_UP_INCHES = (9.0, 4.8)


class View(ABC, Generic[Shown]):
    """Fills a `Document` from a result."""

    states: Sequence[str] = ("Before", "After")

    def __init__(self, result: Shown, backdrop: Backdrop) -> None:
        self.result = result
        self.backdrop = backdrop

    @abstractmethod
    def outcome(self) -> Banner: ...

    @abstractmethod
    def blocks(self) -> list[Block]:
        """The tables and pictures, those that matter most first."""

    def figures(self) -> list[Comparison]:
        return []

    def facts(self) -> dict[str, str]:
        return {}

    def method(self) -> str:
        return f"{self.backdrop.run.method}, {self.backdrop.run.elapsed_s:.2f} s"

    def document(self) -> Document:
        result = self.result
        run = self.backdrop.run
        return Document(
            title=self.backdrop.heading,
            outcome=self.outcome(),
            states=self.states,
            figures=self.figures(),
            facts=self.facts(),
            notes=list(map(self.places.in_prose if run.labels else prose, result.notes)),
            blocks=self.blocks(),
            method=self.method(),
            verification=units.agreement(run.verification),
            limits=run.limits,
            settings={"method": run.method, "parameters": run.parameters, **run.options},
        )

    @cached_property
    def places(self) -> Places:
        assert self.backdrop.run.labels, "a grid that cannot be read has no places"
        return Places(self.backdrop.run.labels, self.backdrop.gear)

    def name(self, row: Any) -> str:
        return self.places.name(row["element"], row["index"], row.get("name"))

    def where(self, row: Any) -> str:
        return self.places.where(row["element"], row["index"])

    def violations(self) -> pd.DataFrame:
        """With a `status`, if the result has one."""
        own = self.result.violations
        told = getattr(self.result, "violation_status", None)
        return own if told is None else own.assign(status=told.status.to_numpy()[: len(own)])

    @cached_property
    def violation_tables(self) -> tuple[TextTable, TextTable]:
        return violations.violation_tables(self.violations(), self.places)

    def cured(self, status: pd.DataFrame) -> TextTable:
        """With the figures that they had before."""
        rows = status[status.status == "cured"].drop(columns="status")
        table = violations.violation_tables(rows, self.places)[0]
        return replace(
            table,
            title="Violations that are cured",
            columns=table.columns[1:],
            rows=[row._replace(cells=row.cells[1:]) for row in table.rows],
            left_out=len(rows) - len(table.rows),
            in_summary=0,
        )

    def judged(self, gain: str, details: Sequence[str], *, is_doubtful: bool = False) -> Banner:
        """The banner of an answer that brings this `gain`. A broken limit goes before it."""
        if self.result.feasible:
            tone = Tone.CAUTION if is_doubtful else Tone.GOOD
            scope = "End state" if getattr(self.result, "steps", None) is None else "At every step"
            return Banner(tone, gain, [f"{scope}: {self.backdrop.verdict()}.", *details])
        return Banner(Tone.BAD, self.backdrop.verdict(), [self.largest_violation(), f"{gain}.", *details])

    def largest_violation(self, rows: pd.DataFrame | None = None) -> str:
        rows = self.result.violations if rows is None else rows
        subject = "The largest violation" if len(rows) > 1 else "The violation"
        return f"{subject}: {violations.largest(rows, self.places)}."

    def grid_state(self, **state: Any) -> GridState:
        """By default the grid as given."""
        given = self.places.network.edges.closed
        usual: dict[str, Any] = {
            "closed": given,
            "other": given,
            "breaches": violations.breaches(self.violations(), self.places),
        }
        return GridState(scene=self.backdrop.scene(), bus_name=self.places.short_bus, **usual | state)


def maps(state: GridState, title: str, caption: str = "") -> tuple[Gallery, Gallery]:
    """The whole grid, and the close-ups of what is operated."""
    parts = cache(partial(windows, state.scene, state.marks))

    def whole() -> list[Picture]:
        crowded = (
            " They are too many for this map: the close-ups have them."
            if len(state.marks) > MOST_TAGS
            else ""
        )
        drawing = "" if state.scene.has_geodata else " The grid has no coordinates, so this is a schematic."
        stubs = " A long tie is a stub at each end." if state.scene.is_fan else ""
        draw = partial(plot_grid, state, title, windows=parts())
        return [Picture(f"{caption}{crowded}{drawing}{stubs}".strip(), draw, MAP_INCHES)]

    def close_ups() -> list[Picture]:
        return [
            Picture(
                f"No. {', '.join(mark.label for mark in own.marks)}",
                partial(plot_close_up, state, own),
                _ONE_CLOSE_UP_INCHES if len(parts()) == 1 else _CLOSE_UP_INCHES,
            )
            for own in parts()
        ]

    return Gallery("Map", whole), Gallery("Close-ups", close_ups)


def extremes(*states: Extremes) -> list[Comparison]:
    voltages, loadings = zip(*states, strict=True)
    return [*compared("Lowest voltage", VOLTAGE, *voltages), *compared("Highest loading", PERCENT, *loadings)]


def status_facts(status: pd.DataFrame) -> dict[str, str]:
    counts = status.status.replace("remains", "remaining").value_counts()
    told = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return {"Violations": told} if told else {}


def cures(status: pd.DataFrame) -> list[str]:
    count = int((status.status == "cured").sum())
    return [f"It cures {counted(count, 'violation')}."] if count else []


def saving(before: float, after: float, unit: units.Unit, subject: str, means: str) -> str:
    """`Saves 71.24 kW (7.0 %) of the loss with 10 operations`."""
    if not math.isfinite(before):
        return f"Brings {subject} to {unit(after)} {means}, with nothing to compare it to"
    if unit.number(abs(before - after)) == "0":
        return f"Leaves {subject} at {unit(after)} {means}"
    percent = f" ({share.lstrip('+-')})" if (share := units.share(before, after)) else ""
    if after > before:
        return f"Raises {subject} by {unit(after - before)}{percent} {means}"
    if not unit.symbol:  # money, in a currency that only the user knows
        return f"Lowers {subject} by {unit(before - after)}{percent} {means}"
    return f"Saves {unit(before - after)}{percent} of {subject} {means}"


def step_of(row: Any) -> str:
    return f"At step {in_words(row['step'])}"
