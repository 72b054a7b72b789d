"""A net's tap changers and shunts at each of their positions.

Each tap position is converted by pandapower itself, so a tap on the low side, a negative step, a phase
angle or a table needs no model here.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.converted import ConvertedNet
from pp_reconfig.adapters.net.internals import PerUnit, per_unit
from pp_reconfig.adapters.net.judge import pandapower_errors
from pp_reconfig.model.controls import steps
from pp_reconfig.model.positions import ShuntTable, TapTable

Transformer = tuple[str, int]  # its table and label
Span = Sequence[float] | None  # the lowest and the highest position, or None for the element's own


def windings(grid: ConvertedNet, transformer: Transformer) -> np.ndarray:
    """Its edges, or -1 for one that can never carry current. A trafo has one and a trafo3w three."""
    return grid.table_edges[transformer[0]][_own_rows(grid.net, transformer)]


def tap_tables(grid: ConvertedNet, spans: Mapping[Transformer, Span]) -> dict[Transformer, TapTable]:
    """For each of these transformers that has a position within its span.

    Ask for all at once: one conversion does them, with a copy of each transformer for each position. Those with a
    characteristic take one for each position. As in runpp, all that share it get the ratio at the last one's.
    """
    net = grid.net
    positions = {key: own for key, span in spans.items() if len(own := _tap_positions(net, key, span))}
    fields: dict[Transformer, list[tuple[np.ndarray, ...]]] = {key: [] for key in positions}
    tabled = {key: own for key, own in positions.items() if not np.isnan(characteristic(net, key))}
    fields |= _side_by_side(net, {key: own for key, own in positions.items() if key not in tabled})
    for step in range(max(map(len, tabled.values()), default=0)):
        unit = _converted_at(net, {key: own[min(step, len(own) - 1)] for key, own in tabled.items()})
        for key in (key for key, own in tabled.items() if step < len(own)):
            rows = unit.branch_rows[key[0]][_own_rows(net, key)]
            fields[key].append((unit.z[rows], unit.y[rows], unit.tap[rows]))
    return {
        key: TapTable(windings(grid, key), own, *map(np.array, zip(*fields[key], strict=True)))
        for key, own in positions.items()
    }


def characteristic(net: Grid, transformer: Transformer) -> float:
    """The id of the characteristic that a transformer follows, or NaN."""
    table = net[transformer[0]]
    row = table.index.get_loc(transformer[1])
    follows = numbers(table, "tap_dependency_table")[row] == 1
    return numbers(table, "id_characteristic_table")[row] if follows else np.nan


def _own_rows(net: Grid, transformer: Transformer) -> slice:
    """Its windings among the branches of its table."""
    element, label = transformer
    return slice(net[element].index.get_loc(label), None, len(net[element]))


def _tap_positions(net: Grid, transformer: Transformer, span: Span) -> np.ndarray:
    """Those within `span`. One that follows a characteristic has only those that it lists."""
    table = net[transformer[0]]
    row = table.index.get_loc(transformer[1])
    low, high = span or np.sort([numbers(table, column)[row] for column in ("tap_min", "tap_max")])
    positions = steps(np.ceil(low), high, 1) if high >= low else np.zeros(0)
    if np.isnan(own := characteristic(net, transformer)):
        return positions
    rows = net["trafo_characteristic_table"]
    return np.intersect1d(positions, numbers(rows, "step")[numbers(rows, "id_characteristic") == own])


def _side_by_side(
    net: Grid, positions: Mapping[Transformer, np.ndarray]
) -> dict[Transformer, list[tuple[np.ndarray, ...]]]:
    """`z`, `y` and `tap` of each transformer at each of its positions."""
    if not positions:
        return {}
    copies: dict[str, list[tuple[int, float]]] = {}
    for (element, label), tap_positions in positions.items():
        copies.setdefault(element, []).extend((label, position) for position in tap_positions)
    tables = {}
    for element, rows in copies.items():
        labels, tap_pos = zip(*rows, strict=True)
        tables[element] = net[element].loc[list(labels)].reset_index(drop=True).assign(tap_pos=tap_pos)
    with pandapower_errors():
        unit = per_unit(net, load=net.load.iloc[:0], **tables)
    fields: dict[Transformer, list[tuple[np.ndarray, ...]]] = {key: [] for key in positions}
    for element, rows in copies.items():
        for row, (label, _) in enumerate(rows):
            own = list(unit.branch_rows[element][row :: len(rows)])
            fields[element, label].append((unit.z[own], unit.y[own], unit.tap[own]))
    return fields


def _converted_at(net: Grid, positions: Mapping[Transformer, float]) -> PerUnit:
    columns = {element: numbers(net[element], "tap_pos").copy() for element in {key[0] for key in positions}}
    for (element, label), position in positions.items():
        columns[element][net[element].index.get_loc(label)] = position
    moved = {element: net[element].assign(tap_pos=column) for element, column in columns.items()}
    with pandapower_errors():
        return per_unit(net, **moved)


def shunt_table(grid: ConvertedNet, label: int, span: Span = None) -> ShuntTable:
    """For a shunt in service. One that follows a characteristic has only the steps that it lists."""
    net = grid.net
    row = grid.net.shunt.index.get_loc(label)
    shunt = net.shunt.iloc[row]
    (low, high) = span or (0, numbers(net.shunt, "max_step")[row])
    wanted = np.r_[shunt["step"], steps(low, high, 1) if high >= low else []]
    powers = wanted * complex(shunt["p_mw"], -shunt["q_mvar"])
    if numbers(net.shunt, "step_dependency_table")[row] == 1:
        rows = net["shunt_characteristic_table"]
        rows = rows[numbers(rows, "id_characteristic") == shunt["id_characteristic_table"]]
        listed = dict(zip(rows["step"], numbers(rows, "p_mw") - 1j * numbers(rows, "q_mvar"), strict=True))
        powers = np.array([listed.get(position, np.nan) for position in wanted], dtype=complex)
    admittance = powers * (net.bus.at[shunt["bus"], "vn_kv"] / shunt["vn_kv"]) ** 2 / grid.network.base_mva
    known = 1 + np.flatnonzero(~np.isnan(admittance[1:]))
    return ShuntTable(net.bus.index.get_loc(shunt["bus"]), wanted[known], admittance[known], admittance[0])
