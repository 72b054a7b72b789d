"""The default method: many short annealings on frozen currents, finished exactly and recombined.

Effort is counted in work, not in seconds, so a seed gives the same answer on any machine and any
number of threads. One unit of work is one node in one flow.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.model.methods import Auto
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.reconfiguration.search.pushing import push_setpoints
from pp_reconfig.reconfiguration.search.recombination import recombine
from pp_reconfig.runtime.random_streams import stream
from pp_reconfig.runtime.threads import on_all_cores

_BATCH = 4  # runs that start from the same best state, and so can run side by side
_ROUNDS = 300  # of one annealing: draws for each loop
_HOT, _WARM, _COLD = 0.3, 0.03, 0.003  # temperatures, as shares of the frozen cost for each loop
_WORK = 8e6  # for all annealings together
_WORK_OF_CALL = 500
_REACH = 2
_PUSHES = 12  # the work for moving setpoints past a limit, in that of the annealings
_SCORING_ALL = 3e5  # the work up to which every state is scored; 20 times that once a limit binds

Run = Callable[[Exchanger, State, np.random.Generator], State]


def search(problem: ReconfigProblem, params: Auto, rng: np.random.Generator) -> None:
    steps, loops, effort = len(problem.loading.weight), len(problem.start), params.effort
    scoring_all = exhaustive.state_count(problem) * max(problem.space.state_work, 100) / effort
    if scoring_all <= _SCORING_ALL or not loops:
        return exhaustive.search(problem)
    work = _WORK * effort * min(steps**0.5, 2)
    crew = [Exchanger(problem.space, problem.loading) for _ in range(_BATCH)]
    _descend(problem)
    for _ in _batches(problem, crew, "Annealing", runs=max(16, loops**2 / 40) * effort, work=work):
        _side_by_side(problem, crew, _anneal, rng)
        _reheat_regions(problem, crew[0], min(loops, 100), rng)
    if problem.space.objective.is_rough or _constraint_binds(problem):
        if scoring_all <= 20 * _SCORING_ALL:
            return exhaustive.search(problem)
        for _ in _batches(problem, crew, "Following the limits", runs=32 * effort, work=8 * work):
            _side_by_side(problem, crew, _wander, rng)
    if problem.space.setpoints:
        push_setpoints(problem, effort, _PUSHES * work, rng)
    width = int(np.clip(work / 10 / (loops * problem.exchanger.exchange_work), 2, 64))
    _descend(problem, width, margin=np.inf)
    if width >= 2 * _REACH and not problem.budget.spent():  # the next-best states lie near the open points
        problem.score_all(problem.exchanger.neighbours(problem.best, _REACH))
    return None


def _anneal(exchanger: Exchanger, best: State, rng: np.random.Generator) -> State:
    """Melt the best state, and refresh the currents once its shape has set."""
    scale, random = exchanger.freeze(best), stream(rng)
    exchanger.anneal(_HOT * scale, _WARM * scale, _ROUNDS // 2, random)
    exchanger.freeze(exchanger.state)
    exchanger.anneal(_WARM * scale, _COLD * scale, _ROUNDS // 2, random)
    exchanger.anneal(_COLD * scale, 1e-4 * _COLD * scale, _ROUNDS // 10, random)  # for the lightest loops
    return exchanger.state


def _reheat_regions(
    problem: ReconfigProblem, exchanger: Exchanger, count: int, rng: np.random.Generator
) -> None:
    """Melt a few coupled loops at a time. This finds exchanges that pay only together."""
    frozen_at, random = None, stream(rng)
    for _ in range(count):
        if frozen_at != problem.best:
            frozen_at = problem.best
            scale = exchanger.freeze(frozen_at)
        exchanger.rewind()
        region = exchanger.region(int(rng.integers(6, 15)), rng)
        exchanger.anneal(1.5 * _HOT * scale, _COLD / 2 * scale, _ROUNDS // 10, random, region)
        exchanger.anneal(_COLD / 2 * scale, _COLD / 30 * scale, 3, random, region)
        state = exchanger.state
        if (
            state not in problem.scores
            and problem.score(state).cost < problem.scores[frozen_at].cost + 0.1 * scale
        ):
            recombine(problem, frozen_at, state)
        if problem.best != frozen_at:
            _descend(problem)
        if problem.budget.spent():
            return


def _wander(exchanger: Exchanger, best: State, rng: np.random.Generator) -> State:
    """Anneal on exact flows, which see the limits that frozen currents do not."""
    steps = int(min(150 * len(best), _WORK / 4 / exchanger.exchange_work)) + 1
    if exchanger.space.max_operations is None and rng.random() < 0.3:  # the best may lie in the wrong valley
        best = _anneal(exchanger, best, rng)
    found = exchanger.wander(best, 10 ** rng.uniform(-1.5, 0.3), _COLD, steps, rng)
    return exchanger.descend(found, width=4, margin=np.inf, passes=5)


def _side_by_side(
    problem: ReconfigProblem, crew: list[Exchanger], run: Run, rng: np.random.Generator
) -> None:
    """One run for each exchanger, from the best state, with each outcome then merged into it.

    Under a cap on operations half start from the grid as given, where all operations are still to spend.
    """
    start = problem.best
    starts = [start, problem.start if problem.space.spare(start) < 4 else start] * (len(crew) // 2)
    outcomes = list(
        on_all_cores(lambda task: run(*task), list(zip(crew, starts, rng.spawn(len(crew)), strict=True)))
    )
    for exchanger in crew:
        problem.collect(exchanger)
    for state in outcomes:
        recombine(problem, problem.best, state)
    if problem.best != start:
        _descend(problem)


def _batches(
    problem: ReconfigProblem, crew: list[Exchanger], text: str, *, runs: float, work: float
) -> Iterator[None]:
    """Go on until there were enough runs, the work is used up or the budget is spent."""

    def used() -> float:
        frozen = sum(exchanger.work for exchanger in (problem.exchanger, *crew))
        return frozen + problem.evaluations * (problem.exchanger.exchange_work + _WORK_OF_CALL)

    done, made, before = 0.0, 0, used()
    while done < 1 and not problem.budget.spent():
        problem.budget.progress(done, text)
        yield
        made += len(crew)
        done = max(made / runs, (used() - before) / work)


def _descend(problem: ReconfigProblem, width: int = 2, margin: float = 0.02) -> None:
    """Finish the best state with exact flows."""
    if not problem.budget.spent():
        problem.exchanger.descend(problem.best, width, margin)
        problem.collect(problem.exchanger)


def _constraint_binds(problem: ReconfigProblem) -> bool:
    """Whether a limit, or the cap on operations, keeps the best state from a cheaper one."""
    best = problem.scores[problem.best]
    cheaper = any(
        score.converged and score.cost < best.cost and score.violation > 0
        for score in problem.scores.values()
    )
    return cheaper or not best.feasible or problem.space.spare(problem.best) < 4
