"""The default method: many short annealings on frozen currents, finished exactly and recombined."""

import numpy as np

from pp_reconfig.model.methods import Auto
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive, phases
from pp_reconfig.reconfiguration.search.by_districts import search_districts
from pp_reconfig.reconfiguration.search.parallel_runs import Runner
from pp_reconfig.reconfiguration.search.pushing import push_setpoints

_SCORING_ALL = 3e5  # the work up to which every state is scored; 20 times that once a limit binds
_FEW_LOOPS = 24  # with more, walks on exact flows seldom leave the valley that they start in
_MANY_LOOPS = 64  # with more, each keeps to where a limit binds
_PUSHES = 12  # the work for moving setpoints past a limit, in that of the annealings


def search(problem: ReconfigProblem, params: Auto, rng: np.random.Generator) -> None:
    space = problem.space
    effort = params.effort
    scoring_all = exhaustive.state_count(problem) * max(space.state_work, 100) / effort
    if scoring_all <= _SCORING_ALL or not problem.start:
        return exhaustive.search(problem)
    if search_districts(problem, effort, rng):
        return None
    phases.anneal(runner := Runner(problem, rng), effort)
    if space.objective.is_rough or phases.limit_binds(problem):
        if scoring_all <= 20 * _SCORING_ALL:
            return exhaustive.search(problem)
        _meet_limits(runner, effort)
    if space.setpoints:
        push_setpoints(problem, effort, _PUSHES * phases.work_of(problem, effort), rng)
    return phases.finish(problem, effort)


def _meet_limits(runner: Runner, effort: float) -> None:
    problem = runner.problem
    loops = len(problem.start)
    is_priced = not problem.space.objective.is_rough
    if is_priced and loops > _FEW_LOOPS:
        phases.press_on_limits(runner, effort)
        if problem.scores[problem.best].feasible:
            effort /= 2
    is_wide = is_priced and loops > _MANY_LOOPS and problem.exchanger.has_areas
    phases.follow_limits(runner, effort, phases.binding_areas(problem) if is_wide else [])
