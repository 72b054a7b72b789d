"""The simplified algorithm in section 4 of Oliveira et al. (2008): one operation, then one more at a time."""

from dataclasses import dataclass

import numpy as np

from pp_reconfig.model.options import check_number
from pp_reconfig.restoration.problem import RestoreProblem


@dataclass(frozen=True, kw_only=True)
class Enumerate:
    """Try the switching variants in the order of their number of operations.

    Args:
        max_variants: Stop with the best plan so far once about this many variants have been solved.
    """

    max_variants: int = 200_000

    def __post_init__(self) -> None:
        check_number("max_variants", self.max_variants, 1, whole=True)


def search(problem: RestoreProblem, params: Enumerate, rng: np.random.Generator) -> None:
    for operations in range(1, problem.most_operations + 1):
        if operations > problem.reach_to_beat(problem.best()):
            break
        problem.budget.progress(
            problem.variants / params.max_variants, f"Variants of {operations} operations"
        )
        work_per_variant = problem.work / max(problem.variants, 1)
        work = (params.max_variants - problem.variants) * work_per_variant
        searched = problem.search(problem.safe_mode, operations, work, problem.best())
        if not searched.finished or searched.exhausted:
            problem.proven = searched.exhausted
            return
    problem.proven = problem.reach_to_beat(problem.best()) <= problem.most_operations
