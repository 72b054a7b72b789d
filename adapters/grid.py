"""Telling the two kinds of grid apart, and writing an answer back to either."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import InputError, first_of
from pp_reconfig.model.tags import TAG_COLUMN

Grid = Any  # a pandapowerNet or a PYPOWER case dict; neither has a type that is cheap to import

# The columns of a case dict that an answer may change, by their names in the MATPOWER manual.
CASE_COLUMNS = {
    ("gen", "status"): 7,
    ("branch", "status"): 10,
    ("branch", "ratio"): 8,
    ("bus", "Bs"): 5,
    ("bus", "type"): 1,
    ("gen", "Vg"): 5,
}

# The fields of a case dict that hold its tags, with a 0 or 1 for each row of the table.
CASE_TAG_FIELDS = {"branch": TAG_COLUMN, "bus": f"bus_{TAG_COLUMN}"}

# The field of a case dict that keeps the type of each bus which `apply` has given type 4. It is 0 for the others.
TYPE_BEFORE = "bus_type_before"

_NET_STRUCTURE = {
    "bus": ["vn_kv"],
    "line": ["from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km"],
    "trafo": ["hv_bus", "lv_bus", "sn_mva", "vk_percent"],
    "trafo3w": ["hv_bus", "mv_bus", "lv_bus"],
    "impedance": ["from_bus", "to_bus"],
    "switch": ["bus", "element"],
    "ext_grid": ["bus"],
}
_CASE_STRUCTURE = {"bus": [0], "branch": [0, 1, 2, 3], "gen": [0]}


def is_net(grid: Grid) -> bool:
    """True for a pandapower net and False for a case dict. Anything else is an error."""
    if isinstance(grid, Mapping) and isinstance(grid.get("bus"), pd.DataFrame) and "ext_grid" in grid:
        return True
    if isinstance(grid, Mapping) and {"bus", "branch"} <= grid.keys():
        return False
    raise InputError(
        f"The grid is a {type(grid).__name__}. Give a pandapower net or a PYPOWER case dict; "
        "pp_reconfig.read(path) opens a file."
    )


def numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    """A column as floats: NaN where a cell is empty or not a number, or the column is missing."""
    if column not in table:
        return np.full(len(table), np.nan)
    cells = table[column]
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiub":
        return cells.to_numpy(float)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)


def case_flags(case: Grid, element: str) -> np.ndarray:
    """By row of a case's table: whether it is tagged out."""
    return _case_field(case, element, CASE_TAG_FIELDS[element], highest=1) != 0


def types_before(case: Grid) -> np.ndarray:
    """By bus: the type that it had before an answer left it without supply, or 0."""
    return _case_field(case, "bus", TYPE_BEFORE, highest=3)


def _case_field(case: Grid, element: str, field: str, highest: int) -> np.ndarray:
    """A whole number for each row of a table. Without the field they are 0."""
    count = len(case[element])
    try:
        values = np.nan_to_num(np.asarray(case.get(field, ()), dtype=float)).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if len(values) not in (0, count) or not np.isin(values, range(highest + 1)).all():
        allowed = "a 0 or 1" if highest == 1 else f"a whole number from 0 to {highest}"
        raise InputError(
            f"The field {field} is not {allowed} for each of the {count:,} rows of {element}. Correct it."
        )
    return values if len(values) else np.zeros(count)


class Change(NamedTuple):
    """One cell to write. In a case dict, `index` is the number of a bus, else the row from 0."""

    element: str
    index: int  # type: ignore[assignment]  # hides tuple.index
    column: str
    value: bool | float


@dataclass(frozen=True)
class Signature:
    """What makes a grid this grid: its buses, branches and switches, but no load or setpoint."""

    net: bool
    tables: dict[str, np.ndarray]
    assumed: tuple[
        tuple[str, str, pd.Series], ...
    ] = ()  # table, column and the states that an answer builds on

    @classmethod
    def of(cls, grid: Grid) -> "Signature":
        if is_net(grid):
            return cls(True, {name: _rows(grid[name], columns) for name, columns in _NET_STRUCTURE.items()})
        tables = {name: np.asarray(grid.get(name, []), dtype=float) for name in _CASE_STRUCTURE}
        return cls(False, {n: t[:, _CASE_STRUCTURE[n]] if t.ndim == 2 else t for n, t in tables.items()})

    def check(self, grid: Grid) -> None:
        """Refuse a grid other than the one that this is the signature of."""
        other = Signature.of(grid)
        for name, own in self.tables.items():
            theirs = other.tables.get(name)
            same_shape = self.net == other.net and theirs is not None and own.shape == theirs.shape
            if not (
                same_shape and np.allclose(own, other.tables[name], rtol=1e-9, atol=1e-12, equal_nan=True)
            ):
                raise InputError(
                    f"This result belongs to another grid: the {name} table differs from the one that was "
                    "studied. Run the study on this grid."
                )
        for element, column, states in self.assumed:
            if (
                index := first_of(
                    states.index[states_of(grid, element, column).reindex(states.index) != states]
                )
            ) is not None:
                raise InputError(
                    f"{element} {index}: {column} has changed since the study, which did not move it and counted "
                    "on its state. Run the study again."
                )

    def assuming(
        self, grid: Grid, element: str, column: str, *, apart_from: Iterable[int] = ()
    ) -> "Signature":
        """This signature, with the states in one column of `grid` as a further condition."""
        states = states_of(grid, element, column)
        if free := list(apart_from):
            states = states[~states.index.isin(free)]
        return replace(self, assumed=(*self.assumed, (element, column, states)))


def states_of(grid: Grid, element: str, column: str) -> pd.Series:
    if is_net(grid):
        return grid[element][column].astype(bool)
    return pd.Series(np.asarray(grid[element])[:, CASE_COLUMNS[element, column]] != 0)


def _rows(table: pd.DataFrame, columns: list[str]) -> np.ndarray:
    values = [numbers(table, column) for column in columns]
    return np.column_stack([table.index.to_numpy(float), *values])[np.argsort(table.index)]


def write_changes(grid: Grid, changes: Iterable[Change]) -> None:
    """Write all of the changes or none: every new column is ready before the first is stored."""
    groups: dict[tuple[str, str], dict[int, bool | float]] = {}
    for change in changes:
        groups.setdefault((change.element, change.column), {})[change.index] = change.value
    if is_net(grid):
        columns = {key: _net_column(grid[key[0]], *key, cells) for key, cells in groups.items()}
        for (element, column), values in columns.items():
            grid[element][column] = values
    else:
        grid.update(_case_fields(grid, groups))


def with_changes(grid: Grid, changes: Collection[Change]) -> Grid:
    """A copy with these cells. It shares the tables that stay as they are."""
    copy = type(grid)(dict(grid))
    for element in {change.element for change in changes} if is_net(grid) else ():
        copy[element] = grid[element].copy()
    write_changes(copy, changes)
    return copy


def read_cells(grid: Grid, changes: Iterable[Change]) -> list[Change]:
    """The changes that would undo these."""
    found = []
    for change in changes:
        if is_net(grid):
            value = grid[change.element].at[change.index, change.column]
        else:
            row = _positions(_case_labels(grid, change.element), change.element, [change.index])[0]
            if change.column == TYPE_BEFORE:
                value = types_before(grid)[row]
            else:
                value = grid[change.element][row][CASE_COLUMNS[change.element, change.column]]
        found.append(change._replace(value=value))
    return found


def _case_fields(
    case: Grid, groups: Mapping[tuple[str, str], Mapping[int, bool | float]]
) -> dict[str, np.ndarray]:
    fields: dict[str, np.ndarray] = {}
    for (element, column), cells in groups.items():
        rows = _positions(_case_labels(case, element), element, cells)
        if column == TAG_COLUMN:
            flags = fields.setdefault(CASE_TAG_FIELDS[element], case_flags(case, element).astype(float))
            flags[rows] = list(cells.values())
        elif column == TYPE_BEFORE:
            fields.setdefault(TYPE_BEFORE, types_before(case))[rows] = list(cells.values())
        else:
            table = fields.setdefault(element, np.array(case[element], dtype=float))
            table[rows, CASE_COLUMNS[element, column]] = list(cells.values())
    return fields


def _case_labels(case: Grid, element: str) -> pd.Index:
    if element == "bus":
        return pd.Index(np.asarray(case["bus"])[:, 0].astype(int))
    return pd.RangeIndex(len(case[element]))


def _net_column(
    table: pd.DataFrame, element: str, column: str, cells: Mapping[int, bool | float]
) -> np.ndarray:
    rows = _positions(table.index, element, cells)
    new = np.array(list(cells.values()))
    if column == TAG_COLUMN:
        return _tag_column(table, rows, new)
    values = table[column].to_numpy(copy=True)
    if not np.array_equal(new.astype(values.dtype), new):
        values = values.astype(float)
    values[rows] = new
    return values


def _tag_column(table: pd.DataFrame, rows: np.ndarray, new: np.ndarray) -> Any:
    """Of a type that can hold the empty cell of a row that is added later."""
    flags = np.zeros(len(table), dtype=bool)
    if TAG_COLUMN in table:
        flags = table[TAG_COLUMN].astype(object).isin([True]).to_numpy(bool, copy=True)
    flags[rows] = new
    return pd.array(flags, dtype="boolean")


def _positions(labels: pd.Index, element: str, wanted: Iterable[int]) -> np.ndarray:
    indices = list(wanted)
    rows = labels.get_indexer(indices)
    if (rows < 0).any():
        raise InputError(
            f"This result belongs to another grid: there is no {element} {indices[int(rows.argmin())]} here. "
            "Run the study on this grid."
        )
    return rows
