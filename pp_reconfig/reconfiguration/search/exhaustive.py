"""Counting the radial states, and scoring every one where they are few."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem

_MOST_EXCHANGES = 4  # beyond that there are always too many states
# States. More spare calls of the kernel, and the clock is read less often.
_BATCH = 2000


def _bundles(problem: ReconfigProblem) -> dict[int, list[int]]:
    """The picks by the fundamental loops that they lie on, as a bit mask. Picks of one mask are in series."""
    problem.exchanger.stand_at(problem.start)
    masks: dict[int, int] = defaultdict(int)
    for loop in range(len(problem.start)):
        for pick in problem.exchanger.loop_picks(loop):
            masks[pick] |= 1 << loop
    bundles = defaultdict(list)
    for pick, mask in masks.items():
        bundles[mask].append(pick)
    return bundles


def state_count(problem: ReconfigProblem) -> float:
    """About how many states `all_states` goes through."""
    return min(problem.space.state_count, _reach_count(problem))


def all_states(problem: ReconfigProblem) -> Iterator[State]:
    """Every radial state that `max_operations` allows."""
    if _reach_count(problem) < problem.space.state_count:
        return _within_reach(problem)
    return filter(problem.space.allows, _all_trees(problem))


def _reach_count(problem: ReconfigProblem) -> float:
    """n exchanges from the grid as given, taken up to k at a time. Infinite without a cap on operations."""
    exchanges = problem.space.spare(problem.start) // 2
    if problem.space.is_meshed or exchanges > _MOST_EXCHANGES:
        return np.inf
    choices = len(problem.exchanger.neighbours(problem.start))
    return sum(math.comb(choices, taken) for taken in range(exchanges + 1))


def _within_reach(problem: ReconfigProblem) -> Iterator[State]:
    seen = border = {problem.start: None}
    yield problem.start
    for _ in range(problem.space.spare(problem.start) // 2):
        border = {
            near: None for state in border for near in problem.exchanger.neighbours(state) if near not in seen
        }
        seen = seen | border
        yield from border


def _all_trees(problem: ReconfigProblem) -> Iterator[State]:
    """Every radial state: a set of picks is one if their loop masks are independent over GF(2)."""
    bundles = list(_bundles(problem).items())

    def extend(first: int, basis: list[int], chosen: list[list[int]]) -> Iterator[State]:
        if len(basis) == len(problem.start):
            yield from (tuple(sorted(picks)) for picks in product(*chosen))
            return
        for place in range(first, len(bundles) - len(problem.start) + len(basis) + 1):
            mask, picks = bundles[place]
            for vector in basis:
                mask = min(mask, mask ^ vector)
            if mask:
                yield from extend(place + 1, [*basis, mask], [*chosen, picks])

    return extend(0, [], [])


def search(problem: ReconfigProblem) -> None:
    states = all_states(problem)
    while batch := list(islice(states, _BATCH)):
        if problem.budget.spent():
            return
        problem.score_all(batch)
    problem.complete = True
