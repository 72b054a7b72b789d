"""The iteration that solves one flow, with every tap and setpoint standing still."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import (
    CHORDS,
    DEPENDENT,
    HOLDERS,
    NODES,
    PLANTS,
    ROOTS,
    SLOTS,
    Circuit,
    Phasors,
    Tree,
)
from pp_reconfig.flow.sweep.compensation import compensate, drop_voltages, sum_currents
from pp_reconfig.flow.sweep.ordering import norm, reciprocal
from pp_reconfig.model.network import Injections
from pp_reconfig.runtime.jit import inlined, subroutine

TOLERANCE_PU = 2e-8  # on the error that is left, as the root of its squares over all slots
# More solve states nearer to collapse, and take longer to give up on those beyond it.
_MOST_ITERATIONS = 400
_PATIENCE = 8  # iterations without a new smallest change, after which the flow counts as diverged


@subroutine
def gather(circuit: Circuit, tree: Tree, loading: Injections, step: int, flow: Phasors) -> bool:
    """Collect one step's loads and plants by slot. False if two plants hold one slot to different voltages."""
    for slot in range(tree.size[SLOTS]):
        flow.load[slot] = flow.generation[slot] = flow.setpoint[slot] = 0
    for place in range(tree.size[NODES]):
        node = tree.order[place]
        flow.load[tree.slot[node]] += loading.load[step, node]
    holders = 0
    for place in range(tree.size[PLANTS]):  # the plants of one slot follow each other
        node = tree.plants[place]
        slot = tree.slot[node]
        plant = circuit.plant[node]
        setpoint = loading.setpoint[step, plant]
        held = flow.setpoint[slot]
        flow.generation[slot] += loading.generation[step, plant]
        if setpoint == 0:
            continue
        if held != 0 and abs(held - setpoint) > 1e-9:
            return False
        flow.setpoint[slot] = setpoint
        if slot >= tree.size[ROOTS]:
            if held == 0:
                flow.holder[holders] = node
                flow.at_limit[holders] = False
                flow.q_range[holders, 0] = flow.q_range[holders, 1] = 0
                holders += 1
            for side in range(2):
                flow.q_range[holders - 1, side] += circuit.q_range[plant, side]
    tree.size[HOLDERS] = holders
    return True


@inlined
def _at_voltage(shares: np.ndarray, node: int, power: complex, voltage: complex) -> complex:
    """What a load of `power` at 1 pu draws, by the voltage dependence of a node."""
    square = norm(voltage)
    linear = np.sqrt(square) - 1
    return complex(
        power.real * (1 + shares[node, 0] * linear + shares[node, 1] * (square - 1)),
        power.imag * (1 + shares[node, 2] * linear + shares[node, 3] * (square - 1)),
    )


@subroutine
def _refer_power(circuit: Circuit, tree: Tree, flow: Phasors) -> None:
    """conj(S) of each slot at its present voltage, scaled so that J' = power / conj(V')."""
    for slot in range(tree.size[SLOTS]):
        load = flow.load[slot]
        node = tree.share_node[slot]
        if node >= 0:
            load = _at_voltage(circuit.shares, node, load, flow.voltage[slot] * tree.voltage_scale[slot])
        flow.power[slot] = (load - flow.generation[slot]).conjugate() * tree.power_scale[slot]
    for holder in range(tree.size[HOLDERS]):  # at its limit, runpp makes a generator part of its bus's load
        place = tree.slot[flow.holder[holder]]
        if flow.at_limit[holder] and tree.share_node[place] >= 0:
            output = flow.generation[place] + 1j * flow.unknown[2 * tree.size[CHORDS] + holder]
            voltage = flow.voltage[place] * tree.voltage_scale[place]
            more = _at_voltage(circuit.shares, tree.share_node[place], output, voltage) - output
            flow.power[place] -= more.conjugate() * tree.power_scale[place]


@subroutine
def _draw(tree: Tree, flow: Phasors) -> float:
    """The current that each slot draws. Returns the sum of the squared changes of voltage since last time."""
    change = 0.0
    for slot in range(tree.size[SLOTS]):
        voltage = flow.voltage[slot]
        change += norm(voltage - flow.previous[slot])
        flow.previous[slot] = voltage
        flow.current[slot] = flow.power[slot] * reciprocal(voltage.conjugate()) + tree.y[slot] * voltage
    return change


@subroutine
def _iterate(circuit: Circuit, tree: Tree, flow: Phasors, tolerance: float) -> bool:
    """Sweep until the voltages stand still."""
    compensated = tree.size[CHORDS] + tree.size[HOLDERS] > 0
    least = np.inf
    stalled = 0
    for iteration in range(_MOST_ITERATIONS):
        if iteration == 0 or tree.size[DEPENDENT]:
            _refer_power(circuit, tree, flow)
        change = _draw(tree, flow)
        sum_currents(tree, flow.current)
        if compensated:
            # A generator's sensitivity turns with its voltage: follow it at iterations 1, 2, 4, 8 ...
            turned = tree.size[HOLDERS] > 0 and iteration & (iteration - 1) == 0
            compensate(circuit, tree, flow, iteration == 0 or turned)
        drop_voltages(tree, flow.current, flow.voltage)
        if iteration == 0:
            continue
        if np.isnan(change):
            break
        rate = np.sqrt(min(change / least, 0.99)) if iteration > 1 else 0.5
        if change * (rate / (1 - rate)) ** 2 < tolerance**2:  # what a geometric series has left
            return True
        least, stalled = (change, 0) if change < least else (least, stalled + 1)
        if stalled == _PATIENCE:
            break
    return False


@subroutine
def _limit_generators(circuit: Circuit, tree: Tree, flow: Phasors) -> bool:
    """Pin each generator that left its reactive range to that limit for good, as runpp does. True if any did.

    runpp takes a generator's Q as if the loads of its bus stood at 1 pu.
    """
    pinned = False
    for holder in range(tree.size[HOLDERS]):
        row = 2 * tree.size[CHORDS] + holder
        slot = tree.slot[flow.holder[holder]]
        output = flow.unknown[row]
        load = flow.load[slot]
        node = tree.share_node[slot]
        if node >= 0:
            voltage = flow.voltage[slot] * tree.voltage_scale[slot]
            output -= (_at_voltage(circuit.shares, node, load, voltage) - load).imag
        within = min(max(output, flow.q_range[holder, 0]), flow.q_range[holder, 1])
        if within != output and not flow.at_limit[holder]:
            flow.unknown[row] = within
            flow.at_limit[holder] = True
            pinned = True
    return pinned


@subroutine
def converge(circuit: Circuit, tree: Tree, flow: Phasors, is_warm: bool | np.bool_, tolerance: float) -> bool:
    """Solve from a flat start, or with `is_warm` from the flow that was solved last on this tree."""
    if not is_warm:
        for slot in range(tree.size[SLOTS]):
            flow.voltage[slot] = (
                flow.setpoint[slot] if slot < tree.size[ROOTS] else flow.voltage[tree.parent[slot]]
            )
        for row in range(2 * tree.size[CHORDS] + tree.size[HOLDERS]):
            flow.unknown[row] = 0
    while _iterate(circuit, tree, flow, tolerance):
        if not _limit_generators(circuit, tree, flow):
            return True
    return False
