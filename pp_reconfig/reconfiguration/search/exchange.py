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
    stamp = new_stamp(tree)
    queue = tree.path
    reached = 1
    queue[0] = 0
    tree.mark[0] = stamp
    tree.above[0] = 0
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
                tree.mark[other] = stamp
                tree.above[other] = junction
                tree.through[other] = chain
                queue[reached] = other
                reached += 1
    return True


@inlined
def trace(loops: Loops, tree: SpanningTree, loop: int) -> tuple[int, int]:
    """Fill the path of a loop. Returns its length, and how many of its chains lead up to the apex."""
    tie = loops.pick_chain[tree.opened[loop]]
    start = loops.chain_ends[tie, 0]
    end = loops.chain_ends[tie, 1]
    stamp = new_stamp(tree)
    junction = start
    falling = 0
    while junction != 0:
        tree.mark[junction] = stamp
        junction = tree.above[junction]
    tree.mark[0] = stamp
    tree.path[0] = tie
    tree.way[0] = 1
    length = 1
    apex = end
    while tree.mark[apex] != stamp:
        chain = tree.through[apex]
        tree.path[length] = chain
        tree.lower[length] = apex
        tree.way[length] = 1 if loops.chain_ends[chain, 0] == apex else -1
        length = length + 1
        apex = tree.above[apex]
    junction = start
    while junction != apex:
        falling = falling + 1
        junction = tree.above[junction]
    junction = start
    for place in range(length + falling - 1, length - 1, -1):
        chain = tree.through[junction]
        tree.path[place] = chain
        tree.lower[place] = junction
        tree.way[place] = 1 if loops.chain_ends[chain, 1] == junction else -1
        junction = tree.above[junction]
    return length + falling, length - 1


@inlined
def exchange(loops: Loops, tree: SpanningTree, loop: int, rising: int, place: int, pick: int) -> None:
    """Open `pick`, on the chain at `place` of the traced loop, and hang what it cuts off on the tie."""
    tree.opened[loop] = pick
    if place == 0:
        return
    chain = tree.path[0]
    side = 1 if place <= rising else 0
    junction = loops.chain_ends[chain, side]
    parent = loops.chain_ends[chain, 1 - side]
    while parent != tree.lower[place]:
        next_junction = tree.above[junction]
        next_chain = tree.through[junction]
        tree.above[junction] = parent
        tree.through[junction] = chain
        parent = junction
        junction = next_junction
        chain = next_chain


@kernel
def loop_picks(loops: Loops, tree: SpanningTree, loop: int, picks: np.ndarray) -> int:
    """List the picks of a loop in their order around it, and return how many there are."""
    count = 0
    for place in range(trace(loops, tree, loop)[0]):
        first = loops.pick_start[tree.path[place]]
        last = loops.pick_start[tree.path[place] + 1] - 1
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
        tie = tree.opened[loop]
        choices = 0
        for pick in picks[: loop_picks(loops, tree, loop, picks)]:
            if pick != tie and loops.pick_operations[pick] - loops.pick_operations[tie] <= spare:
                picks[choices] = pick
                choices += 1
        if choices:
            pick = picks[below(random, choices)]
            spare -= loops.pick_operations[pick] - loops.pick_operations[tie]
            move(loops, tree, loop, pick)
