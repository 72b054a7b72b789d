"""`schedule`: a radial state for each step of a period."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.switchable import adapt
from pp_reconfig.model.budget import Budget
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.errors import InputError, counted
from pp_reconfig.model.freedom import freedom_notes
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.loops import State
from pp_reconfig.model.options import check_number
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.scheduling import Scheduler
from pp_reconfig.reconfiguration.sequence import Sequencer
from pp_reconfig.reconfiguration.space import Space
from pp_reconfig.studies.judge import Judge
from pp_reconfig.studies.reconfiguration import period_facts, sheet, sheet_notes
from pp_reconfig.studies.result import warn_if_infeasible
from pp_reconfig.studies.steps import StepRecord
from pp_reconfig.studies.switching import SwitchingResult, describe_run, extremes_text

_MOST_STATES_VERIFIED = 12


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Schedule(SwitchingResult):
    """When each switch moves. `cost` is `loss_cost` plus the cost of the operations."""

    cost: float
    loss_cost: float
    initial_cost: float
    energy_loss_mwh: float
    initial_energy_loss_mwh: float
    loss_mw: float  # these two are means over the period
    initial_loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    states: pd.DataFrame  # step × switch, True for closed: the switches that the search could move
    steps: pd.DataFrame
    binding_steps: pd.DataFrame
    _state_edges: np.ndarray  # the edge of each column of `states`

    _title = "Switching schedule"
    _tables_in_summary = ("operations", "binding_steps")

    def apply(self, grid: Grid, step: Hashable = 0) -> None:
        """Write the switch states of one step into `grid`. A whole number counts from 0; a timestamp is a label."""
        self._write(grid, self._changes_for(self._closed_at(step)))

    def _closed_at(self, step: Hashable) -> np.ndarray:
        try:
            row = self.states.iloc[int(step)] if isinstance(step, Integral) else self.states.loc[step]
        except (IndexError, KeyError, TypeError):
            row = None
        if not isinstance(row, pd.Series):
            raise InputError(
                f"step is {step!r}. Give a number from 0 to {len(self.states) - 1}, or one step's timestamp."
            )
        closed = self._network.edges.closed.copy()
        closed[self._state_edges] = row.to_numpy(bool)
        return closed

    def _facts(self) -> dict[str, str]:
        moves = f"{len(self.operations)}, at {counted(self.operations.step.nunique(), 'step')}"
        facts = period_facts(self) | extremes_text(self.min_vm_pu, self.max_loading_percent)
        return facts | {"Operations": f"{moves}, costing {self.cost - self.loss_cost:,.6g}"}

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Of `states`, only the switches that move: the others are as given."""
        tables = super()._tables()
        return tables | {"states": tables["states"][["step", *self.operations["index"].unique()]]}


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
    check_number("operation_cost", operation_cost)
    check_number("max_operations", max_operations, whole=True, optional=True)
    check_number("seed", seed, whole=True)
    budget, adapted = Budget(time_limit_s), adapt(grid, limits, controllable)
    space = Space(adapted.network, max_operations)
    period = Period(space, adapted.timeline(as_profiles(demand)), budget)

    scheduler = Scheduler(period, float(operation_cost), np.random.default_rng(seed))
    route = scheduler.solve()

    judge = Judge(adapted, space.solver, period.timeline)
    states = list(dict.fromkeys(route))
    held = pd.Index(states, tupleize_cols=False).get_indexer(pd.Index(route, tupleize_cols=False))
    closed = [space.closed(state) for state in states]
    record = StepRecord(
        period,
        judge,
        [closed[place] for place in held],
        np.stack(period.of(states))[held, np.arange(len(held))],
    )
    record.verify(
        everything=verify_all, also=np.unique(held, return_index=True)[1][:_MOST_STATES_VERIFIED].tolist()
    )

    operations, fields = _operations(period, route), record.fields()
    edges = np.concatenate([space.loops.pick_edge, space.freedom.followers[:, 1]])
    edges = edges[np.argsort(space.network.edges.index[edges])]
    options = {"seed": seed, "operation_cost": operation_cost, "max_operations": max_operations}
    options |= {"time_limit_s": time_limit_s, "controllable": controllable}
    pool = (
        f"all {counted(len(scheduler.pool), 'radial state')}"
        if scheduler.complete
        else f"a pool of {counted(len(scheduler.pool), 'good state')}"
    )
    result = Schedule(
        **fields | {"loss_cost": fields["cost"], "cost": fields["cost"] + operation_cost * len(operations)},
        operations=operations,
        states=pd.DataFrame(
            np.array(closed)[:, edges][held], period.timeline.demand.steps, space.network.edges.index[edges]
        ),
        notes=(
            f"The schedule was chosen among {pool}.",
            *sheet_notes(operations),
            *record.notes(),
            *freedom_notes(space.network, space.freedom),
            *budget.notes(),
        ),
        _state_edges=edges,
        _network=space.network,
        _closed=closed[0],
        _run=describe_run(adapted, ("auto", None), options, budget, judge.sentence()),
    )
    warn_if_infeasible(result)
    return result


def _operations(period: Period, route: list[State]) -> pd.DataFrame:
    """Each change is made at the start of its step, and is solved at that step's demand."""
    space, operations, steps = period.space, [], []
    closed, before = space.network.edges.closed, None
    for step, state in enumerate(route):
        if state != before:
            loading = period.timeline.loading(np.array([step]))._replace(weight=np.ones(1))
            made = [
                operation for stage in Sequencer(space, loading).stages(closed, state) for operation in stage
            ]
            operations, steps = operations + made, steps + [step] * len(made)
            closed, before = space.closed(state), state
    table = sheet(space, operations)
    table.insert(0, "step", period.timeline.demand.steps[steps])
    return table
