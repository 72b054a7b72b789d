"""What a plan is not held to, and which data the grid lacks for that."""

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.failures import net_of
from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.model.errors import counted, listing
from pp_reconfig.model.service import Switchgear
from pp_reconfig.operations.switchgear import kind_of

_FOR_FAULT_LEVELS = {
    "ext_grid": ("s_sc_max_mva", "s_sc_min_mva"),
    "sgen": ("k",),
    "line": ("endtemp_degree",),
}
_FOR_PHASES: dict[str, tuple[str, ...]] = {"line": ("r0_ohm_per_km",), "trafo": ("vk0_percent",)}


def not_checked(
    grid: ConvertedGrid, gear: Switchgear, operated: np.ndarray, *, has_demand: bool
) -> tuple[str, ...]:
    """`operated` marks the edges that a plan may move."""
    net = net_of(grid)
    edges = grid.network.edges
    found = [
        "fault levels" + _lacking(net, _FOR_FAULT_LEVELS),
        "protection and its grading" + _lacking_settings(net, gear),
        "supply after a further fault (N-1)",
        "unbalance between phases" + _lacking(net, _FOR_PHASES),
    ]
    if not has_demand:
        found.append("other load and generation than as given (missing: a demand)")
    is_unrated = np.isin(edges.element, ["line", "trafo", "branch"]) & np.isinf(edges.rating).all(axis=1)
    if count := int(is_unrated.sum()):
        found.append(f"the loading of {counted(count, 'branch')} (missing: a rating)")
    untyped = [
        edge
        for edge in np.flatnonzero(operated & edges.switchable).tolist()
        if kind_of(str(gear.written[edge])) is None
    ]
    if untyped:
        found.append(f"that {counted(len(untyped), 'switch')} can break load (missing: a known type)")
    return tuple(found)


def _lacking(net: Grid | None, columns: dict[str, tuple[str, ...]]) -> str:
    if net is None:
        return " (missing: a case has no such data)"
    empty = [
        f"{element}.{column}"
        for element, names in columns.items()
        for column in names
        if np.isnan(numbers(net[element], column)).any()
    ]
    return f" (missing: {listing(empty)})" if empty else ""


def _lacking_settings(net: Grid | None, gear: Switchgear) -> str:
    if gear.has_trip_setting.any() or (net is not None and len(net.get("protection", ()))):
        return ""
    return " (missing: its settings)"
