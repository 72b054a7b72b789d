"""The rules by which a grid is operated, from the grid and the options of a study."""

from dataclasses import replace

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.model.network import Injections
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.operations.switchgear import operations_of
from pp_reconfig.reconfiguration.states import RadialStates


def operating_rules(
    grid: ConvertedGrid,
    transition: str = "closed",
    timeline: Timeline | None = None,
    hours: np.ndarray | None = None,
) -> OperatingRules:
    """Generation is at the grid's own demand, and load at its mean over the first steps, which last `hours`."""
    demand = None if timeline is None else timeline.demand
    if hours is None:
        hours = np.ones(1) if demand is None else demand.hours
    network = grid.network
    consumers = grid.consumers(grid.mean_load_mw(demand, hours))
    generation = grid.generation(network.loading)
    draws = (consumers.customers > 0) | (consumers.load_mw > 0) | (network.loading.load[0] != 0)
    draws[: network.bus_count] |= network.nodes.shunt[: network.bus_count] != 0
    draws[generation.node] = draws[network.plants.node] = draws[network.regulation.nodes] = True
    return OperatingRules(
        gear=grid.switchgear(),
        tags=grid.tags,
        consumers=consumers,
        sources=[unit for unit in grid.generators() if unit.is_source],
        generation=generation,
        draws=draws,
        closed_transition=transition != "open",
        may_interrupt=transition != "closed_only",
    )


def at_steps_of(
    rules: OperatingRules, grid: ConvertedGrid, timeline: Timeline, steps: np.ndarray, loading: Injections
) -> OperatingRules:
    """`loading` has those steps, with the weights that the caller gives them."""
    return replace(rules, generation=grid.generation(loading, timeline, steps))


def radial_states(
    grid: ConvertedGrid, rules: OperatingRules, max_operations: int | None = None, steps: float = 1
) -> RadialStates:
    """Those that the switchgear can reach while all have supply. A search solves each at so many `steps`."""
    operations = operations_of(grid.network, rules.gear, rules.draws)
    return RadialStates(grid.network, max_operations, operations, steps)
