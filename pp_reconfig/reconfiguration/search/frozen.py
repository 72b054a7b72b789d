"""Pricing exchanges without a flow, with the load currents frozen.

Close a tie, and let R be its loop's resistance and E the sum of r·J around it. Opening the pick
that carries c circulates −c around the loop, which changes the loss by R·|c|² − 2·Re(c·conj(E)).
Over many steps of demand, J and c are short vectors, and the products are summed over them.
Outages and operations, where they have a price, are added by `reliability.loop_prices`.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.ordering import norm
from pp_reconfig.model.loops import ChainEdges, Loops
from pp_reconfig.reconfiguration.search.exchange import SpanningTree, exchange, trace
from pp_reconfig.reliability.loop_prices import LoopPricing, add_prices
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.references import by_reference

UNLIMITED = 2**40  # as a number of spare operations

# Of the load over the steps. More, and more energy kept, make prices truer and each one dearer.
_MOST_COMPONENTS = 8
_ENERGY_KEPT = 0.9999


@by_reference
class FrozenCurrents(NamedTuple):
    """The currents of one state along the chains, and what has circulated since."""

    resistance: np.ndarray  # by chain
    moment: np.ndarray  # [component, chain]: the sum of r·J
    current: np.ndarray  # [component, pick]
    shift: np.ndarray  # [component, chain]: added to every current of the chain
    cost: float  # of the loss on all chains when they were frozen
    charges: LoopPricing | None = None


@by_reference
class Prices(NamedTuple):
    """The picks of the loop priced last."""

    price: np.ndarray
    pick: np.ndarray
    place: np.ndarray  # of its chain in the loop's path
    weight: np.ndarray  # scratch for an annealing: by offer, and by loop
    rest: np.ndarray


def allocate_prices(loops: Loops) -> Prices:
    picks = len(loops.pick_edge)
    (price, weight) = np.zeros((2, picks))
    (pick, place, rest) = np.zeros((3, picks), dtype=np.int64)
    return Prices(price, pick, place, weight, rest)


def freeze(
    members: ChainEdges, resistance: np.ndarray, currents: np.ndarray, weight: np.ndarray
) -> FrozenCurrents:
    """From the [step, edge] currents of a state, and the cost of a unit of loss at each step."""
    along = currents[:, members.edge] * members.sign * np.sqrt(np.maximum(weight, 0))[:, None]
    ohmic = resistance[members.edge]
    if len(along) > 1:
        energy, vectors = np.linalg.eigh((along * ohmic) @ along.conj().T)
        kept = np.searchsorted(np.cumsum(energy[::-1]), _ENERGY_KEPT * energy.sum()) + 1
        along = vectors[:, ::-1][:, : min(kept, _MOST_COMPONENTS)].conj().T @ along
    starts = np.flatnonzero(np.diff(members.chain, prepend=-1))
    moment = np.ascontiguousarray(np.add.reduceat(along * ohmic, starts, axis=1))
    current = np.ascontiguousarray(along[:, members.is_pick])
    cost = float((ohmic * abs(along) ** 2).sum())
    return FrozenCurrents(np.add.reduceat(ohmic, starts), moment, current, np.zeros_like(moment), cost)


@inlined
def _add_charges(
    loops: Loops, tree: SpanningTree, charges: LoopPricing | None, length: int, count: int, prices: Prices
) -> None:
    if charges is not None:
        add_prices(loops, tree, charges, length, count, prices)


@inlined
def price(loops: Loops, tree: SpanningTree, frozen: FrozenCurrents, length: int, prices: Prices) -> int:
    """Price every pick of the traced loop, and return how many there are."""
    resistance = 0.0
    count = 0
    for component in range(len(frozen.moment)):
        drop = 0j
        resistance = 0.0
        for place in range(length):
            chain = np.uint64(tree.path[place])
            resistance += frozen.resistance[chain]
            total = (
                frozen.moment[component, chain] + frozen.shift[component, chain] * frozen.resistance[chain]
            )
            drop += complex(total.real * tree.way[place], total.imag * tree.way[place])
        count = 0
        for place in range(length):
            chain = np.uint64(tree.path[place])
            twice = 2.0 * tree.way[place]
            shift = frozen.shift[component, chain]
            for pick in range(
                np.uint64(loops.pick_start[chain]), np.uint64(loops.pick_start[chain + np.uint64(1)])
            ):
                carried = frozen.current[component, pick] + shift
                offer = np.uint64(count)
                change = resistance * norm(carried) - twice * (
                    carried.real * drop.real + carried.imag * drop.imag
                )
                prices.price[offer] = change + (prices.price[offer] if component else 0.0)
                prices.pick[offer] = pick
                prices.place[offer] = place
                count += 1
    _add_charges(loops, tree, frozen.charges, length, count, prices)
    return count


@inlined
def accept(
    loops: Loops,
    tree: SpanningTree,
    frozen: FrozenCurrents,
    loop: int,
    length: int,
    rising: int,
    place: int,
    pick: int,
) -> None:
    """Make an exchange in the traced loop, and circulate the current that it moves."""
    for component in range(len(frozen.moment)):
        carried = frozen.current[component, pick] + frozen.shift[component, tree.path[place]]
        for step in range(length):
            sign = tree.way[step] * tree.way[place]
            frozen.shift[component, tree.path[step]] -= complex(carried.real * sign, carried.imag * sign)
    exchange(loops, tree, loop, rising, place, pick)


@subroutine
def price_loop(
    loops: Loops, tree: SpanningTree, frozen: FrozenCurrents, loop: int, spare: int, prices: Prices
) -> int:
    """Price the exchanges of one loop, and return how many offers there are.

    Its open pick is priced out, and so is any that needs more than `spare` further operations.
    """
    count = price(loops, tree, frozen, trace(loops, tree, loop)[0], prices)
    tie = tree.opened[loop]
    for offer in range(count):
        pick = prices.pick[offer]
        if pick == tie or loops.pick_operations[pick] - loops.pick_operations[tie] > spare:
            prices.price[offer] = np.inf
    return count


@kernel
def take(loops: Loops, tree: SpanningTree, frozen: FrozenCurrents, loop: int, pick: int) -> None:
    """`accept` for a loop that need not be the one traced last."""
    length, rising = trace(loops, tree, loop)
    for place in range(length):
        if tree.path[place] == loops.pick_chain[pick]:
            accept(loops, tree, frozen, loop, length, rising, place, pick)


@subroutine
def pop_cheapest(prices: Prices, count: int) -> tuple[int, float]:
    """The cheapest pick that is left, and its price. The pick is -1 once there is none."""
    best = 0
    for offer in range(count):
        if prices.price[offer] < prices.price[best]:
            best = offer
    least = prices.price[best]
    prices.price[best] = np.inf
    return (prices.pick[best] if least < np.inf else -1), least


@kernel
def price_towards(
    loops: Loops,
    tree: SpanningTree,
    frozen: FrozenCurrents,
    wanted: np.ndarray,
    among: np.ndarray,
    prices: Prices,
    found: np.ndarray,
) -> int:
    """List the exchanges in some loops that close an unwanted pick and open a `wanted` one: price, loop and pick."""
    rows = 0
    for loop in among:
        if not wanted[tree.opened[loop]]:
            for offer in range(price_loop(loops, tree, frozen, loop, int(np.int64(UNLIMITED)), prices)):
                if wanted[prices.pick[offer]] and rows < len(found):
                    found[rows, 0], found[rows, 1], found[rows, 2] = (
                        prices.price[offer],
                        loop,
                        prices.pick[offer],
                    )
                    rows += 1
    return rows
