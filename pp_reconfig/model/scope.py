"""What a search may change: the live part of a grid, less the loops that stay closed."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import networkx as nx
import numpy as np

from pp_reconfig.model.errors import counted, listing
from pp_reconfig.model.graph import DisjointSets, as_graph, components, edges_along, without_leaves
from pp_reconfig.model.network import Network


@dataclass(frozen=True, kw_only=True)
class SwitchingScope:
    """The edges of a network, sorted by what a reconfiguration can do with them."""

    supplied: np.ndarray  # by node, as given
    fixed: np.ndarray  # by edge: live, and closed in every state
    free: np.ndarray  # by edge: may be open or closed
    followers: np.ndarray  # [pair, 2]: a tie that is open at both ends moves as one; the first edge leads
    ends: np.ndarray  # the ends of all edges, with every source renamed to the first
    chords: np.ndarray  # one fixed edge for each loop that stays
    staying: list[list[int]]  # the edges of each of those loops


def find_scope(network: Network, movable: np.ndarray) -> SwitchingScope:
    edges = network.edges
    supplied = network.supplied(edges.closed)
    followers, live = _idle_ties(network, supplied, movable)
    usable = live[edges.ends].all(axis=1) & (edges.closed | movable)
    free = usable & movable & ~in_parallel(network)
    free[followers[:, 1]] = False
    fixed = usable & ~free
    root = int(network.sources[0])
    ends = np.where(np.isin(edges.ends, network.sources), root, edges.ends)
    chords, staying = _fixed_loops(network.node_count, ends, fixed, root)
    return SwitchingScope(
        supplied=supplied,
        fixed=fixed,
        free=free,
        followers=followers,
        ends=ends,
        chords=chords,
        staying=staying,
    )


def in_parallel(network: Network) -> np.ndarray:
    """By edge: whether it lies on the loop of two circuits or transformers that run in parallel today."""
    edges = network.edges
    is_switch = edges.element == "switch"
    busbar = network.parts(is_switch & edges.closed)
    locked = np.zeros(len(is_switch), dtype=bool)
    groups = _parallel_groups(network, busbar, edges.closed & ~is_switch)
    if groups:
        near = np.isin(busbar[edges.ends[:, 0]], [side for sides in groups for side in sides])
        switches = as_graph(edges.ends, np.flatnonzero(is_switch & edges.closed & near))
        for first, *others in groups.values():
            for other in others:
                locked[[first[0], other[0]]] = True
                for side in (1, 2):
                    if first[side] != other[side]:
                        path = nx.shortest_path(switches, first[side], other[side])
                        locked[edges_along(switches, path)] = True
    return locked


def _parallel_groups(
    network: Network, busbar: np.ndarray, branches: np.ndarray
) -> dict[tuple[int, int], list[tuple[int, int, int]]]:
    """For each two busbars with several branches between them: each branch, and its node at both."""
    edges = network.edges
    plain = np.flatnonzero(branches & (edges.element != "trafo3w"))
    sides = np.sort(busbar[edges.ends[plain]], axis=1).astype(np.int64)
    _, pair, count = np.unique(
        sides[:, 0] * len(busbar) + sides[:, 1], return_inverse=True, return_counts=True
    )
    links = [(edge, *edges.ends[edge]) for edge in plain[count[pair] > 1]]
    terminals = defaultdict(list)
    for edge in np.flatnonzero(branches & (edges.element == "trafo3w")):
        terminals[edges.index[edge]].append((edge, edges.ends[edge].tolist()))
    for windings in terminals.values():
        for (edge, first), (_, second) in combinations(windings, 2):
            links.append((edge, *(set(first) ^ set(second))))  # all but the star point
    groups = defaultdict(list)
    for edge, *nodes in links:
        low, high = sorted(map(int, nodes), key=busbar.__getitem__)
        if busbar[low] != busbar[high]:
            groups[int(busbar[low]), int(busbar[high])].append((int(edge), low, high))
    return {sides: group for sides, group in groups.items() if len(group) > 1}


def _idle_ties(network: Network, supplied: np.ndarray, movable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Branches that open switches cut off at both ends: their followers, and the nodes that may be live."""
    edges = network.edges
    idle = ~supplied
    idle[: network.bus_count] = False
    inside = idle[edges.ends]
    touching = np.flatnonzero(inside.any(axis=1))
    part = components(network.node_count, edges.ends[inside.all(axis=1)])
    groups = defaultdict(list)
    for edge in touching:
        groups[part[edges.ends[edge, inside[edge].argmax()]]].append(edge)
    live = supplied.copy()
    pairs = []
    for number, members in groups.items():
        outer = edges.ends[members][~inside[members]]
        opened = [edge for edge in members if not edges.closed[edge]]
        if len(outer) == 2 and supplied[outer].all() and movable[opened].all():
            live[part == number] = True
            pairs += [(opened[0], edge) for edge in opened[1:]]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2), live


def _fixed_loops(node_count: int, ends: np.ndarray, fixed: np.ndarray, root: int) -> tuple[np.ndarray, list]:
    core = without_leaves(node_count, ends, np.flatnonzero(fixed), root)
    sets = DisjointSets()
    joins = np.array([sets.join(start, end) for start, end in ends[core].tolist()], dtype=bool)
    forest = as_graph(ends, core[joins])
    chords = core[~joins]
    forest.add_nodes_from(ends[chords].ravel().tolist())
    paths = (nx.shortest_path(forest, *ends[chord].tolist()) for chord in chords)
    return chords, sorted(
        sorted([int(c), *edges_along(forest, p)]) for c, p in zip(chords, paths, strict=True)
    )


def describe_loop(network: Network, loop: list[int]) -> str:
    """A loop by its branches, or by its switches if it has none."""
    edges = network.edges
    named = [edge for edge in loop if edges.element[edge] != "switch"] or loop
    return listing(dict.fromkeys(f"{edges.element[e]} {edges.index[e]}" for e in named), most=6)


def scope_notes(network: Network, scope: SwitchingScope) -> list[str]:
    """What a result says of the loops that stay and of dead parts."""
    notes = []
    if scope.staying:
        loops = listing((f"({describe_loop(network, loop)})" for loop in scope.staying), most=20)
        notes.append(
            f"Left closed, as parallel or without a movable switch: {counted(len(scope.staying), 'loop')} {loops}."
        )
    dead = network.nodes.bus[~scope.supplied[: network.bus_count]]
    if len(dead):
        notes.append(f"De-energised as given, and left so: bus {listing(dead, most=20)}.")
    return notes
