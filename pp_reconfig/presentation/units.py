"""Numbers in words: one unit for a quantity, the digits that it deserves, and never an exponent."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pp_reconfig.presentation.document import Comparison

_NOISE = 1e-9
_LOSS_IN_MW_FROM = 10.0
_FINEST_AGREEMENT = 1e-6
_EXPONENT = re.compile(r'"[^"]*"|(?<![\w.])-?\d(?:\.\d+)?e[+-]\d\d(?!\w)')  # what is in quotes is a name


@dataclass(frozen=True)
class Unit:
    """Puts a number into words, with its symbol and its digits."""

    symbol: str = ""
    digits: int = 0
    factor: float = 1.0

    def number(self, value: float) -> str:
        """Empty if there is none. What is above 0 never reads as 0."""
        if not math.isfinite(value):
            return ""
        rounded = round(value * self.factor, self.digits)
        if rounded:
            return f"{rounded:,.{self.digits}f}"
        return f"< {10.0**-self.digits:.{self.digits}f}" if value > _NOISE else "0"

    def __call__(self, value: float) -> str:
        return f"{self.number(value)} {self.symbol}".rstrip() if math.isfinite(value) else "unknown"

    def fitted_to(self, values: Iterable[float]) -> "Unit":
        """The same unit, with the digits for these parts of a whole."""
        return fitted(self.symbol, values, 3, self.factor)


VOLTAGE = Unit("pu", 4)
PERCENT = Unit("%", 1)
COUNT = Unit()
AMPERES = Unit("A", 0, 1e3)


def fitted(symbol: str, values: Iterable[float], significant: int = 3, factor: float = 1.0) -> Unit:
    """With as many decimals as give the largest value its significant digits."""
    largest = _largest(values) * factor
    digits = significant - 1 - math.floor(math.log10(largest)) if largest > _NOISE else 0
    return Unit(symbol, min(max(digits, 0), 6), factor)


def loss_unit(mw: Iterable[float]) -> Unit:
    largest = _largest(mw)
    if largest >= _LOSS_IN_MW_FROM:
        return Unit("MW", 3)
    return Unit("kW", max(2, fitted("kW", [largest], 3, 1e3).digits), 1e3)


def load_unit(mw: Iterable[float]) -> Unit:
    """Always kW, as in the remarks of a switching plan."""
    return fitted("kW", mw, 3, 1e3)


def energy_unit(mwh: Iterable[float]) -> Unit:
    largest = _largest(mwh)
    return fitted("MWh", [largest], 4) if largest >= 1 else fitted("kWh", [largest], 4, 1e3)


def money_unit(costs: Iterable[float]) -> Unit:
    largest = _largest(costs)
    return Unit("", 2) if 10 <= largest < 1000 else fitted("", [largest], 4)


def decimal(value: float) -> str:
    """A number that somebody gave, such as a setting: six significant digits at most, and no padding."""
    return np.format_float_positional(float(value) + 0.0, precision=6, fractional=False, trim="-")


def share(before: float, after: float) -> str:
    """`-31.1 %`, or nothing where there is no base."""
    if not (before > 0 and math.isfinite(after)):
        return ""
    percent = (after / before - 1) * 100
    return "no change" if abs(percent) < _NOISE else f"{percent:+.{1 if abs(percent) >= 0.05 else 3}f} %"


def compared(label: str, unit: Unit, *values: float, with_share: bool = False) -> list[Comparison]:
    """Nothing, if the last value is unknown."""
    change = share(values[0], values[-1]) if with_share else ""
    if not math.isfinite(values[-1]):
        return []
    return [Comparison(label, [unit(value) for value in values], change)]


def without_exponents(text: str) -> str:
    return _EXPONENT.sub(
        lambda found: found[0] if found[0][0] == '"' else decimal(round(float(found[0]), 6)), text
    )


def agreement(sentence: str) -> str:
    """A sentence of the verification. A gap of 2e-10 lies within 0.000001 too, which is easier to read."""
    return _EXPONENT.sub(
        lambda found: found[0] if found[0][0] == '"' else decimal(max(float(found[0]), _FINEST_AGREEMENT)),
        sentence,
    )


def _largest(values: Iterable[float]) -> float:
    sizes = np.abs(np.fromiter(values, float))
    return float(sizes[np.isfinite(sizes)].max(initial=0))
