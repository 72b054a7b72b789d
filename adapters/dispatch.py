"""What reactive dispatch adds to a converted grid, of whichever kind: its controls and its Q limits."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid, SolvedState
from pp_reconfig.adapters.grid import Change
from pp_reconfig.model.bus_branch import REACTIVE_SLACK_MVAR, SETPOINT, Control, Setpoint, Unused, bus_cell
from pp_reconfig.model.errors import InputError, listing
from pp_reconfig.model.limits import outside
from pp_reconfig.model.supplied_part import SuppliedPart

_WIDEST_VM_PU = (0.5, 2.0)


class Machine(NamedTuple):
    """A generator or an ext_grid that is in service and has supply."""

    setpoint: Setpoint  # of its voltage
    span: Sequence[float] | None  # of that setpoint
    moves: bool
    bus: int
    q_range_mvar: np.ndarray
    holds_voltage: bool = True


class DispatchGrid(ABC):
    """The supplied part of `grid` as `network`, `bounds` and `controls`. A subclass adds all but the voltages."""

    dead_buses: list[int]

    def __init__(self, grid: ConvertedGrid) -> None:
        self.grid, self.initial_loss_mw = grid, grid.solve_as_given().loss_mw
        self.part = SuppliedPart(grid.network, grid.network.edges.closed)
        self.network = self.part.bus_branch(grid.voltages())
        self.bounds = self.part.bounds()
        self.controls: list[Control] = []
        self.unused: list[Unused] = []
        self.warnings: list[str] = []
        self._machines = list(self._find_machines())
        sharing: dict[int, list[Machine]] = {}
        for machine in (machine for machine in self._machines if machine.holds_voltage):
            sharing.setdefault(machine.bus, []).append(machine)
        for bus, machines in sharing.items():
            self._hold(bus, machines)

    def solve(self, changes: Iterable[Change]) -> SolvedState | None:
        """The grid's own power flow with `changes` in place. The machines' Q limits count too."""
        grid = self.grid.changed(changes)
        if (state := grid.solve(grid.network.edges.closed)) is None:
            return None
        rows = list(state.violations)
        for element in dict.fromkeys(machine.setpoint.element for machine in self._machines):
            own = {m.setpoint.label: m.q_range_mvar for m in self._machines if m.setpoint.element == element}
            reactive, (low, high) = grid.reactive_mvar(element)[list(own)], np.transpose(list(own.values()))
            rows += outside(element, list(own), "q_mvar", reactive, low, high, REACTIVE_SLACK_MVAR)
        return replace(state, violations=sorted(rows, key=lambda row: row[0] == "branch"))  # a case's order

    @abstractmethod
    def name_of(self, element: str, label: int) -> str:
        """What tells an engineer which element this is."""

    @abstractmethod
    def _find_machines(self) -> Iterator[Machine]:
        """The gens first: where one shares a bus with an ext_grid, runpp gives it all of the Q."""

    def _hold(self, bus: int, machines: list[Machine]) -> None:
        """The Q limits of a bus, and its voltage: within the ranges of all its machines, and then its limits."""
        setpoints = tuple(machine.setpoint for machine in machines)
        sharing_q = [m.q_range_mvar for m in machines if m.setpoint.element == setpoints[0].element]
        self.bounds.q[bus] = sum(q_range / self.network.base_mva for q_range in sharing_q)
        if not all(machine.moves for machine in machines):
            reason = "it shares its bus with a voltage that stays"
            self.unused += [Unused(*machine.setpoint[:2], reason) for machine in machines if machine.moves]
            return
        declared = np.array([_WIDEST_VM_PU, *(machine.span for machine in machines if machine.span)])
        low, high = declared[:, 0].max(), declared[:, 1].min()
        if low > high:
            names = listing(f"{setpoint.element} {setpoint.label}" for setpoint in setpoints)
            raise InputError(f"{names} hold one bus, and their voltage ranges do not overlap. Widen one.")
        cell, ends = bus_cell(bus, SETPOINT), np.sort(np.clip(self.bounds.vm[bus], low, high))[:, np.newaxis]
        settings, effects = ends.repeat(len(setpoints), axis=1), ends - self.network.data[cell]
        self.controls.append(Control("voltage", setpoints, settings, np.array([cell]), effects))
