"""Which lines of a net are their own switch, by going in and out of service."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.locks import HIGHEST_MOVABLE_KV, override


def has_low_switch(net: Grid) -> bool:
    """Whether any switch lies at a voltage that moves unasked."""
    return bool(len(net.switch)) and bool(_is_low(net, net.switch.bus).any())


def switched_lines(net: Grid) -> np.ndarray:
    """By line. In a net with switches below high voltage, only those that `controllable` frees."""
    line = net.line
    if net.switch.empty:
        return np.ones(len(line), dtype=bool)
    freed = (
        line["controllable"].isin([True]).to_numpy(bool)
        if "controllable" in line
        else np.zeros(len(line), bool)
    )
    return freed if has_low_switch(net) else freed | _is_low(net, line.from_bus)


def unused_ties(net: Grid) -> np.ndarray:
    """The labels of the lines that are out of service between buses in service, and that nobody has ruled on."""
    line = net.line
    live = net.bus.index[net.bus.in_service.to_numpy(bool)]
    is_out = ~line.in_service.to_numpy(bool)
    if not is_out.any():
        return np.zeros(0, dtype=np.int64)
    is_out &= line["controllable"].isna().to_numpy() if "controllable" in line else True
    return line.index[
        is_out & ~switched_lines(net) & line.from_bus.isin(live) & line.to_bus.isin(live)
    ].to_numpy()


def _is_low(net: Grid, buses: object) -> np.ndarray:
    return np.isin(
        np.asarray(buses), net.bus.index.to_numpy()[numbers(net.bus, "vn_kv") <= HIGHEST_MOVABLE_KV]
    )


def unlocked(net: Grid, element: str, by_rule: np.ndarray, controllable: Mapping[int, bool]) -> np.ndarray:
    """By row of `net.switch` or `net.line`, after the table's own column and then the option.

    The option means switches. Where the lines are the switches, an index that no switch has means a line.
    """
    table = net[element]
    option = controllable
    if not has_low_switch(net) and len(net.switch) and isinstance(controllable, Mapping | pd.Series):
        option = {
            index: flag
            for index, flag in controllable.items()
            if (index in net.switch.index) == (element == "switch")
        }
    elif element != ("switch" if len(net.switch) else "line"):
        option = {}
    column = table["controllable"].dropna() if "controllable" in table else {}
    return override(by_rule, element, table.index, column, option)
