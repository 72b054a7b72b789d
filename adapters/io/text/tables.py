"""The cells under a header row, wherever that row is and however the cells are spelt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.text import spelling
from pp_reconfig.adapters.io.text.spelling import key
from pp_reconfig.adapters.io.text.units import NO_UNIT, bare_unit, is_unit
from pp_reconfig.model.errors import InputError, first_row

HEADER_WITHIN = 50  # lines

Score = Callable[[list[str]], int]  # how much a row looks like the header; 0 for not at all


@dataclass(frozen=True)
class Table:
    """Columns go by the keys of their titles. Each holds floats, or objects. An empty cell is NaN."""

    source: str
    lines: np.ndarray  # of each row in the file, from 1
    cells: dict[str, np.ndarray]
    titles: dict[str, str]  # as written
    units: dict[str, str]  # from a row of units
    preamble: str  # what stands above the header
    decimal: str | None  # None where each cell must show its own mark
    letters: dict[str, str] = field(default_factory=dict)  # of the columns, in a sheet
    notes: tuple[str, ...] = ()

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, rows: slice | np.ndarray) -> "Table":
        return replace(self, lines=self.lines[rows], cells={c: v[rows] for c, v in self.cells.items()})

    def place(self, row: int | np.integer, column: str) -> str:
        where = f"cell {self.letters[column]}" if self.letters else "line "
        return f"{self.source}, {where}{self.lines[row]}"

    def error(self, row: int | np.integer, column: str, problem: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {self.titles[column]} {problem}")

    def numbers(self, column: str, *, default: float | None = None) -> np.ndarray:
        """A column of finite numbers. An empty cell, or a missing column, is an error without a `default`."""
        if column not in self and default is not None:
            return np.full(len(self), default)
        values = self.floats(column)
        if (row := first_row(~np.isfinite(values) if default is None else np.isinf(values))) is not None:
            raise self.error(
                row, column, f"is {'infinite' if np.isinf(values[row]) else 'empty'}. Give it a number."
            )
        return values if default is None else np.where(np.isnan(values), default, values)

    def floats(self, column: str) -> np.ndarray:
        """A column of numbers, which may be infinite or empty."""
        cells = self.cells[column]
        if cells.dtype == float:
            return cells
        return np.array([self._number(row, column, cell) for row, cell in enumerate(cells)], dtype=float)

    def labels(self, column: str) -> np.ndarray:
        """A column of whole numbers from 0 up."""
        values = self.numbers(column)
        if (row := first_row((values < 0) | (values % 1 != 0) | (values > 1e8))) is not None:
            raise self.error(row, column, f"is {values[row]:g}. Give a whole number from 0 to 100,000,000.")
        return values.astype(np.int64)

    def flags(self, column: str) -> np.ndarray:
        cells = self.cells[column]
        values = [spelling.truth_value(cell) for cell in cells]
        if None in values:
            row = values.index(None)
            found = "empty" if pd.isna(cells[row]) else f'"{str(cells[row])[:40]}"'
            raise self.error(row, column, f"is {found}. Give 1 or 0.")
        return np.array(values, dtype=bool)

    def check_units(self) -> None:
        """For titles that end in their unit, such as `p_kw`: a row of units must say the same."""
        for column, unit in self.units.items():
            spelt = unit.replace("/", "_per_").replace("ω", "ohm").replace("%", "percent")
            if is_unit(unit) and not key(column).endswith(f"_{spelt}"):
                raise InputError(
                    f'{self.source}: the column {self.titles[column]} has the unit "{unit}" under its title. '
                    "Give its numbers in the unit of the title."
                )

    def has_numbers(self, column: str) -> bool:
        cells = pd.unique(self.cells[column])
        return any(spelling.is_number(str(cell)) for cell in cells)

    def _number(self, row: int, column: str, cell: object) -> float:
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return cell
        text = str(cell).strip()
        decimal = (spelling.shown_mark(text) if self.letters else None) or self.decimal
        if decimal is None and spelling.is_ambiguous(text):
            raise InputError(f"{self.place(row, column)}: {spelling.ambiguity(text)}")
        if (value := spelling.number(text, decimal or ".")) is not None:
            return value
        mark = f' with "{decimal}" as its decimal mark' if spelling.is_number(text) else ""
        raise self.error(row, column, f'is "{text[:40]}", which is not a number{mark}. Correct it.')


class Header(NamedTuple):
    """The rows that may be the header of a table, and how well they fit."""

    score: int
    titles: list[str]
    units: list[str]
    preamble: str
    end: int  # the number of lines up to the data


def find_header(rows: list[list[str]], score: Score) -> Header | None:
    """The row that scores most above the data, with the row of units beside it."""
    best = line = widest = 0
    for at, row in enumerate(rows):
        if not any(row) or is_comment(row[0]):
            continue
        is_data = row[0].lstrip("-")[:1].isdigit() and _width(row) <= (_width(rows[line]) if best else widest)
        if is_data and (best or _width(row) > 1):
            break
        is_unit_row = best and at == line + 1 and _are_units(row) and _width(row) <= _width(rows[line])
        if not is_unit_row and (points := score(row)) > best:
            best = points
            line = at
        widest = max(widest, _width(row))
    if not best:
        return None
    above = rows[:line]
    below = [at for at in range(line + 1, len(rows)) if any(rows[at])]
    units = []
    end = line + 1
    if below and _are_units(rows[below[0]]):
        units = rows[below[0]]
        end = below[0] + 1
    elif above and _are_units(above[-1]) and _width(above[-1]) == _width(rows[line]):
        units = above.pop()
    return Header(best, rows[line], units, " ".join(cell for row in above for cell in row), end)


def is_comment(line: str) -> bool:
    return line.startswith("# ")


def having(*columns: str) -> Score:
    """The header is the row that has most of these columns."""
    return lambda row: sum(key(cell) in columns for cell in row)


def _width(row: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def _are_units(row: list[str]) -> bool:
    has_numbers = any(cell[:1].isdigit() or spelling.is_number(cell) for cell in row)
    return not has_numbers and any(is_unit(key(cell)) for cell in row)


def make_table(
    source: str,
    header: Header,
    lines: np.ndarray,
    columns: Sequence[np.ndarray],
    decimal: str | None,
    key_of: Callable[[str], str] = key,
) -> tuple[Table, dict[str, int]]:
    """The table, and the place of each of its columns in the file. Only the first may lack a title."""
    if not len(lines):
        raise InputError(f"{source}: there are no rows under the header.")
    kept: dict[str, int] = {}
    for place, cells in enumerate(columns):
        title = header.titles[place] if place < len(header.titles) else ""
        if not title and (row := first_row(pd.notna(cells))) is None:
            continue
        if not title and kept:
            raise InputError(
                f"{source}, line {lines[row]}: there is a value in column {place + 1}, which has no title. "
                "Give it one, or see whether a decimal comma is also the separator."
            )
        if key_of(title) in kept:
            raise InputError(f"{source}: the column {title} occurs twice. Remove one.")
        kept[key_of(title)] = place
    titles = dict(enumerate(header.titles))
    units = {
        place: unit for place, cell in enumerate(header.units) if (unit := bare_unit(key(cell))) != NO_UNIT
    }
    table = Table(
        source,
        lines,
        {column: columns[place] for column, place in kept.items()},
        {column: titles.get(place) or "the first column" for column, place in kept.items()},
        {column: units[place] for column, place in kept.items() if units.get(place)},
        header.preamble,
        decimal,
    )
    return table, kept
