"""Newton-Raphson for many flows on one topology.

Each flow starts from the last one's voltages, and keeps the last factors of the Jacobian for as
long as they shrink the mismatch quickly.
"""

import math
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.newton.block_lu import BlockPattern, analyse, factorise, substitute
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import BRANCH_WIDTH, BUS_WIDTH, BusBranch
from pp_reconfig.runtime.jit import kernel
from pp_reconfig.runtime.references import by_reference

_TOLERANCE_PU = 1e-9
_ROUNDING = 1e-14  # of a bus's own admittance: the mismatch that floating point cannot get below
_MOST_FACTORISATIONS = 10
_QUICK = 0.15  # old factors serve while each step leaves at most this share of the mismatch

by_reference(BusBranch)


@by_reference
class NewtonArrays(NamedTuple):
    """The workspace of a flow. After `solve`, it holds the solution."""

    data: np.ndarray  # `BusBranch.data` with the controls' effects
    two_ports: np.ndarray  # (branch, 4): y_ff, y_ft, y_tf, y_tt
    own: np.ndarray  # (bus,): the diagonal of the admittance matrix
    voltage: np.ndarray
    power: np.ndarray  # (bus,): what flows from the bus into its branches and shunts
    step: np.ndarray  # (bus,): the mismatch ΔP + jΔQ, and then the correction Δθ + jΔV/V
    blocks: np.ndarray  # the factors of the Jacobian
    branch_blocks: np.ndarray  # (branch, 2): its blocks at (from, to) and at (to, from)
    factored_for: np.ndarray  # (bus,): which buses were held when `blocks` was made
    is_warm: np.ndarray  # (1,): whether `voltage` is a solution


def prepare(network: BusBranch) -> tuple[BlockPattern, NewtonArrays]:
    pattern, block = analyse(len(network.voltage), network.ends)
    places = [(block[one, other], block[other, one]) for one, other in network.ends.tolist()]
    return pattern, NewtonArrays(
        data=network.data.copy(),
        two_ports=np.zeros((len(network.ends), 4), complex),
        own=np.zeros_like(network.voltage),
        voltage=network.voltage.copy(),
        power=np.zeros_like(network.voltage),
        step=np.zeros_like(network.voltage),
        blocks=np.zeros((len(block), 4)),
        branch_blocks=np.array(places, dtype=np.uint32).reshape(-1, 2),
        factored_for=np.zeros_like(network.is_held),
        is_warm=np.zeros(1, bool),
    )


@kernel
def solve(network: BusBranch, pattern: BlockPattern, flow: NewtonArrays) -> bool:
    """Solve for `flow.data`, from the last solution and, if that fails, from the grid as given."""
    update_admittances(network, flow)
    if not (flow.is_warm[0] and _iterate(network, pattern, flow)):
        flow.is_warm[0] = False
        for bus, voltage in enumerate(network.voltage):
            flow.voltage[bus] = voltage
        flow.is_warm[0] = _iterate(network, pattern, flow)
    return flow.is_warm[0]


@kernel
def _iterate(network: BusBranch, pattern: BlockPattern, flow: NewtonArrays) -> bool:
    hold_setpoints(network, flow)
    previous = math.inf if flow.is_warm[0] and _has_factors(network, flow) else 0.0
    factorisations = 0
    while True:
        update_powers(network, flow)
        worst = _update_mismatch(network, flow)
        if worst <= 1:
            return True
        if not worst < _QUICK * previous or worst > 1 / _TOLERANCE_PU:
            factorisations += 1
            if factorisations > _MOST_FACTORISATIONS or not math.isfinite(worst):
                return False
            _fill_jacobian(network, flow)
            factorise(pattern, flow.blocks)
        substitute(pattern, flow.blocks, flow.step)
        if not _take_step(flow):
            return False
        previous = worst


@kernel
def _has_factors(network: BusBranch, flow: NewtonArrays) -> bool:
    same = True
    for bus, is_held in enumerate(network.is_held):
        same &= is_held == flow.factored_for[bus]
    return same


@kernel
def update_admittances(network: BusBranch, flow: NewtonArrays) -> None:
    buses = len(flow.voltage)
    for bus in range(buses):
        flow.own[bus] = flow.data[bus * BUS_WIDTH + model.SHUNT]
    for branch in range(len(network.ends)):
        at = buses * BUS_WIDTH + branch * BRANCH_WIDTH
        tap = flow.data[at + model.TAP]
        series_from = flow.data[at + model.SERIES_FROM]
        series_to = flow.data[at + model.SERIES_TO]
        inverse_square = 1 / squared(tap)
        flow.two_ports[branch, 0] = (series_from + flow.data[at + model.SHUNT_FROM]) * inverse_square
        flow.two_ports[branch, 1] = -series_from * tap * inverse_square
        flow.two_ports[branch, 2] = -series_to * tap.conjugate() * inverse_square
        flow.two_ports[branch, 3] = series_to + flow.data[at + model.SHUNT_TO]
        flow.own[network.ends[branch, 0]] += flow.two_ports[branch, 0]
        flow.own[network.ends[branch, 1]] += flow.two_ports[branch, 3]


@kernel
def hold_setpoints(network: BusBranch, flow: NewtonArrays) -> None:
    for bus, is_held in enumerate(network.is_held):
        if is_held:
            setpoint = flow.data[bus * BUS_WIDTH + model.SETPOINT].real
            flow.voltage[bus] *= setpoint / math.sqrt(squared(flow.voltage[bus]))


@kernel
def update_powers(network: BusBranch, flow: NewtonArrays) -> None:
    """S = V · conj(Y V)."""
    voltage = flow.voltage
    current = flow.power
    for bus in range(len(voltage)):
        current[bus] = flow.own[bus] * voltage[bus]
    for branch in range(len(network.ends)):
        one = network.ends[branch, 0]
        other = network.ends[branch, 1]
        current[one] += flow.two_ports[branch, 1] * voltage[other]
        current[other] += flow.two_ports[branch, 2] * voltage[one]
    for bus in range(len(voltage)):
        flow.power[bus] = voltage[bus] * current[bus].conjugate()


@kernel
def injection(network: BusBranch, flow: NewtonArrays, bus: int) -> complex:
    """The scheduled generation of a bus less its load, at its present voltage."""
    load = flow.data[bus * BUS_WIDTH + model.LOAD]
    if network.current_share[bus] != 0 or network.impedance_share[bus] != 0:
        vm = math.sqrt(squared(flow.voltage[bus]))
        load += _by_parts(
            load, network.current_share[bus] * (vm - 1) + network.impedance_share[bus] * (vm**2 - 1)
        )
    return flow.data[bus * BUS_WIDTH + model.GENERATION] - load


@kernel
def reactive_output(network: BusBranch, flow: NewtonArrays, bus: int) -> float:
    """What the generators that hold a bus give."""
    return (flow.power[bus] - injection(network, flow, bus)).imag


@kernel
def _update_mismatch(network: BusBranch, flow: NewtonArrays) -> float:
    """Give the largest mismatch as a multiple of its tolerance, or infinity once a voltage is lost."""
    worst = total = 0.0
    for bus in range(len(flow.voltage)):
        gap = injection(network, flow, bus) - flow.power[bus]
        gap = complex(0.0 if network.is_slack[bus] else gap.real, 0.0 if network.is_held[bus] else gap.imag)
        flow.step[bus] = gap
        size = abs(gap.real) + abs(gap.imag)
        own = abs(flow.own[bus].real) + abs(flow.own[bus].imag)
        worst = max(worst, size / (_TOLERANCE_PU + _ROUNDING * own))
        total += size
    return worst if math.isfinite(total) else math.inf


@kernel
def _fill_jacobian(network: BusBranch, flow: NewtonArrays) -> None:
    """With T = V_i conj(Y_ik V_k): ∂S_i/∂θ_k = −jT and V_k ∂S_i/∂V_k = T, plus jS_i and S_i if k = i."""
    for block in range(len(flow.blocks)):
        for cell in range(4):
            flow.blocks[block, cell] = 0.0
    for bus, voltage in enumerate(flow.voltage):
        square = squared(voltage)
        power = flow.power[bus]
        term = square * flow.own[bus].conjugate()
        slope = network.current_share[bus] * math.sqrt(square) + network.impedance_share[bus] * 2 * square
        of_load = _by_parts(flow.data[bus * BUS_WIDTH + model.LOAD], slope)
        _add(network, flow, bus, bus, 1j * (power - term), power + term + of_load)
        flow.blocks[bus, 0] += network.is_slack[bus]  # what is held gets the equation "no change"
        flow.blocks[bus, 3] += network.is_held[bus]
        flow.factored_for[bus] = network.is_held[bus]
    for branch in range(len(network.ends)):
        for side in range(2):
            bus = network.ends[branch, side]
            other = network.ends[branch, 1 - side]
            term = flow.voltage[bus] * (flow.two_ports[branch, 1 + side] * flow.voltage[other]).conjugate()
            _add(network, flow, flow.branch_blocks[branch, side], bus, -1j * term, term)


@kernel
def _add(
    network: BusBranch, flow: NewtonArrays, block: int, bus: int, by_angle: complex, by_size: complex
) -> None:
    if not network.is_slack[bus]:
        flow.blocks[block, 0] += by_angle.real
        flow.blocks[block, 1] += by_size.real
    if not network.is_held[bus]:
        flow.blocks[block, 2] += by_angle.imag
        flow.blocks[block, 3] += by_size.imag


@kernel
def _take_step(flow: NewtonArrays) -> bool:
    """Turn by (1 + jθ/2) / (1 − jθ/2), which keeps the magnitude and needs no sine. False if diverging."""
    for bus, step in enumerate(flow.step):
        if not abs(step.imag) < 0.9:
            return False
        quarter = step.real**2 / 4
        flow.voltage[bus] *= complex(1 - quarter, step.real) * ((1 + step.imag) / (1 + quarter))
    return True


@kernel
def squared(number: complex) -> float:
    return number.real**2 + number.imag**2


@kernel
def _by_parts(power: complex, factors: complex) -> complex:
    return complex(power.real * factors.real, power.imag * factors.imag)
