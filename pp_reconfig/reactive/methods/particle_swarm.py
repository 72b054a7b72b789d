"""The particle swarm of Gamino et al., section 3.3."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pp_reconfig.model.options import check_choice, check_number
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.operators import Metaheuristic, first_population, objective
from pp_reconfig.runtime.jit import kernel
from pp_reconfig.runtime.random_streams import stream, uniform

_BINARY_VELOCITY = 4.0  # at which a switch keeps its state 98 times in 100


@dataclass(frozen=True, kw_only=True)
class ParticleSwarm(Metaheuristic):
    """Particles that are drawn to their own best position and to the swarm's.

    The paper's values, which measured far worse, are `inertia=1, max_velocity=0.1,
    velocity_of="upper_limit", rounding="up", spread=1, repair=False`.

    Attributes:
        inertia: W, the share of its velocity that a particle keeps.
        cognitive: c1, the pull of its own best position.
        social: c2, the pull of the swarm's best position.
        max_velocity: The longest move of a control, as a share of what `velocity_of` names.
        velocity_of: The control's "range", or its "upper_limit".
        rounding: Whether taps go to the "nearest" step or "up" to the next.
    """

    spread: float = 0.1
    inertia: float = 0.9
    cognitive: float = 2.0
    social: float = 2.0
    max_velocity: float = 0.05
    velocity_of: str = "range"
    rounding: str = "nearest"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("inertia", "cognitive", "social", "max_velocity"):
            check_number(name, getattr(self, name), 0, 100)
        check_choice("velocity_of", self.velocity_of, ("range", "upper_limit"))
        check_choice("rounding", self.rounding, ("nearest", "up"))


def search(problem: DispatchProblem, params: ParticleSwarm, rng: Generator) -> None:
    problem.allow(params.evaluations, repairing=params.repair)
    flight = Flight(problem, params, rng)
    positions = first_population(problem, params, rng)
    velocities = rng.uniform(-flight.fastest, flight.fastest, positions.shape)
    own_merit = objective(params, *problem.evaluate_all(positions).T)
    own_best = positions.copy()
    while problem.running():
        for particle, (position, velocity) in enumerate(zip(positions, velocities, strict=True)):
            flight.accelerate(velocity, position, own_best[particle], own_best[own_merit.argmin()])
            flight.move(position, velocity)
            if (merit := objective(params, *problem.evaluate(position))) < own_merit[particle]:
                own_best[particle] = position
                own_merit[particle] = merit


class Flight:
    """The transition of one particle. Both steps change their first argument."""

    def __init__(self, problem: DispatchProblem, params: ParticleSwarm, rng: Generator) -> None:
        self._problem = problem
        self._random = stream(rng)
        self._rounds_up = params.rounding == "up"
        self._weights = np.array([params.inertia, params.cognitive, params.social], dtype=float)
        self.fastest = _fastest(params, problem)

    def accelerate(
        self, velocity: np.ndarray, position: np.ndarray, own_best: np.ndarray, best: np.ndarray
    ) -> None:
        """Equations 8, 10, 11 and 13."""
        _accelerate(velocity, position, own_best, best, self._weights, self.fastest, self._random)

    def move(self, position: np.ndarray, velocity: np.ndarray) -> None:
        """Equations 9 and 14, and equation 12 for what is on or off."""
        problem = self._problem
        _move(position, velocity, problem.highest, problem.is_stepped, self._rounds_up, self._random)


def _fastest(params: ParticleSwarm, problem: DispatchProblem) -> np.ndarray:
    """v_max of equation 13, in positions. A tap can always move by a step."""
    fastest = params.max_velocity * problem.highest
    if params.velocity_of == "range":
        return np.where(problem.is_binary, _BINARY_VELOCITY, np.maximum(fastest, problem.is_stepped))
    upper = np.array([np.abs(control.settings).max() for control in problem.controls])
    return fastest * upper / np.maximum(problem.spans, 1e-9)


@kernel
def _accelerate(
    velocity: np.ndarray,
    position: np.ndarray,
    own_best: np.ndarray,
    best: np.ndarray,
    weights: np.ndarray,
    fastest: np.ndarray,
    random: np.ndarray,
) -> None:
    inertia = weights[0]
    cognitive = weights[1]
    social = weights[2]
    for gene, here in enumerate(position):
        wanted = (
            inertia * velocity[gene]
            + cognitive * uniform(random) * (own_best[gene] - here)
            + social * uniform(random) * (best[gene] - here)
        )
        velocity[gene] = min(max(wanted, -fastest[gene]), fastest[gene])


@kernel
def _move(
    position: np.ndarray,
    velocity: np.ndarray,
    highest: np.ndarray,
    is_stepped: np.ndarray,
    rounds_up: bool,
    random: np.ndarray,
) -> None:
    for gene, speed in enumerate(velocity):
        moved = position[gene] + speed
        if is_stepped[gene] and highest[gene] == 1:
            moved = 1.0 if uniform(random) < 1 / (1 + math.exp(-speed)) else 0.0
        elif is_stepped[gene]:
            moved = np.ceil(moved) if rounds_up else np.rint(moved)
        position[gene] = min(max(moved, 0.0), highest[gene])
