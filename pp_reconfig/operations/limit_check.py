"""The limits that a plan must meet over the repair time, and which of them a state breaks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import Circuit
from pp_reconfig.flow.sweep.figures import DIVERGED, LOSS, VIOLATION
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.network import Injections, Network

# A violation counts as no worse if it grows by less than the last digit that a sheet shows.
_NO_WORSE_PU = 1e-4
_NO_WORSE_SHARE = 1e-3


class Extremes(NamedTuple):
    """What a state reaches at the steps where it breaks a limit. NaN where it has no supply."""

    lowest: np.ndarray  # by bus
    highest: np.ndarray
    flow: np.ndarray  # [edge, 2]: current or power, whichever is rated


def at_steps(loading: Injections, steps: Sequence[int]) -> Injections:
    return Injections(*(part[list(steps)] for part in loading))


class LimitCheck:
    """Solves states at every step of `loading`, against the limits in `circuit`."""

    def __init__(self, network: Network, circuit: Circuit, loading: Injections, loops: int) -> None:
        self.network, self.circuit, self.loading, self._loops = network, circuit, loading, loops
        self.solver = Solver(network, circuit, loops)

    def figures(self, closed: np.ndarray) -> np.ndarray:
        return self.solver.figures(closed, self.loading)

    def violations(self, closed: np.ndarray) -> np.ndarray:
        """By step."""
        return self.figures(closed)[:, VIOLATION]

    def totals(self, closed: np.ndarray) -> tuple[float, float]:
        """The violation and the mean loss in MW."""
        figures = self.figures(closed)
        return figures[:, VIOLATION].sum(), figures[:, LOSS] @ self.loading.weight

    def at(self, steps: Sequence[int]) -> "LimitCheck":
        return LimitCheck(self.network, self.circuit, at_steps(self.loading, steps), self._loops)

    def on(self, network: Network) -> "LimitCheck":
        """The same limits with scratch space of its own, for a network that may have lost sources."""
        return LimitCheck(network, self.circuit, self.loading, self._loops)

    def tolerating(self, closed: np.ndarray) -> "LimitCheck":
        """A check that moves each limit which this state breaks to where the state stands."""
        reached, band = self._extremes(closed), self.circuit.band
        low = np.where(reached.lowest < band[:, 0], reached.lowest - _NO_WORSE_PU, band[:, 0])
        high = np.where(reached.highest > band[:, 1], reached.highest + _NO_WORSE_PU, band[:, 1])
        usage = np.repeat(np.fmax(self._usage(reached), 1), 2)
        per_allowed = self.circuit.per_allowed / np.where(usage > 1, usage + _NO_WORSE_SHARE, 1) ** 2
        circuit = self.circuit._replace(band=np.column_stack([low, high]), per_allowed=per_allowed)
        return LimitCheck(self.network, circuit, self.loading, self._loops)

    def breaches(self, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By bus and by edge: whether a state breaks its limit."""
        reached, band = self._extremes(closed), self.circuit.band
        return (reached.lowest < band[:, 0]) | (reached.highest > band[:, 1]), self._usage(reached) > 1

    def worst_breach(self, closed: np.ndarray) -> str:
        """The limit that a state passes by most, in words. Empty if it meets all."""
        violations = self.violations(closed)
        if not violations.any():
            return ""
        if violations.max() >= DIVERGED:
            return "the voltage would collapse"
        reached, band, network = self._extremes(closed), self.circuit.band, self.network
        excess = [band[:, 0] - reached.lowest, reached.highest - band[:, 1], self._usage(reached) - 1]
        excess = [np.nan_to_num(values, nan=-1) for values in excess]
        kind = int(np.argmax([values.max() for values in excess]))
        place = int(excess[kind].argmax())
        if kind < 2:
            return (
                f"bus {network.nodes.bus[place]} would be at {reached[kind][place]:.4f} pu "
                f"(limit {band[place, kind]:.4g} pu)"
            )
        percent = 100 * (reached.flow[place] / network.edges.rating[place]).max()
        limit = percent / (excess[kind][place] + 1)
        return f"{network.describe(place)} would carry {percent:.1f} % (limit {limit:.4g} %)"

    def _usage(self, reached: Extremes) -> np.ndarray:
        """By edge: the flow as a share of its limit."""
        return (reached.flow * np.sqrt(self.circuit.per_allowed).reshape(-1, 2)).max(axis=1)

    def _extremes(self, closed: np.ndarray) -> Extremes:
        buses, violations = self.network.bus_count, self.violations(closed)
        reached = Extremes(np.full(buses, np.nan), np.full(buses, np.nan), np.full((len(closed), 2), np.nan))
        for step in np.flatnonzero((violations > 0) & (violations < DIVERGED)).tolist():
            self.solver.figures(closed, at_steps(self.loading, [step]))
            voltage = self.solver.voltages()
            np.fmin(reached.lowest, abs(voltage[:buses]), out=reached.lowest)
            np.fmax(reached.highest, abs(voltage[:buses]), out=reached.highest)
            np.fmax(reached.flow, self._flows(closed, voltage), out=reached.flow)
        return reached

    def _flows(self, closed: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """[edge, 2]: what enters each pi section at its ends."""
        edges = self.network.edges
        ratio = np.column_stack([edges.tap, np.ones(len(closed))])
        with np.errstate(invalid="ignore"):
            inner = voltage[edges.ends] / ratio
            series = (inner - inner[:, ::-1]) / np.where(edges.z == 0, 1, edges.z)
            current = abs((series + edges.y * inner) / ratio)
        flow = np.where(edges.by_power[:, None], current * abs(voltage[edges.ends]), current)
        return np.where(closed[:, None], flow, np.nan)
