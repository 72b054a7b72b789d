"""What reactive dispatch adds to a converted grid, of whichever kind: its controls and its Q limits."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid, SolvedState
from pp_reconfig.adapters.grid import Change
from pp_reconfig.model.bus_branch import Control, Setpoint, Unused, voltage_control
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.supplied_part import SuppliedPart

Converted = TypeVar("Converted", bound=ConvertedGrid)


class HeldVoltage(NamedTuple):
    """The voltage setpoint of one generator."""

    bus: int
    setpoint: Setpoint
    span: Sequence[float] | None
    moves: bool


class DispatchGrid(ABC, Generic[Converted]):
    """The supplied part of `grid` as `network`, `bounds` and `controls`."""

    controls: list[Control]
    dead_buses: list[int]

    def __init__(self, grid: Converted) -> None:
        closed = grid.network.edges.closed
        given = grid.solve(closed)
        if given is None:
            raise ConvergenceError(
                f"{grid.judge} does not converge for the grid as given. Check its loads and units."
            )
        self.grid, self.initial_loss_mw = grid, given.loss_mw
        self.part = SuppliedPart(grid.network, closed)
        self.network = self.part.bus_branch(grid.voltages())
        reactive = np.tile([-np.inf, np.inf], (self.part.bus_count, 1))
        for buses, ranges_mvar in self._reactive_ranges():
            reactive[buses] = 0
            np.add.at(reactive, buses, ranges_mvar / self.network.base_mva)
        self.bounds = self.part.bounds(reactive)
        self.unused: list[Unused] = []
        self.warnings: list[str] = []

    def solve(self, changes: Sequence[Change]) -> SolvedState | None:
        """The grid's own power flow with `changes` in place. The generators' Q limits count too."""
        grid = self.grid.changed(changes)
        state = grid.solve(grid.network.edges.closed)
        return state and replace(state, violations=self._with_reactive(state.violations, grid))

    @abstractmethod
    def name_of(self, element: str, label: int) -> str:
        """What tells an engineer which element this is."""

    @abstractmethod
    def _reactive_ranges(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The buses and Q ranges of what holds a voltage, table by table. At a bus, the last table counts."""

    @abstractmethod
    def _with_reactive(self, violations: list[tuple], solved: Converted) -> list[tuple]:
        """`violations`, and the Q limits that `solved` breaks."""

    def _voltage_controls(self, voltages: Iterable[HeldVoltage]) -> Iterator[Control]:
        sharing: dict[int, list[HeldVoltage]] = {}
        for voltage in voltages:
            sharing.setdefault(voltage.bus, []).append(voltage)
        for bus, members in sharing.items():
            _, setpoints, spans, moving = zip(*members, strict=True)
            if all(moving):
                yield voltage_control(self.network, self.bounds, bus, setpoints, spans)
            else:
                reason = "it shares its bus with a voltage that stays"
                self.unused += [Unused(*member.setpoint[:2], reason) for member in members if member.moves]
