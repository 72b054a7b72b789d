"""Checks of the options that studies and parameter objects take."""

import math
from numbers import Integral, Real

from pp_reconfig.model.errors import InputError, suggestion


def check_number(
    name: str,
    value: object,
    low: float = 0,
    high: float = math.inf,
    *,
    whole: bool = False,
    optional: bool = False,
) -> None:
    """Refuse a value that is not a finite number from `low` to `high`."""
    if value is None and optional:
        return
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    number = float(value) if is_number and isinstance(value, Real) else math.nan
    if not (math.isfinite(number) and low <= number <= high):
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {value!r}. Give a {'whole ' if whole else ''}number {span}.")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not one of the words in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. {suggestion(value, choices)}")
