"""Holding a tap or a shunt one step beyond what a limit lets the best state have, and seeking a state that allows it.

Scored at its own best setpoints, a state shows no sign of being near such a step.
"""

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED, VIOLATION
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.scorer import Score

# Walks without a gain.
_PATIENCE = 16
_PATIENCE_WHEN_AHEAD = 4
_HEAT = (-2, -1), (-0.3, 0.3)  # in powers of ten: most walks are cool, and every fourth is hot
_COLD = 0.003
# Longer walks get further from the start, and fewer of them fit into the work.
_STEPS_FOR_A_LOOP = 150
_WALKS_IN_THE_WORK = 40
_HANDED_ON = 4  # states


def push_setpoints(problem: ReconfigProblem, effort: float, work: float, rng: np.random.Generator) -> None:
    tried: set[bytes] = set()
    while problem.scores[problem.best].feasible and work > 0 and not problem.budget.spent():
        positions = next((own for own in _barred_steps(problem) if own.tobytes() not in tried), None)
        if positions is None:
            return
        tried.add(positions.tobytes())
        held = ReconfigProblem(problem.space, problem.loading, problem.budget, positions=positions)
        held.exchanger.descend(problem.best, width=4, margin=np.inf, passes=10)
        held.collect(held.exchanger)
        if held.scores[held.best].feasible:
            _walk(held, problem.scores[problem.best], effort, work, rng)
        problem.evaluations += held.evaluations
        work -= held.evaluations * held.exchanger.exchange_work
        if held.scores[held.best].beats(problem.scores[problem.best]):
            problem.score_all(held.ranked()[:_HANDED_ON])


def _walk(
    held: ReconfigProblem, to_beat: Score, effort: float, work: float, rng: np.random.Generator
) -> None:
    """Anneal along the limits, each time from the best state so far."""
    exchanger = held.exchanger
    idle = 0
    steps = (
        int(min(_STEPS_FOR_A_LOOP * len(held.best), work / _WALKS_IN_THE_WORK / exchanger.exchange_work)) + 1
    )
    while held.evaluations * exchanger.exchange_work < work and not held.budget.spent():
        before = held.best
        if idle >= effort * (_PATIENCE_WHEN_AHEAD if held.scores[before].beats(to_beat) else _PATIENCE):
            return
        found = exchanger.wander(before, 10 ** rng.uniform(*_HEAT[idle % 4 == 3]), _COLD, steps, rng)
        exchanger.descend(found, width=4, margin=np.inf, passes=5)
        held.collect(exchanger)
        idle = idle + 1 if held.best == before else 0


def _barred_steps(problem: ReconfigProblem) -> list[np.ndarray]:
    """The settings one step from that of the best state which would cost less, the cheapest first."""
    space = problem.space
    found = []
    for positions in space.setpoints.one_step_from(problem.positions(problem.best)):
        figures = space.solver.figures(
            space.closed(problem.best), space.setpoints.held(problem.loading, positions)
        )
        if 0 < figures[:, VIOLATION].sum() < DIVERGED:
            cost = space.objective.costs(figures, problem.loading.weight).sum()
            found.append((cost + space.objective.charge(space.closed(problem.best)), positions))
    return [
        own
        for cost, own in sorted(found, key=lambda pair: pair[0])
        if cost < problem.scores[problem.best].cost
    ]
