"""A case dict as a problem of reactive dispatch, and PYPOWER's verdict on an answer."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_reconfig.adapters.grid import Change, write_changes
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower.case import (
    Case,
    bus_rows,
    checked,
    loss_mw,
    reference_buses,
    regulating,
    run_newton,
)
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Bounds, BusBranch, Control, Setpoint, Unused, Verdict
from pp_reconfig.model.controls import Selection, steps
from pp_reconfig.model.errors import ConvergenceError, InputError, first_row
from pp_reconfig.model.limits import (
    LOADING_SLACK_PERCENT,
    VOLTAGE_SLACK_PU,
    Limits,
    loading_limit,
    outside,
    voltage_band,
)

_TAPS = (0.9, 1.1, 0.01)  # the paper's lowest ratio, highest ratio and step


class CaseDispatch:
    """The supplied part of a case as `network`, `bounds` and `controls`."""

    judge_name = "PYPOWER's runpf"

    def __init__(self, grid: Case, controls: object, limits: Limits) -> None:
        self._case = case = checked(grid)
        bus, gen, branch = case["bus"], case["gen"], case["branch"]
        labels = {"gen": range(len(gen)), "branch": range(len(branch)), "bus": set(bus[:, col.BUS_I])}
        self._selection = Selection(controls, labels)
        solved = run_newton(case)
        if solved is None:
            raise ConvergenceError(
                "PYPOWER's power flow does not converge for the case as given. Check its loads and units."
            )
        self._live = ~np.isnan(solved["bus"][:, col.VM])
        self._inner = np.where(self._live, self._live.cumsum() - 1, -1)  # by row of the bus table
        self._gen_bus = self._inner[bus_rows(case, gen[:, col.GEN_BUS])]
        self._gen_on = (gen[:, col.GEN_STATUS] > 0) & (self._gen_bus >= 0)
        self._holds = regulating(case) & self._gen_on
        ends = self._inner[bus_rows(case, branch[:, [col.F_BUS, col.T_BUS]])]
        self._branches = np.flatnonzero((branch[:, col.BR_STATUS] > 0) & (ends >= 0).all(axis=1))
        self._band = np.column_stack(voltage_band(limits, *_own_band(bus)))
        self._most_percent = loading_limit(limits, np.full(len(branch), np.nan))
        self._check_limits()

        self.initial_loss_mw = loss_mw(solved)
        self.dead_buses = bus[~self._live, col.BUS_I].astype(int).tolist()
        self.unused = list(self._unused())
        self.warnings: list[str] = []
        self.network = self._network(solved, ends[self._branches])
        self.bounds = self._bounds()
        self.controls = [*self._voltages(), *self._taps(), *self._shunts()]

    def judge(self, changes: Sequence[Change]) -> Verdict | None:
        case = dict(self._case)
        write_changes(case, changes)
        solved = run_newton(case)
        return None if solved is None else self._verdict(solved)

    def name_of(self, element: str, label: int) -> str:
        """What tells an engineer which element this is."""
        case = self._case
        if element == "branch":
            return "bus {:.0f} to {:.0f}".format(*case["branch"][label, :2])
        number = case["gen"][label, col.GEN_BUS] if element == "gen" else label
        names = case.get("bus_name", ())
        is_named = isinstance(names, list) and len(names) == len(case["bus"])
        name = f" ({names[int(bus_rows(case, np.array(number)))]})" if is_named else ""
        return f"bus {number:.0f}{name}"

    def _verdict(self, solved: Case) -> Verdict:
        bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
        apparent = np.hypot(branch[:, [col.PF, col.PT]], branch[:, [col.QF, col.QT]]).max(axis=1)
        percent = 100 * apparent / _ratings(branch)
        reactive = np.where(self._gen_on, gen[:, col.QG], np.nan)
        numbers, gens, branches = bus[:, col.BUS_I].astype(int), np.arange(len(gen)), np.arange(len(branch))
        (low, high), (least, most) = self._band.T, _reactive_range(gen).T
        violations = [
            *outside("bus", numbers, "vm_pu", bus[:, col.VM], low, high, VOLTAGE_SLACK_PU),
            *outside("gen", gens, "q_mvar", reactive, least, most, model.REACTIVE_SLACK_MVAR),
            *outside(
                "branch", branches, "loading_percent", percent, 0, self._most_percent, LOADING_SLACK_PERCENT
            ),
        ]
        return Verdict(loss_mw(solved), bus[self._live, col.VM], violations)

    def _check_limits(self) -> None:
        low, high = _reactive_range(self._case["gen"]).T
        if (row := first_row(self._gen_on & (low > high))) is not None:
            raise InputError(f"gen {row}: Qmin ({low[row]:g}) is above Qmax ({high[row]:g}). Swap them.")
        low, high = _own_band(self._case["bus"])
        if (row := first_row(self._live & (low > high) & (self._band[:, 0] > self._band[:, 1]))) is not None:
            number = self._case["bus"][row, col.BUS_I]
            raise InputError(
                f"bus {number:.0f}: Vmin ({low[row]:g}) is above Vmax ({high[row]:g}). Swap them."
            )

    def _unused(self) -> Iterator[Unused]:
        for row in np.flatnonzero(self._gen_on & ~self._holds).tolist():
            yield Unused("gen", row, "its bus has type 1, so it holds no voltage")
        for row in np.setdiff1d(np.flatnonzero(self._case["branch"][:, col.TAP]), self._branches).tolist():
            yield Unused("branch", row, "it is out of service or without supply")

    def _network(self, solved: Case, ends: np.ndarray) -> BusBranch:
        case, base = self._case, self._case["baseMVA"]
        bus, gen, branch = solved["bus"][self._live], case["gen"], case["branch"][self._branches]
        buses = np.zeros((len(bus), model.BUS_WIDTH), complex)
        buses[:, model.SHUNT] = (bus[:, col.GS] + 1j * bus[:, col.BS]) / base
        buses[:, model.LOAD] = (bus[:, col.PD] + 1j * bus[:, col.QD]) / base
        buses[:, model.SETPOINT] = bus[:, col.VM]
        scheduled = (gen[:, col.PG] + 1j * np.where(self._holds, 0, gen[:, col.QG])) / base
        np.add.at(buses[:, model.GENERATION], self._gen_bus[self._gen_on], scheduled[self._gen_on])
        series, charging = 1 / (branch[:, col.BR_R] + 1j * branch[:, col.BR_X]), 0.5j * branch[:, col.BR_B]
        tap = np.where(branch[:, col.TAP] == 0, 1, branch[:, col.TAP]) * _turn(branch[:, col.SHIFT])
        return BusBranch(
            base_mva=base,
            data=np.r_[buses.ravel(), np.column_stack([series, series, charging, charging, tap]).ravel()],
            ends=np.ascontiguousarray(ends, dtype=np.uint32),
            is_held=np.isin(np.arange(len(bus)), self._gen_bus[self._holds]),
            is_slack=reference_buses(case)[self._live],
            current_share=np.zeros(len(bus), complex),
            impedance_share=np.zeros(len(bus), complex),
            is_lossy=np.ones(len(branch), bool),
            iron=np.zeros(len(bus)),
            voltage=bus[:, col.VM] * _turn(bus[:, col.VA]),
        )

    def _bounds(self) -> Bounds:
        case, base = self._case, self._case["baseMVA"]
        reactive = np.zeros((self._live.sum(), 2))
        np.add.at(reactive, self._gen_bus[self._holds], _reactive_range(case["gen"])[self._holds] / base)
        rating = (_ratings(case["branch"]) * np.maximum(self._most_percent, 1e-9) / 100 / base)[
            self._branches
        ]
        return Bounds(self._band[self._live], reactive, np.c_[rating, rating], np.zeros(len(rating), bool))

    def _voltages(self) -> Iterator[Control]:
        sharing: dict[int, list[Setpoint]] = {}
        for row in np.flatnonzero(self._holds).tolist():
            setpoint = Setpoint("gen", row, "Vg", self._case["gen"][row, col.VG])
            sharing.setdefault(self._gen_bus[row], []).append(setpoint)
        for bus, setpoints in sharing.items():
            if all(self._selection.allows("gen", setpoint.label) for setpoint in setpoints):
                ranges = [self._selection.range("gen", setpoint.label) for setpoint in setpoints]
                yield model.voltage_control(self.network, self.bounds, bus, setpoints, ranges)
            else:
                free = [setpoint.label for setpoint in setpoints if self._selection.allows(*setpoint[:2])]
                self.unused += [
                    Unused("gen", row, "it shares its bus with a voltage that stays") for row in free
                ]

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
                effects = ratios * _turn(branch[rows, col.SHIFT]) - self.network.data[cells]
                setpoints = tuple(
                    Setpoint("branch", row, "ratio", branch[row, col.TAP] or 1.0) for row in rows
                )
                yield Control("tap", setpoints, ratios, cells, effects)

    def _shunts(self) -> Iterator[Control]:
        selection = self._selection
        for inner, (label, mvar) in enumerate(self._case["bus"][self._live][:, [col.BUS_I, col.BS]].tolist()):
            number = int(label)
            if (mvar != 0 or selection.names("bus", number)) and selection.allows("bus", number):
                span = selection.range("bus", number) or (0.0, mvar)
                sizes = (steps(*span) if len(span) == 3 else np.array(list(dict.fromkeys(span))))[
                    :, np.newaxis
                ]
                cells, effects = np.array([model.bus_cell(inner, model.SHUNT)]), 1j * (sizes - mvar)
                setpoint = Setpoint("bus", number, "Bs", mvar)
                yield Control("shunt", (setpoint,), sizes, cells, effects / self.network.base_mva)


def _turn(degrees: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.radians(degrees))


def _own_band(bus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vmin and Vmax, with NaN where a Vmax of 0 or of infinity says that they were never filled in."""
    is_set = (bus[:, col.VMAX] > 0) & np.isfinite(bus[:, [col.VMIN, col.VMAX]]).all(axis=1)
    return np.where(is_set, bus[:, col.VMIN], np.nan), np.where(is_set, bus[:, col.VMAX], np.nan)


def _reactive_range(gen: np.ndarray) -> np.ndarray:
    return np.column_stack([np.fmax(gen[:, col.QMIN], -np.inf), np.fmin(gen[:, col.QMAX], np.inf)])


def _ratings(branch: np.ndarray) -> np.ndarray:
    return np.where(branch[:, col.RATE_A] > 0, branch[:, col.RATE_A], np.inf)
