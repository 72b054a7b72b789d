"""Taking from one good state each part in which it is better than another."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from pp_reconfig.model.graph import DisjointSets
from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.scorer import Score, by_merit


def differences(problem: ReconfigProblem, state: State, other: State) -> list[set[int]]:
    """The picks in which two states differ, in groups such that flipping any groups gives a radial state."""
    ties = set(state) - set(other)
    wanted = set(other) - set(state)
    problem.exchanger.stand_at(state)
    linked = DisjointSets()
    for loop, tie in enumerate(state):
        if tie in ties:
            for pick in wanted.intersection(problem.exchanger.loop_picks(loop)):
                linked.join(tie, pick)
    groups = defaultdict(set)
    for pick in sorted(ties | wanted):
        groups[linked.find(pick)].add(pick)
    return list(groups.values())


def recombine(problem: ReconfigProblem, state: State, other: State) -> None:
    """From each of two states, flip groups of their differences while that helps.

    Going from both sides keeps a set of groups that pays only as a whole.
    """
    groups = differences(problem, state, other)
    for start in (state, other) if len(groups) > 1 else ():
        blend = Blend(problem, start, groups)
        while blend.improve():
            pass
        problem.score(blend.state())
    problem.score(other)


class Blend:
    """A state in which groups are flipped. It is an array, since a large grid has thousands of open picks."""

    def __init__(self, problem: ReconfigProblem, start: State, groups: list[set[int]]) -> None:
        self._problem = problem
        self._picks = np.array(start)
        place = {pick: loop for loop, pick in enumerate(start)}
        self._loops = [np.array([place[pick] for pick in group if pick in place]) for group in groups]
        self._others = [np.array([pick for pick in group if pick not in place]) for group in groups]
        self.score = problem.peek(self._picks[None], self._picks)[0]

    def state(self, flipped: Iterable[int] = ()) -> State:
        return tuple(sorted(self._with(flipped).tolist()))

    def offers(self) -> list[Score]:
        """The score with each group flipped alone."""
        return self._problem.peek(
            np.array([self._with([group]) for group in range(len(self._loops))]), self._picks
        )

    def improve(self) -> bool:
        """Flip all groups that pay alone, or the best of them if that is better. False if none does."""
        offers = self.offers()
        if not (paying := [group for group, offer in enumerate(offers) if self._pays(offer)]):
            return False
        best = min(paying, key=lambda group: by_merit(offers[group]))
        while len(paying) > 1:
            together = self._problem.peek(self._with(paying)[None], self._picks)[0]
            if self._pays(together) and together.beats(offers[best]):
                return self._flip(paying, together)
            paying = sorted(paying, key=lambda group: by_merit(offers[group]))[: len(paying) // 2]
        return self._flip([best], offers[best])

    def _pays(self, offer: Score) -> bool:
        cap = self._problem.space.max_operations
        return offer.beats(self.score) and (cap is None or offer.operations <= cap)

    def _with(self, flipped: Iterable[int]) -> np.ndarray:
        picks = self._picks.copy()
        for group in flipped:
            picks[self._loops[group]] = self._others[group]
        return picks

    def _flip(self, groups: list[int], score: Score) -> bool:
        picks = self._with(groups)
        for group in groups:
            self._others[group] = self._picks[self._loops[group]]
        self._picks = picks
        self.score = score
        return True
