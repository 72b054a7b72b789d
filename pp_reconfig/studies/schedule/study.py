"""`schedule`: a radial state for each step of a period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unused import unused_notes
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.limits import Limits
from pp_reconfig.reconfiguration.methods import METHODS
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.scheduling import Scheduler
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.operating import operating_rules, radial_states
from pp_reconfig.studies.common.options import check_options
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.steps import StepRecord
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.common.verification import Verifier
from pp_reconfig.studies.schedule.changes import Changes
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
    transition: str = "closed",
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
    options: dict[str, Any] = {"seed": seed, "operation_cost": operation_cost, "transition": transition}
    options |= {"max_operations": max_operations, "time_limit_s": time_limit_s, "controllable": controllable}
    method = check_options(METHODS, **options)._replace(parameters=None)
    budget, adapted = Budget(time_limit_s), adapt(grid, limits, controllable)
    timeline = adapted.timeline(as_profiles(demand))
    rules = operating_rules(adapted, transition, timeline)
    space = radial_states(adapted, rules, max_operations)
    period, verifier = Period(space, timeline, budget), Verifier(adapted, space.solver, timeline)
    scheduler = Scheduler(period, float(operation_cost), np.random.default_rng(seed))

    def recorded(route: np.ndarray) -> StepRecord:
        closed = [space.closed(state) for state in scheduler.pool]
        return StepRecord(
            period, verifier, [closed[place] for place in route], scheduler.figures_along(route)
        )

    route = scheduler.solve()
    if period.given_excess.any() and period.guard_against(recorded(route).excess()):
        route = scheduler.solve()
    changes = Changes(adapted, period, rules, scheduler.pool, route)
    record, route = recorded(changes.route), changes.route
    record.verify(
        everything=verify_all, also=np.unique(route, return_index=True)[1][:_MOST_STATES_VERIFIED].tolist()
    )

    operations, fields = changes.table(), record.fields()
    closed = [space.closed(state) for state in scheduler.pool]
    edges = np.concatenate([space.loops.pick_edge, space.scope.followers[:, 1]])
    edges = edges[np.argsort(space.network.edges.index[edges])]
    options["demand"] = period.timeline.demand
    notes = [scheduler.note(), *changes.notes(), *record.notes(), *space.notes(), *unused_notes(grid)]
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
