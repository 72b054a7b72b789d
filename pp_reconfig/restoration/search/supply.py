"""A state on its way through the search: which feeder supplies each section, and what lies dark.

Each change of a link adds a row to the tables by depth, so undoing it costs nothing.
"""

from typing import NamedTuple, cast

import numpy as np

from pp_reconfig.restoration.sections import SOURCES, Sections
from pp_reconfig.runtime.jit import inlined, subroutine
from pp_reconfig.runtime.references import by_reference

# In place of a feeder.
DARK = -1
AT_SOURCE = -2
STALE = -1.0  # the violation of a feeder that has changed since its last sweep
NEVER = 10**6  # more closings than any plan has
SAME = 1e-12  # two weights that differ by less are equal
ZERO = cast(int, np.int64(0))  # for a literal 0, numba would compile a second copy of what it is passed to


@by_reference
class Supply(NamedTuple):
    """The state that a search stands at, and its scratch space."""

    closed: np.ndarray  # by edge, for the sweep
    state: np.ndarray  # by link: closed
    pinned: np.ndarray  # by link: 0, or 1 + the depth whose branching has settled it
    feeder: np.ndarray  # [depth, section]: a position in `heads`
    violation: np.ndarray  # [depth, feeder]
    loss: np.ndarray
    key: np.ndarray  # of the feeder's shape
    order: np.ndarray  # scratch from here on: the sections last spread over, each before those below it
    via: np.ndarray  # by section: the link that reached it
    count_below: np.ndarray  # by section, itself included
    stack: np.ndarray
    marks: np.ndarray
    feeding: np.ndarray  # by head
    ties: np.ndarray
    weight_below: np.ndarray
    keep_below: np.ndarray
    islands: np.ndarray


class DarkLoad(NamedTuple):
    """What closing links can still make of a state."""

    supplied: float
    owed: float  # the weight of the islands that hold a section to keep
    debts: int  # their number; NEVER if one is out of reach
    islands: np.ndarray  # the weights of the others, heaviest first
    ties: int  # the links from a supplied section to a dark one, at the start of `Supply.ties`


def new_supply(sections: Sections, closed: np.ndarray, deepest: int) -> Supply:
    count = len(sections.weight)
    links = len(sections.edge)
    heads = len(sections.heads)
    return Supply(
        closed=closed.copy(),
        state=sections.given.copy(),
        pinned=np.zeros(links, dtype=np.int64),
        feeder=np.zeros((deepest + 1, count), dtype=np.int32),
        violation=np.zeros((deepest + 1, max(heads, 1))),
        loss=np.zeros((deepest + 1, max(heads, 1))),
        key=np.zeros((deepest + 1, max(heads, 1)), dtype=np.int64),
        feeding=np.zeros(heads, dtype=bool),
        ties=np.zeros(2 * links + 1, dtype=np.int64),
        weight_below=np.zeros(count),
        keep_below=np.zeros(count, dtype=bool),
        islands=np.zeros(count),
        order=np.zeros(count, dtype=np.uint32),
        via=np.zeros(count, dtype=np.int64),
        count_below=np.zeros(count, dtype=np.int64),
        stack=np.zeros(count + 1, dtype=np.uint32),
        marks=np.zeros(count, dtype=np.int32),
    )


@inlined
def across(sections: Sections, link: int, section: int) -> int:
    return sections.ends[link, 0] + sections.ends[link, 1] - section


@subroutine
def spread(
    sections: Sections, supply: Supply, labels: np.ndarray, top: int, link: int, label: int, size: int
) -> int:
    """Label the dark island that `link` enters at `top`, and add it to the first `size` of `order`."""
    start = sections.start
    around = sections.around
    beyond = sections.beyond
    state = supply.state
    via = supply.via
    stack = supply.stack
    labels[top] = label
    via[top] = link
    stack[0] = top
    pending = 1
    while pending:  # unsigned indices and no branches, as half of a search is spent here
        pending -= 1
        supply.order[np.uint64(size)] = section = stack[np.uint64(pending)]
        size += 1
        for place in range(start[section], start[section + np.uint32(1)]):
            onward = around[place]
            other = beyond[place]
            known = labels[other]
            way = via[other]
            is_new = state[onward] & (known == DARK)
            labels[other], via[other] = label if is_new else known, np.int64(onward) if is_new else way
            stack[np.uint64(pending)] = other
            pending += is_new
    return size


@subroutine
def begin(sections: Sections, supply: Supply) -> None:
    """Fill the first row from `supply.state`."""
    labels = supply.feeder[0]
    for section in range(len(labels)):
        labels[section] = AT_SOURCE if section == SOURCES else DARK
    for link in range(len(supply.state)):
        supply.closed[sections.edge[link]] = supply.state[link]
    for head, link in enumerate(sections.heads):
        supply.violation[0, head] = supply.loss[0, head] = 0
        if supply.state[link] and labels[sections.ends[link, 1]] == DARK:
            spread(sections, supply, labels, sections.ends[link, 1], link, sections.feeder_of[head], ZERO)
            supply.violation[0, sections.feeder_of[head]] = STALE


@subroutine
def regrow(sections: Sections, supply: Supply, labels: np.ndarray, feeder: int, size: int) -> int:
    """Spread over a feeder again, which leaves dark what it no longer reaches."""
    for head, link in enumerate(sections.heads):
        supply.feeding[head] = supply.state[link] and labels[sections.ends[link, 1]] == feeder
    for section in range(len(labels)):
        labels[section] = DARK if labels[section] == feeder else labels[section]
    for head, link in enumerate(sections.heads):
        if supply.feeding[head] and labels[sections.ends[link, 1]] == DARK:
            size = spread(sections, supply, labels, sections.ends[link, 1], link, feeder, size)
    return size


@subroutine
def sum_below(sections: Sections, supply: Supply, size: int) -> None:
    """What hangs on each of the first `size` sections of `order`."""
    for section in supply.order[:size]:
        supply.weight_below[section], supply.keep_below[section] = (
            sections.weight[section],
            sections.keep[section],
        )
        supply.count_below[section] = 1
    for place in range(size - 1, 0, -1):
        section = supply.order[place]
        above = across(sections, supply.via[section], section)
        supply.count_below[above] += supply.count_below[section]
        supply.weight_below[above] += supply.weight_below[section]
        supply.keep_below[above] |= supply.keep_below[section]


@inlined
def flip(sections: Sections, supply: Supply, link: int) -> None:
    supply.closed[sections.edge[link]] = supply.state[link] = not supply.state[link]


@subroutine
def move(sections: Sections, supply: Supply, depth: int, link: int) -> int:
    """Open a supplied link or close a tie, and fill the row after `depth`. Returns the feeder that changed."""
    before = supply.feeder[depth]
    labels = supply.feeder[depth + 1]
    for section in range(len(labels)):
        labels[section] = before[section]
    for head in range(len(sections.heads)):
        supply.violation[depth + 1, head] = supply.violation[depth, head]
        supply.loss[depth + 1, head] = supply.loss[depth, head]
        supply.key[depth + 1, head] = supply.key[depth, head]
    flip(sections, supply, link)
    low = sections.ends[link, 0]
    high = sections.ends[link, 1]
    feeder = max(labels[low], labels[high])
    if not supply.state[link]:
        regrow(sections, supply, labels, feeder, ZERO)
    else:
        if low == SOURCES:
            feeder = 0
            while sections.heads[feeder] != link:
                feeder += 1
            feeder = sections.feeder_of[feeder]
        spread(sections, supply, labels, low if labels[low] == DARK else high, link, feeder, ZERO)
    supply.violation[depth + 1, feeder] = STALE
    return feeder


@inlined
def _list_ties(sections: Sections, supply: Supply, section: int, to_dark: bool, count: int) -> int:
    """Add the links that may still close between `section` and a dark one, or a supplied one."""
    for place in range(sections.start[section], sections.start[section + 1]):
        supply.ties[np.uint64(count)] = link = sections.around[place]
        may_close = (not supply.state[link]) & (supply.pinned[link] == 0)
        count += may_close & ((supply.marks[sections.beyond[place]] == DARK) == to_dark)
    return count


@subroutine
def survey(sections: Sections, supply: Supply, labels: np.ndarray) -> DarkLoad:
    """Find the dark islands that can still be reached, directly or through each other."""
    supplied = 1.0
    owed = 0.0
    stranded = 0
    debts = 0
    islands = 0
    listed = ZERO
    done = 0
    for section in range(len(labels)):
        supply.marks[section] = labels[section]
    for section in range(len(labels)):
        if labels[section] == DARK:
            supplied -= sections.weight[section]
            stranded += sections.keep[section]
            listed = _list_ties(sections, supply, section, False, listed)
    ties = listed
    while done < listed:
        link = supply.ties[done]
        done += 1
        top = sections.ends[link, 0 if supply.marks[sections.ends[link, 0]] == DARK else 1]
        if supply.marks[top] != DARK:
            continue
        weight = 0.0
        kept = 0
        for place in range(spread(sections, supply, supply.marks, top, link, ZERO, ZERO)):
            section = supply.order[place]
            weight = weight + sections.weight[section]
            kept = kept + sections.keep[section]
            listed = _list_ties(sections, supply, section, True, listed)
        if kept:
            owed = owed + weight
            debts = debts + 1
            stranded = stranded - kept
        elif weight > 0:
            place = islands
            islands = islands + 1
            while place and supply.islands[place - 1] < weight:
                supply.islands[place] = supply.islands[place - 1]
                place -= 1
            supply.islands[place] = weight
    return DarkLoad(supplied, owed, NEVER if stranded else debts, supply.islands[:islands], ties)


@inlined
def closings_for(target: float, dark: DarkLoad, cut_weight: float, cut_keep: bool) -> int:
    """The fewest closings that can supply the weight `target`, once a further part is cut off.

    Every island that gets any supply takes a closing of its own.
    """
    spare = 0.0 if cut_keep else cut_weight
    weight = dark.supplied + dark.owed - spare
    closings = dark.debts + cut_keep
    place = 0
    while weight < target:
        island = dark.islands[place] if place < len(dark.islands) else 0.0
        if spare > island:
            weight = weight + spare
            spare = 0.0
        elif island > 0:
            weight = weight + island
            place = place + 1
        else:
            return NEVER
        closings += 1
    return closings
