"""The result of `reconfigure`, and the tables in it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.answers.feeders import feeders_before_and_after
from pp_reconfig.answers.obstacles import obstacle_notes
from pp_reconfig.answers.price import NOT_WORTH_IT, Interruption, is_worthless
from pp_reconfig.answers.sheet import PlanRow, plan_notes, plan_table, route_rows
from pp_reconfig.answers.tables import extremes_of
from pp_reconfig.flow.sweep.figures import LOSS, VIOLATION
from pp_reconfig.model.errors import InputError, counted
from pp_reconfig.outages.appraisal import Appraisal, Appraiser
from pp_reconfig.plots import convergence as convergence_plot
from pp_reconfig.plots import savings as savings_plot
from pp_reconfig.plots.canvas import Axes, Figure, axes
from pp_reconfig.plots.tradeoff import plot_tradeoff
from pp_reconfig.presentation.units import energy_unit, money_unit
from pp_reconfig.studies.common.result import Run, power_text
from pp_reconfig.studies.common.switching import PlanBackdrop, SwitchingResult, plan_fields
from pp_reconfig.studies.reconfigure.answers import Answer
from pp_reconfig.studies.reconfigure.bound import bound_fields, bound_notes
from pp_reconfig.studies.reconfigure.tables import alternatives_table, history_table, savings_table


@dataclass(frozen=True, kw_only=True)
class ReconfigurationBackdrop(PlanBackdrop):
    """What the answer does to reliability, and the state of each alternative."""

    appraisal: Appraisal
    alternatives: list[np.ndarray]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Reconfiguration(SwitchingResult):
    """The best radial state. Over a demand, the two losses are means, and the fields from `cost` on are set."""

    loss_mw: float
    initial_loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    savings: pd.DataFrame  # what the first operations bring
    alternatives: pd.DataFrame
    feeders: pd.DataFrame
    history: pd.DataFrame
    saifi_change_percent: float  # against the grid as given
    yearly_cost: float | None = None  # these three with `costs`
    initial_yearly_cost: float | None = None
    tradeoff: pd.DataFrame | None = None
    lower_bound_mw: float | None = None  # these two by method "exact"
    gap: float | None = None
    cost: float | None = None
    initial_cost: float | None = None
    energy_loss_mwh: float | None = None
    initial_energy_loss_mwh: float | None = None
    steps: pd.DataFrame | None = None
    binding_steps: pd.DataFrame | None = None
    _appraisal: Appraisal
    _alternatives: list[np.ndarray]  # the state of each, by edge

    _title = "Reconfiguration"
    _main_tables = ("operations", "setpoints", "savings", "binding_steps", "alternatives")

    def plot_savings(self, ax: Axes | None = None) -> Figure:
        """How much of the saving the first operations bring."""
        return savings_plot.plot_savings(self.savings, ax)

    def plot_convergence(self, ax: Axes | None = None) -> Figure:
        """The best state so far, against the power flows solved."""
        ax = axes(ax)
        figure = convergence_plot.plot_convergence(self.history, self._view().losses.unit, ax)
        if self.yearly_cost is not None:
            ax.set_ylabel("Yearly cost with unlimited back-feed")
        return figure

    def plot_tradeoff(self, ax: Axes | None = None) -> Figure:
        """Loss against outages: the states of `tradeoff`, the grid as given and the answer."""
        if (front := self._appraisal.front) is None or self.tradeoff is None:
            raise InputError("This result has no tradeoff. Give reconfigure the option costs.")
        return plot_tradeoff(
            self.tradeoff,
            front.column,
            pd.Series(front.given),
            pd.Series(front.answer),
            self._view().losses.unit,
            ax,
        )

    def _backdrop(self) -> ReconfigurationBackdrop:
        return ReconfigurationBackdrop(
            **vars(super()._backdrop()), appraisal=self._appraisal, alternatives=self._alternatives
        )


def wrap(
    answer: Answer, appraiser: Appraiser, notes: list[str], run: Callable[[str], Run], *, is_balanced: bool
) -> Reconfiguration:
    problem = answer.problem
    space = answer.problem.space
    closed = space.closed(answer.states[0])
    route = answer.route
    positions = problem.positions(answer.states[0])
    as_given = space.setpoints.held(problem.loading, space.setpoints.given)
    before = space.solver.figures(space.network.edges.closed, as_given)
    rows = route_rows(space.network, answer.rules.consumers, route)
    appraisal = appraiser.appraise(answer.states[0], answer.fields, sum(map(len, route.stages)))
    fields: dict[str, Any] = {"_initial_extremes": extremes_of(before), **answer.fields}
    interruption = _interruption(answer, appraiser, rows)
    is_idle = (
        bool(rows) and not (space.is_meshed or is_balanced) and _saves_nothing(answer, before, appraisal)
    )
    operations = plan_table(space.network, rows)
    grid = answer.verifier.grid
    return Reconfiguration(
        **appraisal.fields,
        **fields,
        **bound_fields(answer),
        **plan_fields(grid, answer.rules.gear, operations, interruption, has_demand=answer.hours is not None),
        savings=savings_table(before[:, LOSS] @ problem.loading.weight, answer),
        alternatives=alternatives_table(answer).assign(**appraiser.columns(answer.states[1:])),
        feeders=feeders_before_and_after(space, answer.heaviest, closed, positions),
        history=history_table(answer),
        notes=(
            *([NOT_WORTH_IT] if is_idle else []),
            *_search_notes(answer),
            *plan_notes(rows),
            *interruption.notes(),
            *obstacle_notes(
                space, answer.rules, answer.states[0], problem.loading_of(answer.states[0]), problem.budget
            ),
            *answer.notes,
            *appraisal.notes,
            *bound_notes(answer),
            *notes,
        ),
        _appraisal=appraisal,
        _alternatives=[space.closed(state) for state in answer.states[1:]],
        _is_worthless=is_idle,
        _network=space.network,
        _closed=closed,
        _loading=None if answer.hours is None else answer.heaviest,
        _run=run(answer.verifier.sentence()),
    )


def _saves_nothing(answer: Answer, before: np.ndarray, appraisal: Appraisal) -> bool:
    """`before` has the figures of the grid as given, at the steps of the search."""
    problem = answer.problem
    state = answer.states[0]
    after = problem.space.solver.figures(problem.space.closed(state), problem.loading_of(state))
    fields = answer.fields | appraisal.fields
    name = next(name for name in ("yearly_cost", "cost", "loss_mw") if name in fields)
    violations = before[:, VIOLATION].sum(), after[:, VIOLATION].sum()
    return is_worthless((fields[f"initial_{name}"], fields[name]), violations, fields["violation_status"])


def _interruption(answer: Answer, appraiser: Appraiser, rows: list[PlanRow]) -> Interruption:
    space = answer.problem.space
    buses = (row.interrupted_buses or [] for row in rows)
    interruption = Interruption.by(space.network, answer.rules.consumers, buses)
    if answer.uninterrupted is None:
        return interruption
    state, figures = answer.uninterrupted
    loss_mw = np.nan_to_num(figures[:, LOSS]) * space.network.base_mva
    if appraiser.yearly:
        cost = appraiser.yearly_cost_of(state)
        otherwise = f"the yearly cost would be {money_unit([cost])(cost)}"
    elif answer.hours is None:
        otherwise = f"the loss would be {power_text(loss_mw[0])}"
    else:
        energy = loss_mw @ answer.hours
        otherwise = f"the energy lost would be {energy_unit([energy])(energy)}"
    if figures[:, VIOLATION].any():
        otherwise += ", with a limit broken"
    return interruption._replace(otherwise=otherwise)


def _search_notes(answer: Answer) -> list[str]:
    problem = answer.problem
    if not problem.start:
        return [f"There is nothing to switch: no movable switch lies on a loop.{_how_to_free(answer)}"]
    notes = []
    if problem.space.is_meshed:
        notes.append("The grid is meshed as given. It comes back radial, which may lose more.")
        violations = answer.fields["violation_status"]
        if ((violations.status == "new") & (violations.element != "check")).any():
            notes.append(
                "No radial state was found that keeps the limits which the meshed grid holds. It needs its loops."
            )
    elif (
        answer.fields["loss_mw"] > answer.fields["initial_loss_mw"]
        and not problem.scores[problem.start].feasible
    ):
        notes.append("The loss rises because limits come first: the grid as given breaks them by more.")
    is_proven = not problem.space.network.regulation.others and (
        not problem.space.setpoints or problem.space.tries_all_settings
    )
    if problem.complete and is_proven and answer.states[0] == problem.best:
        count = len(problem.scores)
        if count == 1:
            notes.append("No other radial state is within reach of the switches that may move.")
        else:
            notes.append(f"All {counted(count, 'radial state')} within reach were solved, so none is better.")
    elif not (answer.route.stages or answer.route.ahead):
        notes.append("No state was found that is better than the grid as given.")
    return notes


def _how_to_free(answer: Answer) -> str:
    space = answer.problem.space
    edges = space.network.edges
    if (edges.movable & (space.edge_operations == 0)).any():
        return ' A disconnector does not count: the types of the switches would have to change, as to "LBS".'
    if (edges.switchable & ~edges.movable & ~answer.rules.tags.locked_open(space.network)).any():
        return " The option controllable frees more."
    return ""
