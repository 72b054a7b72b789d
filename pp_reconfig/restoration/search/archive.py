"""The best plans met so far, a few for each number of operations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.restoration.search.supply import DARK, SAME, Supply, across
from pp_reconfig.restoration.sections import SOURCES, Sections
from pp_reconfig.runtime.jit import inlined, subroutine
from pp_reconfig.runtime.references import by_reference

WEIGHT, COST, LOSS, MOVED = range(4)
SAME_COST = 1e-9
# Of a violation: what an operation has to ease it by.
_WORTH_SHARE = 0.02
_WORTH_AMOUNT = 1e-3
_KEPT = 6  # of equal plans: so many of the least loss, and then so many that move the fewest customers


@by_reference
class PlanArchive(NamedTuple):
    """The plans that a search keeps, and the score that a further one has to match."""

    states: np.ndarray  # [operations, rank, link]
    scores: np.ndarray  # [operations, rank, 4]; an empty place has the weight -1
    goal: np.ndarray  # the weight and the cost that the running search has to match
    mildest: np.ndarray  # by link: the least violating state, for when none meets the limits
    least_violation: np.ndarray  # one cell
    plan: np.ndarray  # scratch: the state that is offered, and its scores
    score: np.ndarray
    barred: np.ndarray  # [plan, link]: those that were seen to fail on their way


def new_archive(sections: Sections, most_operations: int, barred: Sequence[np.ndarray] = ()) -> PlanArchive:
    return PlanArchive(
        states=np.zeros((most_operations + 1, 2 * _KEPT, len(sections.edge)), dtype=bool),
        scores=np.full((most_operations + 1, 2 * _KEPT, 4), -1.0),
        goal=np.array([-1.0, np.inf]),
        mildest=sections.given.copy(),
        least_violation=np.array([np.inf]),
        plan=sections.given.copy(),
        score=np.zeros(4),
        barred=np.array(barred, dtype=bool).reshape(len(barred), len(sections.edge)),
    )


@inlined
def _beats(score: np.ndarray, other: np.ndarray, last: int) -> bool:
    """`last` is the score that decides between plans of one weight and cost."""
    if abs(score[WEIGHT] - other[WEIGHT]) > SAME:
        return score[WEIGHT] > other[WEIGHT]
    return (
        score[COST] < other[COST] if abs(score[COST] - other[COST]) > SAME_COST else score[last] < other[last]
    )


@inlined
def has_plan(archive: PlanArchive) -> bool:
    """Whether one is known that meets the limits. Until then, the least violation matters."""
    return archive.goal[WEIGHT] > -1


@inlined
def copy_into(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@subroutine
def _insert(archive: PlanArchive, operations: int, last: int) -> None:
    """Rank the offered plan among those that are kept for the score `last`."""
    first = (last - LOSS) * _KEPT
    states = archive.states[operations]
    scores = archive.scores[operations]
    rank = first + _KEPT - 1
    if not _beats(archive.score, scores[rank], last):
        return
    for held in range(first, first + _KEPT):
        same = scores[held, WEIGHT] > -1
        for link in range(len(archive.plan)):
            same &= states[held, link] == archive.plan[link]
        if same:
            return
    while rank > first and _beats(archive.score, scores[rank - 1], last):
        copy_into(states[rank - 1], states[rank])
        copy_into(scores[rank - 1], scores[rank])
        rank -= 1
    copy_into(archive.plan, states[rank])
    copy_into(archive.score, scores[rank])


@subroutine
def _moved(sections: Sections, supply: Supply, plan: np.ndarray) -> float:
    """The customers with supply whom a plan feeds over a link that it closes."""
    reached = supply.marks
    stack = supply.stack
    pending = 1
    moved = 0.0
    for section in range(len(reached)):
        reached[section] = section == SOURCES
    stack[0] = SOURCES
    while pending:
        pending -= 1
        section = stack[pending]
        for link in sections.around[sections.start[section] : sections.start[section + 1]]:
            other = across(sections, link, section)
            if plan[link] and sections.given[link] and not reached[other]:
                reached[other] = 1
                stack[pending] = other
                pending = pending + 1
    for section in range(len(reached)):
        moved += sections.customers[section] * (1 - reached[section])
    return moved


@subroutine
def tally(sections: Sections, supply: Supply, depth: int, plan: np.ndarray) -> tuple[int, float]:
    """Fill `plan` with the state, less what that changes in the dark. Returns its operations and their cost."""
    labels = supply.feeder[depth]
    operations = 0
    cost = 0.0
    for link in range(len(plan)):
        in_the_dark = labels[sections.ends[link, 0]] == labels[sections.ends[link, 1]] == DARK
        plan[link] = sections.given[link] if in_the_dark else supply.state[link]
        if plan[link] != sections.given[link]:
            operations = operations + sections.operations[link]
            cost = cost + sections.cost[link]
    return operations, cost


@subroutine
def _is_barred(archive: PlanArchive) -> bool:
    for row in range(len(archive.barred)):
        link = 0
        while link < len(archive.plan) and archive.barred[row, link] == archive.plan[link]:
            link += 1
        if link == len(archive.plan):
            return True
    return False


@subroutine
def record(sections: Sections, supply: Supply, depth: int, weight: float, archive: PlanArchive) -> None:
    """Offer a swept state that supplies every section to keep."""
    violation = loss = 0.0
    for head in range(len(sections.heads)):
        violation = violation + supply.violation[depth, head]
        loss = loss + supply.loss[depth, head]
    if violation > 0 and has_plan(archive):
        return
    operations, cost = tally(sections, supply, depth, archive.plan)
    if operations >= len(archive.scores) or _is_barred(archive):
        return
    if violation > 0:
        handicapped = violation * (1 + _WORTH_SHARE * operations) + _WORTH_AMOUNT * operations
        if handicapped < archive.least_violation[0]:
            archive.least_violation[0] = handicapped
            copy_into(archive.plan, archive.mildest)
        return
    if weight > archive.goal[WEIGHT] + SAME or (
        weight > archive.goal[WEIGHT] - SAME and cost < archive.goal[COST]
    ):
        archive.goal[WEIGHT] = weight
        archive.goal[COST] = cost
    score = archive.score
    score[WEIGHT] = weight
    score[COST] = cost
    score[LOSS] = loss
    score[MOVED] = 0.0
    if weight > archive.scores[operations, _KEPT - 1, WEIGHT] - SAME:
        score[MOVED] = _moved(sections, supply, archive.plan)
        for last in range(LOSS, MOVED + 1):
            _insert(archive, operations, last)
