"""Solving a state one feeder at a time. A feeder is swept only when it has changed, and to a new shape."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import NODES, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.figures import FIGURES
from pp_reconfig.flow.sweep.iteration import sweep
from pp_reconfig.model.network import Injections
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.search.supply import STALE, Supply
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.jit import inlined, subroutine
from pp_reconfig.runtime.references import by_reference

_REMEMBERED = 1 << 15


@by_reference
class FeederFlows(NamedTuple):
    """The arguments of the sweep, and a hash table of its answers."""

    circuit: Circuit
    sources: np.ndarray
    loading: Injections
    tree: Tree
    phasors: Phasors
    figures: np.ndarray
    link_keys: np.ndarray  # random numbers; a shape's key is the XOR of those of its closed links
    keys: np.ndarray
    answers: np.ndarray  # [place, 2]: violation and loss


def new_flow(checker: LimitCheck, sections: Sections) -> FeederFlows:
    return FeederFlows(
        circuit=checker.solver.adjustable,
        sources=checker.network.sources,
        loading=checker.loading,
        tree=checker.solver.tree,
        phasors=checker.solver.flow,
        figures=np.empty((len(checker.loading.weight), FIGURES)),
        link_keys=np.random.default_rng(0).integers(1, 2**63, len(sections.edge)),
        keys=np.zeros(_REMEMBERED, dtype=np.int64),
        answers=np.zeros((_REMEMBERED, 2)),
    )


@inlined
def _key(sections: Sections, supply: Supply, labels: np.ndarray, feeder: int, link_keys: np.ndarray) -> int:
    key = 0
    for link in range(len(link_keys)):
        key ^= link_keys[link] * (supply.state[link] & (labels[sections.ends[link, 1]] == feeder))
    return key


@subroutine
def settle(
    sections: Sections, supply: Supply, depth: int, flow: FeederFlows, is_hasty: bool | np.bool_
) -> int:
    """Fill in the violation and loss of each feeder that has changed. Returns the work, in nodes solved.

    With `is_hasty`, a violation that is beyond doubt is good to two or three digits only.
    """
    work, labels = 0, supply.feeder[depth]
    for feeder in range(len(sections.heads)):
        if supply.violation[depth, feeder] != STALE:
            continue
        key = _key(sections, supply, labels, feeder, flow.link_keys)
        place = key % _REMEMBERED
        if flow.keys[place] != key:
            for link in sections.heads:
                supply.closed[sections.edge[link]] = (
                    supply.state[link] and labels[sections.ends[link, 1]] == feeder
                )
            flow.keys[place], flow.phasors.is_hasty[0] = key, is_hasty
            flow.answers[place, 0], flow.answers[place, 1] = sweep(
                flow.circuit, supply.closed, flow.sources, flow.loading, flow.tree, flow.phasors, flow.figures
            )
            flow.phasors.is_hasty[0] = False
            work += flow.tree.size[NODES] * len(flow.figures)
        supply.violation[depth, feeder], supply.loss[depth, feeder] = (
            flow.answers[place, 0],
            flow.answers[place, 1],
        )
    return work
