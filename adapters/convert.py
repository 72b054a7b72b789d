"""From the user's grid to a `ConvertedGrid`."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.failures import failure_data, net_of
from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import Change, Grid, is_net, with_changes
from pp_reconfig.adapters.tags import has_tags
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.failures import Failures
from pp_reconfig.model.limits import Limits, as_limits
from pp_reconfig.model.service import Fault
from pp_reconfig.model.tags import TAG_COLUMN, names_of


def adapt(
    grid: Grid,
    limits: Limits | None = None,
    controllable: Mapping[int, bool] | None = None,
    *,
    faulted: Collection[tuple[str, int]] | None = None,
    run_control: bool = True,
    controls: Controls | None = None,
) -> ConvertedGrid:
    """Check and convert a grid. Only a net makes pandapower load.

    With `faulted`, which may be empty, it is for an outage. That has emergency limits and cut points, and keeps the
    faulted branches that are out of service.
    """
    wishes = {} if controllable is None else controllable
    if is_net(grid):
        from pp_reconfig.adapters.net.converted import ConvertedNet
        from pp_reconfig.adapters.net.regulation import regulate

        converted = ConvertedNet(grid, as_limits(limits), wishes, faulted=faulted)
        regulate(converted, run_control, controls)
        return converted
    if controls is not None:
        raise InputError(
            "controls: a switching study chooses setpoints in a pandapower net, and this is a case dict. Leave it "
            "out, and set the ratios and shunts with dispatch_reactive."
        )
    from pp_reconfig.adapters.matpower.converted import ConvertedCase

    return ConvertedCase(grid, as_limits(limits), wishes)


def adapt_for_outage(
    grid: Grid,
    limits: Limits | None,
    controllable: Mapping[int, bool] | None,
    choose: Callable[[FaultFinder], list[Fault]],
    **control: Any,
) -> tuple[ConvertedGrid, list[Fault]]:
    """The grid, and the faults that `choose` finds in it. Those that are out of service stay in its network."""
    converted = adapt(grid, limits, controllable, faulted=(), **control)
    faults = choose(converted.fault_finder())
    if out := [(fault.element, fault.label) for fault in faults if fault.beside and fault.element != "bus"]:
        converted = adapt(grid, limits, controllable, faulted=out, **control)
        faults = choose(converted.fault_finder())
    return converted, faults


def convert_what_is_modelled(
    grid: Grid, limits: Limits, controllable: Mapping[int, bool] | None, run_control: bool = True
) -> tuple[ConvertedGrid | None, list[str]]:
    """Every problem of a grid, and the grid without its unmodelled elements if nothing else is wrong."""
    found: list[str] = []
    if is_net(grid):
        from pp_reconfig.adapters.net import checks

        found = list(map(str, checks.problems(grid)))
        grid = checks.without_unmodelled(grid)
    try:
        return adapt(grid, limits, controllable, run_control=run_control), found
    except InputError as error:
        return None, list(dict.fromkeys([*found, str(error)]))


def outage_problems(grid: ConvertedGrid) -> list[str]:
    """Bad cells in the optional columns, which only the studies of outages refuse. Each reader names its first."""
    if (net := net_of(grid)) is None:
        return []
    from pp_reconfig.adapters.net import emergency, optional, service

    columns = optional.OptionalColumns(net)
    network = grid.network
    readers = (
        partial(emergency.with_emergency_limits, net),
        partial(service.cut_points, net),
        partial(service.consumers, columns, np.zeros(len(net.load)), network.node_count),
        partial(service.switchgear, columns, network.edges, {}),
        partial(failure_data, grid, Failures()),
    )
    found = []
    for read in readers:
        try:
            read()
        except InputError as error:
            found.append(f"{error} Only the studies of outages stop at this.")
    return list(dict.fromkeys(found))


def refuse_supply_to_tags(grid: Grid, changes: Collection[Change]) -> None:
    """Before cells are written into a grid, which may have got its tags since the study."""
    if not has_tags(grid):
        return
    holding = {(tag.element, tag.label) for tag in adapt(grid, run_control=False).tags.holding}
    live = adapt(with_changes(grid, changes), run_control=False).tags.ignored
    if energised := [tag for tag in live if (tag.element, tag.label) in holding]:
        raise InputError(
            f"This would give supply to {names_of(energised)}, which is tagged out. Release that first, or run "
            f"the study again on the grid as it stands. If nobody works there, set {TAG_COLUMN} to False."
        )


def idle_tap_notes(grid: Grid) -> list[str]:
    """On taps that are marked as automatic, and have no controller."""
    if not is_net(grid):
        return []
    from pp_reconfig.adapters.net.regulation import auto_tap_notes

    return auto_tap_notes(grid)
