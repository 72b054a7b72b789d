"""`schedule`: a radial state for each step of a period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.loops import State
from pp_reconfig.model.scope import scope_notes
from pp_reconfig.operations.records import Operation
from pp_reconfig.reconfiguration.methods import METHODS
from pp_reconfig.reconfiguration.order import ExchangeOrder
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.scheduling import Scheduler
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.options import check_options
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.steps import StepRecord
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.common.verification import Verifier
from pp_reconfig.studies.reconfigure.result import sheet, sheet_notes
from pp_reconfig.studies.schedule.result import Schedule

_MOST_STATES_VERIFIED = 12


def schedule(
    grid: Grid,
    demand: Profiles,
    *,
    operation_cost: float,
    max_operations: int | None = None,
    limits: Limits | None = None,
    controllable: Mapping[int, bool] | None = None,
    verify_all: bool = False,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Schedule:
    """Find when to move which switch, for the least cost of losses and operations. `grid` is left as it is.

    Args:
        operation_cost: Of opening or closing one switch, in the currency of the demand's price.
        max_operations: The most operations over the whole period, those from the grid as given included.

    The other options are those of `reconfigure`.
    """
    options: dict[str, Any] = {"seed": seed, "operation_cost": operation_cost}
    options |= {"max_operations": max_operations, "time_limit_s": time_limit_s, "controllable": controllable}
    method = check_options(METHODS, **options)._replace(parameters=None)
    budget, adapted = Budget(time_limit_s), adapt(grid, limits, controllable)
    space = RadialStates(adapted.network, max_operations)
    period = Period(space, adapted.timeline(as_profiles(demand)), budget)

    scheduler = Scheduler(period, float(operation_cost), np.random.default_rng(seed))
    route = scheduler.solve()

    verifier = Verifier(adapted, space.solver, period.timeline)
    closed = [space.closed(state) for state in scheduler.pool]
    record = StepRecord(period, verifier, [closed[place] for place in route], scheduler.figures_along(route))
    record.verify(
        everything=verify_all, also=np.unique(route, return_index=True)[1][:_MOST_STATES_VERIFIED].tolist()
    )

    operations, fields = _operations(period, [scheduler.pool[place] for place in route]), record.fields()
    edges = np.concatenate([space.loops.pick_edge, space.scope.followers[:, 1]])
    edges = edges[np.argsort(space.network.edges.index[edges])]
    options["demand"] = period.timeline.demand
    notes = [
        scheduler.note(),
        *sheet_notes(operations),
        *record.notes(),
        *scope_notes(space.network, space.scope),
    ]
    result = Schedule(
        **fields | {"loss_cost": fields["cost"], "cost": fields["cost"] + operation_cost * len(operations)},
        operations=operations,
        states=pd.DataFrame(
            np.array(closed)[:, edges][route], period.timeline.demand.steps, space.network.edges.index[edges]
        ),
        notes=(*notes, *budget.notes()),
        _state_edges=edges,
        _network=space.network,
        _closed=closed[route[period.peak]],
        _loading=period.heaviest,
        _run=describe_run(adapted, method, options, budget, verifier.sentence()),
    )
    warn_if_infeasible(result)
    return result


def _operations(period: Period, route: list[State]) -> pd.DataFrame:
    """Each change is made at the start of its step, and is solved at that step's demand."""
    space = period.space
    operations: list[Operation] = []
    steps: list[int] = []
    closed, before = space.network.edges.closed, None
    for step, state in enumerate(route):
        if state != before:
            loading = period.timeline.loading(np.array([step]))._replace(weight=np.ones(1))
            made = [
                operation
                for stage in ExchangeOrder(space, loading).stages(closed, state)
                for operation in stage
            ]
            operations += made
            steps += [step] * len(made)
            closed, before = space.closed(state), state
    table = sheet(space, operations)
    table.insert(0, "step", period.timeline.demand.steps[steps])
    return table
