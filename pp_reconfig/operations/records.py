"""The records of a solved state, of an operation, and of a move and its risk, in every study."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.figures import LOSS, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.model.network import Injections


class StateFigures(NamedTuple):
    """A state at its worst over some steps of demand. NaN stands for a flow without a solution."""

    violation: float
    loss: float  # weighted, and summed over the steps
    min_vm_pu: float
    max_loading_percent: float

    @classmethod
    def of(cls, figures: np.ndarray, weight: np.ndarray) -> "StateFigures":
        if len(figures) == 1:
            row = figures[0]
            return cls(row[VIOLATION], row[LOSS] * weight[0], row[MIN_VM], row[MAX_LOADING])
        extremes = figures[:, MIN_VM].min(), figures[:, MAX_LOADING].max()
        return cls(figures[:, VIOLATION].sum(), figures[:, LOSS] @ weight, *extremes)


class Operation(NamedTuple):
    """A row of a switching plan, and the state after it."""

    edge: int
    closes: bool
    after: StateFigures  # with generation back, but for what is kept off
    closed: np.ndarray  # by edge
    live: np.ndarray  # by node
    loading: Injections  # that `after` was solved under
    note: str = ""
    interrupted: np.ndarray | None = None  # the nodes that lose supply, if any draws power
    picked_up: np.ndarray | None = None  # by node, if load gets supply: all whose generation is still off
    at_pickup: StateFigures | None = None
    makes_loop: bool = False
    loop_current_ka: float = np.nan
    is_forced: bool = False  # a disconnector switches current, as nothing else can
    is_trip: bool = False
    guards: int | None = None  # the disconnector that it takes the current off, or gives it back to

    @property
    def violation(self) -> float:
        return max(self.after.violation, self.at_pickup.violation if self.at_pickup else 0.0)


class Move(NamedTuple):
    """Some operations, and the state after them."""

    operations: tuple[Operation, ...]
    closed: np.ndarray
    live: np.ndarray
    cold: np.ndarray  # by node: has had supply again since the start, so its generation may still be off
    figures: StateFigures


class Risk(NamedTuple):
    """What speaks against a move. The lower the better, and the first field first."""

    violation: float  # the worst of its rows, if that is beyond what it may have
    forced: int  # disconnectors that switch current
    customers: float  # who are interrupted and get supply again
    load_mw: float
    margin: float  # the worst violation among the rows that pass only a planning margin


HARMLESS = Risk(0.0, 0, 0.0, 0.0, 0.0)
