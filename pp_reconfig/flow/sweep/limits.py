"""The limits beyond voltage and loading: the output of sources and generators, and back-feed."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import (
    BACK_FEED,
    CHORDS,
    HOLDERS,
    NODES,
    OUTPUT,
    PLANTS,
    ROOTS,
    SLOTS,
    STAMP,
    Circuit,
    Phasors,
    Tree,
)
from pp_reconfig.model.network import Injections
from pp_reconfig.runtime.jit import inlined, subroutine


@inlined
def breach(circuit: Circuit, flow: Phasors, limit: int, excess: float) -> float:
    """Note that a limit is passed, and give what that adds to the violation."""
    flow.excess[limit] = max(flow.excess[limit], excess)
    return excess + circuit.surcharge[limit] * (1 + excess)


@inlined
def _feeds_nothing(circuit: Circuit, tree: Tree, node: int) -> bool:
    is_idle = True
    for place in range(circuit.arc_start[node], circuit.arc_start[node + 1]):
        is_idle &= tree.seen[circuit.far[circuit.arcs[place]]] != tree.size[STAMP]
    return is_idle


@subroutine
def output_violation(circuit: Circuit, tree: Tree, flow: Phasors, loading: Injections, step: int) -> float:
    """How far sources and generators leave their ranges, in per unit. Those that switches fuse count as one."""
    violation = 0.0
    place = 0
    holder = 0
    while place < tree.size[PLANTS]:
        node = tree.plants[place]
        slot = tree.slot[node]
        output = 0j
        least = 0j
        most = 0j
        while place < tree.size[PLANTS] and tree.slot[tree.plants[place]] == slot:
            plant = circuit.plant[tree.plants[place]]
            place += 1
            if loading.setpoint[step, plant] != 0:
                own = circuit.output_range[plant]
                is_source = circuit.source_phase[plant] != 0
                least += complex(own[0] if is_source else 0.0, own[2])
                most += complex(own[1] if is_source else 0.0, own[3])
                output += loading.generation[step, plant].real if is_source else 0.0
        if slot < tree.size[ROOTS] and not _feeds_nothing(circuit, tree, node):
            output += flow.previous[slot] * (flow.current[slot] * tree.current_scale[slot]).conjugate()
        elif holder < tree.size[HOLDERS] and tree.slot[flow.holder[holder]] == slot:
            output = 1j * flow.unknown[2 * tree.size[CHORDS] + holder]
            holder = holder + 1
        else:
            continue
        first = circuit.first_limit[OUTPUT] + 4 * circuit.plant[node]
        under = least - output
        over = output - most
        for side, excess in enumerate((under.real, over.real, under.imag, over.imag)):
            if excess > 0:
                violation += breach(circuit, flow, first + side, excess)
    return violation


@subroutine
def _is_back_fed(circuit: Circuit, tree: Tree, top: int) -> bool:
    """Whether a bus hangs on the slot `top`, and no loop feeds that part other than from below too."""
    hangs = tree.queue
    has_bus = False
    for slot in range(tree.size[SLOTS]):
        hangs[slot] = slot == top or (slot > top and hangs[tree.parent[slot]] == 1)
    for place in range(tree.size[NODES]):
        has_bus |= tree.order[place] < len(circuit.band) and hangs[tree.slot[tree.order[place]]] == 1
    for chord in range(tree.size[CHORDS]):
        arc = np.int64(tree.chords[chord])
        enters = hangs[tree.slot[circuit.far[arc]]]
        leaves = hangs[tree.slot[circuit.far[arc ^ 1]]]
        feeds = enters != leaves
        for upward in circuit.upward:
            feeds &= upward != (arc if enters else arc ^ 1)
        has_bus &= not feeds
    return has_bus


@subroutine
def back_feed_violation(circuit: Circuit, tree: Tree, flow: Phasors) -> float:
    """1 for each transformer that supplies a bus from its low side."""
    violation = 0.0
    for arc in circuit.upward:
        node = circuit.far[max(arc, 0)]
        is_used = tree.seen[node] == tree.size[STAMP] and tree.via[node] == arc and arc >= 0
        if is_used and _is_back_fed(circuit, tree, tree.slot[node]):
            violation += breach(circuit, flow, circuit.first_limit[BACK_FEED] + arc // 2, 1.0)
    return violation
