"""The graph that a search walks: *sections* that no switch can split, and the *links* between them."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.graph import components, without_leaves
from pp_reconfig.model.network import Network
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.operations.switchgear import GUARDED, Bays
from pp_reconfig.runtime.references import by_reference

# The section of all sources. It holds no other node, so the feeders that leave it are independent..
SOURCES = 0


@by_reference
class Sections(NamedTuple):
    """The sections of an isolated grid, and the links between them."""

    ends: np.ndarray  # [link, 2] sections, the lower first
    edge: np.ndarray  # by link
    movable: np.ndarray
    given: np.ndarray  # closed once the faults are isolated
    meshed: np.ndarray  # on or between loops that are closed then
    operations: np.ndarray  # what moving it counts as
    cost: np.ndarray
    heads: np.ndarray  # the links that leave the sources
    feeder_of: (
        np.ndarray
    )  # by head: its feeder. Those of one source are one feeder if its output may limit them,
    # and all are one if a controller couples them.
    start: np.ndarray  # section s touches the links `around[start[s] : start[s + 1]]`
    around: np.ndarray
    beyond: np.ndarray  # the section at the other end of each of those
    weight: np.ndarray  # by section: its share of the weighted load that could be resupplied
    keep: np.ndarray  # by section: has a bus with supply once the faults are isolated
    customers: np.ndarray  # by section: those who have supply then


def build_sections(
    checker: LimitCheck, rules: OperatingRules, bays: Bays, closed: np.ndarray, free: np.ndarray
) -> tuple[Sections, np.ndarray]:
    """The sections, and that of each node: -1 where no plan can reach it.

    `closed` is the isolated state, and `free` marks the edges that a plan may move.
    """
    network = checker.network
    gear = rules.gear
    weight = rules.consumers.weight
    ends = network.edges.ends
    live = network.supplied(closed)
    reachable = network.supplied(closed | free)
    usable = (closed | free) & reachable[ends[:, 0]]
    free = free & usable & ~_dead_ends(network, usable, live)
    at_source = np.isin(ends, network.sources).any(axis=1)
    part = network.parts(usable & ~free & ~at_source)
    part[network.sources] = -1
    section = np.full(network.node_count, -1)
    section[reachable] = np.unique(part[reachable], return_inverse=True)[1]

    edge = np.flatnonzero(usable & (section[ends[:, 0]] != section[ends[:, 1]]))
    pairs = np.sort(section[ends[edge]], axis=1)
    count = section.max() + 1
    by_section = np.argsort(pairs.ravel(), kind="stable")
    dark = reachable & ~live
    shares = np.bincount(section[dark], weight[dark], count)
    wrapped = ~gear.breaks_load[edge] & live[ends[edge]].any(axis=1)
    for link in np.flatnonzero(wrapped & free[edge] & ~closed[edge]):  # behind an open switch it closes idle
        wrapped[link] = not (bay := bays.of(edge[link])) or closed[bay.switch]
    heads = np.flatnonzero(pairs[:, 0] == SOURCES)
    meshed = _meshed(count, pairs, closed[edge])
    switches = gear.cost[gear.isolates & gear.breaks_load]
    sections = Sections(
        ends=pairs,
        edge=edge,
        movable=free[edge],
        given=closed[edge],
        meshed=meshed,
        operations=np.where(wrapped, GUARDED, 1),
        cost=gear.cost[edge] + wrapped * (GUARDED - 1) * (switches.min() if len(switches) else 0.0),
        heads=heads,
        feeder_of=_feeders(checker, rules, edge[heads], meshed[heads]),
        start=np.searchsorted(pairs.ravel()[by_section], np.arange(count + 1)).astype(np.uint32),
        around=(by_section // 2).astype(np.uint32),
        beyond=pairs.ravel()[by_section ^ 1].astype(np.uint32),
        weight=shares / (shares.sum() or 1.0),
        keep=np.bincount(section[: network.bus_count][live[: network.bus_count]], minlength=count) > 0,
        customers=np.bincount(section[live], rules.consumers.customers[live], count),
    )
    return sections, section


def _feeders(checker: LimitCheck, rules: OperatingRules, heads: np.ndarray, meshed: np.ndarray) -> np.ndarray:
    network = checker.network
    ranges = checker.circuit.output_range
    feeder = np.arange(len(heads))
    if network.regulation.is_coupled:
        return np.zeros_like(feeder)
    if not len(ranges):
        return feeder
    running = rules.generation.running
    most = 2 * max(rules.cold_load, 1) * abs(running.load).sum(axis=1).max()  # with room for the losses
    is_passive = not (
        network.regulation.devices
        or len(rules.generation.node)
        or network.edges.y.any()
        or network.nodes.shunt.any()
    )
    least = 0.0 if is_passive and min(running.load.real.min(), running.load.imag.min()) >= 0 else -np.inf
    may_bind = (ranges[:, 1::2] < (most if is_passive else np.inf)).any(axis=1) | (
        ranges[:, ::2] > least
    ).any(axis=1)
    for source in network.plants.node[may_bind & network.plants.is_source]:
        own = (network.edges.ends[heads] == source).any(axis=1)
        own = np.isin(feeder, feeder[own | (meshed & meshed[own].any())])
        feeder[own] = feeder[own].min(initial=len(heads))
    return feeder


def _dead_ends(network: Network, usable: np.ndarray, live: np.ndarray) -> np.ndarray:
    """By edge: it is the only way to supplied buses, and leads nowhere else. No plan opens it."""
    ends = network.edges.ends
    root = int(network.sources[0])
    loose = np.bincount(ends[usable].ravel(), minlength=len(live)) == 1
    loose[: network.bus_count] = False
    anchored = np.concatenate([np.flatnonzero(~live | loose), network.sources])
    anchors = np.column_stack([anchored, np.full(len(anchored), root)])
    chosen = np.concatenate([np.flatnonzero(usable), len(ends) + np.arange(len(anchors))])
    core = without_leaves(len(live), np.concatenate([ends, anchors]), chosen, root)
    return ~np.isin(np.arange(len(ends)), core)


def _meshed(count: int, pairs: np.ndarray, closed: np.ndarray) -> np.ndarray:
    meshed = np.zeros(len(pairs), dtype=bool)
    if loop_count(count, pairs[closed]):
        meshed[without_leaves(count, pairs, np.flatnonzero(closed), SOURCES)] = True
    return meshed


def loop_count(node_count: int, ends: np.ndarray) -> int:
    return len(ends) - node_count + int(components(node_count, ends).max()) + 1
