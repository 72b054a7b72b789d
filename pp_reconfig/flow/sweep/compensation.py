"""The linear part of a sweep: the tree, its loops and its voltage-holding generators.

After Shirmohammadi et al. (1988). A loop is cut at a chord, whose current becomes an unknown that
is injected at both ends. A generator's reactive power is another. With the load currents frozen,
the mismatches are affine in the unknowns, so one correction removes them. All that happens on the
*core*: the few slots between the sources and the places where an unknown is injected.
"""

import numpy as np

from pp_reconfig.flow.sweep.circuit import CHORDS, CORE, HOLDERS, PLANTS, ROOTS, SLOTS, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.ordering import norm, reciprocal
from pp_reconfig.runtime.jit import inlined, subroutine


@inlined
def sum_currents(tree: Tree, current: np.ndarray) -> None:
    """Towards the sources."""
    parent = tree.parent
    slots = tree.size[SLOTS]
    for step in range(slots - tree.size[ROOTS]):
        child = np.uint64(slots - 1 - step)  # unsigned, which spares the check for a negative index
        current[parent[child]] += current[child]


@inlined
def drop_voltages(tree: Tree, current: np.ndarray, voltage: np.ndarray) -> None:
    """Away from the sources."""
    parent = tree.parent
    z = tree.z
    for slot in range(np.uint64(tree.size[ROOTS]), np.uint64(tree.size[SLOTS])):
        voltage[slot] = voltage[parent[slot]] - z[slot] * current[slot]


@subroutine
def find_core(circuit: Circuit, tree: Tree) -> None:
    """List the core of a tree that is referred, parents first. The slots of the sources begin it."""
    roots = tree.size[ROOTS]
    slots = tree.size[SLOTS]
    is_core = tree.queue
    if tree.size[CHORDS] == 0 and tree.slot[tree.plants[tree.size[PLANTS] - 1]] < roots:
        return
    for slot in range(slots):
        is_core[slot] = slot < roots
    for place in range(2 * tree.size[CHORDS] + tree.size[PLANTS]):
        plant = place - 2 * tree.size[CHORDS]
        slot = tree.slot[
            tree.plants[plant] if plant >= 0 else circuit.far[tree.chords[place // 2] ^ (place & 1)]
        ]
        while not is_core[slot]:
            is_core[slot], slot = True, tree.parent[slot]
    size = 0
    for slot in range(slots):
        tree.core[size] = slot
        size += is_core[slot]
    tree.size[CORE] = size


@subroutine
def _respond(circuit: Circuit, tree: Tree, flow: Phasors, unknown: np.ndarray, weight: float) -> None:
    """Sweep the core with the given unknowns, and store the mismatches.

    With `weight` 1 the loads, sources and setpoints take part. With 0 only the unknowns do.
    """
    chords = tree.size[CHORDS]
    roots = tree.size[ROOTS]
    core = tree.core[: tree.size[CORE]]
    for slot in core:
        flow.current[slot] = 0
    for slot in range(roots):
        flow.voltage[slot] = flow.setpoint[slot] * weight
    for chord in range(chords):
        arc = tree.chords[chord]
        through = complex(unknown[2 * chord], unknown[2 * chord + 1])
        near = tree.slot[circuit.far[arc ^ 1]]
        far = tree.slot[circuit.far[arc]]
        flow.current[near] += through * reciprocal(circuit.step_up[arc] * tree.current_scale[near])
        flow.current[far] -= through * reciprocal(tree.current_scale[far])
    for holder in range(tree.size[HOLDERS]):
        slot = tree.slot[flow.holder[holder]]
        voltage = flow.previous[slot] * tree.voltage_scale[slot]
        flow.current[slot] += (
            1j * unknown[2 * chords + holder] * reciprocal(voltage.conjugate() * tree.current_scale[slot])
        )
    for place in range(len(core) - 1, roots - 1, -1):
        flow.current[tree.parent[core[place]]] += flow.current[core[place]]
    for slot in core:
        flow.current[slot] += complex(flow.summed[slot].real * weight, flow.summed[slot].imag * weight)
        if slot >= roots:
            flow.voltage[slot] = flow.voltage[tree.parent[slot]] - tree.z[slot] * flow.current[slot]
    for chord in range(chords):
        arc = tree.chords[chord]
        through = complex(unknown[2 * chord], unknown[2 * chord + 1])
        near = tree.slot[circuit.far[arc ^ 1]]
        far = tree.slot[circuit.far[arc]]
        gap = circuit.gain[arc] * tree.voltage_scale[near] * flow.voltage[near] - circuit.z[arc] * through
        gap -= tree.voltage_scale[far] * flow.voltage[far]
        flow.mismatch[2 * chord], flow.mismatch[2 * chord + 1] = gap.real, gap.imag
    for holder in range(tree.size[HOLDERS]):
        slot = tree.slot[flow.holder[holder]]
        row = 2 * chords + holder
        before = flow.previous[slot]
        along = (flow.voltage[slot] * before.conjugate()).real * np.sqrt(
            norm(tree.voltage_scale[slot]) / norm(before)
        )
        # At its limit, a generator's power is no longer unknown: any change of it is the mismatch.
        flow.mismatch[row] = (
            unknown[row] * (1 - weight) if flow.at_limit[holder] else along - flow.setpoint[slot] * weight
        )


@subroutine
def _invert(matrix: np.ndarray, size: int) -> None:
    """Gauss-Jordan on [A | I], leaving the inverse of A on the right. NaN marks a singular A."""
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        scale = 1.0 / matrix[pivot, column]
        for place in range(column, 2 * size):
            value = matrix[pivot, place] * scale
            matrix[pivot, place] = matrix[column, place]
            matrix[column, place] = value
        upper = matrix[column, column : 2 * size]
        for row in range(size):
            factor = matrix[row, column]
            lower = matrix[row, column : 2 * size]
            if row != column and factor != 0:
                for place in range(len(upper)):
                    lower[place] -= factor * upper[place]


@subroutine
def compensate(circuit: Circuit, tree: Tree, flow: Phasors, refresh: bool) -> None:
    """Find the unknowns, and add them to the summed currents. With `refresh`, measure the sensitivities anew."""
    size = 2 * tree.size[CHORDS] + tree.size[HOLDERS]
    matrix = flow.inverse
    for slot in tree.core[: tree.size[CORE]]:
        flow.summed[slot] = flow.current[slot]
    if refresh:
        for column in range(size):
            unit = matrix[column, size:]  # a row of the identity
            for row in range(size):
                unit[row] = row == column
            _respond(circuit, tree, flow, unit, 0.0)
            for row in range(size):
                matrix[row, column] = flow.mismatch[row]
        _invert(matrix, size)
    _respond(circuit, tree, flow, flow.unknown, 1.0)
    for row in range(size):
        for column in range(size):
            flow.unknown[row] -= matrix[row, size + column] * flow.mismatch[column]
    _respond(circuit, tree, flow, flow.unknown, 1.0)
