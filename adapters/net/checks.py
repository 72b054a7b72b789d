"""What is wrong with a net, said before pandapower stumbles over it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.ties import has_low_switch, switched_lines
from pp_reconfig.model.errors import InputError, describe, first_of
from pp_reconfig.model.graph import components
from pp_reconfig.model.sizes import MAX_BUSES, check_size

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
_IMPEDANCES = {
    "line": [("r_ohm_per_km", "x_ohm_per_km")],
    "trafo": [("vk_percent", "vkr_percent")],
    "impedance": [("rft_pu", "xft_pu"), ("rtf_pu", "xtf_pu")],
    "xward": [("r_ohm", "x_ohm")],
}
_NOT_MODELLED = (
    "dcline",
    "svc",
    "tcsc",
    "ssc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "line_dc",
    "load_dc",
    "source_dc",
)
_LIMIT_COLUMNS = ("min_vm_pu", "max_vm_pu", "max_loading_percent", "max_i_ka", "df", "in_ka")  # may be empty
_OTHER_COLUMNS = {"switch": ["et", "element"], "line": ["max_i_ka", "df"]}
_ONE_LEVEL = 0.15  # rated voltages that differ by a smaller share belong to one voltage level
_REMEDY = "or set in_service to False"


def check_net(net: Grid) -> None:
    """Raise the first of `problems`."""
    if (problem := first_of(problems(net))) is not None:
        raise InputError(problem)


def problems(net: Grid) -> Iterator[str]:
    """Each reason why the net cannot be studied. Later checks run only on sound tables."""
    check_size("The net", len(net.bus), MAX_BUSES, "buses")
    for checks in (
        (_tables,),
        (_references, _numbers, _limits, _unmodelled),
        (_impedances, _switch_ends, _couplers, _sources),
    ):
        found = [problem for check in checks for problem in check(net)]
        yield from found
        if found:
            return


def without_unmodelled(net: Grid) -> Grid:
    """A shallow copy of the net with the elements that are not modelled taken out."""
    return type(net)(
        dict(net) | {element: net[element].iloc[:0] for element in _NOT_MODELLED if element in net}
    )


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
        ends = net[name].loc[_used(net, name), list(BUS_COLUMNS[name])].to_numpy()
        pairs += [ends[:, [0, side]] for side in range(1, ends.shape[1])]
    joined = net.bus.index.get_indexer(np.concatenate(pairs).ravel()).reshape(-1, 2)
    part = components(len(net.bus), joined[(joined >= 0).all(axis=1) & is_live[joined].all(axis=1)])
    sources = net.bus.index.get_indexer([*net.ext_grid.bus, *net.gen.bus[net.gen.slack.to_numpy(bool)]])
    reached = net.bus.index[is_live & np.isin(part, part[sources])]
    if element == "bus":
        return net.bus.index.isin(reached)
    return net[element][list(BUS_COLUMNS[element])].isin(set(reached)).any(axis=1).to_numpy(bool)


def _used(net: Grid, element: str) -> np.ndarray:
    """The rows that count. A line out of service that is its own switch is a tie that may close."""
    if element == "switch":
        return np.ones(len(net[element]), dtype=bool)
    return net[element]["in_service"].to_numpy(bool) | (element == "line" and switched_lines(net))


def _first_touched(net: Grid, element: str, wrong: np.ndarray) -> Iterator[tuple[str, int]]:
    """Bad data count only where a flow can touch them."""
    if wrong.any():
        yield from _first(net, element, wrong & _used(net, element) & within_reach(net, element))


def _first(net: Grid, element: str, wrong: np.ndarray) -> Iterator[tuple[str, int]]:
    """The name and row of the first wrong element, if there is one."""
    if wrong.any():
        others = f" (and {wrong.sum() - 1} more)" if wrong.sum() > 1 else ""
        yield named(net, element, int(wrong.argmax())) + others, int(wrong.argmax())


def _filled(net: Grid, tables: dict) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((element, net[element]) for element in tables if len(net.get(element, ())))


def _tables(net: Grid) -> Iterator[str]:
    for element, table in _filled(net, {"bus": (), **BUS_COLUMNS}):
        flags = (
            ["closed"] if element == "switch" else ["in_service", *(["slack"] if element == "gen" else [])]
        )
        needed = [
            *flags,
            *BUS_COLUMNS.get(element, ()),
            *(c.lstrip("+") for c in NUMBER_COLUMNS.get(element, ())),
        ]
        missing = [c for c in [*needed, *_OTHER_COLUMNS.get(element, ())] if c not in table]
        if missing:
            yield f"{element}: the column {missing[0]} is missing. Add it, or run pandapower.convert_format."
        elif not pd.api.types.is_integer_dtype(table.index) or (element == "bus" and table.index.min() < 0):
            yield f"{element}: pandapower needs whole numbers from 0 up as the index. Renumber the table."
        elif table.index.has_duplicates:
            yield f"{element} {table.index[table.index.duplicated()][0]}: the index occurs twice. Renumber one."
        else:
            for flag in (flag for flag in flags if table[flag].dtype != bool):
                for name, row in _first(net, element, ~table[flag].isin([True, False]).to_numpy(bool)):
                    yield f"{name}: {flag} is {table[flag].iloc[row]!r}. Set it to True or False."


def _references(net: Grid) -> Iterator[str]:
    for element, table in _filled(net, BUS_COLUMNS):
        for column in BUS_COLUMNS[element]:
            for name, row in _first(net, element, ~table[column].isin(net.bus.index).to_numpy(bool)):
                yield f"{name}: {column} is {table[column].iloc[row]}, and there is no such bus. Correct it."
    switch = net.switch
    for name, row in _first(net, "switch", ~switch.et.isin(list(SWITCHED_TABLES)).to_numpy(bool)):
        yield f'{name}: et is {switch.et.iloc[row]!r}. Use "b", "l", "t" or "t3".'
    for et, element in SWITCHED_TABLES.items():
        dangling = (switch.et.to_numpy() == et) & ~switch.element.isin(net[element].index).to_numpy(bool)
        for name, row in _first(net, "switch", dangling):
            yield f"{name}: element is {switch.element.iloc[row]}, and there is no such {element}. Correct it."


def _numbers(net: Grid) -> Iterator[str]:
    for element, table in _filled(net, NUMBER_COLUMNS):
        remedy = "or remove the line" if element == "line" and not has_low_switch(net) else _REMEDY
        for marked in NUMBER_COLUMNS[element]:
            column = marked.lstrip("+")
            values = numbers(table, column)
            for name, row in _first_touched(net, element, ~np.isfinite(values)):
                cell = table[column].iloc[row]
                yield f"{name}: {column} is {'empty' if pd.isna(cell) else cell}. Give it a value, {remedy}."
            for name, row in _first_touched(net, element, (values <= 0) & (marked != column)):
                yield f"{name}: {column} is {values[row]:g}. Give it a value above 0, {remedy}."


def _limits(net: Grid) -> Iterator[str]:
    for element, table in _filled(net, dict.fromkeys(("bus", "line", "trafo", "trafo3w", "switch"))):
        for column in (column for column in _LIMIT_COLUMNS if column in table):
            for name, row in _first(
                net, element, table[column].notna().to_numpy() & np.isnan(numbers(table, column))
            ):
                yield f"{name}: {column} is {table[column].iloc[row]!r}. Give it a number, or leave it empty."


def coupled_voltages(net: Grid) -> np.ndarray:
    """[switch, 2]: vn_kv on both sides of a switch between two buses in service; 1 for any other switch."""
    switch, vn_kv = net.switch, np.ones((len(net.switch), 2))
    if (coupler := switch.et.to_numpy() == "b").any():
        ends = np.column_stack(
            [net.bus.index.get_indexer(switch[side].to_numpy()[coupler]) for side in ("bus", "element")]
        )
        is_live = net.bus.in_service.to_numpy(bool)[ends].all(axis=1, keepdims=True)
        vn_kv[coupler] = np.where(is_live, numbers(net.bus, "vn_kv")[ends], 1)
    return vn_kv


def _couplers(net: Grid) -> Iterator[str]:
    near, far = coupled_voltages(net).T
    unlike = ~np.isclose(near, far, rtol=_ONE_LEVEL) & net.switch.closed.to_numpy(bool)
    for name, _ in _first_touched(net, "switch", unlike):
        yield f"{name}: its two buses differ in vn_kv. Give them one value, or join them by a transformer."


def _unmodelled(net: Grid) -> Iterator[str]:
    for element, table in _filled(net, dict.fromkeys(_NOT_MODELLED)):
        for name, _ in _first(net, element, table["in_service"].to_numpy(bool)):
            yield f"{name}: a {element} is not modelled. Replace it by a load, sgen or gen, {_REMEDY}."
    for option in ("distributed_slack", "tdpf"):
        if (net.get("user_pf_options") or {}).get(option):
            yield f"user_pf_options: {option} is not modelled. Remove it from net.user_pf_options."


def _impedances(net: Grid) -> Iterator[str]:
    for element, table in _filled(net, _IMPEDANCES):
        for first, second in _IMPEDANCES[element]:
            zero = (numbers(table, first) == 0) & (numbers(table, second) == 0)
            for name, _ in _first_touched(net, element, zero):
                yield f"{name}: {first} and {second} are both 0. Give it an impedance, or use a bus-bus switch."
    for element, sides in (("trafo", [""]), ("trafo3w", [f"_{side}" for side in _SIDES])):
        for side in sides if len(net[element]) else ():
            whole, real = (numbers(net[element], f"{kind}{side}_percent") for kind in ("vk", "vkr"))
            for name, _ in _first_touched(net, element, (abs(real) > abs(whole))):
                yield f"{name}: vkr{side}_percent is above vk{side}_percent. Correct one of them."
    for pq in "pq" if len(net.load) else "":
        shares = numbers(net.load, f"const_z_{pq}_percent") + numbers(net.load, f"const_i_{pq}_percent")
        for name, _ in _first_touched(net, "load", (shares > 100)):
            yield f"{name}: const_z_{pq}_percent and const_i_{pq}_percent add up to more than 100. Lower them."


def _switch_ends(net: Grid) -> Iterator[str]:
    switch = net.switch
    for et in ("l", "t", "t3"):
        element, own = SWITCHED_TABLES[et], switch.et.to_numpy() == et
        if own.any():
            rows = net[element].index.get_indexer(switch.element.to_numpy()[own])
            ends = np.column_stack([net[element][column].to_numpy()[rows] for column in BUS_COLUMNS[element]])
            astray = own.copy()
            astray[own] = ~(ends == switch.bus.to_numpy()[own, None]).any(axis=1)
            for name, row in _first(net, "switch", astray):
                yield (
                    f"{name}: bus is {switch.bus.iloc[row]}, which is not an end of {element} "
                    f"{switch.element.iloc[row]}. Correct it."
                )


def _sources(net: Grid) -> Iterator[str]:
    slack = net.gen.bus[_used(net, "gen") & net.gen.slack.to_numpy(bool)]
    buses = [*net.ext_grid.bus[_used(net, "ext_grid")], *slack]
    if not net.bus.in_service.loc[buses].any():
        yield (
            "ext_grid: the net has no source. Put an ext_grid, or a gen with slack=True, in service "
            "on a bus that is in service."
        )
