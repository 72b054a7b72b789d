"""What the studies that move switches share: their sheet of operations, their drawing and their `apply`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import refuse_supply_to_tags
from pp_reconfig.adapters.converted import ConvertedGrid, state_changes
from pp_reconfig.adapters.grid import Change, Grid, Signature, write_changes
from pp_reconfig.adapters.labels import labels_of
from pp_reconfig.adapters.unchecked import not_checked
from pp_reconfig.answers.price import Interruption
from pp_reconfig.answers.study_options import Options
from pp_reconfig.model.methods import Method
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.service import Switchgear
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import Backdrop, Result, Run


def plan_fields(
    grid: ConvertedGrid,
    gear: Switchgear,
    operations: pd.DataFrame,
    interruption: Interruption,
    *,
    has_demand: bool,
) -> dict[str, Any]:
    """The plan, with what it costs and what it lacks."""
    edges = grid.network.edges
    operated = np.zeros(len(edges.closed), dtype=bool)
    elements = operations["element"].to_numpy()
    for element in set(elements):
        operated |= (edges.element == element) & np.isin(
            edges.index, operations["index"].to_numpy()[elements == element]
        )
    return {
        "operations": operations,
        "interrupted_customers": interruption.customers,
        "not_checked": not_checked(grid, gear, operated, has_demand=has_demand),
        "_interruption": interruption,
        "_gear": gear,
    }


def describe_run(
    grid: ConvertedGrid,
    method: Method,
    options: Options,
    budget: Budget,
    view: Callable[..., Any],
    verification: str,
) -> Run:
    """The `Run` of a study that ends now."""
    return Run(
        signature=grid.signature,
        grid_name=grid.name,
        method=method.name,
        parameters=method.parameters,
        limits=grid.limits,
        options=options.settings(),
        elapsed_s=budget.elapsed_s,
        verification=verification,
        labels=labels_of(grid),
        view=view,
    )


def describe_order(
    grid: ConvertedGrid,
    name: str,
    options: Options,
    budget: Budget,
    view: Callable[..., Any],
    verification: str,
) -> Run:
    """The same for a study that has no search, and so no method."""
    no_search = Method(parameters=None, search=lambda *_: None, name=name)
    return describe_run(grid, no_search, options, budget, view, verification)


@dataclass(frozen=True, kw_only=True)
class PlanBackdrop(Backdrop):
    """The grid after a plan, and what the plan costs."""

    network: Network
    closed: np.ndarray
    positions: np.ndarray
    loading: Injections | None
    interruption: Interruption
    is_worthless: bool


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SwitchingResult(Result):
    """An answer with a switching plan."""

    operations: pd.DataFrame
    interrupted_customers: float  # who have supply, and lose it for some rows
    not_checked: tuple[str, ...]  # what the answer was not held to, and which data are missing for that
    violation_status: pd.DataFrame  # each violation of the answer or as given: new, remains or cured
    setpoints: pd.DataFrame  # those that `controls` has had chosen
    _regulated: tuple[Change, ...] = ()  # they, and where the controllers settle
    _positions: np.ndarray  # of those setpoints, in the state `_closed`
    _network: Network
    _closed: np.ndarray  # by edge, in the answer
    _loading: Injections | None = None  # the step that voltages are drawn at, if not the grid's own demand
    _gear: Switchgear
    _interruption: Interruption
    _is_worthless: bool = False

    def plot_grid(self, ax: Axes | None = None, *, before: bool = False) -> Figure:
        """The grid after switching, or `before`: a colour for each feeder, with open points and the plan's rows."""
        return self._view().plot_grid(ax, before=before)

    def plot_voltage(self, ax: Axes | None = None) -> Figure:
        """The voltage along each feeder against the limits. Over a demand, at the heaviest step."""
        return self._view().plot_voltage(ax)

    def _backdrop(self) -> PlanBackdrop:
        return PlanBackdrop(
            **vars(replace(super()._backdrop(), gear=self._gear)),
            network=self._network,
            closed=self._closed,
            positions=self._positions,
            loading=self._loading,
            interruption=self._interruption,
            is_worthless=self._is_worthless,
        )

    def _changes(self) -> list[Change]:
        return [*self._changes_for(self._closed), *self._regulated]

    def _write(self, grid: Grid, changes: list[Change]) -> None:
        self._signature_for(changes).check(grid)
        refuse_supply_to_tags(grid, changes)
        write_changes(grid, changes)

    def _signature_for(self, changes: list[Change]) -> Signature:
        """A plan may move what the study's signature counts on, such as the switch of a transformer."""
        signature = self._run.signature
        written = {(change.element, change.index, change.column) for change in changes}
        assumed = tuple(
            (element, column, states[[(element, index, column) not in written for index in states.index]])
            for element, column, states in signature.assumed
        )
        return replace(signature, assumed=assumed)

    def _changes_for(self, closed: np.ndarray) -> list[Change]:
        edges = self._network.edges
        return state_changes(edges, closed, np.flatnonzero(edges.movable | (closed != edges.closed)))
