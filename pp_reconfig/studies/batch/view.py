"""How the table of a batch reads."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import counted, listing
from pp_reconfig.plots.canvas import AFTER
from pp_reconfig.plots.ranking import plot_ranking
from pp_reconfig.presentation import tables, units
from pp_reconfig.presentation.document import Banner, Document, Gallery, Picture, Row, TextTable, Tone
from pp_reconfig.presentation.tables import ROWS_IN_SUMMARY, Field, ranked, tabulate
from pp_reconfig.presentation.units import COUNT, PERCENT, Unit, compared, fitted
from pp_reconfig.presentation.words import prose
from pp_reconfig.studies.batch.study import NOT_RUN, tally
from pp_reconfig.studies.common.view import saving

_MOST_BARS = 25


class Measure(NamedTuple):
    """What the runs are judged by: the less the better."""

    label: str
    column: str
    unit: Unit


_MEASURES = (  # the first that a table has counts
    ("Yearly cost", "yearly_cost", units.money_unit),
    ("Cost", "cost", units.money_unit),
    ("Unsupplied", "unsupplied_mw", units.load_unit),
    ("Loss", "loss_mw", units.loss_unit),
    ("Not supplied", "energy_not_supplied_mwh", units.energy_unit),
)


class BatchView:
    """The totals first, and then each run."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._solved = table[table.error.isna()]
        label, column, unit = next((own for own in _MEASURES if own[1] in table), _MEASURES[3])
        solved = self._solved.reindex(
            columns=list(dict.fromkeys([*table, column, f"initial_{column}", "notes"]))
        )
        self._compares = f"initial_{column}" in table
        self._assesses = "saifi" in table
        values = [*solved[column], *solved[f"initial_{column}"]]
        if (
            column == "loss_mw"
        ):  # in the MW of one transmission grid, the feeders beside it would read as nothing
            values = [solved[column].min()]
        self._measure = Measure(label, column, unit(values))
        before = solved[f"initial_{column}"].astype(float)
        after = solved[column].astype(float)
        self._solved = solved.assign(before=before, after=after, saved=before - after)

    @cached_property
    def _counted(self) -> pd.DataFrame:
        """The runs of the total: of each grid the best that meets the limits, and can be compared."""
        runs = self._solved[self._solved.feasible].dropna(subset="saved" if self._compares else "after")
        return runs.sort_values("after", kind="stable").drop_duplicates("grid")

    def document(self) -> Document:
        label, _, unit = self._measure
        totals = self._counted[["before", "after"][not self._compares :]].sum(min_count=1)
        kind = (
            "reliability assessments"
            if self._assesses
            else "studies"
            if "close" not in self._table
            else "switching plans"
        )
        return Document(
            title=f"Batch of {kind}",
            outcome=self._outcome(),
            states=("Before", "After") if self._compares else ("All grids",),
            figures=compared(f"{label}, in total", unit, *totals, with_share=self._compares),
            facts={"Runs": tally(self._table)}
            if self._table.feasible.all()
            else {},  # else the banner has it
            notes=self._notes(),
            blocks=[self._errors(), Gallery("Chart", self._pictures), self._runs(), self._run_notes()],
            verification=self._verification(),
        )

    def _outcome(self) -> Banner:
        table = self._table
        runs = self._counted
        (label, _, unit) = self._measure
        grids = f"in {counted(len(runs), 'grid')}"
        total = runs.after.sum()
        if runs.empty:
            headline = "No run gave an answer that counts towards a total"
        elif self._compares:
            headline = saving(runs.before.sum(), total, unit, f"the {label.lower()}", grids)
        else:
            headline = f"{unit(total)} {'a year are not supplied' if self._assesses else 'stay without supply'} {grids}"
        if not table.feasible.all():
            return Banner(Tone.BAD, tally(table).rstrip("."), [f"{headline}."])
        is_doubtful = runs.saved.sum() < 0 if self._compares else total > 0
        tone = Tone.NEUTRAL if self._assesses else Tone.CAUTION if is_doubtful else Tone.GOOD
        return Banner(tone, headline, ["Every answer meets the limits."] if not self._assesses else [])

    def _notes(self) -> list[str]:
        left_out = dict.fromkeys(self._table.grid[~self._table.grid.isin(self._counted.grid)])
        notes = ["The total takes the best run of each grid."] if self._solved.grid.duplicated().any() else []
        why = "no answer that meets the limits" + (
            ", or nothing to compare it with" if self._compares else ""
        )
        return notes + ([f"Not in the total, as there is {why}: {listing(left_out)}."] if left_out else [])

    def _verification(self) -> str:
        if self._solved.empty:
            return ""
        if self._assesses:
            return "the indices follow from the failure data, and Newton-Raphson has no part in them"
        when = (
            ", at its critical steps and a sample of the others" if "energy_loss_mwh" in self._table else ""
        )
        return f"Newton-Raphson solved the end state of each answer again{when}"

    def _errors(self) -> TextTable:
        table = self._table
        failed = table[table.error.notna() & (table.error != NOT_RUN)].drop_duplicates(["grid", "error"])
        fields = [
            Field(
                "Grid, and what is wrong",
                lambda row: f"{row['grid']}: {row['error'].removeprefix(row['grid'] + ': ')}",
            )
        ]
        return tabulate("Errors", failed, fields, most=None, in_summary=len(failed))

    def _runs(self) -> TextTable:
        runs = self._solved
        (label, column, unit) = self._measure
        runs = ranked(
            runs.assign(is_broken=~runs.feasible), ["is_broken", "saved" if self._compares else "after"]
        )
        fields = [Field("Grid", "grid"), *([Field("Seed", "seed")] if self._table.seed.nunique() > 1 else [])]
        if self._compares:
            fields += [Field(f"{label} before", "before", unit), Field(f"{label} after", "after", unit)]
            fields += [Field("Saving", "saved", unit), Field("Saving", _percent, PERCENT)]
        else:
            fields.append(Field(label, "after", unit))
        if column == "yearly_cost":
            loss = units.loss_unit(runs.loss_mw)
            fields += [
                Field("Loss before", "initial_loss_mw", loss, False),
                Field("Loss after", "loss_mw", loss, False),
            ]
        if self._assesses:
            fields += [Field("SAIFI", "saifi", fitted("per year", runs.saifi, 4))]
            fields += [Field("SAIDI", "saidi_hours", fitted("h", runs.saidi_hours, 4))]
        else:
            fields += [Field("Lower bound", "lower_bound_mw", unit), Field("Operations", "operations", COUNT)]
            fields.append(tables.LIMITS_MET)
        table = tabulate(
            "Runs", runs, fields, most=None, is_alarm=lambda row: row["is_broken"], in_summary=ROWS_IN_SUMMARY
        )
        return replace(table, total=self._total(fields, table))

    def _total(self, fields: Sequence[Field], table: TextTable) -> Row | None:
        if len(self._counted) < 2:
            return None
        summed = self._counted.filter(
            ["before", "after", "saved", "operations", "initial_loss_mw", "loss_mw"]
        )
        row = {"grid": f"Total of {counted(len(summed), 'grid')}", **summed.sum()}
        return Row([field.cell(row) for field in fields if field.column() in table.columns])

    def _run_notes(self) -> TextTable:
        """Those of the runs that count, or break a limit."""
        runs = self._solved[self._solved.index.isin(self._counted.index) | ~self._solved.feasible]
        runs = runs[runs.notes.fillna("") != ""]
        fields = [Field("Grid", "grid"), Field("Notes", lambda row: prose(row["notes"]))]
        return tabulate("Notes of the runs", runs.drop_duplicates("grid"), fields)

    def _pictures(self) -> Sequence[Picture]:
        column = "saved" if self._compares else "after"
        (label, _, unit) = self._measure
        runs = ranked(self._counted, column)[:_MOST_BARS]
        if len(runs) < 2 or not runs[column].round(9).any():
            return []
        quantity = ("Saving" if self._compares else label) + (f" ({unit.symbol})" if unit.symbol else "")
        title = "Grid by grid" if len(runs) == len(self._counted) else f"The {len(runs)} largest"
        parts = {label: (runs[column].to_numpy() * unit.factor, AFTER)}
        return [
            Picture(
                "",
                partial(plot_ranking, runs.grid.tolist(), parts, quantity, title),
                (9.0, 1.2 + 0.22 * len(runs)),
            )
        ]


def _percent(row: Any) -> float:
    return 100 * row["saved"] / row["before"] if row["before"] > 0 else np.nan
