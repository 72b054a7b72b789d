"""A switching order from a CSV or Excel file, with a row for each operation."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from pp_reconfig.adapters.io.disk import PathLike, reading
from pp_reconfig.adapters.io.text.csv_file import CsvFile
from pp_reconfig.adapters.io.text.spelling import key
from pp_reconfig.adapters.io.text.tables import Table, find_header
from pp_reconfig.adapters.io.text.text_file import check_encoding, text_file
from pp_reconfig.adapters.io.text.workbook import read_sheets, sheet_table, top_of
from pp_reconfig.model.errors import InputError

_TITLES = {  # the columns of a result's `operations`, and what else people call them
    "element": ("element", "table"),
    "index": ("index", "id"),
    "name": ("name",),
    "switch": ("switch", "device"),
    "action": ("action", "operation"),
    "stage": ("stage",),
}
_COLUMN_OF = {title: column for column, titles in _TITLES.items() for title in titles}
_NUMBERS = ("setpoint", "interrupted_customers", "unsupplied_mw")
_EXPECTED = "with the column action, and index or name"
_OWN_SHEET = "operations"  # as `write_tables` names it
_FORMULA_GUARDS = ("'=", "'+", "'-", "'@")


def read_order(
    path: PathLike, encoding: str | None, names: Iterable[object]
) -> tuple[pd.DataFrame, list[str]]:
    """The rows, and where each stands in the file. `names` are those of the grid, which show the encoding."""
    check_encoding(encoding)
    with reading(path):
        source = Path(path)
        if not source.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
        table = _sheet(source) if source.suffix.lower() == ".xlsx" else _text(source, encoding, names)
        columns: dict[str, Any] = {}
        for title in table.cells:
            if (column := _COLUMN_OF.get(title)) in columns:
                raise InputError(f"{table.source}: two columns give the {column}. Remove one.")
            if column:
                columns[column] = [_as_typed(cell) for cell in table.cells[title]]
        columns |= {column: table.floats(column) for column in _NUMBERS if column in table}
        if "switches_current" in table:
            is_filled = pd.notna(table.cells["switches_current"])
            is_filled[is_filled] = table.select(is_filled).flags("switches_current")
            columns["switches_current"] = is_filled
    unit = "row" if table.letters else "line"
    return pd.DataFrame(columns, dtype=object), [f"{table.source}, {unit} {line}" for line in table.lines]


def _score(row: list[str]) -> int:
    found = {_COLUMN_OF.get(key(cell)) for cell in row}
    return len(found) if "action" in found and found & {"index", "name", "switch"} else 0


def _text(path: Path, encoding: str | None, names: Iterable[object]) -> Table:
    file = CsvFile(text_file(path, encoding, names), _score, _EXPECTED)
    return file.table([place for place, title in enumerate(file.header.titles) if key(title) not in _NUMBERS])


def _sheet(path: Path) -> Table:
    found = {}
    for name, rows in read_sheets(path):
        if header := find_header(top_of(rows), _score):
            found[name] = rows, header
    if not found:
        raise InputError(f"{path}: no sheet has a header row {_EXPECTED}.")
    own = [name for name in found if key(name) == _OWN_SHEET] or list(found)
    if len(own) > 1:
        raise InputError(f'{path}: the sheets {", ".join(own)} each hold an order. Name one "{_OWN_SHEET}".')
    return sheet_table(f'{path}, sheet "{own[0]}"', *found[own[0]])


def _as_typed(cell: object) -> object:
    """Less the apostrophe that keeps an exported name from being a formula."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    return text[1:] if text.startswith(_FORMULA_GUARDS) else text
