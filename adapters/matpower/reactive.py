"""The controls and the Q limits of a case dict."""

from collections.abc import Iterator

import numpy as np

from pp_reconfig.adapters.dispatch import DispatchGrid, Machine
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower.case import Case, bus_rows, checked, regulating
from pp_reconfig.adapters.matpower.converted import ConvertedCase
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Control, Setpoint, Unused
from pp_reconfig.model.controls import Selection, steps
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import InputError, first_row
from pp_reconfig.model.limits import Limits

_TAPS = (0.9, 1.1, 0.01)  # the paper's lowest ratio, highest ratio and step


class CaseDispatch(DispatchGrid):
    """A case, made ready for reactive dispatch."""

    def __init__(self, grid: Case, controls: object, limits: Limits, demand: Profiles | None) -> None:
        self._case = case = checked(grid)
        bus = case["bus"]
        gen = case["gen"]
        branch = case["branch"]
        labels = {"gen": range(len(gen)), "branch": range(len(branch)), "bus": set(bus[:, col.BUS_I])}
        self._selection = Selection(controls, labels)
        # The least loss would drive the voltage up an endless band, so that counts as not filled in.
        bus[~np.isfinite(bus[:, [col.VMIN, col.VMAX]]).all(axis=1), col.VMAX] = 0
        super().__init__(ConvertedCase(case, limits, None), demand)
        self._check_bands()
        self._branches = self.grid.network.edges.index[self.part.branch >= 0]  # their rows in the case
        self.dead_buses = self.grid.network.nodes.bus[self.part.bus < 0].tolist()
        idle = np.setdiff1d(np.flatnonzero(branch[:, col.TAP]), self._branches).tolist()
        self.unused += [Unused("branch", row, "it is out of service or without supply") for row in idle]
        self.controls += [*self._taps(), *self._shunts()]

    def name_of(self, element: str, label: int) -> str:
        case = self._case
        if element == "branch":
            return "bus {:.0f} to {:.0f}".format(*case["branch"][label, :2])
        number = case["gen"][label, col.GEN_BUS] if element == "gen" else label
        names = case.get("bus_name", ())
        is_named = isinstance(names, list) and len(names) == len(case["bus"])
        name = f" ({names[int(bus_rows(case, np.array(number)))]})" if is_named else ""
        return f"bus {number:.0f}{name}"

    def _find_machines(self) -> Iterator[Machine]:
        gen = self._case["gen"]
        holds = regulating(self._case)
        selection = self._selection
        buses = self.part.bus[bus_rows(self._case, gen[:, col.GEN_BUS])]
        q_range = np.column_stack([np.fmax(gen[:, col.QMIN], -np.inf), np.fmin(gen[:, col.QMAX], np.inf)])
        for row in np.flatnonzero((gen[:, col.GEN_STATUS] > 0) & (buses >= 0)).tolist():
            low, high = q_range[row]
            if low > high:
                raise InputError(f"gen {row}: Qmin ({low:g}) is above Qmax ({high:g}). Swap them.")
            if not holds[row]:
                self.unused.append(Unused("gen", row, "its bus has type 1, so it holds no voltage"))
            setpoint = Setpoint("gen", row, "Vg", gen[row, col.VG])
            span = selection.range("gen", row)
            yield Machine(setpoint, span, selection.allows("gen", row), buses[row], q_range[row], holds[row])

    def _check_bands(self) -> None:
        nodes = self.grid.network.nodes
        (low, high) = self._case["bus"][:, [col.VMIN, col.VMAX]].T
        is_swapped = (high > 0) & (low > high) & (nodes.min_vm > nodes.max_vm)
        if (row := first_row((self.part.bus >= 0) & is_swapped)) is not None:
            raise InputError(
                f"bus {nodes.bus[row]}: Vmin ({low[row]:g}) is above Vmax ({high[row]:g}). Swap them."
            )

    def _taps(self) -> Iterator[Control]:
        branch = self._case["branch"]
        selection = self._selection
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
        supplied = self._case["bus"][self.part.bus >= 0]
        for inner, (label, mvar) in enumerate(supplied[:, [col.BUS_I, col.BS]].tolist()):
            number = int(label)
            if (mvar != 0 or selection.names("bus", number)) and selection.allows("bus", number):
                span = selection.range("bus", number) or (0.0, mvar)
                sizes = np.c_[steps(*span) if len(span) == 3 else list(dict.fromkeys(span))]
                cells = np.array([model.bus_cell(inner, model.SHUNT)])
                effects = 1j * (sizes - mvar)
                setpoint = Setpoint("bus", number, "Bs", mvar)
                yield Control("shunt", (setpoint,), sizes, cells, effects / self.network.base_mva)
