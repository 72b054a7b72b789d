"""Growing the tree of a state from its sources."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import (
    CHORDS,
    DEPENDENT,
    NODES,
    PLANTS,
    ROOTS,
    SLOTS,
    STAMP,
    Circuit,
    Tree,
)
from pp_reconfig.runtime.jit import inlined, shared_kernel


@inlined
def norm(phasor: complex) -> float:
    """The squared magnitude."""
    return phasor.real * phasor.real + phasor.imag * phasor.imag


@inlined
def reciprocal(phasor: complex) -> complex:
    """1 / phasor, without the guards of complex division."""
    scale = 1.0 / norm(phasor)
    return complex(phasor.real * scale, -phasor.imag * scale)


@shared_kernel
def grow(circuit: Circuit, closed: np.ndarray, sources: np.ndarray, tree: Tree) -> bool:
    """Order what the `closed` edges join to `sources`, breadth first. False if it has too many loops.

    The time is that of the part reached, whatever the size of the grid.
    """
    tree.size[STAMP] += 1
    stamp = tree.size[STAMP]
    for pair in range(len(circuit.tied)):
        if not closed[circuit.tied[pair, 0]]:
            tree.blocked[circuit.tied[pair, 1]] = stamp
    has_ties = len(circuit.tied) > 0
    nodes = slots = roots = plants = chords = dependent = visited = 0
    # The sources come first, then the arcs in the queue.
    head = -len(sources)
    tail = 0
    while head < tail:
        arc = tree.queue[np.uint64(head)] if head >= 0 else -1
        node = np.uint32(circuit.far[np.uint32(arc)] if head >= 0 else sources[head + len(sources)])
        head += 1
        if tree.seen[node] == stamp:
            if arc >= 0 and arc % 2 == 0:  # a chord is met from both of its ends
                if chords == len(tree.chords):
                    return False
                tree.chords[chords] = arc
                chords += 1
            continue
        roots += arc < 0
        tree.seen[node] = stamp
        tree.via[node] = arc
        tree.order[nodes] = node
        tree.arc[slots] = max(arc, 0)  # unsigned, and a source has none
        tree.share_node[slots] = -1
        nodes += 1
        shunt = 0j
        rank = 0
        while visited < nodes:  # flood the slot through its ideal switches
            node = tree.order[np.uint64(visited)]
            visited += 1
            tree.slot[node] = slots
            shunt += circuit.shunt[node]
            if circuit.share_rank[node] > rank:
                tree.share_node[slots], rank, dependent = node, circuit.share_rank[node], 1
            if circuit.plant[node] >= 0:
                tree.plants[plants] = node
                plants += 1
            for place in range(circuit.arc_start[node], circuit.arc_start[node + np.uint32(1)]):
                onward = circuit.arcs[place]
                edge = onward >> np.uint32(1)
                other = circuit.far[onward]
                if not closed[edge] or (has_ties and tree.blocked[edge] == stamp):
                    continue
                if not circuit.ideal[edge]:
                    shunt += circuit.y[onward]
                    tree.queue[np.uint64(tail)] = onward
                    tail += onward != arc ^ 1
                elif tree.seen[other] != stamp:
                    tree.seen[other] = stamp
                    tree.via[other] = onward
                    tree.order[nodes] = other
                    nodes += 1
        tree.y[slots] = shunt
        slots += 1
    tree.size[NODES] = nodes
    tree.size[SLOTS] = slots
    tree.size[ROOTS] = roots
    tree.size[PLANTS] = plants
    tree.size[CHORDS] = chords
    tree.size[DEPENDENT] = dependent
    return True


@shared_kernel
def refer(circuit: Circuit, tree: Tree) -> bool:
    """Refer each slot to its source. False if a switch fuses sources of different angles."""
    for slot in range(tree.size[ROOTS]):
        tree.voltage_scale[slot] = 0
        tree.z_scale[slot] = tree.y_scale[slot] = tree.power_scale[slot] = 1
    for place in range(tree.size[PLANTS]):
        node = tree.plants[place]
        slot = tree.slot[node]
        phase = circuit.source_phase[circuit.plant[node]]
        if phase != 0:
            known = tree.voltage_scale[slot]
            if slot >= tree.size[ROOTS] or (known != 0 and norm(known - phase) > 1e-12):
                return False
            tree.voltage_scale[slot] = tree.current_scale[slot] = phase
    for slot in range(np.uint64(tree.size[ROOTS]), np.uint64(tree.size[SLOTS])):
        arc = tree.arc[slot]
        tree.parent[slot] = parent = tree.slot[circuit.far[arc ^ np.uint32(1)]]
        voltage = tree.voltage_scale[parent]
        current = tree.current_scale[parent]
        z_scale = tree.z_scale[parent]
        y_scale = tree.y_scale[parent]
        power = tree.power_scale[parent]
        if not circuit.plain[arc >> np.uint32(1)]:
            voltage = voltage * circuit.gain[arc]
            current = current * circuit.step_up[arc]
            z_scale = current * reciprocal(voltage)
            y_scale = voltage * reciprocal(current)
            power = reciprocal(voltage.conjugate() * current)
        tree.voltage_scale[slot] = voltage
        tree.current_scale[slot] = current
        tree.z_scale[slot] = z_scale
        tree.y_scale[slot] = y_scale
        tree.power_scale[slot] = power
        tree.z[slot] = circuit.z[arc] * z_scale
        tree.y[slot] *= y_scale
    return True
