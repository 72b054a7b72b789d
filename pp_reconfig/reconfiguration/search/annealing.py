"""Annealing on frozen currents: the open pick of one loop after another is drawn anew by its price."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.loops import Loops
from pp_reconfig.reconfiguration.search.exchange import SpanningTree, new_stamp, span, trace
from pp_reconfig.reconfiguration.search.frozen import UNLIMITED, FrozenCurrents, Prices, accept, price
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.random_streams import below, uniform

_SQUARINGS = 5  # (1 − x / 32)³² stands for exp(−x)
# A loop sits out draws for as long as it takes to have that chance of moving.
_REST = 0.5
_LONGEST_REST = 6
# Of a region.
_FEWEST_LOOPS = 6
_MOST_LOOPS = 14
_COOLEST = 0.03  # a region starts anywhere from this share of the heat up to all of it


class Cooling(NamedTuple):
    """The temperatures at which a run starts and ends, and its rounds."""

    hot: float
    cold: float
    rounds: int  # each has as many draws as there are loops


class Operations(NamedTuple):
    """How many operations a run may add, and the price of each."""

    spare: int  # how many may still be added
    toll: float  # what each costs


@inlined
def _add_tolls(loops: Loops, tie: int, operations: Operations, count: int, prices: Prices) -> None:
    for offer in range(count):
        added = loops.pick_operations[prices.pick[offer]] - loops.pick_operations[tie]
        prices.price[offer] += operations.toll * added if added <= operations.spare else np.inf


@inlined
def _draw(prices: Prices, count: int, temperature: float, random: np.ndarray) -> tuple[int, float]:
    """An offer, by its Boltzmann weight, and the chance that another would have been drawn."""
    price = prices.price
    weights = prices.weight
    least = np.inf
    total = 0.0
    scale = 1 / (temperature * 2**_SQUARINGS)
    for offer in range(count):
        least = min(least, price[offer])
    for offer in range(count):
        weight = max(1 - (price[offer] - least) * scale, 0.0)
        for _ in range(_SQUARINGS):
            weight *= weight
        weights[offer] = weight
        total += weight
    drawn = uniform(random) * total
    passed = 0.0
    chosen = 0
    for offer in range(count):
        chosen = offer if passed <= drawn and weights[offer] > 0 else chosen
        passed += weights[offer]
    return chosen, 1 - weights[chosen] / total


@kernel
def anneal(
    loops: Loops,
    tree: SpanningTree,
    frozen: FrozenCurrents,
    prices: Prices,
    region: np.ndarray,
    cooling: Cooling,
    operations: Operations,
    random: np.ndarray,
) -> tuple[int, float, int]:
    """Redraw the open pick of random loops of `region` while the temperature falls.

    Returns the operations that are spare then, the change of cost with tolls, and the offers priced.
    """
    hot, cold, rounds = cooling
    (spare, toll) = operations
    priced = 0
    change = 0.0
    for loop in region:
        prices.rest[loop] = 0
    for step in range(rounds):
        temperature = hot * (cold / hot) ** (step / rounds)
        for _ in range(len(region)):
            loop = region[below(random, len(region))]
            prices.rest[loop] -= 1
            if prices.rest[loop] >= 0:
                continue
            tie = tree.opened[loop]
            length, rising = trace(loops, tree, loop)
            count = price(loops, tree, frozen, length, prices)
            if spare < UNLIMITED // 2 or toll:
                _add_tolls(loops, tie, Operations(spare, toll), count, prices)
            offer, unrest = _draw(prices, count, temperature, random)
            pick = prices.pick[offer]
            prices.rest[loop] = int(_REST / (unrest + _REST / (_LONGEST_REST + 0.5)))
            if pick != tie:
                spare -= loops.pick_operations[pick] - loops.pick_operations[tie]
                change += prices.price[offer]
                accept(loops, tree, frozen, loop, length, rising, prices.place[offer], pick)
            priced += count
    return spare, change, priced


@subroutine
def _draw_region(
    loops: Loops,
    tree: SpanningTree,
    frozen: FrozenCurrents,
    coupling: np.ndarray,
    region: np.ndarray,
    random: np.ndarray,
) -> int:
    """A random loop, and some of those that act on it most: by their shared resistance, over the root of their own."""
    stamp = new_stamp(tree)
    centre = below(random, len(coupling))
    for place in range(trace(loops, tree, centre)[0]):
        tree.cut[tree.path[place]] = stamp
    for loop in range(len(coupling)):
        shared = 0.0
        own = 1e-300
        for chain in tree.path[: trace(loops, tree, loop)[0]]:
            own += frozen.resistance[chain]
            shared += frozen.resistance[chain] * (tree.cut[chain] == stamp)
        coupling[loop] = shared / np.sqrt(own) * uniform(random) + 1e-300 * (loop == centre)
    size = 0
    wanted = _FEWEST_LOOPS + below(random, _MOST_LOOPS - _FEWEST_LOOPS + 1)
    while size < wanted:
        strongest = 0
        for loop in range(len(coupling)):
            strongest = loop if coupling[loop] > coupling[strongest] else strongest
        if coupling[strongest] <= 0:
            break
        region[size] = strongest
        coupling[strongest] = 0.0
        size = size + 1
    return size


class Reheating(NamedTuple):
    """The parameters of melting one region of loops after another."""

    melting: Cooling
    quenching: Cooling
    dearest: float  # the change of cost up to which an outcome is of interest
    start: np.ndarray  # the state that is frozen
    coupling: np.ndarray  # scratch by loop
    region: np.ndarray


@kernel
def reheat(
    loops: Loops,
    tree: SpanningTree,
    frozen: FrozenCurrents,
    prices: Prices,
    reheating: Reheating,
    operations: Operations,
    random: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int]:
    """Melt a few coupled loops, once for each row of `found`. Returns the rows filled, and the offers priced."""
    melting, quenching, dearest, start, coupling, region = reheating
    rows = priced = 0
    for _ in range(len(found)):
        for loop in range(len(start)):
            tree.opened[loop] = start[loop]
        span(loops, tree)
        for component in range(len(frozen.shift)):
            for chain in range(len(frozen.resistance)):
                frozen.shift[component, chain] = 0
        some = region[: _draw_region(loops, tree, frozen, coupling, region, random)]
        cooling = Cooling(melting.hot * _COOLEST ** uniform(random), melting.cold, melting.rounds)
        spare, melted, first = anneal(loops, tree, frozen, prices, some, cooling, operations, random)
        rest = Operations(spare, operations.toll)
        _, quenched, second = anneal(loops, tree, frozen, prices, some, quenching, rest, random)
        for loop in range(len(start)):
            found[rows, loop] = tree.opened[loop]
        rows = rows + (melted + quenched < dearest)
        priced = priced + first + second
    return rows, priced
