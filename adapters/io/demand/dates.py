"""Dates and times of day from text."""

import re
import warnings

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.demand.time_cells import CLOCK

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S

_NUMERIC_DATE = re.compile(r"^(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d),?")
_OFFSET = re.compile(r"\d:\d\d.*(?:Z|UTC|GMT|[+-]\d\d:?\d\d|[+-]\d\d)$")
_YEAR = re.compile(r"\d{4}|\d\W*[A-Za-z]{3,}\W*\d\d(?![\d:])")
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 6
_MONDAY = 0


def clock_seconds(texts: pd.Series) -> np.ndarray:
    """Since midnight, and NaN for what is no time of day."""
    parts = texts.str.extract(f"^{CLOCK.pattern}$", flags=re.IGNORECASE)
    hour, minute, second = (parts[place].astype(float).to_numpy() for place in range(3))
    half = parts[3].astype(str).str.lower().to_numpy()
    hours = np.where(parts[3].isna(), hour, hour % 12 + 12 * (half == "pm"))
    return np.where(minute < 60, hours * HOUR_S + minute * 60 + np.nan_to_num(second), np.nan)


def day_orders(texts: pd.Series) -> list[bool]:
    """Whether the day may come first: with points it does, and with slashes it may."""
    numeric = _NUMERIC_DATE.match(texts.iloc[0])
    return [False] if not numeric else [True] if numeric[2] == "." else [True, False]


def to_dates(texts: pd.Series, day_first: bool) -> pd.DatetimeIndex:
    """NaT marks what is no time. Times with a UTC offset come back in UTC."""
    if _NUMERIC_DATE.match(texts.iloc[0]):
        texts = texts.str.replace(_NUMERIC_DATE, lambda match: _iso_date(match, day_first), regex=True)
    end_of_day = np.array([" 24:00" in text or "T24:00" in text for text in texts])
    if end_of_day.any():
        texts = texts.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    has_offset = texts.str.contains(_OFFSET)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        # pandas would turn a month above 12 into the day, and make up a missing year.
        others = texts[parsed.isna()]
        others = others[~others.str.match(r"\d{4}-(?:1[3-9]|[2-9]\d)") & others.str.contains(_YEAR)]
        parsed[others.index] = pd.to_datetime(others, format="mixed", errors="coerce", utc=True)
    parsed[has_offset != has_offset.iloc[0]] = pd.NaT
    index = pd.DatetimeIndex(parsed + pd.to_timedelta(end_of_day.astype(int), unit="D")).rename(None)
    return (index if has_offset.iloc[0] else index.tz_localize(None)).round("s")


def is_date(text: str) -> bool:
    texts = pd.Series([text])
    return any(not to_dates(texts, day_first).hasnans for day_first in day_orders(texts))


def _iso_date(match: re.Match, day_first: bool) -> str:
    day, month = (match[1], match[3]) if day_first else (match[3], match[1])
    return f"{'20' if len(match[4]) == 2 else ''}{match[4]}-{month:0>2}-{day:0>2}"


def is_monthly(dates: pd.DatetimeIndex) -> bool:
    days = dates.normalize().unique()
    return len(days) > 1 and days.day.nunique() == 1


def is_clock_change(after: pd.Timestamp, surplus_s: float, *, is_counted: bool) -> bool:
    """Whether local time jumps by an hour here, on a Sunday night of a month in which clocks change.

    Where the steps of each day are counted, the jump shows only at the end of that Sunday.
    """
    if after.tz is not None or abs(surplus_s) != HOUR_S:
        return False
    if is_counted and after.dayofweek == _MONDAY and after == after.normalize():
        return (after - pd.Timedelta(days=1)).month in _CLOCK_CHANGE_MONTHS
    return after.month in _CLOCK_CHANGE_MONTHS and after.dayofweek == _SUNDAY and after.hour <= 4
