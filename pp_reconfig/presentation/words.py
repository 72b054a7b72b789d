"""Any value as plain words."""

import re
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from datetime import datetime
from numbers import Integral, Real

import numpy as np
import pandas as pd

from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import counted, listing
from pp_reconfig.presentation.units import decimal, without_exponents

# What stays on one line: a table with its index, and a number with its unit.
PHRASE = re.compile(
    r"\[\w+ -?\d+\]|\b(?:bus|line|switch|branch|trafo|row) \d+(?![^\s,.;)])[,.;)]*"
    r"|(?<!\S)\(?[\d.,]+ (?:pu|%|[kM]Wh?|Mvar|MVA|A|h)(?![^\s,.;)])[,.;)]*",
    re.IGNORECASE,
)
_REPEATED_NAME = re.compile(r'\b(\w+ \d+) \("\1"\)', re.IGNORECASE)
_MOST_ITEMS = 40


def in_words(value: object, most: int = _MOST_ITEMS) -> str:
    """Empty for what is missing. A list is cut off after `most` items."""
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Profiles):
        return period(value.hours)
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping | pd.Series):
        pairs = ((_key(key), in_words(item, most)) for key, item in value.items())
        return "; ".join(f"{key}: {text}" for key, text in pairs if text)
    if isinstance(value, Collection):
        return listing((_key(item) for item in value), most)
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds" if value.second else "minutes")
    return (
        decimal(float(value)) if isinstance(value, Real) and not isinstance(value, Integral) else str(value)
    )


def prose(text: str) -> str:
    """A note or a remark, without exponents, and without a name that only repeats the index."""
    return _REPEATED_NAME.sub(r"\1", without_exponents(text))


def period(hours: np.ndarray | pd.Series) -> str:
    return f"{counted(len(hours), 'step')}, {round(float(hours.sum()), 2):,.10g} h"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _key(key: object) -> str:
    """`("trafo", 3)` as `trafo 3`."""
    return " ".join(map(in_words, key)) if isinstance(key, tuple) else in_words(key)
