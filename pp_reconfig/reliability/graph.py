"""A network laid out for following faults through it."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Switchgear
from pp_reconfig.runtime.references import by_reference


@by_reference
class FaultGraph(NamedTuple):
    """The vertices are the nodes, and then one in the middle of each branch that is its own switch."""

    arc_start: np.ndarray  # vertex v is the near end of the arcs from `arc_start[v]` up to `arc_start[v + 1]`
    far: np.ndarray  # by arc
    edge: np.ndarray  # by arc: the edge whose state it has
    bounds: np.ndarray  # by arc: a fault does not spread across it
    remote: np.ndarray  # by arc: remote control can open it, and close it after a trip
    remote_tie: np.ndarray  # by arc: and close it where it is open
    is_source: np.ndarray  # by vertex
    is_bus: np.ndarray


def protective(network: Network, gear: Switchgear) -> np.ndarray:
    """By edge. A locked breaker still trips, but a locked branch has no switch at all."""
    return gear.clears_faults & (gear.isolates | (network.edges.element == "switch"))


def fault_graph(
    network: Network, gear: Switchgear, remote: np.ndarray, supplied: np.ndarray
) -> tuple[FaultGraph, np.ndarray]:
    """The graph that protection bounds, and the vertex of each edge. Buses without supply stay out of it."""
    edges = network.edges
    count = network.node_count
    usable = (supplied | (np.arange(count) >= network.bus_count))[edges.ends].all(axis=1)
    own = np.flatnonzero(gear.isolates & (edges.element != "switch"))
    vertex = edges.ends[:, 0].copy()
    vertex[own] = count + np.arange(len(own))
    ends = np.concatenate([edges.ends, np.column_stack([edges.ends[own, 0], vertex[own]])])
    ends[: len(vertex), 0] = vertex
    link = np.concatenate([np.arange(len(vertex)), own])
    ends = ends[usable[link]]
    link = link[usable[link]]
    arcs = np.argsort(ends.ravel(), kind="stable")
    edge = link[arcs // 2]
    vertices = np.arange(count + len(own))
    is_source = np.zeros(len(vertices), dtype=bool)
    is_source[network.sources] = True
    return FaultGraph(
        arc_start=np.searchsorted(ends.ravel()[arcs], np.arange(len(vertices) + 1)).astype(np.uint32),
        far=ends.ravel()[arcs ^ 1].astype(np.uint32),
        edge=edge.astype(np.uint32),
        bounds=protective(network, gear)[edge],
        remote=(remote & gear.isolates)[edge],
        remote_tie=(remote & edges.movable)[edge],
        is_source=is_source,
        is_bus=vertices < network.bus_count,
    ), vertex
