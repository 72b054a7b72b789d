"""The supplied part of a solved net as the arrays of reactive dispatch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.net import internals
from pp_reconfig.adapters.net.checks import BUS_COLUMNS, SWITCHED_TABLES, named, numbers
from pp_reconfig.adapters.net.judge import allowed_percent, bus_band
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Bounds, BusBranch
from pp_reconfig.model.errors import InputError, first_row
from pp_reconfig.model.limits import Limits


class NetModel:
    """`network` and `bounds` of a working copy that `runpp` has solved, and the way from labels to them."""

    def __init__(self, net: Grid, limits: Limits) -> None:
        self.net, self._limits = net, limits
        voltage = internals.solved_voltages(net)
        self._unit = unit = internals.per_unit(net)
        self.live = unit.bus[:, idx_bus.BUS_TYPE] != idx_bus.NONE
        self._inner_bus = np.where(self.live, self.live.cumsum() - 1, -1)
        self._ends = unit.branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(int)
        self._used = (unit.branch[:, idx_brch.BR_STATUS].real > 0) & self.live[self._ends].all(axis=1)
        self._inner_branch = np.where(self._used, self._used.cumsum() - 1, -1)
        self.network = self._network(voltage[self.live])
        self.busbars = self._busbars()
        rating, rates_current = self._ratings()
        self.bounds = Bounds(self._band(), self._reactive(), rating[self._used], rates_current[self._used])

    def buses(self, labels: pd.Series | pd.Index) -> np.ndarray:
        """The network's bus for each label, or -1 without supply."""
        return self._inner_bus[self._unit.bus_row[labels.to_numpy(int)]]

    def is_active(self, element: str) -> np.ndarray:
        """For a table of one-bus elements: in service, and on a supplied bus."""
        table = self.net[element]
        return table["in_service"].to_numpy(bool) & (self.buses(table["bus"]) >= 0)

    def windings(self, element: str) -> np.ndarray:
        """(transformer, winding): the network's branches, or -1. A trafo has one and a trafo3w three."""
        return self._inner_branch[self._rows(element)].reshape(-1, len(self.net[element])).T

    def branch_data(self, unit: internals.PerUnit) -> np.ndarray:
        """(branch, BRANCH_WIDTH) for a conversion of this net, which may have other tap positions."""
        series = 1 / unit.series_impedance()[self._used]
        return np.column_stack([series, unit.branch_shunt()[self._used], unit.tap()[self._used]])

    def _rows(self, element: str) -> np.ndarray:
        return np.array(self._unit.branch_rows.get(element, ()), dtype=int)

    def _network(self, voltage: np.ndarray) -> BusBranch:
        unit, base = self._unit, self._unit.base_mva
        bus, shares = unit.bus[self.live], unit.load_shares()[self.live]
        buses = np.zeros((len(unit.bus), model.BUS_WIDTH), complex)
        buses[:, model.SHUNT] = (unit.bus[:, idx_bus.GS] + 1j * unit.bus[:, idx_bus.BS]) / base
        buses[:, model.LOAD] = (unit.bus[:, idx_bus.PD] + 1j * unit.bus[:, idx_bus.QD]) / base
        buses[self.live, model.SETPOINT] = np.abs(voltage)
        np.add.at(buses[:, model.GENERATION], unit.gen_buses(), unit.gen[:, idx_gen.PG].real / base)
        is_held = bus[:, idx_bus.BUS_TYPE] != idx_bus.PQ
        shares[is_held, 2:] = 0  # runpp gives a generator the Q of its bus's loads at 1 pu
        stars = self._ends[self._rows("trafo3w")[: len(self.net.trafo3w)], 1]
        return BusBranch(
            base_mva=base,
            data=np.r_[buses[self.live].ravel(), self.branch_data(unit).ravel()],
            ends=np.ascontiguousarray(self._inner_bus[self._ends[self._used]], dtype=np.uint32),
            is_held=is_held,
            is_slack=bus[:, idx_bus.BUS_TYPE] == idx_bus.REF,
            current_share=shares[:, 0] + 1j * shares[:, 2],
            impedance_share=shares[:, 1] + 1j * shares[:, 3],
            is_lossy=~np.isin(np.flatnonzero(self._used), self._rows("xward")),
            iron=buses[self.live, model.SHUNT].real * np.isin(np.flatnonzero(self.live), stars),
            voltage=voltage,
        )

    def _busbars(self) -> np.ndarray:
        """For each bus of the network, a number that it shares with those behind closed switches."""
        couplers, buses = self._inner_branch[self._rows("switch")], len(self.network.voltage)
        ends = self.network.ends[couplers[couplers >= 0]].astype(int)
        return connected_components(coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(buses, buses)))[1]

    def _band(self) -> np.ndarray:
        """The tightest limits of the buses that switches fuse, and none for an inner bus."""
        band = np.tile([0, np.inf], (self.live.sum(), 1))
        buses, (low, high) = self.buses(self.net.bus.index), bus_band(self.net, self._limits)
        np.maximum.at(band[:, 0], buses[buses >= 0], low[buses >= 0])
        np.minimum.at(band[:, 1], buses[buses >= 0], high[buses >= 0])
        return band

    def _reactive(self) -> np.ndarray:
        """Where a gen and an ext_grid share a bus, runpp gives all of the Q to the gen."""
        limits = np.tile([-np.inf, np.inf], (self.live.sum(), 1))
        for element in ("ext_grid", "gen"):
            active = self.is_active(element)
            buses = self.buses(self.net[element]["bus"])[active]
            limits[buses] = 0
            np.add.at(limits, buses, reactive_range(self.net, element)[active] / self._unit.base_mva)
        return limits

    def _ratings(self) -> tuple[np.ndarray, np.ndarray]:
        net, unit = self.net, self._unit
        kv = unit.bus[self._ends, idx_bus.BASE_KV]
        mva = np.full(kv.shape, np.inf)  # the limit at 1 pu
        rates_current = np.ones(len(kv), bool)
        lines = self._rows("line")
        ka = self._allowed("line", "max_i_ka") * numbers(net.line, "df") * numbers(net.line, "parallel")
        mva[lines] = np.sqrt(3) * kv[lines] * ka[:, np.newaxis]
        by_current = unit.options["trafo_loading"] == "current"
        for rows, end, size, rated_kv in self._rated_windings():
            rates_current[rows] = by_current
            mva[rows, end] = size * kv[rows, end] / rated_kv if by_current else size
        for rows, end, ka in self._rated_switches():
            np.fmin.at(mva[:, end], rows, np.sqrt(3) * kv[rows, end] * ka)
        return np.where(np.isnan(mva), np.inf, np.maximum(mva / unit.base_mva, 1e-12)), rates_current

    def _allowed(self, element: str, column: str) -> np.ndarray:
        rated = numbers(self.net[element], column)
        return np.where(rated > 0, rated, np.nan) * allowed_percent(self.net, element, self._limits) / 100

    def _terminals(self, element: str) -> list[tuple[np.ndarray, int]]:
        """For each bus column of a table, the rows of the branches and the end that touches that bus."""
        rows = self._rows(element)
        if element == "trafo3w":
            return list(zip(np.split(rows, 3), (0, 1, 1), strict=True))
        return [(rows, 0), (rows, 1)]

    def _rated_windings(self) -> Iterator[tuple[np.ndarray, int, np.ndarray, np.ndarray]]:
        """The branch ends that are a transformer's terminals, with the MVA allowed and the rated kV."""
        trafo, trafo3w = self.net.trafo, self.net.trafo3w
        size = self._allowed("trafo", "sn_mva") * numbers(trafo, "df") * numbers(trafo, "parallel")
        for side, (rows, end) in zip(("hv", "lv"), self._terminals("trafo"), strict=True):
            yield rows, end, size, numbers(trafo, f"vn_{side}_kv")
        for side, (rows, end) in zip(("hv", "mv", "lv"), self._terminals("trafo3w"), strict=True):
            yield rows, end, self._allowed("trafo3w", f"sn_{side}_mva"), numbers(trafo3w, f"vn_{side}_kv")

    def _rated_switches(self) -> list[tuple[np.ndarray, int, np.ndarray]]:
        """The branch ends that carry the current of a switch, and what that may be in kA."""
        net, switch, ka = self.net, self.net.switch, self._allowed("switch", "in_ka")
        if np.isnan(ka).all():
            return []
        found = [(self._rows("switch"), end, ka[internals.impedance_switches(net)]) for end in (0, 1)]
        for et in ("l", "t"):
            element, own = SWITCHED_TABLES[et], (switch["et"] == et).to_numpy()
            at = net[element].index.get_indexer(switch["element"][own])
            for column, (rows, end) in zip(BUS_COLUMNS[element], self._terminals(element), strict=True):
                is_here = net[element][column].to_numpy()[at] == switch["bus"].to_numpy()[own]
                found.append((rows[at[is_here]], end, ka[own][is_here]))
        return found


def reactive_range(net: Grid, element: str) -> np.ndarray:
    """(element, 2): the least and most Q in Mvar, from the capability curve where there is one."""
    table = net[element]
    limits = np.c_[
        np.fmax(numbers(table, "min_q_mvar"), -np.inf), np.fmin(numbers(table, "max_q_mvar"), np.inf)
    ]
    curves = net.get("q_capability_curve_table")
    for row in np.flatnonzero(numbers(table, "reactive_capability_curve") == 1) if curves is not None else ():
        own = (
            numbers(curves, "id_q_capability_curve") == numbers(table, "id_q_capability_characteristic")[row]
        )
        if own.any():
            curve = curves[own].sort_values("p_mw")[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float)
            limits[row] = [np.interp(table["p_mw"].iloc[row], curve[:, 0], q) for q in curve[:, 1:].T]
    if (wrong := first_row((limits[:, 0] > limits[:, 1]) & table["in_service"].to_numpy(bool))) is not None:
        raise InputError(f"{named(net, element, wrong)}: min_q_mvar is above max_q_mvar. Swap them.")
    return limits
