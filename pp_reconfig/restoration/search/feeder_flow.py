"""Solving a state one feeder at a time. A feeder is swept only for a new shape, and where an estimate will not do."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.figures import FIGURES
from pp_reconfig.flow.sweep.iteration import sweep
from pp_reconfig.model.network import Injections
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.search.overloads import Ratings, least_violation, new_ratings
from pp_reconfig.restoration.search.supply import STALE, ZERO, Supply, regrow
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.jit import inlined, subroutine
from pp_reconfig.runtime.references import by_reference

_REMEMBERED = 1 << 15
_UNSOLVED = np.inf  # the loss of a feeder whose violation is an estimate


@by_reference
class FeederFlows(NamedTuple):
    """The arguments of the sweep, and a hash table of its answers."""

    circuit: Circuit
    sources: np.ndarray
    loading: Injections
    tree: Tree
    phasors: Phasors
    figures: np.ndarray
    ratings: Ratings
    node_counts: np.ndarray  # by section
    link_keys: np.ndarray  # random numbers; a shape's key is the XOR of those of its closed links
    keys: np.ndarray
    answers: np.ndarray  # [place, 2]: violation and loss


def new_flow(checker: LimitCheck, sections: Sections, section_of: np.ndarray) -> FeederFlows:
    return FeederFlows(
        circuit=checker.solver.adjustable,
        sources=checker.network.sources,
        loading=checker.loading,
        tree=checker.solver.tree,
        phasors=checker.solver.flow,
        figures=np.empty((len(checker.loading.weight), FIGURES)),
        ratings=new_ratings(checker, sections, section_of),
        node_counts=np.bincount(section_of[section_of >= 0]),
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
def estimate(sections: Sections, supply: Supply, depth: int, flow: FeederFlows) -> int:
    """Give each feeder that has changed what is known of it, or else the least violation that it can have.

    Returns the work, in nodes of new shapes. That is the same whether or not they are solved after this.
    """
    work = 0
    labels = supply.feeder[depth]
    for feeder in range(len(sections.heads)):
        if supply.violation[depth, feeder] != STALE:
            continue
        key = _key(sections, supply, labels, feeder, flow.link_keys)
        place = key % _REMEMBERED
        if flow.keys[place] != key:
            size = regrow(sections, supply, labels, feeder, ZERO)
            flow.keys[place] = key
            flow.answers[place, 1] = _UNSOLVED
            flow.answers[place, 0] = least_violation(sections, supply, flow.ratings, size)
            nodes = len(flow.sources)
            for section in supply.order[:size]:
                nodes += flow.node_counts[section]
            work += nodes * len(flow.figures)
        supply.key[depth, feeder] = key
        supply.violation[depth, feeder] = flow.answers[place, 0]
        supply.loss[depth, feeder] = flow.answers[place, 1]
    return work


@subroutine
def solve(
    sections: Sections, supply: Supply, depth: int, flow: FeederFlows, is_hasty: bool | np.bool_
) -> None:
    """Sweep each feeder that has only an estimate.

    With `is_hasty`, a violation that is beyond doubt is good to two or three digits only.
    """
    labels = supply.feeder[depth]
    for feeder in range(len(sections.heads)):
        if supply.loss[depth, feeder] != _UNSOLVED:
            continue
        for link in sections.heads:
            is_own = labels[sections.ends[link, 1]] == feeder
            supply.closed[sections.edge[link]] = supply.state[link] and is_own
        flow.phasors.is_hasty[0] = is_hasty
        violation, loss = sweep(
            flow.circuit, supply.closed, flow.sources, flow.loading, flow.tree, flow.phasors, flow.figures
        )
        flow.phasors.is_hasty[0] = False
        supply.violation[depth, feeder] = violation
        supply.loss[depth, feeder] = loss
        place = supply.key[depth, feeder] % _REMEMBERED
        if flow.keys[place] == supply.key[depth, feeder]:
            flow.answers[place, 0] = violation
            flow.answers[place, 1] = loss
