"""Ways to build a radial state from nothing."""

import heapq

import numpy as np

from pp_reconfig.model.graph import DisjointSets
from pp_reconfig.model.loops import Loops, State


def _heaviest_picks(loops: Loops, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each chain its heaviest pick and that weight; -1 and minus infinity for a chain with none."""
    pick, heaviest = np.full(len(loops.chain_ends), -1), np.full(len(loops.chain_ends), -np.inf)
    order = np.lexsort((weight, loops.pick_chain))
    has_picks = np.diff(loops.pick_start) > 0
    pick[has_picks] = order[loops.pick_start[1:][has_picks] - 1]
    heaviest[has_picks] = weight[pick[has_picks]]
    return pick, heaviest


def kruskal(loops: Loops, weight: np.ndarray) -> State:
    """The radial state whose closed picks have the least total `weight`."""
    pick, heaviest = _heaviest_picks(loops, weight)
    order, sets = np.argsort(heaviest, kind="stable"), DisjointSets()
    joins = np.array([sets.join(*ends) for ends in loops.chain_ends[order].tolist()], dtype=bool)
    return tuple(sorted(pick[order[~joins]].tolist()))


def prim(loops: Loops, weight: np.ndarray, first: int) -> State:
    """The same by Prim's algorithm, from junction `first`. It differs only where weights tie."""
    pick, heaviest = _heaviest_picks(loops, weight)
    reached, opened = set(), []
    seen: set[int] = set()
    frontier = [(0.0, -1, first)]
    while frontier:
        _, chain, junction = heapq.heappop(frontier)
        if junction in reached:
            opened.append(int(pick[chain]))
            continue
        reached.add(junction)
        for onward in set(_chains_at(loops, junction)) - seen:
            seen.add(onward)
            heapq.heappush(
                frontier, (heaviest[onward], onward, int(loops.chain_ends[onward].sum()) - junction)
            )
    return tuple(sorted(opened))


def random_prim(loops: Loops, rng: np.random.Generator) -> State:
    """Grow a tree from the source by a random pick at its border. One that would close a loop is left open."""
    ends, start = loops.chain_ends.tolist(), loops.pick_start.tolist()
    untaken = [[start[chain], start[chain + 1] - 1] for chain in range(len(ends))]
    reached: set[int] = set()
    border: list[tuple[int, int]] = []  # a chain, and the end from which it grows
    opened = []

    def arrive(junction: int) -> None:
        pending = [junction]
        while pending:
            if (here := pending.pop()) not in reached:
                reached.add(here)
                for chain, side in {
                    (c, s) for c in _chains_at(loops, here) for s in (0, 1) if ends[c][s] == here
                }:
                    if start[chain] == start[chain + 1]:
                        pending.append(ends[chain][1 - side])
                    else:
                        border.append((chain, side))

    arrive(0)
    for draw in rng.random(len(loops.pick_edge) + 2 * len(ends)).tolist():
        if not border:
            break
        place = int(draw * len(border))
        chain, side = border[place]
        left = untaken[chain][1] - untaken[chain][0] + 1
        if left == 1 and ends[chain][1 - side] in reached:
            opened.append(untaken[chain][side])
        untaken[chain][side] += 1 - 2 * side
        if left <= 1:
            border[place] = border[-1]
            border.pop()
            arrive(ends[chain][1 - side])
    return tuple(sorted(opened))


def _chains_at(loops: Loops, junction: int) -> list[int]:
    return loops.junction_chain[loops.junction_start[junction] : loops.junction_start[junction + 1]].tolist()
