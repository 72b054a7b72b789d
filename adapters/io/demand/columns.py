"""The numbers of one column of a demand, in the unit that the study uses."""

import re
from dataclasses import replace

import numpy as np

from pp_reconfig.adapters.io.demand.titles import Meaning, Target, quantity_of
from pp_reconfig.adapters.io.text.spelling import key
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.adapters.io.text.units import HOURS_PER, RATIOS, Quantity, power_unit, price_scale
from pp_reconfig.model.errors import InputError, first_row

_CURRENCY = re.compile(r"[€$£¥]|\b(?:EUR|USD|GBP|CHF)\b")
_PERCENT = re.compile("%$")
_UNIT_IN_TEXT = re.compile(r"(?<![^\W_])[kmg](?:w|var)h?(?![^\W_])")
_FEWEST_COUNTING = 4


def durations(table: Table, column: str, meaning: Meaning, *, is_timed: bool) -> np.ndarray:
    unit = table.units.get(column) or meaning.unit
    if unit not in HOURS_PER:
        raise _wrong_unit(table, column, unit, "Call it hours, or duration_min.")
    hours = table.numbers(column)
    if (row := first_row(hours < 0)) is not None:
        raise table.error(row, column, f"is {hours[row]:g}. A duration cannot be negative.")
    spans = np.diff(hours)
    is_counting = (
        len(hours) >= _FEWEST_COUNTING and hours[0] in (0, spans[0]) and np.allclose(spans, spans[0])
    )
    if is_counting and spans[0] > 0 and not is_timed:
        raise table.error(
            0,
            column,
            "counts up, but means the duration of each step. "
            "Call it hour if it is the time, or add a column step if it is not.",
        )
    return hours * HOURS_PER[unit]


def prices(table: Table, column: str, meaning: Meaning) -> np.ndarray:
    scales = {price_scale(unit) for unit in (meaning.unit, table.units.get(column, ""))} - {None}
    if len(scales) != 1:
        raise InputError(
            f'{table.source}: the column "{table.titles[column]}" gives {"two units" if scales else "no unit"}. '
            "Call it price_per_mwh, price_per_kwh or price_ct_per_kwh."
        )
    return _without(table, column, _CURRENCY)[0] * scales.pop()


def factors(table: Table, column: str, meaning: Meaning) -> np.ndarray:
    unit = table.units.get(column) or meaning.unit
    if unit not in RATIOS:
        raise _wrong_unit(table, column, unit, "It is a factor, so give it in pu or %.")
    values, is_percent = _without(table, column, _PERCENT)
    return values * np.where(is_percent, 0.01, RATIOS[unit])


def has_unit(table: Table, column: str, meaning: Meaning) -> bool:
    return bool(power_unit(meaning.unit) or power_unit(table.units.get(column, "")))


def element_values(
    table: Table, column: str, meaning: Meaning, target: Target | None
) -> tuple[Quantity, np.ndarray]:
    """The file's own units must agree with each other, and go before those of the target."""
    units = [unit for unit in (meaning.unit, table.units.get(column)) if unit]
    said = quantity_of(meaning.variable) if meaning.kind == "element" else None
    assumed = said or (target.quantity if target and meaning.kind == "name" else None)
    if assumed and assumed.column in ("scaling", "vm_pu") and not any(map(power_unit, units)):
        return assumed, factors(table, column, meaning)
    for unit in units:
        own = power_unit(unit)
        is_other_power = own and meaning.variable in ("p", "q") and own.column[0] != meaning.variable
        if own is None or own != (said or own) or is_other_power:
            raise _wrong_unit(table, column, unit, "Give one unit that fits its title, such as kW.")
        said = own
    if not (quantity := said or assumed):
        raise _wrong_unit(table, column, "", 'Name it like load.12.p_mw, or give column="load.p_kw".')
    if not said and table.preamble:
        above = _UNIT_IN_TEXT.findall(key(table.preamble))
        if above and quantity not in map(power_unit, above):
            raise InputError(
                f'{table.source}: the text above the table speaks of "{above[0]}", which is not the unit that '
                "was named for its columns. Correct one of the two."
            )
    values = table.numbers(column)
    return quantity, values if quantity.scale == 1 else values * quantity.scale


def _without(table: Table, column: str, sign: re.Pattern) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of a column whose cells may bear a sign, and which of them do."""
    cells = table.cells[column]
    if cells.dtype == float:
        return table.numbers(column), np.zeros(len(cells), dtype=bool)
    bare = np.array([sign.sub("", cell) if isinstance(cell, str) else cell for cell in cells], dtype=object)
    return replace(table, cells={column: bare}).numbers(column), bare != cells


def _wrong_unit(table: Table, column: str, unit: str, advice: str) -> InputError:
    found = f'the unit "{unit}"' if unit else "no unit"
    return InputError(f'{table.source}: the column "{table.titles[column]}" has {found}. {advice}')
