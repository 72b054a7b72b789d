"""Rows of a demand that are no steps: totals, and remarks under the table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.demand.time_cells import looks_like_time
from pp_reconfig.adapters.io.demand.titles import TOTAL
from pp_reconfig.adapters.io.text.spelling import is_number, key
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.model.errors import InputError, listing

_SAMPLE = 50  # cells
_FEWEST_TERMS = 3  # 1, 2, 3 is no sum
_ROUNDING = 1e-3


def without_totals(table: Table, labels: list[str], values: list[str]) -> tuple[Table, list[str]]:
    """`labels` are the columns that may hold times, and `values` those that must hold numbers."""
    timed = [column for column in labels if _holds_times(table.cells[column])]
    is_total = np.zeros(len(table), dtype=bool)
    for column in labels:
        is_total |= _where(table.cells[column], _is_total)
    if timed:
        is_timeless = ~np.any([_where(table.cells[column], _is_time) for column in timed], axis=0)
        is_called_total = np.any([_where(table.cells[column], _is_total) for column in timed], axis=0)
        is_left_out = is_called_total | (is_total & is_timeless)
        for row in np.flatnonzero(is_timeless & ~is_total):
            is_remark = all(pd.isna(table.cells[column][row]) for column in values)
            is_left_out[row] = (is_remark and is_timeless[row:].all()) or _is_sum(table, values, row, 2)
    else:
        last = len(table) - 1
        is_left_out = np.zeros(len(table), dtype=bool)
        is_called_sum = any(key(table.cells[c][last]).startswith(("sum", "tot", "ges")) for c in labels)
        is_left_out[last] = is_total[last] and is_called_sum
        if not is_left_out[last] and _is_sum(table, values, last, _FEWEST_TERMS):
            raise InputError(
                f"{table.place(last, values[0])}: the last row is the sum of the others. "
                "Remove it if it is a total, or add a column step if it is not."
            )
    if not is_left_out.any():
        return table, []
    if is_left_out.all():
        raise InputError(f"{table.source}: it has totals, but no steps.")
    kept = np.flatnonzero(~is_left_out)
    note = f"Row {listing(table.lines[is_left_out])} of the demand is a total or a remark, and is no step."
    return table.select(slice(len(kept)) if kept[-1] == len(kept) - 1 else kept), [note]


def _where(cells: np.ndarray, test: Callable[[object], bool]) -> np.ndarray:
    if cells.dtype == float:
        return ~np.isnan(cells) & test(0.0)
    codes, different = pd.factorize(cells)
    return np.array([*map(test, different), False])[codes]  # an empty cell has the code -1


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and not cell[0].isdigit() and bool(TOTAL.match(key(cell)))


def _is_time(cell: object) -> bool:
    return str(cell)[0].isdigit() or (not _is_total(cell) and (looks_like_time(cell) or is_number(str(cell))))


def _holds_times(cells: np.ndarray) -> bool:
    return 2 * _where(cells[:_SAMPLE], _is_time).sum() >= len(cells[:_SAMPLE])


def _is_sum(table: Table, values: list[str], row: int | np.integer, fewest_terms: int) -> bool:
    """Whether this is the last row, and each number in it is the sum of those above."""
    if row != len(table) - 1:
        return False
    terms = 0
    for column in values:
        try:
            numbers = table.floats(column)
        except InputError:  # which is reported when the column is read, if it is one
            return False
        if not np.isnan(numbers[-1]):
            if not np.isclose(numbers[:-1].sum(), numbers[-1], rtol=_ROUNDING, atol=0):
                return False
            terms = max(terms, int(np.count_nonzero(numbers[:-1])) if numbers[-1] else 0)
    return terms >= fewest_terms
