"""The limits that hold until a repair, and for the minutes that a row of a plan lasts."""

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.elements import bad_cell
from pp_reconfig.adapters.net.judge import RATED_TABLES, UNRATED_KA
from pp_reconfig.adapters.net.optional import OptionalColumns
from pp_reconfig.model.errors import first_row
from pp_reconfig.model.limits import Limits, brief_band, loading_limit

_LOADINGS = ("max_loading_percent_nminus1", "emergency_loading_percent")  # each goes before those before it


def with_emergency_limits(net: Grid) -> Grid:
    """A shallow copy whose ordinary limits stand for its emergency limits and protection settings.

    The sweep and `runpp` then judge by the same limits.
    """
    net = pp.pandapowerNet(dict(net))
    columns = OptionalColumns(net)
    for side in ("min_vm_pu", "max_vm_pu"):
        if f"emergency_{side}" in net.bus:
            net["bus"] = net.bus.assign(
                **{side: columns.get("bus", f"emergency_{side}", numbers(net.bus, side), positive=True)}
            )
    for element in RATED_TABLES:
        table = net[element]
        if not {*_LOADINGS, "protection_ka"} & set(table.columns):
            continue
        percent = _emergency_percent(columns, element, numbers(table, "max_loading_percent"))
        table = table.assign(max_loading_percent=percent)
        setting = columns.get(element, "protection_ka", np.nan, positive=True)
        net[element] = _with_protection(net, element, table, setting) if (setting > 0).any() else table
    return net


def brief_percent(net: Grid, element: str, limits: Limits) -> np.ndarray:
    """By row: the emergency loading, or else 100 %."""
    columns = OptionalColumns(net, is_strict=False)
    return loading_limit(limits, _emergency_percent(columns, element, np.full(len(net[element]), np.nan)))


def trip_ka(net: Grid, element: str) -> np.ndarray:
    """By row: the current at which protection trips, which no row may reach. Infinite where none is given."""
    return OptionalColumns(net, is_strict=False).get(element, "protection_ka", np.inf, positive=True)


def brief_voltages(net: Grid, limits: Limits, band: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """[bus, 2]: the emergency band, or else 0.9 to 1.1 pu."""
    columns = OptionalColumns(net, is_strict=False)
    low = columns.get("bus", "emergency_min_vm_pu", np.nan, positive=True)
    high = columns.get("bus", "emergency_max_vm_pu", np.nan, positive=True)
    return brief_band(limits, band, low, high)


def _emergency_percent(columns: OptionalColumns, element: str, otherwise: np.ndarray) -> np.ndarray:
    percent = otherwise
    for column in _LOADINGS:
        if column in columns.net[element]:
            given = columns.get(element, column, np.nan, positive=column.startswith("emergency"))
            percent = np.where(given > 0, given, percent)
    return percent


def _with_protection(net: Grid, element: str, table: pd.DataFrame, setting_ka: np.ndarray) -> pd.DataFrame:
    """An element without a rating gets its setting as one."""
    measured = np.full(len(table), element == "line")
    if element == "switch":
        measured = table.et.isin(["l", "t"]).to_numpy() | (numbers(table, "z_ohm") > 0)
    if (row := first_row((setting_ka > 0) & ~measured)) is not None:
        raise bad_cell(
            net,
            element,
            row,
            "protection_ka",
            "runpp gives no current to hold against its protection_ka. "
            "Put the setting on a line, or on the switch of a line or of a two-winding transformer.",
        )
    column = "max_i_ka" if element == "line" else "in_ka"
    factor = numbers(table, "df") * numbers(table, "parallel") if element == "line" else 1.0
    rated_ka = numbers(table, column)
    rated_ka = np.where(
        (setting_ka > 0) & ~((rated_ka > 0) & (rated_ka < UNRATED_KA)), setting_ka / factor, rated_ka
    )
    percent = np.where(setting_ka > 0, 100 * setting_ka / (rated_ka * factor), table.max_loading_percent)
    return table.assign(**{column: rated_ka, "max_loading_percent": percent})
