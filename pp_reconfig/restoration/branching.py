"""Branch and bound over switching plans, led by what is wrong with a state.

A state that meets the limits branches on which tie closes next. One that breaks a limit branches on
which link opens. A branch pins the links of the branches before it, so no state is met twice, and
only a dark island is ever connected, so every state is radial.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.figures import DIVERGED
from pp_reconfig.model.jit import inlined, kernel, subroutine
from pp_reconfig.restoration.archive import COST, SAME_COST, WEIGHT, Archive, record
from pp_reconfig.restoration.feeder_flow import Flow, settle
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.restoration.walk import (
    NEVER,
    SAME,
    ZERO,
    Outlook,
    Walk,
    begin,
    closings_for,
    flip,
    move,
    regrow,
    sum_below,
    survey,
)

# How much a search takes for granted:
EXHAUSTIVE = 0  # nothing
MONOTONE = 1  # that more load never helps, so a feeder that breaks a limit has to lose some
GUIDED = 2  # that too, and that of m openings which cure a feeder, one removes 1/m of its violation

DEPTH, WORK, VARIANTS, CUT_SHORT = range(4)  # the counters
NOT_BEGUN = -2


class Rules(NamedTuple):
    mode: int
    reach: int  # the most operations from the state that the search starts in
    least_price: float  # of one operation; negative if one can undo an earlier one
    lightest: float  # the least weight that relieves a feeder by going dark


class Branches(NamedTuple):
    """The stack of the search, by depth."""

    links: np.ndarray  # [depth, branch]
    places: np.ndarray  # [depth, branch]: of an opening in its feeder's order, else -1
    ends: np.ndarray  # [depth, branch]: the place after the last section below it
    size: np.ndarray  # the number of branches
    cursor: np.ndarray  # the next to try
    moved: np.ndarray  # the link that led here
    spent: np.ndarray  # operations
    cost: np.ndarray
    enough: np.ndarray  # the violation that an opening has to get its feeder down to
    counters: np.ndarray


def new_branches(sections: Sections, deepest: int) -> Branches:
    by_branch = np.zeros((3, deepest + 1, len(sections.edge)), dtype=np.int64)
    size, cursor, moved, spent = np.zeros((4, deepest + 1), dtype=np.int64)
    cost, enough = np.zeros((2, deepest + 1))
    links, places, ends = by_branch
    return Branches(
        links, places, ends, size, cursor, moved, spent, cost, enough, np.zeros(4, dtype=np.int64)
    )


@subroutine
def _needed(
    rules: Rules,
    branches: Branches,
    goal: np.ndarray,
    outlook: Outlook,
    islands: np.ndarray,
    spent: int,
    cost: float,
    cut_weight: float,
    cut_keep: bool,
) -> int:
    """The bound: the fewest closings with which a state can match the goal, or NEVER if it cannot in reach."""
    left = rules.reach - spent
    closings = closings_for(goal[WEIGHT] - SAME, outlook, islands, cut_weight, cut_keep)
    if cost + rules.least_price * (closings if rules.least_price >= 0 else left) > goal[COST] + SAME_COST:
        closings = closings_for(goal[WEIGHT] + SAME, outlook, islands, cut_weight, cut_keep)
    if left < closings < NEVER:
        branches.counters[CUT_SHORT] = 1
    return closings if closings <= left else NEVER


@inlined
def _price(sections: Sections, walk: Walk, link: int) -> float:
    return sections.cost[link] if walk.state[link] == sections.given[link] else -sections.cost[link]


@inlined
def _add(branches: Branches, depth: int, link: int, place: int = -1, end: int = -1) -> None:
    branch = branches.size[depth]
    branches.links[depth, branch], branches.places[depth, branch] = link, place
    branches.ends[depth, branch] = end
    branches.size[depth] += 1


@subroutine
def _branch_on_openings(
    sections: Sections,
    walk: Walk,
    rules: Rules,
    branches: Branches,
    goal: np.ndarray,
    outlook: Outlook,
    feeder: int,
) -> None:
    """Add each link of a feeder that can open within the bound, from the top down."""
    depth = branches.counters[DEPTH]
    labels = walk.feeder[depth]
    size = regrow(sections, walk, labels, feeder, ZERO)
    sum_below(sections, walk, size)
    for place, section in enumerate(walk.order[:size]):
        link = walk.via[section]
        if not (walk.pinned[link] or sections.meshed[link]):
            spent = branches.spent[depth] + sections.operations[link]
            cost = branches.cost[depth] + _price(sections, walk, link)
            weight, keep = walk.weight_below[section], walk.keep_below[section]
            if _needed(rules, branches, goal, outlook, walk.islands, spent, cost, weight, keep) < NEVER:
                _add(branches, depth, link, place, place + walk.count_below[section])
    for link in range(len(walk.state)):  # opening a loop cuts nothing off
        is_own = walk.state[link] and labels[sections.ends[link, 1]] == feeder
        if sections.meshed[link] and is_own and not walk.pinned[link]:
            _add(branches, depth, link)


@inlined
def _enough(rules: Rules, violation: float, spare: int, slack: float) -> float:
    """What may be left of a violation after one opening, with `spare` operations and `slack` weight to lose."""
    openings = spare if slack + SAME >= rules.lightest else spare // 2
    if openings <= 1:
        return 0.0
    return violation * (1 - 1 / openings) if rules.mode == GUIDED and violation < DIVERGED else np.inf


@subroutine
def _branch(
    sections: Sections,
    walk: Walk,
    rules: Rules,
    branches: Branches,
    goal: np.ndarray,
    outlook: Outlook,
    needed: int,
) -> None:
    """List the branches of the state at the top of the stack."""
    depth = branches.counters[DEPTH]
    violations, worst = walk.violation[depth], 0
    for head in range(len(violations)):
        worst = head if violations[head] > violations[worst] else worst
    broken = violations[worst] > 0 and (rules.mode != EXHAUSTIVE or needed == 0)
    branches.enough[depth] = np.inf
    if not broken or rules.mode == EXHAUSTIVE:
        for link in walk.ties[: outlook.ties]:
            _add(branches, depth, link)
    for head in range(len(violations) if broken else 0):
        if head == worst or rules.mode == EXHAUSTIVE:
            _branch_on_openings(sections, walk, rules, branches, goal, outlook, head)
    if broken and rules.mode != EXHAUSTIVE:
        slack = outlook.supplied + outlook.owed - goal[WEIGHT]
        for island in walk.islands[: outlook.islands]:
            slack += island
        spare = rules.reach - branches.spent[depth] - needed
        branches.enough[depth] = _enough(rules, violations[worst], spare, slack)


@subroutine
def _pass_over(walk: Walk, branches: Branches, depth: int) -> None:
    """The opening just tried was not enough. Nor is any below it, and each may still join a larger one."""
    tried = branches.cursor[depth] - 1
    end = branches.ends[depth, tried]
    walk.pinned[branches.links[depth, tried]] = 0
    for place in range(tried + 1, branches.size[depth]):
        if not 0 <= branches.places[depth, place] < end:
            break
        branches.cursor[depth] += 1
    branches.counters[CUT_SHORT] = 1


@subroutine
def _advance(sections: Sections, walk: Walk, rules: Rules, branches: Branches) -> int:
    """Go to the next state, backing up as far as needed. Returns the feeder that changed, or -1 at the end."""
    depth = branches.counters[DEPTH]
    while depth >= 0:
        if branches.cursor[depth] == branches.size[depth]:
            for link in branches.links[depth, : branches.size[depth]]:
                walk.pinned[link] = 0
            if depth:
                flip(sections, walk, branches.moved[depth])
            depth -= 1
            continue
        link = branches.links[depth, branches.cursor[depth]]
        branches.cursor[depth] += 1
        walk.pinned[link] = depth + 1
        spent = branches.spent[depth] + sections.operations[link]
        if spent > rules.reach:
            branches.counters[CUT_SHORT] = 1
            continue
        branches.moved[depth + 1], branches.spent[depth + 1] = link, spent
        branches.cost[depth + 1] = branches.cost[depth] + _price(sections, walk, link)
        branches.counters[DEPTH] = depth + 1
        return move(sections, walk, depth, link)
    branches.counters[DEPTH] = -1
    return -1


@kernel
def explore(
    sections: Sections, walk: Walk, rules: Rules, branches: Branches, archive: Archive, flow: Flow, until: int
) -> bool:
    """Search on until the work counter passes `until`. True if the search is over."""
    counters = branches.counters
    while counters[WORK] < until:
        if counters[DEPTH] == NOT_BEGUN:
            begin(sections, walk)
            counters[DEPTH] = feeder = 0
        else:
            feeder = _advance(sections, walk, rules, branches)
            if feeder < 0:
                return True
        depth = counters[DEPTH]
        branches.size[depth] = branches.cursor[depth] = 0
        counters[WORK] += 8 + len(sections.weight) // 16
        outlook = survey(sections, walk, walk.feeder[depth])
        spent, cost = branches.spent[depth], branches.cost[depth]
        needed = _needed(rules, branches, archive.goal, outlook, walk.islands, spent, cost, 0.0, False)
        if needed == NEVER:
            continue
        if needed == 0 or rules.mode != EXHAUSTIVE:
            counters[WORK] += settle(sections, walk, depth, flow)
            counters[VARIANTS] += 1
            if outlook.debts == 0:
                record(sections, walk, depth, outlook.supplied, archive)
            if depth and walk.violation[depth, feeder] > branches.enough[depth - 1]:
                _pass_over(walk, branches, depth - 1)
                continue
        _branch(sections, walk, rules, branches, archive.goal, outlook, needed)
    return False
