"""The kernels of an evaluation: take a step's demand, set the controls, solve the flow, and measure it."""

import math
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.newton.block_lu import BlockPattern
from pp_reconfig.flow.newton.iteration import NewtonArrays, reactive_output, solve, squared
from pp_reconfig.model.bus_branch import (
    BUS_WIDTH,
    GENERATION,
    LOAD,
    REACTIVE_SLACK_MVAR,
    SETPOINT,
    Bounds,
    BusBranch,
    BusDemand,
)
from pp_reconfig.model.limits import LOADING_SLACK_PERCENT, VOLTAGE_SLACK_PU
from pp_reconfig.reactive.search import repair, saturation
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.references import by_reference

# Half of what the judge forgives, so that it agrees with what is called feasible here.
VOLTAGE_SLACK = VOLTAGE_SLACK_PU / 2
REACTIVE_SLACK = REACTIVE_SLACK_MVAR / 2
LOADING_SLACK = LOADING_SLACK_PERCENT / 100 / 2

# The columns of a tally. The new violation is the part at limits that hold as given.
LOSS_MW, VIOLATION, NEW_VIOLATION, SOLVES = range(4)
TALLY_WIDTH = 4
# An array by limit has a row for each bus's voltage, each bus's Q and each branch, with a lower and an upper end.
LOWER, UPPER = range(2)


@by_reference
class Effects(NamedTuple):
    """The tables of all controls, with an entry for each cell that one of them changes."""

    control: np.ndarray
    cell: np.ndarray
    first: np.ndarray  # where the entry's positions start in `values`
    values: np.ndarray


@by_reference
class Workspace(NamedTuple):
    """`network` and `bounds` are private copies, which hold the present step."""

    network: BusBranch
    bounds: Bounds
    demand: BusDemand
    holds: np.ndarray  # by limit: whether the grid as given keeps it
    effects: Effects
    releasable: repair.FreeVoltages
    saturated: np.ndarray  # by plant
    pattern: BlockPattern
    flow: NewtonArrays
    typical_power: float


@by_reference
class StepFlows(NamedTuple):
    """The flows of one setting, in per unit. A step without a flow has NaN."""

    loss: np.ndarray  # (step,)
    vm: np.ndarray  # (step, bus)
    q: np.ndarray  # (step, plant)
    carried: np.ndarray  # (step, branch, 2): the current or the power at each end, whichever is rated
    saturated: np.ndarray  # (step, plant)


@kernel
def score(task: Workspace, rows: np.ndarray, repairs: int, tally: np.ndarray) -> None:
    """Add each row's figures at each step to its row of `tally`."""
    for step in range(len(task.demand.weight)):
        _take_step(task, step)
        for row in range(len(rows)):
            _set_controls(task, step, rows[row])
            left = repairs
            while left >= 0:
                is_solved = solve(task.network, task.pattern, task.flow)
                left = _after_flow(task, step, is_solved, left, rows[row], tally[row])


def score_with_pypower(task: Workspace, rows: np.ndarray, repairs: int, tally: np.ndarray) -> None:
    from pp_reconfig.flow.newton.by_pypower import solve_with_pypower

    for step in range(len(task.demand.weight)):
        _take_step(task, step)
        for positions, figures in zip(rows, tally, strict=True):
            _set_controls(task, step, positions)
            left = repairs
            while left >= 0:
                is_solved = solve_with_pypower(task.network, task.flow)
                left = _after_flow(task, step, is_solved, left, positions, figures)


@kernel
def trace(task: Workspace, positions: np.ndarray, flows: StepFlows) -> None:
    """Solve one setting at each step, and fill in `flows`."""
    network = task.network
    demand = task.demand
    flow = task.flow
    for step in range(len(demand.weight)):
        _take_step(task, step)
        _set_controls(task, step, positions)
        is_solved = solve(network, task.pattern, flow)
        while is_solved and saturation.saturate(network, demand, step, flow, task.saturated):
            is_solved = solve(network, task.pattern, flow)
        if not is_solved:
            continue
        flows.loss[step] = 0.0
        for bus, voltage in enumerate(flow.voltage):
            flows.loss[step] += network.iron[bus] * squared(voltage)
            flows.vm[step, bus] = math.sqrt(squared(voltage))
        for plant, bus in enumerate(demand.plant_bus):
            flows.saturated[step, plant] = task.saturated[plant]
            if network.is_held[bus] or task.saturated[plant]:
                flows.q[step, plant] = _reactive(network, demand, step, flow, plant, task.saturated[plant])
        for branch in range(len(network.ends)):
            for side in range(2):
                loss, square = _at_end(network, task.bounds, flow, branch, side)
                flows.loss[step] += loss
                flows.carried[step, branch, side] = math.sqrt(square)


@kernel
def _take_step(task: Workspace, step: int) -> None:
    demand = task.demand
    for data in (task.network.data, task.flow.data):
        for bus, load in enumerate(demand.load[step]):
            data[bus * BUS_WIDTH + LOAD] = load
        for plant, bus in enumerate(demand.plant_bus):
            data[bus * BUS_WIDTH + GENERATION] = demand.generation[step, plant]
            data[bus * BUS_WIDTH + SETPOINT] = demand.setpoint[step, plant]
    for plant, bus in enumerate(demand.plant_bus):
        for end in range(2):
            task.bounds.q[bus, end] = demand.q[step, plant, end]


@kernel
def _set_controls(task: Workspace, step: int, positions: np.ndarray) -> None:
    network = task.network
    effects = task.effects
    flow = task.flow
    saturation.restore(network, task.demand, flow, task.saturated)
    for cell in effects.cell:
        flow.data[cell] = network.data[cell]
    for entry, cell in enumerate(effects.cell):
        position = positions[effects.control[entry]]
        gain = task.demand.gain[step, effects.control[entry]]
        below = effects.first[entry] + int(position)
        beyond = position - int(position)
        flow.data[cell] += gain * effects.values[below]
        if beyond > 0:
            flow.data[cell] += gain * beyond * (effects.values[below + 1] - effects.values[below])


@kernel
def _after_flow(
    task: Workspace, step: int, is_solved: bool, repairs: int, positions: np.ndarray, tally: np.ndarray
) -> int:
    """Set up the next flow and give the repairs left, or add the last one to `tally` and give −1."""
    network = task.network
    flow = task.flow
    tally[SOLVES] += 1
    if not task.saturated.any():
        if is_solved and repairs > 0 and repair.release(network, task.bounds, flow, task.releasable):
            return repairs - 1
        if repair.hold_again(network, flow, task.releasable, positions, is_solved):
            _set_controls(task, step, positions)
            return 0
    if not is_solved:
        tally[LOSS_MW] = tally[VIOLATION] = tally[NEW_VIOLATION] = math.inf
    elif saturation.saturate(network, task.demand, step, flow, task.saturated):
        return 0
    else:
        _measure(task, step, tally)
    return -1


@subroutine
def _measure(task: Workspace, step: int, tally: np.ndarray) -> None:
    """Equation 1a of the paper, and the sum in its equation 2."""
    network = task.network
    bounds = task.bounds
    demand = task.demand
    flow = task.flow
    buses = len(flow.voltage)
    loss = 0.0
    for bus, voltage in enumerate(flow.voltage):
        loss += network.iron[bus] * squared(voltage)
        excess = _excess(math.sqrt(squared(voltage)), bounds.vm[bus, 0], bounds.vm[bus, 1], VOLTAGE_SLACK)
        _count(task.holds, bus, excess, tally)
    for plant, bus in enumerate(demand.plant_bus):
        if network.is_held[bus] or task.saturated[plant]:
            reactive = _reactive(network, demand, step, flow, plant, task.saturated[plant])
            excess = _excess(reactive, bounds.q[bus, 0], bounds.q[bus, 1], REACTIVE_SLACK / network.base_mva)
            _count(task.holds, buses + bus, excess / task.typical_power, tally)
    for branch in range(len(network.ends)):
        loading = 0.0
        for side in range(2):
            into, square = _at_end(network, bounds, flow, branch, side)
            loss += into
            if square > bounds.rating[branch, side] ** 2:
                loading = max(loading, math.sqrt(square) / bounds.rating[branch, side])
        _count(task.holds, 2 * buses + branch, _excess(loading, 0.0, 1.0, LOADING_SLACK), tally)
    tally[LOSS_MW] += demand.weight[step] * loss * network.base_mva


@inlined
def _reactive(
    network: BusBranch, demand: BusDemand, step: int, flow: NewtonArrays, plant: int, side: int
) -> float:
    if side:
        return demand.enforced_q[step, plant, int(side > 0)]
    return reactive_output(network, flow, demand.plant_bus[plant])


@inlined
def _at_end(
    network: BusBranch, bounds: Bounds, flow: NewtonArrays, branch: int, side: int
) -> tuple[float, float]:
    """Its part of the loss, and the square of what is rated."""
    ends = flow.voltage[network.ends[branch, 0]], flow.voltage[network.ends[branch, 1]]
    current = flow.two_ports[branch, 2 * side] * ends[0] + flow.two_ports[branch, 2 * side + 1] * ends[1]
    power = ends[side] * current.conjugate()
    return power.real * network.is_lossy[branch], squared(current if bounds.rates_current[branch] else power)


@inlined
def _excess(value: float, low: float, high: float, slack: float) -> float:
    """Negative below the range, positive above it, and else 0."""
    return value - low if low - value > slack else value - high if value - high > slack else 0.0


@inlined
def _count(holds: np.ndarray, limit: int, excess: float, tally: np.ndarray) -> None:
    if excess != 0:
        tally[VIOLATION] += abs(excess)
        tally[NEW_VIOLATION] += abs(excess) * holds[limit, UPPER if excess > 0 else LOWER]
