"""Telling a column of times by its content, and bringing its cells to one spelling."""

import re
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.text.spelling import is_number
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.adapters.io.text.units import HOURS_PER, split_unit
from pp_reconfig.model.errors import first_row

CLOCK = re.compile(r"(\d{1,5}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?", re.IGNORECASE)

# A title matters only where the cells are plain numbers.
_TIME_WORDS = (
    "time timestamp datetime date zeit zeitstempel zeitpunkt zeitraum uhrzeit datum fecha horodate czas tijd tid "
    "mtu utc epoch from von start begin beginn to bis end ende"
)
_ROLES = {
    "time": _TIME_WORDS,
    "hour": "hour hr h he hour_ending hour_beginning hour_of_day stunde heure hora ora uur godzina",
    "minute": "minute min",
    "step": "step time_step timestep level index nr nr. no no. # t unnamed:_0 snapshot schritt",
    "period": "period periode interval intervall settlement_period quarter_hour viertelstunde position slot",
    "year": "year jahr",
    "month": "month monat",
    "day": "day tag",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()} | {"": "step"}
_MUST_BE_TIMES = ("time", "timestamp", "datetime", "date_time", "date", "hour")
_END_WORDS = {"to", "bis", "end", "ende", "until", "fin", "stop"}

_MONTHS = "jan|feb|mar|mär|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez"
_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
_TIME_LIKE = re.compile(
    rf"\d[:h]\d\d|{_DATE}|^(?:\d{{4}}[-/]\d\d|\d\d[-/]\d{{4}})$|^\d{{8}}T\d|^P[\dT][\dTDHMS]+$"
    r"|\d月\d|^(?:\d{4}-?W|KW ?|week )\d\d?$|^(?:mon|tues|wednes|thurs|fri|satur|sun)day$"
    rf"|(?:^|\d\W*)(?:{_MONTHS})(?:[a-z]*\W*\d|[a-z]{{0,6}}$)|^\d+ ?(?:h|min|days?|[ap]m|uhr)$|^\d\d? ?[-–] ?\d\d?$",
    re.IGNORECASE,
)
_UNTIL = r"\s*(?:[-–—/]|to|bis|à|\.\.)\s*"
_INTERVAL = re.compile(
    rf"^(.*?\d:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[ap]m)?(?:Z|[+-]\d\d:?\d\d)?){_UNTIL}(.*\d:\d\d.*)$",
    re.IGNORECASE,
)
_DAYS = re.compile(rf"^({_DATE}){_UNTIL}({_DATE})$")
_RESPELLINGS = [
    (r"^(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,?\s+", ""),
    (r"\s*(?:\([^)]*\)|uhr|[cew]es?t|mes?z|bst|[ecmp][sd]t)$", ""),
    (r"(?<![\d:])(\d\d?)h(\d\d)\b", r"\1:\2"),
    (r"^(\d\d?) ?[-–] ?(\d\d?)$", r"\1:00-\2:00"),
    (r"^(\d{4})年(\d\d?)月(\d\d?)日", r"\1-\2-\3"),
    (r"(?<=\d{4} )(\d\d?)\.(\d\d)$", r"\1:\2"),
    (r"^(\d\d?) ?([ap]m)$", r"\1:00 \2"),
]
_ELAPSED = re.compile(r"\d+ days?(?:,? \d+:[\d:.]+)?|P[\dT][\dTDHMS]+|\d+ ?(?:h|min)")
_SAMPLE = 50  # cells

_EXCEL_ZERO = datetime(1899, 12, 30)
_SERIAL_DAYS = (32_874, 73_051)  # 1990 to 2100
_UNIX_SECONDS = (6e8, 4.1e9)
_DIGIT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_DAY_S = 86_400
_SERIAL_SLACK_S = 5  # what four decimals of a day can be off by


class TimeColumn(NamedTuple):
    """`starts` is text for dates and clocks, and else plain numbers."""

    column: str
    kind: Literal["date", "clock", "number"]
    starts: pd.Series
    ends: pd.Series | None = None  # of intervals


def role_of(column: str) -> str | None:
    """What the title of a column says of it, if that has to do with time."""
    name = split_unit(column)[0]
    words = re.split(r"[\W_]+", name)
    return _ROLE_OF.get(name) or ("time" if "time" in map(_ROLE_OF.get, words) else None)


def is_end(column: str) -> bool:
    return bool(_END_WORDS & set(re.split(r"[\W_]+", column)))


def hours_per_unit(table: Table, column: str) -> float | None:
    """Of a column that says its unit, such as `time [min]` or `time_s`."""
    last_word = column.rpartition("_")[2] if role_of(column) in ("time", "minute") else ""
    return HOURS_PER.get(table.units.get(column) or split_unit(column)[1] or last_word)


def looks_like_time(cell: object) -> bool:
    return isinstance(cell, date | time | timedelta) or bool(_TIME_LIKE.search(str(cell).strip()))


def is_time(table: Table, column: str) -> bool:
    """Whether a column is about time, be it readable or not."""
    cells = table.cells[column]
    filled = cells[pd.notna(cells)]
    sample = filled[:_SAMPLE]
    if not len(filled):
        return False
    if column in _MUST_BE_TIMES or (role_of(column) and is_number(str(cells[0]))):
        return True
    if all(is_number(str(cell)) for cell in sample):
        return len(filled) == len(cells) and _are_even_dates(table, column)
    is_full = pd.notna(cells[0]) and (2 * len(filled) > len(cells) or _is_day(cells[0]))
    return bool(is_full) and 2 * sum(map(looks_like_time, sample)) > len(sample)


def time_column(table: Table, column: str) -> TimeColumn:
    cells = pd.Series(table.cells[column])
    if _is_day(cells.iloc[0]):  # which may stand on the first row of each day only
        cells = pd.Series(cells.to_numpy()[np.maximum.accumulate(np.where(cells.notna(), cells.index, 0))])
    if (row := first_row(cells.isna())) is not None:
        raise table.error(row, column, "is empty. Give it a time.")
    if cells.dtype == float or is_number(str(cells.iloc[0])):
        return _from_numbers(column, table.numbers(column))
    texts = cells.map(_text)
    probe = texts.iloc[np.linspace(0, len(texts) - 1, _SAMPLE).astype(int)]
    for pattern, replacement in _RESPELLINGS:
        if any(re.search(pattern, text, re.IGNORECASE) for text in probe):
            texts = texts.str.replace(pattern, replacement, regex=True, flags=re.IGNORECASE)
    if any(map(_ELAPSED.fullmatch, probe)):
        elapsed = pd.to_timedelta(texts.str.replace(",", ""), errors="coerce")
        texts = texts.where(elapsed.isna(), elapsed.dropna().map(_text))
    starts, ends = _intervals(texts)
    return TimeColumn(column, "clock" if CLOCK.fullmatch(starts.iloc[0]) else "date", starts, ends)


def _is_day(cell: object) -> bool:
    return bool(re.fullmatch(rf"{_DATE}(T00:00:00)?", _text(cell)))


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, datetime) and cell.year <= 1900:  # Excel's time of day from 24:00 on
        cell -= datetime(1899, 12, 31)
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell).strip()


def _intervals(texts: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    for pattern in (_DAYS, _INTERVAL):
        if pattern.match(texts.iloc[0]):
            starts, ends = (part for _, part in texts.str.extract(pattern).items())
            if not _are_offsets(texts, starts.fillna(""), ends.fillna("")):
                return starts.fillna(texts), ends.fillna(texts)
    return texts, None


def _are_offsets(texts: pd.Series, starts: pd.Series, ends: pd.Series) -> bool:
    """In `2026-01-13 00:00-05:00`, an offset from UTC hardly changes, and an end is the next start."""
    if CLOCK.fullmatch(starts.iloc[0]) or not re.search(r"-[01]\d:[03]0$", texts.iloc[0]):
        return False
    if len(texts) == 1:
        return bool(re.match(r"\d{4}-", texts.iloc[0]))
    return ends.nunique() == 1 or (ends.nunique() == 2 and ends.iloc[0] not in starts.iloc[1])


def _are_even_dates(table: Table, column: str) -> bool:
    """Plain numbers under a title that says nothing."""
    if not all(is_number(str(cell)) for cell in pd.unique(table.cells[column])):
        return False
    dates = _dates(np.unique(table.floats(column)))
    if dates is None or len(dates) < 2:
        return False
    spans = pd.Series(np.diff(dates))
    usual = spans.median()
    return pd.Timedelta(0) < usual <= pd.Timedelta(days=1) and 2 * (spans == usual).sum() > len(spans)


def _from_numbers(column: str, values: np.ndarray) -> TimeColumn:
    role = role_of(column)
    is_whole = not (values % 1).any()
    may_be_a_count = role not in ("time", None) and is_whole and values.max() <= _SERIAL_DAYS[1]
    if not may_be_a_count and (dates := _dates(values)) is not None:
        return TimeColumn(column, "date", pd.Series(dates.astype(str)))
    minutes = values * _DAY_S / 60
    # Excel's time of day is a share of the day. Quarters and tenths would as well be hours.
    are_minutes = values.min() >= 0 and np.allclose(
        minutes, minutes.round(), rtol=0, atol=_SERIAL_SLACK_S / 60
    )
    if are_minutes and not np.allclose(values * 60, (values * 60).round(), rtol=0, atol=0.01):
        clocks = [_text(timedelta(minutes=minute)) for minute in minutes.round()]
        return TimeColumn(column, "clock", pd.Series(clocks))
    return TimeColumn(column, "number", pd.Series(values))


def _dates(values: np.ndarray) -> pd.DatetimeIndex | None:
    """Excel's serial days, digits such as 202601311400, or Unix time."""
    low = values.min()
    high = values.max()
    if _SERIAL_DAYS[0] <= low and high <= _SERIAL_DAYS[1]:
        seconds = values * _DAY_S
        minutes = (seconds / 60).round() * 60
        seconds = minutes if abs(seconds - minutes).max() < _SERIAL_SLACK_S else seconds.round()
        return _EXCEL_ZERO + pd.to_timedelta(seconds, unit="s")
    if not np.isfinite(values).all() or (values % 1).any():
        return None
    digits = f"{low:.0f}"
    if len(digits) in _DIGIT_FORMATS and digits.startswith(("199", "20")) and high < 1e14:
        texts = values.astype(np.int64).astype(str)
        dates = pd.to_datetime(texts, format=_DIGIT_FORMATS[len(digits)], errors="coerce")
        return None if dates.hasnans else dates
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= low / per_second and high / per_second <= _UNIX_SECONDS[1]:
            return pd.to_datetime((values / per_second).round(), unit="s", utc=True)
    return None


def may_be_serial_days(values: np.ndarray) -> bool:
    """Whole numbers that are past a year of quarter hours, and are days of this century to Excel."""
    return values.min() > 366 * 96 and values.max() <= _SERIAL_DAYS[1]
