"""Units of power, energy, time and price, as titles and unit rows give them."""

import re
from typing import NamedTuple

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_POWER = re.compile(r"([kmg]?)(w|var)(h?)")
_BRACKETS = re.compile(r"(.*?)_?(?:[(\[]([^()\[\]]*)[)\]]|(?:_in_|_/_)([^_]+))")
_PRICE = re.compile(r"(?:(.*?)_?(?:/|(?<![^_])(?:per|pro|je|par))|(.*)(?=_))?_?([km])wh")
_CENTS = re.compile(r"(?:euro?|usd?|€)?(?:c|cts?|cents?|¢)|p|pence|rp|[øöo]re")
_THOUSANDS = ("k€", "k$", "keur", "kusd", "teur", "t€")

NO_UNIT = "_"  # the key of a dash
HOURS_PER = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 1 / 60),
    **dict.fromkeys(("s", "sec", "second", "seconds", "sekunden"), 1 / 3600),
    **dict.fromkeys(("d", "days"), 24.0),
}
RATIOS = {"": 1.0, "1": 1.0, "pu": 1.0, "p.u.": 1.0, "p.u": 1.0, "%": 0.01, "percent": 0.01}


class Quantity(NamedTuple):
    """What the numbers of a column are."""

    column: str  # of a pandapower table
    scale: float = 1.0  # to that column's unit
    is_energy: bool = False  # of one step, so still to be divided by its hours


def split_unit(title: str) -> tuple[str, str]:
    """A key as its name and its unit: `mill_[kw]` is `mill` and `kw`."""
    match = _BRACKETS.fullmatch(title)
    return (match[1], (match[2] or match[3] or "").strip("_")) if match else (title, "")


def power_unit(unit: str) -> Quantity | None:
    if not (match := _POWER.fullmatch(unit)):
        return None
    return Quantity("p_mw" if match[2] == "w" else "q_mvar", _PREFIXES[match[1]], bool(match[3]))


def final_unit(title: str) -> str:
    """The unit of power or energy that a key ends in, even if it is spaced out: `k_wh` is not `wh`."""
    match = re.search(r"(?<![^_.:/])(?:[kmg]_?)?(?:w|var)(?:_?h)?$", title)
    return match[0].replace("_", "") if match else ""


def price_scale(unit: str) -> float | None:
    """From `ct/kwh` or `eur_per_mwh` to whole currency for each MWh."""
    if not (match := _PRICE.fullmatch(unit)):
        return None
    words = set((match[1] or match[2] or "").split("_"))
    per_mwh = 1e3 if match[3] == "k" else 1.0
    if any(map(_CENTS.fullmatch, words)):
        return per_mwh / 100
    return per_mwh * 1e3 if words & set(_THOUSANDS) else per_mwh


def is_unit(text: str) -> bool:
    """Whether this key, with or without brackets, is a unit of something."""
    unit = bare_unit(text)
    is_price = "/" in unit and price_scale(unit) is not None
    others = (NO_UNIT, "kv", "v", "a", "ka", "kva", "mva", "ohm", "ω")
    return bool(unit) and (is_price or bool(power_unit(unit)) or unit in (*HOURS_PER, *RATIOS, *others))


def bare_unit(text: str) -> str:
    return text.strip("[]()").removeprefix("in_")
