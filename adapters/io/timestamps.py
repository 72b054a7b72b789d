"""The steps of a table, and their durations, from timestamps in the usual spellings."""

import re
import warnings
from datetime import date, time, timedelta

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.tables import Table
from pp_reconfig.model.errors import first_of, first_row

_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*([ap]m)?", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_OFFSET = re.compile(r"\d:\d\d.*(?:Z|UTC|GMT|[+-]\d\d:?\d\d|[+-]\d\d)$")
_HOUR = 3600.0
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def read_times(table: Table, columns: list[str], *, with_hours: bool) -> tuple[pd.Index, float]:
    """The labels of the steps, and the duration of one. Steps that are only numbered count from 0, an hour each."""
    counting = pd.RangeIndex(len(table.cells))
    timed = [column for column in columns if not _are_numbers(table, column)]
    if not timed:
        for column in (
            column for column in columns if with_hours and column in ("time", "timestamp", "hour")
        ):
            if (row := first_row(~np.isin(np.diff(table.numbers(column)), (1, -23)))) is not None:
                raise table.error(
                    row + 1, column, "does not count by one, so its unit is unknown. Add a column hours."
                )
        return counting, 1.0
    column, texts = timed[0], _texts(table, timed)
    if texts.str.fullmatch(_CLOCK).all():
        labels, seconds = counting, _clock_seconds(texts)
    else:
        labels = _parse(table, column, texts)
        seconds = (labels - labels[0]).total_seconds().to_numpy()
    if not with_hours or len(seconds) == 1:
        return labels if labels.is_unique else counting, 1.0
    spans = np.diff(seconds.round())
    step = float(pd.Series(spans).mode().abs().max())
    uneven = np.flatnonzero((spans != step) | (step == 0))
    if (
        row := first_of(row for row in uneven if not _is_clock_change(labels, row, spans[row] - step))
    ) is not None:
        problem = "leaves a gap after" if spans[row] > step else "is not a whole step after"
        raise table.error(
            row + 1,
            column,
            f"{texts.iloc[row + 1]} {problem} {texts.iloc[row]}, where steps are {step / 60:g} minutes. "
            "Correct it, or add a column hours.",
        )
    if len(uneven):  # local time across a clock change: keep counting as on the first row's clock
        labels = pd.date_range(labels[0], periods=len(labels), freq=pd.Timedelta(seconds=step))
    return labels, step / _HOUR


def _are_numbers(table: Table, column: str) -> bool:
    cells = table.cells[column]
    if (
        cells.dtype.kind not in "iuf"
        and not cells.map(lambda c: isinstance(c, int | float) or str(c).isdigit()).all()
    ):
        return False
    values = table.numbers(column)
    if (
        column.startswith(("time", "date"))
        and column != "time_step"
        and (abs(values).max() > 20_000 or (values % 1).any())
    ):
        raise table.error(
            0,
            column,
            f"is the plain number {values[0]:.12g}, whose unit is unknown. Write it as 2026-01-31 14:00.",
        )
    return True


def _texts(table: Table, columns: list[str]) -> pd.Series:
    """One text a row. A date and a time of day may have a column each."""

    def text(cell: object) -> str:
        if isinstance(cell, timedelta):
            return f"{cell.seconds // 3600 + 24 * cell.days}:{cell.seconds // 60 % 60:02}"
        return (
            cell.isoformat() if isinstance(cell, date | time) else "" if pd.isna(cell) else str(cell).strip()
        )

    parts = [table.cells[column].map(text) for column in columns]
    for column, part in zip(columns, parts, strict=True):
        if (row := first_row(part == "")) is not None:
            raise table.error(row, column, "is empty. Give it a time.")
    clocks = [part for part in parts if part.str.fullmatch(_CLOCK).all()]
    dates = [part for part in parts if not part.str.fullmatch(_CLOCK).all()]
    if clocks and dates:
        return dates[0].str.removesuffix("T00:00:00") + " " + clocks[0]
    return parts[0]


def _clock_seconds(texts: pd.Series) -> np.ndarray:
    hour, minute, second, half = (part for _, part in texts.str.extract(_CLOCK).fillna("0").items())
    hours = np.where(half == "0", hour.astype(int), hour.astype(int) % 12 + 12 * (half.str.lower() == "pm"))
    seconds = hours * _HOUR + minute.astype(int).to_numpy() * 60 + second.astype(int).to_numpy()
    return seconds + 24 * _HOUR * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_HOUR)  # past midnight


def _parse(table: Table, column: str, texts: pd.Series) -> pd.DatetimeIndex:
    """Where day and month can be told apart only by the steps being even, that decides."""
    numeric = _NUMERIC_DATE.match(texts.iloc[0])
    orders = [False] if not numeric else [True] if numeric[2] == "." else [True, False]
    readings = [_to_datetime(texts, day_first) for day_first in orders]
    whole = [reading for reading in readings if not reading.hasnans]
    if not whole:
        row = int(min(readings, key=lambda reading: reading.isna().sum()).isna().argmax())
        raise table.error(
            row, column, f'is "{texts.iloc[row][:40]}", which is no time. Write it as 2026-01-31 14:00.'
        )
    spans = [np.diff(reading.asi8) for reading in whole]
    unevenness = [np.ptp(span) if len(span) else 0 for span in spans]
    if len(whole) == 2 and unevenness[0] == unevenness[1] and not whole[0].equals(whole[1]):
        raise table.error(
            0, column, f'is "{texts.iloc[0]}": is the day or the month first? Write it as 2026-01-31 14:00.'
        )
    return whole[int(np.argmin(unevenness))]


def _to_datetime(texts: pd.Series, day_first: bool) -> pd.DatetimeIndex:
    """NaT marks what is no time. Times with a UTC offset come back in UTC."""
    texts = (
        texts.str.replace(_NUMERIC_DATE, lambda match: _iso_date(match, day_first), n=1, regex=True)
        if _NUMERIC_DATE.match(texts.iloc[0])
        else texts
    )
    end_of_day = texts.str.contains(r"[ T]24:00")
    texts = texts.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    has_offset = texts.str.contains(_OFFSET)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        others = parsed.isna() & ~texts.str.match(
            r"\d{4}-(1[3-9]|[2-9]\d)"
        )  # which would be read with its day first
        parsed[others] = pd.to_datetime(texts[others], format="mixed", errors="coerce", utc=True)
    parsed[has_offset != has_offset.iloc[0]] = pd.NaT
    index = pd.DatetimeIndex(parsed + pd.to_timedelta(end_of_day.astype(int), unit="D")).rename(None)
    return index if has_offset.iloc[0] else index.tz_localize(None)


def _iso_date(match: re.Match, day_first: bool) -> str:
    day, month = (match[1], match[3]) if day_first else (match[3], match[1])
    return f"{'20' if len(match[4]) == 2 else ''}{match[4]}-{month:0>2}-{day:0>2}"


def _is_clock_change(labels: pd.Index, row: np.integer, surplus_s: float) -> bool:
    """Whether local time jumps by an hour here, on a Sunday night of a month in which clocks change."""
    if not isinstance(labels, pd.DatetimeIndex) or labels.tz is not None or abs(surplus_s) != _HOUR:
        return False
    after = labels[row + 1]
    return after.month in _CLOCK_CHANGE_MONTHS and after.dayofweek == 6 and after.hour <= 4
