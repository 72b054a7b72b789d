"""`reconfigure`: the radial state of least loss, or of least yearly cost."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unused import unused_notes
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.failures import Costs, Failures
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.methods import Auto
from pp_reconfig.reconfiguration.methods import METHODS
from pp_reconfig.reconfiguration.methods.copt_ainet import CoptAiNet
from pp_reconfig.reconfiguration.methods.evolutionary.method import Evolutionary
from pp_reconfig.reconfiguration.methods.exact.method import Exact
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.auditing import audit_plan, remit_of
from pp_reconfig.studies.common.control import warn_of_controllers
from pp_reconfig.studies.common.every_row import Moments, verify_rows
from pp_reconfig.studies.common.operating import operating_rules, radial_states
from pp_reconfig.studies.common.options import check_options
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.common.user_check import check_name
from pp_reconfig.studies.reconfigure.answers import AtOneDemand, OverPeriod
from pp_reconfig.studies.reconfigure.result import Reconfiguration, wrap
from pp_reconfig.studies.reliability.appraisal import Appraiser


def reconfigure(
    grid: Grid,
    *,
    method: str | Auto | CoptAiNet | Evolutionary | Exact = "auto",
    demand: Profiles | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    controllable: Mapping[int, bool] | None = None,
    check: Callable[[Grid], bool] | None = None,
    balance: float = 0.0,
    costs: Costs | None = None,
    failures: Failures | None = None,
    transition: str = "closed",
    run_control: bool = True,
    controls: Controls | None = None,
    verify_all: bool = False,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Reconfiguration:
    """Find which switches to open for the least loss, or the least yearly cost. `grid` is left as it is.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        method: "auto", "copt_ainet", "evolutionary" or "exact", or the parameter object of one.
        demand: Minimise the cost of losses over these steps, and hold the limits at each.
        limits: Replaces the grid's own voltage and loading limits.
        max_operations: The most switch operations. Moving one open point takes at least two.
        controllable: Locks (False) or frees (True) switches, by index.
        check: Gets a solved copy of the grid in each finalist's state, and returns whether that is acceptable.
        balance: From 0 to 1, how far equal loading of the feeders takes the place of loss as the objective.
        costs: Minimise the yearly cost of losses, outages and operations at these prices, in place of the loss.
        failures: Outage data where the grid's own columns are empty.
        transition: "closed" moves load through a loop where that holds the limits. "open" always opens first.
            "closed_only" interrupts nobody to move load.
        run_control: Whether the net's tap, shunt and DER controllers act. False freezes them.
        controls: Taps, shunts and inverters whose setpoints are chosen with the switches. By default none is.
        verify_all: Have Newton-Raphson solve every row of the plan, and every step of a demand.
        seed: The same seed gives the same answer.
        time_limit_s: Ends the search early with its best state. Verification comes on top. For "exact" it is
            120 s unless given.
    """
    profiles = None if demand is None else as_profiles(demand)
    options: dict[str, Any] = {"seed": seed, "max_operations": max_operations, "balance": balance}
    options |= {"time_limit_s": time_limit_s, "controllable": controllable, "demand": profiles}
    options |= {"transition": transition, "run_control": run_control, "controls": controls}
    options |= {
        name: value for name, value in (("costs", costs), ("failures", failures)) if value is not None
    }
    chosen = check_options(METHODS, method=method, check=check, **options)
    options["time_limit_s"] = chosen.time_limit_s if time_limit_s is None else time_limit_s
    options["check"] = check_name(check)
    budget, rng = Budget(options["time_limit_s"]), np.random.default_rng(seed)
    adapted = adapt(grid, limits, controllable, run_control=run_control, controls=controls)
    timeline = None if profiles is None else adapted.timeline(profiles)
    rules = operating_rules(adapted, transition, timeline)
    space = radial_states(adapted, rules, max_operations)
    notes = space.notes() + adapted.tags.notes() + unused_notes(grid)
    if timeline is None:
        study: AtOneDemand | OverPeriod = AtOneDemand(adapted, space, rules, budget)
    else:
        study = OverPeriod(adapted, space, rules, budget, timeline, verify_all)
    notes += space.objective.weigh_balance(balance, space.feeders, study.heaviest)
    appraiser = Appraiser(grid, adapted, rules, space, study.period, options | {"method": chosen.name})

    def search(problem: ReconfigProblem) -> None:
        if problem.start or not chosen.needs_choice:
            chosen.search(problem, chosen.parameters, rng)

    run = partial(describe_run, adapted, chosen, options, budget)
    answer = study.solve(search, check, appraiser.yearly)
    result = wrap(answer, appraiser, notes + budget.notes(), run, is_balanced=balance > 0)
    remit = remit_of(adapted, rules, max_operations=max_operations, may_interrupt=rules.may_interrupt)
    audit_plan(remit, result.operations, result._changes())
    if verify_all:
        moments = Moments.of(timeline, answer.problem.steps, answer.problem.loading)
        words = verify_rows(adapted, rules, remit, [result.operations], lambda _: moments)
        result = result._verified_further(words)
    warn_of_controllers(adapted)
    warn_if_infeasible(result)
    return result
