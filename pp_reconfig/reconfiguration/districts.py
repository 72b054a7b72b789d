"""Districts: the switchable grids below a fixed one, each solved alone at the voltage that it has from above.

An exchange in one substation's grid hardly moves the voltage of the grid above, so it need not solve that, nor all
the other substations. The nodes at which the districts hang become sources, which makes them areas.
"""

import numpy as np

from pp_reconfig.flow.sweep.figures import LOSS
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.operations import breaches
from pp_reconfig.operations.limit_check import at_steps
from pp_reconfig.reconfiguration.areas import Areas
from pp_reconfig.reconfiguration.states import RadialStates

# Districts, and how many times as many as there are areas without them.
_FEWEST = 4
_LEAST_GAIN = 2
# Violations: that which is worth a district's whole loss, and the least.
_WORTH_THE_LOSS = 0.01
_AT_LEAST = 0.001


class NoFlow(Exception):
    """The whole grid has no solution in a state, so there are no voltages to hold the districts at."""


class Districts:
    """A grid, cut into the parts that are searched apart."""

    def __init__(self, space: RadialStates) -> None:
        self._space = space
        self._circuit = space.circuit
        network = space.network
        edges = network.edges
        usable = space.all_closed
        level = network.parts(usable & ~edges.is_transformer)
        is_switched = np.isin(level, level[edges.ends[space.loops.pick_edge, 0]])
        part = network.parts(usable & ~is_switched[edges.ends].any(axis=1))
        self.is_above = np.isin(part, part[network.sources]) & ~is_switched
        ends_above = self.is_above[edges.ends]
        self._closed = usable & ~ends_above.all(axis=1)
        self._feeding = np.unique(edges.ends[ends_above & self._closed[:, None]])
        sources = np.union1d(self._feeding, network.sources[~self.is_above[network.sources]])
        self._areas = Areas.of(space.circuit, self._closed, self._closed & space.scope.fixed, sources)

    @classmethod
    def of(cls, space: RadialStates) -> "Districts | None":
        """None unless they are worth it. Prices of outages, chosen setpoints and coupled controllers span districts."""
        spans = space.objective.charges is not None or space.setpoints or space.network.regulation.is_coupled
        if spans or space.network.edges.is_transformer.sum() < _FEWEST:
            return None
        districts = cls(space)
        return (
            districts if districts._areas.number >= max(_FEWEST, _LEAST_GAIN * space.areas.number) else None
        )

    def at(self, state: State, loading: Injections) -> tuple[RadialStates, Injections]:
        """The same states with the voltages above as they are in this one."""
        space = self._space
        voltages = []
        for step in range(len(loading.weight)):
            if np.isnan(space.solver.figures(space.closed(state), at_steps(loading, [step]))[0, LOSS]):
                raise NoFlow
            voltages.append(space.solver.voltages()[self._feeding])
        circuit = self._circuit
        added = len(self._feeding)
        held = np.array(voltages)
        plant = circuit.plant.copy()
        phase = held[loading.load.real.sum(axis=1).argmax()]
        plant[self._feeding] = len(circuit.source_phase) + np.arange(added)
        circuit = circuit._replace(
            plant=plant,
            source_phase=np.concatenate([circuit.source_phase, phase / abs(phase)]),
            q_range=np.concatenate([circuit.q_range, np.zeros((added, 2))]),
            output_range=circuit.output_range[:0],
        )
        return space.cut_into(
            self._areas._replace(circuit=circuit), int((~self.is_above).sum())
        ), loading._replace(
            generation=np.hstack([loading.generation, np.zeros_like(held)]),
            setpoint=np.hstack([loading.setpoint, abs(held)]),
        )

    def leniency(self, cost: float) -> float:
        """For where a violation stays in any case, and the districts have this cost in all."""
        return _WORTH_THE_LOSS * self._areas.number / cost if cost > 0 else 0.0

    def guard(self, state: State, loading: Injections) -> None:
        """From now on, no saving makes up for a limit that `state` keeps. Each of the others counts a little more."""
        space = self._space
        circuit = self._circuit
        excess = space.solver.excess(space.closed(state), loading)
        if not circuit.surcharge.any():
            self._circuit = circuit._replace(surcharge=circuit.surcharge.copy())
            breaches.guard(self._circuit, excess, excess.sum() * len(loading.weight))
        self._circuit = self._circuit._replace(surcharge=np.maximum(self._circuit.surcharge, _AT_LEAST))

    def see_every_violation(self, state: State, loading: Injections) -> bool:
        """Whether a state keeps all limits that lie above them, and the ranges of output."""
        space = self._space
        voltage, flow, output, _ = breaches.blocks(
            space.circuit, space.solver.excess(space.closed(state), loading)
        )
        return not (voltage[self.is_above[: len(voltage)]].any() or flow[~self._closed].any() or output.any())
