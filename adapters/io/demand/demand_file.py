"""A demand file as profiles. Each column is read, named in a note, or the cause of an error."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.demand import columns as demand_columns
from pp_reconfig.adapters.io.demand.curves import Curves, Scope
from pp_reconfig.adapters.io.demand.meter_export import Meanings, is_long, widened
from pp_reconfig.adapters.io.demand.rows import without_totals
from pp_reconfig.adapters.io.demand.sheets import EXPECTED, DemandTable, demand_tables
from pp_reconfig.adapters.io.demand.time_cells import is_time
from pp_reconfig.adapters.io.demand.timestamps import FileSteps, read_steps
from pp_reconfig.adapters.io.demand.titles import Meaning, Titles, target_of
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.adapters.io.text.text_file import check_encoding
from pp_reconfig.model.demand import COLUMNS, Key, per_step
from pp_reconfig.model.errors import InputError, first_of, first_row, listing

_NOT_VALUES = ("label", "unknown", "total")


@dataclass(frozen=True)
class DemandFile:
    """What a file says of the demand."""

    profiles: dict[Key, pd.DataFrame]
    hours: ArrayLike
    price_per_mwh: ArrayLike
    notes: list[str]


def read_demand(
    path: Path,
    grid: Grid,
    *,
    hours: ArrayLike | None,
    price_per_mwh: ArrayLike | None,
    column: str | None,
    encoding: str | None,
) -> DemandFile:
    check_encoding(encoding)
    target = target_of(column) if isinstance(column, str) else None
    if column is not None and target is None:
        raise InputError(
            f'column is {column!r}. Give a table and what varies in it, such as "load.p_mw", "sgen.p_kw" or "load.kwh".'
        )
    reader = _Reader(grid, hours, price_per_mwh)
    reader.take_all(list(demand_tables(path, reader.titles, target, encoding)))
    if target and not reader.has_bare_names:
        reader.notes.append(f'The demand says itself what its columns are, so "{column}" is not used.')
    return reader.result(path)


class _Reader:
    """Gathers the columns of all tables of a file."""

    def __init__(self, grid: Grid, hours: ArrayLike | None, price_per_mwh: ArrayLike | None) -> None:
        self._usable = Curves(grid)
        self.titles = Titles(grid, self._usable)
        self.notes: list[str] = []
        self.has_bare_names = False
        self._given = {"hours": hours, "price": price_per_mwh}
        self._settings: dict[str, np.ndarray] = {}
        self._columns: dict[Key, dict[int, np.ndarray]] = defaultdict(dict)
        self._energies: dict[tuple[Key, int], str] = {}  # the columns still to be divided by the hours
        self._curves: dict[Scope, dict[str, np.ndarray]] = defaultdict(dict)
        self._scope: Scope = ()  # of the table that is being read
        self._origins: dict[str, str] = {}  # the sheet that gave each thing
        self._steps: list[tuple[str, FileSteps]] = []

    def take_all(self, parts: list[DemandTable]) -> None:
        """A sheet that does not say what it holds is passed over if another one does."""
        has_others = any(part.table and not self._unexplained(part, part.table) for part in parts)
        while parts:
            part = parts.pop(0)
            if part.table is None or (has_others and self._unexplained(part, part.table)):
                self.notes.append(
                    f'The sheet "{part.name}" of the demand is not used. Name it like load.p_mw if it should be.'
                )
            else:
                self._take(part, part.table)

    def _meanings(self, part: DemandTable, table: Table) -> Meanings:
        return {column: self.titles.meaning(column, part.target) for column in table.cells}

    def _unexplained(self, part: DemandTable, table: Table) -> bool:
        meanings = self._meanings(part, table)
        values = [(c, meaning) for c, meaning in meanings.items() if meaning.kind not in _NOT_VALUES]
        if not values:
            return not any(meaning.kind == "label" and column for column, meaning in meanings.items())
        return not part.target and all(
            m.kind == "name" and not demand_columns.has_unit(table, c, m) for c, m in values
        )

    def _take(self, part: DemandTable, table: Table) -> None:
        meanings = self._meanings(part, table)
        self._scope, spare = self._usable.scope(list(meanings) if not part.target else [])
        if spare := [column for column in spare if not self.titles.table_of(meanings[column].name)]:
            meanings = {column: meaning for column, meaning in meanings.items() if column not in spare}
            some = listing((table.titles[column] for column in spare), 3)
            self.notes.append(
                f"No element has the profile {some}, so those curves of the demand are not used."
            )
        labels = [column for column, meaning in meanings.items() if meaning.kind in ("label", "unknown")]
        values = [
            column for column, meaning in meanings.items() if meaning.kind not in (*_NOT_VALUES, "price")
        ]
        table, notes = without_totals(table, labels, values)
        self.notes += [*table.notes, *notes]
        if is_long(meanings):
            try:
                table, meanings, notes = widened(table, meanings, self.titles, part.target)
            except InputError as error:
                raise InputError(f"{error}{_hint(part, str(error))}") from None
            labels = [column for column in labels if column in table]
            self.notes += notes
        times = [column for column in labels if is_time(table, column)]
        has_hours = self._given["hours"] is not None or any(m.kind == "hours" for m in meanings.values())
        steps = read_steps(table, times, has_hours=has_hours)
        self._take_steps(part, table, steps)
        if isinstance(steps.order, np.ndarray):
            table = table.select(steps.order)
        for column, meaning in meanings.items():
            if column not in times:
                self._take_column(part, table, column, meaning, is_timed=bool(times))
        for element in COLUMNS:
            names = [m.name for m in meanings.values() if m.element == element and not m.is_settled]
            self.notes += self.titles.clash(table.source, element, names)

    def _take_steps(self, part: DemandTable, table: Table, steps: FileSteps) -> None:
        for name, earlier in self._steps:
            are_timed = earlier.hours is not None and steps.hours is not None
            if not earlier.labels.equals(steps.labels) or (
                are_timed and np.any(earlier.hours != steps.hours)
            ):
                raise InputError(
                    f'{table.source}: its {len(table):,} steps are not the {len(earlier.labels):,} of "{name}". '
                    "Give all sheets the same steps, or put the steps of both into one sheet."
                )
        self._steps.append((part.name, steps))
        self.notes += steps.notes

    def _take_column(
        self, part: DemandTable, table: Table, column: str, meaning: Meaning, *, is_timed: bool
    ) -> None:
        title = table.titles[column]
        if meaning.kind in ("hours", "price"):
            if self._given[meaning.kind] is None:
                values = (
                    demand_columns.prices(table, column, meaning)
                    if meaning.kind == "price"
                    else demand_columns.durations(table, column, meaning, is_timed=is_timed)
                )
                if not np.array_equal(self._settings.setdefault(meaning.kind, values), values):
                    raise self._twice(part, table, f"the {meaning.kind}")
                self._origins.setdefault(f"the {meaning.kind}", part.name)
        elif meaning.kind == "curve":
            self._claim(part, table, " of ".join([f"the curve {meaning.name}", *self._scope[:1]]))
            self._curves[self._scope][meaning.name] = demand_columns.factors(table, column, meaning)
        elif meaning.kind in ("element", "name"):
            self._take_element(part, table, column, meaning)
        elif meaning.kind == "total":
            self.notes.append(f'The column "{title}" of the demand is a total and is not used.')
        elif not table.has_numbers(column):
            self.notes.append(f'The column "{title}" of the demand has no numbers and is not used.')
        else:
            advice = f"It names no {part.target.element} of the grid. " if part.target else ""
            raise InputError(
                f'{table.source}: the column "{title}" is not understood. {advice}Name it like load.12.p_mw, or time, '
                f"hours, price_per_mwh or factor, or after a class in net.load.consumer_class.{_hint(part, title)}"
            )

    def _take_element(self, part: DemandTable, table: Table, column: str, meaning: Meaning) -> None:
        title = table.titles[column]
        element = meaning.element or "load"
        if meaning.kind == "name":
            self.has_bare_names = True
            element = part.target.element if part.target and not meaning.is_settled else element
            if not (part.target or demand_columns.has_unit(table, column, meaning)):
                raise InputError(
                    f'{table.source}: the column "{title}" does not say what its numbers are. Give '
                    f'column="{element}.p_mw" or --column {element}.p_mw, with p_kw, q_mvar or scaling as fits.'
                )
        try:
            index = self.titles.index(element, meaning.name)
        except LookupError as problem:
            raise InputError(f'{table.source}: the column "{title}" {problem}{_hint(part, title)}') from None
        quantity, values = demand_columns.element_values(table, column, meaning, part.target)
        self._claim(part, table, f"{quantity.column} of {element} {index}")
        self._columns[element, quantity.column][index] = values
        if quantity.is_energy:
            self._energies[(element, quantity.column), index] = f'{table.source}: the column "{title}"'

    def _claim(self, part: DemandTable, table: Table, thing: str) -> None:
        if thing in self._origins:
            raise self._twice(part, table, thing)
        self._origins[thing] = part.name

    def _twice(self, part: DemandTable, table: Table, thing: str) -> InputError:
        if self._origins[thing] == part.name:
            return InputError(f"{table.source}: there are two columns for {thing}. Remove one.")
        return InputError(
            f'{table.source}: it gives {thing}, and so does "{self._origins[thing]}". '
            "Remove one, or put their steps one below the other in one sheet."
        )

    def result(self, path: Path) -> DemandFile:
        if not self._columns and not self._curves:
            raise InputError(f"{path}: no table was found {EXPECTED}. " + " ".join(self.notes))
        labels = self._steps[0][1].labels
        hours = self._hours(labels)
        profiles = {}
        while self._columns:  # each is let go as soon as it is copied
            name = next(iter(self._columns))
            columns = self._columns.pop(name)
            values = np.array([columns[index] for index in sorted(columns)]).T
            profiles[name] = pd.DataFrame(values, index=labels, columns=sorted(columns), copy=False)
        for scope, curves in self._curves.items():
            by_curve, notes = self._usable.profiles(str(path), pd.DataFrame(curves, index=labels), scope)
            self.notes += notes
            for name, frame in by_curve.items():
                own = profiles.get(name, frame[[]])  # an element's own column goes before its curve
                profiles[name] = pd.concat([frame.drop(columns=own.columns, errors="ignore"), own], axis=1)
        price = self._given["price"]
        price = self._settings.get("price", 1.0) if price is None else price
        return DemandFile(profiles, hours, price, list(dict.fromkeys(self.notes)))

    def _hours(self, labels: pd.Index) -> ArrayLike:
        """The durations, by which the columns of energy are divided here."""
        sources = (
            self._given["hours"],
            self._settings.get("hours"),
            *(steps.hours for _, steps in self._steps),
        )
        hours = first_of(source for source in sources if source is not None)
        is_given = hours is not None
        hours = hours if is_given else np.ones(len(labels))
        each = per_step("hours", hours, labels)
        for (name, index), column in self._energies.items():
            if not is_given or first_row(each <= 0) is not None:
                raise InputError(
                    f"{column} is an energy, so each step needs a duration. Add times, or give hours."
                )
            self._columns[name][index] = self._columns[name][index] / each
        if (
            isinstance(labels, pd.DatetimeIndex)
            and np.ndim(hours) == 0
            and self._steps[0][1].hours is None
            and len(labels) > 1
        ):
            self.notes.append(
                f"The demand's times are uneven or out of order, and each step counts as {each[0]:g} h."
            )
            return each
        return hours


def _hint(part: DemandTable, title: str) -> str:
    return f" {part.hint}" if part.hint and not title.isascii() else ""
