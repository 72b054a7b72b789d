"""What a restoration would reach under other rules: without margins, without interruption, or with switches freed."""

import numpy as np

from pp_reconfig.answers.price import Interruption
from pp_reconfig.model.errors import ConvergenceError, counted, describe, listing
from pp_reconfig.operations.held_back import ADD_CONTROLLABLE, bare_lines, freeing, has_open_points_only
from pp_reconfig.outages.prepared import PreparedGrid
from pp_reconfig.outages.sheet import Sheet
from pp_reconfig.presentation.units import load_unit
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.planner import Planner, Solution

_SAME_MW = 1e-9


def without_margins(planner: Planner, solution: Solution, sheet: Sheet) -> list[str]:
    """A sentence on what the technical limits would restore, where a planning margin keeps load without supply."""
    outage = planner.outage
    if solution.plan.complete or not solution.problem.sections.weight.any():
        return []
    if (checker := outage.checker.without_margins(outage.rules.gear.has_trip_setting)) is None:
        return []
    execution = planner.solve(checker).execution
    would = sheet.restored_mw(outage.network.supplied(execution.move.closed))
    does = sheet.restored_mw(sheet.live)
    if would <= does + _SAME_MW:
        return []
    operations = counted(len(execution.restoring), "operation")
    load = load_unit([would])
    return [
        f"A planning margin keeps load without supply: at 100 % and 0.9 to 1.1 pu, {operations} "
        f"would restore {load(would)} in place of {load(does)}"
    ]


def interruption(planner: Planner, solution: Solution, sheet: Sheet) -> Interruption:
    """Whom the plan interrupts, and what the best plan does that moves nobody's load in the dark."""
    outage = planner.outage
    found = Interruption.at(outage.rules.consumers, solution.execution.interrupted(outage))
    if not solution.execution.moved_in_the_dark(outage).any():
        return found
    quiet = planner.of(outage.under(outage.rules.closed_only())).solve()
    more_mw = sheet.unsupplied_mw(outage.network.supplied(quiet.closed)) - sheet.unsupplied_mw(sheet.live)
    if more_mw > _SAME_MW:
        otherwise = f"{load_unit([more_mw])(more_mw)} more would be without supply"
    elif not _meets_limits(outage, quiet) and _meets_limits(outage, solution):
        otherwise = "a limit would be broken"
    else:
        otherwise = f"it would take {counted(len(quiet.execution.restoring), 'operation')} to restore as much"
    return found._replace(otherwise=otherwise)


def obstacles(prepared: PreparedGrid, planner: Planner, solution: Solution, sheet: Sheet) -> list[str]:
    """Sentences on what alone keeps load without supply, or a limit broken."""
    outage = planner.outage
    found = _with_switches_freed(prepared, planner, solution, sheet)
    if spares := _spare_transformers(prepared, outage, sheet):
        found.append(f"Out of service, and would reach load without supply: {listing(spares)}")
    zone = outage.isolation.zone
    edges = outage.network.edges
    has_tie = (edges.movable & ~edges.closed)[outage.isolation.points].any()
    is_wide = (bare_lines(outage.network) & zone[edges.ends[:, 0]]).sum() > 1
    if (
        has_tie
        and is_wide
        and sheet.unsupplied_mw(~zone)
        and has_open_points_only(outage.network, outage.rules.gear)
    ):
        found.append(f"The zone is wide, as its lines have no switches. If they do, {ADD_CONTROLLABLE}")
    return found


def _with_switches_freed(
    prepared: PreparedGrid, planner: Planner, solution: Solution, sheet: Sheet
) -> list[str]:
    outage = planner.outage
    held = prepared.held_back
    if not held.any() or planner.budget.spent():
        return []
    zone = outage.isolation.zone
    could_shrink = (held & outage.given & outage.isolation.barred).any()
    holds = _meets_limits(outage, solution)
    if holds and not sheet.unsupplied_mw(sheet.live if could_shrink else sheet.live | zone):
        return []
    freed = prepared.freed.outage(outage.faults, planned=outage.planned)
    try:
        better = planner.of(freed).solve()
    except ConvergenceError:
        return []
    moved = dict.fromkeys(row.edge for row in better.execution.move.operations if held[row.edge])
    more_mw = sheet.unsupplied_mw(sheet.live) - sheet.unsupplied_mw(freed.network.supplied(better.closed))
    if not moved or not _meets_limits(freed, better):
        return []
    if more_mw > _SAME_MW:
        gain = f"supplies {load_unit([more_mw])(more_mw)} more"
    elif not holds:
        gain = "meets the limits"
    else:
        return []
    return [f"Another plan {gain}. All that it needs is {freeing(outage.network, outage.rules.gear, moved)}"]


def _spare_transformers(prepared: PreparedGrid, outage: Outage, sheet: Sheet) -> list[str]:
    """Those that are out of service, between supply and load that stays without."""
    is_waiting = outage.supplied & ~sheet.live & ~outage.isolation.zone
    if not outage.rules.consumers.load_mw[is_waiting].any():
        return []
    barred = {(own.element, own.label) for own in (*outage.faults, *outage.rules.tags.holding)}
    return [
        describe(spare.element, spare.label, spare.name)
        for spare in prepared.spare_transformers
        if (spare.element, spare.label) not in barred
        and sheet.live[spare.beside[0]]
        and np.any(is_waiting[list(spare.beside[1:])])
    ]


def _meets_limits(outage: Outage, solution: Solution) -> bool:
    loading = solution.execution.switcher.checker.loading
    return not outage.checker.under(loading).violations(solution.closed).any()
