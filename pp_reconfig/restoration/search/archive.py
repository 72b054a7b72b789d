"""The best plans met so far, a few for each number of operations."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.restoration.search.supply import DARK, SAME, Supply
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.jit import inlined, subroutine

WEIGHT, COST, LOSS = range(3)
SAME_COST = 1e-9
_KEPT = 3


class PlanArchive(NamedTuple):
    states: np.ndarray  # [operations, rank, link]
    scores: np.ndarray  # [operations, rank, 3]; an empty place has the weight -1
    goal: np.ndarray  # the weight and the cost that the running search has to match
    mildest: np.ndarray  # by link: the least violating state, for when none meets the limits
    least_violation: np.ndarray  # one cell
    plan: np.ndarray  # scratch by link


def new_archive(sections: Sections, most_operations: int) -> PlanArchive:
    return PlanArchive(
        states=np.zeros((most_operations + 1, _KEPT, len(sections.edge)), dtype=bool),
        scores=np.full((most_operations + 1, _KEPT, 3), -1.0),
        goal=np.array([-1.0, np.inf]),
        mildest=sections.given.copy(),
        least_violation=np.array([np.inf]),
        plan=sections.given.copy(),
    )


@inlined
def _beats(weight: float, cost: float, loss: float, score: np.ndarray) -> bool:
    if abs(weight - score[WEIGHT]) > SAME:
        return weight > score[WEIGHT]
    return cost < score[COST] if abs(cost - score[COST]) > SAME_COST else loss < score[LOSS]


@inlined
def copy_into(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@inlined
def _holds(archive: PlanArchive, operations: int) -> bool:
    for rank in range(_KEPT):
        same = archive.scores[operations, rank, WEIGHT] > -1
        for link in range(len(archive.plan)):
            same &= archive.states[operations, rank, link] == archive.plan[link]
        if same:
            return True
    return False


@subroutine
def tally(sections: Sections, supply: Supply, depth: int, plan: np.ndarray) -> tuple[int, float]:
    """Fill `plan` with the state, less what that changes in the dark. Returns its operations and their cost."""
    labels, operations, cost = supply.feeder[depth], 0, 0.0
    for link in range(len(plan)):
        in_the_dark = labels[sections.ends[link, 0]] == labels[sections.ends[link, 1]] == DARK
        plan[link] = sections.given[link] if in_the_dark else supply.state[link]
        if plan[link] != sections.given[link]:
            operations, cost = operations + sections.operations[link], cost + sections.cost[link]
    return operations, cost


@subroutine
def record(sections: Sections, supply: Supply, depth: int, weight: float, archive: PlanArchive) -> None:
    """Offer a swept state that supplies every section to keep."""
    operations, cost = tally(sections, supply, depth, archive.plan)
    violation = loss = 0.0
    for head in range(len(sections.heads)):
        violation, loss = violation + supply.violation[depth, head], loss + supply.loss[depth, head]
    if operations >= len(archive.scores):
        return
    if violation > 0:
        if violation < 0.99 * archive.least_violation[0]:  # a smaller gain is not worth an operation
            archive.least_violation[0] = violation
            copy_into(archive.plan, archive.mildest)
        return
    if weight > archive.goal[WEIGHT] + SAME or (
        weight > archive.goal[WEIGHT] - SAME and cost < archive.goal[COST]
    ):
        archive.goal[WEIGHT], archive.goal[COST] = weight, cost
    states, scores, rank = archive.states[operations], archive.scores[operations], _KEPT - 1
    if not _beats(weight, cost, loss, scores[rank]) or _holds(archive, operations):
        return
    while rank and _beats(weight, cost, loss, scores[rank - 1]):
        copy_into(states[rank - 1], states[rank])
        copy_into(scores[rank - 1], scores[rank])
        rank -= 1
    copy_into(archive.plan, states[rank])
    scores[rank, WEIGHT], scores[rank, COST], scores[rank, LOSS] = weight, cost, loss
