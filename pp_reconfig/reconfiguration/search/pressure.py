"""Making frozen currents feel a limit, by Lagrange multipliers that have the form of the loss.

A price on the square of a branch's current is a resistance added to it. A price on the drop to a bus is a load
added there, since its current meets every other on their common way. A price on the rise is a generation.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import FLOW, VOLTAGE
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.loops import State
from pp_reconfig.operations.breaches import blocks
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.reconfiguration.search.scorer import Score
from pp_reconfig.runtime.random_streams import stream


class Temper(NamedTuple):
    """How fast the multipliers follow a violation, and how hot the runs are."""

    pace: float  # a round raises the prices of an area by this times the load, or the cost, that falls on a loop
    heat: tuple[float, float]  # the range that each round's is drawn from, in powers of ten


# A cool one finds the cheapest cure nearby, and a hot one another valley.
_COOL = (-1.0, -0.4)
_HOT = (-0.6, 0.5)
COOL_AND_HOT = Temper(0.3, _COOL), Temper(0.8, _COOL), Temper(0.8, _HOT), Temper(2.4, _HOT)
ALL_HOT = tuple(Temper(pace, _HOT) for pace in (0.4, 0.8, 1.6, 3.2))
_ROUNDS = 6  # in a run
# The temperatures and the rounds of one annealing. Longer ones settle better, and adapt the multipliers less often.
_COLD = 0.003
_FROZEN = 1e-5
_MELTING = 20
_SETTING = 3
# What a round leaves of the prices, if its state breaks a limit and if not.
_FADING = 0.98
_RELIEF = 0.6
# A limit this near is priced too, or it would be the next to break.
_NEAR_PU = 0.001
_NEAR_SHARE = 0.01


class Pressure:
    """A chain of short annealings, with prices that rise after each that breaks a limit."""

    def __init__(self, problem: ReconfigProblem, state: State, temper: Temper) -> None:
        space = problem.space
        network = problem.space.network
        self._space = space
        self._state = state
        (self._pace, self._heat) = temper
        areas = space.search_areas()
        self._sources = areas.sources
        self._loading = areas.fit(problem.loading)
        circuit = areas.circuit
        band = circuit.band + np.array([_NEAR_PU, -_NEAR_PU])
        per_allowed = circuit.per_allowed / (1 - _NEAR_SHARE) ** 2
        self._strict = Solver(
            network, circuit._replace(band=band, per_allowed=per_allowed), len(space.solver.tree.chords)
        )
        self._cost_of_loop = problem.exchanger.freeze(state)
        slant = np.exp(1j * np.angle(network.edges.z[space.members.edge].sum()))
        self._load_step = slant * abs(problem.loading.load).sum(axis=1).mean() / len(state)
        self._resistance_step = self._cost_of_loop * circuit.per_allowed.reshape(-1, 2).max(axis=1)
        self._on_buses = np.zeros(network.bus_count)
        self._on_edges = np.zeros(len(network.edges.closed))

    def run(self, exchanger: Exchanger, _: State, rng: np.random.Generator) -> list[State]:
        """Go on from the last run. The states met, and the best of them finished with exact flows."""
        met: dict[State, Score] = {}
        random = stream(rng)
        scale = self._cost_of_loop
        score = exchanger.settle(self._state)
        for heat in 10 ** rng.uniform(*self._heat, _ROUNDS):
            self._adapt(score, exchanger.area_of)
            load = self._on_buses * self._load_step
            resistance = self._on_edges * self._resistance_step
            exchanger.freeze_under(self._state, load, resistance)
            exchanger.anneal(heat * scale, _COLD * scale, _MELTING, random)
            exchanger.anneal(_COLD * scale, _FROZEN * scale, _SETTING, random)
            self._state = exchanger.state
            score = met[self._state] = exchanger.settle(self._state)
        return [*met, exchanger.descend(min(met, key=met.__getitem__), 4, np.inf, passes=5)]

    def _adapt(self, score: Score, area_of: np.ndarray) -> None:
        is_broken = score.converged and not score.feasible
        kept = _FADING if is_broken else _RELIEF
        self._on_buses *= kept
        self._on_edges *= kept
        if is_broken:
            excess = self._strict.excess(self._space.closed(self._state), self._loading, self._sources)
            voltage, flow = (blocks(self._strict.circuit, excess)[block] for block in (VOLTAGE, FLOW))
            ends = self._strict.circuit.far.reshape(-1, 2)
            self._on_buses += self._pace * _shares(voltage @ [1, -1], area_of[: len(voltage)])
            self._on_edges += self._pace * _shares(flow.max(axis=1), area_of[ends[:, 0]])


def _shares(excess: np.ndarray, area: np.ndarray) -> np.ndarray:
    return excess / np.maximum(np.bincount(area, abs(excess))[area], np.finfo(float).tiny)
