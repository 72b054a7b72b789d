"""Overloads that show without a flow.

A link carries at least the load behind it, since losses only add, and at no more than the highest voltage allowed.
Most states that a search meets fail by that alone.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.search.supply import Supply, across
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.jit import subroutine
from pp_reconfig.runtime.references import by_reference

_NO_FLOW_REACHES_PU = 2.0


@by_reference
class Ratings(NamedTuple):
    """The load and the ratings by which an overload shows without a flow."""

    load: np.ndarray  # [section, 2]: the least P and Q that it draws at the first step
    per_capacity: np.ndarray  # by link: 1 / the most power² that its branch may carry; 0 in a loop
    share: np.ndarray  # by link: 1 / the number of links on its branch
    behind: np.ndarray  # scratch, like `load`


def new_ratings(checker: LimitCheck, sections: Sections, section_of: np.ndarray) -> Ratings:
    edges = checker.network.edges
    count = len(sections.weight)
    load, highest_pu = _least_load(checker)
    by_section = np.zeros((count + 1, 2))  # the last takes what no plan can reach
    np.add.at(by_section, section_of, load)
    branch = edges.owner[sections.edge]
    per_allowed = checker.circuit.per_allowed.reshape(-1, 2)[branch].min(axis=1)
    per_capacity = per_allowed / np.where(edges.by_power[branch], 1.0, highest_pu**2) * ~sections.meshed
    return Ratings(by_section[:count], per_capacity, 1 / np.bincount(branch)[branch], np.zeros((count, 2)))


def _least_load(checker: LimitCheck) -> tuple[np.ndarray, float]:
    """By node: the least P and Q that it can draw, or -inf. And the highest voltage of a state within limits."""
    network = checker.network
    loading = checker.loading
    edges = network.edges
    nodes = network.nodes
    plants = network.plants
    highest_pu = min(checker.circuit.band[:, 1].max(), _NO_FLOW_REACHES_PU)
    shunt = nodes.shunt.conj()
    np.add.at(shunt, edges.ends, edges.y.conj())
    p = loading.load[0].real + np.minimum(shunt.real, 0) * highest_pu**2
    q = loading.load[0].imag + np.minimum(shunt.imag, 0) * highest_pu**2
    p[plants.node] -= loading.generation[0].real
    q[plants.node[~plants.is_source]] = -np.inf
    p[edges.ends[edges.z.real.min(axis=1) < 0]] = q[edges.ends[edges.z.imag.min(axis=1) < 0]] = -np.inf
    if network.regulation.devices:
        q[:] = -np.inf
    if nodes.shares.any():
        p[:] = q[:] = -np.inf
    if min(p.min(), q.min()) >= 0 and (edges.tap == 1).all():  # then every voltage falls from its source's
        highest_pu = min(highest_pu, loading.setpoint[0].max())
    return np.column_stack([p, q]), highest_pu


@subroutine
def least_violation(sections: Sections, supply: Supply, ratings: Ratings, size: int) -> float:
    """Of the feeder that the first `size` sections of `supply.order` are, counted as the sweep counts it."""
    behind = ratings.behind
    violation = 0.0
    for section in supply.order[:size]:
        behind[section, 0], behind[section, 1] = ratings.load[section, 0], ratings.load[section, 1]
    for place in range(size):
        section = supply.order[np.uint64(size - 1 - place)]
        link = supply.via[section]
        p = behind[section, 0]
        q = behind[section, 1]
        above = np.uint64(across(sections, link, section))
        behind[above, 0] += p
        behind[above, 1] += q
        used = (max(p, 0.0) ** 2 + max(q, 0.0) ** 2) * ratings.per_capacity[link]
        if used > 1:
            violation += (np.sqrt(used) - 1) * ratings.share[link]
    return violation
