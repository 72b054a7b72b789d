"""Excel workbooks: their sheets as tables, and a writer that keeps text as text."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.oversize import check_workbook
from pp_reconfig.adapters.io.text.spelling import key, shown_mark
from pp_reconfig.adapters.io.text.tables import HEADER_WITHIN, Header, Table, make_table
from pp_reconfig.model.errors import InputError, first_of

Rows = list[tuple]


def read_sheets(path: Path) -> Iterator[tuple[str, Rows]]:
    """The name and the values of each sheet. A formula gives its stored result."""
    import openpyxl

    check_workbook(path)
    where = str(path)
    sheets = []
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # of styles and extensions, which hold no values
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            for sheet in book.worksheets:
                where = f'{path}, sheet "{sheet.title}"'
                sheet.reset_dimensions()  # some programs write wrong ones
                sheets.append((sheet.title, list(sheet.iter_rows(values_only=True))))
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # openpyxl has no common base for what a damaged file raises
        raise InputError(f"{where}: this is not a readable Excel workbook ({error!s:.200}).") from error
    while sheets:
        yield sheets.pop(0)


def top_of(rows: Rows) -> list[list[str]]:
    """The first rows as text, to look for the header in."""
    return [["" if cell is None else str(cell).strip() for cell in row] for row in rows[:HEADER_WITHIN]]


def sheet_table(source: str, rows: Rows, header: Header, key_of: Callable[[str], str] = key) -> Table:
    from openpyxl.utils import get_column_letter

    lines = [line for line in range(header.end, len(rows)) if not all(map(_is_empty, rows[line]))]
    columns = [_column(cells) for cells in zip_longest(*(rows[line] for line in lines))]
    columns += [np.full(len(lines), np.nan)] * (len(header.titles) - len(columns))
    table, places = make_table(source, header, np.array(lines, dtype=int) + 1, columns, None, key_of)
    typed = (
        cell
        for column, cells in table.cells.items()
        if key(column) != "name" and cells.dtype == object
        for cell in cells
        if isinstance(cell, str)
    )
    return replace(
        table,
        decimal=first_of(filter(None, map(shown_mark, typed))),
        letters={column: get_column_letter(place + 1) for column, place in places.items()},
    )


def _is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _column(cells: tuple) -> np.ndarray:
    if set(map(type, cells)) == {float}:
        return np.array(cells)
    return np.array([np.nan if _is_empty(cell) else cell for cell in cells], dtype=object)


@contextmanager
def text_safe_workbook(path: Path) -> Iterator[pd.ExcelWriter]:
    """A writer that stores all text as text: never as a formula, an array formula or a link."""
    from xlsxwriter.worksheet import Worksheet

    class TextSheet(Worksheet):
        """A sheet in which no text becomes a formula."""

        def __init__(self) -> None:
            super().__init__()
            self.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell) if cell[2] else None)

    # In memory, so that no temporary files are made, and a full disk is a plain OSError.
    content = io.BytesIO()
    options = {"options": {"in_memory": True}}
    with pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs=options) as workbook:
        workbook.book.worksheet_class = TextSheet
        yield workbook
    path.write_bytes(content.getbuffer())
