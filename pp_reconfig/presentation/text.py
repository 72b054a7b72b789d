"""A document as text whose lines fit the terminal."""

import shutil
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from pp_reconfig.model.errors import counted
from pp_reconfig.presentation.document import Column, Document, Row, TextTable
from pp_reconfig.presentation.words import PHRASE

_WIDTHS = (40, 100, 120)  # the least, that without a terminal, and the most
_GAP = "  "
_GLUE = "\0"  # a blank at which no line ends


def as_text(document: Document) -> str:
    least, usual, most = _WIDTHS
    width = min(max(shutil.get_terminal_size((usual + 1, 24)).columns - 1, least), most)
    _, headline, details = document.outcome
    figures = {figure.label: str(figure) for figure in document.figures}
    if figures and len(document.states) > 1:
        figures = {"": " -> ".join(document.states).lower(), **figures}
    parts = [
        [
            *_wrap(document.title, width),
            *(line for text in (headline, *details) for line in _wrap(text, width, _GAP)),
        ],
        _pairs(figures | document.facts | document.basis(), width),
        ["Notes", *(line for note in document.notes for line in _wrap(note, width, "  - "))]
        if document.notes
        else [],
        *(_table(table, width) for table in document.tables_in_summary()),
    ]
    return "\n\n".join("\n".join(line.rstrip() for line in lines) for lines in parts if lines)


def _wrap(text: str, width: int, lead: str = "") -> list[str]:
    """A name's control characters would steer the terminal. Only a word longer than a line is broken."""
    lines = []
    for part in text.split("\n"):
        printable = "".join(letter if letter.isprintable() else " " for letter in part)
        room = max(width - len(lead), 1)
        printable = _glued(printable, room)
        while True:
            wrapped = textwrap.wrap(printable, room, break_on_hyphens=False) or [""]
            if room == 1 or max(map(_length, wrapped)) <= width - len(lead):
                break
            room -= 1
        lines += [line.replace(_GLUE, " ") for line in wrapped]
    return [(" " * len(lead) if number else lead) + line for number, line in enumerate(lines)]


def _glued(text: str, room: int) -> str:
    return PHRASE.sub(lambda found: found[0].replace(" ", _GLUE if len(found[0]) <= room else " "), text)


def _length(text: str) -> int:
    """In cells of the terminal."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(letter) else 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        for letter in text
    )


def _pairs(pairs: Mapping[str, str], width: int) -> list[str]:
    room = max(map(len, pairs), default=0)
    return [line for label, text in pairs.items() for line in _wrap(text, width, f"  {label:<{room}}  ")]


def _table(table: TextTable, width: int) -> list[str]:
    shown = [place for place, column in enumerate(table.columns) if column.on_terminal]
    columns = [table.columns[place] for place in shown]
    some = table.rows[: table.in_summary]
    rows = [row._replace(cells=[row.cells[place] for place in shown]) for row in [*some, table.total] if row]
    widths = _widths(columns, rows, width)
    lines = _wrap(table.title, width)
    group = ""
    if widths:
        lines += _aligned([column.heading for column in columns], columns, widths, at_bottom=True)
        lines.append(_GAP + _GAP.join("-" * own for own in widths))
    for row in rows:
        if row.group != group:
            lines += _wrap(f"{(group := row.group)}:", width, _GAP)
        if widths:
            lines += _aligned(row.cells, columns, widths)
        else:
            lines += _wrap("; ".join(_listed(row, columns)), width, "  - ")
        if row.remark:
            indent = min(widths[0], 6) + 2 if widths else 2
            lines += _wrap(row.remark, width, " " * indent + ("  ! " if row.is_alarm else "  "))
    if more := len(table.rows) + table.left_out - len(some):
        lines += _wrap(f"... and {counted(more, 'more row')}, in the exported tables.", width, _GAP)
    return lines


def _listed(row: Row, columns: Sequence[Column]) -> Iterator[str]:
    """For a table that is too wide to have columns."""
    for column, cell in zip(columns, row.cells, strict=True):
        if cell:
            yield f"{column.heading}: {', '.join(cell.splitlines())}"


def _widths(columns: Sequence[Column], rows: Sequence[Row], width: int) -> list[int]:
    """The widest text columns give way first. Empty if the table does not fit with its words whole."""
    least = []
    widths = []
    for place, column in enumerate(columns):
        lines = [line for row in rows for line in row.cells[place].split("\n")]
        whole = lines if column.is_number else " ".join(lines).split()
        least.append(max(map(_length, [*whole, *column.heading.split()])))
        widths.append(max(least[-1], *map(_length, lines)))
    room = width - len(_GAP) * len(columns)
    if sum(least) > room:
        return []
    while sum(widths) > room:
        widths[max(range(len(widths)), key=lambda place: widths[place] * (widths[place] > least[place]))] -= 1
    for place, column in enumerate(columns):  # what is left lets a heading stand on two lines
        wanted = next(own for own in range(widths[place], width + 1) if len(_wrap(column.heading, own)) <= 2)
        widths[place] = wanted if sum(widths) + wanted - widths[place] <= room else widths[place]
    return widths


def _aligned(
    cells: Sequence[str], columns: Sequence[Column], widths: Sequence[int], *, at_bottom: bool = False
) -> Iterator[str]:
    wrapped = [_wrap(cell, own) for cell, own in zip(cells, widths, strict=True)]
    height = max(map(len, wrapped))
    filled = [
        [""] * (height - len(own)) + own if at_bottom else own + [""] * (height - len(own)) for own in wrapped
    ]
    for texts in zip(*filled, strict=True):
        padded = (
            " " * (own - _length(text)) + text if column.is_number else text + " " * (own - _length(text))
            for text, column, own in zip(texts, columns, widths, strict=True)
        )
        yield _GAP + _GAP.join(padded)
