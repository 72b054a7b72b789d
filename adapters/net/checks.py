"""What is wrong with a net, said before pandapower stumbles over it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.elements import (
    _SIDES,
    BUS_COLUMNS,
    NUMBER_COLUMNS,
    SWITCHED_TABLES,
    bad_cell,
    used_rows,
    within_reach,
)
from pp_reconfig.adapters.net.ties import has_low_switch
from pp_reconfig.model.errors import InputError, first_of
from pp_reconfig.model.sizes import MAX_BUSES, check_size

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
        raise problem


def problems(net: Grid) -> Iterator[InputError]:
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


class _Wrong(NamedTuple):
    """The first of the elements of a table that have some problem."""

    net: Grid
    element: str
    row: int
    more: int

    def error(self, column: str | None, problem: str) -> InputError:
        return bad_cell(self.net, self.element, self.row, column, problem, self.more)


def _first_touched(net: Grid, element: str, wrong: np.ndarray) -> Iterator[_Wrong]:
    """Bad data count only where a flow can touch them."""
    if wrong.any():
        yield from _first(net, element, wrong & used_rows(net, element) & within_reach(net, element))


def _first(net: Grid, element: str, wrong: np.ndarray) -> Iterator[_Wrong]:
    if wrong.any():
        yield _Wrong(net, element, int(wrong.argmax()), int(wrong.sum()) - 1)


def _filled(net: Grid, tables: dict) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((element, net[element]) for element in tables if len(net.get(element, ())))


def _tables(net: Grid) -> Iterator[InputError]:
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
            yield InputError(
                f"{element}: the column {missing[0]} is missing. Add it, or run pandapower.convert_format.",
                table=element,
                column=missing[0],
            )
        elif not pd.api.types.is_integer_dtype(table.index) or (element == "bus" and table.index.min() < 0):
            yield InputError(
                f"{element}: pandapower needs whole numbers from 0 up as the index. Renumber the table.",
                table=element,
            )
        elif table.index.has_duplicates:
            label = int(table.index[table.index.duplicated()][0])
            yield InputError(
                f"{element} {label}: the index occurs twice. Renumber one.", table=element, index=label
            )
        else:
            for flag in (flag for flag in flags if table[flag].dtype != bool):
                for wrong in _first(net, element, ~table[flag].isin([True, False]).to_numpy(bool)):
                    yield wrong.error(
                        flag, f"{flag} is {table[flag].iloc[wrong.row]!r}. Set it to True or False."
                    )


def _references(net: Grid) -> Iterator[InputError]:
    for element, table in _filled(net, BUS_COLUMNS):
        for column in BUS_COLUMNS[element]:
            for wrong in _first(net, element, ~table[column].isin(net.bus.index).to_numpy(bool)):
                yield wrong.error(
                    column,
                    f"{column} is {table[column].iloc[wrong.row]}, and there is no such bus. Correct it.",
                )
    switch = net.switch
    for wrong in _first(net, "switch", ~switch.et.isin(list(SWITCHED_TABLES)).to_numpy(bool)):
        yield wrong.error("et", f'et is {switch.et.iloc[wrong.row]!r}. Use "b", "l", "t" or "t3".')
    for et, element in SWITCHED_TABLES.items():
        dangling = (switch.et.to_numpy() == et) & ~switch.element.isin(net[element].index).to_numpy(bool)
        for wrong in _first(net, "switch", dangling):
            yield wrong.error(
                "element",
                f"element is {switch.element.iloc[wrong.row]}, and there is no such {element}. Correct it.",
            )


def _numbers(net: Grid) -> Iterator[InputError]:
    for element, table in _filled(net, NUMBER_COLUMNS):
        remedy = "or remove the line" if element == "line" and not has_low_switch(net) else _REMEDY
        for marked in NUMBER_COLUMNS[element]:
            column = marked.lstrip("+")
            values = numbers(table, column)
            for wrong in _first_touched(net, element, ~np.isfinite(values)):
                cell = table[column].iloc[wrong.row]
                yield wrong.error(
                    column, f"{column} is {'empty' if pd.isna(cell) else cell}. Give it a value, {remedy}."
                )
            for wrong in _first_touched(net, element, (values <= 0) & (marked != column)):
                yield wrong.error(
                    column, f"{column} is {values[wrong.row]:g}. Give it a value above 0, {remedy}."
                )


def _limits(net: Grid) -> Iterator[InputError]:
    for element, table in _filled(net, dict.fromkeys(("bus", "line", "trafo", "trafo3w", "switch"))):
        for column in (column for column in _LIMIT_COLUMNS if column in table):
            for wrong in _first(
                net, element, table[column].notna().to_numpy() & np.isnan(numbers(table, column))
            ):
                yield wrong.error(
                    column,
                    f"{column} is {table[column].iloc[wrong.row]!r}. Give it a number, or leave it empty.",
                )


def coupled_voltages(net: Grid) -> np.ndarray:
    """[switch, 2]: vn_kv on both sides of a switch between two buses in service; 1 for any other switch."""
    switch = net.switch
    vn_kv = np.ones((len(net.switch), 2))
    if (coupler := switch.et.to_numpy() == "b").any():
        ends = np.column_stack(
            [net.bus.index.get_indexer(switch[side].to_numpy()[coupler]) for side in ("bus", "element")]
        )
        is_live = net.bus.in_service.to_numpy(bool)[ends].all(axis=1, keepdims=True)
        vn_kv[coupler] = np.where(is_live, numbers(net.bus, "vn_kv")[ends], 1)
    return vn_kv


def _couplers(net: Grid) -> Iterator[InputError]:
    near, far = coupled_voltages(net).T
    unlike = ~np.isclose(near, far, rtol=_ONE_LEVEL) & net.switch.closed.to_numpy(bool)
    for wrong in _first_touched(net, "switch", unlike):
        yield wrong.error(
            None, "its two buses differ in vn_kv. Give them one value, or join them by a transformer."
        )


def _unmodelled(net: Grid) -> Iterator[InputError]:
    for element, table in _filled(net, dict.fromkeys(_NOT_MODELLED)):
        for wrong in _first(net, element, table["in_service"].to_numpy(bool)):
            yield wrong.error(
                None, f"a {element} is not modelled. Replace it by a load, sgen or gen, {_REMEDY}."
            )
    for option in ("distributed_slack", "tdpf"):
        if (net.get("user_pf_options") or {}).get(option):
            yield InputError(
                f"user_pf_options: {option} is not modelled. Remove it from net.user_pf_options."
            )


def _impedances(net: Grid) -> Iterator[InputError]:
    for element, table in _filled(net, _IMPEDANCES):
        for first, second in _IMPEDANCES[element]:
            zero = (numbers(table, first) == 0) & (numbers(table, second) == 0)
            for wrong in _first_touched(net, element, zero):
                yield wrong.error(
                    first, f"{first} and {second} are both 0. Give it an impedance, or use a bus-bus switch."
                )
    for element, sides in (("trafo", [""]), ("trafo3w", [f"_{side}" for side in _SIDES])):
        for side in sides if len(net[element]) else ():
            whole, real = (numbers(net[element], f"{kind}{side}_percent") for kind in ("vk", "vkr"))
            for wrong in _first_touched(net, element, (abs(real) > abs(whole))):
                yield wrong.error(
                    f"vkr{side}_percent", f"vkr{side}_percent is above vk{side}_percent. Correct one of them."
                )
    for pq in "pq" if len(net.load) else "":
        shares = numbers(net.load, f"const_z_{pq}_percent") + numbers(net.load, f"const_i_{pq}_percent")
        for wrong in _first_touched(net, "load", (shares > 100)):
            yield wrong.error(
                f"const_z_{pq}_percent",
                f"const_z_{pq}_percent and const_i_{pq}_percent add up to more than 100. Lower them.",
            )


def _switch_ends(net: Grid) -> Iterator[InputError]:
    switch = net.switch
    for et in ("l", "t", "t3"):
        element = SWITCHED_TABLES[et]
        own = switch.et.to_numpy() == et
        if own.any():
            rows = net[element].index.get_indexer(switch.element.to_numpy()[own])
            ends = np.column_stack([net[element][column].to_numpy()[rows] for column in BUS_COLUMNS[element]])
            astray = own.copy()
            astray[own] = ~(ends == switch.bus.to_numpy()[own, None]).any(axis=1)
            for wrong in _first(net, "switch", astray):
                yield wrong.error(
                    "bus",
                    f"bus is {switch.bus.iloc[wrong.row]}, which is not an end of {element} "
                    f"{switch.element.iloc[wrong.row]}. Correct it.",
                )


def _sources(net: Grid) -> Iterator[InputError]:
    slack = net.gen.bus[used_rows(net, "gen") & net.gen.slack.to_numpy(bool)]
    buses = [*net.ext_grid.bus[used_rows(net, "ext_grid")], *slack]
    if not net.bus.in_service.loc[buses].any():
        yield InputError(
            "ext_grid: the net has no source. Put an ext_grid, or a gen with slack=True, in service "
            "on a bus that is in service.",
            table="ext_grid",
        )
