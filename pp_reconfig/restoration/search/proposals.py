"""The random changes that annealing tries on a state."""

import numpy as np

from pp_reconfig.restoration.search.archive import copy_into
from pp_reconfig.restoration.search.supply import (
    DARK,
    ZERO,
    Supply,
    across,
    flip,
    move,
    regrow,
    spread,
)
from pp_reconfig.restoration.sections import SOURCES, Sections
from pp_reconfig.runtime.jit import inlined, subroutine
from pp_reconfig.runtime.random_streams import below, uniform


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
    concerned = 0
    others = len(supply.ties)
    labels = supply.feeder[0]
    for link in range(len(supply.state)):
        if not (supply.state[link] or supply.pinned[link]):
            if labels[sections.ends[link, 0]] == labels[sections.ends[link, 1]] == DARK:
                continue
            if _is_concerned(sections, supply, link):
                supply.ties[concerned] = link
                concerned = concerned + 1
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
    size = spread(sections, supply, supply.marks, entry, tie, ZERO, ZERO)
    place = 0
    weight = 0.0
    while place < size:
        section = supply.order[place]
        place = place + 1
        weight = weight + sections.weight[section]
        for link in sections.around[sections.start[section] : sections.start[section + 1]]:
            other = across(sections, link, section)
            is_open = supply.marks[other] == DARK and not supply.pinned[link]
            if is_open and (weight == 0 or (sections.given[link] and size <= wanted)):
                flip(sections, supply, link)
                size = spread(sections, supply, supply.marks, other, link, ZERO, size)


@subroutine
def _draw_opening(sections: Sections, supply: Supply, section: int, chance: np.ndarray) -> int:
    """A link on the way from a section to its source: mostly a near one, or a tie to open again. Else -1."""
    labels = supply.feeder[0]
    drawn = -1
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
    drawn = SOURCES
    seen = 0
    for section in range(len(sections.weight)):
        if sections.weight[section] > 0 and supply.feeder[0, section] != DARK:
            seen += 1
            drawn = section if below(chance, seen) == 0 else drawn
    return drawn


@subroutine
def propose(sections: Sections, supply: Supply, chance: np.ndarray) -> int:
    """Pick load up, shed some, or move an open point. Returns the depth of the new state; 0 if there is none."""
    tie = _draw_tie(sections, supply, chance)
    side = below(chance, 2)
    if tie < 0:
        return 0
    near = sections.ends[tie, side]
    far = sections.ends[tie, 1 - side]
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
