"""What the title of a column or a sheet of a demand file means for one grid."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.demand.curves import Curves
from pp_reconfig.adapters.io.demand.time_cells import looks_like_time, role_of
from pp_reconfig.adapters.io.text.spelling import is_number, key
from pp_reconfig.adapters.io.text.units import (
    HOURS_PER,
    Quantity,
    final_unit,
    power_unit,
    price_scale,
    split_unit,
)
from pp_reconfig.adapters.profiles import element_table
from pp_reconfig.model.demand import COLUMNS
from pp_reconfig.model.errors import InputError, listing

TOTAL = re.compile(
    r"(?:grand_|sub_?|tages|zwischen)?(?:totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|insgesamt|σ"
    r"|mean|average|avg|mittel\w*|durchschnitt|moyenne|max|maximum|min|minimum)(?![^\W_])"
)
UNIT_TITLES = ("unit", "units", "uom", "einheit")

_TABLES = "|".join(COLUMNS)
_VARIABLE = r"(?:[pqe]_)?[kmg](?:w|var)h?|[pq]_(?:w|var)|scaling|vm_pu|[pq]"
_ELEMENT = re.compile(rf"({_TABLES})[.:_](.+?)[.:_]({_VARIABLE})")
_TARGET = re.compile(rf"({_TABLES})s?(?:[.:_/]({_VARIABLE}))?")
_HOURS = re.compile(rf"hours|(?:duration|dauer)(?:_({'|'.join(HOURS_PER)}))?")
_PRICE = re.compile(r"(?:.*_)?(?:price|cost|\w*preis|prix|precio|tariff)s?(?:_(.*))?")
_VALUES = ("value", "values", "wert", "messwert", "reading", "consumption", "verbrauch", "power", "energy")
_LABELS = ("time", "timestamp", "datetime", "date_time", "date", "step", "time_step", "level", "hour", "")
_POINTS = {"element": 3, "curve": 3, "label": 2, "hours": 2, "price": 2, "value": 2}  # towards the header


class Meaning(NamedTuple):
    """`element` has table and variable in its title, `name` only an element's name, and `value` neither."""

    kind: Literal["label", "hours", "price", "element", "curve", "name", "value", "total", "unknown"]
    name: str = ""  # of the element or the curve
    unit: str = ""  # as the title gives it
    element: str | None = None
    variable: str = ""
    is_settled: bool = False  # the name is an index that a meter has been matched to


class Target(NamedTuple):
    """What `column=` or the name of a sheet says of the columns that bear just an element's name."""

    element: str
    quantity: Quantity


def quantity_of(variable: str) -> Quantity | None:
    if variable in ("scaling", "vm_pu"):
        return Quantity(variable)
    quantity = power_unit(variable.rpartition("_")[2])
    is_contradictory = quantity and variable[:2] in ("p_", "q_") and variable[0] != quantity.column[0]
    return None if is_contradictory else quantity


def target_of(title: str) -> Target | None:
    """From `load.p_mw`, `sgen kW` or `load q (Mvar)`."""
    name, unit = split_unit(key(title))
    if not (match := _TARGET.fullmatch(name)):
        return None
    variable = match[2] or ""
    quantity = quantity_of(f"{variable}_{unit}" if len(variable) < 2 else variable)
    if quantity is None or quantity.column not in COLUMNS[match[1]]:
        return None
    return Target(match[1], quantity) if len(variable) < 2 or power_unit(unit) in (None, quantity) else None


class Titles:
    """Reads titles by the elements of one grid."""

    def __init__(self, grid: Grid, curves: Curves) -> None:
        self.tables = {element: element_table(grid, element) for element in COLUMNS}
        self._curves = curves
        self._indices = {element: {str(i): i for i in table.index} for element, table in self.tables.items()}
        self._names: dict[str, dict[str, list[int]]] = {element: defaultdict(list) for element in COLUMNS}
        for element, table in self.tables.items():
            for index, name in table.get("name", pd.Series(dtype=object)).dropna().items():
                self._names[element][_label(key(name))].append(index)

    def words(self) -> list[str]:
        """The names that a file may hold."""
        return [*(name for names in self._names.values() for name in names), *self._curves.names]

    def meaning(self, title: str, target: Target | None) -> Meaning:
        """Of a key. A title may end in its unit, unless the brackets are part of a name."""
        if title in _LABELS:
            return Meaning("label")
        readings = dict.fromkeys([(title, ""), split_unit(title)])
        for name, unit in readings:
            if match := _HOURS.fullmatch(name):
                return Meaning("hours", unit=unit or match[1] or ("h" if name == "hours" else ""))
            if target and self._is_known(target.element, name):
                return Meaning("name", name, unit, target.element)
            if (match := _ELEMENT.fullmatch(name)) and not self._is_name_with_unit(name, match):
                return Meaning("element", match[2], unit, match[1], match[3])
            if name in self._curves.names:
                return Meaning("curve", name, unit)
        for name, unit in [*readings, title.rpartition("_")[::2]]:
            is_plausible = name == title or power_unit(unit) or (name, unit) in readings
            if is_plausible and (element := self.table_of(name)):
                return Meaning("name", name, unit, element)
        return _plain_meaning(title)

    def score(self, row: list[str], target: Target | None) -> int:
        """How much a row looks like the header."""
        meanings = [self.meaning(key(cell), target) for cell in row if cell]
        unknown = [cell for cell, m in zip(filter(None, row), meanings, strict=True) if m.kind == "unknown"]
        if (
            row[0].endswith(":")
            or key(row[0]) in UNIT_TITLES
            or any(cell[0].isdigit() and looks_like_time(cell) for cell in unknown)
        ):
            return 0
        points = sum(_POINTS.get(meaning.kind, int(meaning.kind == "name")) for meaning in meanings)
        points += sum(2 for cell in unknown if role_of(key(cell)) and len(row) > 1)
        has_data = any(meaning.kind in ("element", "curve") for meaning in meanings)
        if is_number(row[0]) and any(meaning.kind != "name" for meaning in meanings):
            return 0
        return points + bool(points and not row[0]) if has_data or len(row) > 1 or target else 0

    def table_of(self, label: str) -> str | None:
        """An index is a load's. A name may be that of any element."""
        if _label(label) in self._indices["load"]:
            return "load"
        return next((element for element in COLUMNS if _label(label) in self._names[element]), None)

    def index(self, element: str, label: str) -> int:
        """Raises the end of a sentence about the label."""
        label = _label(label)
        if label in self._indices[element]:
            return self._indices[element][label]
        found = self._names[element].get(label, [])
        if len(found) > 1:
            raise LookupError(f"is the name of {element} {listing(found)}. Use the index.")
        if not found:
            raise LookupError(f"names no {element} of the grid. Use its index or name.")
        return found[0]

    def clash(self, source: str, element: str, labels: list[str]) -> list[str]:
        """The note on labels that are one element's index and another's name."""
        indices = self._indices[element]
        names = self._names[element]
        labels = list(map(_label, labels))
        both = [x for x in labels if x in indices and names.get(x, [indices[x]]) != [indices[x]]]
        if not both:
            return []
        fact = f'"{both[0]}" is the index of one {element} and the name of {element} {names[both[0]][0]}'
        if only_names := [label for label in labels if label.isdigit() and label not in indices]:
            raise InputError(
                f'{source}: {fact}, while "{only_names[0]}" is only a name. Use indices throughout.'
            )
        return [f"In the demand, {fact}. Numbers are taken as indices."]

    def _is_known(self, element: str, label: str) -> bool:
        return _label(label) in self._indices[element] or _label(label) in self._names[element]

    def _is_name_with_unit(self, name: str, match: re.Match) -> bool:
        """`Load 2 kW` is the load called "Load 2", if there is one, and not the load of index 2."""
        own, mark, unit = name.rpartition("_")
        is_bare_unit = match[3] == unit and name[len(match[1])] == mark
        return is_bare_unit and _label(own) in self._names[match[1]]


def _label(label: str) -> str:
    return label.removesuffix(".0") if label[:1].isdigit() else label


def _plain_meaning(title: str) -> Meaning:
    name, unit = split_unit(title)
    if match := _PRICE.fullmatch(name):
        own = match[1] or ""
        return Meaning("price", unit=own if price_scale(own) else "_".join(filter(None, (own, unit))))
    if "/" in title and price_scale(unit or name):
        return Meaning("price", unit=unit or name)
    if TOTAL.match(name) and not role_of(title):
        return Meaning("total")
    if target := target_of(title):
        return Meaning("value", unit=unit or final_unit(name), element=target.element)
    if power_unit(unit or final_unit(name)) or name in _VALUES:
        return Meaning("value", unit=unit or final_unit(name))
    return Meaning("unknown")
