"""The result of `restore`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change, Grid, write_changes
from pp_reconfig.model.errors import counted, describe, listing
from pp_reconfig.model.limits import VIOLATION_COLUMNS
from pp_reconfig.restoration.planner import Outage, Solution
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import Run, power_text
from pp_reconfig.studies.common.switching import SwitchingResult, extremes_text
from pp_reconfig.studies.restore import tables
from pp_reconfig.studies.restore.prepared import PreparedGrid, Violation
from pp_reconfig.studies.restore.sheet import Sheet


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
    loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    fails_from_step: object  # of the demand; None if the plan holds throughout
    unsupplied: pd.DataFrame
    alternatives: pd.DataFrame
    ties: pd.DataFrame
    back_to_normal: pd.DataFrame
    _faulted: np.ndarray  # edges
    _faulted_nodes: np.ndarray
    _disconnections: tuple[Change, ...]  # of the sources in the zone

    _title = "Restoration"
    _tables_in_summary = ("operations", "unsupplied", "alternatives", "ties", "back_to_normal")

    @property
    def feasible(self) -> bool:
        """Whether the plan meets every limit, but for violations that were there before and have not grown."""
        return bool(self.violations["existing"].all())

    def _changes(self) -> list[Change]:
        return [*super()._changes(), *self._disconnections]

    def _write(self, grid: Grid, changes: list[Change]) -> None:
        """Isolation also moves what the signature counts on, such as a transformer's switch."""
        written, signature = {change[:3] for change in changes}, self._run.signature
        assumed = tuple(
            (element, column, states[[(element, index, column) not in written for index in states.index]])
            for element, column, states in signature.assumed
        )
        replace(signature, assumed=assumed).check(grid)
        write_changes(grid, changes)

    def _faults(self) -> tuple[Sequence[int], Sequence[int]]:
        return self._faulted.tolist(), self._faulted_nodes.tolist()

    def _verdict(self) -> str:
        existing = int(self.violations["existing"].sum())
        if not self.feasible:
            since = "" if self.fails_from_step is None else f", from step {self.fails_from_step}"
            return f"NOT FEASIBLE, {counted(len(self.violations) - existing, 'new violation')}{since}"
        return f"no new violation, {existing:,} from before the fault" if existing else "all limits met"

    def _facts(self) -> dict[str, str]:
        isolating = int((self.operations.stage == "isolate").sum())
        proof = "proven minimal" if self.proven_minimal else "not proven minimal"
        customers = counted(round(self.unsupplied_customers), "customer")
        return {
            "Faults": listing(describe(*fault) for fault in self.faults),
            "Operations": f"{isolating} to isolate, {len(self.operations) - isolating} to restore ({proof})",
            "Restored": power_text(self.restored_mw),
            "Unsupplied": f"{power_text(self.unsupplied_mw)}, {customers}",
            "Interruption": f"{self.energy_not_supplied_mwh:,.3f} MWh and {self.customer_minutes:,.0f} customer "
            f"minutes, for a repair in {self.repair_hours:g} h",
            "Loss": power_text(self.loss_mw),
            **extremes_text(self.min_vm_pu, self.max_loading_percent),
        }


def wrap(
    prepared: PreparedGrid, outage: Outage, solution: Solution, budget: Budget, run: Callable[[str], Run]
) -> Restoration:
    sheet, verified = Sheet(prepared, outage, solution), prepared.verify(outage, solution.closed)
    energy_mwh, customer_minutes = sheet.interruption()
    notes = [*_notes(prepared, outage, solution), *sheet.notes, *budget.notes()]
    return Restoration(
        faults=[(fault.element, fault.label) for fault in outage.faults],
        operations=sheet.operations(),
        restored_mw=sheet.restored_mw(sheet.live),
        unsupplied_mw=sheet.unsupplied_mw(sheet.live),
        unsupplied_customers=sheet.unsupplied_customers(sheet.live),
        proven_minimal=solution.problem.proven,
        repair_hours=float(prepared.hours.sum()),
        energy_not_supplied_mwh=energy_mwh,
        customer_minutes=customer_minutes,
        loss_mw=verified.loss_mw,
        min_vm_pu=verified.min_vm_pu,
        max_loading_percent=verified.max_loading_percent,
        fails_from_step=verified.fails_from_step,
        violations=_violation_table(prepared, verified.violations),
        unsupplied=pd.DataFrame(
            tables.dark_parts(prepared, outage, solution, sheet.live), columns=tables.DarkPart._fields
        ),
        alternatives=tables.alternatives(prepared, outage, solution, sheet, budget),
        ties=tables.ties(prepared, outage, solution, sheet.isolated),
        back_to_normal=sheet.back_to_normal(),
        notes=tuple(notes),
        _network=prepared.grid.network,
        _closed=solution.closed,
        _faulted=outage.isolation.faulted,
        _faulted_nodes=np.array(
            [node for fault in outage.faults if not fault.edges for node in fault.nodes], dtype=int
        ),
        _loading=prepared.heaviest(),
        _disconnections=tuple(map(prepared.grid.disconnection, prepared.generators_in(outage, sources=True))),
        _run=run(verified.sentence),
    )


def _violation_table(prepared: PreparedGrid, rows: list[Violation]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*VIOLATION_COLUMNS, "step", "existing"]).astype({"existing": bool})
    return table.drop(columns="step") if prepared.demand is None else table


def _notes(prepared: PreparedGrid, outage: Outage, solution: Solution) -> list[str]:
    notes = [] if prepared.demand is None else list(prepared.demand._notes)
    if idle := [describe(*fault[:3]) for fault in outage.faults if not (fault.edges or fault.nodes)]:
        notes.append(f"Out of service already, so there is nothing to isolate: {listing(idle)}.")
    if units := [describe(*unit[:3]) for unit in prepared.generators_in(outage, sources=False)]:
        notes.append(
            f"Generation in the zone could feed it. Disconnect and lock before work starts: {listing(units, 40)}."
        )
    moved = solution.closed != outage.isolation.closed
    isolated = outage.network.supplied(outage.isolation.closed)
    if (moved & ~solution.closed & isolated[outage.network.edges.ends[:, 0]]).any():
        notes.append(
            "Load moves between healthy feeders. To stay radial, it is off between opening and closing."
        )
    return notes
