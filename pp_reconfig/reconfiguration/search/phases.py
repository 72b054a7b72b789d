"""The phases of the default method.

Effort is counted in work, not in seconds, so a seed gives the same answer on any machine and any
number of threads. One unit of work is one node in one flow.
"""

from functools import partial
from itertools import cycle, islice

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import runs
from pp_reconfig.reconfiguration.search.parallel_runs import BATCH, Runner, descend
from pp_reconfig.reconfiguration.search.pressure import ALL_HOT, COOL_AND_HOT, Pressure, Temper

_WORK = 8e6  # for all annealings together
# More runs make it likelier that every seed finds the best state, and take as much longer.
_FEWEST_RUNS = 20
_LOOP_PAIRS_FOR_A_RUN = 45
_UNDER_A_CAP = 2  # times the runs and the work
_MANY_LOOPS = 150  # with more, the work allows so few runs that each has to be slow
# For each area at most, and without a gain.
_WALKS = 32
_PATIENCE = 12
_PRESSINGS = 24  # runs in a bout
_LEFT_FOR_HOT_BOUT = (0.9,) * 2 + (0.15,) * 10  # each follows if less than this share of a violation is left
# In that of the annealings.
_WORK_FOR_PRESSING = 4
_WORK_FOR_LIMITS = 8
_CHEAPEST = 8  # states that show where a limit binds
# Picks from an open point. Further gives more alternatives, and each takes a flow.
_REACH = 2


def work_of(problem: ReconfigProblem, effort: float) -> float:
    return _WORK * effort * min(len(problem.loading.weight) ** 0.5, 2)


def anneal(runner: Runner, effort: float) -> None:
    """On frozen currents, which see no limit of voltage or loading."""
    problem = runner.problem
    cap = runner.problem.space.max_operations
    loops = len(runner.problem.start)
    count = max(_FEWEST_RUNS, loops**2 / _LOOP_PAIRS_FOR_A_RUN) * effort
    work = work_of(problem, effort)
    descend(problem)
    if cap is not None:
        return _anneal_under_cap(runner, cap, _UNDER_A_CAP * count, _UNDER_A_CAP * work)
    melts = runs.MIXED if loops <= _MANY_LOOPS else runs.SLOW
    for _ in runner.batches("Annealing", runs=count, work=work):
        runner.run([(partial(runs.anneal, melt), problem.best) for melt in melts])
        runner.run([(runs.reheat, problem.best)] * 2)
    return None


def _anneal_under_cap(runner: Runner, cap: int, count: float, work: float) -> None:
    """One run keeps within the cap. The others pay tolls near the one at which a run would end there."""
    problem = runner.problem
    (kept, *tolled) = runs.MIXED
    toll = runs.toll_for(problem.exchanger, problem.best, cap, runner.rng)
    for _ in runner.batches("Annealing", runs=count, work=work):
        tolls = toll * 2 ** runner.rng.uniform(-1.5, 1, 5)
        start = (problem.start, problem.best)[runner.rng.integers(2)]
        paying = [partial(runs.anneal, melt, toll=own) for melt, own in zip(tolled, tolls, strict=False)]
        runner.run([(partial(runs.anneal, kept), start), *((run, problem.best) for run in paying)])
        runner.run([(partial(runs.reheat, toll=own), runner.some_rung()) for own in tolls[-2:]])


def press_on_limits(runner: Runner, effort: float) -> None:
    """On frozen currents again, with prices on the limits. Hotter, if that eases a violation and does not cure it."""
    problem = runner.problem
    cheapest = (*barred(problem), problem.best)[0]
    first = problem.scores[problem.best].violation
    work = _WORK_FOR_PRESSING * work_of(problem, effort)

    def bout(tempers: tuple[Temper, ...]) -> None:
        pressures = [Pressure(problem, cheapest, temper) for temper in tempers]
        for _ in runner.batches("Pricing the limits", runs=_PRESSINGS * effort, work=work):
            runner.run([(pressure.run, problem.best) for pressure in pressures])

    bout(COOL_AND_HOT)
    for share in _LEFT_FOR_HOT_BOUT:
        if problem.budget.spent() or not 0 < problem.scores[problem.best].violation < share * first:
            return
        bout(ALL_HOT)


def follow_limits(runner: Runner, effort: float, areas: list[int]) -> None:
    """Runs on exact flows. Each keeps to one of the `areas`, if any are named."""
    problem = runner.problem
    turns = cycle(areas or [None])
    idle = 0
    count = _WALKS * effort * max(len(areas), 1)
    work = _WORK_FOR_LIMITS * work_of(problem, effort)
    for _ in runner.batches("Following the limits", runs=count, work=work):
        before = problem.best
        runner.run([(partial(runs.wander, area), before) for area in islice(turns, BATCH)])
        idle = idle + BATCH if problem.best == before else 0
        if areas and idle >= _PATIENCE * effort * len(areas):
            return


def finish(problem: ReconfigProblem, effort: float) -> None:
    """Exact flows over the neighbours of the best state."""
    one_each = len(problem.start) * problem.exchanger.exchange_work
    width = int(np.clip(work_of(problem, effort) / 10 / one_each, 2, 64))
    descend(problem, width, margin=np.inf)
    if width >= 2 * _REACH and not problem.budget.spent():  # the next-best states lie near the open points
        problem.score_all(problem.exchanger.neighbours(problem.best, _REACH))


def limit_binds(problem: ReconfigProblem) -> bool:
    return not problem.scores[problem.best].feasible or bool(barred(problem))


def barred(problem: ReconfigProblem) -> list[State]:
    """The states that only a limit keeps from being the best, the cheapest first."""
    scores = problem.scores
    least = problem.scores[problem.best].cost
    cheaper = [state for state, own in scores.items() if own.converged and own.violation and own.cost < least]
    return sorted(cheaper, key=lambda state: scores[state].cost)


def binding_areas(problem: ReconfigProblem) -> list[int]:
    """Those that break a limit in the best state, the worst first, and those that do in one of the cheapest."""
    states = problem.best, *barred(problem)[:_CHEAPEST]
    violations = np.array([problem.exchanger.violations(state) for state in states])
    return sorted(np.flatnonzero(violations.any(axis=0)).tolist(), key=lambda area: -violations[0, area])
