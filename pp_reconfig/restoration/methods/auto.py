"""The default method: a guided search by number of operations, a local search beyond its reach, and a proof."""

import numpy as np

from pp_reconfig.model.methods import Auto
from pp_reconfig.restoration.methods import enumeration
from pp_reconfig.restoration.problem import MOST_OPERATIONS, Plan, RestoreProblem
from pp_reconfig.restoration.search.annealing import anneal_for_cost, anneal_for_load
from pp_reconfig.restoration.search.branching import EXHAUSTIVE, GUIDED, MONOTONE

_FEW_LINKS = 14  # with no more, enumeration is quick whatever the limits
_SOME_LINKS = 40  # with no more, a proof has a chance in any grid
# More finds shorter plans where many operations are needed, and every such fault takes longer.
_WORK_PER_TIE = 100_000
# More proves more plans minimal, and is wasted on those that it cannot prove.
_LONG_PROOF = 2_000_000
# In operations, for all plans and around the best. Each one more multiplies the plans to try.
_SHORT_REACH = 3
_LOCAL_REACH = 5


def search(problem: RestoreProblem, params: Auto, rng: np.random.Generator) -> None:
    if problem.sections.movable.sum() <= _FEW_LINKS:
        enumeration.search(problem, enumeration.Enumerate(), rng)
        return
    work = params.effort * _allowance(problem)
    one_end = _one_end_of_each_line(problem)
    if not _deepen(problem, one_end, 0.3 * work):
        anneal_for_load(problem, one_end, 1.2 * work, rng)
        _improve(problem, one_end, 0.2 * work)
        anneal_for_cost(problem, one_end, 0.7 * work, rng)
        _shorten(problem, one_end, 0.2 * work)
        _undercut(problem, one_end, 0.3 * work)
        _improve(problem, one_end, 0.1 * work)
        _try_all_short_plans(problem, one_end, 0.3 * work)
    _choose_ends(problem)
    _prove(problem, work)


def _allowance(problem: RestoreProblem) -> float:
    """The work that the phases take shares of. It grows with the ties, as the choice does, and with one sweep."""
    ties = np.clip((~problem.sections.given).sum(), 5, 25)
    solved = problem.checker.network.node_count * len(problem.checker.loading.weight)
    return float(ties * _WORK_PER_TIE * np.sqrt(max(1.0, solved / 1000)))


def _one_end_of_each_line(problem: RestoreProblem) -> np.ndarray:
    """By link: all but the dearer of the closed switches on one line, which differ only by its charging."""
    sections = problem.sections
    closed = np.flatnonzero(sections.given & sections.movable)
    closed = closed[np.argsort(sections.cost[closed], kind="stable")]
    first = np.unique(problem.checker.network.edges.owner[sections.edge[closed]], return_index=True)[1]
    chosen = ~sections.given
    chosen[closed[first]] = True
    return chosen


def _deepen(problem: RestoreProblem, only: np.ndarray, work: float) -> bool:
    """Search with one operation, then two, and so on. True if that came to its end within the work."""
    until = problem.work + work
    for reach in range(1, problem.most_operations + 1):
        best = problem.best()
        if reach > problem.reach_to_beat(best):
            break
        searched = problem.search(GUIDED, reach, until - problem.work, best, only=only)
        if not searched.finished or searched.exhausted:
            return searched.exhausted
    return True


def _improve(problem: RestoreProblem, only: np.ndarray, work: float) -> None:
    """Search around the best plan for one that supplies more, ever further while none is found."""
    until = problem.work + work
    reach = 2
    while (best := problem.best()) and not best.complete and reach <= _LOCAL_REACH:
        more = best._replace(cost=-np.inf)
        searched = problem.search(GUIDED, reach, until - problem.work, more, start=best.state, only=only)
        if not searched.finished:
            return
        reach = 2 if _is_beaten(problem, best) else reach + 1


def _shorten(problem: RestoreProblem, only: np.ndarray, work: float) -> None:
    """Take back one closing of the best plan at a time, and look for a cheaper way to supply its island."""
    until = problem.work + work
    sections = problem.sections
    for reach in (1, 3):
        tried = np.zeros(len(only), dtype=bool)
        while (best := problem.best()) and (left := best.state & ~sections.given & ~tried).any():
            tie = np.arange(len(only)) == left.argmax()
            problem.search(
                GUIDED, reach, until - problem.work, best, start=best.state & ~tie, only=only & ~tie
            )
            tried |= tie


def _undercut(problem: RestoreProblem, only: np.ndarray, work: float) -> None:
    """Look for a shorter plan that supplies everything too. With no load to spare, the bound cuts deep."""
    until = problem.work + work
    reach = 1
    while (
        (best := problem.best())
        and best.complete
        and reach <= max(problem.reach_to_beat(best), best.operations)
    ):
        if not problem.search(GUIDED, reach, until - problem.work, best, only=only).finished:
            return
        reach += 1


def _try_all_short_plans(problem: RestoreProblem, only: np.ndarray, work: float) -> None:
    """Where power is exported, more load can mend a feeder. The guided search does not see that."""
    best = problem.best()
    if (problem.checker.loading.load.real < 0).any() and problem.reach_to_beat(best) > _SHORT_REACH:
        problem.search(EXHAUSTIVE, _SHORT_REACH, work, best, only=only)


def _choose_ends(problem: RestoreProblem) -> None:
    """Try the other switches of the lines that the best plan opens."""
    best = problem.best()
    sections = problem.sections
    if best is not None:
        owner = problem.checker.network.edges.owner[sections.edge]
        moved = best.state != sections.given
        for link in np.flatnonzero(moved & sections.given):
            for other in np.flatnonzero((owner == owner[link]) & sections.movable & best.state):
                state = best.state.copy()
                state[[link, other]] = True, False
                problem.offer(state)
            best = problem.best() or best


def _prove(problem: RestoreProblem, work: float) -> None:
    """Rule out every better plan, taking nothing for granted that does not hold in this grid."""
    best = problem.best()
    reach = problem.reach_to_beat(best)
    if reach <= 0:
        problem.proven = True
        return
    mode = problem.safe_mode
    complete = bool(best and best.complete)
    is_small = problem.sections.movable.sum() <= _SOME_LINKS
    if mode == MONOTONE or is_small:
        work = max(_LONG_PROOF, 2 * work * complete)
    else:
        work *= 0.2 if complete or reach <= _LOCAL_REACH else 0.02
    searched = problem.search(mode, reach, work, best, gives_up=not is_small)
    problem.proven = searched.exhausted or (searched.finished and reach <= MOST_OPERATIONS)


def _is_beaten(problem: RestoreProblem, plan: Plan) -> bool:
    best = problem.best()
    return best is not None and best.rank() < plan.rank()
