"""A net's switchgear, consumers and generators, with the optional columns that `docs/restoration.md` lists."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.net.elements import BUS_COLUMNS, SWITCHED_TABLES, bad_cell, names
from pp_reconfig.adapters.net.optional import OptionalColumns
from pp_reconfig.adapters.net.ties import has_low_switch, unlocked
from pp_reconfig.model.errors import first_row
from pp_reconfig.model.network import Edges
from pp_reconfig.model.service import BREAKER, JUMPER, LOAD_BREAK, Consumers, Generator, Switchgear
from pp_reconfig.operations.switchgear import kind_of


def generators(net: Grid) -> list[Generator]:
    found = []
    for element in ("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage"):
        if len(table := net[element]):
            is_source = table.slack if element == "gen" else [element == "ext_grid"] * len(table)
            nodes = net.bus.index.get_indexer(table.bus).tolist()
            active = table.in_service.tolist()
            rows = zip(table.index.tolist(), names(table), nodes, is_source, active, strict=True)
            found += [
                Generator(element, label, name, node, feeds)
                for label, name, node, feeds, runs in rows
                if runs
            ]
    return found


def consumers(columns: OptionalColumns, load_mw: np.ndarray, count: int) -> Consumers:
    net = columns.net
    totals = np.zeros((3, count))
    for element, power in {"load": load_mw, **_other_loads_mw(net)}.items():
        node = net.bus.index.get_indexer(net[element].bus)
        active = net[element].in_service.to_numpy(bool)
        weight = power * columns.get(element, "priority", 1) * columns.get(element, "continuity_weight", 1)
        for total, values in zip(totals, (power, weight, columns.get(element, "customers", 1)), strict=True):
            total += np.bincount(node[active], values[active], count)
    totals[1, : len(net.bus)] *= columns.get("bus", "continuity_weight", 1)
    return Consumers(load_mw=totals[0], weight=totals[1], customers=totals[2])


def switchgear(columns: OptionalColumns, edges: Edges, controllable: Mapping[int, bool]) -> Switchgear:
    """Where the lines are the switches, each is a breaker."""
    net = columns.net
    is_switch = edges.element == "switch"
    isolates = ~edges.closed & ~edges.switchable
    for element in ("switch", "line"):
        free = unlocked(net, element, np.ones(len(net[element]), dtype=bool), controllable)
        isolates |= by_edge(net, edges, element, free, False) & edges.switchable
    is_own = ~is_switch & (edges.switchable | ~edges.closed)
    codes, types = pd.factorize(net.switch.get("type", pd.Series(None, net.switch.index)).astype(object))
    codes = by_edge(net, edges, "switch", codes, -1)
    kinds = np.array([*(kind_of(str(written)) or LOAD_BREAK for written in types), LOAD_BREAK])

    def of_operations(name: str) -> np.ndarray:
        given = [
            by_edge(net, edges, t, columns.get(t, name, np.nan), np.nan)
            for t in ("line", "switch")
            if name in net[t]
        ]
        return np.fmax.reduce([np.full(len(codes), np.nan), *given])

    minutes = of_operations("operation_minutes")
    cost = of_operations("operation_cost")
    cost = minutes if np.isnan(cost).all() else cost
    return Switchgear(
        kind=np.select(
            [is_switch, is_own, edges.movable],
            [kinds[codes], LOAD_BREAK if has_low_switch(net) else BREAKER, JUMPER],
            "",
        ),
        written=np.array([*types, None], dtype=object)[codes],
        isolates=isolates,
        has_trip_setting=np.isin(np.arange(len(codes)), edges.owner[of_operations("protection_ka") > 0]),
        cost=np.where(np.isnan(cost), 1.0, cost) * (edges.switchable | edges.movable),
        minutes=np.nan_to_num(minutes),
    )


def beside(net: Grid, element: str, row: int) -> np.ndarray:
    """The rows of the buses that an element would join if it were in service."""
    if element != "bus":
        return net.bus.index.get_indexer(net[element][list(BUS_COLUMNS[element])].iloc[row])
    switch = net.switch
    label = net.bus.index[row]
    joined = [switch.loc[(switch.et == "b") & switch.closed, ["bus", "element"]]]
    for code, name in (*SWITCHED_TABLES.items(), ("", "impedance")):
        if name != "bus":
            is_used = net[name].in_service & ~net[name].index.isin(
                switch.element[(switch.et == code) & ~switch.closed]
            )
            joined.append(net[name].loc[is_used, list(BUS_COLUMNS[name])])
    found = [bus for ends in joined for bus in ends[(ends == label).any(axis=1)].to_numpy().ravel()]
    return net.bus.index.get_indexer([label, *found])


def by_edge(net: Grid, edges: Edges, element: str, values: np.ndarray, otherwise: float) -> np.ndarray:
    own = edges.element == element
    spread = np.full(len(own), otherwise, dtype=values.dtype)
    spread[own] = values[net[element].index.get_indexer(edges.index[own])]
    return spread


def cut_points(net: Grid) -> np.ndarray:
    if "cut_point" not in net.line:
        return np.zeros(len(net.line), dtype=bool)
    flags = net.line["cut_point"].astype(object)
    if (row := first_row(flags.notna() & ~flags.isin([True, False]))) is not None:
        raise bad_cell(
            net, "line", row, "cut_point", f"cut_point is {flags.iloc[row]!r}. Set it to True or False."
        )
    return flags.isin([True]).to_numpy(bool)


def _other_loads_mw(net: Grid) -> dict[str, np.ndarray]:
    """The active power of the consumers that no demand drives, for the tables that have any."""
    formulas = {
        "motor": "pn_mech_mw * loading_percent / efficiency_percent * scaling",
        "asymmetric_load": "(p_a_mw + p_b_mw + p_c_mw) * scaling",
        "ward": "ps_mw + pz_mw",
        "xward": "ps_mw + pz_mw",
    }
    return {
        element: np.maximum(net[element].eval(formula).to_numpy(float), 0)
        for element, formula in formulas.items()
        if len(net[element])
    }
