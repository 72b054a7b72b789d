"""A net's sources and generators that hold a voltage, with their ranges."""

import numpy as np
from pandapower.pypower import idx_bus, idx_gen

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.elements import bad_cell
from pp_reconfig.adapters.net.internals import PerUnit
from pp_reconfig.adapters.net.reactive_limits import is_enforced
from pp_reconfig.model.errors import first_row
from pp_reconfig.model.network import Plants
from pp_reconfig.model.timeline import QCurves

_CURVE_COLUMNS = ["q_min_characteristic", "q_max_characteristic"]


def build_plants(net: Grid, unit: PerUnit) -> tuple[Plants, np.ndarray, np.ndarray]:
    """The plants, with their generation and setpoints."""
    gen = unit.gen
    bus = unit.gen[:, idx_gen.GEN_BUS].real.astype(int)
    node, plant = np.unique(bus, return_inverse=True)
    setpoint = np.zeros(len(node))
    setpoint[plant] = gen[:, idx_gen.VG]
    if (row := first_row(abs(setpoint[plant] - gen[:, idx_gen.VG]) > 1e-9)) is not None:
        raise bad_cell(
            net, "bus", bus[row], None, "its gens and ext_grids differ in vm_pu. Give them one value."
        )

    def total(column: int) -> np.ndarray:
        return np.bincount(plant, gen[:, column], len(node)) / unit.base_mva

    q_range = np.column_stack([total(idx_gen.QMIN), total(idx_gen.QMAX)])
    enforced = ~np.isnan(q_range) & bool(unit.options["enforce_q_lims"])
    output_range, element, index = _output_ranges(net, node)
    is_source = unit.bus[node, idx_bus.BUS_TYPE] == idx_bus.REF
    output_range[enforced.all(axis=1) & ~is_source, 2:] = -np.inf, np.inf  # runpp keeps these, in its own way
    plants = Plants(
        output_range=output_range / unit.base_mva,
        element=element,
        index=index,
        node=node,
        is_source=is_source,
        angle=np.deg2rad(unit.bus[node, idx_bus.VA]),
        q_range=np.where(enforced, q_range, [-np.inf, np.inf]),
    )
    return plants, total(idx_gen.PG).astype(complex), setpoint


def enforced_curves(net: Grid, element: str) -> dict[int, QCurves]:
    """By row: the least and the most Q as functions of p_mw, where runpp holds a gen or an sgen to them."""
    curves = net.get("q_capability_characteristic")
    table = net[element]
    if curves is None or not is_enforced(net, element):
        return {}
    return {
        row: tuple(curves.loc[table.id_q_capability_characteristic.iloc[row], _CURVE_COLUMNS])
        for row in np.flatnonzero(numbers(table, "reactive_capability_curve") == 1).tolist()
    }


def q_range_mvar(net: Grid, element: str) -> np.ndarray:
    """(element, 2): the least and most Q in Mvar, from the capability curve where there is one."""
    table = net[element]
    limits = np.c_[
        np.fmax(numbers(table, "min_q_mvar"), -np.inf), np.fmin(numbers(table, "max_q_mvar"), np.inf)
    ]
    curves = net.get("q_capability_curve_table")
    for row in np.flatnonzero(numbers(table, "reactive_capability_curve") == 1) if curves is not None else ():
        own = (
            numbers(curves, "id_q_capability_curve") == numbers(table, "id_q_capability_characteristic")[row]
        )
        if own.any():
            curve = curves[own].sort_values("p_mw")[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float)
            limits[row] = [np.interp(table["p_mw"].iloc[row], curve[:, 0], q) for q in curve[:, 1:].T]
    return limits


def _output_ranges(net: Grid, node: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By plant: its range in MW and Mvar, and the table and label that name it."""
    ranges = np.zeros((len(node), 4))
    has_source = np.zeros(len(node), dtype=bool)
    element = np.full(len(node), "", dtype="U8")
    index = np.zeros(len(node), dtype=np.int64)
    for name in ("gen", "ext_grid"):
        if not len(table := net[name]):
            continue
        bus = net.bus.index.get_indexer(table.bus)
        rows = np.flatnonzero(table.in_service.to_numpy(bool) & np.isin(bus, node))[::-1]
        plant = np.searchsorted(node, bus[rows])
        is_source = (numbers(table, "slack")[rows] == 1) | (name == "ext_grid")
        p_range = np.c_[
            np.fmax(numbers(table, "min_p_mw"), -np.inf), np.fmin(numbers(table, "max_p_mw"), np.inf)
        ]
        np.add.at(
            ranges,
            plant,
            np.c_[np.where(is_source[:, None], p_range[rows], 0), q_range_mvar(net, name)[rows]],
        )
        element[plant], index[plant], has_source[plant[is_source]] = name, table.index[rows], True
    ranges[~has_source, :2] = ranges[element == "", 2:] = -np.inf, np.inf
    return ranges, element, index
