"""A grid that is given as it stands after the trip: how it was switched before, and what the fault cut off."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from pp_reconfig.model.graph import as_graph
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault, Switchgear
from pp_reconfig.restoration.isolation import Zones


def before_the_trip(network: Network, gear: Switchgear, zones: Zones, faults: Sequence[Fault]) -> np.ndarray:
    """By edge: closed before the faults. That is the grid as given, unless a fault lies at buses without supply."""
    closed = network.edges.closed
    for fault in faults:
        if fault.edges or fault.nodes:
            closed = _resupplied(network, gear, zones, fault, closed)
    return closed


def cut_off_beside(network: Network, faults: Sequence[Fault], closed: np.ndarray) -> np.ndarray:
    """By node: the parts beside faulted elements that are out of service, and that the network therefore lacks."""
    part = network.parts(closed)
    return np.isin(part, part[[node for fault in faults for node in fault.beside]])


def _resupplied(
    network: Network, gear: Switchgear, zones: Zones, fault: Fault, given: np.ndarray
) -> np.ndarray:
    """Close one switch after another onto the dead parts at a fault, the likeliest to have fed them first."""
    ends, isolation = network.edges.ends, zones.isolate([fault])
    part, live = network.parts(given), network.supplied(given)
    own = np.isin(np.arange(len(given)), isolation.faulted)
    if live[isolation.zone].any() or live[ends[own & given]].any():
        return given
    holding = np.isin(part, part[[*np.flatnonzero(isolation.zone), *ends[own & given].ravel()]])
    dead = np.isin(part, part[ends[isolation.barred]]) & ~live
    if not dead[: network.bus_count].any():
        return given
    graph, closed = as_graph(ends, np.flatnonzero(given)), given.copy()
    graph.add_nodes_from(network.sources.tolist())
    hops = nx.multi_source_dijkstra_path_length(graph, set(network.sources.tolist()))

    def rank(edge: int) -> tuple:
        is_at_fault = holding[ends[edge]].any() or isolation.barred[edge]
        distance = min(hops.get(node, np.inf) for node in ends[edge].tolist())
        return not own[edge], not is_at_fault, not gear.clears_faults[edge], distance

    while True:
        live = network.supplied(closed)
        able = (gear.isolates & network.edges.switchable) | own
        onto = able & ~closed & live[ends].any(axis=1) & (dead & ~live)[ends].any(axis=1)
        if not onto.any():
            return closed
        closed[min(np.flatnonzero(onto).tolist(), key=rank)] = True
