"""The limits that a plan must meet over some steps of demand, and which of them a state breaks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pp_reconfig.flow.sweep.circuit import VOLTAGE, Circuit
from pp_reconfig.flow.sweep.figures import DIVERGED, VIOLATION
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.limits import TECHNICAL_MAX_VM_PU, TECHNICAL_MIN_VM_PU
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.violations import Violation
from pp_reconfig.operations import breaches

# A violation counts as no worse if it grows by less than the last digit that a sheet shows.
NO_WORSE_PU = 1e-4
_NO_WORSE_SHARE = 1e-3


def at_steps(loading: Injections, steps: Sequence[int]) -> Injections:
    return Injections(*(part[list(steps)] for part in loading))


def joined(*loadings: Injections) -> Injections:
    return Injections(*map(np.concatenate, zip(*loadings, strict=True)))


def _widened(band: np.ndarray, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    return np.column_stack([np.minimum(band[:, 0], low), np.maximum(band[:, 1], high)])


class LimitCheck:
    """Solves states at every step of `loading`, against the limits in the solver's circuit."""

    def __init__(self, solver: Solver, loading: Injections) -> None:
        self.solver = solver
        self.loading = loading
        self.network = solver.network
        self.circuit = solver.circuit

    def figures(self, closed: np.ndarray) -> np.ndarray:
        return self.solver.figures(closed, self.loading)

    def violations(self, closed: np.ndarray) -> np.ndarray:
        """By step."""
        return self.figures(closed)[:, VIOLATION]

    def excess(self, closed: np.ndarray) -> np.ndarray:
        return self.solver.excess(closed, self.loading)

    def rows(self, closed: np.ndarray) -> list[Violation]:
        return breaches.violation_rows(self.network, self.circuit, self.excess(closed))

    def worst_breach(self, closed: np.ndarray, *, would: bool = False, beyond: ArrayLike = 0.0) -> str:
        """The limit that a state passes by most, or by most `beyond` some excess, in words. Empty if it meets all."""
        self.solver.flow.excess[:] = 0
        has_collapsed = self.violations(closed).max() >= DIVERGED
        if has_collapsed and not self.solver.flow.excess.any():
            return "the voltage would collapse" if would else "the flow has no solution"
        excess = self.solver.flow.excess
        if not excess[limit := int((excess - beyond).argmax())]:
            return ""
        row = breaches.violation_row(self.network, self.circuit, limit, excess[limit])
        words = breaches.in_words(self.network, row, would=would)
        if has_collapsed and not would:
            return f"{words}, and the flow has no solution"
        return words

    def eases(self, before: np.ndarray, after: np.ndarray, end: np.ndarray) -> bool:
        """Whether going from one state to another lessens a violation that the state `end` still has."""
        return bool(self.excess(end)[self.excess(before) - self.excess(after) > NO_WORSE_PU].any())

    def has_limits_of(self, other: "LimitCheck") -> bool:
        """Whether neither has moved a limit that the other keeps."""
        limits = ("band", "per_allowed", "output_range", "upward")
        return all(
            np.array_equal(getattr(self.circuit, name), getattr(other.circuit, name)) for name in limits
        )

    def under(self, loading: Injections) -> "LimitCheck":
        return LimitCheck(self.solver, loading)

    def alike(self, loading: Injections) -> "LimitCheck":
        """Under another loading, with the chosen setpoints held or sought as they are here."""
        if chosen := self.network.regulation.chosen:
            own = self.loading.settings[0, chosen]
            loading = loading.setting(
                chosen, **{name: own[name] for name in ("position", "freedom", "is_remedy")}
            )
        return self.under(loading)

    def on(self, network: Network) -> "LimitCheck":
        """The same limits with scratch space of its own, for a network that may have lost sources."""
        return LimitCheck(Solver(network, self.circuit, len(self.solver.tree.chords)), self.loading)

    def tolerating(self, closed: np.ndarray) -> "LimitCheck":
        """A check that moves each limit which this state breaks to where the state stands."""
        circuit = self.circuit
        excess = self.excess(closed)
        if not excess.any():
            return self
        voltage, flow, output, back_feed = breaches.blocks(circuit, excess)
        usage = np.repeat(flow.max(axis=1), 2)
        return self._with(
            circuit._replace(
                band=circuit.band + (voltage + NO_WORSE_PU) * (voltage > 0) * [-1, 1],
                per_allowed=circuit.per_allowed / (1 + (usage + _NO_WORSE_SHARE) * (usage > 0)) ** 2,
                output_range=circuit.output_range
                + (output * [-1, 1, -1, 1] * (1 + _NO_WORSE_SHARE))[: len(circuit.output_range)],
                upward=np.where(back_feed[circuit.upward // 2] > 0, -1, circuit.upward),
            )
        )

    def guarding(self, closed: np.ndarray) -> "LimitCheck":
        """A check by which any state that breaks a further limit is worse than this one. A dark bus holds none."""
        if not (violation := self.violations(closed).sum()):
            return self
        circuit = self.circuit._replace(surcharge=self.circuit.surcharge.copy())
        breaches.guard(circuit, self.excess(closed), violation)
        breaches.blocks(circuit, circuit.surcharge)[VOLTAGE][
            ~self.network.supplied(closed)[: self.network.bus_count]
        ] = 0
        return self._with(circuit)

    def without_margins(self, is_fixed: np.ndarray) -> "LimitCheck | None":
        """A check that allows at least 100 % and 0.9 to 1.1 pu, but on the edges `is_fixed`. None if this one does."""
        circuit = self.circuit
        band = _widened(circuit.band, TECHNICAL_MIN_VM_PU, TECHNICAL_MAX_VM_PU)
        rated = np.minimum(circuit.per_allowed, circuit.per_rating)
        per_allowed = np.where(np.repeat(is_fixed, 2), circuit.per_allowed, rated)
        if np.array_equal(band, circuit.band) and np.array_equal(per_allowed, circuit.per_allowed):
            return None
        return self._with(circuit._replace(band=band, per_allowed=per_allowed))

    def briefly(self) -> "LimitCheck":
        """A check of the limits that hold for the minutes of a row, where those are wider than these."""
        circuit = self.circuit
        band = _widened(circuit.band, *self.network.nodes.brief_band.T)
        allowed = np.maximum(self.network.edges.allowed_briefly.ravel(), 1e-100)
        return self._with(
            circuit._replace(band=band, per_allowed=np.minimum(circuit.per_allowed, allowed**-2.0))
        )

    def _with(self, circuit: Circuit) -> "LimitCheck":
        return LimitCheck(Solver(self.network, circuit, len(self.solver.tree.chords)), self.loading)
