"""The tables of a net: the columns that a flow needs, and how their rows are named and reached."""

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.net.ties import switched_lines
from pp_reconfig.model.errors import InputError, describe
from pp_reconfig.model.graph import components

BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    **dict.fromkeys(
        ("ext_grid", "gen", "load", "sgen", "storage", "motor", "shunt", "ward", "xward", "switch"), ("bus",)
    ),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), ("bus",)),
}
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_SIDES = ("hv", "mv", "lv")
_PHASES = [f"{kind}_{phase}_{unit}" for kind, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc"]
# The columns that a power flow needs. Those marked + must be above zero.
NUMBER_COLUMNS = {
    "bus": ["+vn_kv"],
    "line": ["+length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "+parallel"],
    "trafo": [
        *("+sn_mva", "+vn_hv_kv", "+vn_lv_kv", "vk_percent", "vkr_percent"),
        *("pfe_kw", "i0_percent", "shift_degree", "+parallel", "+df"),
    ],
    "trafo3w": [
        *(form.format(side) for side in _SIDES for form in ("+sn_{}_mva", "+vn_{}_kv")),
        *(form.format(side) for side in _SIDES for form in ("vk_{}_percent", "vkr_{}_percent")),
        *("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"),
    ],
    "impedance": ["rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "gf_pu", "bf_pu", "gt_pu", "bt_pu", "+sn_mva"],
    "ext_grid": ["+vm_pu", "va_degree"],
    "gen": ["p_mw", "+vm_pu", "scaling"],
    "load": ["p_mw", "q_mvar", "scaling", *(f"const_{kind}_{pq}_percent" for kind in "zi" for pq in "pq")],
    "sgen": ["p_mw", "q_mvar", "scaling"],
    "storage": ["p_mw", "q_mvar", "scaling"],
    "motor": ["pn_mech_mw", "+cos_phi", "+efficiency_percent", "loading_percent", "scaling"],
    "shunt": ["p_mw", "q_mvar", "step"],
    "ward": ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"],
    "xward": ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "r_ohm", "x_ohm", "+vm_pu"],
    "asymmetric_load": [*_PHASES, "scaling"],
    "asymmetric_sgen": [*_PHASES, "scaling"],
}


def names(table: pd.DataFrame) -> pd.Series:
    return table["name"] if "name" in table else pd.Series([None] * len(table), table.index, dtype=object)


def named(net: Grid, element: str, row: int) -> str:
    """The element in a row of its table, as messages name it."""
    return describe(element, net[element].index[row], names(net[element]).iloc[row])


def within_reach(net: Grid, element: str) -> np.ndarray:
    """By row: whether a flow can touch the element, with every switch closed. A line is charged from one end."""
    is_live = net.bus["in_service"].to_numpy(bool)
    pairs = [net.switch.loc[net.switch.et == "b", ["bus", "element"]].to_numpy()]
    for name in ("line", "trafo", "trafo3w", "impedance"):
        ends = net[name].loc[used_rows(net, name), list(BUS_COLUMNS[name])].to_numpy()
        pairs += [ends[:, [0, side]] for side in range(1, ends.shape[1])]
    joined = net.bus.index.get_indexer(np.concatenate(pairs).ravel()).reshape(-1, 2)
    part = components(len(net.bus), joined[(joined >= 0).all(axis=1) & is_live[joined].all(axis=1)])
    sources = net.bus.index.get_indexer([*net.ext_grid.bus, *net.gen.bus[net.gen.slack.to_numpy(bool)]])
    reached = net.bus.index[is_live & np.isin(part, part[sources])]
    if element == "bus":
        return net.bus.index.isin(reached)
    return net[element][list(BUS_COLUMNS[element])].isin(set(reached)).any(axis=1).to_numpy(bool)


def used_rows(net: Grid, element: str) -> np.ndarray:
    """The rows that count. A line out of service that is its own switch is a tie that may close."""
    if element == "switch":
        return np.ones(len(net[element]), dtype=bool)
    return net[element]["in_service"].to_numpy(bool) | (element == "line" and switched_lines(net))


def bad_cell(
    net: Grid, element: str, row: int, column: str | None, problem: str, more: int = 0
) -> InputError:
    """The error for the element in a row of its table. `more` others have the same problem."""
    others = f" (and {more} more)" if more else ""
    label = int(net[element].index[row])
    return InputError(
        f"{named(net, element, row)}{others}: {problem}", table=element, index=label, column=column
    )
