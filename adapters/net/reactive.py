"""A pandapower net as a problem of reactive dispatch, and `runpp`'s verdict on an answer."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_reconfig.adapters.grid import Change, Grid, write_changes
from pp_reconfig.adapters.net import internals
from pp_reconfig.adapters.net import judge as newton
from pp_reconfig.adapters.net.checks import check_net, numbers
from pp_reconfig.adapters.net.reactive_controllers import controller_warnings
from pp_reconfig.adapters.net.reactive_model import NetModel, reactive_range
from pp_reconfig.adapters.net.reactive_taps import tap_controls
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Control, Setpoint, Unused, Verdict
from pp_reconfig.model.controls import Selection, steps
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.limits import Limits, outside

_TABLES = ("gen", "ext_grid", "sgen", "trafo", "trafo3w", "shunt")
_ONLY_IF_CONTROLLABLE = ("ext_grid", "sgen")


class NetDispatch:
    """The supplied part of a net as `network`, `bounds` and `controls`."""

    judge_name = "runpp"

    def __init__(self, grid: Grid, controls: object, limits: Limits) -> None:
        check_net(grid)
        self._selection = Selection(controls, {element: grid[element].index for element in _TABLES})
        self._limits = limits
        self._net = net = newton.working_copy(grid)
        # Q limits are constraints here. If runpp enforced them, it would move the voltages in their place.
        net["user_pf_options"].pop("enforce_q_lims", None)
        if not newton.run_newton(net):
            raise ConvergenceError("runpp does not converge for the net as given. Check its loads and units.")
        self.initial_loss_mw = self._loss_as_given(grid)
        self.unused: list[Unused] = []
        with newton.pandapower_errors():
            self._model = NetModel(net, limits)
            self.network, self.bounds = self._model.network, self._model.bounds
            taps, unused_taps = tap_controls(self._model, self._selection)
            self.controls = [*self._voltages(), *self._injections(), *taps, *self._shunts()]
        self.unused += unused_taps
        is_dead = net.bus["in_service"].to_numpy(bool) & (self._model.buses(net.bus.index) < 0)
        self.dead_buses = net.bus.index[is_dead].tolist()
        self.warnings = controller_warnings(net, self.controls)

    def judge(self, changes: Sequence[Change]) -> Verdict | None:
        net = newton.working_copy(self._net)
        write_changes(net, changes)
        if not newton.run_newton(net):
            return None
        violations = newton.violations(net, self._limits)
        for element in ("gen", "ext_grid"):
            reactive = np.where(
                self._model.is_active(element), numbers(net[f"res_{element}"], "q_mvar"), np.nan
            )
            low, high = reactive_range(net, element).T
            violations += outside(
                element, net[element].index, "q_mvar", reactive, low, high, model.REACTIVE_SLACK_MVAR
            )
        return Verdict(
            newton.loss_mw(net), np.abs(internals.solved_voltages(net))[self._model.live], violations
        )

    def name_of(self, element: str, label: int) -> str:
        name = self._net[element].get("name", {}).get(label)
        return name if isinstance(name, str) else ""

    def _loss_as_given(self, grid: Grid) -> float:
        if (grid.get("user_pf_options") or {}).get("enforce_q_lims"):
            net = newton.working_copy(grid)
            if newton.run_newton(net):
                return newton.loss_mw(net)
        return newton.loss_mw(self._net)

    def _active(self, element: str) -> Iterator[tuple[int, int, int, bool]]:
        """The row, label and bus of each element in service, and whether it may move."""
        table, selection = self._net[element], self._selection
        buses, marks = self._model.buses(table["bus"]), numbers(table, "controllable")
        for row in np.flatnonzero(self._model.is_active(element)).tolist():
            label = int(table.index[row])
            is_free = marks[row] == 1 if element in _ONLY_IF_CONTROLLABLE else marks[row] != 0
            is_free = is_free or selection.range(element, label) is not None
            if not is_free and (element not in _ONLY_IF_CONTROLLABLE or selection.names(element, label)):
                self.unused.append(
                    Unused(element, label, "controllable is not True; give a range in controls")
                )
            yield row, label, int(buses[row]), is_free and selection.allows(element, label)

    def _voltages(self) -> Iterator[Control]:
        sharing: dict[int, list[tuple[Setpoint, Sequence[float], bool]]] = {}
        for element in ("gen", "ext_grid"):
            table = self._net[element]
            own = np.c_[np.fmax(numbers(table, "min_vm_pu"), 0), np.fmin(numbers(table, "max_vm_pu"), 2)]
            for row, label, bus, moves in self._active(element):
                setpoint = Setpoint(element, label, "vm_pu", float(table["vm_pu"].iloc[row]))
                span = self._selection.range(element, label) or tuple(own[row])
                sharing.setdefault(bus, []).append((setpoint, span, moves))
        for bus, members in sharing.items():
            setpoints, ranges, moving = zip(*members, strict=True)
            if all(moving):
                yield model.voltage_control(self.network, self.bounds, bus, setpoints, ranges)
            else:
                reason = "it shares its bus with a voltage that stays"
                self.unused += [Unused(*setpoint[:2], reason) for setpoint, _, moves in members if moves]

    def _injections(self) -> Iterator[Control]:
        sgen = self._net.sgen
        own = reactive_range(self._net, "sgen")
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

    def _shunts(self) -> Iterator[Control]:
        shunt = self._net.shunt
        most, given = numbers(shunt, "max_step"), numbers(shunt, "step")
        for row, label, bus, moves in self._active("shunt"):
            low, high = self._selection.range("shunt", label) or (0, most[row])
            if moves and not high >= low:
                self.unused.append(Unused("shunt", label, "max_step is empty or negative"))
            elif moves:
                positions = steps(low, high, 1)
                admittances = self._shunt_admittances(row, np.r_[given[row], positions])
                listed = np.flatnonzero(~np.isnan(admittances[1:]))
                listed = listed[np.argsort(admittances[1:].imag[listed], kind="stable")]
                effects = (admittances[1:] - admittances[0])[listed, np.newaxis]
                if not effects.size or np.isnan(effects).any():
                    self.unused.append(Unused("shunt", label, "its characteristic lacks its steps"))
                    continue
                setpoint = Setpoint("shunt", label, "step", given[row])
                cells = np.array([model.bus_cell(bus, model.SHUNT)])
                yield Control("shunt", (setpoint,), positions[listed, np.newaxis], cells, effects)

    def _shunt_admittances(self, row: int, positions: np.ndarray) -> np.ndarray:
        """In per unit, and NaN at a step that the shunt's characteristic does not list."""
        net, shunt = self._net, self._net.shunt.iloc[row]
        powers = positions * complex(shunt["p_mw"], -shunt["q_mvar"])
        if numbers(net.shunt, "step_dependency_table")[row] == 1:
            rows = net["shunt_characteristic_table"]
            rows = rows[numbers(rows, "id_characteristic") == shunt["id_characteristic_table"]]
            listed = dict(
                zip(rows["step"], numbers(rows, "p_mw") - 1j * numbers(rows, "q_mvar"), strict=True)
            )
            powers = np.array([listed.get(position, np.nan) for position in positions], dtype=complex)
        return powers * (net.bus.at[shunt["bus"], "vn_kv"] / shunt["vn_kv"]) ** 2 / self.network.base_mva
