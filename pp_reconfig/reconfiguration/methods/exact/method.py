"""The method "exact": the default's answer, and then a proof of how good it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from pp_reconfig.model.errors import MissingExtraError
from pp_reconfig.model.methods import Auto
from pp_reconfig.model.options import check_number
from pp_reconfig.reconfiguration.methods import auto
from pp_reconfig.reconfiguration.methods.exact.coverage import check_grid, check_objective
from pp_reconfig.reconfiguration.methods.exact.parts import LiveEdges
from pp_reconfig.reconfiguration.methods.exact.regulated import is_regulated, prove_by_enumeration
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.runtime.interrupts import stopped_by_ctrl_c


@dataclass(frozen=True, kw_only=True)
class Exact:
    """Branch and cut with SCIP, which proves a lower bound on the loss. It needs the extra `exact`.

    Args:
        gap: Stop once the bound is within this share of the answer's loss.
    """

    gap: float = 2e-5

    def __post_init__(self) -> None:
        check_number("gap", self.gap, 0, 0.5)


def refuse(options: Mapping[str, Any]) -> None:
    """Refuse what can be told without the grid."""
    if find_spec("pyscipopt") is None:
        raise MissingExtraError.of('Method "exact"', "exact", "pyscipopt")
    check_objective(has_demand=options.get("demand") is not None, balance=options.get("balance", 0))


def search(problem: ReconfigProblem, params: Exact, rng: np.random.Generator) -> None:
    """Leaves a `lower_bound` in the problem. It is infinite if no state meets the limits."""
    from pp_reconfig.reconfiguration.methods.exact.proof import prove

    if is_regulated(problem):
        with stopped_by_ctrl_c(problem.budget):
            problem.lower_bound = prove_by_enumeration(problem)
        return
    wiring = LiveEdges(problem.space)
    check_grid(wiring)
    with stopped_by_ctrl_c(problem.budget):
        if problem.start:
            auto.search(problem, Auto(), rng)
        problem.lower_bound = prove(problem, wiring, params.gap)
