"""The controls and the Q limits of a pandapower net."""

from collections.abc import Iterator

import numpy as np
import pandapower as pp

from pp_reconfig.adapters.dispatch import DispatchGrid, Machine
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.net import judge
from pp_reconfig.adapters.net.checks import named, names, numbers
from pp_reconfig.adapters.net.converted import ConvertedNet
from pp_reconfig.adapters.net.plants import q_range_mvar
from pp_reconfig.adapters.net.positions import shunt_table
from pp_reconfig.adapters.net.reactive_controllers import controller_warnings
from pp_reconfig.adapters.net.reactive_taps import tap_controls
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Control, Setpoint, Unused
from pp_reconfig.model.controls import Selection
from pp_reconfig.model.errors import InputError, first_row
from pp_reconfig.model.limits import Limits

_TABLES = ("gen", "ext_grid", "sgen", "trafo", "trafo3w", "shunt")
_ONLY_IF_CONTROLLABLE = ("ext_grid", "sgen")


class NetDispatch(DispatchGrid):
    def __init__(self, grid: Grid, controls: object, limits: Limits) -> None:
        # Q limits are constraints here. If runpp enforced them, it would move the voltages in their place.
        options = dict(grid.get("user_pf_options") or {})
        enforces_q_limits = options.pop("enforce_q_lims", False)
        converted = ConvertedNet(pp.pandapowerNet(dict(grid) | {"user_pf_options": options}), limits, None)
        self._net = net = converted.net
        self._selection = Selection(controls, {element: net[element].index for element in _TABLES})
        with judge.pandapower_errors():
            super().__init__(converted)
            taps, unused_taps = tap_controls(converted, self.part, self.network, self._selection)
            self.controls += [*self._injections(), *taps, *self._shunts(converted)]
        if enforces_q_limits and judge.run_newton(as_given := judge.working_copy(grid)):
            self.initial_loss_mw = judge.loss_mw(as_given)
        self.unused += unused_taps
        is_dead = net.bus["in_service"].to_numpy(bool) & (self.part.bus[: len(net.bus)] < 0)
        self.dead_buses = net.bus.index[is_dead].tolist()
        self.warnings = controller_warnings(net, self.controls)

    def name_of(self, element: str, label: int) -> str:
        name = names(self._net[element])[label]
        return name if isinstance(name, str) else ""

    def _active(self, element: str) -> Iterator[tuple[int, int, int, bool]]:
        """The row, label and bus of each element in service and with supply, and whether it may move."""
        table, selection = self._net[element], self._selection
        buses, marks = (
            self.part.bus[self._net.bus.index.get_indexer(table["bus"])],
            numbers(table, "controllable"),
        )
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
            table, q_range = self._net[element], _reactive_range(self._net, element)
            own = np.c_[np.fmax(numbers(table, "min_vm_pu"), 0), np.fmin(numbers(table, "max_vm_pu"), 2)]
            for row, label, bus, moves in self._active(element):
                setpoint = Setpoint(element, label, "vm_pu", float(table["vm_pu"].iloc[row]))
                span = self._selection.range(element, label) or tuple(own[row])
                yield Machine(setpoint, span, moves, bus, q_range[row])

    def _injections(self) -> Iterator[Control]:
        sgen = self._net.sgen
        own = _reactive_range(self._net, "sgen")
        scaling, given = numbers(sgen, "scaling"), numbers(sgen, "q_mvar")
        for row, label, bus, moves in self._active("sgen"):
            ends = np.array(self._selection.range("sgen", label) or own[row])
            if moves and not np.isfinite(ends).all():
                self.unused.append(Unused("sgen", label, "min_q_mvar or max_q_mvar is empty"))
            elif moves and scaling[row] <= 0:
                self.unused.append(Unused("sgen", label, "its scaling is 0, so q_mvar has no effect"))
            elif moves:
                ends = np.clip(ends, *(ends / scaling[row]))[:, np.newaxis]  # the output keeps the range too
                effects = -1j * (ends - given[row]) * scaling[row] / self.network.base_mva
                setpoint = Setpoint("sgen", label, "q_mvar", given[row])
                cells = np.array([model.bus_cell(bus, model.LOAD)])
                yield Control("injection", (setpoint,), ends, cells, effects)

    def _shunts(self, grid: ConvertedNet) -> Iterator[Control]:
        most, given = numbers(self._net.shunt, "max_step"), numbers(self._net.shunt, "step")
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
                cells, effects = np.array([model.bus_cell(bus, model.SHUNT)]), table.admittance - table.given
                yield Control("shunt", (setpoint,), table.positions[order], cells, effects[order])


def _reactive_range(net: Grid, element: str) -> np.ndarray:
    table, limits = net[element], q_range_mvar(net, element)
    if (wrong := first_row((limits[:, 0] > limits[:, 1]) & table["in_service"].to_numpy(bool))) is not None:
        raise InputError(f"{named(net, element, wrong)}: min_q_mvar is above max_q_mvar. Swap them.")
    return limits
