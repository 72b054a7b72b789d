"""The controls and the Q limits of a pandapower net."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.dispatch import DRIVEN, DispatchGrid, Machine
from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net import judge
from pp_reconfig.adapters.net.converted import ConvertedNet
from pp_reconfig.adapters.net.elements import names
from pp_reconfig.adapters.net.positions import shunt_table
from pp_reconfig.adapters.net.reactive_controllers import controller_warnings, without_controllers
from pp_reconfig.adapters.net.reactive_limits import ReactiveLimits
from pp_reconfig.adapters.net.reactive_taps import tap_controls
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import BusDemand, Control, Setpoint, Unused
from pp_reconfig.model.controls import Selection
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.limits import Limits

_TABLES = ("gen", "ext_grid", "sgen", "trafo", "trafo3w", "shunt")
_ONLY_IF_CONTROLLABLE = ("ext_grid", "sgen")


class _Inverter(NamedTuple):
    """An sgen whose Q is a control. Its effects count from `reference_mvar`, and are those at `scaling`."""

    control: int
    reference_mvar: float
    scaling: float


class NetDispatch(DispatchGrid):
    """A net, made ready for reactive dispatch."""

    def __init__(self, grid: Grid, controls: object, limits: Limits, demand: Profiles | None) -> None:
        converted = ConvertedNet(without_controllers(grid), limits, None)
        self._net = net = converted.net
        self._selection = Selection(controls, {element: net[element].index for element in _TABLES})
        self._q = {element: ReactiveLimits(net, element, demand) for element in ("gen", "ext_grid", "sgen")}
        self._own_sgens = ReactiveLimits(net, "sgen", None)
        self._steps = np.arange(1 if demand is None else len(demand))
        self._inverters: dict[int, _Inverter] = {}  # by row
        with judge.pandapower_errors():
            super().__init__(converted, demand)
            taps, unused_taps = tap_controls(converted, self.part, self.network, self._selection)
            self._add_injections()
            self.controls += [*taps, *self._shunts(converted)]
        self.unused += unused_taps
        is_dead = net.bus["in_service"].to_numpy(bool) & (self.part.bus[: len(net.bus)] < 0)
        self.dead_buses = net.bus.index[is_dead].tolist()
        self.warnings = controller_warnings(grid, self.controls)
        if demand is None and self.controls and len(net.get("loadcases", ())):
            self.advice.append(
                "The setting is for the net's present loads alone. To hold in its study cases too, give those as "
                "demand: Demand(simbench.get_absolute_values(net, profiles_instead_of_study_cases=False))."
            )

    def name_of(self, element: str, label: int) -> str:
        name = names(self._net[element])[label]
        return name if isinstance(name, str) else ""

    def demand_at(self, steps: np.ndarray, *, as_given: bool = False) -> BusDemand:
        demand = super().demand_at(steps)
        sgens = self._q["sgen"]
        inverters = {} if as_given else self._inverters
        rows = sorted({*inverters, *np.flatnonzero(sgens.has_curve & sgens.is_enforced).tolist()})
        if self.timeline is None or not rows:
            return demand
        table = self.grid.injectors()["sgen"]
        laid = table.power(self.timeline.values("sgen", steps) or table.own) - table.power(table.own)
        for row in (row for row in rows if self.part.bus[table.node[row]] >= 0):
            if inverter := inverters.get(row):
                scaling = sgens.column("scaling", row, steps)
                output = inverter.reference_mvar * scaling
                demand.gain[:, inverter.control] = scaling / inverter.scaling
            else:
                output = _output_mvar(sgens, row, steps)
            missing = output - _output_mvar(self._own_sgens, row, steps[:1]) - laid[..., row].imag
            demand.load[:, self.part.bus[table.node[row]]] += 1j * missing * table.factor[row]
        return demand

    def _q_limits(self, machine: Machine, steps: np.ndarray) -> np.ndarray:
        element, label = machine.setpoint[:2]
        return self._q[element].limits(self._net[element].index.get_loc(label), steps)

    def _enforced_q(self, machine: Machine, steps: np.ndarray) -> np.ndarray:
        return self._q["gen"].enforced(self._net.gen.index.get_loc(machine.setpoint.label), steps)

    def _active(self, element: str) -> Iterator[tuple[int, int, int, bool]]:
        """The row, label and bus of each element in service and with supply, and whether it may move."""
        table = self._net[element]
        selection = self._selection
        buses = self.part.bus[self._net.bus.index.get_indexer(table["bus"])]
        marks = numbers(table, "controllable")
        for row in np.flatnonzero(table["in_service"].to_numpy(bool) & (buses >= 0)).tolist():
            label = int(table.index[row])
            is_free = marks[row] == 1 if element in _ONLY_IF_CONTROLLABLE else marks[row] != 0
            is_free = is_free or selection.range(element, label) is not None
            if not is_free and (element not in _ONLY_IF_CONTROLLABLE or selection.names(element, label)):
                self.unused.append(
                    Unused(element, label, "controllable is not True; give a range in controls")
                )
            yield row, label, int(buses[row]), is_free and selection.allows(element, label)

    def _find_machines(self) -> Iterator[Machine]:
        for element in ("gen", "ext_grid"):
            table = self._net[element]
            q_limits = self._q[element]
            is_enforced = (numbers(table, "slack") != 1) & (element == "gen" and q_limits.is_enforced)
            own = np.c_[np.fmax(numbers(table, "min_vm_pu"), 0), np.fmin(numbers(table, "max_vm_pu"), 2)]
            for row, label, bus, moves in self._active(element):
                setpoint = Setpoint(element, label, "vm_pu", float(table["vm_pu"].iloc[row]))
                span = self._selection.range(element, label) or tuple(own[row])
                q_range = q_limits.checked(row, self._steps)[0]
                yield Machine(setpoint, span, moves, bus, q_range, is_enforced=bool(is_enforced[row]))

    def _add_injections(self) -> None:
        sgens = self._q["sgen"]
        steps = self._steps
        for row, label, bus, moves in self._active("sgen"):
            if not moves:
                continue
            span = self._selection.range("sgen", label)
            scaling = sgens.column("scaling", row, steps)
            own = sgens.checked(row, steps)
            ends = np.tile(span, (len(steps), 1)) if span else own
            if self._is_driven("sgen", label, "q_mvar"):
                self.unused.append(Unused("sgen", label, DRIVEN))
            elif not np.isfinite(ends).all():
                self.unused.append(Unused("sgen", label, "min_q_mvar or max_q_mvar is empty"))
            elif scaling.max() <= 0:
                self.unused.append(Unused("sgen", label, "its scaling is 0, so q_mvar has no effect"))
            else:
                on = np.flatnonzero(scaling > 0)
                ends = np.clip(ends[on].T, *(ends[on].T / scaling[on])).T  # the output keeps the range too
                ends = sgens.clipped(row, steps[on], ends)
                self._add_injection(row, label, bus, ends[:, 0].max(), ends[:, 1].min(), scaling.max())

    def _add_injection(self, row: int, label: int, bus: int, low: float, high: float, scaling: float) -> None:
        if low > high:
            self.unused.append(Unused("sgen", label, "no q_mvar lies in its range at every step"))
            return
        given = self._own_sgens.column("q_mvar", row, self._steps[:1])
        reference = self._own_sgens.clipped(row, self._steps[:1], given).item()
        ends = np.array([[low], [high]])
        cells = np.array([model.bus_cell(bus, model.LOAD)])
        effects = -1j * (ends - reference) * scaling / self.network.base_mva
        setpoint = Setpoint("sgen", label, "q_mvar", given.item())
        self._inverters[row] = _Inverter(len(self.controls), reference, scaling)
        self.controls.append(Control("injection", (setpoint,), ends, cells, effects))

    def _shunts(self, grid: ConvertedNet) -> Iterator[Control]:
        most = numbers(self._net.shunt, "max_step")
        given = numbers(self._net.shunt, "step")
        for row, label, bus, moves in self._active("shunt"):
            span = self._selection.range("shunt", label)
            if moves and not (span or most[row] >= 0):
                self.unused.append(Unused("shunt", label, "max_step is empty or negative"))
            elif moves:
                table = shunt_table(grid, label, span)
                if not len(table.positions) or np.isnan(table.given):
                    self.unused.append(Unused("shunt", label, "its characteristic lacks its steps"))
                    continue
                order = np.argsort(table.admittance.imag, kind="stable")[:, np.newaxis]
                setpoint = Setpoint("shunt", label, "step", given[row])
                cells = np.array([model.bus_cell(bus, model.SHUNT)])
                effects = table.admittance - table.given
                yield Control("shunt", (setpoint,), table.positions[order], cells, effects[order])


def _output_mvar(sgens: ReactiveLimits, row: int, steps: np.ndarray) -> np.ndarray:
    return sgens.clipped(row, steps, sgens.column("q_mvar", row, steps)) * sgens.column("scaling", row, steps)
