"""Branch and bound over switching plans, led by what is wrong with a state.

A state that meets the limits branches on which tie closes next. One that breaks a limit branches on
which link opens. A branch pins the links of the branches before it, so no state is met twice, and
only a dark island is ever connected, so every state is radial.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.restoration.search.archive import COST, SAME_COST, WEIGHT, PlanArchive, has_plan, record
from pp_reconfig.restoration.search.feeder_flow import FeederFlows, estimate, solve
from pp_reconfig.restoration.search.stack import (
    CUT_SHORT,
    DEPTH,
    NOT_BEGUN,
    VARIANTS,
    WORK,
    SearchStack,
)
from pp_reconfig.restoration.search.supply import (
    NEVER,
    SAME,
    ZERO,
    DarkLoad,
    Supply,
    begin,
    closings_for,
    flip,
    move,
    regrow,
    sum_below,
    survey,
)
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.jit import inlined, kernel, subroutine

# How much a search takes for granted:
EXHAUSTIVE = 0  # nothing
MONOTONE = 1  # that more load never helps, so a feeder that breaks a limit has to lose some
GUIDED = 2  # that too, and that of m openings which cure a feeder, one removes 1/m of its violation


class SearchRules(NamedTuple):
    """How far one search goes, and what lets it prune."""

    mode: int
    reach: int  # the most operations from the state that the search starts in
    least_price: float  # of one operation; negative if one can undo an earlier one
    lightest: float  # the least weight that relieves a feeder by going dark
    goal: np.ndarray  # that of the archive


@subroutine
def _needed(
    rules: SearchRules,
    stack: SearchStack,
    dark: DarkLoad,
    spent: int,
    cost: float,
    cut_weight: float,
    cut_keep: bool,
) -> int:
    """The bound: the fewest closings with which a state can match the goal, or NEVER if it cannot in reach."""
    left = rules.reach - spent
    goal = rules.goal
    closings = closings_for(goal[WEIGHT] - SAME, dark, cut_weight, cut_keep)
    if cost + rules.least_price * (closings if rules.least_price >= 0 else left) > goal[COST] + SAME_COST:
        closings = closings_for(goal[WEIGHT] + SAME, dark, cut_weight, cut_keep)
    if left < closings < NEVER:
        stack.counters[CUT_SHORT] = 1
    return closings if closings <= left else NEVER


@inlined
def _price(sections: Sections, supply: Supply, link: int) -> float:
    return sections.cost[link] if supply.state[link] == sections.given[link] else -sections.cost[link]


@inlined
def _add(stack: SearchStack, depth: int, link: int, place: int = -1, end: int = -1) -> None:
    branch = stack.size[depth]
    stack.links[depth, branch] = link
    stack.places[depth, branch] = place
    stack.ends[depth, branch] = end
    stack.size[depth] += 1


@subroutine
def _branch_on_openings(
    sections: Sections, supply: Supply, rules: SearchRules, stack: SearchStack, dark: DarkLoad, feeder: int
) -> None:
    """Add each link of a feeder that can open within the bound, from the top down."""
    depth = stack.counters[DEPTH]
    labels = supply.feeder[depth]
    size = regrow(sections, supply, labels, feeder, ZERO)
    sum_below(sections, supply, size)
    for place, section in enumerate(supply.order[:size]):
        link = supply.via[section]
        if not (supply.pinned[link] or sections.meshed[link]):
            spent = stack.spent[depth] + sections.operations[link]
            cost = stack.cost[depth] + _price(sections, supply, link)
            weight = supply.weight_below[section]
            keep = supply.keep_below[section]
            if _needed(rules, stack, dark, spent, cost, weight, keep) < NEVER:
                _add(stack, depth, link, place, place + supply.count_below[section])
    for link in range(len(supply.state)):  # opening a loop cuts nothing off
        is_free = sections.meshed[link] and supply.state[link] and not supply.pinned[link]
        if is_free and labels[sections.ends[link, 1]] == feeder:
            _add(stack, depth, link)


@subroutine
def _openings_left(rules: SearchRules, dark: DarkLoad, spare: int) -> int:
    """How many of `spare` operations can relieve a feeder. Where no weight may be lost, each takes a closing too."""
    slack = dark.supplied + dark.owed - rules.goal[WEIGHT]
    for island in dark.islands:
        slack += island
    return spare if slack + SAME >= rules.lightest else spare // 2


@inlined
def _enough(rules: SearchRules, violation: float, openings: int) -> float:
    """What may be left of a violation after the first of some openings."""
    if openings <= 1:
        return 0.0
    return violation * (1 - 1 / openings) if rules.mode == GUIDED and violation < DIVERGED else np.inf


@inlined
def _worst(violations: np.ndarray) -> int:
    worst = 0
    for feeder in range(len(violations)):
        worst = feeder if violations[feeder] > violations[worst] else worst
    return worst


@subroutine
def _branch(
    sections: Sections,
    supply: Supply,
    rules: SearchRules,
    stack: SearchStack,
    dark: DarkLoad,
    needed: int,
    openings: int,
) -> None:
    """List the branches of the state at the top of the stack."""
    depth = stack.counters[DEPTH]
    violations = supply.violation[depth]
    worst = _worst(violations)
    broken = violations[worst] > 0 and (rules.mode != EXHAUSTIVE or needed == 0)
    stack.enough[depth] = np.inf
    if not broken or rules.mode == EXHAUSTIVE:
        for link in supply.ties[: dark.ties]:
            _add(stack, depth, link)
    is_dead_end = stack.spent[depth] == rules.reach or (openings == 0 and rules.mode == MONOTONE)
    if is_dead_end and stack.counters[CUT_SHORT]:  # until that is known, an opening may still show it
        return
    for head in range(len(violations) if broken else 0):
        if head == worst or rules.mode == EXHAUSTIVE:
            _branch_on_openings(sections, supply, rules, stack, dark, head)
    if broken and rules.mode != EXHAUSTIVE:
        stack.enough[depth] = _enough(rules, violations[worst], openings)


@subroutine
def _pass_over(supply: Supply, stack: SearchStack, depth: int) -> None:
    """The opening just tried was not enough. Nor is any below it, and each may still join a larger one."""
    tried = stack.cursor[depth] - 1
    end = stack.ends[depth, tried]
    supply.pinned[stack.links[depth, tried]] = 0
    for place in range(tried + 1, stack.size[depth]):
        if not 0 <= stack.places[depth, place] < end:
            break
        stack.cursor[depth] += 1
    stack.counters[CUT_SHORT] = 1


@subroutine
def _advance(sections: Sections, supply: Supply, rules: SearchRules, stack: SearchStack) -> int:
    """Go to the next state, backing up as far as needed. Returns the feeder that changed, or -1 at the end."""
    depth = stack.counters[DEPTH]
    while depth >= 0:
        if stack.cursor[depth] == stack.size[depth]:
            for link in stack.links[depth, : stack.size[depth]]:
                supply.pinned[link] = 0
            if depth:
                flip(sections, supply, stack.moved[depth])
            depth -= 1
            continue
        link = stack.links[depth, stack.cursor[depth]]
        stack.cursor[depth] += 1
        supply.pinned[link] = depth + 1
        spent = stack.spent[depth] + sections.operations[link]
        if spent > rules.reach:
            stack.counters[CUT_SHORT] = 1
            continue
        stack.moved[depth + 1] = link
        stack.spent[depth + 1] = spent
        stack.cost[depth + 1] = stack.cost[depth] + _price(sections, supply, link)
        stack.counters[DEPTH] = depth + 1
        return move(sections, supply, depth, link)
    stack.counters[DEPTH] = -1
    return -1


@kernel
def explore(
    sections: Sections,
    supply: Supply,
    rules: SearchRules,
    stack: SearchStack,
    archive: PlanArchive,
    flow: FeederFlows,
    until: int,
) -> bool:
    """Search on until the work counter passes `until`. True if the search is over."""
    counters = stack.counters
    while counters[WORK] < until:
        if counters[DEPTH] == NOT_BEGUN:
            begin(sections, supply)
            counters[DEPTH] = feeder = 0
        else:
            feeder = _advance(sections, supply, rules, stack)
            if feeder < 0:
                return True
        depth = counters[DEPTH]
        stack.size[depth] = stack.cursor[depth] = 0
        counters[WORK] += 8 + len(sections.weight) // 16
        dark = survey(sections, supply, supply.feeder[depth])
        spent = stack.spent[depth]
        cost = stack.cost[depth]
        needed = _needed(rules, stack, dark, spent, cost, 0.0, False)
        if needed == NEVER:
            continue
        openings = _openings_left(rules, dark, rules.reach - spent - needed)
        if needed == 0 or rules.mode != EXHAUSTIVE:
            counters[WORK] += estimate(sections, supply, depth, flow)
            counters[VARIANTS] += 1
            violations = supply.violation[depth]
            enough = stack.enough[depth - 1] if depth else np.inf
            guides = (
                rules.mode == GUIDED and violations[feeder] <= enough and (openings > 1 or enough < np.inf)
            )
            if guides or violations[_worst(violations)] == 0 or not has_plan(archive):
                solve(sections, supply, depth, flow, rules.mode != GUIDED and has_plan(archive))
                if dark.debts == 0:
                    record(sections, supply, depth, dark.supplied, archive)
            if violations[feeder] > enough:
                _pass_over(supply, stack, depth - 1)
                continue
        _branch(sections, supply, rules, stack, dark, needed, openings)
    return False
