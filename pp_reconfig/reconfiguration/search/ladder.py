"""Under a cap on operations: the best state for each number of them near the cap, on both sides of it.

The best state within a cap is seldom one exchange from the next best: an operation has to be given up in one place to
be spent in another. The states beside it hold such parts, and a knapsack puts them together.
"""

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.recombination import Blend, differences
from pp_reconfig.reconfiguration.search.scorer import Score

_REACH = 6  # operations, to either side of the cap


class Ladder:
    """The best state for each number of operations."""

    def __init__(self, problem: ReconfigProblem, cap: int) -> None:
        self._problem = problem
        self._cap = cap
        self._rungs: dict[int, tuple[Score, State]] = {}

    def states(self) -> list[State]:
        """Those that no state of fewer operations beats, and the problem's best."""
        found: list[tuple[Score, State]] = []
        for _, (score, state) in sorted(self._rungs.items()):
            if not found or score.beats(found[-1][0]):
                found.append((score, state))
        return list(dict.fromkeys([self._problem.best, *(state for _, state in found)]))

    def merge(self, state: State, other: State) -> None:
        """Offer each blend of two states that would be the best of its rung, if the effects of its groups added up."""
        self._offer(other)
        groups = differences(self._problem, state, other)
        for start in (state, other) if len(groups) > 1 else ():
            blend = Blend(self._problem, start, groups)
            for score, chosen in _knapsack(blend.score, blend.offers(), self._cap + _REACH):
                if self._is_wanted(score):
                    self._offer(blend.state(group for group in range(len(groups)) if chosen >> group & 1))

    def _rung(self, score: Score) -> int:
        return max(score.operations, self._cap - _REACH)

    def _is_wanted(self, score: Score) -> bool:
        known = self._rungs.get(self._rung(score))
        return score.operations <= self._cap + _REACH and (known is None or score.beats(known[0]))

    def _offer(self, state: State) -> None:
        problem = self._problem
        score = problem.score(state) if problem.space.allows(state) else problem.peek(np.array([state]))[0]
        if self._is_wanted(score):
            self._rungs[self._rung(score)] = score, state


def _knapsack(present: Score, offers: list[Score], most: int) -> list[tuple[Score, int]]:
    """For each number of operations up to the `most`, the best sum of offers, and which those are, as bits."""
    best = {present.operations: (present.violation, present.cost, 0)}
    for group, offer in enumerate(offers):
        eases = present.violation - offer.violation
        saves = present.cost - offer.cost
        added = offer.operations - present.operations
        bit = 1 << group
        for operations, (violation, cost, chosen) in list(best.items()):
            option = max(violation - eases, 0.0), cost - saves, chosen | bit
            best[operations + added] = min(option, best.get(operations + added, option))
    return sorted(
        (Score(*own[:2], operations), own[2]) for operations, own in best.items() if operations <= most
    )
