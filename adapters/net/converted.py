"""A pandapower net, converted once for every study."""

import copy
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import STATE_COLUMN, Cells, ConvertedGrid, SolvedState
from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import Change, Grid, Signature, numbers, write_changes
from pp_reconfig.adapters.net import internals, judge, plants, service
from pp_reconfig.adapters.net.checks import check_net
from pp_reconfig.adapters.net.control_loop import ControlLoop, Settled
from pp_reconfig.adapters.net.elements import names
from pp_reconfig.adapters.net.emergency import with_emergency_limits
from pp_reconfig.adapters.net.network import build_network
from pp_reconfig.adapters.net.optional import OptionalColumns
from pp_reconfig.adapters.net.reactive_limits import is_enforced
from pp_reconfig.model.demand import COLUMNS
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.service import Consumers, Generator, Switchgear
from pp_reconfig.model.timeline import Injectors

_FAULTED_TABLES = ("line", "trafo", "trafo3w", "impedance", "bus")


class ConvertedNet(ConvertedGrid):
    """A net, with `runpp` as its judge."""

    judge = "runpp"
    service_column = "in_service"
    control_loop: ControlLoop | None = None
    _generators: list[Generator] | None = None

    def __init__(
        self,
        net: Grid,
        limits: Limits,
        controllable: Mapping[int, bool] | None,
        *,
        faulted: Collection[tuple[str, int]] | None = None,
    ) -> None:
        self._is_outage = outage = faulted is not None
        net = with_emergency_limits(net) if outage else net
        check_net(net)
        self.net = self._solved = judge.working_copy(net)
        self.name = net.name if isinstance(net.get("name"), str) else ""
        self.limits = limits
        self._controllable = {} if controllable is None else controllable
        self.network, self.table_edges = build_network(self.net, limits, controllable, faulted or ())
        self.tolerance_mva = self.net.user_pf_options.get("tolerance_mva", 1e-8) * self.network.base_mva
        edges = self.network.edges
        self.signature = self._sign()
        self._own: dict[tuple[str, str], np.ndarray] = {}  # the columns that a demand has overwritten
        self._tables: dict[str, Injectors] = {}
        cuts = service.cut_points(net) if outage else np.zeros(len(net.line), dtype=bool)
        is_cut = service.by_edge(net, edges, "line", cuts, False) & ~edges.switchable
        self.network = replace(self.network, edges=replace(edges, movable=edges.movable | is_cut))
        self._read_tags(net)
        owns = {
            element: (edges.element == element) & (edges.switchable | is_cut)
            for element in ("switch", "line")
        }
        self._states = {  # the edges whose state is a cell of a table, and their rows there
            element: (own, net[element].index.get_indexer(edges.index[own]))
            for element, own in owns.items()
            if own.any()
        }

    def _sign(self) -> Signature:
        """An answer counts on what is in service, and on the switches that it may not move."""
        signature = Signature.of(self.net)
        edges = self.network.edges
        for element in ("bus", "line", "trafo", "trafo3w", "impedance", "ext_grid", "switch"):
            free = edges.index[edges.movable & (edges.element == element)]
            signature = signature.assuming(
                self.net, element, STATE_COLUMN.get(element, "in_service"), apart_from=free
            )
        others = self.net.gen.index[~self.net.gen.slack.to_numpy(bool)]
        return signature.assuming(self.net, "gen", "in_service", apart_from=others)

    def solve(self, closed: np.ndarray, cells: Cells = ()) -> SolvedState | None:
        return self._solve(closed, cells, as_swept=False)

    def solve_as_swept(self, closed: np.ndarray, cells: Cells = ()) -> SolvedState | None:
        return self._solve(closed, cells, as_swept=True)

    def with_setpoints(self, cells: Cells, setpoints: Iterable[Change]) -> Cells:
        columns = {(element, name): values.copy() for element, name, values in cells}
        for element, label, name, value in setpoints:
            if (key := (element, name)) not in columns:
                columns[key] = self._own.get(key, numbers(self.net[element], name)).copy()
            columns[key][self.net[element].index.get_loc(label)] = value
        return [(*key, values) for key, values in columns.items()]

    def _solve(self, closed: np.ndarray, cells: Cells, *, as_swept: bool) -> SolvedState | None:
        net = self.net
        for element, (own, rows) in self._states.items():
            states = net[element][STATE_COLUMN[element]].to_numpy(copy=True)
            states[rows] = closed[own]
            net[element][STATE_COLUMN[element]] = states
        driven = {(element, name): values for element, name, values in cells}
        self._own = {key: numbers(net[key[0]], key[1]).copy() for key in driven} | self._own
        for (element, name), values in (self._own | driven).items():
            net[element][name] = values
        if self.control_loop:
            settled = self.control_loop.run(net, as_swept=as_swept)
        else:
            settled = Settled(net, (), ()) if judge.run_newton(net) else None
        if settled is None:
            return None
        self._solved = net = settled.net
        vm_pu = numbers(net.res_bus, "vm_pu").copy()
        state = self.judged(judge.loss_mw(net), vm_pu, judge.loadings(net, self.limits))
        return replace(state, settled=settled.changes, hunting=settled.hunting)

    def voltages(self) -> np.ndarray:
        at_buses, at_ends = internals.solved_voltages(self._solved)
        voltage = np.full((self.network.node_count, 2), np.nan)
        edges = np.concatenate([np.zeros(0, int), *self.table_edges.values()])
        rows = np.flatnonzero(edges >= 0)
        voltage[self.network.edges.ends[edges[rows]]] = at_ends[rows]
        voltage[: len(at_buses)] = at_buses
        return voltage

    def reactive_mvar(self, element: str) -> pd.Series:
        return self._solved[f"res_{element}"]["q_mvar"]

    def solved_copy(self) -> Grid:
        return copy.deepcopy(self._solved)

    def switchgear(self) -> Switchgear:
        return service.switchgear(self._columns(), self.network.edges, self._controllable)

    def fault_finder(self) -> FaultFinder:
        named = {element: names(self.net[element]) for element in _FAULTED_TABLES}
        return FaultFinder(
            self.network, named, self.net.bus.in_service.to_numpy(bool), partial(service.beside, self.net)
        )

    def generators(self) -> list[Generator]:
        if self._generators is None:
            self._generators = service.generators(self.net)
        return self._generators

    def consumers(self, load_mw: np.ndarray) -> Consumers:
        return service.consumers(self._columns(), load_mw, self.network.node_count)

    def changed(self, changes: Iterable[Change]) -> Self:
        other = copy.copy(self)
        other.net = other._solved = judge.working_copy(self.net)
        write_changes(other.net, changes)
        return other

    def injectors(self) -> dict[str, Injectors]:
        if not self._tables:
            elements = (*COLUMNS, "asymmetric_sgen")
            self._tables = {
                element: self._injectors(element)
                for element in elements
                if len(self.net[element]) or element == "load"
            }
        return self._tables

    def _columns(self) -> OptionalColumns:
        return OptionalColumns(self.net, is_strict=self._is_outage)

    def _injectors(self, element: str) -> Injectors:
        net = self.net
        table = self.net[element]
        node = net.bus.index.get_indexer(table.bus)
        active = table.in_service.to_numpy(bool) & net.bus.in_service.to_numpy(bool)[node]
        clipped = {
            "p_mw": is_enforced(net, element, "p_mw"),
            "q_mvar": element == "sgen" and is_enforced(net, element),
        }
        own: dict[str, Any]
        if element in COLUMNS:
            own = {
                name: self._own.get((element, name), numbers(table, name)).copy() for name in COLUMNS[element]
            }
        else:
            own = {
                f"{kind}_{unit}": sum(numbers(table, f"{kind}_{phase}_{unit}") for phase in "abc")
                for kind, unit in (("p", "mw"), ("q", "mvar"))
            }
            own["scaling"] = numbers(table, "scaling")
        return Injectors(
            labels=table.index,
            node=node,
            factor=active * (-1.0 if element.endswith("sgen") else 1.0) / self.network.base_mva,
            own=own,
            bounds={
                name: (
                    np.fmax(numbers(table, f"min_{name}"), -np.inf),
                    np.fmin(numbers(table, f"max_{name}"), np.inf),
                )
                for name, is_clipped in clipped.items()
                if is_clipped
            },
            q_curves=plants.enforced_curves(net, element),
        )
