"""A pandapower net as a `Network`. All per-unit data come from pandapower's own conversion."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from pandapower.pypower import idx_bus

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.locks import below_high_voltage
from pp_reconfig.adapters.net import quirks
from pp_reconfig.adapters.net.edges import (
    Columns,
    branch_columns,
    switch_columns,
)
from pp_reconfig.adapters.net.emergency import brief_voltages
from pp_reconfig.adapters.net.internals import PerUnit, per_unit, share_precedence
from pp_reconfig.adapters.net.judge import bus_band, pandapower_errors
from pp_reconfig.adapters.net.plants import build_plants
from pp_reconfig.adapters.net.ties import unlocked
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.network import Edges, Geodata, Injections, Network, Nodes


def build_network(
    net: Grid,
    limits: Limits,
    controllable: Mapping[int, bool] | None,
    faulted: Collection[tuple[str, int]] = (),
) -> tuple[Network, dict[str, np.ndarray]]:
    """Convert a working copy of a checked net. Also, by table, the edge of each of its `branch_rows`, or -1.

    A `faulted` branch that is out of service stays in it, as an open edge.
    """
    is_pinned = quirks.joins_unlike_buses(net)
    if is_pinned.any():  # without numba, runpp may keep another of two fused buses
        net.user_pf_options.setdefault("numba", True)
    with pandapower_errors():
        unit = per_unit(quirks.with_fused_voltages(net))
    branches = branch_columns(net, unit, limits)
    switches, inner_kv = switch_columns(net, unit, branches, limits)
    columns = {name: np.concatenate([branches[name], switches[name]]) for name in branches}
    columns["allowed_briefly"] = np.maximum(columns["allowed_briefly"], columns["allowed"])
    base_kv = np.concatenate([unit.bus[:, idx_bus.BASE_KV], inner_kv])
    columns["movable"] = _movable(net, columns, base_kv, controllable)
    columns["movable"][len(branches["ends"]) :] &= ~is_pinned
    edges, base_kv, edge = _in_service(net, columns, base_kv, _marked(columns, faulted))
    quirks.allow_for_rounding(net, edges.z[:, 0])
    plants, generation, setpoint = build_plants(net, unit)

    def by_node(values: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [values, np.zeros((len(base_kv) - len(values), *values.shape[1:]), values.dtype)]
        )

    min_vm, max_vm = bus_band(net, limits)
    nodes = Nodes(
        bus=net.bus.index.to_numpy(np.int64),
        base_kv=base_kv,
        shunt=by_node(unit.bus[:, idx_bus.GS] + 1j * unit.bus[:, idx_bus.BS]) / unit.base_mva,
        shares=by_node(unit.shares),
        share_rank=by_node(_share_rank(net, unit)),
        min_vm=min_vm,
        max_vm=max_vm,
        brief_band=brief_voltages(net, limits, (min_vm, max_vm)),
    )
    load = by_node(unit.bus[:, idx_bus.PD] + 1j * unit.bus[:, idx_bus.QD]) / unit.base_mva
    on_branch = np.flatnonzero(edges.owner != np.arange(len(edges.owner)))
    tied = np.column_stack([on_branch, edges.owner[on_branch]])
    network = Network(
        base_mva=unit.base_mva,
        nodes=nodes,
        edges=edges,
        plants=plants,
        geodata=_geodata(net, edges),
        loading=Injections(load[None], generation[None], setpoint[None], np.array([unit.base_mva])),
        tied=tied if unit.options["neglect_open_switch_branches"] else tied[:0],
    )
    return network, {element: edge[rows] for element, rows in unit.branch_rows.items()}


def _movable(
    net: Grid, columns: Columns, base_kv: np.ndarray, controllable: Mapping[int, bool] | None
) -> np.ndarray:
    movable = np.zeros(len(columns["ends"]), dtype=bool)
    if controllable is None:
        return movable
    for element in ("switch", "line"):
        own = np.flatnonzero(columns["switchable"] & (columns["element"] == element))
        if len(own) or (element == "switch") != net.switch.empty:
            end_kv = base_kv[columns["ends"][own]]
            low = below_high_voltage(end_kv, columns["closed"][own], branches=net.switch.empty)
            by_rule = np.zeros(len(net[element]), dtype=bool)
            by_rule[rows := net[element].index.get_indexer(columns["index"][own])] = (
                low & ~columns["is_transformer"][columns["owner"][own]]
            )
            movable[own] = unlocked(net, element, by_rule, controllable)[rows]
    return movable


def _marked(columns: Columns, elements: Collection[tuple[str, int]]) -> np.ndarray:
    marked = np.zeros(len(columns["ends"]), dtype=bool)
    for element, label in elements:
        own = (columns["element"] == element) & (columns["index"] == label)
        marked |= own & np.isfinite(columns["z"]).all(axis=1) & np.isfinite(columns["tap"]) & (own.sum() == 1)
    return marked


def _in_service(
    net: Grid, columns: Columns, base_kv: np.ndarray, wanted: np.ndarray
) -> tuple[Edges, np.ndarray, np.ndarray]:
    """Drop the edges that can never carry current. As in runpp, a line to a bus out of service stays charged.

    Gives the edges, the base voltages with those of such loose ends, and each old edge's new number or -1.
    """
    ends = columns["ends"]
    owner = columns["owner"]
    gone = np.zeros(len(base_kv), dtype=bool)
    gone[: len(net.bus)] = ~net.bus.in_service.to_numpy(bool)
    at_gone = gone[ends]
    is_line = columns["element"] == "line"
    kept = (columns["closed"] | columns["switchable"] | wanted) & (is_line | ~at_gone.any(axis=1))
    kept[owner[at_gone.any(axis=1) & columns["closed"] & columns["is_transformer"][owner]]] = False
    kept &= kept[owner]
    loose = at_gone & is_line[:, None]
    base_kv = np.concatenate([base_kv, base_kv[ends[loose]]])
    ends[loose] = len(gone) + np.arange(loose.sum())
    number = np.where(kept, np.cumsum(kept) - 1, -1)
    columns["owner"] = number[owner]
    return Edges(**{name: values[kept] for name, values in columns.items()}), base_kv, number


def _geodata(net: Grid, edges: Edges) -> Geodata:
    lines = np.flatnonzero(edges.element == "line")
    rows = net.line.index.get_indexer(edges.index[lines])
    length_km = np.zeros(len(edges.element))
    length_km[lines] = numbers(net.line, "length_km")[rows]
    routes = pd.Series(net.line.geo.to_numpy()[rows], lines).dropna().to_dict() if "geo" in net.line else {}
    return Geodata(bus=list(net.bus.get("geo", ())), routes=routes, length_km=length_km)


def _share_rank(net: Grid, unit: PerUnit) -> np.ndarray:
    rank = np.zeros(len(unit.bus), dtype=np.int32)
    if unit.shares.any():
        buses = share_precedence(net)
        rank[net.bus.index.get_indexer(buses)] = 1 + np.arange(len(buses))
    return rank
