"""The default method: relax, round progressively, and search around the rounded answer."""

import math
from collections.abc import Sequence

import numpy as np

from pp_reconfig.model.bus_branch import Control, buses_at
from pp_reconfig.model.methods import Auto
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.descent import descend
from pp_reconfig.reactive.search.survey import usage

_FEW_SETTINGS = 2000  # with no more than these, and nothing continuous, all are tried
_WATCHED_FROM = 0.6  # the share of its limit from which a branch's rating is given to Ipopt
_MOST_PATTERNS = 8  # of generators at their limits
_ON_THE_EDGE = 1e-4  # in pu of voltage, and as a share of the typical power


def search(problem: DispatchProblem, params: Auto, rng: np.random.Generator) -> None:
    if settings_to_try(problem.controls):
        _try_all(problem)
        problem.guard()
        return
    _relax_and_round(problem)
    if problem.guard():
        _relax_and_round(problem)
    elif problem.is_guarded:
        descend(problem)


def settings_to_try(controls: Sequence[Control]) -> int:
    """How many settings there are, if every one is tried, and else 0."""
    count = math.prod(len(control.settings) for control in controls)
    return count if count <= _FEW_SETTINGS and all(control.is_stepped for control in controls) else 0


def _relax_and_round(problem: DispatchProblem) -> None:
    """Ipopt is told which generators stand at an enforced Q limit. That is revised for as long as it helps."""
    flows = problem.evaluator.flows(problem.start)
    is_enforced = np.isfinite(problem.demand.enforced_q)
    watched = ~(usage(problem.evaluator, flows).max(axis=0) < _WATCHED_FROM)
    stays = ~np.isin(problem.demand.plant_bus, list(_voltage_controls(problem)))
    # At a single step, a voltage that moves can be set to whatever its generator would give way to.
    may_saturate = is_enforced.any() if len(is_enforced) > 1 else is_enforced[:, stays].any()
    saturated = flows.saturated * stays
    for attempt in range(_MOST_PATTERNS):
        improvements = len(problem.history)
        while (outcome := _optimise(problem, watched, saturated)) == "overloaded":
            pass
        if outcome == "failed" or problem.best_violation > 0 or problem.is_stepped.all() or may_saturate:
            descend(problem)
        if problem.best_violation == 0 and not may_saturate:
            return
        tried = saturated
        saturated = _next_pattern(problem)
        if np.array_equal(tried, saturated) or (attempt > 0 and len(problem.history) == improvements):
            return


def _voltage_controls(problem: DispatchProblem) -> dict[int, int]:
    """By bus, the number of the control of its voltage."""
    controls = enumerate(problem.controls)
    return {buses_at(problem.network, c.cells[0])[0]: number for number, c in controls if c.kind == "voltage"}


def _next_pattern(problem: DispatchProblem) -> np.ndarray:
    """The generators at a limit in the best answer, with each that is on the edge put on its other side."""
    demand = problem.demand
    flows = problem.evaluator.flows(problem.best)
    setpoint = demand.setpoint.copy()
    for bus, number in _voltage_controls(problem).items():
        setpoint[:, demand.plant_bus == bus] = problem.controls[number].settings_at(problem.best[number])[0]
    is_near = (
        np.abs(flows.q[..., np.newaxis] - demand.enforced_q) < _ON_THE_EDGE * problem.evaluator.typical_power
    )
    would_give_way = is_near[..., 1].astype(np.int8) - is_near[..., 0]
    would_hold = np.abs(flows.vm[:, demand.plant_bus] - setpoint) < _ON_THE_EDGE
    return np.where(flows.saturated == 0, would_give_way, flows.saturated * ~would_hold)


def _try_all(problem: DispatchProblem) -> None:
    settings = list(np.ndindex(*(problem.highest + 1).astype(int)))
    for number in problem.budget.steps(len(settings), "trying every setting"):
        problem.evaluate(np.array(settings[number], dtype=float))


def _optimise(problem: DispatchProblem, watched: np.ndarray, saturated: np.ndarray) -> str:
    """Hand each answer to the problem. If one overloads a branch that is not watched, watch more and give up."""
    from pp_reconfig.reactive.search.local_search import improve
    from pp_reconfig.reactive.search.relaxation import Relaxation
    from pp_reconfig.reactive.search.rounding import round_progressively

    def overloads(positions: np.ndarray) -> bool:
        positions = np.where(problem.is_stepped, positions.round(), positions)
        if not 0 < problem.evaluate(positions)[1] < np.inf:
            return False
        used = usage(problem.evaluator, problem.evaluator.flows(positions)).max(axis=0)
        if is_overloaded := bool((used[~watched] > 1).any()):
            watched[used >= _WATCHED_FROM] = True
        return is_overloaded

    for elastic in (True,) if problem.is_guarded else (False, True):
        if problem.budget.spent():
            break
        relaxation = Relaxation(problem, watched, saturated, elastic=elastic)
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
    wanted = max(10 * problem.is_stepped.sum(), 25_000 / len(problem.network.voltage))
    return max(1, int(min(wanted, 500_000 / problem.size)))
