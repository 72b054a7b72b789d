"""`restore_each`: the plan for every single fault, as one table."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.faults import FaultFinder, Named
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ReconfigError, ReconfigWarning, counted
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.service import Fault
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.parallel import Workers, check_executor, spread
from pp_reconfig.studies.restore.prepared import NoSourceLeft, PreparedGrid, RestoreMethod
from pp_reconfig.studies.restore.sheet import Sheet
from pp_reconfig.studies.restore.tables import IN_THE_ZONE, dark_parts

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
    "min_vm_pu": float,
    "max_loading_percent": float,
    "isolate": object,
    "restore": object,
    "reason": object,
}
_UNSOLVED = {"feasible": False, "fully_restored": False, "operations": 0, "proven_minimal": False}
_UNSOLVED_TEXTS = {"isolate": "", "restore": ""}
_MOST_REASONS = 3  # those of the largest dark parts
_ZONES_FOR_PROCESSES = 400  # fewer are done before the processes have started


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
    seed: int = 0,
    time_limit_s: float | None = None,
    executor: Workers = None,
) -> pd.DataFrame:
    """Solve single faults one by one as `restore` does, and give one row for each.

    Args:
        faults: Pairs as for `restore`, or whole tables such as "line". By default every branch and bus.
        time_limit_s: For the search of each fault.
        executor: A `concurrent.futures.Executor` or a Dask client. By default the local cores do the work.
    """
    check_executor(executor)
    options: dict[str, Any] = {"seed": seed, "max_operations": max_operations, "controllable": controllable}
    options |= {"repair_hours": repair_hours, "planned": planned, "time_limit_s": time_limit_s}
    prepared = PreparedGrid(grid, options | {"method": method, "demand": demand, "limits": limits})
    chosen = _chosen(prepared.grid.fault_finder(), faults)
    keys = [prepared.planner.zones.key(fault) for fault in chosen]
    zones = dict(zip(keys, chosen, strict=True))
    number = {key: place for place, key in enumerate(zones)}
    solved = spread(
        _solve_zone,
        (prepared, time_limit_s),
        list(zones.values()),
        executor=executor,
        budget=Budget(),
        text="Faults",
        processes=len(zones) > _ZONES_FOR_PROCESSES,
    )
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
    return table


def _chosen(finder: FaultFinder, faults: Any) -> list[Fault]:
    if faults is None:
        return finder.every()
    if isinstance(faults, str):
        return finder.every([faults])
    if isinstance(faults, list) and faults and all(isinstance(table, str) for table in faults):
        return list(dict.fromkeys(finder.every(faults)))
    return finder.find_all(faults)


def _solve_zone(shared: tuple[PreparedGrid, float | None], fault: Fault) -> dict[str, Any]:
    """The cells that the faults of one zone share. A failure is this zone's alone."""
    prepared, time_limit_s = shared
    try:
        return _plan_cells(prepared, fault, Budget(time_limit_s))
    except NoSourceLeft:
        return _blackout_cells(prepared, fault)
    except ReconfigError as error:
        return _UNSOLVED | _UNSOLVED_TEXTS | {"reason": str(error)}


def _plan_cells(prepared: PreparedGrid, fault: Fault, budget: Budget) -> dict[str, Any]:
    outage = prepared.outage([fault])
    solution = prepared.solve(outage, budget)
    sheet, verified = Sheet(prepared, outage, solution), prepared.verify(outage, solution.closed)
    complete = not sheet.unsupplied_mw(sheet.live | outage.isolation.zone)
    dark = [] if complete else dark_parts(prepared, outage, solution, sheet.live)
    dark = sorted((part for part in dark if part.load_mw), key=lambda part: -part.load_mw)
    reasons = [part.reason for part in dark if part.reason != IN_THE_ZONE][:_MOST_REASONS]
    broken = [violation for violation in verified.violations if not violation.existing]
    if broken:
        element, index, quantity, value, limit = max(broken, key=lambda row: abs(row.value - row.limit))[:5]
        reasons.insert(
            0, f"no plan meets the limits: {element} {index} has {quantity} {value:.4g} (limit {limit:.4g})"
        )
    energy_mwh, customer_minutes = sheet.interruption()
    return {
        "feasible": not broken,
        "fully_restored": complete,
        "operations": sheet.count("restore"),
        "proven_minimal": solution.problem.proven,
        "restored_mw": sheet.restored_mw(sheet.live),
        "unsupplied_mw": sheet.unsupplied_mw(sheet.live),
        "zone_mw": sheet.unsupplied_mw(~outage.isolation.zone),
        "unsupplied_customers": sheet.unsupplied_customers(sheet.live),
        "energy_not_supplied_mwh": energy_mwh,
        "customer_minutes": customer_minutes,
        "min_vm_pu": verified.min_vm_pu,
        "max_loading_percent": verified.max_loading_percent,
        "isolate": _in_words(sheet, "isolate"),
        "restore": _in_words(sheet, "restore"),
        "reason": "; ".join(reasons),
    }


def _blackout_cells(prepared: PreparedGrid, fault: Fault) -> dict[str, Any]:
    planner, hours = prepared.planner, prepared.hours.sum()
    load_mw, customers = (
        values * planner.supplied for values in (planner.consumers.load_mw, planner.consumers.customers)
    )
    return (
        _UNSOLVED
        | _UNSOLVED_TEXTS
        | {
            "restored_mw": 0.0,
            "unsupplied_mw": load_mw.sum(),
            "zone_mw": load_mw[planner.zones.isolate([fault]).zone].sum(),
            "unsupplied_customers": customers.sum(),
            "energy_not_supplied_mwh": load_mw.sum() * hours,
            "customer_minutes": customers.sum() * hours * 60,
            "reason": "no switch isolates it from the only supply",
        }
    )


def _in_words(sheet: Sheet, stage: str) -> str:
    rows = (line.row for line in sheet.lines if line.stage == stage)
    return ", ".join(f"{action} {element} {index}" for element, index, _, action, *_ in rows)
