"""The record of a solved state, and that of an operation, in every study."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.figures import LOSS, MAX_LOADING, MIN_VM, VIOLATION


class StateFigures(NamedTuple):
    """A state at its worst over some steps of demand. NaN stands for a flow without a solution."""

    violation: float
    loss: float  # weighted, and summed over the steps
    min_vm_pu: float
    max_loading_percent: float

    @classmethod
    def of(cls, figures: np.ndarray, weight: np.ndarray) -> "StateFigures":
        extremes = figures[:, MIN_VM].min(), figures[:, MAX_LOADING].max()
        return cls(figures[:, VIOLATION].sum(), figures[:, LOSS] @ weight, *extremes)


class Operation(NamedTuple):
    edge: int
    closes: bool
    after: StateFigures
    note: str = ""
    minutes: float = 0.0
    live: np.ndarray = np.zeros(0, dtype=bool)  # by node, in a study that leaves some without supply
