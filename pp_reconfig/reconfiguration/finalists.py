"""The best distinct states of a search, put to the user's own check."""

from collections.abc import Callable, Iterator
from functools import cache

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.local import EQUAL_COST

Check = Callable[[State], bool]

_MOST_REJECTIONS = 150  # among the best states, and again on the way up from the grid as given
# In nodes solved. More looks further from a rejected state, and each rejection takes longer.
_WORK_FOR_NEIGHBOURS = 2e5


def finalists(problem: ReconfigProblem, count: int, check: Check | None = None) -> list[State]:
    """Up to `count` states, best first. None of them is another's twin, and all pass `check`."""
    if check is None:
        return _distinct(problem, iter(problem.ranked()), count)
    passes = cache(check)
    chosen = _distinct(problem, _passing(problem, passes), count)
    if not (chosen and problem.scores[chosen[0]].feasible) and passes(problem.start):
        chosen = _distinct(problem, iter(problem.ranked({*chosen, *_climb(problem, passes)})), count)
    return chosen


def _distinct(problem: ReconfigProblem, ranked: Iterator[State], count: int) -> list[State]:
    """Twins cost the same, or open the same branches at other ends."""
    chosen: dict[frozenset[int], State] = {}
    last = None
    for state in ranked:
        score = problem.scores[state]
        is_equal = last is not None and abs(score.cost - last) <= EQUAL_COST * abs(last)
        if not is_equal and (score.converged or not chosen):
            chosen.setdefault(problem.space.open_branches(state), state)
            last = score.cost
        if len(chosen) == count:
            break
    return list(chosen.values())


def _passing(problem: ReconfigProblem, passes: Check) -> Iterator[State]:
    """The states that pass, best first. Each that fails brings its neighbours into the running."""
    tried: set[State] = set()
    queue = problem.ranked()[::-1]
    rejected = 0
    found = False
    while queue and rejected < (_MOST_REJECTIONS // 10 if found else _MOST_REJECTIONS):
        tried.add(state := queue.pop())
        if problem.scores[state].converged and passes(state):
            rejected = rejected if found else 0
            found = True
            yield state
        elif problem.budget.spent() and rejected:
            return
        else:
            rejected += 1
            if not (found or problem.complete):
                queue = problem.ranked(
                    {*queue[-2 * _MOST_REJECTIONS :], *scored_neighbours(problem, state)} - tried
                )[::-1]


def _climb(problem: ReconfigProblem, passes: Check) -> list[State]:
    """From the grid as given, take the best exchange that passes, for as long as there is one."""
    path = [problem.start]
    rejected = 0
    while not problem.budget.spent():
        for state in problem.ranked(scored_neighbours(problem, path[-1])):
            if rejected == _MOST_REJECTIONS or not problem.scores[state].beats(problem.scores[path[-1]]):
                return path
            if passes(state):
                path.append(state)
                break
            rejected += 1
        else:
            break
    return path


def scored_neighbours(problem: ReconfigProblem, state: State) -> list[State]:
    """The scored states one exchange away; on a large grid, those near the open points."""
    exchanger = problem.exchanger
    reach = max(1, int(_WORK_FOR_NEIGHBOURS / (2 * max(len(state), 1) * exchanger.exchange_work)))
    exchanger.settle(state)
    found = exchanger.neighbours(state, reach)
    problem.score_all(found)
    return found
