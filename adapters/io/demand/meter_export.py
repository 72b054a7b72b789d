"""A meter export, with a row for each meter and time, turned into a row for each time."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.demand.time_cells import is_time, role_of
from pp_reconfig.adapters.io.demand.timestamps import read_steps
from pp_reconfig.adapters.io.demand.titles import TOTAL, UNIT_TITLES, Meaning, Target, Titles
from pp_reconfig.adapters.io.text.spelling import key
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.model.demand import COLUMNS
from pp_reconfig.model.errors import InputError, first_of, first_row, listing

Meanings = dict[str, Meaning]

_METER_WORDS = {
    *("meter", "id", "name", "element", "customer", "bus", "node", "mpan", "nmi", "malo"),
    *("zähler", "zaehler", "zählpunkt", "zaehlpunkt", "kunde", *COLUMNS),
}


def is_long(meanings: Mapping[str, Meaning]) -> bool:
    kinds = {meaning.kind for meaning in meanings.values()}
    return "value" in kinds and "unknown" in kinds and not kinds & {"element", "curve", "name"}


def widened(
    table: Table, meanings: Meanings, titles: Titles, target: Target | None
) -> tuple[Table, Meanings, list[str]]:
    """The table with a column for each meter and value, what its columns mean, and notes."""
    others = [column for column, meaning in meanings.items() if meaning.kind in ("unknown", "label")]
    times = [column for column in others if not _words(column) & _METER_WORDS and is_time(table, column)]
    values = [column for column, meaning in meanings.items() if meaning.kind == "value"]
    unit_column = first_of(column for column in others if column in UNIT_TITLES)
    others = [column for column in others if column not in times and column != unit_column]
    if not times or not others:
        missing = "which load a row is for" if times else "the time of a row"
        raise InputError(
            f'{table.source}: no column says {missing}, and the column "{table.titles[values[0]]}" is not '
            "understood without. Add one, or name the column like load.12.p_mw."
        )
    named = first_of(filter(None, (meanings[column].element for column in values)))
    meter_column, element, found = _meters(table, others, titles, named or (target and target.element))
    notes = titles.clash(table.source, element, list(found)) if "bus" not in _words(meter_column) else []
    if unused := [f'"{table.titles[column]}"' for column in others if column != meter_column]:
        notes.append(f"The column {listing(unused)} of the demand is not used.")
    codes, labels = pd.factorize(table.cells[meter_column])
    indices = np.array([found.get(key(label), -1) for label in labels])[codes]
    if (indices < 0).any():
        notes.append(
            f'The rows of the demand for "{table.cells[meter_column][indices.argmin()]}" are not used.'
        )
        table = table.select(indices >= 0)
        indices = indices[indices >= 0]
    units = table.cells[unit_column] if unit_column else np.zeros(len(table))
    series = _combined([indices, units])
    rows = _rows(table, times, series, meter_column)

    kept = [
        column for column in table.cells if column in times or meanings[column].kind in ("hours", "price")
    ]
    wide = replace(table, cells={column: table.cells[column] for column in kept}).select(rows[0])
    wide = replace(wide, titles=dict(table.titles), units=dict(table.units), letters=dict(table.letters))
    wide_meanings = {column: meanings[column] for column in kept}
    for column in (column for column in kept if column not in times):
        codes = pd.factorize(table.cells[column])[0][rows]
        if (at := first_row((codes != codes[0]).ravel())) is not None:
            raise table.error(
                rows.flat[at], column, "differs between the rows of one step. Give them the same."
            )
    for column in values:
        numbers = table.numbers(column)
        for place, own in enumerate(rows):
            name = f"{column} {place}"
            wide.cells[name] = numbers[own]
            wide.titles[name] = f"{table.titles[column]} of {table.cells[meter_column][own[0]]}"
            wide.units[name] = key(units[own[0]]) if unit_column else table.units.get(column, "")
            wide_meanings[name] = Meaning(
                "name", str(indices[own[0]]), meanings[column].unit, element, is_settled=True
            )
    return wide, wide_meanings, notes


def _words(column: str) -> set[str]:
    return set() if role_of(column) == "time" else set(re.split(r"[\W_]+", column))


def _meters(
    table: Table, columns: list[str], titles: Titles, element: str | None
) -> tuple[str, str, dict[str, int]]:
    """The column that names the elements, their table, and the index for each label."""
    candidates = [column for column in columns if _words(column) & _METER_WORDS] or columns
    readings = []
    errors = []
    for column in candidates:
        try:
            readings.append((column, *_indices(table, column, titles, element)))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if len({(own, *found.values()) for _, own, found in readings}) > 1:
        both = " and ".join(f'"{table.titles[column]}"' for column, *_ in readings[:2])
        raise InputError(f"{table.source}: {both} could each say which element a row is for. Remove one.")
    return readings[0]


def _indices(table: Table, column: str, titles: Titles, element: str | None) -> tuple[str, dict[str, int]]:
    cells = table.cells[column]
    words = _words(column)
    if (row := first_row(pd.isna(cells))) is not None:
        raise table.error(row, column, "is empty. Give it an index or a name.")
    element = first_of(words & set(COLUMNS)) or element or titles.table_of(key(cells[0])) or "load"
    own = titles.tables[element]
    found = {}
    for cell in pd.unique(cells):
        try:
            if words & {"bus", "node"} and "bus" in own:
                at_bus = own.index[own.bus.astype(str) == str(cell)]
                if len(at_bus) != 1:
                    raise LookupError(
                        f"has {len(at_bus)} of {element}, and not one. Name the {element} itself."
                    )
                found[key(cell)] = at_bus[0]
            else:
                found[key(cell)] = titles.index(element, key(cell))
        except LookupError as problem:
            if not TOTAL.fullmatch(key(cell)):
                raise table.error((cells == cell).argmax(), column, f'"{cell}" {problem}') from None
    return element, found


def _combined(columns: list[np.ndarray]) -> np.ndarray:
    """A number for each different row, in the order of first appearance."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for cells in columns:
        own, different = pd.factorize(cells, use_na_sentinel=False)
        codes = pd.factorize(codes * len(different) + own)[0]
    return codes


def _rows(table: Table, times: list[str], series: np.ndarray, meter_column: str) -> np.ndarray:
    """[series, step]: the row of the table. A time may come twice, on the night when clocks go back."""
    moments = _combined([table.cells[column] for column in times])
    repeats = (
        pd.Series(moments).groupby(moments * (series.max() + 1) + series, sort=False).cumcount().to_numpy()
    )
    steps = _combined([moments, repeats])
    rows = np.full((series.max() + 1, steps.max() + 1), -1)
    rows[series, steps] = np.arange(len(table))
    if (at := first_row((rows < 0).ravel())) is not None:
        lacking, step = divmod(at, rows.shape[1])
        row = rows[:, step].max()
        meters = table.cells[meter_column]
        when = " ".join(str(table.cells[column][row]) for column in times)
        if repeats[row]:
            raise table.error(row, meter_column, f'"{meters[row]}" has a second row for {when}. Remove one.')
        raise table.error(
            row,
            meter_column,
            f'"{meters[row]}" has a row for {when}, and "{meters[rows[lacking].max()]}" has none. Add it.',
        )
    if repeats.any():
        if read_steps(table.select(rows[0]), times, has_hours=False).hours is None:
            raise table.error(repeats.argmax(), meter_column, "has a second row for its step. Remove one.")
    elif [role_of(column) for column in times] == ["step"] and table.has_numbers(times[0]):
        rows = rows[:, np.argsort(table.select(rows[0]).numbers(times[0]))]
    return rows
