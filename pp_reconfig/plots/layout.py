"""Where to draw each node: at the grid's own coordinates, or in a layout made from its graph."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from pp_reconfig.model.network import Network

STRESS_UP_TO = 1200  # buses; the method needs their square in time and memory
# Of a part that is laid out alone: steps to its last neighbours, and buses.
_FRINGE = 2
_MOST_AROUND = 400


def coordinates(geo: object) -> np.ndarray:
    """[point, 2] from a GeoJSON point or line. Empty where there is none."""
    try:
        content = geo if isinstance(geo, Mapping) else json.loads(str(geo))
        points = np.atleast_2d(np.array(content["coordinates"], dtype=float))[:, :2]
    except (KeyError, TypeError, ValueError):
        return np.empty((0, 2))
    return (
        points
        if points.ndim == 2 and points.shape[1] == 2 and np.isfinite(points).all()
        else np.empty((0, 2))
    )


def anchors(network: Network) -> np.ndarray:
    """For each node, the node that it is drawn at: an inner node of a switch lies at that switch's bus."""
    edges = network.edges
    part = network.parts(edges.owner != np.arange(len(edges.owner)))
    return np.unique(part, return_index=True)[1][part]


def place(network: Network) -> tuple[np.ndarray, bool]:
    """[node, 2] positions, and whether they are the grid's own."""
    anchor = anchors(network)
    drawn, compact = np.unique(anchor, return_inverse=True)
    ends = compact[network.edges.ends]
    apart = ends[:, 0] != ends[:, 1]
    is_closed = np.bincount(network.edges.owner, ~network.edges.closed, len(ends)) == 0
    points = np.full((len(drawn), 2), np.nan)
    for bus, geo in enumerate(network.geodata.bus):
        if len(point := coordinates(geo)):
            points[compact[bus]] = point[0]
    known = points[~np.isnan(points[:, 0])]
    if len(known) >= network.bus_count / 2 and np.ptp(known, axis=0).any():
        return _fill_in(points, _graph(len(drawn), ends[apart]))[compact], True
    points = _radial_tree(len(drawn), ends[apart], is_closed[apart], compact[network.sources])
    if len(drawn) <= STRESS_UP_TO:
        points = _least_stress(points, _graph(len(drawn), ends[apart], np.where(is_closed[apart], 1.0, 2.5)))
    return points[compact], False


def place_around(network: Network, nodes: Sequence[int]) -> np.ndarray | None:
    """A layout of these nodes, the shortest ways between them and their neighbours, with NaN for all others.

    None if that is too much for one picture.
    """
    anchor = anchors(network)
    ends = anchor[network.edges.ends]
    graph = _graph(network.node_count, ends[ends[:, 0] != ends[:, 1]])
    wanted = anchor[list(nodes)]
    above = dijkstra(graph, directed=False, indices=wanted[0], return_predecessors=True)[1]
    chosen = np.zeros(network.node_count, dtype=bool)
    for node in wanted:
        while node >= 0 and not chosen[node]:
            chosen[node], node = True, above[node]
    for _ in range(_FRINGE):
        chosen |= graph @ chosen > 0
    if (count := int(chosen.sum())) > _MOST_AROUND:
        return None
    links = np.column_stack((own := graph[chosen][:, chosen]).nonzero())
    start = _radial_tree(count, links, np.ones(len(links), dtype=bool), np.zeros(1, dtype=int))
    points = np.full((network.node_count, 2), np.nan)
    points[chosen] = _least_stress(start, own)
    return points[anchor]


def _graph(count: int, ends: np.ndarray, length: np.ndarray | float = 1.0) -> csr_array:
    pairs, first = np.unique(np.sort(ends, axis=1), axis=0, return_index=True)
    half = coo_array(
        (np.broadcast_to(length, len(ends))[first], tuple(pairs.T.astype(np.int32))), shape=(count, count)
    )
    return csr_array(half + half.T)


def _fill_in(points: np.ndarray, graph: csr_array) -> np.ndarray:
    """Put each node without coordinates among its neighbours that have some."""
    while (missing := np.isnan(points[:, 0])).any():
        neighbours = graph @ ~missing
        ready = missing & (neighbours > 0)
        if not ready.any():
            points[missing] = np.nanmin(points, axis=0)
            break
        points[ready] = (graph @ np.nan_to_num(points))[ready] / neighbours[ready, None]
    return points


def _radial_tree(count: int, ends: np.ndarray, closed: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The sources in the middle, and each branch of the tree in a wedge as wide as it has leaves."""
    root = count
    nodes = np.arange(count)
    links = np.concatenate(
        [np.column_stack([np.full(len(targets), root), targets]) for targets in (sources, nodes)]
    )
    costs = np.concatenate([np.where(closed, 2.0, 3.0), np.ones(len(sources)), np.full(count, 4.0)])
    tree = minimum_spanning_tree(_graph(count + 1, np.concatenate([ends, links]), costs))
    order, parent = (part.tolist() for part in breadth_first_order(tree, root, directed=False))
    leaves, depth, start, taken = ([0.0] * (count + 1) for _ in range(4))
    for node in reversed(order[1:]):
        leaves[node] = leaves[node] or 1
        leaves[parent[node]] += leaves[node]
    for node in order[1:]:
        above = parent[node]
        depth[node], start[node] = depth[above] + 1, start[above] + taken[above]
        taken[above] += leaves[node]
    angle = 2 * np.pi * (np.array(start) + np.array(leaves) / 2) / leaves[root]
    radius = (np.maximum(np.array(depth) - 1, 0) + (len(sources) > 1) * max(depth) / 6) ** 0.75
    return (radius * np.array([np.cos(angle), np.sin(angle)])).T[:count]


def _least_stress(points: np.ndarray, graph: csr_array) -> np.ndarray:
    """Stress majorisation: distances on the page follow those in the graph, the short ones most."""
    distance = dijkstra(graph, directed=False)
    distance[np.isinf(distance)] = 0.6 * distance[np.isfinite(distance)].max() + 2
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / len(points))
    place = points @ [1, 1j] + np.random.default_rng(0).normal(size=(len(points), 2)) @ [0.05, 0.05j]
    for _ in range(int(np.clip(5e7 / distance.size, 40, 300))):
        pull = weight * distance / np.maximum(abs(place[:, None] - place), 1e-9)
        place = inverse @ (pull.sum(axis=1) * place - pull @ place)
    place *= np.exp(-0.5j * np.angle(((place - place.mean()) ** 2).sum()))  # the long axis across the page
    return np.column_stack([place.real, place.imag])
