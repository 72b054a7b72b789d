"""Simulated annealing, for plans of more operations than a search by their number can reach.

Dark sections are kept apart, so that they can be picked up a few at a time. A state may break limits.
Each feeder has its own penalty for that, which rises while it does and falls while it does not. So no
violation can settle where it is cheap, and load on its way in pushes other load on to feeders with room.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.restoration.problem import RestoreProblem
from pp_reconfig.restoration.search.archive import WEIGHT, PlanArchive, copy_into, has_plan, record, tally
from pp_reconfig.restoration.search.feeder_flow import FeederFlows, estimate, solve
from pp_reconfig.restoration.search.proposals import (
    propose,
)
from pp_reconfig.restoration.search.supply import (
    DARK,
    SAME,
    Supply,
    begin,
    flip,
)
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.random_streams import stream, uniform
from pp_reconfig.runtime.threads import aside

# More cool more gently, and leave each stage less work.
_STAGES = 8
_TEMPERATURES = np.geomspace(0.3, 0.03, _STAGES)  # in typical weights of a section
_LEAST_PENALTIES = np.geomspace(0.003, 0.5, _STAGES)
_OPERATION = 0.1  # the price of a typical operation, in typical weights


class CoolingStage(NamedTuple):
    """The energy of a state is price · cost − weight + the sum of penalty · violation over its feeders."""

    temperature: float
    price: float
    least_penalty: float
    drift: float  # the factor by which a penalty changes in one move
    least_weight: float
    enough_weight: float  # a plan that supplies more ends the run


def anneal_for_load(problem: RestoreProblem, only: np.ndarray, work: float, rng: np.random.Generator) -> None:
    """Cool once from the best plan, and stop at the first that supplies everything."""
    sections = problem.sections
    weights = sections.weight[sections.weight > 0]
    typical = float(np.median(weights)) if len(weights) else 1.0
    price = _OPERATION * typical / _typical_cost(sections)
    drift = _drift(sections)
    cooling = zip(typical * _TEMPERATURES, _LEAST_PENALTIES, strict=True)
    _run(
        problem,
        [CoolingStage(heat, price, least, drift, -0.5, 1 - SAME) for heat, least in cooling],
        only,
        work,
        rng,
    )


def anneal_for_cost(problem: RestoreProblem, only: np.ndarray, work: float, rng: np.random.Generator) -> None:
    """Once a plan supplies everything, wander among such states, drawn to those of few operations."""
    best = problem.best()
    sections = problem.sections
    if best and best.complete:
        stage = CoolingStage(
            temperature=0.5,
            price=1 / _typical_cost(sections),
            least_penalty=10.0,
            drift=_drift(sections) ** 3,
            least_weight=1 - SAME,
            enough_weight=np.inf,
        )
        _run(problem, [stage] * _STAGES, only, work, rng)


def _typical_cost(sections: Sections) -> float:
    return float(sections.cost[sections.movable].mean()) or 1.0


def _drift(sections: Sections) -> float:
    """More ties take more moves to react to a penalty."""
    return 1 + 0.07 / max(int((~sections.given).sum()), 1) ** 0.5


def _run(
    problem: RestoreProblem,
    stages: list[CoolingStage],
    only: np.ndarray,
    work: float,
    rng: np.random.Generator,
) -> None:
    best = problem.best()
    state = problem.sections.given.copy() if best is None else best.state
    problem.prepare(state, best, only)
    arrays = problem.sections, problem.supply, problem.archive, problem.flow
    penalties = np.ones(problem.supply.violation.shape[1])
    chance = stream(rng)
    with aside():
        for stage in stages:
            if not problem.budget.spent():
                _stage(*arrays, stage, state, penalties, chance, int(work / len(stages)))


@inlined
def _supplied(sections: Sections, labels: np.ndarray) -> float:
    """The weight supplied; negative if a section to keep is dark."""
    weight = 1.0
    for section in range(len(labels)):
        if labels[section] == DARK:
            weight -= sections.weight[section] + 2 * sections.keep[section]
    return weight


@subroutine
def _adopt(sections: Sections, supply: Supply, depth: int, state: np.ndarray) -> None:
    """Make the state at `depth` the present one, with its dark sections apart."""
    copy_into(supply.feeder[depth], supply.feeder[0])
    copy_into(supply.violation[depth], supply.violation[0])
    copy_into(supply.loss[depth], supply.loss[0])
    for link in range(len(state)):
        is_dark = supply.feeder[0, sections.ends[link, 1]] == DARK
        if is_dark and supply.state[link] and not (supply.pinned[link] or sections.meshed[link]):
            flip(sections, supply, link)
        state[link] = supply.state[link]


@inlined
def _penalty(violations: np.ndarray, penalties: np.ndarray) -> float:
    total = 0.0
    for feeder in range(len(violations)):
        total += violations[feeder] * penalties[feeder]
    return total


@inlined
def _adapt(violations: np.ndarray, penalties: np.ndarray, stage: CoolingStage) -> None:
    for feeder in range(len(violations)):
        changed = penalties[feeder] * (stage.drift if violations[feeder] > 0 else 1 / stage.drift)
        penalties[feeder] = min(max(changed, stage.least_penalty), 1e4)


@kernel
def _stage(
    sections: Sections,
    supply: Supply,
    archive: PlanArchive,
    flow: FeederFlows,
    stage: CoolingStage,
    state: np.ndarray,
    penalties: np.ndarray,
    chance: np.ndarray,
    work: int,
) -> None:
    """Metropolis moves from `state`, which follows them. The first row of `supply` is always that of `state`."""
    copy_into(state, supply.state)
    begin(sections, supply)
    depth = 0
    bare = np.inf
    is_first = True
    while work > 0 and archive.goal[WEIGHT] <= stage.enough_weight:
        work -= 8 + len(sections.weight) // 8
        weight = _supplied(sections, supply.feeder[depth])
        operations, cost = tally(sections, supply, depth, archive.plan)
        proposed = stage.price * cost - weight
        bar = (
            bare + _penalty(supply.violation[0], penalties) - stage.temperature * np.log(1 - uniform(chance))
        )
        is_allowed = depth and weight > stage.least_weight and operations <= len(archive.scores)
        if is_first or (is_allowed and proposed < bar):
            work -= estimate(sections, supply, depth, flow)
            if not has_plan(archive) or proposed + _penalty(supply.violation[depth], penalties) < bar:
                solve(sections, supply, depth, flow, np.bool_(False))
                record(sections, supply, depth, weight, archive)
            if proposed + _penalty(supply.violation[depth], penalties) < bar:
                bare = proposed
                _adopt(sections, supply, depth, state)
        for link in range(len(state)):
            if supply.state[link] != state[link]:
                flip(sections, supply, link)
        _adapt(supply.violation[0], penalties, stage)
        depth = propose(sections, supply, chance)
        is_first = False
