"""`reconfigure`: the radial state of least loss, or of least yearly cost."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unused import unused_notes
from pp_reconfig.answers.auditing import audit_plan, remit_of
from pp_reconfig.answers.control import warn_of_controllers
from pp_reconfig.answers.every_row import Moments, verify_rows
from pp_reconfig.answers.operating import operating_rules, radial_states
from pp_reconfig.answers.study_options import ReconfigureOptions
from pp_reconfig.flow.representatives import ALL_STEPS_UP_TO
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.failures import Costs, Failures, as_failures
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.methods import Auto
from pp_reconfig.outages.appraisal import Appraiser
from pp_reconfig.outages.change import failure_model
from pp_reconfig.outages.prices import YearlyPrices
from pp_reconfig.reconfiguration.methods import METHODS
from pp_reconfig.reconfiguration.methods.copt_ainet import CoptAiNet
from pp_reconfig.reconfiguration.methods.evolutionary.method import Evolutionary
from pp_reconfig.reconfiguration.methods.exact.method import Exact
from pp_reconfig.reconfiguration.objective import Objective
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.reconfigure.answers import AtOneDemand, OverPeriod
from pp_reconfig.studies.reconfigure.result import Reconfiguration, wrap
from pp_reconfig.studies.reconfigure.view import ReconfigurationView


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
    options = ReconfigureOptions(
        method=method,
        limits=limits,
        seed=seed,
        max_operations=max_operations,
        balance=balance,
        time_limit_s=time_limit_s,
        controllable=controllable,
        demand=demand,
        transition=transition,
        run_control=run_control,
        controls=controls,
        costs=costs,
        failures=failures,
        check=check,
    )
    chosen = options.method_among(METHODS)
    if time_limit_s is None:
        options = replace(options, time_limit_s=chosen.time_limit_s)
    budget = Budget(options.time_limit_s)
    rng = np.random.default_rng(seed)
    adapted = adapt(grid, limits, controllable, run_control=run_control, controls=controls)
    timeline = None if options.demand is None else adapted.timeline(options.demand)
    rules = operating_rules(adapted, transition, timeline)
    steps = 1 if timeline is None else min(len(timeline), ALL_STEPS_UP_TO)
    space = radial_states(adapted, rules, max_operations, steps)
    notes = space.notes() + adapted.tags.notes() + unused_notes(grid)
    if balance and len(space.feeders.heads) < 2:
        notes.append("There is one feeder at most, so there is nothing to balance.")
    period = None if timeline is None else Period(space, timeline, budget)
    is_asked = costs is not None or failures is not None
    model = failure_model(adapted, rules, as_failures(failures), is_strict=is_asked)
    space = space.minimising(_objective(options, space, period, model))
    if period is None:
        study: AtOneDemand | OverPeriod = AtOneDemand(adapted, space, rules, budget)
    else:
        period = period.on(space)
        study = OverPeriod(adapted, period, rules, verify_all)
    appraiser = Appraiser(grid, adapted, model, space, period, options)

    def search(problem: ReconfigProblem) -> None:
        if problem.start or not chosen.needs_choice:
            chosen.search(problem, chosen.parameters, rng)

    run = partial(describe_run, adapted, chosen, options, budget, ReconfigurationView)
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


def _objective(
    options: ReconfigureOptions, space: RadialStates, period: Period | None, model: FailureModel
) -> Objective:
    if options.costs is not None:
        return YearlyPrices(options.costs, options.demand).objective(model, space)
    if options.balance and len(space.feeders.heads) > 1:
        heaviest = space.network.loading if period is None else period.heaviest
        return space.objective.with_balance(options.balance, space.solver, space.feeders, heaviest)
    return space.objective
