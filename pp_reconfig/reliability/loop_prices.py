"""Pricing the outages and operations of every exchange on a loop, in one walk around it.

The cost is, for each protected part, its rate times the weight behind it. A stretch of feeder is summed up in six
numbers, from which those of two stretches in a row follow. Each chain is summed up once, whole and up to each pick.

The price is exact, unless a switch is remote, a loop that stays closed has faults, or a fault can take out one of
several sources that has more than one way into the loops.
"""

from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.model.loops import Loops
from pp_reconfig.runtime.jit import inlined, subroutine
from pp_reconfig.runtime.references import by_reference

# The rate before its first protective device and that behind it, its weight, the weight behind its last device,
# the cost of the faults behind its first device, and 1 if it has a device.
Stretch = tuple[float, float, float, float, float, float]
HEAD, INNER, WEIGHT, TAIL, COST, GUARDED = range(6)
NOTHING: Stretch = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@by_reference
class LoopPricing(NamedTuple):
    """A side is the end of a chain that it is fed from."""

    whole: np.ndarray  # [chain, side, 6]
    stub: np.ndarray  # [pick, side, 6]: up to the pick
    own: np.ndarray  # [junction, 2]: the rate and weight that hang on it in every state
    toll: np.ndarray  # by pick: what having it open adds in operations
    known: np.ndarray  # from here on scratch. The open picks for which the next two hold
    below: np.ndarray  # [junction, 2]: the rate in its part and the weight, at and below it
    hung: np.ndarray  # [chain, side, 2]: its share in that
    children: np.ndarray  # by junction
    reach: np.ndarray  # [place, direction, 6]: from the apex up to a chain of the loop


@inlined
def join(near: Stretch, far: Stretch) -> Stretch:
    head, inner, weight, tail, cost, guarded = near
    if not guarded:
        return head + far[HEAD], far[INNER], weight + far[WEIGHT], far[TAIL], far[COST], far[GUARDED]
    cost += far[COST] + inner * far[WEIGHT] + far[HEAD] * (tail + far[WEIGHT])
    tail = far[TAIL] if far[GUARDED] else tail + far[WEIGHT]
    return head, inner + far[HEAD] + far[INNER], weight + far[WEIGHT], tail, cost, 1.0


@inlined
def _at(table: np.ndarray, row: int, side: int) -> Stretch:
    cells = table[row, side]
    return cells[0], cells[1], cells[2], cells[3], cells[4], cells[5]


@inlined
def _hang(pricing: LoopPricing, chain: int, side: int, junction: int, stretch: Stretch) -> None:
    pricing.hung[chain, side, 0], pricing.hung[chain, side, 1] = stretch[HEAD], stretch[WEIGHT]
    pricing.below[junction, 0] += stretch[HEAD]
    pricing.below[junction, 1] += stretch[WEIGHT]


@subroutine
def _take_up(loops: Loops, tree: Any, pricing: LoopPricing) -> None:
    """Sum up what hangs on each junction, from the leaves inwards."""
    below = pricing.below
    children = pricing.children
    for junction in range(len(children)):
        below[junction, 0], below[junction, 1] = pricing.own[junction, 0], pricing.own[junction, 1]
        children[junction] = 0
    for loop in range(len(tree.opened)):
        pricing.known[loop] = pick = tree.opened[loop]
        chain = loops.pick_chain[pick]
        for side in range(2):
            _hang(pricing, chain, side, loops.chain_ends[chain, side], _at(pricing.stub, pick, side))
    for junction in range(1, len(children)):
        children[tree.above[junction]] += 1
    for leaf in range(1, len(children)):
        junction = leaf
        while junction != 0 and children[junction] == 0:
            chain = tree.through[junction]
            parent = tree.above[junction]
            side = int(loops.chain_ends[chain, 0] != parent)
            end = below[junction, 0], 0.0, below[junction, 1], 0.0, 0.0, 0.0
            _hang(pricing, chain, side, parent, join(_at(pricing.whole, chain, side), end))
            pricing.hung[chain, 1 - side, :] = 0
            children[junction] = -1
            children[parent] -= 1
            junction = parent


@inlined
def _weight_of_part(loops: Loops, tree: Any, pricing: LoopPricing, junction: int) -> float:
    """The weight that a fault at a junction takes out."""
    while junction != 0:
        chain = tree.through[junction]
        feeding = _at(pricing.whole, chain, int(loops.chain_ends[chain, 0] == junction))
        if feeding[GUARDED]:
            return feeding[TAIL] + pricing.below[junction, 1]
        junction = tree.above[junction]
    return pricing.below[0, 1]


@inlined
def _walk(loops: Loops, tree: Any, pricing: LoopPricing, length: int, rising: int, backwards: int) -> None:
    """Fill `reach` in one direction from the apex."""
    stretch = NOTHING
    last_rate = 0.0
    last_weight = 0.0
    for step in range(length):
        place = (rising + length - step if backwards else rising + 1 + step) % length
        chain = tree.path[place]
        side = int(tree.way[place] < 0) ^ backwards
        if step:
            below = pricing.below[loops.chain_ends[chain, side]]
            hung = pricing.hung[chain, side]
            beside = below[0] - hung[0] - last_rate, 0.0, below[1] - hung[1] - last_weight, 0.0, 0.0, 0.0
            stretch = join(stretch, beside)
        for cell in range(len(stretch)):
            pricing.reach[place, backwards, cell] = stretch[cell]
        stretch = join(stretch, _at(pricing.whole, chain, side))
        last_rate = pricing.hung[chain, 1 - side, 0]
        last_weight = pricing.hung[chain, 1 - side, 1]


@subroutine
def add_prices(loops: Loops, tree: Any, pricing: LoopPricing, length: int, count: int, prices: Any) -> None:
    """Add to the `count` offers of the traced loop."""
    is_stale = False
    for loop in range(len(tree.opened)):
        is_stale |= pricing.known[loop] != tree.opened[loop]
    if is_stale:
        _take_up(loops, tree, pricing)
    rising = 0
    apex = loops.chain_ends[tree.path[0], 1]
    while rising + 1 < length and tree.lower[rising + 1] == apex:
        rising = rising + 1
        apex = tree.above[apex]
    for backwards in range(2):
        _walk(loops, tree, pricing, length, rising, backwards)
    at_apex = _weight_of_part(loops, tree, pricing, apex)
    standing = 0.0
    for offer in range(count):
        pick = prices.pick[offer]
        place = prices.place[offer]
        side = int(tree.way[place] < 0)
        one = join(_at(pricing.reach, place, 0), _at(pricing.stub, pick, side))
        other = join(_at(pricing.reach, place, 1), _at(pricing.stub, pick, 1 - side))
        cost = one[COST] + other[COST] + (one[HEAD] + other[HEAD]) * at_apex + pricing.toll[pick]
        prices.price[offer] += cost
        if place == 0:
            for tie in tree.opened:
                standing = cost if tie == pick else standing
    for offer in range(count):
        prices.price[offer] -= standing
