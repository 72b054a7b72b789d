"""From somebody's own switching state to the edges of a network."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import STATE_COLUMN, ConvertedGrid, closed_in
from pp_reconfig.adapters.grid import Grid, Signature, is_net, states_of
from pp_reconfig.model.errors import InputError, first_of
from pp_reconfig.model.network import Edges

_IN_SERVICE = ("bus", "line", "trafo", "trafo3w", "impedance", "ext_grid", "switch")
_EXAMPLE = "Give {switch index: closed}, such as {14: True, 27: False}, or the same grid switched otherwise."


def closed_as(grid: Grid, converted: ConvertedGrid, state: object) -> np.ndarray:
    """By edge. `state` is by index, or is a grid."""
    edges = converted.network.edges
    if isinstance(state, Mapping) and "bus" in state:
        _check_same_but_for_switches(grid, state, edges)
        return np.where(edges.switchable, closed_in(state, edges), edges.closed)
    if not isinstance(state, Mapping | pd.Series):
        raise InputError(f"state is {state!r:.60}. {_EXAMPLE}")
    own = np.flatnonzero(edges.switchable)
    # An index means a switch. Only where no switch has it, it means a line that is its own.
    own = own[np.argsort(edges.element[own] == "switch", kind="stable")]
    edge_of = dict(zip(edges.index[own].tolist(), own.tolist(), strict=True))
    closed = edges.closed.copy()
    for index, flag in state.items():
        is_idle_switch = is_net(grid) and index in grid["switch"].index
        if not isinstance(flag, bool | np.bool_ | int | np.integer) or flag not in (0, 1):
            raise InputError(
                f"state has {flag!r:.40} for switch {index!r:.40}. Give True for closed, or False."
            )
        if index in edge_of and not (is_idle_switch and edges.element[edge_of[index]] != "switch"):
            closed[edge_of[index]] = flag
        elif not is_idle_switch:
            raise InputError(
                f"state names switch {index!r:.40}, and the grid has none with that index. {_EXAMPLE}"
            )
        elif grid["switch"].at[index, "closed"] != flag:
            raise InputError(
                f"state moves switch {index}, which sits on something out of service. Leave it out."
            )
    return closed


def _check_same_but_for_switches(grid: Grid, other: Grid, edges: Edges) -> None:
    try:
        Signature.of(grid).check(other)
    except InputError:
        raise InputError(f"state has other buses, branches or switches than the grid. {_EXAMPLE}") from None
    for element in _IN_SERVICE if is_net(grid) else ("branch",):
        column = STATE_COLUMN.get(element, "in_service")
        given = states_of(grid, element, column)
        differing = given.index[states_of(other, element, column).reindex(given.index) != given]
        switches = edges.index[edges.switchable & (edges.element == element)]
        if (index := first_of(differing.difference(switches))) is not None:
            raise InputError(
                f"{element} {index}: {column} differs in state, and no switching operation changes that. Make it "
                "the same in both grids."
            )
