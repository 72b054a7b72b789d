"""Tables as people save them: any separator, decimal commas, title rows, empty rows, any letter case."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.disk import check_workbook, read_text
from pp_reconfig.model.errors import InputError, first_of, first_row, listing
from pp_reconfig.model.sizes import MAX_STEPS, check_size

IsHeader = Callable[[list[str]], bool]

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 50  # lines
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "wahr", "verdadeiro", "vrai"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "falsch", "falso", "faux"), False),
}


def key(title: object) -> str:
    """A column title without its letter case and spacing: `P kW` is `p_kw`."""
    return re.sub(r"[\s_-]+", "_", str(title).strip().casefold())


@dataclass(frozen=True)
class Table:
    """The cells under a header row, indexed by their line in the file."""

    source: str
    cells: pd.DataFrame  # its columns are keys
    titles: dict[str, str]  # by key, as written
    decimal: str

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, row: int | np.integer, column: str, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.cells.index[row]}: {self.titles[column]} {problem}")

    def numbers(self, column: str, *, default: float | None = None) -> np.ndarray:
        """A column of finite numbers. An empty cell, or a missing column, is an error without a `default`."""
        if column not in self and default is not None:
            return np.full(len(self.cells), default)
        cells = self.cells[column]
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(float)
        else:
            values = np.array([self._number(row, column, cell) for row, cell in enumerate(cells)])
        if (row := first_row(np.isinf(values) | (np.isnan(values) & (default is None)))) is not None:
            raise self.error(
                row, column, f"is {'infinite' if np.isinf(values[row]) else 'empty'}. Give it a number."
            )
        return values if default is None else np.where(np.isnan(values), default, values)

    def labels(self, column: str) -> np.ndarray:
        """A column of whole numbers from 0 up."""
        values = self.numbers(column)
        if (row := first_row((values < 0) | (values % 1 != 0) | (values > 1e8))) is not None:
            raise self.error(row, column, f"is {values[row]:g}. Give a whole number from 0 to 100,000,000.")
        return values.astype(np.int64)

    def flags(self, column: str) -> np.ndarray:
        words = [str(cell).strip().casefold() for cell in self.cells[column]]
        for row, word in enumerate(words):
            if word not in _FLAGS:
                raise self.error(row, column, f"is {'empty' if word == 'nan' else repr(word)}. Give 1 or 0.")
        return np.array([_FLAGS[word] for word in words], dtype=bool)

    def _number(self, row: int, column: str, cell: object) -> float:
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        text = str(cell).strip().replace("\N{MINUS SIGN}", "-")
        grouping = "[\\s'’" + ("." if self.decimal == "," else ",") + "]"
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({grouping}\d{{3}})+({re.escape(self.decimal)}\d*)?", text):
            text = re.sub(grouping, "", text)
        mark = re.escape(self.decimal)
        if re.fullmatch(rf"[-+]?(\d+{mark}?\d*|{mark}\d+)([eE][-+]?\d+)?", text):
            return float(text.replace(",", "."))
        if not text:
            return np.nan
        raise self.error(
            row, column, f'is "{text[:40]}", which is not a number with "{self.decimal}" as its decimal mark.'
        )


def having(*columns: str) -> IsHeader:
    """The header is the first row that has one of these columns."""
    return lambda row: len(row) > 1 and any(key(cell) in columns for cell in row)


def read_columns(path: Path, columns: Sequence[str]) -> Table:
    """A CSV file that must have these columns."""
    table = read_csv(path, having(*columns), f"with the columns {listing(columns)}")
    if (column := first_of(column for column in columns if column not in table)) is not None:
        raise InputError(f"{path}: the column {column} is missing. It has: {listing(table.titles.values())}.")
    return table


def read_csv(path: Path, is_header: IsHeader, expected: str) -> Table:
    """A text table. `expected` says in an error what its header looks like."""
    text = read_text(path)
    check_size(str(path), text.count("\n"), 2 * MAX_STEPS, "lines")
    lines = text.split("\n", _HEADER_WITHIN)
    found = [(_header(_rows(lines[:_HEADER_WITHIN], mark), is_header), mark) for mark in _SEPARATORS]
    candidates = [(len(header[1]), -header[0], header, mark) for header, mark in found if header]
    if not candidates:
        raise InputError(f"{path}: no header row was found {expected}.")
    *_, (line, titles), separator = max(candidates, key=lambda candidate: candidate[:2])
    body = "\n".join(lines[line + 1 :])
    decimal = _decimal_mark(path, body, separator, first_line=line + 2)
    cells = _parse(path, body, separator, decimal, len(titles), first_line=line + 2)
    return _table(str(path), titles, cells, decimal)


def read_sheets(path: Path, is_header: Callable[[str, list[str]], bool]) -> dict[str, Table]:
    """Each sheet of an Excel workbook that has a header row. `is_header` gets the sheet's name too."""
    check_workbook(path)
    try:
        sheets = pd.read_excel(
            path,
            sheet_name=None,
            header=None,
            dtype=object,
            engine="openpyxl",
            keep_default_na=False,
            na_values=[""],
        )
    except Exception as error:  # openpyxl has no common base for what a damaged file raises
        raise InputError(f"{path}: this is not a readable Excel workbook ({error}).") from error
    tables = {}
    for name, sheet in sheets.items():
        top = [
            ["" if pd.isna(cell) else str(cell) for cell in row]
            for row in sheet.head(_HEADER_WITHIN).to_numpy()
        ]
        if header := _header(top, partial(is_header, str(name))):
            cells = sheet.iloc[header[0] + 1 :].set_axis(sheet.index[header[0] + 1 :] + 1)
            typed = "\n".join(cell for column in cells for cell in cells[column] if isinstance(cell, str))
            decimal = _decimal_mark(path, typed, "\t", first_line=None)
            tables[str(name)] = _table(f'{path}, sheet "{name}"', header[1], cells, decimal)
    return tables


def _rows(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
    except csv.Error:
        return []


def _header(rows: list[list[str]], is_header: IsHeader) -> tuple[int, list[str]] | None:
    filled = [
        (line, row)
        for line, row in enumerate(rows)
        if any(map(str.strip, row)) and not row[0].startswith("# ")
    ]
    return next(((line, row) for line, row in filled if is_header(row)), None)


def _decimal_mark(path: Path, body: str, separator: str, first_line: int | None) -> str:
    """The mark that the numbers themselves show. `1.234` and `1,234` show nothing."""
    before, after = rf'(?<![^\n"{re.escape(separator)} ])[-+−]?', rf'(?![^\n"{re.escape(separator)} ])'

    def find(mark: str, pattern: str) -> re.Match | None:
        if mark not in body or (mark == separator and '"' not in body):
            return None
        return re.search(f'"[-+−]?({pattern})"' if mark == separator else f"{before}({pattern}){after}", body)

    shown = {}
    for mark, other in ((".", ","), (",", ".")):
        point, group = re.escape(mark), re.escape(other)
        plain = rf"\d*{point}(\d{{1,2}}|\d{{4,}}|\d+[eE][-+]?\d+)|(0|\d{{4,}}){point}\d+"
        grouped = "" if other == separator else rf"|\d{{1,3}}({group}\d{{3}})+{point}\d+"
        shown[mark] = find(mark, plain + grouped)
    if shown["."] or shown[","]:  # with both, the first cell that has the other is reported when it is read
        return min((match.start(), mark) for mark, match in shown.items() if match)[1]
    usual, unusual = (",", ".") if separator == ";" else (".", ",")
    if match := find(unusual, rf"\d{{1,3}}{re.escape(unusual)}\d{{3}}"):
        where = "" if first_line is None else f", line {first_line + body.count(chr(10), 0, match.start())}"
        raise InputError(
            f'{path}{where}: in {match[1]}, "{unusual}" may mark decimals or thousands. '
            f'Save the file with "{usual}" for decimals and no mark for thousands.'
        )
    return usual


def _parse(path: Path, body: str, separator: str, decimal: str, width: int, first_line: int) -> pd.DataFrame:
    """The rows under the header, with room for a few cells too many, which are reported later."""
    # pandas' parser can run out of room on many short lines, so each is filled to one width.
    lines = (line.rstrip(separator + " ") for line in ["", *re.sub(r"(?m)^#( .*)?$", "", body).split("\n")])
    filled = "\n".join(line + separator * (width + 8 - line.count(separator)) for line in lines)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            cells = pd.read_csv(
                io.StringIO(filled),
                sep=separator,
                decimal=decimal if decimal != separator else "\x01",
                header=None,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                float_precision="round_trip",
                low_memory=False,
            ).iloc[1:]
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        cause = re.sub(
            r"(line|row) (\d+)", lambda m: f"line {int(m[2]) + first_line - 2 + (m[1] == 'row')}", str(error)
        )
        raise InputError(
            f"{path}: the rows do not fit the header ({cause.split('C error: ')[-1].strip()})."
        ) from error
    return cells.set_axis(first_line + np.arange(len(cells)))


def _table(source: str, titles: list[str], cells: pd.DataFrame, decimal: str) -> Table:
    for column in cells.columns[cells.dtypes == np.dtype(object)]:
        cells[column] = cells[column].map(
            lambda cell: (cell.strip() or np.nan) if isinstance(cell, str) else cell
        )
    cells = cells.dropna(how="all")
    if cells.empty:
        raise InputError(f"{source}: there are no rows under the header.")
    kept: dict[str, int] = {}
    for place, is_used in enumerate(cells.notna().any()):
        title = titles[place].strip() if place < len(titles) else ""
        if not title and is_used and place > 0:
            line = cells.iloc[:, place].first_valid_index()
            raise InputError(
                f"{source}, line {line}: there is a value in column {place + 1}, which has no title. "
                "Is a decimal comma also the separator?"
            )
        if title and key(title) in kept:
            raise InputError(f"{source}: the column {title} occurs twice. Remove one.")
        if title or is_used:
            kept[key(title)] = place
    named = {column: titles[place].strip() or "the first column" for column, place in kept.items()}
    return Table(source, cells.iloc[:, list(kept.values())].set_axis(list(kept), axis=1), named, decimal)


@contextmanager
def text_safe_workbook(path: Path) -> Iterator[pd.ExcelWriter]:
    """A writer that stores all text as text: never as a formula, an array formula or a link."""
    from xlsxwriter.worksheet import Worksheet

    class TextSheet(Worksheet):
        def __init__(self) -> None:
            super().__init__()
            self.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell) if cell[2] else None)

    with pd.ExcelWriter(path, engine="xlsxwriter") as workbook:
        workbook.book.worksheet_class = TextSheet
        yield workbook
