"""Where the taps, shunts and inverters stand at each step of a schedule."""

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change
from pp_reconfig.answers.control import SETPOINT_COLUMNS
from pp_reconfig.flow.sweep.figures import FIGURES
from pp_reconfig.model.loops import State
from pp_reconfig.operations.limit_check import at_steps
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.scheduling import Timetable


class SolvedTimetable:
    """`figures` is [step, figure], by the sweep."""

    def __init__(self, period: Period, pool: list[State], timetable: Timetable) -> None:
        space = period.space
        route = timetable.route
        regulation = period.space.network.regulation
        self._network = space.network
        self._positions = timetable.positions
        self._steps = period.timeline.demand.steps
        self._verified: dict[int, tuple[Change, ...]] = {}
        if not (regulation.chosen or regulation.controlled):
            self.figures = np.stack(period.of(pool[: route.max() + 1]))[route, np.arange(len(route))]
            self._settled = np.zeros((len(route), 0))
            return
        table = np.empty((len(route), FIGURES + len(regulation.devices)))
        for steps, loading in period.timeline.chunks():
            loading = space.setpoints.held(loading, timetable.positions[steps])
            for place in np.unique(route[steps]):
                own = np.flatnonzero(route[steps] == place)
                closed = space.closed(pool[place])
                table[steps.start + own] = space.solver.figures(
                    closed, at_steps(loading, own.tolist()), with_positions=True
                )
        self.figures = table[:, :FIGURES].copy()
        self._settled = table[:, FIGURES:][:, regulation.controlled]

    def take_from_judge(self, step: int, settled: tuple[Change, ...]) -> None:
        """It also knows the controllers that the sweep does not follow."""
        self._verified[step] = settled

    def changes(self, step: int) -> list[Change]:
        """Where the controllers settle at a step, and its chosen setpoints."""
        regulation = self._network.regulation
        devices = (regulation.devices[number] for number in regulation.controlled)
        settled = [
            Change(*device.members[0], device.column, float(position))
            for device, position in zip(devices, self._settled[step], strict=True)
            if not np.isnan(position)
        ]
        chosen = map(Change._make, Setpoints(self._network).cells(self._positions[step]))
        return [*settled, *self._verified.get(step, ()), *chosen]

    def setpoints(self) -> pd.DataFrame:
        """A row for each step and chosen setpoint."""
        setpoints = Setpoints(self._network)
        given = pd.DataFrame(setpoints.cells(setpoints.given), columns=SETPOINT_COLUMNS[:-1])
        after = [
            own[:, None] if device.values is None else device.values[own.astype(int)]
            for device, own in zip(setpoints.devices, self._positions.T, strict=True)
        ]
        table = given.iloc[np.tile(np.arange(len(given)), len(self._steps))].reset_index(drop=True)
        table.insert(0, "step", self._steps.repeat(len(given)))
        return table.assign(after=np.hstack(after).ravel() if after else np.zeros(0))
