"""Text tables with any separator and either decimal mark. A block of lines is held at a time."""

import csv
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from pp_reconfig.adapters.io.text.csv_blocks import BlockParser
from pp_reconfig.adapters.io.text.decimal_mark import decimal_mark
from pp_reconfig.adapters.io.text.tables import (
    HEADER_WITHIN,
    Header,
    Score,
    Table,
    find_header,
    having,
    is_comment,
    make_table,
)
from pp_reconfig.adapters.io.text.text_file import BLOCK, TextFile, text_file
from pp_reconfig.model.errors import InputError, first_of, listing

_SEPARATORS = ",;\t|"
_LONGEST_TITLE = 300  # characters: with a wrong separator, a whole line is one cell
_FIRST_BLOCK = 2**14  # characters: it is parsed cell by cell, and shows which columns hold text


def read_columns(path: Path, columns: Sequence[str], encoding: str | None) -> Table:
    """A CSV file that must have these columns."""
    file = CsvFile(text_file(path, encoding), having(*columns), f"with the columns {listing(columns)}")
    table = file.table()
    if (column := first_of(column for column in columns if column not in table)) is not None:
        raise InputError(f"{path}: the column {column} is missing. It has: {listing(table.titles.values())}.")
    return table


class CsvFile:
    """A file whose header has been found. `expected` says in an error what that looks like."""

    def __init__(self, file: TextFile, score: Score, expected: str) -> None:
        self._file = file
        self._source = str(file.path)
        with file.open() as stream:
            top = [stream.readline(16 * BLOCK // HEADER_WITHIN) for _ in range(HEADER_WITHIN)]
        found = {mark: header for mark in _SEPARATORS if (header := find_header(_split(top, mark), score))}
        if not found:
            hint = f" {file.hint()}" if file.is_guessed else ""
            raise InputError(f"{file.path}: no header row was found {expected}.{hint}")
        self._separator = max(found, key=lambda mark: (found[mark].score, len(found[mark].titles)))
        self.header: Header = found[self._separator]

    def table(self, as_text: Collection[int] = ()) -> Table:
        """The columns at the places `as_text` stay as written, so that 007 is not 7."""
        try:
            decimal, notes = decimal_mark(self._source, self._blocks(), self._separator)
            parser = BlockParser(self._source, self._separator, decimal, as_text)
            blocks = [parser.parse(first, lines) for first, lines in self._blocks()]
        except csv.Error as error:
            raise InputError(
                f"{self._source}: the rows do not fit the header ({error}). Is a quote not closed?"
            ) from None
        lines = np.concatenate([np.empty(0, int), *(lines for lines, _ in blocks)])
        width = max([len(self.header.titles), *(len(columns) for _, columns in blocks)])
        columns = [
            np.concatenate(
                [np.empty(0), *(c[place] if place < len(c) else np.full(len(n), np.nan) for n, c in blocks)]
            )
            for place in range(width)
        ]
        return replace(make_table(self._source, self.header, lines, columns, decimal)[0], notes=tuple(notes))

    def _blocks(self) -> Iterator[tuple[int, list[str]]]:
        with self._file.open() as stream:
            first = len(list(islice(stream, self.header.end))) + 1
            size = _FIRST_BLOCK
            while lines := stream.readlines(size):
                if sum(line.count('"') for line in lines if '"' in line) % 2:  # a cell may go on
                    for line in stream:
                        lines.append(line)
                        if line.count('"') % 2:
                            break
                yield first, ["\n" if is_comment(line) or line in ("#\n", "\x1a") else line for line in lines]
                first = first + len(lines)
                size = BLOCK


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """A row for each line. One whose quoted cell goes on over more lines stands at the last of them."""
    reader = csv.reader(
        ("\n" if is_comment(x) else x for x in lines), delimiter=separator, skipinitialspace=True
    )
    rows: list[list[str]] = []
    try:
        for row in reader:
            rows += [[]] * (reader.line_num - len(rows) - 1) + [
                [cell.strip()[:_LONGEST_TITLE] for cell in row]
            ]
    except csv.Error:
        pass  # this is not the separator, or the reading of the data will report it
    return rows
