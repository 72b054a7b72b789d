"""Moving generator voltages to where the generators' reactive limits allow them.

This is the usual switch of a bus from PV to PQ, with the voltage that results written back.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.newton.iteration import NewtonArrays, reactive_output, squared
from pp_reconfig.model.bus_branch import (
    BUS_WIDTH,
    GENERATION,
    Bounds,
    BusBranch,
    BusDemand,
    Control,
    buses_at,
)
from pp_reconfig.runtime.jit import kernel
from pp_reconfig.runtime.references import by_reference

# More bring more generators within their limits, and each takes a flow.
ROUNDS = 3
_INSIDE = 1e-3  # a released generator stays this share of the typical power within its limit


@by_reference
class FreeVoltages(NamedTuple):
    """The voltage controls that have a range, other than those of a slack."""

    control: np.ndarray
    bus: np.ndarray
    vm: np.ndarray  # (control, 2): the ends of the range
    inside: float  # how far a released bus stays within its limit


def releasable(
    network: BusBranch, demand: BusDemand, controls: Sequence[Control], typical_power: float
) -> FreeVoltages:
    """Over several steps, a generator whose limits the flow enforces is free to stand at them."""
    stays = network.is_slack.copy()
    if len(demand.weight) > 1:
        stays[demand.plant_bus[np.isfinite(demand.enforced_q).any(axis=(0, 2))]] = True
    found = [
        (number, bus)
        for number, control in enumerate(controls)
        if control.kind == "voltage" and np.ptp(control.settings) > 0
        if not stays[bus := buses_at(network, control.cells[0])[0]]
    ]
    numbers, buses = np.array(found, dtype=np.int64).reshape(-1, 2).T.copy()
    vm = np.array([controls[number].settings[:, 0] for number in numbers]).reshape(-1, 2)
    return FreeVoltages(numbers, buses, vm, _INSIDE * typical_power)


@kernel
def release(network: BusBranch, bounds: Bounds, flow: NewtonArrays, buses: FreeVoltages) -> bool:
    """Have each bus that is beyond a reactive limit give that limit. Say whether there was one."""
    found = False
    for bus in buses.bus:
        reactive = reactive_output(network, flow, bus)
        low = bounds.q[bus, 0]
        high = bounds.q[bus, 1]
        if network.is_held[bus] and not low <= reactive <= high:
            network.is_held[bus] = False
            found = True
            margin = min(buses.inside, (high - low) / 2)
            flow.data[bus * BUS_WIDTH + GENERATION] += 1j * (
                high - margin if reactive > high else low + margin
            )
    return found


@kernel
def hold_again(
    network: BusBranch, flow: NewtonArrays, buses: FreeVoltages, positions: np.ndarray, is_solved: bool
) -> bool:
    """Undo `release`, and write the voltages that its buses took into `positions`. Say if there was one."""
    found = False
    for at, bus in enumerate(buses.bus):
        if not network.is_held[bus]:
            network.is_held[bus] = True
            found = True
            flow.data[bus * BUS_WIDTH + GENERATION] = network.data[bus * BUS_WIDTH + GENERATION]
            if is_solved:
                low = buses.vm[at, 0]
                high = buses.vm[at, 1]
                share = (math.sqrt(squared(flow.voltage[bus])) - low) / (high - low)
                positions[buses.control[at]] = min(max(share, 0.0), 1.0)
    return found
