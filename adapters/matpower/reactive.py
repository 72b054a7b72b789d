"""The controls and the Q limits of a case dict."""

from collections.abc import Iterator

import numpy as np

from pp_reconfig.adapters.dispatch import DispatchGrid, HeldVoltage
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower.case import Case, bus_rows, checked, regulating
from pp_reconfig.adapters.matpower.converted import ConvertedCase
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Control, Setpoint, Unused
from pp_reconfig.model.controls import Selection, steps
from pp_reconfig.model.errors import InputError, first_row
from pp_reconfig.model.limits import Limits, outside

_TAPS = (0.9, 1.1, 0.01)  # the paper's lowest ratio, highest ratio and step


class CaseDispatch(DispatchGrid[ConvertedCase]):
    def __init__(self, grid: Case, controls: object, limits: Limits) -> None:
        self._case = case = checked(grid)
        bus, gen, branch = case["bus"], case["gen"], case["branch"]
        labels = {"gen": range(len(gen)), "branch": range(len(branch)), "bus": set(bus[:, col.BUS_I])}
        self._selection = Selection(controls, labels)
        # The least loss would drive the voltage up an endless band, so that counts as not filled in.
        bus[~np.isfinite(bus[:, [col.VMIN, col.VMAX]]).all(axis=1), col.VMAX] = 0
        super().__init__(ConvertedCase(case, limits, None))
        self._check_limits()
        is_used = self.part.branch >= 0
        self._branches = self.grid.network.edges.index[is_used]  # their rows in the case
        self.dead_buses = self.grid.network.nodes.bus[self.part.bus < 0].tolist()
        self.unused += self._unused()
        self.controls = [*self._voltage_controls(self._voltages()), *self._taps(), *self._shunts()]

    def name_of(self, element: str, label: int) -> str:
        case = self._case
        if element == "branch":
            return "bus {:.0f} to {:.0f}".format(*case["branch"][label, :2])
        number = case["gen"][label, col.GEN_BUS] if element == "gen" else label
        names = case.get("bus_name", ())
        is_named = isinstance(names, list) and len(names) == len(case["bus"])
        name = f" ({names[int(bus_rows(case, np.array(number)))]})" if is_named else ""
        return f"bus {number:.0f}{name}"

    def _generator_buses(self) -> np.ndarray:
        """For each generator its bus, or -1 if it is out of service or without supply."""
        gen = self._case["gen"]
        return np.where(
            gen[:, col.GEN_STATUS] > 0, self.part.bus[bus_rows(self._case, gen[:, col.GEN_BUS])], -1
        )

    def _reactive_ranges(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        buses = self._generator_buses()
        holds = regulating(self._case) & (buses >= 0)
        yield buses[holds], _reactive_range(self._case["gen"])[holds]

    def _with_reactive(self, violations: list[tuple], solved: ConvertedCase) -> list[tuple]:
        gen = solved.solved["gen"]
        reactive = np.where(self._generator_buses() >= 0, gen[:, col.QG], np.nan)
        low, high = _reactive_range(gen).T
        own = outside("gen", np.arange(len(gen)), "q_mvar", reactive, low, high, model.REACTIVE_SLACK_MVAR)
        return sorted(violations + own, key=lambda row: row[0] == "branch")  # in the order of the tables

    def _check_limits(self) -> None:
        low, high = _reactive_range(self._case["gen"]).T
        if (row := first_row((self._generator_buses() >= 0) & (low > high))) is not None:
            raise InputError(f"gen {row}: Qmin ({low[row]:g}) is above Qmax ({high[row]:g}). Swap them.")
        nodes, (low, high) = self.grid.network.nodes, self._case["bus"][:, [col.VMIN, col.VMAX]].T
        is_swapped = (high > 0) & (low > high) & (nodes.min_vm > nodes.max_vm)
        if (row := first_row((self.part.bus >= 0) & is_swapped)) is not None:
            raise InputError(
                f"bus {nodes.bus[row]}: Vmin ({low[row]:g}) is above Vmax ({high[row]:g}). Swap them."
            )

    def _unused(self) -> Iterator[Unused]:
        for row in np.flatnonzero((self._generator_buses() >= 0) & ~regulating(self._case)).tolist():
            yield Unused("gen", row, "its bus has type 1, so it holds no voltage")
        for row in np.setdiff1d(np.flatnonzero(self._case["branch"][:, col.TAP]), self._branches).tolist():
            yield Unused("branch", row, "it is out of service or without supply")

    def _voltages(self) -> Iterator[HeldVoltage]:
        buses, selection = self._generator_buses(), self._selection
        for row in np.flatnonzero(regulating(self._case) & (buses >= 0)).tolist():
            setpoint = Setpoint("gen", row, "Vg", self._case["gen"][row, col.VG])
            yield HeldVoltage(buses[row], setpoint, selection.range("gen", row), selection.allows("gen", row))

    def _taps(self) -> Iterator[Control]:
        branch, selection = self._case["branch"], self._selection
        groups: dict[object, dict[int, int]] = {}
        for inner, row in enumerate(self._branches.tolist()):
            if branch[row, col.TAP] != 0 or selection.names("branch", row):
                key = tuple(branch[row, :2]) if selection.controls.parallel_together else row
                groups.setdefault(key, {})[inner] = row
        for group in groups.values():
            rows = list(group.values())
            if all(selection.allows("branch", row) for row in rows):
                declared = [selection.range("branch", row) for row in rows if selection.names("branch", row)]
                span = next(filter(None, declared), selection.range("branch", rows[0]) or _TAPS)
                ratios = steps(*(*span, _TAPS[2])[:3])[:, np.newaxis].repeat(len(rows), axis=1)
                cells = np.array([model.branch_cell(self.network, inner, model.TAP) for inner in group])
                effects = ratios * np.exp(1j * np.deg2rad(branch[rows, col.SHIFT])) - self.network.data[cells]
                setpoints = tuple(
                    Setpoint("branch", row, "ratio", branch[row, col.TAP] or 1.0) for row in rows
                )
                yield Control("tap", setpoints, ratios, cells, effects)

    def _shunts(self) -> Iterator[Control]:
        selection = self._selection
        for inner, (label, mvar) in enumerate(
            self._case["bus"][self.part.bus >= 0][:, [col.BUS_I, col.BS]].tolist()
        ):
            number = int(label)
            if (mvar != 0 or selection.names("bus", number)) and selection.allows("bus", number):
                span = selection.range("bus", number) or (0.0, mvar)
                sizes = (steps(*span) if len(span) == 3 else np.array(list(dict.fromkeys(span))))[
                    :, np.newaxis
                ]
                cells, effects = np.array([model.bus_cell(inner, model.SHUNT)]), 1j * (sizes - mvar)
                setpoint = Setpoint("bus", number, "Bs", mvar)
                yield Control("shunt", (setpoint,), sizes, cells, effects / self.network.base_mva)


def _reactive_range(gen: np.ndarray) -> np.ndarray:
    return np.column_stack([np.fmax(gen[:, col.QMIN], -np.inf), np.fmin(gen[:, col.QMAX], np.inf)])
