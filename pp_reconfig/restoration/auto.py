"""The default method: a guided search by number of operations, a local search beyond its reach, and a proof."""

from dataclasses import dataclass

import numpy as np

from pp_reconfig.restoration import enumeration
from pp_reconfig.restoration.branching import GUIDED, MONOTONE
from pp_reconfig.restoration.problem import MOST_OPERATIONS, Plan, Problem

_FEW_LINKS = 14  # with no more, enumeration is quick whatever the limits
_WORK_PER_TIE = 100_000
_MOST_TIES = 40
_LOCAL_REACH = 7


@dataclass(frozen=True)
class Auto:
    """The default method has nothing to set."""


def search(problem: Problem, params: Auto, rng: np.random.Generator) -> None:
    sections = problem.sections
    if sections.movable.sum() <= _FEW_LINKS:
        enumeration.search(problem, enumeration.Enumerate(), rng)
        return
    work, one_end = _allowance(problem), _one_end_of_each_line(problem)
    if not _deepen(problem, one_end, work):
        _improve(problem, one_end, work)
        _shorten(problem, one_end, work / 2)
    _choose_ends(problem)
    _prove(problem, work)


def _allowance(problem: Problem) -> float:
    """The work of one phase. It grows with the ties, as the choice does, and with the size of one sweep."""
    ties = int((~problem.sections.given).sum())
    solved = problem.gauge.network.node_count * len(problem.gauge.loading.weight)
    return min(ties, _MOST_TIES) * _WORK_PER_TIE * max(1.0, solved / 1000) ** 0.5


def _one_end_of_each_line(problem: Problem) -> np.ndarray:
    """By link: all but the dearer of the closed switches on one line, which differ only by its charging."""
    sections = problem.sections
    closed = np.flatnonzero(sections.given & sections.movable)
    closed = closed[np.argsort(sections.cost[closed], kind="stable")]
    first = np.unique(problem.gauge.network.edges.owner[sections.edge[closed]], return_index=True)[1]
    chosen = ~sections.given
    chosen[closed[first]] = True
    return chosen


def _deepen(problem: Problem, only: np.ndarray, work: float) -> bool:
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


def _improve(problem: Problem, only: np.ndarray, work: float) -> None:
    """Search around the best plan for one that supplies more, ever further while none is found."""
    until, reach = problem.work + work, 2
    while (best := problem.best()) and not best.complete and reach <= _LOCAL_REACH:
        more = best._replace(cost=-np.inf)
        searched = problem.search(GUIDED, reach, until - problem.work, more, start=best.state, only=only)
        if not searched.finished:
            return
        reach = 2 if _is_beaten(problem, best) else reach + 1


def _shorten(problem: Problem, only: np.ndarray, work: float) -> None:
    """Take back one closing of the best plan at a time, and look for a cheaper way to supply its island."""
    until, sections = problem.work + work, problem.sections
    for reach in (1, 3):
        tried = np.zeros(len(only), dtype=bool)
        while (best := problem.best()) and (left := best.state & ~sections.given & ~tried).any():
            tie = np.arange(len(only)) == left.argmax()
            problem.search(
                GUIDED, reach, until - problem.work, best, start=best.state & ~tie, only=only & ~tie
            )
            tried |= tie


def _choose_ends(problem: Problem) -> None:
    """Try the other switches of the lines that the best plan opens."""
    best, sections = problem.best(), problem.sections
    if best is not None:
        owner = problem.gauge.network.edges.owner[sections.edge]
        moved = best.state != sections.given
        for link in np.flatnonzero(moved & sections.given):
            for other in np.flatnonzero((owner == owner[link]) & sections.movable & best.state):
                state = best.state.copy()
                state[[link, other]] = True, False
                problem.offer(state)
            best = problem.best() or best


def _prove(problem: Problem, work: float) -> None:
    """Rule out every better plan, taking nothing for granted that does not hold in this grid."""
    best = problem.best()
    reach = problem.reach_to_beat(best)
    if reach <= 0:
        problem.proven = True
        return
    mode = problem.safe_mode
    searched = problem.search(mode, reach, work * (4 if mode == MONOTONE else 0.25), best)
    problem.proven = searched.exhausted or (searched.finished and reach <= MOST_OPERATIONS)


def _is_beaten(problem: Problem, plan: Plan) -> bool:
    best = problem.best()
    return best is not None and best.rank() < plan.rank()
