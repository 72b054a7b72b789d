"""Progressive rounding: fix the shunts and then the taps, a few at a time, and solve again each time."""

import math

import numpy as np

from pp_reconfig.reactive.search.relaxation import Relaxation, RelaxedOptimum

ON_STEP = 1e-3
_PATIENCE = 2000  # of Ipopt's iterations, after which a batch that breaks a limit is no longer split
_SHARE = 0.3  # of the controls that are still free, those nearest to a step are fixed together


def round_progressively(relaxation: Relaxation, point: RelaxedOptimum) -> RelaxedOptimum:
    """A point with every tap and shunt on a step, or an unsolved one if no such point was found."""
    problem = relaxation.problem
    is_shunt = np.array([control.kind == "shunt" for control in problem.controls])
    for kind in (is_shunt, problem.is_stepped):
        while point.is_solved and len(free := np.flatnonzero(kind & (point.low < point.high))):
            if problem.budget.spent():
                return point
            fixed = (problem.is_stepped & (point.low == point.high)).sum() / problem.is_stepped.sum()
            problem.budget.progress(0.1 + 0.5 * fixed, "rounding")
            point = _fix_some(relaxation, point, _nearest(point, free))
    return point


def off_step(point: RelaxedOptimum) -> np.ndarray:
    return np.abs(point.positions - point.positions.round())


def _nearest(point: RelaxedOptimum, free: np.ndarray) -> np.ndarray:
    """Those that are on a step already, and a share of the others."""
    distances = off_step(point)[free]
    on_step = int((distances < ON_STEP).sum())
    return free[np.argsort(distances, kind="stable")[: on_step + math.ceil(_SHARE * (len(free) - on_step))]]


def _fix_some(relaxation: Relaxation, point: RelaxedOptimum, batch: np.ndarray) -> RelaxedOptimum:
    """Fix the batch. If that breaks a limit, fix its nearer half, and at last one control the other way."""
    while True:
        nearest = point.positions[batch].round()
        rounded = relaxation.fix(point, batch, nearest)
        if (
            not rounded.violates_more(point)
            or relaxation.iterations > _PATIENCE
            or relaxation.problem.budget.spent()
        ):
            return rounded
        if len(batch) == 1:
            other = nearest + np.where(point.positions[batch] > nearest, 1, -1)
            opposite = relaxation.fix(point, batch, np.clip(other, point.low[batch], point.high[batch]))
            return opposite if opposite.beats(rounded) else rounded
        batch = batch[: len(batch) // 2]
