"""A state on its way through the search: which feeder supplies each section, and what lies dark.

Each change of a link adds a row to the tables by depth, so undoing it costs nothing.
"""

from typing import NamedTuple, cast

import numpy as np

from pp_reconfig.model.jit import inlined, subroutine
from pp_reconfig.restoration.sections import SOURCES, Sections

DARK, AT_SOURCE = -1, -2  # in place of a feeder
STALE = -1.0  # the violation of a feeder that has changed since its last sweep
NEVER = 10**6  # more closings than any plan has
SAME = 1e-12  # two weights that differ by less are equal
ZERO = cast(int, np.int64(0))  # for a literal 0, numba would compile a second copy of what it is passed to


class Walk(NamedTuple):
    closed: np.ndarray  # by edge, for the sweep
    state: np.ndarray  # by link: closed
    pinned: np.ndarray  # by link: 0, or 1 + the depth whose branching has settled it
    feeder: np.ndarray  # [depth, section]: a position in `heads`
    violation: np.ndarray  # [depth, feeder]
    loss: np.ndarray
    order: np.ndarray  # scratch from here on: the sections last spread over, each before those below it
    via: np.ndarray  # by section: the link that reached it
    count_below: np.ndarray  # by section, itself included
    stack: np.ndarray
    marks: np.ndarray
    feeding: np.ndarray  # by head
    ties: np.ndarray
    weight_below: np.ndarray
    keep_below: np.ndarray
    islands: np.ndarray  # the weights of the islands that may stay dark, heaviest first


class Outlook(NamedTuple):
    """What closing links can still make of a state."""

    supplied: float
    owed: float  # the weight of the islands that hold a section to keep
    debts: int  # their number; NEVER if one is out of reach
    islands: int  # the number of the others
    ties: int  # the links from a supplied section to a dark one, at the start of `Walk.ties`


def new_walk(sections: Sections, closed: np.ndarray, deepest: int) -> Walk:
    count, links, heads = len(sections.weight), len(sections.edge), len(sections.heads)
    indices = {
        name: np.zeros(count, dtype=np.int64) for name in ("order", "via", "count_below", "stack", "marks")
    }
    return Walk(
        closed=closed.copy(),
        state=sections.given.copy(),
        pinned=np.zeros(links, dtype=np.int64),
        feeder=np.zeros((deepest + 1, count), dtype=np.int64),
        violation=np.zeros((deepest + 1, max(heads, 1))),
        loss=np.zeros((deepest + 1, max(heads, 1))),
        feeding=np.zeros(heads, dtype=bool),
        ties=np.zeros(2 * links, dtype=np.int64),
        weight_below=np.zeros(count),
        keep_below=np.zeros(count, dtype=bool),
        islands=np.zeros(count),
        **indices,
    )


@inlined
def across(sections: Sections, link: int, section: int) -> int:
    return sections.ends[link, 0] + sections.ends[link, 1] - section


@subroutine
def spread(
    sections: Sections, walk: Walk, labels: np.ndarray, top: int, link: int, label: int, size: int
) -> int:
    """Label the dark island that `link` enters at `top`, and add it to the first `size` of `order`."""
    labels[top], walk.via[top], walk.stack[0] = label, link, top
    pending = 1
    while pending:
        pending -= 1
        walk.order[size] = section = walk.stack[pending]
        size += 1
        for place in range(sections.start[section], sections.start[section + 1]):
            onward = sections.around[place]
            other = across(sections, onward, section)
            if walk.state[onward] and labels[other] == DARK:
                labels[other], walk.via[other] = label, onward
                walk.stack[pending] = other
                pending += 1
    return size


@subroutine
def begin(sections: Sections, walk: Walk) -> None:
    """Fill the first row from `walk.state`."""
    labels = walk.feeder[0]
    for section in range(len(labels)):
        labels[section] = AT_SOURCE if section == SOURCES else DARK
    for link in range(len(walk.state)):
        walk.closed[sections.edge[link]] = walk.state[link]
    for head, link in enumerate(sections.heads):
        walk.violation[0, head] = walk.loss[0, head] = 0
        if walk.state[link] and labels[sections.ends[link, 1]] == DARK:
            spread(sections, walk, labels, sections.ends[link, 1], link, head, ZERO)
            walk.violation[0, head] = STALE


@subroutine
def regrow(sections: Sections, walk: Walk, labels: np.ndarray, feeder: int, size: int) -> int:
    """Spread over a feeder again, which leaves dark what it no longer reaches."""
    for head, link in enumerate(sections.heads):
        walk.feeding[head] = walk.state[link] and labels[sections.ends[link, 1]] == feeder
    for section in range(len(labels)):
        labels[section] = DARK if labels[section] == feeder else labels[section]
    for head, link in enumerate(sections.heads):
        if walk.feeding[head] and labels[sections.ends[link, 1]] == DARK:
            size = spread(sections, walk, labels, sections.ends[link, 1], link, feeder, size)
    return size


@subroutine
def sum_below(sections: Sections, walk: Walk, size: int) -> None:
    """What hangs on each of the first `size` sections of `order`."""
    for section in walk.order[:size]:
        walk.weight_below[section], walk.keep_below[section] = (
            sections.weight[section],
            sections.keep[section],
        )
        walk.count_below[section] = 1
    for place in range(size - 1, 0, -1):
        section = walk.order[place]
        above = across(sections, walk.via[section], section)
        walk.count_below[above] += walk.count_below[section]
        walk.weight_below[above] += walk.weight_below[section]
        walk.keep_below[above] |= walk.keep_below[section]


@inlined
def flip(sections: Sections, walk: Walk, link: int) -> None:
    walk.closed[sections.edge[link]] = walk.state[link] = not walk.state[link]


@subroutine
def move(sections: Sections, walk: Walk, depth: int, link: int) -> int:
    """Open a supplied link or close a tie, and fill the row after `depth`. Returns the feeder that changed."""
    before, labels = walk.feeder[depth], walk.feeder[depth + 1]
    for section in range(len(labels)):
        labels[section] = before[section]
    for head in range(len(sections.heads)):
        walk.violation[depth + 1, head] = walk.violation[depth, head]
        walk.loss[depth + 1, head] = walk.loss[depth, head]
    flip(sections, walk, link)
    low, high = sections.ends[link, 0], sections.ends[link, 1]
    feeder = max(labels[low], labels[high])
    if not walk.state[link]:
        regrow(sections, walk, labels, feeder, ZERO)
    else:
        if low == SOURCES:
            feeder = 0
            while sections.heads[feeder] != link:
                feeder += 1
        spread(sections, walk, labels, low if labels[low] == DARK else high, link, feeder, ZERO)
    walk.violation[depth + 1, feeder] = STALE
    return feeder


@inlined
def _list_ties(sections: Sections, walk: Walk, section: int, to_dark: bool, count: int) -> int:
    """Add the links that may still close between `section` and a dark one, or a supplied one."""
    for place in range(sections.start[section], sections.start[section + 1]):
        link = sections.around[place]
        if not (walk.state[link] or walk.pinned[link]):
            walk.ties[count] = link
            count += (walk.marks[across(sections, link, section)] == DARK) == to_dark
    return count


@subroutine
def survey(sections: Sections, walk: Walk, labels: np.ndarray) -> Outlook:
    """Find the dark islands that can still be reached, directly or through each other."""
    supplied, owed, stranded, debts, islands, listed, done = 1.0, 0.0, 0, 0, 0, ZERO, 0
    for section in range(len(labels)):
        walk.marks[section] = labels[section]
    for section in range(len(labels)):
        if labels[section] == DARK:
            supplied -= sections.weight[section]
            stranded += sections.keep[section]
            listed = _list_ties(sections, walk, section, False, listed)
    ties = listed
    while done < listed:
        link = walk.ties[done]
        done += 1
        top = sections.ends[link, 0 if walk.marks[sections.ends[link, 0]] == DARK else 1]
        if walk.marks[top] != DARK:
            continue
        weight, kept = 0.0, 0
        for place in range(spread(sections, walk, walk.marks, top, link, ZERO, ZERO)):
            section = walk.order[place]
            weight, kept = weight + sections.weight[section], kept + sections.keep[section]
            listed = _list_ties(sections, walk, section, True, listed)
        if kept:
            owed, debts, stranded = owed + weight, debts + 1, stranded - kept
        elif weight > 0:
            place, islands = islands, islands + 1
            while place and walk.islands[place - 1] < weight:
                walk.islands[place] = walk.islands[place - 1]
                place -= 1
            walk.islands[place] = weight
    return Outlook(supplied, owed, NEVER if stranded else debts, islands, ties)


@inlined
def closings_for(
    target: float, outlook: Outlook, islands: np.ndarray, cut_weight: float, cut_keep: bool
) -> int:
    """The fewest closings that can supply the weight `target`, once a further part is cut off.

    Every island that gets any supply takes a closing of its own.
    """
    spare = 0.0 if cut_keep else cut_weight
    weight, closings, place = outlook.supplied + outlook.owed - spare, outlook.debts + cut_keep, 0
    while weight < target:
        island = islands[place] if place < outlook.islands else 0.0
        if spare > island:
            weight, spare = weight + spare, 0.0
        elif island > 0:
            weight, place = weight + island, place + 1
        else:
            return NEVER
        closings += 1
    return closings
