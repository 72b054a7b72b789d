"""The tables in a demand file, by the ending of its name."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pp_reconfig.adapters.io.demand.meter_export import is_long
from pp_reconfig.adapters.io.demand.titles import Target, Titles, target_of
from pp_reconfig.adapters.io.oversize import check_rows
from pp_reconfig.adapters.io.text.csv_file import CsvFile
from pp_reconfig.adapters.io.text.spelling import is_number, key
from pp_reconfig.adapters.io.text.tables import Header, Table, find_header
from pp_reconfig.adapters.io.text.text_file import read_text, text_file
from pp_reconfig.adapters.io.text.workbook import read_sheets, sheet_table, top_of
from pp_reconfig.model import sizes
from pp_reconfig.model.errors import InputError

EXPECTED = (
    "with a row for each step, and columns such as load.12.p_mw, factor or the name of a consumer class"
)

_SIMBENCH_FILES = ("LoadProfile.csv", "RESProfile.csv", "PowerPlantProfile.csv", "StorageProfile.csv")
_NOT_READ = {
    **dict.fromkeys((".xls", ".xlsb", ".ods"), "this kind of workbook is not read"),
    **dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle can run code, so it is not opened"),
}


class DemandTable(NamedTuple):
    """One table or sheet, and what its name says that it holds."""

    name: str  # of the sheet or the file
    table: Table | None  # None for a sheet that has numbers, but no header that is understood
    target: Target | None = None
    hint: str = ""  # for a message about a name that may have been misread


def demand_tables(
    path: Path, titles: Titles, target: Target | None, encoding: str | None
) -> Iterator[DemandTable]:
    ending = path.suffix.lower()
    if path.is_dir():
        files = [path / name for name in _SIMBENCH_FILES if (path / name).is_file()]
        if not files:
            raise InputError(
                f"{path}: this is a folder, and has no LoadProfile.csv. Name the demand file itself."
            )
        yield from (_text_table(file, titles, target, encoding) for file in files)
    elif ending in _NOT_READ:
        raise InputError(f"{path}: {_NOT_READ[ending]}. Save it as .xlsx or .csv.")
    elif ending in (".xlsx", ".xlsm"):
        yield from _sheets(path, titles, target)
    elif ending == ".json":
        yield DemandTable(path.name, _json_table(path, encoding), target)
    else:
        yield _text_table(path, titles, target, encoding)


def _text_table(path: Path, titles: Titles, target: Target | None, encoding: str | None) -> DemandTable:
    text = text_file(path, encoding, titles.words())
    file = CsvFile(text, partial(titles.score, target=target), EXPECTED)
    meanings = [titles.meaning(key(title), target) for title in file.header.titles]
    as_text = []
    if is_long(dict(zip(file.header.titles, meanings, strict=True))):
        as_text = [place for place, meaning in enumerate(meanings) if meaning.kind == "unknown"]
    else:
        check_rows(path, file.header.end, sizes.MAX_STEPS, "steps")
    return DemandTable(
        path.name, file.table(as_text), target, text.hint() if text.encoding[:3] != "utf" else ""
    )


def _sheets(path: Path, titles: Titles, target: Target | None) -> Iterator[DemandTable]:
    for name, rows in read_sheets(path):
        own = target_of(name) or target
        top = top_of(rows)
        header = find_header(top, partial(titles.score, target=own))
        if header and any(cell is not None for row in rows[header.end :] for cell in row):
            yield DemandTable(name, sheet_table(f'{path}, sheet "{name}"', rows, header), own)
        elif any(is_number(cell) for row in top for cell in row):
            yield DemandTable(name, None)


def _json_table(path: Path, encoding: str | None) -> Table:
    """As `OutputWriter` stores a frame: for each column, its values by step."""
    try:
        columns = json.loads(read_text(text_file(path, encoding)))
        steps = list(next(iter(columns.values())))
        if any(list(column) != steps for column in columns.values()):
            raise ValueError("its columns have different steps")
        rows = list(zip(steps, *(column.values() for column in columns.values()), strict=True))
    except (ValueError, TypeError, AttributeError, StopIteration, RecursionError) as error:
        raise InputError(f"{path}: this is not a frame as DataFrame.to_json stores it ({error}).") from None
    return replace(sheet_table(str(path), rows, Header(0, ["", *columns], [], "", 0)), letters={})
