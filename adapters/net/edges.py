"""The branches and switches of a net, as the columns of a network's edges."""

import numpy as np
from pandapower.pypower import idx_brch, idx_bus

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.elements import (
    BUS_COLUMNS,
    SWITCHED_TABLES,
    bad_cell,
    names,
    within_reach,
)
from pp_reconfig.adapters.net.emergency import brief_percent, trip_ka
from pp_reconfig.adapters.net.internals import PerUnit
from pp_reconfig.adapters.net.judge import UNRATED_KA, allowed_percent
from pp_reconfig.adapters.net.ties import switched_lines
from pp_reconfig.model.limits import Limits

Columns = dict[str, np.ndarray]  # the fields of `Edges`, while they are put together
_ROOT_3 = np.sqrt(3)


def branch_columns(net: Grid, unit: PerUnit, limits: Limits) -> Columns:
    ends = unit.branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)
    count = len(ends)
    columns = _blank(ends) | {"z": unit.z, "y": unit.y, "tap": unit.tap}
    columns |= {"owner": np.arange(count), "closed": unit.branch[:, idx_brch.BR_STATUS] > 0}
    for element, rows in unit.branch_rows.items():
        table = net[element]
        windings = len(rows) // len(net[element])
        columns["element"][rows] = element
        columns["index"][rows] = np.tile(table.index, windings)
        columns["name"][rows] = np.tile(names(table).to_numpy(object), windings)
        columns["is_transformer"][rows] = element.startswith("trafo")
        columns["switchable"][rows] = element == "line" and switched_lines(net)
        if element in ("line", "trafo", "trafo3w"):
            by_power = element != "line" and unit.options["trafo_loading"] == "power"
            rating = (
                _rating_mva(net, element, unit.bus[ends[rows], idx_bus.BASE_KV], by_power) / unit.base_mva
            )
            columns["by_power"][rows] = by_power
            columns["rating"][rows] = rating = np.where(rating > 0, rating, np.inf)
            columns["allowed"][rows] = _share_of(
                rating, np.tile(allowed_percent(net, element, limits), windings)[:, None]
            )
            briefly = _share_of(rating, np.tile(brief_percent(net, element, limits), windings)[:, None])
            if element == "line":
                end_kv = unit.bus[ends[rows], idx_bus.BASE_KV]
                briefly = np.minimum(
                    briefly, trip_ka(net, element)[:, None] * end_kv * _ROOT_3 / unit.base_mva
                )
            columns["allowed_briefly"][rows] = briefly
    broken = ~np.isfinite(np.column_stack([columns["z"], columns["y"], columns["tap"]])).all(axis=1)
    for edge in np.flatnonzero(broken & (columns["closed"] | columns["switchable"])):
        element = columns["element"][edge]
        row = net[element].index.get_loc(columns["index"][edge])
        if within_reach(net, element)[row]:
            raise bad_cell(
                net,
                element,
                row,
                None,
                "its data give no finite impedance or ratio. Check its tap and temperature columns.",
            )
        columns["closed"][edge] = columns["switchable"][edge] = False
    return columns


def _share_of(rating: np.ndarray, percent: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(rating), np.inf, np.nan_to_num(rating, posinf=0) * percent / 100)


def _blank(ends: np.ndarray) -> Columns:
    count = len(ends)
    flags = ("by_power", "is_transformer", "switchable")
    return {
        "ends": ends,
        "z": np.zeros((count, 2), dtype=complex),
        "y": np.zeros((count, 2), dtype=complex),
        "tap": np.ones(count, dtype=complex),
        "rating": np.full((count, 2), np.inf),
        "allowed": np.full((count, 2), np.inf),
        "allowed_briefly": np.full((count, 2), np.inf),
        "element": np.full(count, "switch", dtype="U9"),
        "index": np.zeros(count, dtype=np.int64),
        "name": np.full(count, None, dtype=object),
        **{flag: np.zeros(count, dtype=bool) for flag in flags},
    }


def _rating_mva(net: Grid, element: str, base_kv: np.ndarray, by_power: bool) -> np.ndarray:
    """[branch, 2]: the flow at each end that runpp calls 100 %. A current counts as its power at 1 pu."""
    table = net[element]
    if element == "trafo3w":
        power, own_kv = (
            np.concatenate([numbers(table, form.format(side)) for side in ("hv", "mv", "lv")])
            for form in ("sn_{}_mva", "vn_{}_kv")
        )
        rating = power[:, None] * (np.ones_like(base_kv) if by_power else base_kv / own_kv[:, None])
        rating[: len(table), 1] = rating[len(table) :, 0] = np.inf  # the star point
        return rating
    factor = (numbers(table, "df") * numbers(table, "parallel"))[:, None]
    if element == "line":
        rated_ka = numbers(table, "max_i_ka")
        return np.where(rated_ka < UNRATED_KA, rated_ka, np.nan)[:, None] * factor * base_kv * _ROOT_3
    own_kv = np.column_stack([numbers(table, "vn_hv_kv"), numbers(table, "vn_lv_kv")])
    return (
        numbers(table, "sn_mva")[:, None] * factor * (np.ones_like(base_kv) if by_power else base_kv / own_kv)
    )


def switch_columns(net: Grid, unit: PerUnit, branches: Columns, limits: Limits) -> tuple[Columns, np.ndarray]:
    """The switch edges, and the base voltages of their inner nodes. `branches` is moved onto those nodes."""
    table = net.switch
    bus = net.bus.index.get_indexer(table.bus)
    base_kv = unit.bus[bus, idx_bus.BASE_KV]
    columns = _blank(np.column_stack([bus, bus])) | {
        "index": table.index.to_numpy(np.int64),
        "name": names(table).to_numpy(object),
        "owner": len(branches["ends"]) + np.arange(len(table)),
        "closed": table.closed.to_numpy(bool),
        "switchable": np.ones(len(table), dtype=bool),
    }
    rating = numbers(table, "in_ka") * base_kv * _ROOT_3 / unit.base_mva
    rating = np.where(rating > 0, rating, np.inf)
    allowed = _share_of(rating, allowed_percent(net, "switch", limits))
    briefly = _share_of(rating, brief_percent(net, "switch", limits))
    briefly = np.minimum(briefly, trip_ka(net, "switch") * base_kv * _ROOT_3 / unit.base_mva)
    limited = {"rating": rating, "allowed": allowed, "allowed_briefly": briefly}

    coupler = table.et.to_numpy() == "b"
    columns["ends"][coupler, 1] = net.bus.index.get_indexer(table.element[coupler])
    ohm = np.where(coupler, np.maximum(numbers(table, "z_ohm"), 0), 0)
    slant = unit.options["switch_rx_ratio"] + 1j
    columns["z"][:] = (ohm * unit.base_mva / base_kv**2 * slant / abs(slant))[:, None]
    for column, values in limited.items():
        columns[column][ohm > 0] = values[ohm > 0, None]

    own = np.flatnonzero(~coupler)
    terminal = _terminals(net, unit, own)
    columns["owner"][own] = terminal // 2
    inner = len(unit.bus) + np.arange(len(own))
    columns["ends"][own, 1] = inner
    order = np.argsort(terminal, kind="stable")
    behind = terminal[order][1:] == terminal[order][:-1]  # several switches at one end are in series
    columns["ends"][own[order][1:][behind], 0] = inner[order][:-1][behind]
    np.maximum.at(branches["ends"], np.divmod(terminal, 2), inner)

    # runpp rates a line's switch by the larger current of the line, and a trafo's by that of its side.
    et = table.et.to_numpy()[own]
    for counts, end in ((et != "t3", terminal), (et == "l", terminal ^ 1)):
        counts = counts & ~branches["by_power"][end // 2]
        for column, values in limited.items():
            np.minimum.at(branches[column], np.divmod(end[counts], 2), values[own][counts])
    return columns, base_kv[own]


def _terminals(net: Grid, unit: PerUnit, rows: np.ndarray) -> np.ndarray:
    """For each of these rows of `net.switch`, the branch end that it sits at: 2 · branch + side."""
    et, bus, target = (net.switch[column].to_numpy()[rows] for column in ("et", "bus", "element"))
    terminal = np.zeros(len(rows), dtype=np.int64)
    for code in set(et):
        element = SWITCHED_TABLES[code]
        own = et == code
        table = net[element]
        row = table.index.get_indexer(target[own])
        side = np.argmax(
            [table[column].to_numpy()[row] == bus[own] for column in BUS_COLUMNS[element]], axis=0
        )
        winding = side if element == "trafo3w" else 0
        terminal[own] = 2 * (unit.branch_rows[element].start + row + winding * len(table)) + (side > 0)
    return terminal
