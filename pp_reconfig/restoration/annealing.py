"""Simulated annealing, for plans of more operations than a search by their number can reach.

Dark sections are kept apart, so that they can be picked up a few at a time. A state may break limits.
Each feeder has its own penalty for that, which rises while it does and falls while it does not. So no
violation can settle where it is cheap, and load on its way in pushes other load on to feeders with room.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.chance import below, stream, uniform
from pp_reconfig.model.jit import inlined, kernel, subroutine
from pp_reconfig.restoration.archive import WEIGHT, Archive, copy_into, record, tally
from pp_reconfig.restoration.feeder_flow import Flow, settle
from pp_reconfig.restoration.problem import Problem
from pp_reconfig.restoration.sections import SOURCES, Sections
from pp_reconfig.restoration.walk import DARK, SAME, ZERO, Walk, across, begin, flip, move, regrow, spread

_STAGES = 8
_TEMPERATURES = np.geomspace(0.3, 0.03, _STAGES)  # in typical weights of a section
_LEAST_PENALTIES = np.geomspace(0.003, 0.5, _STAGES)
_OPERATION = 0.1  # the price of a typical operation, in typical weights


class Climate(NamedTuple):
    """The energy of a state is price · cost − weight + the sum of penalty · violation over its feeders."""

    temperature: float
    price: float
    least_penalty: float
    drift: float  # the factor by which a penalty changes in one move
    least_weight: float
    enough_weight: float  # a plan that supplies more ends the run


def anneal_for_load(problem: Problem, only: np.ndarray, work: float, rng: np.random.Generator) -> None:
    """Cool once from the best plan, and stop at the first that supplies everything."""
    sections = problem.sections
    weights = sections.weight[sections.weight > 0]
    typical = float(np.median(weights)) if len(weights) else 1.0
    price, drift = _OPERATION * typical / _typical_cost(sections), _drift(sections)
    stages = zip(typical * _TEMPERATURES, _LEAST_PENALTIES, strict=True)
    _run(
        problem,
        [Climate(heat, price, least, drift, -0.5, 1 - SAME) for heat, least in stages],
        only,
        work,
        rng,
    )


def anneal_for_cost(problem: Problem, only: np.ndarray, work: float, rng: np.random.Generator) -> None:
    """Once a plan supplies everything, wander among such states, drawn to those of few operations."""
    best, sections = problem.best(), problem.sections
    if best and best.complete:
        climate = Climate(
            temperature=0.5,
            price=1 / _typical_cost(sections),
            least_penalty=10.0,
            drift=_drift(sections) ** 3,
            least_weight=1 - SAME,
            enough_weight=np.inf,
        )
        _run(problem, [climate] * _STAGES, only, work, rng)


def _typical_cost(sections: Sections) -> float:
    return float(sections.cost[sections.movable].mean()) or 1.0


def _drift(sections: Sections) -> float:
    """More ties take more moves to react to a penalty."""
    return 1 + 0.07 / max(int((~sections.given).sum()), 1) ** 0.5


def _run(
    problem: Problem, climates: list[Climate], only: np.ndarray, work: float, rng: np.random.Generator
) -> None:
    best = problem.best()
    state = problem.sections.given.copy() if best is None else best.state
    problem.prepare(state, best, only)
    arrays = problem.sections, problem.walk, problem.archive, problem.flow
    penalties, chance = np.ones(problem.walk.violation.shape[1]), stream(rng)
    for climate in climates:
        if not problem.budget.spent():
            _stage(*arrays, climate, state, penalties, chance, int(work / len(climates)))


@inlined
def _is_concerned(sections: Sections, walk: Walk, link: int) -> bool:
    """Whether an open link was closed once, or lies at a dark section or a feeder that breaks a limit."""
    concerned = sections.given[link]
    for section in sections.ends[link]:
        feeder = walk.feeder[0, section]
        concerned |= feeder == DARK or (feeder >= 0 and walk.violation[0, feeder] > 0)
    return concerned


@subroutine
def _draw_tie(sections: Sections, walk: Walk, chance: np.ndarray) -> int:
    """An open link with a supplied end, most often one that is concerned. -1 if there is none."""
    concerned, others, labels = 0, len(walk.ties), walk.feeder[0]
    for link in range(len(walk.state)):
        if not (walk.state[link] or walk.pinned[link]):
            if labels[sections.ends[link, 0]] == labels[sections.ends[link, 1]] == DARK:
                continue
            if _is_concerned(sections, walk, link):
                walk.ties[concerned], concerned = link, concerned + 1
            else:
                others -= 1
                walk.ties[others] = link
    if others < len(walk.ties) and (not concerned or uniform(chance) < 0.15):
        return walk.ties[others + below(chance, len(walk.ties) - others)]
    return walk.ties[below(chance, concerned)] if concerned else -1


@subroutine
def _gather(sections: Sections, walk: Walk, tie: int, entry: int, chance: np.ndarray) -> None:
    """Join the dark section behind a tie to a few of its neighbours, or now and then to many."""
    wanted = below(chance, 4 if uniform(chance) < 0.8 else 40)
    copy_into(walk.feeder[0], walk.marks)
    size, place, weight = spread(sections, walk, walk.marks, entry, tie, ZERO, ZERO), 0, 0.0
    while place < size:
        section = walk.order[place]
        place, weight = place + 1, weight + sections.weight[section]
        for link in sections.around[sections.start[section] : sections.start[section + 1]]:
            other = across(sections, link, section)
            is_open = walk.marks[other] == DARK and not walk.pinned[link]
            if is_open and (weight == 0 or (sections.given[link] and size <= wanted)):
                flip(sections, walk, link)
                size = spread(sections, walk, walk.marks, other, link, ZERO, size)


@subroutine
def _draw_opening(sections: Sections, walk: Walk, section: int, chance: np.ndarray) -> int:
    """A link on the way from a section to its source: mostly a near one, or a tie to open again. Else -1."""
    labels, drawn = walk.feeder[0], -1
    regrow(sections, walk, labels, labels[section], ZERO)
    stop = 0.5 if uniform(chance) < 0.6 else 0.08
    while section != SOURCES:
        link = walk.via[section]
        if not (walk.pinned[link] or sections.meshed[link]):
            drawn = link
            if uniform(chance) < (stop if sections.given[link] else 0.5):
                break
        section = across(sections, link, section)
    return drawn


@inlined
def _draw_resupplied(sections: Sections, walk: Walk, chance: np.ndarray) -> int:
    """A section whose load the state has picked up, or else the sources."""
    drawn, seen = SOURCES, 0
    for section in range(len(sections.weight)):
        if sections.weight[section] > 0 and walk.feeder[0, section] != DARK:
            seen += 1
            drawn = section if below(chance, seen) == 0 else drawn
    return drawn


@subroutine
def _propose(sections: Sections, walk: Walk, chance: np.ndarray) -> int:
    """Pick load up, shed some, or move an open point. Returns the depth of the new state; 0 if there is none."""
    tie, side = _draw_tie(sections, walk, chance), below(chance, 2)
    if tie < 0:
        return 0
    near, far = sections.ends[tie, side], sections.ends[tie, 1 - side]
    if uniform(chance) < 0.1:  # shed a branch anywhere
        near = far = _draw_resupplied(sections, walk, chance)
    if near != far and walk.feeder[0, near] == DARK:
        _gather(sections, walk, tie, near, chance)
        move(sections, walk, ZERO, tie)
        return 1
    link = -1 if walk.feeder[0, near] < 0 else _draw_opening(sections, walk, near, chance)
    if link < 0:
        return 0
    move(sections, walk, ZERO, link)
    if walk.feeder[1, far] == DARK:
        return 1
    move(sections, walk, ZERO + 1, tie)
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
def _adopt(sections: Sections, walk: Walk, depth: int, state: np.ndarray) -> None:
    """Make the state at `depth` the present one, with its dark sections apart."""
    copy_into(walk.feeder[depth], walk.feeder[0])
    copy_into(walk.violation[depth], walk.violation[0])
    copy_into(walk.loss[depth], walk.loss[0])
    for link in range(len(state)):
        is_dark = walk.feeder[0, sections.ends[link, 1]] == DARK
        if is_dark and walk.state[link] and not (walk.pinned[link] or sections.meshed[link]):
            flip(sections, walk, link)
        state[link] = walk.state[link]


@inlined
def _penalty(violations: np.ndarray, penalties: np.ndarray) -> float:
    total = 0.0
    for feeder in range(len(violations)):
        total += violations[feeder] * penalties[feeder]
    return total


@inlined
def _adapt(violations: np.ndarray, penalties: np.ndarray, climate: Climate) -> None:
    for feeder in range(len(violations)):
        changed = penalties[feeder] * (climate.drift if violations[feeder] > 0 else 1 / climate.drift)
        penalties[feeder] = min(max(changed, climate.least_penalty), 1e4)


@kernel
def _stage(
    sections: Sections,
    walk: Walk,
    archive: Archive,
    flow: Flow,
    climate: Climate,
    state: np.ndarray,
    penalties: np.ndarray,
    chance: np.ndarray,
    work: int,
) -> None:
    """Metropolis moves from `state`, which follows them. The walk's first row is always that of `state`."""
    copy_into(state, walk.state)
    begin(sections, walk)
    depth, bare, is_first = 0, np.inf, True
    while work > 0 and archive.goal[WEIGHT] <= climate.enough_weight:
        work -= 8 + len(sections.weight) // 8
        weight = _supplied(sections, walk.feeder[depth])
        operations, cost = tally(sections, walk, depth, archive.plan)
        proposed = climate.price * cost - weight
        bar = (
            bare + _penalty(walk.violation[0], penalties) - climate.temperature * np.log(1 - uniform(chance))
        )
        is_allowed = depth and weight > climate.least_weight and operations <= len(archive.scores)
        if is_first or (is_allowed and proposed < bar):
            work -= settle(sections, walk, depth, flow)
            record(sections, walk, depth, weight, archive)
            if proposed + _penalty(walk.violation[depth], penalties) < bar:
                bare = proposed
                _adopt(sections, walk, depth, state)
        for link in range(len(state)):
            if walk.state[link] != state[link]:
                flip(sections, walk, link)
        _adapt(walk.violation[0], penalties, climate)
        depth, is_first = _propose(sections, walk, chance), False
