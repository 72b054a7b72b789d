"""From somebody's own switching order to its rows. Whatever cannot be read is an error that names the row."""

import math
import os
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache, partial
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from pp_reconfig.adapters.faults import row_of
from pp_reconfig.adapters.grid import Grid, is_net
from pp_reconfig.audit.records import CLOSE, OPEN, SET, OrderRow
from pp_reconfig.model.errors import InputError, describe, suggestion

SETPOINT_COLUMN = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step", "sgen": "q_mvar"}
_NET_TABLES = (
    "switch",
    "line",
    "ext_grid",
    "gen",
    "sgen",
    "asymmetric_sgen",
    "storage",
    "trafo",
    "trafo3w",
    "shunt",
)
_EXAMPLE = (
    'Give rows such as [("switch", 14, "close"), ("switch", "Mill Lane 2", "open")], or a .csv or .xlsx file.'
)


class OwnOrder(NamedTuple):
    """A switching order that no study has made, or that has left it."""

    rows: list[OrderRow]
    places: list[str]  # by row: how an error names it
    moves_load_first: bool  # by its column `stage`, as the order for planned work does


def read_own_order(grid: Grid, operations: object, encoding: str | None = None) -> OwnOrder:
    """`operations` are triples, a table like a result's `operations`, or the path of a file."""
    names = cache(partial(_names, grid))
    if isinstance(operations, str | os.PathLike):
        from pp_reconfig.adapters.io.order_file import read_order

        table, lines = read_order(operations, encoding, names(_default_table(grid)).dropna())
        places = [f"Row {number} of the order ({line})" for number, line in enumerate(lines, 1)]
    else:
        table = operations if isinstance(operations, pd.DataFrame) else _as_table(operations)
        places = [f"Row {number} of the order" for number in range(1, len(table) + 1)]
    if "action" not in table or not {"index", "name", "switch"} & set(table.columns):
        raise InputError("operations needs the column action, and index or name. Add what is missing.")
    rows = []
    for place, record in zip(places, table.to_dict("records"), strict=True):
        cells = {column: cell for column, cell in record.items() if not _is_empty(cell)}
        try:
            element = _table(grid, cells)
            rows.append(_row(element, _label(element, names(element), cells), cells))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    stages = table["stage"].tolist() if "stage" in table else []
    moves_load_first = "restore" in stages and "isolate" in stages[stages.index("restore") :]
    return OwnOrder(rows, places, moves_load_first)


def _as_table(operations: object) -> pd.DataFrame:
    if isinstance(operations, Mapping) or not isinstance(operations, Iterable):
        raise InputError(f"operations is {operations!r:.60}. {_EXAMPLE}")
    records = []
    for number, row in enumerate(operations, 1):
        if isinstance(row, Mapping):
            records.append(dict(row))
        elif isinstance(row, tuple | list) and len(row) == 3:
            records.append({"element": row[0], "switch": row[1], "action": row[2]})
        else:
            raise InputError(f"Row {number} of the order is {row!r:.60}. {_EXAMPLE}")
    return pd.DataFrame(records, dtype=object) if records else pd.DataFrame(columns=["index", "action"])


def _default_table(grid: Grid) -> str:
    if not is_net(grid):
        return "branch"
    return "switch" if len(grid["switch"]) else "line"


def _table(grid: Grid, cells: Mapping[str, Any]) -> str:
    element = str(cells.get("element", _default_table(grid))).strip().lower()
    known = _NET_TABLES if is_net(grid) else ("branch", "gen")
    if "branch" in known and element in ("line", "trafo", "switch"):
        return "branch"
    if element not in known:
        raise InputError(f'an order cannot operate a "{element}". {suggestion(element, known)}')
    return element


def _names(grid: Grid, element: str) -> pd.Series:
    """By index, as they compare however their blanks and accents were typed."""
    if is_net(grid) and "name" in grid[element]:
        return grid[element]["name"].astype(object).map(_spelt, na_action="ignore")
    index = grid[element].index if is_net(grid) else pd.RangeIndex(len(grid[element]))
    return pd.Series(None, index, dtype=object)


def _spelt(name: object) -> str:
    if isinstance(name, float) and name.is_integer():  # as a spreadsheet gives a name of digits
        name = int(name)
    return " ".join(unicodedata.normalize("NFC", str(name)).split())


def _label(element: str, names: pd.Series, cells: Mapping[str, Any]) -> int:
    """A wrong switch can kill, so a row that could mean two is refused."""
    if "index" in cells:
        label = _by_word(element, names, cells["index"], prefers_index=True)
        if "name" in cells:
            _check_name(element, names, label, _spelt(cells["name"]))
        return label
    if "name" in cells:
        name = _spelt(cells["name"])
        if name.isdecimal() and not (names == name).any():
            raise InputError(f'The grid has no {element} named "{name}". An index goes in the column index.')
        return int(names.index[row_of(names, element, name)])
    if "switch" in cells:
        return _by_word(element, names, cells["switch"], prefers_index=False)
    raise InputError("it names no switch. Give its index or its name.")


def _by_word(element: str, names: pd.Series, word: object, *, prefers_index: bool) -> int:
    if isinstance(word, bool) or not isinstance(word, str | Real):
        raise InputError(f"{word!r:.40} is neither an index nor a name.")
    text = _spelt(word)
    digits = text.removesuffix(".0").removesuffix(",0")
    if digits.isdecimal() and (prefers_index or not isinstance(word, str)):
        return int(names.index[row_of(names, element, int(digits))])
    label = int(names.index[row_of(names, element, text)])
    if text.isdecimal() and int(text) != label and int(text) in names.index:
        raise InputError(
            f'"{text}" is the name of {element} {label}, and the index of another. Say which is meant, with a '
            "column index or name."
        )
    return label


def _check_name(element: str, names: pd.Series, label: int, name: str) -> None:
    own = names[label]
    if pd.notna(own) and own != name:
        raise InputError(
            f'it has the name "{name}", but that index is {describe(element, label, own)}. Correct one.'
        )


def _row(element: str, label: int, cells: Mapping[str, Any]) -> OrderRow:
    action = str(cells.get("action", "")).strip().lower()
    if action not in (OPEN, CLOSE, SET):
        raise InputError(f'its action is "{action}". {suggestion(action, [OPEN, CLOSE])}')
    setpoint = _number(cells, "setpoint")
    if action == SET and (element not in SETPOINT_COLUMN or setpoint is None):
        raise InputError(
            '"set" needs a transformer, a shunt or an sgen, and a number in the column setpoint.'
        )
    return OrderRow(
        element=element,
        label=label,
        action=action,
        setpoint=setpoint,
        switches_current=cells.get("switches_current") in (True, 1),
        interrupted_customers=_number(cells, "interrupted_customers"),
        unsupplied_mw=_number(cells, "unsupplied_mw"),
    )


def _number(cells: Mapping[str, Any], column: str) -> float | None:
    if column not in cells:
        return None
    if not (isinstance(cells[column], Real) and math.isfinite(cells[column])):
        raise InputError(f"{column} is {cells[column]!r:.40}. Give a number, or leave the cell empty.")
    return float(cells[column])


def _is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return not isinstance(cell, Iterable) and bool(pd.isna(cell))
