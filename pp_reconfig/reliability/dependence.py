"""Who loses supply with each part of a grid, radial or meshed, in one pass.

A *part* is what closed arcs join without crossing a bound. It *depends* on another if every path from a source
leads through that one. Depth-first search finds these cut vertices (Hopcroft and Tarjan), and they form a tree.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.reliability.graph import FaultGraph
from pp_reconfig.runtime.jit import kernel
from pp_reconfig.runtime.references import by_reference


@by_reference
class PartTree(NamedTuple):
    """The supplied parts, numbered as the search meets them."""

    stamp: np.ndarray  # one cell
    seen: np.ndarray  # by vertex: equal to the stamp where it has supply
    part: np.ndarray  # by vertex
    order: np.ndarray  # part p has the vertices `order[first[p] : first[p + 1]]`
    first: np.ndarray
    parent: np.ndarray  # by part: the one that it was reached from, or -1
    low: np.ndarray  # by part: the earliest that it, or one reached from it, touches; -1 is a source
    above: np.ndarray  # by part: the nearest that it depends on, or -1
    stack: np.ndarray  # [place, 2]: a vertex, and the part that touches it


def allocate_parts(graph: FaultGraph) -> PartTree:
    vertices = len(graph.is_bus)
    part, first, parent, low, above = np.zeros((5, vertices + 1), dtype=np.int32)
    return PartTree(
        stamp=np.zeros(1, dtype=np.int64),
        seen=np.zeros(vertices, dtype=np.int64),
        part=part[:vertices],
        order=np.zeros(vertices, dtype=np.uint32),
        first=first,
        parent=parent,
        low=low,
        above=above,
        stack=np.zeros((len(graph.far) + vertices, 2), dtype=np.int32),
    )


@kernel
def find_parts(graph: FaultGraph, closed: np.ndarray, sources: np.ndarray, tree: PartTree) -> int:
    """Fill `tree` with what the `closed` edges join to `sources`, and return the number of parts."""
    tree.stamp[0] += 1
    stamp = tree.stamp[0]
    waiting = len(sources)
    parts = 0
    count = 0
    for place in range(waiting):
        tree.stack[place, 0] = sources[place]
        tree.stack[place, 1] = -1
    while waiting:
        waiting -= 1
        vertex = np.uint32(tree.stack[waiting, 0])
        if tree.seen[vertex] == stamp:
            continue
        tree.parent[parts] = tree.stack[waiting, 1]
        tree.first[parts] = count
        tree.seen[vertex] = stamp
        tree.part[vertex] = parts
        tree.order[count] = vertex
        visited = count
        count = count + 1
        low = parts
        while visited < count:
            vertex = tree.order[np.uint64(visited)]
            visited += 1
            low = -1 if graph.is_source[vertex] else low
            for arc in range(graph.arc_start[vertex], graph.arc_start[vertex + np.uint32(1)]):
                other = graph.far[arc]
                if not closed[graph.edge[arc]]:
                    continue
                if tree.seen[other] == stamp:
                    low = min(low, tree.part[other])
                elif graph.bounds[arc]:
                    tree.stack[waiting, 0] = other
                    tree.stack[waiting, 1] = parts
                    waiting += 1
                else:
                    tree.seen[other] = stamp
                    tree.part[other] = parts
                    tree.order[np.uint64(count)] = other
                    count += 1
        tree.low[parts] = low
        parts += 1
    tree.first[parts] = count
    for part in range(parts - 1, -1, -1):
        if tree.parent[part] >= 0:
            tree.low[tree.parent[part]] = min(tree.low[tree.parent[part]], tree.low[part])
    for part in range(parts):
        parent = tree.parent[part]
        tree.above[part] = parent if tree.low[part] >= parent else tree.above[parent]
    return parts


@kernel
def sum_behind(tree: PartTree, parts: int, values: np.ndarray, behind: np.ndarray) -> None:
    """For each part, the sum of `values` over its vertices and those that depend on it."""
    behind[:parts] = 0
    for part in range(parts - 1, -1, -1):
        total = behind[part]
        for vertex in tree.order[tree.first[part] : tree.first[part + 1]]:
            total += values[vertex]
        behind[part] = total
        if tree.above[part] >= 0:
            behind[tree.above[part]] += total


@kernel
def sum_above(tree: PartTree, parts: int, values: np.ndarray, above: np.ndarray) -> None:
    """For each part, the sum of `values` over its vertices and those that it depends on."""
    for part in range(parts):
        total = above[tree.above[part]] if tree.above[part] >= 0 else 0.0
        for vertex in tree.order[tree.first[part] : tree.first[part + 1]]:
            total += values[vertex]
        above[part] = total


class Dependence:
    """One state, for callers in Python. All values are by vertex, and 0 where there is no supply."""

    def __init__(self, graph: FaultGraph, closed: np.ndarray) -> None:
        self.tree = allocate_parts(graph)
        self.count = find_parts(graph, closed, np.flatnonzero(graph.is_source), self.tree)
        self.part = np.where(self.tree.seen > 0, self.tree.part, -1)

    def behind(self, values: np.ndarray) -> np.ndarray:
        """The sum over the vertices that lose supply with this one."""
        sums = np.zeros(self.count + 1)
        sum_behind(self.tree, self.count, values, sums)
        return sums[self.part]

    def above(self, values: np.ndarray) -> np.ndarray:
        """The sum over the vertices that this one loses supply with."""
        sums = np.zeros(self.count + 1)
        sum_above(self.tree, self.count, values, sums)
        return sums[self.part]

    def lost_with(self, vertex: int) -> np.ndarray:
        marked = np.zeros(len(self.part))
        marked[vertex] = 1
        return self.above(marked) > 0
