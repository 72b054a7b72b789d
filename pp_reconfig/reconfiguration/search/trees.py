"""Ways to build a radial state from nothing."""

import heapq

import numpy as np

from pp_reconfig.model.graph import DisjointSets
from pp_reconfig.model.loops import Loops, State
from pp_reconfig.runtime.jit import allocating_kernel
from pp_reconfig.runtime.random_streams import below, stream


def _heaviest_picks(loops: Loops, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each chain its heaviest pick and that weight; -1 and minus infinity for a chain with none."""
    pick = np.full(len(loops.chain_ends), -1)
    heaviest = np.full(len(loops.chain_ends), -np.inf)
    order = np.lexsort((weight, loops.pick_chain))
    has_picks = np.diff(loops.pick_start) > 0
    pick[has_picks] = order[loops.pick_start[1:][has_picks] - 1]
    heaviest[has_picks] = weight[pick[has_picks]]
    return pick, heaviest


def kruskal(loops: Loops, weight: np.ndarray) -> State:
    """The radial state whose closed picks have the least total `weight`."""
    pick, heaviest = _heaviest_picks(loops, weight)
    order = np.argsort(heaviest, kind="stable")
    sets = DisjointSets()
    joins = np.array([sets.join(*ends) for ends in loops.chain_ends[order].tolist()], dtype=bool)
    return tuple(sorted(pick[order[~joins]].tolist()))


def prim(loops: Loops, weight: np.ndarray, first: int) -> State:
    """The same by Prim's algorithm, from junction `first`. It differs only where weights tie."""
    pick, heaviest = _heaviest_picks(loops, weight)
    reached = set()
    opened = []
    seen: set[int] = set()
    frontier = [(0.0, -1, first)]
    while frontier:
        _, chain, junction = heapq.heappop(frontier)
        if junction in reached:
            opened.append(int(pick[chain]))
            continue
        reached.add(junction)
        chains = loops.junction_chain[loops.junction_start[junction] : loops.junction_start[junction + 1]]
        for onward in set(chains.tolist()) - seen:
            seen.add(onward)
            heapq.heappush(
                frontier, (heaviest[onward], onward, int(loops.chain_ends[onward].sum()) - junction)
            )
    return tuple(sorted(opened))


def random_prim(loops: Loops, rng: np.random.Generator) -> State:
    """Grow a tree from the source by a random pick at its border. One that would close a loop is left open."""
    return tuple(np.flatnonzero(_grow_at_random(loops, stream(rng))).tolist())


@allocating_kernel
def _grow_at_random(loops: Loops, random: np.ndarray) -> np.ndarray:
    """By pick, whether it is left open. The border holds *tips*: 2c + s grows along chain c from its end s."""
    ends = loops.chain_ends
    start = loops.pick_start
    junctions = len(loops.junction_start) - 1
    is_open = np.zeros(len(loops.pick_edge), dtype=np.bool_)
    border = np.zeros(ends.size, dtype=np.int64)
    taken = np.zeros(ends.size, dtype=np.int64)
    is_listed = np.zeros(ends.size, dtype=np.bool_)
    is_reached = np.zeros(junctions, dtype=np.bool_)
    tips = 0
    junction = 0
    while True:
        if not is_reached[junction]:
            is_reached[junction] = True
            for place in range(loops.junction_start[junction], loops.junction_start[junction + 1]):
                chain = loops.junction_chain[place]
                tip = 2 * chain + (ends[chain, 0] != junction or is_listed[2 * chain])
                border[tips] = tip
                is_listed[tip] = True
                tips = tips + 1
        if tips == 0:
            return is_open
        place = below(random, tips)
        for other in range(tips):  # a chain without a pick is no choice, so it goes first
            if start[border[other] // 2] == start[border[other] // 2 + 1]:
                place = other
        tip = border[place]
        chain = tip // 2
        side = tip % 2
        left = start[chain + 1] - start[chain] - taken[2 * chain] - taken[2 * chain + 1]
        if left == 1 and is_reached[ends[chain, 1 - side]]:
            is_open[start[chain] + taken[2 * chain]] = True
        taken[tip] += 1
        if left <= 1:
            junction = ends[chain, 1 - side]
            border[place] = border[tips - 1]
            tips = tips - 1
