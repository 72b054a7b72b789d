"""A net's switchgear, consumers and generators, with the optional columns that `docs/restoration.md` lists."""

from collections.abc import Mapping

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.locks import override
from pp_reconfig.adapters.net.checks import named, names, numbers
from pp_reconfig.adapters.net.judge import UNRATED_KA
from pp_reconfig.model.errors import InputError, first_row
from pp_reconfig.model.network import Edges
from pp_reconfig.model.service import Consumers, Generator, Switchgear


def generators(net: Grid) -> list[Generator]:
    found = []
    for element in ("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage"):
        if len(table := net[element]):
            is_source = table.slack if element == "gen" else [element == "ext_grid"] * len(table)
            nodes = net.bus.index.get_indexer(table.bus).tolist()
            rows = zip(table.index.tolist(), names(table), nodes, is_source, table.in_service, strict=True)
            found += [Generator(element, *row[:4]) for row in rows if row[4]]
    return found


def consumers(net: Grid, load_mw: np.ndarray, count: int) -> Consumers:
    totals = np.zeros((3, count))
    for element, power in {"load": load_mw, **_other_loads_mw(net)}.items():
        node, active = net.bus.index.get_indexer(net[element].bus), net[element].in_service.to_numpy(bool)
        weight = (
            power * _optional(net, element, "priority", 1) * _optional(net, element, "continuity_weight", 1)
        )
        for total, values in zip(
            totals, (power, weight, _optional(net, element, "customers", 1)), strict=True
        ):
            total += np.bincount(node[active], values[active], count)
    totals[1, : len(net.bus)] *= _optional(net, "bus", "continuity_weight", 1)
    return Consumers(load_mw=totals[0], weight=totals[1], customers=totals[2])


def switchgear(net: Grid, edges: Edges, element: str, controllable: Mapping[int, bool]) -> Switchgear:
    """`element` is the table whose rows are the switches."""
    table = net[element]
    column = table["controllable"].dropna() if "controllable" in table else {}
    unlocked = override(np.ones(len(table), dtype=bool), element, table.index, column, controllable)
    kinds = net.switch.get("type", pd.Series(None, net.switch.index)).astype(str).str.strip().str.upper()
    minutes, cost = (_of_operations(net, edges, name) for name in ("operation_minutes", "operation_cost"))
    if np.isnan(cost).all():
        cost = minutes
    return Switchgear(
        isolates=by_edge(net, edges, element, unlocked, False),
        is_breaker=by_edge(net, edges, "switch", (kinds == "CB").to_numpy(), element == "line"),
        breaks_load=by_edge(net, edges, "switch", (kinds != "DS").to_numpy(), element == "line"),
        cost=np.where(np.isnan(cost), 1.0, cost) * (edges.switchable | edges.movable),
        minutes=np.nan_to_num(minutes),
    )


def _of_operations(net: Grid, edges: Edges, column: str) -> np.ndarray:
    """By edge, from the switches and the lines."""
    return np.fmax(
        *(by_edge(net, edges, t, _optional(net, t, column, np.nan), np.nan) for t in ("line", "switch"))
    )


def by_edge(net: Grid, edges: Edges, element: str, values: np.ndarray, otherwise: float) -> np.ndarray:
    own = edges.element == element
    spread = np.full(len(own), otherwise, dtype=values.dtype)
    spread[own] = values[net[element].index.get_indexer(edges.index[own])]
    return spread


def _optional(net: Grid, element: str, column: str, default: float, *, positive: bool = False) -> np.ndarray:
    """A column of numbers from 0 up. An empty cell, or a missing column, gives the default."""
    table, values = net[element], numbers(net[element], column)
    if column in table:
        sound = np.isfinite(values) & (values > 0 if positive else values >= 0)
        if (row := first_row(table[column].notna().to_numpy() & ~sound)) is not None:
            raise InputError(
                f"{named(net, element, row)}: {column} is {table[column].tolist()[row]!r}. "
                f"Give a number {'above' if positive else 'of at least'} 0, or leave the cell empty."
            )
    return np.where(np.isnan(values), default, values)


def cut_points(net: Grid) -> np.ndarray:
    if "cut_point" not in net.line:
        return np.zeros(len(net.line), dtype=bool)
    flags = net.line["cut_point"].astype(object)
    if (row := first_row(flags.notna() & ~flags.isin([True, False]))) is not None:
        raise InputError(
            f"{named(net, 'line', row)}: cut_point is {flags.iloc[row]!r}. Set it to True or False."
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


def with_emergency_limits(net: Grid) -> Grid:
    """The net, or a shallow copy whose `max_loading_percent` stands for its protection and emergency ratings.

    The sweep and `runpp` then judge by the same limits.
    """
    net = pp.pandapowerNet(dict(net))
    for element in ("line", "trafo", "trafo3w", "switch"):
        table = net[element]
        if not {"emergency_loading_percent", "protection_ka"} & set(table.columns):
            continue
        percent = _optional(net, element, "emergency_loading_percent", np.nan, positive=True)
        table = table.assign(
            max_loading_percent=np.where(percent > 0, percent, numbers(table, "max_loading_percent"))
        )
        setting = _optional(net, element, "protection_ka", np.nan, positive=True)
        net[element] = _with_protection(net, element, table, setting) if (setting > 0).any() else table
    return net


def _with_protection(net: Grid, element: str, table: pd.DataFrame, setting_ka: np.ndarray) -> pd.DataFrame:
    """An element without a rating gets its setting as one."""
    measured = np.full(len(table), element == "line")
    if element == "switch":
        measured = table.et.isin(["l", "t"]).to_numpy() | (numbers(table, "z_ohm") > 0)
    if (row := first_row((setting_ka > 0) & ~measured)) is not None:
        raise InputError(
            f"{named(net, element, row)}: runpp gives no current to hold against its protection_ka. "
            "Put the setting on a line, or on the switch of a line or of a two-winding transformer."
        )
    column = "max_i_ka" if element == "line" else "in_ka"
    factor = numbers(table, "df") * numbers(table, "parallel") if element == "line" else 1.0
    rated_ka = numbers(table, column)
    rated_ka = np.where(
        (setting_ka > 0) & ~((rated_ka > 0) & (rated_ka < UNRATED_KA)), setting_ka / factor, rated_ka
    )
    percent = np.where(setting_ka > 0, 100 * setting_ka / (rated_ka * factor), table.max_loading_percent)
    return table.assign(**{column: rated_ka, "max_loading_percent": percent})
