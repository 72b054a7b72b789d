"""Whether a return to normal still fits a grid. Other faults and work may have come since its plan was applied."""

import numpy as np

from pp_reconfig.adapters.converted import closed_in
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.errors import InputError, listing
from pp_reconfig.model.feeders import Feeders
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault
from pp_reconfig.model.tags import with_supply
from pp_reconfig.restoration.outage import Outage


def check_stands_as_left(grid: Grid, normal: Network, left: np.ndarray) -> None:
    """Refuse a grid that is switched otherwise than the plan `left` it, anywhere that the return depends on."""
    standing = closed_in(grid, normal.edges)
    if not (changed := standing != left).any():
        return
    returning = left != normal.edges.closed
    if returning.any() and np.array_equal(standing[returning], normal.edges.closed[returning]):
        raise InputError(
            "The grid does not stand as this plan leaves it, so there is nothing to return from. Call apply first. "
            "If you switched it back yourself, set tagged_out to False."
        )
    if in_the_way := np.flatnonzero(changed & _bears_on(normal, left, returning)).tolist():
        raise InputError(
            f"The return to normal no longer holds: {listing(map(normal.describe, in_the_way))} has moved since "
            "the plan was applied. Release any later fault or work first, or have switch_to order the way, with "
            "the option released."
        )


def returned_by_release(outage: Outage) -> list[Fault]:
    """Beside new faults, an earlier tag is somebody else's, unless the return to normal gives its element supply."""
    earlier = {(tag.element, tag.label) for tag in outage.rules.tags.holding}
    new = [fault for fault in outage.faults if (fault.element, fault.label) not in earlier]
    if not new:
        return list(outage.faults)
    normal = outage.normal.network
    live = with_supply(normal, outage.faults, normal.edges.closed)
    return [fault for fault in outage.faults if fault in new or fault in live]


def _bears_on(network: Network, left: np.ndarray, returning: np.ndarray) -> np.ndarray:
    """By edge: the feeders on which the return switches, and all that is no feeder in the same supplied part."""
    edges = network.edges
    closed = edges.closed | left
    feeder = Feeders(network).of_nodes(closed)
    of_edge = feeder[edges.ends].max(axis=1)
    part = network.parts(closed)
    is_joined = np.isin(part, part[edges.ends[returning]])[edges.ends].any(axis=1)
    if (of_edge[returning] < 0).any():  # it switches in a station, which bears on all
        return is_joined
    is_on_them = np.isin(feeder[edges.ends], of_edge[returning]).any(axis=1)
    return is_on_them | (is_joined & (of_edge < 0))
