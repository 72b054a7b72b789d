"""Putting taps, shunts and inverters at their positions, without growing the tree again."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import HOLDERS, SLOTS, STAMP, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.ordering import refer
from pp_reconfig.flow.sweep.regulators import ARC_Y, NODE_Y, TOTAL_Y, DeviceStates
from pp_reconfig.model.regulation import CAPABILITY, INVERTER, SHUNT
from pp_reconfig.runtime.jit import inlined, subroutine

_CUBIC = 4  # rows


def adjustable(circuit: Circuit, states: DeviceStates | None) -> Circuit:
    """The circuit with one thread's own copy of all that a device changes. The sweep takes no other."""
    if states is None:
        return circuit
    gain, step_up, z, y, shunt = states.adjusted[:TOTAL_Y]
    return circuit._replace(gain=gain, step_up=step_up, z=z, y=y, shunt=shunt)


@inlined
def keep_total_shunts(tree: Tree, states: DeviceStates | None) -> None:
    """Between growing a tree and referring it, which scales them."""
    if states is not None:
        for slot in range(tree.size[SLOTS]):
            states.adjusted[TOTAL_Y, slot] = tree.y[slot]


@inlined
def has_supply(tree: Tree, node: int) -> bool:
    return tree.seen[node] == tree.size[STAMP]


@subroutine
def _look_up(
    table: np.ndarray, first: int, rows: int, row: float, field: int | np.int64, side: int | np.int64
) -> complex:
    """Between whole positions, the cubic through the four nearest. A tap's data follow that to about 1e-8."""
    row = min(max(row, 0.0), rows - 1.0)
    if row == int(row):
        return table[first + int(row), field, side]
    start = max(min(int(row) - 1, rows - _CUBIC), 0)
    value = 0j
    end = min(start + _CUBIC, rows)
    for point in range(start, end):
        weight = 1.0
        for other in range(start, end):
            weight *= 1.0 if other == point else (row - other) / (point - other)
        value += weight * table[first + point, field, side]
    return value


@subroutine
def place_taps_and_shunts(circuit: Circuit, closed: np.ndarray, tree: Tree, states: DeviceStates) -> None:
    """Write the data of each that has moved into an `adjustable` circuit, and refer the tree anew."""
    regulators = circuit.regulators
    adjusted = states.adjusted
    has_moved = False
    table = regulators.table
    total_y = adjusted[TOTAL_Y]
    for number in range(len(regulators.devices)):
        device = regulators.devices[number]
        state = states.each[number]
        if state["position"] == state["placed"] or not device["rows"]:
            continue
        first = device["first_row"]
        rows = device["rows"]
        row = state["position"] - device["lowest"]
        if device["kind"] == SHUNT:
            node = device["node"]
            added = _look_up(table, first, rows, row, np.int64(0), np.int64(0))
            if not np.isnan(state["placed"]):
                added -= _look_up(
                    table, first, rows, state["placed"] - device["lowest"], np.int64(0), np.int64(0)
                )
            adjusted[NODE_Y, node] += added
            if has_supply(tree, node):
                total_y[tree.slot[node]] += added
        for edge in regulators.windings[device["first_winding"] : device["end_winding"]]:
            for arc in range(2 * edge, 2 * edge + 2):
                before = adjusted[ARC_Y, arc]
                near = circuit.far[arc ^ 1]
                for field in range(NODE_Y):
                    adjusted[field, arc] = _look_up(table, first, rows, row, field, arc & 1)
                if closed[edge] and tree.blocked[edge] != tree.size[STAMP] and has_supply(tree, near):
                    total_y[tree.slot[near]] += adjusted[ARC_Y, arc] - before
            first += rows
        state["placed"] = state["position"]
        has_moved = True
    if has_moved:
        for slot in range(tree.size[SLOTS]):
            tree.y[slot] = total_y[slot]
        refer(circuit, tree)


@subroutine
def add_units(devices: np.ndarray, settings: np.ndarray, tree: Tree, flow: Phasors) -> None:
    """After `gather`: the Q of each inverter at its position, and the Q range of each generator at this step."""
    for number in range(len(settings)):
        device = devices[number]
        setting = settings[number]
        state = flow.devices.each[number]
        node = device["node"]
        state["added"] = 0.0
        if device["kind"] == INVERTER and has_supply(tree, node):
            q_mvar = min(max(state["position"], setting["least"]), setting["most"])
            state["added"] = (q_mvar - setting["counted"]) * setting["scale"]
            shed = setting["shed"] * state["has_acted"] * setting["scale"]
            flow.load[tree.slot[node]] += complex(shed, state["added"])
        elif device["kind"] == CAPABILITY and has_supply(tree, node) and setting["scale"]:
            for holder in range(tree.size[HOLDERS]):
                if tree.slot[flow.holder[holder]] == tree.slot[node]:
                    flow.q_range[holder, 0] += setting["least"]
                    flow.q_range[holder, 1] += setting["most"]
