"""A demand file: one row for each step.

A column is `load.12.p_mw` (table, index or name, column), or the curve of a consumer class, or one
of the few named below. In a workbook, a sheet named `load.p_mw` has just the elements as columns.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.tables import Table, key, read_csv, read_sheets
from pp_reconfig.adapters.io.timestamps import read_times
from pp_reconfig.adapters.profiles import CLASS_SHARES, class_profiles, draw_classes, element_table
from pp_reconfig.model.demand import COLUMNS, Key
from pp_reconfig.model.errors import InputError, first_row, listing

_LABELS = ("time", "timestamp", "datetime", "date_time", "date", "step", "time_step", "level", "hour", "")
_HOURS = ("hours", "duration_h")
_FACTORS = ("factor", "scaling")  # one curve for every load
_CLASS_COLUMNS = ("consumer_class", "class", "profile", "type")  # of net.load
_PRICE = re.compile(r"(?:price|cost)(?:_[a-z]+)?_per_([km])wh")
_UNITS = {"p_kw": ("p_mw", 1e-3), "q_kvar": ("q_mvar", 1e-3)}
_TABLES, _VARIABLES = "|".join(COLUMNS), "p_mw|q_mvar|p_kw|q_kvar|scaling|vm_pu"
_ELEMENT = re.compile(rf"({_TABLES})[.:_](.+)[.:_]({_VARIABLES})")
_SHEET = re.compile(rf"({_TABLES})[._]({_VARIABLES})")
_EXPECTED = "with columns such as load.12.p_mw, or the name of a consumer class"


@dataclass(frozen=True)
class DemandFile:
    profiles: dict[Key, pd.DataFrame]
    hours: np.ndarray | float
    price_per_mwh: np.ndarray | float
    notes: list[str]


def read_demand(path: Path, grid: Grid, *, use_times: bool = True) -> DemandFile:
    reader = _Reader(grid, use_times)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        sheets = read_sheets(path, lambda sheet, row: reader.is_header(row) or _is_sheet_header(sheet, row))
        for name, table in sheets.items():
            reader.take(table, _SHEET.fullmatch(key(name)))
    elif path.suffix.lower() == ".xls":
        raise InputError(f"{path}: the old Excel format is not read. Save it as .xlsx or .csv.")
    else:
        reader.take(read_csv(path, reader.is_header, _EXPECTED), None)
    return reader.result(path)


def _is_sheet_header(sheet: str, row: list[str]) -> bool:
    return bool(_SHEET.fullmatch(key(sheet))) and sum(map(bool, row)) + (not row[0]) > 1


class _Reader:
    def __init__(self, grid: Grid, use_times: bool) -> None:
        self._grid, self._use_times = grid, use_times
        self._loads = element_table(grid, "load")
        self._classes = {c: self._loads[c].dropna().map(key) for c in _CLASS_COLUMNS if c in self._loads}
        self._curve_names = {*CLASS_SHARES, *_FACTORS}.union(*self._classes.values())
        self._columns: dict[Key, dict[int, np.ndarray]] = defaultdict(dict)
        self._curves: dict[str, np.ndarray] = {}
        self._settings: dict[str, np.ndarray | float] = {}
        self._notes: list[str] = []
        self._steps: pd.Index | None = None
        self._names: dict[str, dict[str, list[int]]] = {}

    def is_header(self, row: list[str]) -> bool:
        titles = [key(cell) for cell in row if cell.strip()]
        is_known = any(_ELEMENT.fullmatch(title) or title in self._curve_names for title in titles)
        return is_known or (
            len(titles) > 1
            and any(title in (*_LABELS, *_HOURS) for title in titles)
            and not titles[0].endswith(":")
        )

    def take(self, table: Table, sheet: re.Match | None) -> None:
        self._take_steps(table)
        for column in table.cells.columns.drop(list(_LABELS), errors="ignore"):
            if column in _HOURS:
                hours = self._settings["hours"] = table.numbers(column)
                if (row := first_row(hours < 0)) is not None:
                    raise table.error(row, column, f"is {hours[row]:g}. A duration cannot be negative.")
            elif price := _PRICE.fullmatch(column):
                self._settings["price"] = table.numbers(column) * (1e3 if price[1] == "k" else 1)
            elif sheet:
                self._take_element(table, column, sheet[1], column, sheet[2])
            elif match := _ELEMENT.fullmatch(column):
                self._take_element(table, column, match[1], match[2], match[3])
            elif column in self._curve_names:
                self._curves[column] = table.numbers(column)
            elif not table.cells[column].dropna().astype(str).str.fullmatch(r"[-+\d.,eE ]+").any():
                self._notes.append(
                    f'The column "{table.titles[column]}" of the demand has no numbers and is not used.'
                )
            else:
                raise InputError(
                    f'{table.source}: the column "{table.titles[column]}" is not understood. '
                    "Name it like load.12.p_mw, "
                    "or time, hours, price_per_mwh or factor, or after a class in net.load.consumer_class."
                )

    def _take_steps(self, table: Table) -> None:
        labels = [column for column in _LABELS if column in table]
        steps, hours = read_times(
            table, labels, with_hours=self._use_times and not any(c in table for c in _HOURS)
        )
        if self._steps is not None and not self._steps.equals(steps):
            raise InputError(
                f"{table.source}: its {len(steps):,} steps are not the {len(self._steps):,} of the sheet before. "
                "Give all sheets the same steps."
            )
        self._steps = steps
        self._settings.setdefault("hours", hours)

    def _take_element(self, table: Table, column: str, element: str, label: str, variable: str) -> None:
        variable, scale = _UNITS.get(variable, (variable, 1.0))
        if element not in self._names:
            own = element_table(self._grid, element)
            names = defaultdict(list)
            for index, name in own.get("name", pd.Series(dtype=object)).dropna().items():
                names[key(name)].append(index)
            self._names[element] = {**names, **{str(index): [index] for index in own.index}}
        found = self._names[element].get(label.removesuffix(".0") if label[:1].isdigit() else label, [])
        if len(found) != 1:
            problem = (
                f"is the name of {element} {listing(found)}. Use the index"
                if found
                else f"names no {element} of the grid. Use its index or name"
            )
            raise InputError(f'{table.source}: the column "{table.titles[column]}" {problem}.')
        if found[0] in self._columns[element, variable]:
            raise InputError(
                f"{table.source}: there are two columns for {variable} of {element} {found[0]}. Remove one."
            )
        self._columns[element, variable][found[0]] = table.numbers(column) * scale

    def result(self, path: Path) -> DemandFile:
        if not self._columns and not self._curves:
            raise InputError(f"{path}: no table was found {_EXPECTED}.")
        profiles = {
            name: pd.DataFrame(columns, index=self._steps).sort_index(axis=1)
            for name, columns in self._columns.items()
        }
        notes: list[str] = []
        if self._curves:
            classes, notes = self._load_classes(path)
            for name, frame in class_profiles(
                self._grid, pd.DataFrame(self._curves, index=self._steps), classes
            ).items():
                own = profiles.get(name, frame[[]])  # a load's own column goes before its class
                profiles[name] = pd.concat([frame.drop(columns=own.columns, errors="ignore"), own], axis=1)
        hours = np.broadcast_to(self._settings["hours"], len(next(iter(profiles.values()))))
        return DemandFile(profiles, hours, self._settings.get("price", 1.0), self._notes + notes)

    def _load_classes(self, path: Path) -> tuple[pd.Series, list[str]]:
        if len(self._curves) == 1 and (name := next(iter(self._curves))) in _FACTORS:
            return pd.Series(name, index=self._loads.index), []
        for classes in self._classes.values():
            if classes.isin(list(self._curves)).any():
                return classes, []
        if set(self._curves) == set(CLASS_SHARES):
            drawn, note = draw_classes(self._grid, 0)
            return drawn, [note + " A column consumer_class on net.load gives the real ones."]
        raise InputError(
            f"{path}: it has the curves {listing(self._curves)}, but no load has such a class. "
            "Add net.load.consumer_class."
        )
