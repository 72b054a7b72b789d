"""Branch exchange on the loop encoding: find the loop of an open pick, and open another pick on it."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.loops import Loops, loop_count
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.random_streams import below
from pp_reconfig.runtime.references import by_reference

by_reference(Loops)


@by_reference
class SpanningTree(NamedTuple):
    """A radial state as a tree of junctions, kept current as it changes, and the loop traced last."""

    opened: np.ndarray  # by loop: its open pick
    above: np.ndarray  # by junction: its parent
    through: np.ndarray  # by junction: the chain to its parent
    mark: np.ndarray  # by junction, and the stamp in the last cell
    cut: np.ndarray  # by chain: scratch for stamps
    path: np.ndarray  # the chains around the loop, starting with the open one, along it
    way: np.ndarray  # 1 where such a chain points along the loop, else -1
    lower: np.ndarray  # the junction below such a chain


def allocate_spanning(loops: Loops) -> SpanningTree:
    junctions = len(loops.junction_start) - 1
    sizes = (
        loop_count(loops),
        junctions,
        junctions,
        junctions + 1,
        len(loops.chain_ends),
        *[junctions + 1] * 3,
    )
    return SpanningTree(*(np.zeros(size, dtype=np.int64) for size in sizes))


@inlined
def new_stamp(tree: SpanningTree) -> int:
    tree.mark[-1] += 2
    return tree.mark[-1]


@kernel
def span(loops: Loops, tree: SpanningTree) -> bool:
    """Build the tree of `tree.opened`. False if those picks leave no tree."""
    stamp, queue, reached = new_stamp(tree), tree.path, 1
    queue[0], tree.mark[0], tree.above[0] = 0, stamp, 0
    for pick in tree.opened:
        if tree.cut[loops.pick_chain[pick]] == stamp:
            return False
        tree.cut[loops.pick_chain[pick]] = stamp
    for place in range(len(tree.above)):
        if place == reached:
            return False
        junction = queue[place]
        for chain in loops.junction_chain[
            loops.junction_start[junction] : loops.junction_start[junction + 1]
        ]:
            other = loops.chain_ends[chain, 0] + loops.chain_ends[chain, 1] - junction
            if tree.cut[chain] != stamp and tree.mark[other] != stamp:
                tree.mark[other], tree.above[other], tree.through[other] = stamp, junction, chain
                queue[reached] = other
                reached += 1
    return True


@inlined
def trace(loops: Loops, tree: SpanningTree, loop: int) -> tuple[int, int]:
    """Fill the path of a loop. Returns its length, and how many of its chains lead up to the apex."""
    tie = loops.pick_chain[tree.opened[loop]]
    start, end = loops.chain_ends[tie, 0], loops.chain_ends[tie, 1]
    stamp, junction, falling = new_stamp(tree), start, 0
    while junction != 0:
        tree.mark[junction] = stamp
        junction = tree.above[junction]
    tree.mark[0] = stamp
    tree.path[0], tree.way[0] = tie, 1
    length, apex = 1, end
    while tree.mark[apex] != stamp:
        chain = tree.through[apex]
        tree.path[length], tree.lower[length] = chain, apex
        tree.way[length] = 1 if loops.chain_ends[chain, 0] == apex else -1
        length, apex = length + 1, tree.above[apex]
    junction = start
    while junction != apex:
        falling, junction = falling + 1, tree.above[junction]
    junction = start
    for place in range(length + falling - 1, length - 1, -1):
        chain = tree.through[junction]
        tree.path[place], tree.lower[place] = chain, junction
        tree.way[place] = 1 if loops.chain_ends[chain, 1] == junction else -1
        junction = tree.above[junction]
    return length + falling, length - 1


@inlined
def exchange(loops: Loops, tree: SpanningTree, loop: int, rising: int, place: int, pick: int) -> None:
    """Open `pick`, on the chain at `place` of the traced loop, and hang what it cuts off on the tie."""
    tree.opened[loop] = pick
    if place == 0:
        return
    chain, side = tree.path[0], 1 if place <= rising else 0
    junction, parent = loops.chain_ends[chain, side], loops.chain_ends[chain, 1 - side]
    while parent != tree.lower[place]:
        next_junction, next_chain = tree.above[junction], tree.through[junction]
        tree.above[junction], tree.through[junction] = parent, chain
        parent, junction, chain = junction, next_junction, next_chain


@kernel
def loop_picks(loops: Loops, tree: SpanningTree, loop: int, picks: np.ndarray) -> int:
    """List the picks of a loop in their order around it, and return how many there are."""
    count = 0
    for place in range(trace(loops, tree, loop)[0]):
        first, last = loops.pick_start[tree.path[place]], loops.pick_start[tree.path[place] + 1] - 1
        for step in range(last - first + 1):
            picks[count] = first + step if tree.way[place] > 0 else last - step
            count += 1
    return count


@subroutine
def move(loops: Loops, tree: SpanningTree, loop: int, pick: int) -> None:
    """Open `pick`, which lies on `loop`, in place of that loop's open pick."""
    length, rising = trace(loops, tree, loop)
    for place in range(length):
        if tree.path[place] == loops.pick_chain[pick]:
            exchange(loops, tree, loop, rising, place, pick)


@kernel
def mutate(
    loops: Loops, tree: SpanningTree, count: int, spare: int, picks: np.ndarray, random: np.ndarray
) -> None:
    """`count` times, close a random open pick and open another of its loop, within `spare` more operations."""
    for _ in range(count):
        loop = below(random, len(tree.opened))
        tie, choices = tree.opened[loop], 0
        for pick in picks[: loop_picks(loops, tree, loop, picks)]:
            if pick != tie and loops.pick_operations[pick] - loops.pick_operations[tie] <= spare:
                picks[choices] = pick
                choices += 1
        if choices:
            pick = picks[below(random, choices)]
            spare -= loops.pick_operations[pick] - loops.pick_operations[tie]
            move(loops, tree, loop, pick)
