"""Solving a state one feeder at a time. A feeder is swept only when it has changed, and to a new shape."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.circuit import NODES, Circuit, Phasors, Tree
from pp_reconfig.flow.figures import FIGURES
from pp_reconfig.flow.sweep import sweep
from pp_reconfig.model.jit import inlined, subroutine
from pp_reconfig.model.network import Loading
from pp_reconfig.restoration.gauge import Gauge
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.restoration.walk import STALE, Walk

_REMEMBERED = 1 << 15


class Flow(NamedTuple):
    """The arguments of the sweep, and a hash table of its answers."""

    circuit: Circuit
    sources: np.ndarray
    loading: Loading
    tree: Tree
    phasors: Phasors
    figures: np.ndarray
    link_keys: np.ndarray  # random numbers; a shape's key is the XOR of those of its closed links
    keys: np.ndarray
    answers: np.ndarray  # [place, 2]: violation and loss


def new_flow(gauge: Gauge, sections: Sections) -> Flow:
    return Flow(
        circuit=gauge.circuit,
        sources=gauge.network.sources,
        loading=gauge.loading,
        tree=gauge.solver.tree,
        phasors=gauge.solver.flow,
        figures=np.empty((len(gauge.loading.weight), FIGURES)),
        link_keys=np.random.default_rng(0).integers(1, 2**63, len(sections.edge)),
        keys=np.zeros(_REMEMBERED, dtype=np.int64),
        answers=np.zeros((_REMEMBERED, 2)),
    )


@inlined
def _key(sections: Sections, walk: Walk, labels: np.ndarray, feeder: int, link_keys: np.ndarray) -> int:
    key = 0
    for link in range(len(link_keys)):
        key ^= link_keys[link] * (walk.state[link] & (labels[sections.ends[link, 1]] == feeder))
    return key


@subroutine
def settle(sections: Sections, walk: Walk, depth: int, flow: Flow) -> int:
    """Fill in the violation and loss of each feeder that has changed. Returns the work, in nodes solved."""
    work, labels = 0, walk.feeder[depth]
    for feeder in range(len(sections.heads)):
        if walk.violation[depth, feeder] != STALE:
            continue
        key = _key(sections, walk, labels, feeder, flow.link_keys)
        place = key % _REMEMBERED
        if flow.keys[place] != key:
            for link in sections.heads:
                walk.closed[sections.edge[link]] = (
                    walk.state[link] and labels[sections.ends[link, 1]] == feeder
                )
            flow.keys[place] = key
            flow.answers[place, 0], flow.answers[place, 1] = sweep(
                flow.circuit, walk.closed, flow.sources, flow.loading, flow.tree, flow.phasors, flow.figures
            )
            work += flow.tree.size[NODES] * len(flow.figures)
        walk.violation[depth, feeder], walk.loss[depth, feeder] = (
            flow.answers[place, 0],
            flow.answers[place, 1],
        )
    return work
