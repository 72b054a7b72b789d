"""The steps of a table and their durations, from the columns that are about time."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.demand import dates
from pp_reconfig.adapters.io.demand.dates import DAY_S, HOUR_S
from pp_reconfig.adapters.io.demand.step_numbers import elapsed_seconds, seconds_into_day, with_dates_joined
from pp_reconfig.adapters.io.demand.time_cells import (
    CLOCK,
    TimeColumn,
    is_end,
    role_of,
    time_column,
)
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.model.errors import InputError, first_of, first_row, listing

_SPELLING = "Write it as 2026-01-31 14:00."
_INCLUSIVE_S = (0, 1, 60)  # how far before the next start an interval may end


@dataclass(frozen=True)
class FileSteps:
    """The labels and the hours of the rows of a table."""

    labels: pd.Index
    hours: np.ndarray | None = None  # None if the file does not say
    order: np.ndarray | slice = field(default_factory=lambda: slice(None))  # of the rows, by time
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Axis:
    """When each row starts."""

    column: str
    texts: pd.Series
    seconds: np.ndarray
    labels: pd.DatetimeIndex | None = None
    lengths: np.ndarray | None = None  # of intervals, in seconds
    is_counted: bool = False


class _UnreadTimeError(InputError):
    """The column says nothing certain. That does no harm where the durations are given."""


def read_steps(table: Table, columns: list[str], *, has_hours: bool) -> FileSteps:
    """With `has_hours` the times only label the rows, so they may be uneven and stay in their order."""
    counting = pd.RangeIndex(len(table))
    try:
        parts = with_dates_joined([time_column(table, column) for column in columns])
        axis, unused = _axis(table, parts, has_hours)
    except (OverflowError, pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
        named = listing(table.titles[column] for column in columns)
        raise InputError(f"{table.source}: {named} has a number that is no time. {_SPELLING}") from None
    except _UnreadTimeError as error:
        if not has_hours:
            raise InputError(str(error)) from None
        return FileSteps(
            counting, notes=("The demand's times could not be read, so its steps count from 0.",)
        )
    if axis is None:
        titles = [table.titles[part.column] for part in unused if part.kind != "number"]
        return FileSteps(
            counting, notes=tuple(f'The column "{title}" of the demand is not used.' for title in titles)
        )
    notes = tuple(
        f'The steps of the demand follow "{table.titles[axis.column]}", and not "{table.titles[part.column]}".'
        for part in unused
        if part.column != axis.column
        and (part.kind != "number" or role_of(part.column) not in ("step", "hour"))
    )
    try:
        steps = _timed_steps(table, axis)
    except InputError:
        if not has_hours:
            raise
        steps = None
    if steps is None or (has_hours and isinstance(steps.order, np.ndarray)):
        steps = FileSteps(axis.labels if axis.labels is not None and axis.labels.is_unique else counting)
    return replace(steps, notes=notes)


def _axis(table: Table, parts: list[TimeColumn], has_hours: bool) -> tuple[_Axis | None, list[TimeColumn]]:
    """The axis, and the columns that have no part in it."""
    date, date_end = _leading(parts, "date")
    clock, clock_end = _leading(parts, "clock")
    numbers = [part for part in parts if part.kind == "number"]
    if (
        date is not None
        and (clock or numbers)
        and not (_has_clock(date.starts) or dates.is_date(date.starts.iloc[0]))
    ):
        date = None  # such as the name of the weekday, or of the season
    if date is not None and clock is not None and _has_clock(date.starts):
        clock = clock_end = None
    used = [part.column for part in (date, date_end, clock, clock_end) if part]
    unused = [part for part in parts if part.column not in used]
    if date is not None:
        return _dated_axis(table, date, clock, numbers), unused
    if clock is not None:
        seconds = _clock_seconds(table, clock.column, clock.starts)
        lengths = None if clock.ends is None else _until(table, clock, seconds)
        spans = np.diff(seconds, prepend=seconds[0])
        is_falling = len(seconds) > 2 and np.median(spans[1:] % DAY_S) > DAY_S / 2
        days = np.cumsum(spans > HOUR_S) * -1 if is_falling else np.cumsum(spans < -HOUR_S)  # past midnight
        return _Axis(clock.column, clock.starts, seconds + DAY_S * days, lengths=lengths), unused
    if has_hours or not numbers:
        return None, unused
    ranked = ("minute", "hour", "time", "period", "day", "month", "year", "step")
    counter = min(numbers, key=lambda part: ranked.index(role_of(part.column) or "step"))
    elapsed = elapsed_seconds(table, counter)
    return None if elapsed is None else _Axis(
        counter.column, counter.starts.map("{:g}".format), elapsed
    ), unused


def _leading(parts: list[TimeColumn], kind: str) -> tuple[TimeColumn | None, TimeColumn | None]:
    """The column of this kind that tells most rows apart, and the column that gives it its ends."""
    own = [part for part in parts if part.kind == kind]
    starts = [part for part in own if not is_end(part.column)] or own
    if not starts:
        return None, None
    start = max(starts, key=lambda part: (dates.is_date(part.starts.iloc[0]), part.starts.nunique()))
    end = first_of(part for part in own if is_end(part.column) and part is not start)
    if end is None or end.starts.nunique() * 2 < start.starts.nunique():
        return start, None
    return start._replace(ends=end.starts), end


def _has_clock(texts: pd.Series) -> bool:
    return bool((texts.str.contains(r"\d:\d\d") & ~texts.str.contains(r"[ T]0?0:00(?::00)?$")).any())


def _clock_seconds(table: Table, column: str, texts: pd.Series) -> np.ndarray:
    seconds = dates.clock_seconds(texts)
    if (row := first_row(np.isnan(seconds))) is not None:
        raise table.error(row, column, f'is "{texts.iloc[row][:40]}", which is no time. Write it as 14:00.')
    return seconds


def _until(table: Table, part: TimeColumn, start_s: np.ndarray) -> np.ndarray:
    """How long it is until the time of day at which each interval ends."""
    return DAY_S - (start_s - _clock_seconds(table, part.column, part.ends)) % DAY_S


def _dated_axis(table: Table, date: TimeColumn, clock: TimeColumn | None, numbers: list[TimeColumn]) -> _Axis:
    into_day = np.zeros(len(table))
    lengths = None
    column = date.column
    texts = date.starts
    counter = None
    if clock is not None:
        into_day = _clock_seconds(table, clock.column, clock.starts)
        lengths = None if clock.ends is None else _until(table, clock, into_day)
        column = clock.column
        texts = date.starts.str.removesuffix("T00:00:00") + " " + clock.starts
    elif not _has_clock(date.starts):
        ranked = ("hour",) if date.starts.is_unique else ("hour", "period", "minute", "time", "step")
        counter = first_of(part for role in ranked for part in numbers if role_of(part.column) == role)
    if counter is not None:
        try:
            into_day = seconds_into_day(table, counter)
        except InputError as error:
            raise _UnreadTimeError(str(error)) from None
        column = counter.column
        texts = date.starts + counter.starts.map(" no. {:g}".format)
    labels, day_first = _read_dates(table, date, pd.to_timedelta(into_day.round(), unit="s"))
    if date.ends is not None and clock is None and counter is None:
        if CLOCK.fullmatch(date.ends.iloc[0]):
            lengths = _until(table, date, (labels - labels.normalize()).total_seconds().to_numpy())
        else:
            ends = dates.to_dates(date.ends, day_first)
            if (row := first_row(ends.isna() | ((ends.tz is None) != (labels.tz is None)))) is not None:
                raise table.error(row, column, f'ends at "{date.ends.iloc[row][:40]}". {_SPELLING}')
            lengths = (ends - labels).total_seconds().to_numpy()
    seconds = (labels - labels[0]).total_seconds().to_numpy()
    return _Axis(column, texts, seconds, labels, lengths, counter is not None)


def _read_dates(table: Table, date: TimeColumn, into_day: pd.TimedeltaIndex) -> tuple[pd.DatetimeIndex, bool]:
    """Where day and month could be either way round, the steps must make sense in one way only."""
    texts = date.starts
    readings = {first: dates.to_dates(texts, first) + into_day for first in dates.day_orders(texts)}
    whole = {first: reading for first, reading in readings.items() if not reading.hasnans}
    if not whole:
        row = int(min(readings.values(), key=lambda reading: reading.isna().sum()).isna().argmax())
        error = table.error(row, date.column, f'is "{texts.iloc[row][:40]}", which is no time. {_SPELLING}')
        raise error if row else _UnreadTimeError(str(error))
    unevenness = {first: _unevenness(reading) for first, reading in whole.items()}
    if len(whole) == 2 and unevenness[True] == unevenness[False] and not whole[True].equals(whole[False]):
        problem = f'is "{texts.iloc[0]}": is the day or the month first? The steps allow both. {_SPELLING}'
        raise _UnreadTimeError(str(table.error(0, date.column, problem)))
    day_first = min(unevenness, key=unevenness.__getitem__)
    return whole[day_first], day_first


def _unevenness(reading: pd.DatetimeIndex) -> int:
    if len(reading) < 2 or (dates.is_monthly(reading) and reading.normalize().is_unique):
        return 0
    return int(np.ptp(np.diff(np.sort(reading.asi8))))


def _timed_steps(table: Table, axis: _Axis) -> FileSteps:
    seconds = axis.seconds.round()
    order: np.ndarray | slice = slice(None)
    if axis.labels is not None and axis.labels.is_unique and not axis.labels.is_monotonic_increasing:
        order = np.argsort(seconds)
    elif len(seconds) > 2 and np.median(np.diff(seconds)) < 0:  # the newest first
        order = np.arange(len(seconds))[::-1]
    rows = np.arange(len(seconds))[order]
    spans = np.diff(seconds[order])
    labels = pd.RangeIndex(len(seconds)) if axis.labels is None else axis.labels[order]
    lengths = None if axis.lengths is None else axis.lengths[order]
    if not len(spans):
        return FileSteps(labels, None if lengths is None else np.ceil(lengths / 60) / 60)
    step = float(pd.Series(spans).mode().abs().max())
    uneven = np.flatnonzero((spans != step) | (step == 0))
    changes = [
        at
        for at in (() if axis.labels is None else uneven[abs(spans[uneven] - step) == HOUR_S])
        if dates.is_clock_change(labels[at + 1], spans[at] - step, is_counted=axis.is_counted)
    ]
    if lengths is not None and not changes:
        slack = spans - lengths[:-1]
        are_days = not (lengths % DAY_S).any()  # whose last day counts too
        is_joined = (slack == slack[0]) & (slack[0] in _INCLUSIVE_S or (are_days and slack[0] == DAY_S))
        at = first_row(~is_joined | (lengths[1:] + slack[0] <= 0) | (spans <= 0))
        if at is None:
            return FileSteps(labels, (lengths + slack[0]) / HOUR_S, order)
        problem = f"{axis.texts.iloc[rows[at + 1]]} does not start where the interval before it ends."
        raise table.error(rows[at + 1], axis.column, f"{problem} Correct it, or add a column hours.")
    if (at := first_of(np.setdiff1d(uneven, changes))) is not None:
        if step == 0:
            problem = (
                f"{axis.texts.iloc[rows[at]]} occurs twice. Remove one, or add a column that names the load."
            )
            raise table.error(rows[at + 1], axis.column, problem)
        problem = "leaves a gap after" if spans[at] > step else "is not a whole step after"
        raise table.error(
            rows[at + 1],
            axis.column,
            f"{axis.texts.iloc[rows[at + 1]]} {problem} {axis.texts.iloc[rows[at]]}, "
            f"where steps are {step / 60:g} minutes. Correct it, or add a column hours.",
        )
    if changes:  # keep counting as on the first row's clock
        labels = pd.date_range(labels[0], periods=len(labels), freq=pd.Timedelta(seconds=step))
    return FileSteps(labels, np.full(len(labels), step / HOUR_S), order)
