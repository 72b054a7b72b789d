"""The problem with taps and shunts free to stand between their steps, solved by Ipopt."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.nonlinear_program import PENALTY, NonlinearProgram

_NEGLIGIBLE = 1e-7  # of violation, and of the loss
_FEW_STEPPED = 8  # with no more taps and shunts, one step can move every other control far
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a stray ipopt.opt in the working folder would change the answer
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_COLD = {"mu_init": 1e-3, "max_iter": 200}
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-7,
    "max_iter": 40,
    **{f"warm_start_{kind}_push": 1e-6 for kind in ("bound", "slack_bound", "mult_bound")},
}


@dataclass(frozen=True)
class RelaxedOptimum:
    """The best positions from `low` to `high`. Its violation is infinite if Ipopt found none."""

    positions: np.ndarray
    low: np.ndarray
    high: np.ndarray
    loss: float  # as a share of the loss at the start
    violation: float
    slopes: np.ndarray  # of the objective, by the position of each control that is fixed
    warm_start: dict[str, Any]

    @property
    def is_solved(self) -> bool:
        return self.violation < np.inf

    def violates_more(self, other: "RelaxedOptimum") -> bool:
        return not self.is_solved or self.violation > other.violation * 1.001 + _NEGLIGIBLE

    def beats(self, other: "RelaxedOptimum") -> bool:
        cheaper = self.loss + PENALTY * self.violation < other.loss + PENALTY * other.violation - _NEGLIGIBLE
        return not self.violates_more(other) and (cheaper or self.violation == 0 < other.violation)


class Relaxation:
    """Solves one `NonlinearProgram` again and again, within changing ranges of the positions."""

    def __init__(
        self, problem: DispatchProblem, watched: np.ndarray, saturated: np.ndarray, *, elastic: bool
    ) -> None:
        self.problem = problem
        self.iterations = 0
        self._elastic = elastic
        self._programme = programme = NonlinearProgram(problem, watched, saturated, elastic=elastic)
        options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        # A solve cannot be stopped from outside, so none may outlast the time that is left now.
        ipopt = _IPOPT | {"max_wall_time": min(max(problem.budget.remaining_s, 1e-3), 1e9)}
        self._cold = casadi.nlpsol("cold", "ipopt", programme.nlp, options | {"ipopt": ipopt | _COLD})
        derivatives = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
        options |= {option: self._cold.get_function(name) for option, name in derivatives.items()}
        self._warm = casadi.nlpsol("warm", "ipopt", programme.nlp, options | {"ipopt": ipopt | _WARM})

    def solve(self, low: np.ndarray, high: np.ndarray, near: RelaxedOptimum | None = None) -> RelaxedOptimum:
        """Start from `near`, or else from the grid as given."""
        if near is None:
            return self._run(self._cold, {"x0": self._programme.start}, low, high)
        point = self._run(self._warm, near.warm_start, low, high)
        ran_out = self._warm.stats()["return_status"] == "Maximum_Iterations_Exceeded"
        is_worth_more = ran_out and self.problem.is_stepped.sum() <= _FEW_STEPPED
        if not point.is_solved and (self._elastic or is_worth_more):  # it may be the warm start that failed
            return self._run(self._cold, {"x0": near.warm_start["x0"]}, low, high)
        return point

    def fix(self, point: RelaxedOptimum, controls: Any, positions: Any) -> RelaxedOptimum:
        """Solve with these controls at these positions, and the others as free as they are in `point`."""
        low = point.low.copy()
        high = point.high.copy()
        low[controls] = high[controls] = positions
        return self.solve(low, high, point)

    def _run(self, solver: Any, start: dict[str, Any], low: np.ndarray, high: np.ndarray) -> RelaxedOptimum:
        programme = self._programme
        answer = solver(**start, **programme.arguments(low, high))
        statistics = solver.stats()
        self.iterations += statistics["iter_count"] + 1
        unknowns = answer["x"].full().ravel()
        prices = answer["lam_x"].full().ravel()
        violation = programme.violation(unknowns)
        return RelaxedOptimum(
            positions=np.clip(programme.positions(unknowns), low, high),
            low=low,
            high=high,
            loss=float(answer["f"]) - PENALTY * violation,
            violation=np.inf if not statistics["success"] else violation * (violation > _NEGLIGIBLE),
            slopes=-prices[: len(low)],
            warm_start={"x0": answer["x"], "lam_x0": answer["lam_x"], "lam_g0": answer["lam_g"]},
        )
