"""The limits that hold until a repair."""

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.checks import named
from pp_reconfig.adapters.net.judge import RATED_TABLES, UNRATED_KA
from pp_reconfig.adapters.net.optional import OptionalColumns
from pp_reconfig.model.errors import InputError, first_row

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
        percent = numbers(table, "max_loading_percent")
        for column in _LOADINGS:
            given = columns.get(element, column, np.nan, positive=column.startswith("emergency"))
            percent = np.where(given > 0, given, percent)
        table = table.assign(max_loading_percent=percent)
        setting = columns.get(element, "protection_ka", np.nan, positive=True)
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
