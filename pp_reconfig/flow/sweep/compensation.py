"""The linear part of a sweep: the tree, its loops and its voltage-holding generators.

After Shirmohammadi et al. (1988). A loop is cut at a chord, whose current becomes an unknown that
is injected at both ends. A generator's reactive power is another. With the load currents frozen,
the mismatches are affine in the unknowns, so one correction removes them.
"""

import numpy as np

from pp_reconfig.flow.sweep.circuit import CHORDS, HOLDERS, ROOTS, SLOTS, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.ordering import norm, reciprocal
from pp_reconfig.runtime.jit import subroutine


@subroutine
def back_and_forth(tree: Tree, current: np.ndarray, voltage: np.ndarray) -> None:
    """Sum the currents towards the sources, then drop the voltages away from them."""
    parent, z, roots, slots = tree.parent, tree.z, tree.size[ROOTS], tree.size[SLOTS]
    for step in range(slots - roots):
        child = np.uint64(slots - 1 - step)  # unsigned, which spares the check for a negative index
        current[parent[child]] += current[child]
    for slot in range(np.uint64(roots), np.uint64(slots)):
        voltage[slot] = voltage[parent[slot]] - z[slot] * current[slot]


@subroutine
def _respond(circuit: Circuit, tree: Tree, flow: Phasors, unknown: np.ndarray, weight: float) -> None:
    """Sweep with the given unknowns, and store the mismatches.

    With `weight` 1 the loads, sources and setpoints take part. With 0 only the unknowns do.
    """
    chords = tree.size[CHORDS]
    for slot in range(tree.size[SLOTS]):
        flow.current[slot] = flow.drawn[slot] * weight
    for slot in range(tree.size[ROOTS]):
        flow.voltage[slot] = flow.setpoint[slot] * weight
    for chord in range(chords):
        arc, through = tree.chords[chord], complex(unknown[2 * chord], unknown[2 * chord + 1])
        near, far = tree.slot[circuit.far[arc ^ 1]], tree.slot[circuit.far[arc]]
        flow.current[near] += through * reciprocal(circuit.step_up[arc] * tree.current_scale[near])
        flow.current[far] -= through * reciprocal(tree.current_scale[far])
    for holder in range(tree.size[HOLDERS]):
        slot = tree.slot[flow.holder[holder]]
        voltage = flow.previous[slot] * tree.voltage_scale[slot]
        flow.current[slot] += (
            1j * unknown[2 * chords + holder] * reciprocal(voltage.conjugate() * tree.current_scale[slot])
        )
    back_and_forth(tree, flow.current, flow.voltage)
    for chord in range(chords):
        arc, through = tree.chords[chord], complex(unknown[2 * chord], unknown[2 * chord + 1])
        near, far = tree.slot[circuit.far[arc ^ 1]], tree.slot[circuit.far[arc]]
        gap = circuit.gain[arc] * tree.voltage_scale[near] * flow.voltage[near] - circuit.z[arc] * through
        gap -= tree.voltage_scale[far] * flow.voltage[far]
        flow.mismatch[2 * chord], flow.mismatch[2 * chord + 1] = gap.real, gap.imag
    for holder in range(tree.size[HOLDERS]):
        slot, row = tree.slot[flow.holder[holder]], 2 * chords + holder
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
        for row in range(size):
            factor = matrix[row, column]
            if row != column and factor != 0:
                for place in range(column, 2 * size):
                    matrix[row, place] -= factor * matrix[column, place]


@subroutine
def compensated_sweep(circuit: Circuit, tree: Tree, flow: Phasors, refresh: bool) -> None:
    """Solve the linear network for `flow.drawn`. With `refresh`, measure the sensitivities anew."""
    size = 2 * tree.size[CHORDS] + tree.size[HOLDERS]
    matrix = flow.inverse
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
