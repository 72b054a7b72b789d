"""The result of `schedule`."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from pandas.errors import InvalidIndexError

from pp_reconfig.adapters.grid import Change, Grid
from pp_reconfig.audit.records import SET
from pp_reconfig.model.errors import InputError
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.studies.common.switching import PlanBackdrop, SwitchingResult
from pp_reconfig.studies.schedule.regulated import SolvedTimetable


@dataclass(frozen=True, kw_only=True)
class ScheduleBackdrop(PlanBackdrop):
    """The edge of each column of `states`."""

    state_edges: np.ndarray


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
    _solved: SolvedTimetable

    _title = "Switching schedule"
    _main_tables = ("operations", "binding_steps")

    def apply(self, grid: Grid, step: Hashable = 0) -> None:
        """Write one step's switch states and setpoints into `grid`. A whole number that is no label counts from 0."""
        self._write(grid, self._changes_at(self._place_of(step)))

    def plot_timeline(self, ax: Axes | None = None) -> Figure:
        """When each switch that moves is open."""
        return self._view().plot_timeline(ax)

    def _backdrop(self) -> ScheduleBackdrop:
        return ScheduleBackdrop(**vars(super()._backdrop()), state_edges=self._state_edges)

    def _changes_at(self, place: int) -> list[Change]:
        closed = self._network.edges.closed.copy()
        closed[self._state_edges] = self.states.iloc[place].to_numpy(bool)
        return [*self._changes_for(closed), *self._solved.changes(place), *self._regulated]

    def _place_of(self, step: Hashable) -> int:
        labels = self.states.index
        place = None
        with suppress(KeyError, TypeError, InvalidIndexError):
            place = labels.get_loc(step)
        if place is None and isinstance(step, Integral) and -len(labels) <= int(step) < len(labels):
            place = int(step) % len(labels)
        if not isinstance(place, Integral):
            raise InputError(
                f"step is {step!r}. Give a number from 0 to {len(self.states) - 1}, or one step's label."
            )
        return int(place)

    def _switched(self) -> pd.DataFrame:
        return self.operations[self.operations.action != SET]

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Of `states`, only the switches that move: the others are as given."""
        tables = super()._tables()
        return tables | {"states": tables["states"][["step", *self._switched()["index"].unique()]]}
