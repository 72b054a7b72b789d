"""`restore_each`: the plan for every single fault, as one table."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.faults import FaultFinder, Named
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unchecked import not_checked
from pp_reconfig.answers.control import warn_of_controllers
from pp_reconfig.answers.study_options import RestoreOptions
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ReconfigWarning, counted
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.service import Fault
from pp_reconfig.outages.prepared import PreparedGrid, RestoreMethod
from pp_reconfig.outages.screening import FEW_ZONES, for_the_judge
from pp_reconfig.outages.sheet import NO_TIMES
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.parallel import Workers, check_executor, spread
from pp_reconfig.studies.restore.each_row import (
    ZoneTask,
    solve_zone,
)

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
    options = RestoreOptions(
        method=method,
        limits=limits,
        seed=seed,
        max_operations=max_operations,
        controllable=controllable,
        repair_hours=repair_hours,
        planned=planned,
        time_limit_s=time_limit_s,
        transition=transition,
        cold_load=cold_load,
        run_control=run_control,
        controls=controls,
        demand=demand,
    )
    prepared = PreparedGrid(grid, options, lambda finder: _chosen(finder, faults))
    warn_of_controllers(prepared.grid)
    chosen = prepared.faults
    keys = [prepared.normal.zones.key(fault) for fault in chosen]
    zones = dict(zip(keys, chosen, strict=True))
    number = {key: place for place, key in enumerate(zones)}
    by_judge = verify_all or len(zones) <= FEW_ZONES
    task = ZoneTask(prepared, time_limit_s, by_judge=by_judge, every_row=verify_all)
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
    table.attrs["notes"] = [*prepared.notes, *prepared.grid.control_notes] + (
        [NO_TIMES] if not prepared.normal.rules.gear.minutes.any() else []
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


def _solve_zones(task: ZoneTask, faults: list[Fault], executor: Workers) -> dict[int, dict[str, Any]]:
    """By zone. Should the judge not confirm a state of its sample, it solves all."""
    prepared = task.prepared
    solved = spread(
        solve_zone,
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
