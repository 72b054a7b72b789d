"""The lines of a text table as columns. Each number is the nearest float to what was written."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import InputError

Columns = list[np.ndarray]
Parsed = tuple[np.ndarray, dict[int, Sequence[str]]]  # the columns of numbers, and the others by their place

_SWAPPED = str.maketrans(",.", ".,")
_SKELETON = re.compile(rb"-?\.?(?:e[-+]?)?")  # of a number without its digits
# Signs in the wrong place, and a negative zero, whose sign SciPy drops.
_NOT_PLAIN = {
    b"-": re.compile(rb"-(?:(?<=[\d.]-)|[0.]++(?![1-9]))"),
    b"+": re.compile(rb"\+(?<=[\d.]\+)"),
    b"e": re.compile(rb"e(?![-+]?\d)"),
}


class BlockParser:
    """A block is parsed at once if it is like the one before it, and else cell by cell."""

    def __init__(self, source: str, separator: str, decimal: str, as_text: Collection[int]) -> None:
        self._source = source
        self._separator = separator
        self._decimal = decimal
        self._as_text = as_text
        self._irregular: list[int] | None = None  # the columns that last held more than numbers

    def parse(self, first: int, lines: list[str]) -> tuple[np.ndarray, Columns]:
        """The numbers of the lines that are not empty, and their columns."""
        numbers = [at for at, line in enumerate(lines, first) if line.lstrip(self._separator + " \n")]
        filled = [lines[at - first] for at in numbers]
        if filled and self._irregular is not None and self._decimal != self._separator:
            for at_once in (self._by_scipy, self._by_numpy):
                with suppress(ValueError, RuntimeError):  # a row is unlike those before, or no thread starts
                    values, texts = at_once(filled, self._irregular)
                    columns = list(np.ascontiguousarray(values.T))
                    for place in sorted(texts):
                        columns.insert(place, self._column(place, texts[place]))
                    return np.array(numbers), columns
        return self._cell_by_cell(first, lines)

    def _by_scipy(self, lines: list[str], irregular: list[int]) -> Parsed:
        """For rows of plain numbers after the columns of text, which is what large files are."""
        if irregular != list(range(len(irregular))) or any('"' in line for line in lines):
            raise ValueError
        *texts, rest = zip(*(line.split(self._separator, len(irregular)) for line in lines), strict=True)
        if len(texts) != len(irregular):
            raise ValueError
        return plain_numbers("".join(rest), len(lines), self._separator, self._decimal), dict(
            enumerate(texts)
        )

    def _by_numpy(self, lines: list[str], irregular: list[int]) -> Parsed:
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
        if len(values) != len(lines):
            raise ValueError
        return np.delete(values, irregular, axis=1), {p: list(self._with_points(c)) for p, c in texts.items()}

    def _with_points(self, texts: Sequence[str]) -> Iterable[str]:
        """Decimal commas become points and points commas, so doing it twice gives the texts back."""
        return (text.translate(_SWAPPED) for text in texts) if self._decimal == "," else texts

    def _cell_by_cell(self, first: int, lines: list[str]) -> tuple[np.ndarray, Columns]:
        reader = csv.reader([*lines, "\n"], delimiter=self._separator, skipinitialspace=True)
        numbers = []
        rows = []
        start = 0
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


def plain_numbers(text: str, rows: int, separator: str, decimal: str) -> np.ndarray:
    """Lines of numbers and nothing else, or a ValueError.

    SciPy's reader of Matrix Market files is the one at hand that is both fast and exact: pandas' fast parser
    rounds long numbers wrongly, and NumPy's takes twice as long. It passes over whatever follows a number,
    so the text is checked first.
    """
    from scipy.io import mmread

    other = "," if decimal == "." else "."
    marks = {other: "?", separator: ";", decimal: ".", "E": "e"} | ({} if separator == ";" else {";": "?"})
    content = text.encode().translate(
        bytes.maketrans("".join(marks).encode(), "".join(marks.values()).encode())
    )
    shapes = [line.split(b";") for line in set(content.translate(None, b"0123456789").splitlines())]
    are_numbers = all(_SKELETON.fullmatch(cell) for cell in set().union(*shapes))
    is_plain = not any(sign in content and wrong.search(content) for sign, wrong in _NOT_PLAIN.items())
    is_plain &= b"\r" not in content or content.count(b"\r") == content.count(b"\r\n")
    if not (are_numbers and is_plain and len(set(map(len, shapes))) == 1):
        raise ValueError
    header = b"%%%%MatrixMarket matrix array real general\n%d %d\n" % (len(shapes[0]), rows)
    return mmread(io.BytesIO(header + content.replace(b";", b"\n") + b"\n")).T


def _keep(cells: list[str], cell: str) -> float:
    cells.append(cell)
    return 0.0
