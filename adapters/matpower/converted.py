"""A case dict, converted once for every study. Each branch's status is its switch."""

import copy
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import Cells, ConvertedGrid, SolvedState
from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import TYPE_BEFORE, Change, Grid, Signature, types_before, write_changes
from pp_reconfig.adapters.locks import below_high_voltage, override
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower import extensions
from pp_reconfig.adapters.matpower.case import (
    Case,
    bus_rows,
    checked,
    loss_mw,
    reference_buses,
    regulating,
    run_newton,
    supplied,
)
from pp_reconfig.model.errors import InputError, first_of
from pp_reconfig.model.limits import Limits, brief_band, loading_limit, voltage_band
from pp_reconfig.model.network import Edges, Geodata, Injections, Network, Nodes, Plants
from pp_reconfig.model.service import BREAKER, Consumers, Generator, Switchgear
from pp_reconfig.model.timeline import Injectors

# A demand speaks of a case in pandapower's words: each bus has one load, which bears its number.
_DRIVEN = {
    "load": ("bus", {"p_mw": col.PD, "q_mvar": col.QD}),
    "gen": ("gen", {"p_mw": col.PG, "vm_pu": col.VG}),
}


class ConvertedCase(ConvertedGrid):
    judge, service_column = "PYPOWER's runpf", "status"

    def __init__(self, case: Case, limits: Limits, controllable: Mapping[int, bool] | None) -> None:
        self.case = self._solved = checked(case)
        self._waiting = _put_back_in_service(self.case)
        self.name, self.limits, self._moves_switches = "", limits, controllable is not None
        self._controllable = {} if controllable is None else controllable
        self.tolerance_mva = 1e-8 * self.case["baseMVA"]
        plants, loading = _plants(self.case)
        edges = _edges(self.case, limits, controllable)
        self.network = Network(
            base_mva=self.case["baseMVA"],
            nodes=_nodes(self.case, limits),
            edges=edges,
            plants=plants,
            loading=loading,
            geodata=Geodata(bus=(), routes={}, length_km=np.zeros(len(edges.closed))),
            tied=np.zeros((0, 2), dtype=np.int64),
        )
        free = self.network.edges.index[self.network.edges.movable]
        self.signature = Signature.of(case).assuming(case, "branch", "status", apart_from=free)
        self._read_tags(self.case)

    def solve(self, closed: np.ndarray, cells: Cells = ()) -> SolvedState | None:
        case = self.case | {name: self.case[name].copy() for name in ("bus", "gen", "branch")}
        case["branch"][self.network.edges.index, col.BR_STATUS] = closed
        for element, column, values in sorted(cells, key=lambda cell: cell[1] == "scaling"):
            name, columns = _DRIVEN[element]
            if column == "scaling":
                powers = [place for title, place in columns.items() if title != "vm_pu"]
                case[name][:, powers] *= values[:, None]
            else:
                case[name][:, columns[column]] = values
        if self._moves_switches:  # the stored voltages belong to another state, so they are no place to start
            case["bus"][:, col.VM] = 1
        solved = run_newton(case) or run_newton(_with_flat_angles(case))
        if solved is None:
            return None
        self._solved, branch = solved, solved["branch"]
        flow = np.hypot(branch[:, [col.PF, col.PT]], branch[:, [col.QF, col.QT]]).max(axis=1)
        percent = 100 * flow / np.where(branch[:, col.RATE_A] > 0, branch[:, col.RATE_A], np.nan)
        loadings = np.arange(len(branch)), percent, loading_limit(self.limits, np.nan)
        return self.judged(loss_mw(solved), solved["bus"][:, col.VM], {"branch": loadings})

    def voltages(self) -> np.ndarray:
        return self._solved["bus"][:, [col.VM, col.VA]]

    def reactive_mvar(self, element: str) -> pd.Series:
        return pd.Series(self._solved[element][:, col.QG])

    def solved_copy(self) -> Grid:
        return copy.deepcopy(self._solved)

    def injectors(self) -> dict[str, Injectors]:
        case, gen = self.case, self.case["gen"]
        places = {
            "load": (
                pd.Index(self.network.nodes.bus),
                np.arange(len(case["bus"])),
                np.ones(len(case["bus"])),
            ),
            "gen": (pd.RangeIndex(len(gen)), bus_rows(case, gen[:, col.GEN_BUS]), gen[:, col.GEN_STATUS]),
        }
        tables = {}
        for element, (labels, node, active) in places.items():
            name, columns = _DRIVEN[element]
            own = {title: case[name][:, place] for title, place in columns.items()} | {
                "scaling": np.ones(len(node))
            }
            tables[element] = Injectors(labels=labels, node=node, factor=active / case["baseMVA"], own=own)
        return tables

    def switchgear(self) -> Switchgear:
        """Each branch is its own breaker."""
        rows, labels = self.network.edges.index, pd.RangeIndex(len(self.case["branch"]))
        unlocked = override(extensions.is_switch(self.case), "branch", labels, self._controllable)[rows]
        return Switchgear(
            kind=np.full(len(rows), BREAKER),
            written=np.full(len(rows), None),
            isolates=unlocked,
            has_trip_setting=np.zeros_like(unlocked),
            cost=np.ones(len(rows)),
            minutes=np.zeros(len(rows)),
        )

    def fault_finder(self) -> FaultFinder:
        labels = {"branch": pd.RangeIndex(len(self.case["branch"])), "bus": pd.Index(self.network.nodes.bus)}
        names = {element: pd.Series(None, index, dtype=object) for element, index in labels.items()}
        return FaultFinder(self.network, names, self.case["bus"][:, col.BUS_TYPE] != col.NONE, self._beside)

    def de_energised(self, nodes: np.ndarray) -> list[Change]:
        bus = self.case["bus"]
        changes = self.energised(~nodes)
        for row in np.flatnonzero(nodes & (bus[:, col.BUS_TYPE] != col.NONE) & ~self._waiting).tolist():
            number = int(bus[row, col.BUS_I])
            changes.append(Change("bus", number, "type", col.NONE))
            changes.append(Change("bus", number, TYPE_BEFORE, bus[row, col.BUS_TYPE]))
        return changes

    def energised(self, nodes: np.ndarray) -> list[Change]:
        bus = self.case["bus"]
        changes = []
        for row in np.flatnonzero(nodes & self._waiting).tolist():
            number = int(bus[row, col.BUS_I])
            changes.append(Change("bus", number, "type", bus[row, col.BUS_TYPE]))
            changes.append(Change("bus", number, TYPE_BEFORE, 0))
        return changes

    def _beside(self, element: str, row: int) -> np.ndarray:
        ends = bus_rows(self.case, self.case["branch"][:, :2])
        at_bus = (ends == row).any(axis=1) & (self.case["branch"][:, col.BR_STATUS] > 0)
        return np.append(ends[at_bus], row) if element == "bus" else ends[:0, 0]

    def generators(self) -> list[Generator]:
        gen = self.case["gen"]
        nodes = bus_rows(self.case, gen[:, col.GEN_BUS]).tolist()
        return [
            Generator("gen", row, None, nodes[row], nodes[row] in self.network.sources)
            for row in np.flatnonzero(gen[:, col.GEN_STATUS] > 0).tolist()
        ]

    def consumers(self, load_mw: np.ndarray) -> Consumers:
        return Consumers(load_mw=load_mw, weight=load_mw, customers=(load_mw > 0).astype(float))

    def changed(self, changes: Iterable[Change]) -> Self:
        other = copy.copy(self)
        other.case = dict(self.case)
        write_changes(other.case, changes)
        return other


def _put_back_in_service(case: Case) -> np.ndarray:
    """A bus that an answer gave type 4 is de-energised, and can be switched to. Returns them, by row.

    One stays out of service if that is all that keeps it from supply.
    """
    types = case["bus"][:, col.BUS_TYPE]
    before = types_before(case)
    waiting = (types == col.NONE) & (before > 0)
    if waiting.any():
        types[waiting] = before[waiting]
        types[waiting & supplied(case)] = col.NONE
    return waiting & (types != col.NONE)


def _with_flat_angles(case: Case) -> Case:
    slack = reference_buses(case)
    case["bus"][~slack, col.VA] = case["bus"][slack, col.VA][0]
    return case


def _nodes(case: Case, limits: Limits) -> Nodes:
    bus = case["bus"]
    own = np.where(bus[:, [col.VMAX]] > 0, bus[:, [col.VMIN, col.VMAX]], np.nan)
    min_vm, max_vm = voltage_band(limits, *own.T)
    return Nodes(
        bus=bus[:, col.BUS_I].astype(np.int64),
        base_kv=np.nan_to_num(bus[:, col.BASE_KV]),
        shunt=(bus[:, col.GS] + 1j * bus[:, col.BS]) / case["baseMVA"],
        shares=np.zeros((len(bus), 4)),
        share_rank=np.zeros(len(bus), dtype=np.int32),
        min_vm=min_vm,
        max_vm=max_vm,
        brief_band=brief_band(limits, (min_vm, max_vm), np.nan, np.nan),
    )


def _edges(case: Case, limits: Limits, controllable: Mapping[int, bool] | None) -> Edges:
    bus, branch = case["bus"], case["branch"]
    ends, closed = bus_rows(case, branch[:, :2]), branch[:, col.BR_STATUS] > 0
    end_kv = np.nan_to_num(bus[ends, col.BASE_KV])
    ratio = np.where(branch[:, col.TAP] == 0, 1, branch[:, col.TAP])
    tap = ratio * np.exp(1j * np.deg2rad(branch[:, col.SHIFT]))
    is_transformer = (tap != 1) | ~np.isclose(end_kv[:, 0], end_kv[:, 1], rtol=0.01)
    by_rule = ~is_transformer
    by_rule[by_rule] = below_high_voltage(end_kv[by_rule], closed[by_rule], branches=True)
    labels = pd.RangeIndex(len(branch))
    movable = (
        np.zeros_like(closed)
        if controllable is None
        else override(by_rule & extensions.is_switch(case), "branch", labels, controllable)
    )
    z = branch[:, col.BR_R] + 1j * branch[:, col.BR_X]
    rows = np.flatnonzero((bus[ends, col.BUS_TYPE] != col.NONE).all(axis=1))
    if (row := first_of(rows[(z == 0)[rows] & movable[rows]])) is not None:
        raise InputError(
            f"branch {row} (rows count from 0): r and x are both 0. Give it a small reactance, or lock it."
        )
    rating = np.where(branch[:, col.RATE_A] > 0, branch[:, col.RATE_A] / case["baseMVA"], np.inf)
    share = loading_limit(limits, np.nan) / 100

    def at_both_ends(values: np.ndarray) -> np.ndarray:
        return np.column_stack([values[rows]] * 2)

    allowed = at_both_ends(rating * np.where(np.isinf(rating), 1, share))
    return Edges(
        ends=ends[rows].astype(np.int64),
        z=at_both_ends(z),
        y=at_both_ends((extensions.conductance(case) + 1j * branch[:, col.BR_B]) / 2),
        tap=tap[rows],
        rating=at_both_ends(rating),
        allowed=allowed,
        allowed_briefly=allowed,
        by_power=np.ones(len(rows), dtype=bool),
        is_transformer=is_transformer[rows],
        element=np.full(len(rows), "branch"),
        index=rows,
        name=np.full(len(rows), None, dtype=object),
        owner=np.arange(len(rows)),
        closed=closed[rows],
        switchable=np.ones(len(rows), dtype=bool),
        movable=movable[rows],
    )


def _plants(case: Case) -> tuple[Plants, Injections]:
    bus, base_mva = case["bus"], case["baseMVA"]
    running = case["gen"][:, col.GEN_STATUS] > 0
    gen, holds = case["gen"][running], regulating(case)[running]
    node, plant = np.unique(bus_rows(case, gen[:, col.GEN_BUS]), return_inverse=True)
    generation, setpoint = np.zeros(len(node), dtype=complex), np.zeros(len(node))
    np.add.at(generation, plant, (gen[:, col.PG] + 1j * gen[:, col.QG] * ~holds) / base_mva)
    setpoint[plant[holds]] = gen[holds, col.VG]  # the last of several on a bus, as in PYPOWER
    is_source, output_range = reference_buses(case)[node], np.zeros((len(node), 4))
    own = np.nan_to_num(
        gen[:, [col.PMIN, col.PMAX, col.QMIN, col.QMAX]], nan=0, posinf=np.inf, neginf=-np.inf
    )
    np.add.at(output_range, plant, own / base_mva)
    output_range[~is_source, :2] = output_range[setpoint == 0, 2:] = -np.inf, np.inf
    plants = Plants(
        node=node,
        is_source=is_source,
        output_range=output_range,
        element=np.full(len(node), "gen"),
        index=np.flatnonzero(running)[np.unique(plant, return_index=True)[1]],
        angle=np.deg2rad(np.nan_to_num(bus[node, col.VA])),
        q_range=np.tile([-np.inf, np.inf], (len(node), 1)),
    )
    load = (bus[:, col.PD] + 1j * bus[:, col.QD]) / base_mva
    return plants, Injections(load[None], generation[None], setpoint[None], np.array([base_mva]))
