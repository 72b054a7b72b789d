"""The sweep for callers in Python."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import CHORDS, STAMP, Circuit, allocate, build_circuit, most_loops
from pp_reconfig.flow.sweep.devices import adjustable
from pp_reconfig.flow.sweep.figures import DIVERGED, FIGURES, edge_currents
from pp_reconfig.flow.sweep.iteration import sweep
from pp_reconfig.flow.sweep.ordering import grow, refer
from pp_reconfig.model.network import Injections, Network

_SAME_PHASE_DEGREE = 15  # half the step between two vector groups


class Solver:
    """Solves states of one network. It owns its scratch space, so each thread needs its own."""

    def __init__(self, network: Network, circuit: Circuit | None = None, loops: int | None = None) -> None:
        self.network = network
        self.circuit = build_circuit(network) if circuit is None else circuit
        self.tree, self.flow = allocate(self.circuit, most_loops(network) if loops is None else loops)
        self.adjustable = adjustable(self.circuit, self.flow.devices)
        angles = (np.angle(network.edges.tap), network.plants.angle[network.plants.is_source])
        self._has_shifts = any(angle.any() for angle in angles)

    def twin(self) -> "Solver":
        return Solver(self.network, self.circuit, len(self.tree.chords))

    def figures(
        self,
        closed: np.ndarray,
        loading: Injections | None = None,
        sources: np.ndarray | None = None,
        *,
        with_positions: bool = False,
    ) -> np.ndarray:
        """[step, figure] of a state, which may have loops and dead parts. See `flow.figures`.

        With `sources`, only what those supply. No closed path may lead from them to another source.
        """
        sources = self.network.sources if sources is None else sources
        loading = self.network.loading if loading is None else loading
        figures = np.empty((len(loading.weight), FIGURES + with_positions * loading.settings.shape[1]))
        sweep(self.adjustable, closed, sources, loading, self.tree, self.flow, figures)
        return figures

    def positions(
        self, closed: np.ndarray, loading: Injections, sources: np.ndarray | None = None
    ) -> np.ndarray:
        """[step, device]: where each settles, or is best set. NaN at a step without a solution."""
        return self.figures(closed, loading, sources, with_positions=True)[:, FIGURES:]

    def excess(
        self, closed: np.ndarray, loading: Injections | None = None, sources: np.ndarray | None = None
    ) -> np.ndarray:
        """By limit: the most that a state passes it by, at the steps that have a solution."""
        self.flow.excess[:] = 0
        self.figures(closed, loading, sources)
        return self.flow.excess.copy()

    def voltages(self) -> np.ndarray:
        """The voltage of each node at the last step solved. NaN marks a dead node."""
        supplied = self.tree.seen == self.tree.size[STAMP]
        return np.where(supplied, self.flow.previous[self.tree.slot], np.nan)

    def currents(
        self, closed: np.ndarray, loading: Injections, sources: np.ndarray | None = None
    ) -> np.ndarray | None:
        """[step, edge] currents of a state, as `edge_currents` gives them. None if a step diverges."""
        currents = np.zeros((len(loading.weight), len(closed)), dtype=complex)
        figures = np.empty((1, FIGURES))
        sources = self.network.sources if sources is None else sources
        for step, row in enumerate(currents):
            one = Injections(*(part[step : step + 1] for part in loading))
            if sweep(self.adjustable, closed, sources, one, self.tree, self.flow, figures)[0] >= DIVERGED:
                return None
            circuit, load = self._as_regulated(one)
            edge_currents(circuit, self.tree, self.flow, load, row)
        return currents

    def _as_regulated(self, step: Injections) -> tuple[Circuit, np.ndarray]:
        """The circuit and the load by node, with the devices where the last flow left them."""
        if not step.settings.size:
            return self.circuit, step.load[0]
        states = self.flow.devices
        load = step.load[0].copy()
        np.add.at(load, self.circuit.regulators.devices["node"], 1j * states.each["added"])
        return self.adjustable, load

    def loop_through(
        self, closed: np.ndarray, edge: int, sources: np.ndarray | None = None
    ) -> tuple[set[int], bool]:
        """The loop that closing `edge` between two supplied nodes would make, and whether it joins two sources."""
        grow(self.circuit, closed, self.network.sources if sources is None else sources, self.tree)
        via = self.tree.via
        far = self.circuit.far
        roots = set()
        loop: set[int] = set()
        for node in self.network.edges.ends[edge].tolist():
            while (arc := via.item(node)) >= 0:
                loop ^= {arc // 2}
                node = far.item(arc ^ 1)
            roots.add(node)
        return loop, len(roots) > 1

    def phase_gap_degree(self, closed: np.ndarray, edge: int) -> float:
        """The phase shift that closing `edge` between two supplied nodes would bridge; 0 for a small one."""
        if not self._has_shifts:
            return 0.0
        grow(self.circuit, closed, self.network.sources, self.tree)
        refer(self.circuit, self.tree)
        start, end = self.tree.voltage_scale[self.tree.slot[self.network.edges.ends[edge]]]
        gap = abs(np.angle(start * self.circuit.gain[2 * edge] * end.conjugate(), deg=True))
        return float(gap) if gap > _SAME_PHASE_DEGREE else 0.0

    def loop_count(self) -> int:
        """The loops with impedance in the last state solved."""
        return int(self.tree.size[CHORDS])
