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
from pp_reconfig.restoration.search.supply import (
    DARK,
    SAME,
    ZERO,
    Supply,
    across,
    begin,
    flip,
    move,
    regrow,
    spread,
)
from pp_reconfig.restoration.sections import SOURCES, Sections
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.random_streams import below, stream, uniform
from pp_reconfig.runtime.threads import aside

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
    price, drift = _OPERATION * typical / _typical_cost(sections), _drift(sections)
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
    best, sections = problem.best(), problem.sections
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
    penalties, chance = np.ones(problem.supply.violation.shape[1]), stream(rng)
    with aside():
        for stage in stages:
            if not problem.budget.spent():
                _stage(*arrays, stage, state, penalties, chance, int(work / len(stages)))


@inlined
def _is_concerned(sections: Sections, supply: Supply, link: int) -> bool:
    """Whether an open link was closed once, or lies at a dark section or a feeder that breaks a limit."""
    concerned = sections.given[link]
    for section in sections.ends[link]:
        feeder = supply.feeder[0, section]
        concerned |= feeder == DARK or (feeder >= 0 and supply.violation[0, feeder] > 0)
    return concerned


@subroutine
def _draw_tie(sections: Sections, supply: Supply, chance: np.ndarray) -> int:
    """An open link with a supplied end, most often one that is concerned. -1 if there is none."""
    concerned, others, labels = 0, len(supply.ties), supply.feeder[0]
    for link in range(len(supply.state)):
        if not (supply.state[link] or supply.pinned[link]):
            if labels[sections.ends[link, 0]] == labels[sections.ends[link, 1]] == DARK:
                continue
            if _is_concerned(sections, supply, link):
                supply.ties[concerned], concerned = link, concerned + 1
            else:
                others -= 1
                supply.ties[others] = link
    if others < len(supply.ties) and (not concerned or uniform(chance) < 0.15):
        return supply.ties[others + below(chance, len(supply.ties) - others)]
    return supply.ties[below(chance, concerned)] if concerned else -1


@subroutine
def _gather(sections: Sections, supply: Supply, tie: int, entry: int, chance: np.ndarray) -> None:
    """Join the dark section behind a tie to a few of its neighbours, or now and then to many."""
    wanted = below(chance, 4 if uniform(chance) < 0.8 else 40)
    copy_into(supply.feeder[0], supply.marks)
    size, place, weight = spread(sections, supply, supply.marks, entry, tie, ZERO, ZERO), 0, 0.0
    while place < size:
        section = supply.order[place]
        place, weight = place + 1, weight + sections.weight[section]
        for link in sections.around[sections.start[section] : sections.start[section + 1]]:
            other = across(sections, link, section)
            is_open = supply.marks[other] == DARK and not supply.pinned[link]
            if is_open and (weight == 0 or (sections.given[link] and size <= wanted)):
                flip(sections, supply, link)
                size = spread(sections, supply, supply.marks, other, link, ZERO, size)


@subroutine
def _draw_opening(sections: Sections, supply: Supply, section: int, chance: np.ndarray) -> int:
    """A link on the way from a section to its source: mostly a near one, or a tie to open again. Else -1."""
    labels, drawn = supply.feeder[0], -1
    regrow(sections, supply, labels, labels[section], ZERO)
    stop = 0.5 if uniform(chance) < 0.6 else 0.08
    while section != SOURCES:
        link = supply.via[section]
        if not (supply.pinned[link] or sections.meshed[link]):
            drawn = link
            if uniform(chance) < (stop if sections.given[link] else 0.5):
                break
        section = across(sections, link, section)
    return drawn


@inlined
def _draw_resupplied(sections: Sections, supply: Supply, chance: np.ndarray) -> int:
    """A section whose load the state has picked up, or else the sources."""
    drawn, seen = SOURCES, 0
    for section in range(len(sections.weight)):
        if sections.weight[section] > 0 and supply.feeder[0, section] != DARK:
            seen += 1
            drawn = section if below(chance, seen) == 0 else drawn
    return drawn


@subroutine
def _propose(sections: Sections, supply: Supply, chance: np.ndarray) -> int:
    """Pick load up, shed some, or move an open point. Returns the depth of the new state; 0 if there is none."""
    tie, side = _draw_tie(sections, supply, chance), below(chance, 2)
    if tie < 0:
        return 0
    near, far = sections.ends[tie, side], sections.ends[tie, 1 - side]
    if uniform(chance) < 0.1:  # shed a branch anywhere
        near = far = _draw_resupplied(sections, supply, chance)
    if near != far and supply.feeder[0, near] == DARK:
        _gather(sections, supply, tie, near, chance)
        move(sections, supply, ZERO, tie)
        return 1
    link = -1 if supply.feeder[0, near] < 0 else _draw_opening(sections, supply, near, chance)
    if link < 0:
        return 0
    move(sections, supply, ZERO, link)
    if supply.feeder[1, far] == DARK:
        return 1
    move(sections, supply, ZERO + 1, tie)
    return 2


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
    depth, bare, is_first = 0, np.inf, True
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
        depth, is_first = _propose(sections, supply, chance), False
