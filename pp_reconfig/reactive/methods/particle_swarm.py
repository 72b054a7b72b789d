"""The particle swarm of Gamino et al., section 3.3."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pp_reconfig.model.options import check_choice, check_number
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.operators import Metaheuristic, first_population, objective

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
    fastest = _fastest(params, problem)
    positions = first_population(problem, params, rng)
    velocities = rng.uniform(-fastest, fastest, positions.shape)
    own_merit = objective(params, *problem.evaluate_all(positions).T)
    own_best = positions.copy()
    while problem.running():
        r1, r2, r3 = rng.random((3, *positions.shape))
        velocities = params.inertia * velocities + params.cognitive * r1 * (own_best - positions)
        for particle, (position, velocity) in enumerate(zip(positions, velocities, strict=True)):
            velocity += params.social * r2[particle] * (own_best[own_merit.argmin()] - position)
            np.minimum(np.maximum(velocity, -fastest), fastest, out=velocity)
            position[:] = _moved(params, problem, position, velocity, r3[particle])
            if (merit := objective(params, *problem.evaluate(position))) < own_merit[particle]:
                own_best[particle], own_merit[particle] = position, merit


def _fastest(params: ParticleSwarm, problem: DispatchProblem) -> np.ndarray:
    """v_max of equation 13, in positions. A tap can always move by a step."""
    fastest = params.max_velocity * problem.highest
    if params.velocity_of == "range":
        return np.where(problem.is_binary, _BINARY_VELOCITY, np.maximum(fastest, problem.is_stepped))
    upper = np.array([np.abs(control.settings).max() for control in problem.controls])
    return fastest * upper / np.maximum(problem.spans, 1e-9)


def _moved(
    params: ParticleSwarm,
    problem: DispatchProblem,
    position: np.ndarray,
    velocity: np.ndarray,
    r3: np.ndarray,
) -> np.ndarray:
    """Equations 9 and 14, and equation 12 for what is on or off."""
    moved = position + velocity
    whole = np.ceil(moved) if params.rounding == "up" else np.rint(moved)
    moved = np.minimum(np.maximum(np.where(problem.is_stepped, whole, moved), 0), problem.highest)
    return np.where(problem.is_binary, 2 * r3 - 1 < np.tanh(velocity / 2), moved)  # r3 < sigmoid(v)
