"""The result of `restore`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import refuse_supply_to_tags
from pp_reconfig.adapters.converted import state_changes
from pp_reconfig.adapters.grid import Change, Grid, read_cells, write_changes
from pp_reconfig.adapters.tags import tag_changes
from pp_reconfig.answers.control import setpoint_fields, settled_notes
from pp_reconfig.answers.sheet import plan_notes
from pp_reconfig.model.errors import counted, describe, listing
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.notes import Code, tells
from pp_reconfig.model.service import Fault
from pp_reconfig.operations.limit_check import at_steps
from pp_reconfig.outages.auditing import audit_restoration, remit_for
from pp_reconfig.outages.prepared import PreparedGrid
from pp_reconfig.outages.sheet import NO_TIMES, Sheet, UnitOff
from pp_reconfig.outages.verification import verify
from pp_reconfig.presentation.units import energy_unit
from pp_reconfig.presentation.words import in_words
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.planner import Planner, Solution
from pp_reconfig.restoration.safety import (
    SafetyStep,
    breaker_notes,
    generation_notes,
    out_of_service_notes,
    safety_steps,
)
from pp_reconfig.studies.common.result import Run
from pp_reconfig.studies.common.switching import PlanBackdrop, SwitchingResult, plan_fields
from pp_reconfig.studies.restore import otherwise, tables
from pp_reconfig.studies.restore.release import check_stands_as_left, returned_by_release


class Context(NamedTuple):
    """The states that a plan is compared with."""

    normal: Network  # before the fault
    network: Network  # without the sources that are lost
    isolated: np.ndarray  # by edge: closed once the faults are isolated
    loading: Injections  # at each step until the repair
    dark_mw: float  # these two in the isolated state
    dark_customers: float


@dataclass(frozen=True, kw_only=True)
class RestorationBackdrop(PlanBackdrop):
    """The states around the plan, and where the faults lie."""

    context: Context
    alternatives: list[np.ndarray]
    faulted: np.ndarray
    faulted_nodes: np.ndarray


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Restoration(SwitchingResult):
    """A plan for the time until the repair. Over a demand, powers are means and the extremes are the worst."""

    faults: list[tuple[str, int]]
    restored_mw: float  # dark once the faults are isolated, and resupplied by the plan
    unsupplied_mw: float  # dark until the repair, the zone included
    unsupplied_customers: float
    proven_minimal: bool  # no plan supplies more, and none as much with fewer or cheaper operations
    repair_hours: float
    energy_not_supplied_mwh: float
    customer_minutes: float
    generation_lost_mwh: float  # of units that are kept off, or that trip
    loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    fails_from_step: object  # of the demand; None if the plan holds throughout
    unsupplied: pd.DataFrame
    alternatives: pd.DataFrame
    ties: pd.DataFrame
    back_to_normal: pd.DataFrame
    safety_steps: pd.DataFrame  # those that make the zone safe, and those that hand it back
    generation_off: pd.DataFrame
    _context: Context
    _faults: Sequence[Fault]
    _returned: Sequence[Fault]  # those of them whose tags `release` clears
    _alternatives: list[np.ndarray]  # the state of each, by edge
    _faulted: np.ndarray  # edges
    _faulted_nodes: np.ndarray
    _disconnections: tuple[
        Change, ...
    ]  # of the sources in the zone, the generation kept off and the dark buses
    _as_given: tuple[Change, ...]  # what those cells held, and those of the setpoints

    _title = "Restoration"
    _main_tables = ("operations", "unsupplied", "alternatives", "ties", "back_to_normal", "safety_steps")

    @property
    def feasible(self) -> bool:
        """Whether the plan meets every limit, but for violations that were there before and have not grown."""
        return bool(self.violations["existing"].all())

    def release(self, grid: Grid) -> None:
        """Carry out `back_to_normal` in a grid that the plan was applied to, and clear the tags that it set."""
        replace(self._run.signature, assumed=()).check(grid)
        check_stands_as_left(grid, self._context.normal, self._closed)
        changes = self._returning_changes()
        refuse_supply_to_tags(grid, changes)
        write_changes(grid, changes)

    def _changes(self) -> list[Change]:
        return [*super()._changes(), *self._disconnections, *tag_changes(self._faults, tagged=True)]

    def _returning_changes(self) -> list[Change]:
        """The cells that `release` writes."""
        normal = self._context.normal.edges
        states = state_changes(normal, normal.closed, np.flatnonzero(normal.closed != self._closed))
        return [*states, *self._as_given, *tag_changes(self._returned, tagged=False)]

    def _verdict(self) -> str:
        existing = int(self.violations["existing"].sum())
        if not self.feasible:
            since = "" if self.fails_from_step is None else f", from step {in_words(self.fails_from_step)}"
            return f"NOT FEASIBLE, {counted(len(self.violations) - existing, 'violation')} since the fault{since}"
        return f"no new violation, {existing:,} from before the fault" if existing else "all limits met"

    def _backdrop(self) -> RestorationBackdrop:
        return RestorationBackdrop(
            **vars(super()._backdrop()),
            context=self._context,
            alternatives=self._alternatives,
            faulted=self._faulted,
            faulted_nodes=self._faulted_nodes,
        )


def wrap(
    given: Grid, prepared: PreparedGrid, planner: Planner, solution: Solution, run: Callable[[str], Run]
) -> Restoration:
    outage = planner.outage
    grid = prepared.grid
    sheet = Sheet(prepared, outage, solution.execution)
    verified = verify(prepared, outage, solution.execution)
    (energy_mwh, customer_minutes) = sheet.interruption()
    (back, back_rows) = sheet.back_to_normal()
    interruption = otherwise.interruption(planner, solution, sheet)
    units_off = sheet.generation_off()
    notes = [
        *plan_notes(row.row for row in sheet.rows),
        *interruption.notes(),
        *(f"{sentence}." for sentence in otherwise.obstacles(prepared, planner, solution, sheet)),
        *(
            f"{sentence}. The option limits, or emergency limits, allow it."
            for sentence in otherwise.without_margins(planner, solution, sheet)
        ),
        *_notes(prepared, outage, units_off),
        *plan_notes(back_rows, "The return to normal", len(sheet.rows) + 1),
        *solution.problem.notes,
        *settled_notes(verified.settled),
        *verified.notes,
    ]
    out = [*prepared.generators_in(outage, sources=True), *sheet.kept_off.values()]
    in_zone = [*prepared.generators_in(outage, sources=True), *prepared.generators_in(outage, sources=False)]
    loading = solution.execution.switcher.checker.loading
    alternatives, states = tables.alternatives(prepared, planner, solution, sheet)
    disconnections = (*map(grid.disconnection, out), *grid.de_energised(~sheet.live))
    regulated = setpoint_fields(grid, solution.execution.positions, verified.settled, sheet.setpoints)
    result = Restoration(
        faults=[(fault.element, fault.label) for fault in outage.faults],
        **plan_fields(
            grid, outage.rules.gear, sheet.operations(), interruption, has_demand=bool(prepared.demand)
        ),
        restored_mw=sheet.restored_mw(sheet.live),
        unsupplied_mw=sheet.unsupplied_mw(sheet.live),
        unsupplied_customers=sheet.unsupplied_customers(sheet.live),
        proven_minimal=solution.proven,
        repair_hours=float(prepared.hours.sum()),
        energy_not_supplied_mwh=energy_mwh,
        customer_minutes=customer_minutes,
        generation_lost_mwh=sum((unit.energy_mwh for unit in units_off), 0.0),
        generation_off=pd.DataFrame(units_off, columns=UnitOff._fields),
        safety_steps=pd.DataFrame(safety_steps(outage, in_zone), columns=SafetyStep._fields),
        loss_mw=verified.loss_mw,
        min_vm_pu=verified.min_vm_pu,
        max_loading_percent=verified.max_loading_percent,
        fails_from_step=verified.fails_from_step,
        **verified.tables(prepared.demand is not None),
        **regulated,
        unsupplied=pd.DataFrame(
            tables.dark_parts(planner, solution, sheet.live), columns=tables.DarkPart._fields
        ),
        alternatives=alternatives,
        ties=tables.ties(outage, solution),
        back_to_normal=back,
        notes=(*notes, *planner.budget.notes()),
        _context=Context(
            outage.normal.network,
            outage.network,
            outage.isolation.closed,
            outage.rules.generation.running,
            sheet.unsupplied_mw(outage.live),
            sheet.unsupplied_customers(outage.live),
        ),
        _faults=outage.faults,
        _returned=returned_by_release(outage),
        _alternatives=states,
        _network=grid.network,
        _closed=solution.closed,
        _faulted=outage.isolation.faulted,
        _faulted_nodes=np.array(
            [node for fault in outage.faults if not fault.edges for node in fault.nodes], dtype=int
        ),
        _loading=at_steps(loading, [int(loading.load.real.sum(axis=1).argmax())])
        if prepared.demand or out
        else None,
        _disconnections=disconnections,
        _as_given=(
            *read_cells(given, [*disconnections, *regulated["_regulated"]]),
            *grid.energised(outage.normal.supplied),
        ),
        _run=run(verified.sentence),
    )
    audit_restoration(
        remit_for(prepared, outage), result.operations, result._changes(), back, result._returning_changes()
    )
    return result


def _notes(prepared: PreparedGrid, outage: Outage, units_off: list[UnitOff]) -> list[str]:
    network = outage.normal.network
    notes = [] if prepared.demand is None else list(prepared.demand._notes)
    if tripped := [
        network.describe(edge) for edge in np.flatnonzero(network.edges.closed != outage.given).tolist()
    ]:
        notes.append(f"The grid is taken to stand after the trip, with {listing(tripped)} closed before it.")
    if out := [
        describe(fault.element, fault.label, fault.name)
        for fault in outage.faults
        if not (fault.nodes or outage.given[list(fault.edges)].any())
    ]:
        needs = "" if outage.given[outage.isolation.opened].any() else ", so there is nothing to isolate"
        notes.append(f"Out of service already{needs}: {listing(out)}.")
    if any(fault.beside for fault in outage.faults):
        notes.append("The return to normal ends at the grid as given: put what is out of service back first.")
    if unguarded := [
        describe(fault.element, fault.label, fault.name)
        for fault, found in outage.protection.items()
        if found is None
    ]:
        notes.append(
            f'No breaker, recloser or fuse (such as a switch of type "CB") lies between {listing(unguarded)} and the '
            "source. The plan leaves out the protection that clears the fault, and opens the feeding side first."
        )
    notes += generation_notes(prepared.generators_in(outage, sources=False))
    notes += out_of_service_notes(outage)
    notes += breaker_notes(outage)
    if kept := [unit for unit in units_off if tells(unit.reason, Code.KEPT_OFF)]:
        energy_mwh = sum(unit.energy_mwh for unit in kept)
        names = listing(describe(unit.element, unit.index, unit.name) for unit in kept)
        notes.append(
            f"Kept off until the return to normal, as its export would break a limit: {names}. That loses "
            f"{energy_unit([energy_mwh])(energy_mwh)}."
        )
    if len(dead := network.nodes.bus[~outage.supplied[: network.bus_count]]):
        notes.append(f"De-energised apart from the fault, and left so: bus {listing(dead, 20)}.")
    if len(doubtful := network.nodes.bus[outage.in_doubt[: network.bus_count]]):
        notes.append(
            f"The switches do not show that this outage cut off bus {listing(doubtful)}. If it did, and nobody "
            "works there, give the grid as it stood before: close the switch that fed that part."
        )
    return [*notes, *prepared.notes, *([NO_TIMES] if not outage.rules.gear.minutes.any() else [])]
