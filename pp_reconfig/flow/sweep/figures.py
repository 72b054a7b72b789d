"""Reading a solved flow: loss, limits, and the current of each edge."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import CHORDS, FLOW, HOLDERS, NODES, ROOTS, SLOTS, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.limits import breach
from pp_reconfig.flow.sweep.ordering import norm, reciprocal
from pp_reconfig.runtime.jit import kernel, subroutine

# The columns of a row of figures. Loss is in per unit and loading in percent. The violation sums
# what voltages pass their limits by, in per unit, and what flows do, as shares of their limits.
# `limits` has what else it counts. The margin is the least distance to a limit of voltage or flow.
# `HUNTING` is 1 where a controller does not come to rest. Any further columns get the position of each device.
LOSS, IMBALANCE, VIOLATION, MIN_VM, MAX_VM, MAX_LOADING, MARGIN, HUNTING = range(8)
FIGURES = 8
DIVERGED = 1e6  # the violation of a step without a solution


@subroutine
def measure(circuit: Circuit, tree: Tree, flow: Phasors, figures: np.ndarray) -> None:
    """Fill one row of figures."""
    slots = tree.size[SLOTS]
    for place in range(slots):
        flow.previous[place] = voltage = flow.voltage[place] * tree.voltage_scale[place]
        flow.magnitude[place] = np.sqrt(norm(voltage))
    loss = imbalance = violation = highest = loading = usage = 0.0
    lowest = margin = np.inf
    for place in range(tree.size[NODES]):
        node = tree.order[place]
        if node >= len(circuit.band):  # a shunt inside an element is its iron loss
            loss += circuit.shunt[node].real * flow.magnitude[tree.slot[node]] ** 2
        else:
            magnitude = flow.magnitude[tree.slot[node]]
            lowest = min(lowest, magnitude)
            highest = max(highest, magnitude)
            room = min(magnitude - circuit.band[node, 0], circuit.band[node, 1] - magnitude)
            if room < 0:
                violation += breach(
                    circuit, flow, 2 * np.int64(node) + (magnitude > circuit.band[node, 1]), -room
                )
            if tree.slot[node] >= tree.size[ROOTS]:
                margin = min(margin, room)
    for place in range(tree.size[ROOTS], slots + tree.size[CHORDS]):
        if place < slots:
            slot = np.uint64(place)
            arc = tree.arc[slot]
            through = flow.current[slot] * tree.current_scale[slot]
        else:
            chord = place - slots
            arc = np.uint32(tree.chords[chord])
            through = complex(flow.unknown[2 * chord], flow.unknown[2 * chord + 1])
        back = arc ^ np.uint32(1)
        edge = arc >> np.uint32(1)
        near = flow.previous[tree.slot[circuit.far[back]]]
        far = flow.previous[tree.slot[circuit.far[arc]]]
        leaving = through if circuit.plain[edge] else through * reciprocal(circuit.step_up[arc])
        into_near = leaving + circuit.y[arc] * near
        into_far = circuit.y[back] * far - through
        if circuit.counted[edge]:
            loss += (near * into_near.conjugate() + far * into_far.conjugate()).real
        at_near = norm(into_near)
        at_far = norm(into_far)
        imbalance += circuit.imbalance[edge] * at_near
        if circuit.by_power[edge]:
            at_near = at_near * norm(near)
            at_far = at_far * norm(far)
        loading = max(loading, at_near * circuit.per_rating[arc], at_far * circuit.per_rating[back])
        used = max(at_near * circuit.per_allowed[arc], at_far * circuit.per_allowed[back])
        usage = max(usage, used)
        if used > 1:
            end = arc if at_near * circuit.per_allowed[arc] >= at_far * circuit.per_allowed[back] else back
            violation += breach(circuit, flow, circuit.first_limit[FLOW] + np.int64(end), np.sqrt(used) - 1)
    figures[LOSS] = loss
    figures[IMBALANCE] = imbalance
    figures[VIOLATION] = violation
    figures[MIN_VM], figures[MAX_VM], figures[MAX_LOADING] = lowest, highest, 100 * np.sqrt(loading)
    figures[MARGIN] = min(margin, 1 - np.sqrt(usage))


@kernel
def edge_currents(
    circuit: Circuit, tree: Tree, flow: Phasors, load: np.ndarray, currents: np.ndarray
) -> None:
    """The current of each supplied edge from its start to its end, after `measure`.

    It is turned back by the phase shifts above it, so that currents compare across transformers.
    `load` is by node, and `currents` zeroed by edge. The current
    of an ideal switch takes the loads of its own slot at their nominal power.
    """
    beyond = flow.summed  # scratch by node
    for place in range(tree.size[NODES]):
        beyond[tree.order[place]] = 0
    for chord in range(tree.size[CHORDS]):
        arc = tree.chords[chord]
        through = complex(flow.unknown[2 * chord], flow.unknown[2 * chord + 1])
        near = circuit.far[arc ^ 1]
        far = circuit.far[arc]
        beyond[near] += (
            through * reciprocal(circuit.step_up[arc]) + circuit.y[arc] * flow.previous[tree.slot[near]]
        )
        beyond[far] += circuit.y[arc ^ 1] * flow.previous[tree.slot[far]] - through
        scale = tree.voltage_scale[tree.slot[far]]
        currents[arc >> 1] = through * scale.conjugate() * (1 / np.sqrt(norm(scale)))
    for holder in range(tree.size[HOLDERS]):
        node = flow.holder[holder]
        power = flow.generation[tree.slot[node]] + 1j * flow.unknown[2 * tree.size[CHORDS] + holder]
        beyond[node] -= (power * reciprocal(flow.previous[tree.slot[node]])).conjugate()
    for place in range(tree.size[NODES] - 1, -1, -1):
        node = tree.order[place]
        arc = tree.via[node]
        slot = tree.slot[node]
        if arc < 0:
            continue
        near = circuit.far[arc ^ 1]
        voltage = flow.previous[slot]
        scale = tree.voltage_scale[slot]
        if circuit.ideal[arc >> 1]:
            through = (
                beyond[node] + (load[node] * reciprocal(voltage)).conjugate() + circuit.shunt[node] * voltage
            )
        else:
            through = flow.current[slot] * tree.current_scale[slot]
        beyond[near] += (
            through * reciprocal(circuit.step_up[arc]) + circuit.y[arc] * flow.previous[tree.slot[near]]
        )
        currents[arc >> 1] = through * scale.conjugate() * ((1 - 2 * (arc & 1)) / np.sqrt(norm(scale)))
