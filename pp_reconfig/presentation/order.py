"""A switching plan as an order that a crew can work through, and its rows as marks on a map."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

import pandas as pd

from pp_reconfig.adapters.orders import SETPOINT_COLUMN
from pp_reconfig.model.notes import Code, code_of, parts_of, tells
from pp_reconfig.plots.marks import Mark
from pp_reconfig.presentation.document import TextTable
from pp_reconfig.presentation.places import Places
from pp_reconfig.presentation.tables import (
    HIGHEST_LOADING,
    LOWEST_VOLTAGE,
    ROWS_IN_SUMMARY,
    Field,
    tabulate,
)
from pp_reconfig.presentation.units import AMPERES, PERCENT, VOLTAGE, Unit, decimal
from pp_reconfig.presentation.words import in_words, sentence

_SETPOINTS = {  # by variable: its name, and its unit if it has no whole steps
    "tap_pos": ("tap", None),
    "step": ("step", None),
    "ratio": ("ratio", Unit("", 4)),
    "Bs": ("shunt", Unit("Mvar", 3)),
    "q_mvar": ("reactive power", Unit("Mvar", 4)),
    "vm_pu": ("voltage", VOLTAGE),
    "Vg": ("voltage", VOLTAGE),
}
_BY_ITSELF: dict[Code | None, str] = {
    Code.TRIPS: "Trips by itself: confirm that it is open",
    Code.BLOWS: "Blows: confirm that it is open",
}
_NEED_CARE = (Code.INTERRUPTS, Code.BROKEN, Code.PASSES_MARGIN, Code.UNTIL_SETTLED, Code.NO_OTHER_WAY)
_UNITS = {"open": "Disconnect", "close": "Reconnect"}
_HOW_TO_READ = "Work from the top. The figures are those of the whole grid after the row."
_BRACKETS = " Square brackets hold the index in the grid model, which the remarks use too."
_MOST_NUMBERS = 3  # at one mark


def setpoint_name(variable: str) -> str:
    return _SETPOINTS.get(variable, (variable, None))[0]


def setting(variable: str, value: float) -> str:
    unit = _SETPOINTS.get(variable, (variable, None))[1]
    return unit(round(value, unit.digits)) if unit else in_words(round(value, 4))


def place_fields(places: Places, heading: str) -> list[Field]:
    """What is operated, and where."""

    def device(row: Any) -> str:
        key = row["element"], row["index"]
        return f"{places.name(*key, row.get('name'))}\n{places.kind(*key)}".strip()

    return [
        Field(heading, device),
        Field("At", lambda row: places.of(row["element"], row["index"]).at),
        Field("Towards", lambda row: places.of(row["element"], row["index"]).towards),
    ]


def order_table(
    title: str,
    operations: pd.DataFrame,
    places: Places,
    load: Unit,
    group: Callable[[Any], str] = lambda row: "",
    caption: str = "",
) -> TextTable:
    """`operations` is numbered. A page has all of its rows, however many."""
    fields = [
        Field("No.", lambda row: str(row["number"]), Unit()),
        Field("Action", lambda row: _action(row, places)),
        *place_fields(places, "Switch"),
        Field("Without supply", "unsupplied_mw", load),
        *(
            field._replace(on_terminal="unsupplied_mw" not in operations)
            for field in (LOWEST_VOLTAGE, HIGHEST_LOADING)
        ),
    ]
    table = tabulate(
        title,
        operations,
        fields,
        most=None,
        remark=lambda row: sentence(places.in_prose(_remark(row))),
        group=group,
        is_alarm=needs_care,
        caption=f"{caption} {_HOW_TO_READ}".strip(),
        in_summary=ROWS_IN_SUMMARY,
        is_order=True,
    )
    has_brackets = any("]" in cell for row in table.rows for cell in row.cells)
    return replace(table, caption=table.caption + (_BRACKETS if has_brackets else ""))


def marks(operations: pd.DataFrame, places: Places, back: pd.DataFrame | None = None) -> list[Mark]:
    """One for each thing that is operated, with its row numbers. Those of the way `back` are in brackets."""
    rows = _rows_by_element(operations)
    later = {} if back is None else _rows_by_element(back)
    found = []
    for key in rows | later:
        if spot := places.spot(*key):
            label = " ".join(
                filter(None, [_numbers(rows.get(key, []), "{}"), _numbers(later.get(key, []), "({})")])
            )
            actions = {row["action"] for row in rows.get(key, [])}
            edge, node = spot
            buses = [node or 0] if edge is None else places.buses_of(edge)
            found.append(Mark(edge, buses, label, actions.pop() if len(actions) == 1 else ""))
    return found


def _rows_by_element(operations: pd.DataFrame) -> dict[tuple[str, int], list[dict]]:
    rows: dict[tuple[str, int], list[dict]] = {}
    for row in operations[["element", "index", "action", "number"]].to_dict("records"):
        rows.setdefault((row["element"], row["index"]), []).append(row)
    return rows


def _numbers(rows: list[dict], form: str) -> str:
    """`5–7, 18`."""
    runs = [
        [row["number"] for _, row in run]
        for _, run in groupby(enumerate(rows), lambda pair: pair[1]["number"] - pair[0])
    ]
    texts = [f"{run[0]}–{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    if len(texts) > _MOST_NUMBERS:
        texts[_MOST_NUMBERS:] = ["…"]
    return form.format(", ".join(texts)) if rows else ""


def _action(row: Any, places: Places) -> str:
    if not math.isnan(value := row.get("setpoint", math.nan)):
        variable = SETPOINT_COLUMN[row["element"]]
        return f"Set {setpoint_name(variable)} to {setting(variable, value)}"
    if tells(row["note"], Code.TRIPS, Code.BLOWS):
        return "Confirm open"
    return sentence(row["action"]) if places.edges_of(row["element"], row["index"]) else _UNITS[row["action"]]


def _remark(row: Any) -> str:
    # What a row sets stands in its action.
    said = [part for part in parts_of(row["note"]) if code_of(part) != Code.SETS]
    parts = [_BY_ITSELF.get(code_of(part), part) for part in said]
    if not math.isnan(row["loop_current_ka"]):
        parts.insert(0, f"closes a loop, and carries {AMPERES(row['loop_current_ka'])}")
    at_pickup = [
        unit(row[f"pickup_{column}"])
        for column, unit in (("min_vm_pu", VOLTAGE), ("max_loading_percent", PERCENT))
        if unit.number(row[f"pickup_{column}"]) not in ("", unit.number(row[column]))
    ]
    if at_pickup:
        parts.append(f"at pickup {' and '.join(at_pickup)}")
    if row.get("minutes"):
        parts.append(f"done after {decimal(round(row['minutes'], 1))} min")
    return "; ".join(filter(None, parts))


def needs_care(row: Any) -> bool:
    return tells(row["note"], *_NEED_CARE)
