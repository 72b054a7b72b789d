"""Which de-energised parts a fault can have cut off."""

from collections.abc import Sequence

import numpy as np

from pp_reconfig.model.graph import components
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault


def at_faults(network: Network, faults: Sequence[Fault], live: np.ndarray) -> np.ndarray:
    """By node: the de-energised parts that hold a fault, or that one open switch parts from such a one."""
    edges = network.edges
    part = components(network.node_count, edges.ends[edges.closed])
    touched: list[int] = []
    for fault in faults:
        touched += [*fault.nodes, *fault.beside, *edges.ends[list(fault.edges)].ravel().tolist()]
    holding = np.isin(part, part[touched]) & ~live
    across = edges.ends[holding[edges.ends].any(axis=1)]
    return (holding | np.isin(part, part[across])) & ~live
