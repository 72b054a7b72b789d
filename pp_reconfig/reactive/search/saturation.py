"""Generators at their reactive limits, as `runpp` has them under `enforce_q_lims`.

All that are beyond a limit give up their voltage at once, and none takes it back. Their power
joins the load of their bus, and so varies with the voltage as that does.

`saturated` has -1 for each plant at its lower limit, 1 for each at its upper one, and else 0.
"""

import math

import numpy as np

from pp_reconfig.flow.newton.iteration import NewtonArrays, reactive_output
from pp_reconfig.model.bus_branch import BUS_WIDTH, GENERATION, LOAD, BusBranch, BusDemand
from pp_reconfig.runtime.jit import kernel, subroutine


@subroutine
def saturate(
    network: BusBranch, demand: BusDemand, step: int, flow: NewtonArrays, saturated: np.ndarray
) -> bool:
    """Put each plant that is beyond a limit at that limit. Say whether there was one."""
    found = False
    for plant, bus in enumerate(demand.plant_bus):
        low = demand.enforced_q[step, plant, 0]
        high = demand.enforced_q[step, plant, 1]
        if network.is_held[bus] and (math.isfinite(low) or math.isfinite(high)):
            reactive = reactive_output(network, flow, bus)
            if reactive < low or reactive > high:
                saturated[plant] = 1 if reactive > high else -1
                found = True
                join_load(network, demand, step, flow.data, plant, saturated[plant])
    return found


@kernel
def join_load(
    network: BusBranch, demand: BusDemand, step: int, data: np.ndarray, plant: int, side: int
) -> None:
    """Turn a plant into a negative load in `network` and `data`."""
    bus = demand.plant_bus[plant]
    reactive = demand.enforced_q[step, plant, int(side > 0)]
    data[bus * BUS_WIDTH + LOAD] -= data[bus * BUS_WIDTH + GENERATION] + 1j * reactive
    data[bus * BUS_WIDTH + GENERATION] = 0
    network.is_held[bus] = False
    network.current_share[bus], network.impedance_share[bus] = (
        demand.shares[plant, 0],
        demand.shares[plant, 1],
    )


@subroutine
def restore(network: BusBranch, demand: BusDemand, flow: NewtonArrays, saturated: np.ndarray) -> None:
    """Undo `saturate`, and with it the effects of the controls at those buses."""
    for plant, bus in enumerate(demand.plant_bus):
        if saturated[plant]:
            saturated[plant] = 0
            network.is_held[bus] = True
            network.current_share[bus] = network.current_share[bus].real
            network.impedance_share[bus] = network.impedance_share[bus].real
            for column in (LOAD, GENERATION):
                flow.data[bus * BUS_WIDTH + column] = network.data[bus * BUS_WIDTH + column]
