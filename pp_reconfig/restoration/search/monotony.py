"""When more load never helps. A proof may then pass over every plan that leaves a broken feeder as it is."""

import numpy as np

from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.sections import SOURCES, loop_count


def is_monotone(checker: LimitCheck, closed: np.ndarray, section_of: np.ndarray) -> bool:
    """Whether what a plan can reach is a tree of series impedances and constant loads, none of them negative.

    Every added load then lowers each voltage and raises each current of its feeder.
    """
    network = checker.network
    loading = checker.loading
    if (
        network.regulation.chosen or network.regulation.controlled
    ):  # more load may make a tap step, and so help
        return False
    edges = network.edges
    nodes = network.nodes
    reached = section_of >= 0
    used = reached[edges.ends].all(axis=1)
    ends = edges.ends[closed & used]
    load = loading.load[:, reached]
    z = edges.z[used]
    highest_allowed = checker.circuit.band[section_of[: network.bus_count] > SOURCES, 1]
    return bool(
        not (edges.y[used].any() or nodes.shunt[reached].any() or nodes.shares[reached].any())
        and np.allclose(abs(edges.tap[used]), 1, rtol=0, atol=1e-12)
        and (section_of[network.plants.node] <= SOURCES).all()
        and min(part.min(initial=0) for part in (load.real, load.imag, z.real, z.imag)) >= 0
        and checker.circuit.output_range[:, ::2].max(initial=0) <= 0
        and highest_allowed.min(initial=np.inf) >= loading.setpoint.max()
        and not loop_count(
            network.node_count, np.where(section_of[ends] == SOURCES, network.sources[0], ends)
        )
    )


def relieving_sections(checker: LimitCheck, section_of: np.ndarray) -> np.ndarray:
    """Those that can mend a feeder by going dark: they draw power, or have a tighter voltage limit than others."""
    lowest_allowed = checker.circuit.band[:, 0]
    loosest = lowest_allowed[section_of[: len(lowest_allowed)] > SOURCES].min(initial=np.inf)
    relieves = abs(checker.loading.load).max(axis=0) > 0
    relieves[: len(lowest_allowed)] |= lowest_allowed > loosest
    return section_of[relieves & (section_of >= 0)]
