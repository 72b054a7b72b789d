"""Improving the best answer without Ipopt."""

import numpy as np

from pp_reconfig.reactive.problem import DispatchProblem

_MOST_DESCENT = 10_000_000  # flows times buses


def descend(problem: DispatchProblem) -> None:
    """Move one control by a step while that helps, judged by the flow alone."""
    stride = np.where(problem.is_stepped, 1.0, 0.05)
    last = problem.evaluations + _MOST_DESCENT / problem.size
    improvements = -1
    while improvements < len(problem.history):
        improvements = len(problem.history)
        for control, sign in np.ndindex(len(stride), 2):
            if problem.evaluations > last or problem.budget.spent():
                return
            trial = problem.best.copy()
            trial[control] += stride[control] if sign else -stride[control]
            if 0 <= trial[control] <= problem.highest[control]:
                problem.evaluate(trial)
