"""The method "exact": the default's answer, and then a proof of how good it is."""

from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from pp_reconfig.model.errors import MissingExtraError
from pp_reconfig.model.options import check_number
from pp_reconfig.reconfiguration.methods import auto
from pp_reconfig.reconfiguration.methods.exact.coverage import check_grid, check_objective
from pp_reconfig.reconfiguration.methods.exact.parts import LiveEdges
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.runtime.interrupts import stopped_by_ctrl_c

TIME_LIMIT_S = 120.0  # where the user gives none


@dataclass(frozen=True, kw_only=True)
class Exact:
    """Branch and cut with SCIP. It stops once no state can lose less than the answer by more than the share `gap`."""

    gap: float = 2e-5

    def __post_init__(self) -> None:
        check_number("gap", self.gap, 0, 0.5)


def check_study(*, has_demand: bool, balance: float) -> None:
    """Refuse what can be told without the grid."""
    if find_spec("pyscipopt") is None:
        raise MissingExtraError.of('Method "exact"', "exact", "pyscipopt")
    check_objective(has_demand=has_demand, balance=balance)


def search(problem: ReconfigProblem, params: Exact, rng: np.random.Generator) -> None:
    """Leaves a `lower_bound` in the problem. It is infinite if no state meets the limits."""
    from pp_reconfig.reconfiguration.methods.exact.proof import prove

    wiring = LiveEdges(problem.space)
    check_grid(wiring)
    with stopped_by_ctrl_c(problem.budget):
        if problem.start:
            auto.search(problem, auto.Auto(), rng)
        problem.lower_bound = prove(problem, wiring, params.gap)
