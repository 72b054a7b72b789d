"""The lines of a text table as columns. Each number is the nearest float to what was written."""

import csv
import io
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import InputError

Columns = list[np.ndarray]

_SWAPPED = str.maketrans(",.", ".,")
_EXACT_DIGITS = 15  # pandas' fast parser rounds numbers wrongly that have more, or a large exponent


class BlockParser:
    """A block is parsed at once if it is like the one before it, and else cell by cell."""

    def __init__(self, source: str, separator: str, decimal: str, as_text: Collection[int]) -> None:
        self._source, self._separator, self._decimal, self._as_text = source, separator, decimal, as_text
        self._irregular: list[int] | None = None  # the columns that last held more than numbers

    def parse(self, first: int, lines: list[str]) -> tuple[np.ndarray, Columns]:
        """The numbers of the lines that are not empty, and their columns."""
        numbers = [at for at, line in enumerate(lines, first) if line.lstrip(self._separator + " \n")]
        if numbers and self._irregular is not None and self._decimal != self._separator:
            filled = [lines[at - first] for at in numbers]
            content = "".join(filled).encode()
            with suppress(ValueError, IndexError, OverflowError):  # some row is not like those before it
                if self._has_short_numbers(content):
                    values, texts = self._by_pandas(content, self._irregular)
                else:
                    values, texts = self._by_numpy(filled, self._irregular)
                if len(values) == len(filled):
                    columns = list(np.ascontiguousarray(values.T))
                    for place, cells in texts.items():
                        columns[place] = self._column(place, cells)
                    return np.array(numbers), columns
        return self._cell_by_cell(first, lines)

    def _has_short_numbers(self, content: bytes) -> bool:
        # The first lines settle it for most files with long numbers.
        shapes = bytes.maketrans(f"123456789{self._decimal}E".encode(), b"0000000000e")
        parts = (part.translate(shapes) for part in (content[: io.DEFAULT_BUFFER_SIZE], content))
        return not any(
            b"0" * (_EXACT_DIGITS + 1) in part or (b"e" in part and b"0e" in part) or b"\0" in part
            for part in parts
        )

    def _by_pandas(self, content: bytes, irregular: list[int]) -> tuple[np.ndarray, dict[int, list[str]]]:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=self._separator,
            decimal=self._decimal,
            header=None,
            converters=dict.fromkeys(irregular, str),
            skipinitialspace=True,
            na_filter=False,
            low_memory=False,
        )
        regular = frame.columns.difference(irregular)
        if any(kind.kind not in "if" for kind in frame.dtypes[regular]):
            raise ValueError
        values = np.empty(frame.shape, order="F")
        values[:, regular] = frame[regular].to_numpy(float)
        return values, {place: frame.iloc[:, place].tolist() for place in irregular}

    def _by_numpy(self, lines: list[str], irregular: list[int]) -> tuple[np.ndarray, dict[int, list[str]]]:
        if any('"' in line and f'{self._separator} "' in line for line in lines):
            raise ValueError
        texts: dict[int, list[str]] = {place: [] for place in irregular}
        values = np.loadtxt(
            self._with_points(lines),
            delimiter=self._separator,
            comments=None,
            quotechar='"',
            ndmin=2,
            encoding=None,
            converters={place: partial(_keep, cells) for place, cells in texts.items()},
        )
        return values, {place: list(self._with_points(cells)) for place, cells in texts.items()}

    def _with_points(self, texts: Sequence[str]) -> Iterable[str]:
        """Decimal commas become points and points commas, so doing it twice gives the texts back."""
        return (text.translate(_SWAPPED) for text in texts) if self._decimal == "," else texts

    def _cell_by_cell(self, first: int, lines: list[str]) -> tuple[np.ndarray, Columns]:
        reader = csv.reader([*lines, "\n"], delimiter=self._separator, skipinitialspace=True)
        numbers, rows, start = [], [], 0
        for row in reader:
            if any(map(str.strip, row)):
                if reader.line_num > len(lines):
                    raise InputError(
                        f"{self._source}, line {first + start}: a quote is never closed, "
                        "so the rows do not fit the header."
                    )
                numbers.append(first + start)
                rows.append(row)
            start = reader.line_num
        columns = [self._column(place, cells) for place, cells in enumerate(zip_longest(*rows, fillvalue=""))]
        self._irregular = [place for place, c in enumerate(columns) if c.dtype != float or np.isnan(c).any()]
        return np.array(numbers, dtype=int), columns

    def _column(self, place: int, cells: Sequence[str]) -> np.ndarray:
        if place not in self._as_text and not any("_" in cell for cell in cells):  # Python reads 1_0 as 10
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in self._with_points(cells)])
        codes, texts = pd.factorize(np.array(cells, dtype=object))  # one string for all its repeats
        return np.array([text.strip() or np.nan for text in texts], dtype=object)[codes]


def _keep(cells: list[str], cell: str) -> float:
    cells.append(cell)
    return 0.0
