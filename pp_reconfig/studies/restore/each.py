"""`restore_each`: the plan for every single fault, as one table."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.faults import FaultFinder, Named
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unchecked import not_checked
from pp_reconfig.audit.records import SET
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ReconfigError, ReconfigWarning, counted
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.service import Fault
from pp_reconfig.operations.breaches import in_words, tell_apart
from pp_reconfig.restoration.diagnosis import FROM_EXPORT
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.planner import Solution
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.parallel import Workers, check_executor, spread
from pp_reconfig.studies.common.control import warn_of_controllers
from pp_reconfig.studies.common.verification import HUNTING_NOTE
from pp_reconfig.studies.restore.auditing import audit_sheet, remit_for
from pp_reconfig.studies.restore.otherwise import obstacles, without_margins
from pp_reconfig.studies.restore.prepared import NoSourceLeft, PreparedGrid, RestoreMethod
from pp_reconfig.studies.restore.screening import FEW_ZONES, OWN_NEWTON, for_the_judge
from pp_reconfig.studies.restore.sheet import ISOLATE, KEEP_OFF, NO_TIMES, RESTORE, Sheet
from pp_reconfig.studies.restore.tables import IN_THE_ZONE, dark_parts
from pp_reconfig.studies.restore.verification import AT_PICKUP, Violation, verify, verify_every_row

_COLUMNS = {
    "element": object,
    "index": np.int64,
    "name": object,
    "zone": np.int64,
    "feasible": bool,
    "fully_restored": bool,
    "operations": np.int64,
    "proven_minimal": bool,
    "restored_mw": float,
    "unsupplied_mw": float,
    "zone_mw": float,
    "unsupplied_customers": float,
    "energy_not_supplied_mwh": float,
    "customer_minutes": float,
    "generation_lost_mwh": float,
    "interrupted_customers": float,
    "min_vm_pu": float,
    "max_loading_percent": float,
    "isolate": object,
    "restore": object,
    "reason": object,
    "verified_by": object,
}
_UNSOLVED = {"feasible": False, "fully_restored": False, "operations": 0, "proven_minimal": False}
_UNSOLVED_TEXTS = {"isolate": "", "restore": "", "verified_by": ""}
_MOST_REASONS = 3  # those of the largest dark parts
_ZONES_FOR_PROCESSES = 400  # fewer are done before the processes have started


class _Task(NamedTuple):
    """What every worker is sent."""

    prepared: PreparedGrid
    time_limit_s: float | None
    by_judge: bool  # the grid's own Newton-Raphson solves each end state
    every_row: bool  # and each row


def restore_each(
    grid: Grid,
    faults: Sequence[Named] | Sequence[str] | str | None = None,
    *,
    method: RestoreMethod = "auto",
    demand: Profiles | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    controllable: Mapping[int, bool] | None = None,
    repair_hours: float | None = None,
    planned: bool = False,
    transition: str = "closed",
    cold_load: float = 1.0,
    run_control: bool = True,
    controls: Controls | None = None,
    verify_all: bool = False,
    seed: int = 0,
    time_limit_s: float | None = None,
    executor: Workers = None,
) -> pd.DataFrame:
    """Solve single faults one by one as `restore` does, and give one row for each.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        faults: Pairs as for `restore`, or whole tables such as "line". By default every branch and bus.
        method: As in `restore`.
        demand: As in `restore`.
        limits: As in `restore`.
        max_operations: As in `restore`.
        controllable: As in `restore`.
        repair_hours: As in `restore`.
        planned: As in `restore`.
        transition: As in `restore`.
        cold_load: As in `restore`.
        run_control: As in `restore`.
        controls: As in `restore`.
        verify_all: Have `runpp` solve every row of every plan. By default it solves the worst end states and a
            sample, and a Newton-Raphson on the converted grid the others. The column `verified_by` says which.
        seed: As in `restore`.
        time_limit_s: For the search of each fault.
        executor: A `concurrent.futures.Executor` or a Dask client. By default the local cores do the work.
    """
    check_executor(executor)
    faults = list(faults) if isinstance(faults, Iterator) else faults
    options: dict[str, Any] = {"seed": seed, "max_operations": max_operations, "controllable": controllable}
    options |= {"repair_hours": repair_hours, "planned": planned, "time_limit_s": time_limit_s}
    options |= {
        "transition": transition,
        "cold_load": cold_load,
        "run_control": run_control,
        "controls": controls,
    }
    prepared = PreparedGrid(
        grid,
        options | {"method": method, "demand": demand, "limits": limits},
        lambda finder: _chosen(finder, faults),
    )
    warn_of_controllers(prepared.grid)
    chosen = prepared.faults
    keys = [prepared.normal.zones.key(fault) for fault in chosen]
    zones = dict(zip(keys, chosen, strict=True))
    number = {key: place for place, key in enumerate(zones)}
    by_judge = verify_all or len(zones) <= FEW_ZONES
    task = _Task(prepared, time_limit_s, by_judge=by_judge, every_row=verify_all)
    solved = _solve_zones(task, list(zones.values()), executor)
    rows = [
        {"element": fault.element, "index": fault.label, "name": fault.name, "zone": number[key]}
        | solved[number[key]]
        for fault, key in zip(chosen, keys, strict=True)
        if number[key] in solved
    ]
    if missing := len(chosen) - len(rows):
        warnings.warn(
            f"Stopped early: the table lacks {counted(missing, 'fault')}.", ReconfigWarning, stacklevel=2
        )
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    table.attrs["missing"] = missing
    gear = prepared.normal.rules.gear
    table.attrs["not_checked"] = list(
        not_checked(prepared.grid, gear, gear.isolates, has_demand=demand is not None)
    )
    table.attrs["notes"] = [*prepared.notes, *prepared.grid.control_notes] + [NO_TIMES] * (
        not prepared.normal.rules.gear.minutes.any()
    )
    return table


def _chosen(finder: FaultFinder, faults: Any) -> list[Fault]:
    if faults is None:
        return finder.every()
    if isinstance(faults, str):
        return finder.every([faults])
    if isinstance(faults, list) and faults and all(isinstance(table, str) for table in faults):
        return list(dict.fromkeys(finder.every(faults)))
    return finder.find_all(faults)


def _solve_zones(task: _Task, faults: list[Fault], executor: Workers) -> dict[int, dict[str, Any]]:
    """By zone. Should the judge not confirm a state of its sample, it solves all."""
    prepared = task.prepared
    solved = spread(
        _solve_zone,
        task,
        faults,
        executor=executor,
        budget=Budget(),
        text="Faults",
        processes=len(faults) > _ZONES_FOR_PROCESSES,
        in_turns=prepared.goes_in_turns,
    )
    ends = {zone: end for zone, cells in solved.items() if (end := cells.pop("end_state", None))}
    for zone in for_the_judge(solved, ends):
        if not ends[zone].is_confirmed(prepared.grid, prepared.timeline):
            return _solve_zones(task._replace(by_judge=True), faults, executor)
        solved[zone]["verified_by"] = prepared.grid.judge
    return solved


def _solve_zone(task: _Task, fault: Fault) -> dict[str, Any]:
    """The cells that the faults of one zone share. A failure is this zone's alone."""
    try:
        return _plan_cells(task, fault)
    except NoSourceLeft:
        return _blackout_cells(task.prepared, fault)
    except ReconfigError as error:
        return _UNSOLVED | _UNSOLVED_TEXTS | {"reason": str(error)}


def _plan_cells(task: _Task, fault: Fault) -> dict[str, Any]:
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
    reasons = [part.reason for part in dark if part.reason != IN_THE_ZONE][:_MOST_REASONS]
    reasons += [*without_margins(planner, solution, sheet), *obstacles(prepared, planner, solution, sheet)]
    reasons += solution.problem.notes
    reasons += [note for note in verified.notes if note.startswith(HUNTING_NOTE)]
    if not np.array_equal(outage.supplied, prepared.normal.supplied):
        reasons.append("the grid is taken to stand after the trip")
    if broken := [violation for violation in verified.violations if not violation.existing]:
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


def _cause(outage: Outage, solution: Solution, broken: list[Violation]) -> str:
    worst = max(broken, key=lambda row: abs(row.value - row.limit))
    if worst.status == AT_PICKUP:
        return f"at pickup, {in_words(outage.network, worst)}"
    idle = outage.checker.under(outage.rules.generation.without(~outage.rules.generation.none()))
    is_export = tell_apart(outage.network, idle.rows(solution.closed), [worst])[0] == ["new"]
    return in_words(outage.network, worst) + FROM_EXPORT * is_export


def _blackout_cells(prepared: PreparedGrid, fault: Fault) -> dict[str, Any]:
    normal, hours = prepared.normal, prepared.hours.sum()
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
        f"{row.action} {row.element} {row.index}" + f" to {row.setpoint:.4g}" * (row.action == SET)
        for row, stage, *_ in sheet.rows
        if stage in stages
    )
