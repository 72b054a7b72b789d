"""What a search may not move, and might gain from: locked switches, standby ones, and lines without a switch."""

from collections.abc import Iterable

import numpy as np

from pp_reconfig.model.errors import listing
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Switchgear
from pp_reconfig.model.tags import Tags

ADD_CONTROLLABLE = "give net.line a column controllable, with True for each line that can be switched"


def held_back(network: Network, gear: Switchgear, tags: Tags) -> np.ndarray:
    """By edge: the switches that only the option `controllable` keeps from a search.

    Those are the locked ones, and the open ones that do not move unasked, such as that of a standby transformer.
    """
    edges = network.edges
    is_locked = (edges.element == "switch") & ~gear.isolates
    is_standby = edges.switchable & ~edges.closed & ~edges.movable
    joins_like_buses = np.equal(*network.nodes.base_kv[edges.ends].T) | edges.is_transformer
    return (is_locked | is_standby) & joins_like_buses & ~tags.locked_open(network)


def freeing(network: Network, gear: Switchgear, edges: Iterable[int]) -> str:
    """Some of the switches that are `held_back`, with why, and the option that frees them."""
    table = network.edges
    named = []
    for edge in (edges := list(edges)):
        if not gear.isolates[edge]:
            why = "locked"
        elif table.is_transformer[table.owner[edge]]:
            why = f"of the standby {network.describe(table.owner[edge])}"
        else:
            why = "at high voltage"
        named.append(f"{network.describe(edge)} ({why})")
    option = listing(f"{table.index[edge]}: True" for edge in edges)
    return f"{listing(named)}, which controllable={{{option}}} frees"


def has_open_points_only(network: Network, gear: Switchgear) -> bool:
    """Whether a grid has fewer closed switches along its feeders than open points, and lines without any."""
    edges = network.edges
    sectionalisers = edges.movable & edges.closed & ~gear.clears_faults
    return bool(bare_lines(network).any()) and sectionalisers.sum() < (edges.movable & ~edges.closed).sum()


def bare_lines(network: Network) -> np.ndarray:
    """By edge: the lines in service that have no switch, and are not their own."""
    edges = network.edges
    has_switch = np.zeros(len(edges.closed), dtype=bool)
    has_switch[edges.owner[edges.switchable]] = True
    return (edges.element == "line") & edges.closed & ~has_switch
