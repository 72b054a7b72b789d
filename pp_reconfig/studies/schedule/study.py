"""`schedule`: a radial state for each step of a period."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unused import unused_notes
from pp_reconfig.answers.auditing import remit_of
from pp_reconfig.answers.control import warn_of_controllers
from pp_reconfig.answers.every_row import verify_rows
from pp_reconfig.answers.obstacles import obstacle_notes
from pp_reconfig.answers.operating import operating_rules, radial_states
from pp_reconfig.answers.price import NOT_WORTH_IT, Interruption, is_worthless
from pp_reconfig.answers.steps import StepRecord
from pp_reconfig.answers.study_options import ScheduleOptions
from pp_reconfig.answers.user_check import REJECTED, UserCheck
from pp_reconfig.answers.verification import Verifier
from pp_reconfig.flow.sweep.figures import VIOLATION
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.errors import listing
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Network
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.presentation.units import money_unit
from pp_reconfig.reconfiguration.methods import METHODS
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.scheduling import Scheduler, Timetable
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.switching import describe_run, plan_fields
from pp_reconfig.studies.schedule.auditing import audit_schedule, moments_of_row
from pp_reconfig.studies.schedule.ordering import OrderedSchedule, Ordering
from pp_reconfig.studies.schedule.regulated import SolvedTimetable
from pp_reconfig.studies.schedule.result import Schedule
from pp_reconfig.studies.schedule.vetting import ScheduleVetting
from pp_reconfig.studies.schedule.view import ScheduleView

_MOST_STATES_VERIFIED = 12


def schedule(
    grid: Grid,
    demand: Profiles,
    *,
    operation_cost: float,
    max_operations: int | None = None,
    limits: Limits | None = None,
    controllable: Mapping[int, bool] | None = None,
    check: UserCheck | None = None,
    transition: str = "closed",
    run_control: bool = True,
    controls: Controls | None = None,
    verify_all: bool = False,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Schedule:
    """Find when to move which switch, for the least cost of losses and operations. `grid` is left as it is.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        demand: The steps of the period. Each gets its own radial state.
        operation_cost: Of opening or closing one switch, in the currency of the demand's price.
        max_operations: The most operations over the whole period, those from the grid as given included.
        limits: Replaces the grid's own voltage and loading limits.
        controllable: Locks (False) or frees (True) switches, by index.
        check: Gets a solved copy of the grid at a step, and returns whether its state is acceptable there.
        transition: "closed" moves load through a loop where that holds the limits. "open" always opens first.
            "closed_only" interrupts nobody to move load.
        run_control: Whether the net's tap, shunt and DER controllers act. False freezes them.
        controls: Their setpoints are chosen for each step. A step of a tap or a shunt is one operation.
        verify_all: Have Newton-Raphson solve every step and every row of the plan, and ask `check` at every step.
        seed: The same seed gives the same answer.
        time_limit_s: Ends the search early with its best schedule. Verification comes on top.
    """
    options = ScheduleOptions(
        limits=limits,
        seed=seed,
        operation_cost=operation_cost,
        transition=transition,
        max_operations=max_operations,
        time_limit_s=time_limit_s,
        controllable=controllable,
        run_control=run_control,
        controls=controls,
        check=check,
        demand=as_profiles(demand),
    )
    method = options.method_among(METHODS)._replace(parameters=None)
    budget = Budget(time_limit_s)
    adapted = adapt(grid, limits, controllable, run_control=run_control, controls=controls)
    timeline = adapted.timeline(options.demand)
    rules = operating_rules(adapted, transition, timeline)
    # One setting for all steps only suggests states here, so none is worth trying at every setting.
    space = radial_states(adapted, rules, max_operations, steps=np.inf)
    period = Period(space, timeline, budget)
    verifier = Verifier(adapted, space.solver, timeline)
    scheduler = Scheduler(period, float(operation_cost), np.random.default_rng(seed))

    vetting = ScheduleVetting(adapted, period, check, every_step=verify_all)

    def recorded(pool: list[State], timetable: Timetable, solved: SolvedTimetable) -> StepRecord:
        closed = [space.closed(state) for state in pool]
        return StepRecord(period, verifier, closed, solved.figures, timetable.positions, timetable.route)

    timetable = vetting.accepted(scheduler, scheduler.solve())
    if period.given_excess.any():
        first = recorded(scheduler.pool, timetable, SolvedTimetable(period, scheduler.pool, timetable))
        if period.guard_against(first.excess()):
            timetable = vetting.accepted(scheduler, scheduler.solve())
    ordered, quiet = Ordering(adapted, period, vetting, float(operation_cost)).best(
        scheduler, timetable, rules
    )
    changes, pool, solved, _ = ordered
    route, positions = changes.timetable
    record = recorded(pool, changes.timetable, solved)
    record.verify(
        everything=verify_all, also=np.unique(route, return_index=True)[1][:_MOST_STATES_VERIFIED].tolist()
    )
    for step, verdict in verifier.steps.items():
        solved.take_from_judge(step, verdict.settled)

    rejected = timeline.demand.steps[vetting.failures(pool, changes.timetable)]
    operations = changes.table()
    fields = record.fields([REJECTED.at(step) for step in rejected])
    closed = [space.closed(state) for state in pool]
    edges = np.concatenate([space.loops.pick_edge, space.scope.followers[:, 1]])
    edges = edges[np.argsort(space.network.edges.index[edges])]
    cost = fields["cost"] + operation_cost * len(operations)
    interruption = _interruption(space.network, rules, operations, quiet)
    violations = period.given[:, VIOLATION].sum(), solved.figures[:, VIOLATION].sum()
    is_idle = len(operations) > 0 and not space.is_meshed
    is_idle = is_idle and is_worthless((fields["initial_cost"], cost), violations, fields["violation_status"])
    notes = [NOT_WORTH_IT] if is_idle else []
    notes += [scheduler.note(), *changes.notes(), *interruption.notes(), *record.notes(), *space.notes()]
    heaviest = space.setpoints.held(period.heaviest, positions[period.peak])
    notes += obstacle_notes(space, rules, pool[route[period.peak]], heaviest, budget, " at the heaviest step")
    notes += [*adapted.tags.notes(), *unused_notes(grid)]
    if len(rejected):
        notes.append(f"Your check rejects every state that was tried at step {listing(rejected)}.")
    result = Schedule(
        **fields | {"loss_cost": fields["cost"], "cost": cost},
        **plan_fields(adapted, rules.gear, operations, interruption, has_demand=True),
        states=pd.DataFrame(
            np.array(closed)[:, edges][route], period.timeline.demand.steps, space.network.edges.index[edges]
        ),
        notes=(*notes, *budget.notes()),
        setpoints=solved.setpoints(),
        _positions=positions[period.peak],
        _regulated=adapted.set_aside,
        _solved=solved,
        _state_edges=edges,
        _network=space.network,
        _is_worthless=is_idle,
        _closed=closed[route[period.peak]],
        _loading=period.heaviest,
        _run=describe_run(adapted, method, options, budget, ScheduleView, verifier.sentence()),
    )
    remit = remit_of(adapted, rules, max_operations=max_operations, may_interrupt=rules.may_interrupt)
    audit_schedule(remit, result, changes.places)
    if verify_all:
        moments = partial(moments_of_row, adapted, timeline, changes)
        result = result._verified_further(verify_rows(adapted, rules, remit, [operations], moments))
    warn_of_controllers(adapted)
    warn_if_infeasible(result)
    return result


def _interruption(
    network: Network, rules: OperatingRules, operations: pd.DataFrame, quiet: OrderedSchedule | None
) -> Interruption:
    interruption = Interruption.by(network, rules.consumers, operations["interrupted_buses"])
    if quiet is None:
        return interruption
    otherwise = f"the cost would be {money_unit([quiet.merit.cost])(quiet.merit.cost)}"
    if quiet.merit.violation:
        otherwise += ", with a limit broken"
    return interruption._replace(otherwise=otherwise)
