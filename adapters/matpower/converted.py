"""A case dict, converted once for every study. Each branch's status is its switch."""

import copy
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import Cells, ConvertedGrid, SolvedState
from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import TYPE_BEFORE, Change, Grid, Signature, types_before, write_changes
from pp_reconfig.adapters.locks import override
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower import extensions
from pp_reconfig.adapters.matpower.case import (
    Case,
    bus_rows,
    checked,
    loss_mw,
    reference_buses,
    run_newton,
    supplied,
)
from pp_reconfig.adapters.matpower.network import build_edges, build_nodes, build_plants
from pp_reconfig.model.limits import Limits, loading_limit
from pp_reconfig.model.network import Geodata, Network
from pp_reconfig.model.service import BREAKER, Consumers, Generator, Switchgear
from pp_reconfig.model.timeline import Injectors

# A demand speaks of a case in pandapower's words: each bus has one load, which bears its number.
_DRIVEN = {
    "load": ("bus", {"p_mw": col.PD, "q_mvar": col.QD}),
    "gen": ("gen", {"p_mw": col.PG, "vm_pu": col.VG}),
}


class ConvertedCase(ConvertedGrid):
    """A case, with PYPOWER's `runpf` as its judge."""

    judge = "PYPOWER's runpf"
    service_column = "status"

    def __init__(self, case: Case, limits: Limits, controllable: Mapping[int, bool] | None) -> None:
        self.case = self._solved = checked(case)
        self._waiting = _put_back_in_service(self.case)
        self.name = ""
        self.limits = limits
        self._moves_switches = controllable is not None
        self._controllable = {} if controllable is None else controllable
        self.tolerance_mva = 1e-8 * self.case["baseMVA"]
        plants, loading = build_plants(self.case)
        edges = build_edges(self.case, limits, controllable)
        self.network = Network(
            base_mva=self.case["baseMVA"],
            nodes=build_nodes(self.case, limits),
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
        self._solved = solved
        branch = solved["branch"]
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
        case = self.case
        gen = self.case["gen"]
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
        rows = self.network.edges.index
        labels = pd.RangeIndex(len(self.case["branch"]))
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
