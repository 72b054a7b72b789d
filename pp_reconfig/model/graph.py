"""Small tools for graphs that are given as an [edge, 2] array of ends."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import networkx as nx
import numpy as np

Adjacency = dict[int, list[tuple[int, int]]]  # node: [(edge, the node at its other end)]


def components(node_count: int, ends: np.ndarray) -> np.ndarray:
    """For each node, the number of its connected component, in the order of their lowest nodes.

    In each round, every part joins its lowest neighbour. On a small grid, SciPy's checks alone take longer.
    """
    nodes = np.arange(node_count)
    lowest = nodes.copy()
    (one, other) = ends.T
    while len(one):
        np.minimum.at(lowest, np.maximum(one, other), np.minimum(one, other))
        while (further := lowest[lowest]).tobytes() != lowest.tobytes():
            lowest = further[further]
        one = lowest[one]
        other = lowest[other]
        apart = one != other
        one = one[apart]
        other = other[apart]
    return (lowest == nodes).cumsum()[lowest] - 1


def adjacency(ends: np.ndarray, edges: Iterable[int]) -> Adjacency:
    chosen = np.fromiter(edges, dtype=np.int64)
    neighbours: Adjacency = defaultdict(list)
    for edge, (start, end) in zip(chosen.tolist(), ends[chosen].tolist(), strict=True):
        neighbours[start].append((edge, end))
        neighbours[end].append((edge, start))
    return neighbours


def as_graph(ends: np.ndarray, edges: np.ndarray) -> nx.Graph:
    """Some edges for networkx. Each bears its number as `edge`; of parallel ones, the last stands for all."""
    return nx.Graph([(*ends[edge].tolist(), {"edge": edge}) for edge in edges.tolist()])


def edges_along(graph: nx.Graph, nodes: list[int]) -> list[int]:
    return [graph.edges[pair]["edge"] for pair in pairwise(nodes)]


def without_leaves(node_count: int, ends: np.ndarray, edges: np.ndarray, root: int) -> np.ndarray:
    """The `edges` that are left when dead ends are cut off until none but `root` remains."""
    flat = ends[edges].ravel()
    degree = np.bincount(flat, minlength=node_count)
    # At a leaf, the sum of the remaining edges is its one edge, and likewise for its neighbour.
    edge_sum = np.bincount(flat, np.repeat(np.arange(len(edges)), 2), node_count).astype(int).tolist()
    other_sum = np.bincount(flat, ends[edges, ::-1].ravel(), node_count).astype(int).tolist()
    kept = np.ones(len(edges), dtype=bool)
    remaining = degree.tolist()
    for leaf in np.flatnonzero(degree == 1).tolist():
        while leaf != root and remaining[leaf] == 1:
            edge = edge_sum[leaf]
            other = other_sum[leaf]
            kept[edge] = False
            remaining[leaf] = 0
            remaining[other] -= 1
            edge_sum[other] -= edge
            other_sum[other] -= leaf
            leaf = other
    return edges[kept]


class DisjointSets:
    """Union-find over any integers. Several times quicker than SciPy's, which also keeps member lists."""

    def __init__(self) -> None:
        self._above: dict[int, int] = {}

    def find(self, item: int) -> int:
        above = self._above
        while (parent := above.get(item, item)) != item:
            above[item] = item = above.get(parent, parent)
        return item

    def join(self, first: int, second: int) -> bool:
        """Merge two sets, and say whether they were apart."""
        first = self.find(first)
        second = self.find(second)
        self._above[second] = first
        return first != second
