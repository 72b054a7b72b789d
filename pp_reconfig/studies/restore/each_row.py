"""The cells of `restore_each` for the faults of one zone."""

from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.audit.records import SET
from pp_reconfig.model.errors import ReconfigError
from pp_reconfig.model.notes import Code, tells
from pp_reconfig.model.service import Fault
from pp_reconfig.operations.breaches import are_among, in_words
from pp_reconfig.outages.auditing import audit_sheet, remit_for
from pp_reconfig.outages.prepared import NoSourceLeft, PreparedGrid
from pp_reconfig.outages.screening import OWN_NEWTON
from pp_reconfig.outages.sheet import ISOLATE, KEEP_OFF, RESTORE, Sheet
from pp_reconfig.outages.verification import AT_PICKUP, Finding, verify, verify_every_row
from pp_reconfig.restoration.diagnosis import FROM_EXPORT
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.planner import Solution
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.restore.otherwise import obstacles, without_margins
from pp_reconfig.studies.restore.tables import dark_parts

_UNSOLVED = {"feasible": False, "fully_restored": False, "operations": 0, "proven_minimal": False}
_UNSOLVED_TEXTS = {"isolate": "", "restore": "", "verified_by": ""}
_MOST_REASONS = 3  # those of the largest dark parts


class ZoneTask(NamedTuple):
    """What every worker is sent."""

    prepared: PreparedGrid
    time_limit_s: float | None
    by_judge: bool  # the grid's own Newton-Raphson solves each end state
    every_row: bool  # and each row


def solve_zone(task: ZoneTask, fault: Fault) -> dict[str, Any]:
    """The cells that the faults of one zone share. A failure is this zone's alone."""
    try:
        return _plan_cells(task, fault)
    except NoSourceLeft:
        return _blackout_cells(task.prepared, fault)
    except ReconfigError as error:
        return _UNSOLVED | _UNSOLVED_TEXTS | {"reason": str(error)}


def _plan_cells(task: ZoneTask, fault: Fault) -> dict[str, Any]:
    prepared = task.prepared
    outage = prepared.outage([fault])
    planner = prepared.planner(outage, Budget(task.time_limit_s))
    solution = planner.solve()
    sheet = Sheet(prepared, outage, solution.execution, remarks=task.every_row)
    audit_sheet(remit_for(prepared, outage), sheet, sheet.end)
    verified = verify(prepared, outage, solution.execution, by_judge=task.by_judge)
    if task.every_row:
        verify_every_row(prepared, outage, [sheet.operations()])
    complete = not sheet.unsupplied_mw(sheet.live | outage.isolation.zone)
    dark = [] if complete else dark_parts(planner, solution, sheet.live)
    dark = sorted((part for part in dark if part.load_mw), key=lambda part: -part.load_mw)
    reasons = [part.reason for part in dark if not tells(part.reason, Code.IN_THE_ZONE)][:_MOST_REASONS]
    reasons += [*without_margins(planner, solution, sheet), *obstacles(prepared, planner, solution, sheet)]
    reasons += solution.problem.notes
    reasons += [note for note in verified.notes if tells(note, Code.HUNTING)]
    if not np.array_equal(outage.supplied, prepared.normal.supplied):
        reasons.append("the grid is taken to stand after the trip")
    if broken := [finding for finding in verified.findings if not finding.existing]:
        reasons.insert(0, f"no plan meets the limits: {_cause(outage, solution, broken)}")
    energy_mwh, customer_minutes = sheet.interruption()
    return {
        "feasible": not broken,
        "fully_restored": complete,
        "operations": sheet.count(RESTORE),
        "proven_minimal": solution.proven,
        "restored_mw": sheet.restored_mw(sheet.live),
        "unsupplied_mw": sheet.unsupplied_mw(sheet.live),
        "zone_mw": sheet.unsupplied_mw(~outage.isolation.zone),
        "unsupplied_customers": sheet.unsupplied_customers(sheet.live),
        "energy_not_supplied_mwh": energy_mwh,
        "customer_minutes": customer_minutes,
        "interrupted_customers": outage.rules.consumers.customers[
            solution.execution.interrupted(outage)
        ].sum(),
        "generation_lost_mwh": sum(unit.energy_mwh for unit in sheet.generation_off()),
        "min_vm_pu": verified.min_vm_pu,
        "max_loading_percent": verified.max_loading_percent,
        "isolate": _in_words(sheet, ISOLATE),
        "restore": _in_words(sheet, KEEP_OFF, RESTORE),
        "reason": "; ".join(reasons),
        "verified_by": OWN_NEWTON if verified.end_state else prepared.grid.judge,
        "end_state": verified.end_state,
    }


def _cause(outage: Outage, solution: Solution, broken: list[Finding]) -> str:
    worst = max(broken, key=lambda finding: finding.violation.excess)
    words = in_words(outage.network, worst.violation)
    if worst.status == AT_PICKUP:
        return f"at pickup, {words}"
    idle = outage.checker.under(outage.rules.generation.without(~outage.rules.generation.none()))
    (is_without_export_too,) = are_among(outage.network, [worst.violation], idle.rows(solution.closed))
    return words if is_without_export_too else words + FROM_EXPORT


def _blackout_cells(prepared: PreparedGrid, fault: Fault) -> dict[str, Any]:
    normal = prepared.normal
    hours = prepared.hours.sum()
    load_mw, customers = (
        values * normal.supplied
        for values in (normal.rules.consumers.load_mw, normal.rules.consumers.customers)
    )
    return (
        _UNSOLVED
        | _UNSOLVED_TEXTS
        | {
            "restored_mw": 0.0,
            "unsupplied_mw": load_mw.sum(),
            "zone_mw": load_mw[normal.zones.isolate([fault]).zone].sum(),
            "unsupplied_customers": customers.sum(),
            "energy_not_supplied_mwh": load_mw.sum() * hours,
            "customer_minutes": customers.sum() * hours * 60,
            "reason": "no switch isolates it from the only supply",
        }
    )


def _in_words(sheet: Sheet, *stages: str) -> str:
    return ", ".join(
        f"{row.action} {row.element} {row.index}" + (f" to {row.setpoint:.4g}" if row.action == SET else "")
        for row, stage, *_ in sheet.rows
        if stage in stages
    )
