"""Columns of plain numbers that count steps, hours or the parts of a date."""

import numpy as np

from pp_reconfig.adapters.io.demand.dates import DAY_S, HOUR_S
from pp_reconfig.adapters.io.demand.time_cells import TimeColumn, hours_per_unit, may_be_serial_days, role_of
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.model.errors import first_row

_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_MINUTES_OR_SECONDS = (5, 10, 15, 30, 60, 300, 600, 900, 1800, 3600)
_ONLY_LABELS = ("step", "time_step", "level")
_ADVICE = "Add a column hours, or write it as 2026-01-31 14:00."


def with_dates_joined(columns: list[TimeColumn]) -> list[TimeColumn]:
    """Year, month and day become one column, and so do hour and minute."""
    numbers = {role_of(part.column): part for part in columns if part.kind == "number"}
    for kind, roles, mark in (("date", ("year", "month", "day"), "-"), ("clock", ("hour", "minute"), ":")):
        if all(role in numbers for role in roles):
            parts = [numbers[role] for role in roles]
            first, *others = (part.starts.map("{:02g}".format) for part in parts)
            joined = TimeColumn(parts[-1].column, kind, first.str.cat(others, sep=mark))  # type: ignore[arg-type]
            columns = [joined, *(c for c in columns if c.column not in [part.column for part in parts])]
    return columns


def seconds_into_day(table: Table, counter: TimeColumn) -> np.ndarray:
    """For the hours or periods beside a date, which count from 0 or from 1."""
    values = counter.starts.to_numpy()
    role = role_of(counter.column)
    unit = _unit(table, counter)
    if unit is not None and (unit != 1 or (values % 1).any()):
        return values * unit * HOUR_S
    first = 1 if values.min() == 1 or (values.min() > 0 and values.max() >= 24) else 0
    if unit is None:
        last_of_day = values[np.diff(values, append=-np.inf) < 0]
        counts = [count for count in _PERIODS_A_DAY if count in last_of_day - first + 1]
        if not counts or (len(last_of_day) == 1 and role == "step"):
            raise table.error(
                0, counter.column, f"counts the steps of a day, but not of a whole one. {_ADVICE}"
            )
        unit = DAY_S / counts[-1] / HOUR_S
    return (values - first) * unit * HOUR_S


def elapsed_seconds(table: Table, counter: TimeColumn) -> np.ndarray | None:
    """For numbers without a date. None if they just number the steps."""
    values = counter.starts.to_numpy()
    column = counter.column
    role = role_of(counter.column)
    spans = np.diff(values)
    if (unit := _unit(table, counter)) is not None:
        seconds = values * unit * HOUR_S
        return seconds + DAY_S * np.cumsum(np.diff(seconds, prepend=0) < -DAY_S / 2)  # past midnight
    if (values % 1).any() or (role == "time" and abs(values).max() > 20_000):
        at = first_row(values % 1 != 0) or 0
        raise table.error(
            at, column, f"is the plain number {values[at]:.12g}, whose unit is unknown. {_ADVICE}"
        )
    if role == "time" and (row := first_row(~np.isin(spans, (1, -23)))) is not None:
        raise table.error(row + 1, column, f"does not count by one, so its unit is unknown. {_ADVICE}")
    is_even = len(spans) and np.ptp(spans) == 0
    if (
        column not in _ONLY_LABELS
        and is_even
        and (spans[0] in _MINUTES_OR_SECONDS or may_be_serial_days(values))
    ):
        raise table.error(0, column, f"may number the steps, or be a time of unknown unit. {_ADVICE}")
    if role not in ("time", "step"):
        raise table.error(0, column, f"numbers the steps, and does not say how long they are. {_ADVICE}")
    return None


def _unit(table: Table, counter: TimeColumn) -> float | None:
    """In hours. Under the title `hour`, 15 or 100 from one row to the next is a clock without its colon."""
    if role_of(counter.column) != "hour":
        return hours_per_unit(table, counter.column)
    if (row := first_row(np.diff(counter.starts) > 12)) is not None:
        raise table.error(
            row + 1, counter.column, f"does not count by one, so its unit is unknown. {_ADVICE}"
        )
    return 1.0
