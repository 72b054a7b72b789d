"""Summing up the chains of a loop encoding, for `loop_prices`."""

from itertools import pairwise

import numpy as np

from pp_reconfig.model.loops import ChainEdges, Loops, loop_count
from pp_reconfig.reliability import loop_prices
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.reliability.graph import protective
from pp_reconfig.reliability.loop_prices import NOTHING, LoopPricing, Stretch

_join = getattr(loop_prices.join, "py_func", loop_prices.join)
_DEVICE: Stretch = (0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def sum_up_chains(
    model: FailureModel,
    loops: Loops,
    members: ChainEdges,
    leader: np.ndarray,
    usable: np.ndarray,
    rate: np.ndarray,
    weight: np.ndarray,
) -> LoopPricing:
    """`rate` and `weight` are by vertex. By edge: the `leader` whose state it has, and whether it is ever closed."""
    network = model.network
    guards = protective(model.network, model.gear)
    ends = network.edges.ends[members.edge]
    ends = np.where(members.sign[:, None] > 0, ends, ends[:, ::-1])  # along the chain
    beside = usable.copy()
    core = np.unique(ends)
    beside[members.edge] = False
    unguarded = np.flatnonzero(beside & ~guards & (model.edge_vertex >= network.node_count))
    rate = rate + np.bincount(network.edges.ends[unguarded, 0], rate[model.edge_vertex[unguarded]], len(rate))
    hanging = np.column_stack(
        [
            _gathered(network.parts(beside & ~guards), core, rate),
            _gathered(network.parts(beside), core, weight),
        ]
    )
    at_node = {
        node: (r, 0.0, w, 0.0, 0.0, 0.0)
        for node, (r, w) in zip(core.tolist(), hanging[core].tolist(), strict=True)
    }
    vertex = model.edge_vertex[members.edge]
    on_edge = [
        (0.0, own, 0.0, 0.0, 0.0, 1.0) if guard else (own, 0.0, 0.0, 0.0, 0.0, 0.0)
        for guard, own in zip(
            guards[members.edge], (rate[vertex] * (vertex >= network.node_count)).tolist(), strict=True
        )
    ]
    pick_of = dict(zip(loops.pick_edge.tolist(), range(len(loops.pick_edge)), strict=True))
    picks = [pick_of.get(edge, -1) for edge in leader[members.edge].tolist()]
    nodes = ends.tolist()
    degree = np.bincount(ends.ravel())
    sources = set(network.sources.tolist())
    whole = np.zeros((len(loops.chain_ends), 2, 6))
    stub = np.zeros((len(pick_of), 2, 6))
    junction_of = {}
    for chain, rows in enumerate(pairwise(np.searchsorted(members.chain, np.arange(len(whole) + 1)))):
        for side, along in enumerate((range(*rows), range(*rows)[::-1])):
            start = nodes[along[0]][side]
            stretch = NOTHING
            met = {-1}
            if (
                start in sources and degree[start] == 1
            ):  # a fault before the first device takes out this source
                stretch = _join(_DEVICE, at_node[start])
            else:
                junction_of[start] = loops.chain_ends[chain, side]
            for row in along:
                if row != along[0]:
                    stretch = _join(stretch, at_node[nodes[row][side]])
                if picks[row] not in met:
                    stub[picks[row], side] = stretch
                    met.add(picks[row])
                stretch = _join(stretch, on_edge[row])
            whole[chain, side] = stretch
    own = np.zeros((len(loops.junction_start) - 1, 2))
    np.add.at(own, np.array(list(junction_of.values()), dtype=int), hanging[list(junction_of)])
    return LoopPricing(
        whole=whole,
        stub=stub,
        own=own,
        toll=np.zeros(len(stub)),
        known=np.full(loop_count(loops), -1),
        below=np.zeros_like(own),
        hung=np.zeros((len(whole), 2, 2)),
        children=np.zeros(len(own), dtype=np.int64),
        reach=np.zeros((len(own) + 1, 2, 6)),
    )


def _gathered(part: np.ndarray, core: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By node: the sum of `values` over each part, at the first of its nodes that lies on a chain."""
    parts, first = np.unique(part[core], return_index=True)
    gathered = np.zeros(len(part))
    gathered[core[first]] = np.bincount(part, values[: len(part)])[parts]
    return gathered
