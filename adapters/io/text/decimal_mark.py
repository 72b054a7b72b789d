"""Which of point and comma marks the decimals of a text table."""

import csv
import re
from collections.abc import Iterable

from pp_reconfig.adapters.io.text.spelling import ambiguity, is_ambiguous, shown_mark
from pp_reconfig.model.errors import InputError

Block = tuple[int, list[str]]  # the number of the first line, and the lines

_ENOUGH_BLOCKS = 2
_LONGEST_CELL = 40
_AROUND_NUMBERS = " €$£%\xa0"
_DOTTED_DATE = re.compile(r"\d\.\d\d?\.\d\d")
# A mark that is not just followed by three digits, or that has more before it than a group of thousands.
_TELLING = {
    mark: re.compile(
        rf"\{mark}(?:(?!\d{{3}}(?![\d.,eE]))\d|(?<=\d{{4}}.)|(?<=[\D]0.)|(?<=\d[.,\s'’]\d{{3}}.))"
    )
    for mark in ".,"
}
_GROUP = {mark: re.compile(rf"\{mark}\d{{3}}(?!\d)") for mark in ".,"}


def decimal_mark(source: str, blocks: Iterable[Block], separator: str) -> tuple[str, list[str]]:
    """The mark that the first telling number shows. Where none does, the usual one, and perhaps a note."""
    doubtful = []
    for first, lines in blocks:
        text = "\n" + "".join(lines)
        marks = [mark for mark in ".," if mark in text and (mark != separator or '"' in text)]
        if shown := [found for mark in marks if (found := _first_shown(text, mark, separator))]:
            return min(shown)[1], []  # a later cell with the other mark is reported when it is read
        if any(_GROUP[mark].search(text) for mark in marks):
            doubtful.append((first, lines))
        if len(doubtful) == _ENOUGH_BLOCKS:
            break
    usual = "," if separator == ";" else "."
    return usual, _check_groups(source, doubtful, separator, usual)


def _first_shown(text: str, mark: str, separator: str) -> tuple[int, str] | None:
    if mark == separator:
        cells = ((match.start(), match[1]) for match in re.finditer(r'"([^"\n]*)"', text))
    else:
        cells = (
            (match.start(), _cell(text, match.start(), separator)) for match in _TELLING[mark].finditer(text)
        )
    return next(
        ((at, shown) for at, cell in cells if (shown := shown_mark(cell.strip(_AROUND_NUMBERS)))), None
    )


def _cell(text: str, at: int, separator: str) -> str:
    bounds = f'[\n"{re.escape(separator)}]'
    before = text[max(at - _LONGEST_CELL, 0) : at]
    after = text[at : at + _LONGEST_CELL]
    return re.split(bounds, before)[-1] + re.split(bounds, after)[0]


def _check_groups(source: str, blocks: list[Block], separator: str, usual: str) -> list[str]:
    """Every mark has three digits after it. It is taken for decimals only where nothing speaks against that.

    Against it are the wrong mark for the separator, hundreds without a mark in the same column, and dates
    with points where the separator allows either mark.
    """
    allows_either = separator in "\t|"
    fewest_digits = 2 if allows_either else 3
    marked: dict[int, tuple[int, str]] = {}
    unmarked: set[int] = set()
    has_dotted_dates = False
    for first, lines in blocks:
        has_dotted_dates = has_dotted_dates or (allows_either and bool(_DOTTED_DATE.search(lines[0])))
        for line, row in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), first):
            for place, cell in enumerate(cell.strip(_AROUND_NUMBERS) for cell in row):
                if is_ambiguous(cell):
                    if separator != "," or len(cell) == len("1.250"):  # 102.125 beside 100 is no riddle
                        marked.setdefault(place, (line, cell))
                    if cell[-4] != usual:
                        raise InputError(f"{source}, line {line}: {ambiguity(cell)}")
                elif len(digits := cell.lstrip("-")) >= fewest_digits and digits.isdigit():
                    unmarked.add(place)
    for place, (line, cell) in marked.items():
        if has_dotted_dates or place in unmarked:
            raise InputError(f"{source}, line {line}: {ambiguity(cell)}")
    if not (marked and allows_either):
        return []
    return [f"In {min(marked.values())[1]} and the like, the point in the file is taken to mark decimals."]
