"""`restore`: isolate faults, and resupply the most with the fewest operations."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from pp_reconfig.adapters.faults import Named
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.answers.control import warn_of_controllers
from pp_reconfig.answers.study_options import RestoreOptions
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.limits import Limits
from pp_reconfig.outages.prepared import PreparedGrid, RestoreMethod
from pp_reconfig.outages.verification import verify_every_row
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.restore.result import Restoration, wrap
from pp_reconfig.studies.restore.view import RestorationView


def restore(
    grid: Grid,
    faults: Sequence[Named] | Named,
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
) -> Restoration:
    """Isolate faults, and find the switching that resupplies the most. `grid` is left as it is.

    Plans rank by: limits met, most priority-weighted load, fewest (or cheapest) operations, least interruption,
    least loss.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        faults: What fails at the same time, each by table and index or name: `[("line", 12), ("bus", "B4")]`.
        method: "auto", "enumerate" or "ant_colony", or the parameter object of one.
        demand: The steps from the fault on. The plan holds the limits at each until the repair.
        limits: Replaces the grid's own voltage and loading limits.
        max_operations: The most switch operations after the isolation.
        controllable: Locks (False) or frees (True) switches, by index.
        repair_hours: From the fault to the repair. By default the whole demand, and without one 1 h.
        planned: The elements are taken out for work, so no breaker trips, and their load is moved away first.
        transition: "closed" moves load through a loop where that holds the limits. "open" always opens first.
            "closed_only" interrupts nobody to move load.
        cold_load: The factor on load at the moment when it is picked up.
        run_control: Whether the net's tap, shunt and DER controllers act. False freezes them.
        controls: Taps, shunts and inverters that the plan may set, where that saves switch operations or load.
        verify_all: Have Newton-Raphson solve every row of the plan and of the return to normal.
        seed: The same seed gives the same answer.
        time_limit_s: Ends the search early with its best plan. Verification comes on top.
    """
    budget = Budget(time_limit_s)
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
    prepared = PreparedGrid(grid, options, lambda finder: finder.find_all(faults))
    planner = prepared.planner(prepared.outage(prepared.faults), budget)
    run = partial(describe_run, prepared.grid, prepared.method, options, budget, RestorationView)
    result = wrap(grid, prepared, planner, planner.solve(), run)
    if verify_all:
        plans = [result.operations, result.back_to_normal]
        result = result._verified_further(verify_every_row(prepared, planner.outage, plans))
    warn_of_controllers(prepared.grid)
    warn_if_infeasible(result)
    return result
