"""Violations by size, as a table, as a sentence and as marks on a map."""

from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.plots.marks import Breach
from pp_reconfig.presentation.document import TextTable
from pp_reconfig.presentation.places import Places
from pp_reconfig.presentation.tables import Field, numbered, ranked, tabulate
from pp_reconfig.presentation.units import PERCENT, VOLTAGE, Unit
from pp_reconfig.presentation.words import in_words

LEADING = 10  # those that stand ahead of the plan, and have their number on the map
_MOST_ROWS = 200
_MEASURED = {
    "vm_pu": ("voltage", VOLTAGE),
    "loading_percent": ("loading", PERCENT),
    "p_mw": ("active power", Unit("MW", 3)),
    "q_mvar": ("reactive power", Unit("Mvar", 3)),
}
_POWERS = ["p_mw", "q_mvar"]
_OTHERS = {
    "back_feed": "feeds back to its high side",
    "converged": "has no power flow",
    "passed": "rejects the answer",
}


def by_size(violations: pd.DataFrame) -> pd.DataFrame:
    """With `percent`, the excess over the limit. What has no measure comes first.

    A power ranks by its excess in percent of 1 MW or Mvar at least, since its limit may be 0.
    """
    value, limit = (violations[column].to_numpy(float) for column in ("value", "limit"))
    is_measured, is_power = (
        violations["quantity"].isin(own).to_numpy() for own in (list(_MEASURED), _POWERS)
    )
    excess = 100 * abs(value - limit)
    base = np.where(is_measured & (limit != 0), abs(limit), np.nan)
    size = np.nan_to_num(excess / np.where(is_power, np.fmax(base, 1), base), nan=np.inf)
    return numbered(ranked(violations.assign(size=size, percent=excess / base), "size"))


def largest(violations: pd.DataFrame, places: Places) -> str:
    row = by_size(violations).iloc[0]
    figures = (
        f" at {_figure(row, 'value')} (limit {_figure(row, 'limit')})" if row["quantity"] in _MEASURED else ""
    )
    comma = "," if figures else ""
    return f"{_subject(row, places)}{comma} {_what(row)}{figures}"


def violation_tables(violations: pd.DataFrame, places: Places) -> tuple[TextTable, TextTable]:
    """The largest few, and the others."""
    fields = [
        Field("No.", lambda row: f"V{row['number']}"),
        Field("Element", lambda row: _subject(row, places)),
        Field("Where", lambda row: places.where(row["element"], row["index"]), on_terminal=False),
        Field("Violation", _what),
        Field("Value", lambda row: _figure(row, "value"), Unit()),
        Field("Limit", lambda row: _figure(row, "limit"), Unit()),
        Field("Beyond the limit by", "percent", Unit("%", 2)),
        Field("At step", "step"),
        Field("Status", "status"),
    ]
    rows = by_size(violations)
    title = "Violations" if len(rows) <= LEADING else f"The {LEADING} largest of {len(rows):,} violations"
    return (
        tabulate(title, rows[:LEADING], fields, in_summary=LEADING),
        tabulate("The other violations", rows[LEADING:], fields, most=_MOST_ROWS),
    )


def breaches(violations: pd.DataFrame, places: Places, *, with_numbers: bool = True) -> list[Breach]:
    found = []
    for row in by_size(violations).to_dict("records"):
        if spot := places.spot(row["element"], row["index"]):
            label = f"V{row['number']}" if with_numbers and row["number"] <= LEADING else ""
            found.append(Breach(*spot, label))
    return found


def _subject(row: Any, places: Places) -> str:
    if row["element"] == "step":
        return f"step {in_words(row.get('step', row['index']))}"
    return "your check" if row["element"] == "check" else places.name(row["element"], row["index"])


def _what(row: Any) -> str:
    if row["quantity"] not in _MEASURED:
        return _OTHERS.get(row["quantity"], row["quantity"])
    return f"{_MEASURED[row['quantity']][0]} too {'high' if row['value'] > row['limit'] else 'low'}"


def _figure(row: Any, column: str) -> str:
    return _MEASURED[row["quantity"]][1](row[column]) if row["quantity"] in _MEASURED else ""
