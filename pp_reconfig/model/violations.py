"""A broken limit, from the judge to the table of a result."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

VIOLATION_COLUMNS = ["element", "index", "quantity", "value", "limit"]


class Violation(NamedTuple):
    """One element beyond one of its limits."""

    element: str
    label: int
    quantity: str
    value: float
    limit: float
    step: object = None  # of a demand, by its label

    @property
    def subject(self) -> tuple[str, int, str]:
        """What is limited."""
        return self.element, self.label, self.quantity

    @property
    def is_too_high(self) -> bool:
        return self.value > self.limit

    @property
    def excess(self) -> float:
        return abs(self.value - self.limit)

    def at(self, step: object) -> "Violation":
        return self._replace(step=step)


def unsolved_step(place: int, label: object) -> Violation:
    """That of a step of a demand without a power flow."""
    return Violation("step", place, "converged", 0.0, 1.0, label)


def outside(
    element: str,
    index: ArrayLike,
    quantity: str,
    value: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    slack: float,
) -> list[Violation]:
    """One for each value that leaves its band by more than `slack`. NaN leaves none."""
    labels = np.asarray(index)
    values = np.asarray(value, dtype=float)
    nearest = np.clip(values, low, high)
    return [
        Violation(element, labels[row].item(), quantity, float(values[row]), float(nearest[row]))
        for row in np.flatnonzero(np.abs(values - nearest) > slack)
    ]


def worst_by_limit(violations: Iterable[Violation]) -> list[Violation]:
    """The largest on each side of each band, in the order of their elements."""
    by_size = sorted(violations, key=lambda violation: violation.excess)
    worst = {(violation.subject, violation.is_too_high): violation for violation in by_size}
    return [worst[key] for key in sorted(worst)]


def violation_table(violations: Iterable[Violation] = (), *, with_steps: bool = False) -> pd.DataFrame:
    """The `violations` of a result."""
    if with_steps:
        return pd.DataFrame(list(violations), columns=[*VIOLATION_COLUMNS, "step"])
    rows = [(*violation.subject, violation.value, violation.limit) for violation in violations]
    return pd.DataFrame(rows or np.empty((0, len(VIOLATION_COLUMNS)), object), columns=VIOLATION_COLUMNS)
