"""The loop encoding: the graph that is left when all that no switch can change is folded away.

Sources merge into one root. Dead ends go, and each run of edges between two junctions becomes a
chain. A *pick* is a free edge on a chain. A radial state opens one pick for each fundamental loop,
such that the chains without an open pick form a tree.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.graph import Adjacency, adjacency, without_leaves
from pp_reconfig.model.network import Network
from pp_reconfig.model.scope import SwitchingScope

State = tuple[int, ...]  # the open picks, sorted


class Loops(NamedTuple):
    """Junction 0 is the root. Chain c holds the picks `pick_start[c]` up to `pick_start[c + 1]`, in order."""

    chain_ends: np.ndarray  # [chain, 2] junctions
    pick_start: np.ndarray
    pick_chain: np.ndarray
    pick_edge: np.ndarray
    pick_operations: np.ndarray  # what having it open adds to the operations; negative if it is open today
    junction_start: (
        np.ndarray
    )  # junction j touches `junction_chain[junction_start[j] : junction_start[j + 1]]`
    junction_chain: np.ndarray


class ChainEdges(NamedTuple):
    """Every edge on a chain, free or not."""

    edge: np.ndarray
    chain: np.ndarray
    sign: np.ndarray  # 1 where the edge points along its chain, else -1
    is_pick: np.ndarray


def encode(network: Network, scope: SwitchingScope, operations: np.ndarray) -> tuple[Loops, ChainEdges]:
    """`operations` has what moving each edge takes."""
    root = int(network.sources[0])
    usable = scope.fixed | scope.free
    usable[scope.chords] = False
    core = without_leaves(network.node_count, scope.ends, np.flatnonzero(usable), root)
    chain_ends, rows = _chains(adjacency(scope.ends, core), root)
    edge, chain, start = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    members = ChainEdges(edge, chain, np.where(scope.ends[edge, 0] == start, 1, -1), scope.free[edge])
    pick_edge = edge[members.is_pick]
    pick_chain = chain[members.is_pick]
    switches = operations[pick_edge] + np.bincount(scope.followers[:, 0], minlength=len(usable))[pick_edge]
    by_junction = np.argsort(chain_ends.ravel(), kind="stable")
    loops = Loops(
        chain_ends=chain_ends,
        pick_start=np.searchsorted(pick_chain, np.arange(len(chain_ends) + 1)),
        pick_chain=pick_chain,
        pick_edge=pick_edge,
        pick_operations=np.where(network.edges.closed[pick_edge], switches, -switches),
        junction_start=np.searchsorted(
            chain_ends.ravel()[by_junction], np.arange(chain_ends.max(initial=0) + 2)
        ),
        junction_chain=by_junction // 2,
    )
    return loops, members


def _chains(neighbours: Adjacency, root: int) -> tuple[np.ndarray, list[tuple[int, int, int]]]:
    """The junctions at the ends of each chain, and (edge, chain, node it is entered from) for its edges."""
    forks = [node for node, around in neighbours.items() if len(around) != 2 and node != root]
    junctions = {node: number for number, node in enumerate([root, *forks])}
    chain_ends: list[tuple[int, int]] = []
    rows = []
    seen: set[int] = set()
    for first, number in junctions.items():
        for edge, other in neighbours[first]:
            if edge in seen:
                continue
            rows.append((edge, len(chain_ends), first))
            while other not in junctions:
                node = other
                (one, two) = neighbours[other]
                edge, other = two if one[0] == edge else one
                rows.append((edge, len(chain_ends), node))
            seen.update((edge, rows[-1][0]))
            chain_ends.append((number, junctions[other]))
        seen.update(edge for edge, _ in neighbours[first])
    return np.array(chain_ends, dtype=np.int64).reshape(-1, 2), rows


def loop_count(loops: Loops) -> int:
    return len(loops.chain_ends) - len(loops.junction_start) + 2
