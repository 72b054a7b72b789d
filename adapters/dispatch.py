"""What reactive dispatch adds to a converted grid, of whichever kind: its controls and its Q limits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.converted import Cells, ConvertedGrid, SolvedState
from pp_reconfig.adapters.grid import Change
from pp_reconfig.model.bus_branch import (
    REACTIVE_SLACK_MVAR,
    SETPOINT,
    BusDemand,
    Control,
    Setpoint,
    Unused,
    bus_cell,
)
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ConvergenceError, InputError, listing
from pp_reconfig.model.supplied_part import SuppliedPart
from pp_reconfig.model.violations import outside

DRIVEN = "the demand sets it"

_WIDEST_VM_PU = (0.5, 2.0)
_STARTS_TRIED = 8  # steps, where the grid has no flow at its own demand
_PROFILE_COLUMN = {"Vg": "vm_pu"}  # a demand speaks of a case in pandapower's words


class Machine(NamedTuple):
    """A generator or an ext_grid that is in service and has supply."""

    setpoint: Setpoint  # of its voltage
    span: Sequence[float] | None  # of that setpoint
    moves: bool
    bus: int
    q_range_mvar: np.ndarray  # at the grid's own demand
    holds_voltage: bool = True
    is_enforced: bool = False  # the power flow keeps it within its Q limits


class DispatchGrid(ABC):
    """The supplied part of `grid` as `network`, `bounds` and `controls`. A subclass adds all but the voltages.

    Steps are positions in `timeline`. Without a demand that is None, and the grid's own demand is step 0.
    """

    dead_buses: list[int]

    def __init__(self, grid: ConvertedGrid, demand: Profiles | None) -> None:
        self.grid = grid
        self.timeline = None if demand is None else grid.timeline(demand)
        started, solved = self._solve_for_a_start()
        self.part = SuppliedPart(grid.network, grid.network.edges.closed)
        self.network = self.part.bus_branch(started.voltages())
        self.bounds = self.part.bounds()
        self.controls: list[Control] = []
        self.unused: list[Unused] = []
        self.warnings: list[str] = []
        self.advice: list[str] = []
        self._machines = [self._unless_driven(machine) for machine in self._find_machines()]
        self._sharing: dict[int, list[Machine]] = {}
        for machine in (machine for machine in self._machines if machine.holds_voltage):
            self._sharing.setdefault(machine.bus, []).append(machine)
        for bus, machines in self._sharing.items():
            self._hold(bus, machines)
        self.given = self._with_q_limits(started, solved, 0)  # of use only without a demand

    def demand_at(self, steps: np.ndarray, *, as_given: bool = False) -> BusDemand:
        """What the effects of the controls are added to, or `as_given` what holds while none is set."""
        loading = self.grid.network.loading if self.timeline is None else self.timeline.loading(steps)
        demand = self.part.demand(self.network, loading, len(self.controls))
        for bus, machines in self._sharing.items():
            plant = np.searchsorted(demand.plant_bus, bus)
            base_mva = self.network.base_mva
            demand.q[:, plant] = sum(self._q_limits(m, steps) / base_mva for m in _sharing_q(machines))
            if machines[0].is_enforced and not self.network.is_slack[bus]:
                demand.enforced_q[:, plant] = sum(self._enforced_q(m, steps) / base_mva for m in machines)
        return demand

    def judge(self, changes: Sequence[Change]) -> Callable[[int], SolvedState | None]:
        """The grid's own power flow at a step, with `changes` in place. The machines' Q limits count too."""
        grid = self.grid.changed(changes)

        def solve(step: int) -> SolvedState | None:
            state = grid.solve(grid.network.edges.closed, self._cells(step, changes))
            return state and self._with_q_limits(grid, state, step)

        return solve

    def without_room(self) -> list[Setpoint]:
        """The machines at a slack bus whose Q range is a single value, which files carry as a placeholder."""
        sources = (machine for machine in self._machines if self.network.is_slack[machine.bus])
        return [machine.setpoint for machine in sources if machine.q_range_mvar[0] == machine.q_range_mvar[1]]

    def machines_at(self, buses: Iterable[int]) -> list[Setpoint]:
        return [machine.setpoint for bus in buses for machine in self._sharing[bus]]

    @abstractmethod
    def name_of(self, element: str, label: int) -> str:
        """What tells an engineer which element this is."""

    @abstractmethod
    def _find_machines(self) -> Iterator[Machine]:
        """The gens first: where one shares a bus with an ext_grid, runpp gives it all of the Q."""

    def _q_limits(self, machine: Machine, steps: np.ndarray) -> np.ndarray:
        """(step, 2), in Mvar."""
        return np.tile(machine.q_range_mvar, (len(steps), 1))

    def _enforced_q(self, machine: Machine, steps: np.ndarray) -> np.ndarray:
        """The same for the limits that the power flow enforces."""
        return self._q_limits(machine, steps)

    def _is_driven(self, element: str, label: int, variable: str) -> bool:
        profiles = {} if self.timeline is None else self.timeline.demand.profiles
        frame = profiles.get((element, _PROFILE_COLUMN.get(variable, variable)))
        return frame is not None and label in frame.columns

    def _unless_driven(self, machine: Machine) -> Machine:
        if machine.moves and machine.holds_voltage and self._is_driven(*machine.setpoint[:3]):
            self.unused.append(Unused(*machine.setpoint[:2], DRIVEN))
            return machine._replace(moves=False)
        return machine

    def _solve_for_a_start(self) -> tuple[ConvertedGrid, SolvedState]:
        """Every flow of the search starts from this one. Over a demand, the grid's own need not have a solution."""
        grid = self.grid
        timeline = self.timeline
        closed = self.grid.network.edges.closed
        if timeline is None:
            return grid, grid.solve_as_given()
        grid = grid.changed([])  # which the steps may write in
        spread = np.unique(np.linspace(0, len(timeline) - 1, _STARTS_TRIED).astype(int))
        for cells in ((), *map(timeline.cells, spread)):
            if state := grid.solve(closed, cells):
                return grid, state
        raise ConvergenceError(
            f"The grid as given converges under {grid.judge} neither at its own demand nor at step "
            f"{listing(timeline.demand.steps[spread])}. Check that the demand is in MW and Mvar."
        )

    def _cells(self, step: int, changes: Sequence[Change]) -> Cells:
        """A demand writes whole columns, in which the setpoints of other elements must stay."""
        for element, column, values in () if self.timeline is None else self.timeline.cells(step):
            for table, label, variable, value in changes:
                if (table, _PROFILE_COLUMN.get(variable, variable)) == (element, column):
                    values[self.grid.injectors()[element].labels.get_loc(label)] = value
            yield element, column, values

    def _with_q_limits(self, grid: ConvertedGrid, state: SolvedState, step: int) -> SolvedState:
        rows = list(state.violations)
        steps = np.array([step])
        for element in dict.fromkeys(machine.setpoint.element for machine in self._machines):
            own = [machine for machine in self._machines if machine.setpoint.element == element]
            labels = [machine.setpoint.label for machine in own]
            low, high = np.vstack([self._q_limits(machine, steps) for machine in own]).T
            reactive = grid.reactive_mvar(element)[labels]
            rows += outside(element, labels, "q_mvar", reactive, low, high, REACTIVE_SLACK_MVAR)
        return replace(
            state, violations=sorted(rows, key=lambda row: row.element == "branch")
        )  # a case's order

    def _hold(self, bus: int, machines: list[Machine]) -> None:
        """The Q limits of a bus, and its voltage: within the ranges of all its machines, and then its limits."""
        setpoints = tuple(machine.setpoint for machine in machines)
        self.bounds.q[bus] = sum(m.q_range_mvar / self.network.base_mva for m in _sharing_q(machines))
        if not all(machine.moves for machine in machines):
            reason = "it shares its bus with a voltage that stays"
            self.unused += [Unused(*machine.setpoint[:2], reason) for machine in machines if machine.moves]
            return
        declared = np.array([_WIDEST_VM_PU, *(machine.span for machine in machines if machine.span)])
        low = declared[:, 0].max()
        high = declared[:, 1].min()
        if low > high:
            names = listing(f"{setpoint.element} {setpoint.label}" for setpoint in setpoints)
            raise InputError(f"{names} hold one bus, and their voltage ranges do not overlap. Widen one.")
        cell = bus_cell(bus, SETPOINT)
        ends = np.sort(np.clip(self.bounds.vm[bus], low, high))[:, np.newaxis]
        settings = ends.repeat(len(setpoints), axis=1)
        effects = ends - self.network.data[cell]
        self.controls.append(Control("voltage", setpoints, settings, np.array([cell]), effects))


def _sharing_q(machines: list[Machine]) -> list[Machine]:
    """Those that give a bus's Q. An ext_grid beside a gen gives only what the gen is kept from giving."""
    first = machines[0]
    return [m for m in machines if first.is_enforced or m.setpoint.element == first.setpoint.element]
