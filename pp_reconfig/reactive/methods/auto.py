"""The default method: relax, round progressively, and search around the rounded answer."""

import math

import numpy as np

from pp_reconfig.model.methods import Auto
from pp_reconfig.reactive.problem import DispatchProblem

_FEW_SETTINGS = 2000  # with no more than these, and nothing continuous, all are tried
_WATCHED_FROM = 0.6  # the share of its limit from which a branch's rating is given to Ipopt


def search(problem: DispatchProblem, params: Auto, rng: np.random.Generator) -> None:
    if problem.is_stepped.all() and math.prod(map(int, problem.highest + 1)) <= _FEW_SETTINGS:
        _try_all(problem)
        return
    from pp_reconfig.reactive.search.local_search import descend

    watched = ~(problem.evaluator.loadings() < _WATCHED_FROM)
    while (outcome := _optimise(problem, watched)) == "overloaded":
        watched |= problem.evaluator.loadings() >= _WATCHED_FROM
    if outcome == "failed" or problem.best_violation > 0 or problem.is_stepped.all():
        descend(problem)


def _try_all(problem: DispatchProblem) -> None:
    settings = list(np.ndindex(*(problem.highest + 1).astype(int)))
    for number in problem.budget.steps(len(settings), "trying every setting"):
        problem.evaluate(np.array(settings[number], dtype=float))


def _optimise(problem: DispatchProblem, watched: np.ndarray) -> str:
    """Hand each answer to the problem. Give up as soon as one overloads a branch that is not watched."""
    from pp_reconfig.reactive.search.local_search import improve
    from pp_reconfig.reactive.search.relaxation import Relaxation
    from pp_reconfig.reactive.search.rounding import round_progressively

    def overloads(positions: np.ndarray) -> bool:
        loss_mw, _ = problem.evaluate(np.where(problem.is_stepped, positions.round(), positions))
        return loss_mw < np.inf and bool((problem.evaluator.loadings()[~watched] > 1).any())

    for elastic in (False, True):
        if problem.budget.spent():
            break
        relaxation = Relaxation(problem, watched, elastic=elastic)
        relaxed = relaxation.solve(0 * problem.highest, problem.highest)
        point = round_progressively(relaxation, relaxed)
        if overloads(point.positions):
            return "overloaded"
        if point.is_solved:
            is_mendable = relaxed.violation == 0 < point.violation  # only the rounding broke a limit
            better = improve(relaxation, point, _effort(problem) * (5 if is_mendable else 1))
            return "overloaded" if any(overloads(point.positions) for point in better) else "solved"
    return "failed"


def _effort(problem: DispatchProblem) -> int:
    """Ipopt's iterations for the local search: more for more controls, and more where they are cheap."""
    buses = len(problem.network.voltage)
    wanted = max(10 * problem.is_stepped.sum(), 25_000 / buses)
    return max(1, int(min(wanted, 500_000 / buses)))
