"""Searching for the states that no other beats on both loss and outages, with unlimited back-feed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.local import EQUAL_COST, EQUAL_VIOLATION
from pp_reconfig.reliability.charges import Charges
from pp_reconfig.runtime.random_streams import stream

Point = tuple[float, float]  # loss, and outages

_RATIOS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)  # of the outages to the loss, as given
# For each mixture. More and longer ones fill the front better, and every study with costs waits for them.
_ANNEALINGS = 2
_ROUNDS = 100
_HOT = 0.3
_COLD = 1e-4
_WORK_FOR_NEIGHBOURS = 1e6  # in nodes solved
_REACH = 2


def unbeaten(points: Mapping[State, Point], operations: Callable[[State], Any]) -> list[State]:
    """By rising loss. Of equal states, the one with the fewest operations."""
    front: list[State] = []
    for state in sorted(points, key=points.__getitem__):
        if front:
            (loss, outages) = points[state]
            (last_loss, last_outages) = points[front[-1]]
            has_loss = abs(loss - last_loss) <= EQUAL_COST * abs(last_loss)
            has_outages = abs(outages - last_outages) <= EQUAL_COST * abs(last_outages)
            if has_loss and has_outages:
                front[-1] = min(front[-1], state, key=operations)
            if has_outages or outages > last_outages:
                continue
            if has_loss:
                front.pop()
        front.append(state)
    return front


class FrontSearch:
    """Anneal on several mixtures of the two, and then widen the front by exchanges."""

    def __init__(self, problem: ReconfigProblem, charges_at: Callable[[float], Charges]) -> None:
        """`charges_at` gives the outages times a factor, with free operations."""
        self._problem = problem
        self._space = problem.space
        self._charges_at = charges_at
        self._outages = charges_at(1.0)
        self._most_violation = problem.scores[problem.best].violation * (1 + EQUAL_VIOLATION)
        self.points: dict[State, Point] = {}  # of the states that meet the limits as well as the best does

    def search(self, rng: np.random.Generator) -> None:
        problem = self._problem
        self._note(problem, problem.scores)
        if problem.complete or not problem.start or not self.points:
            return
        state = problem.best
        ratio = abs(self.points[state][0]) / (self._outages.switched or np.inf)
        for factor in _RATIOS if ratio else ():
            if problem.budget.spent():
                return
            state = self._anneal(self._another(self._charges_at(factor * ratio)), state, rng)
        self._widen(self._another(None))

    def front(self) -> list[State]:
        return unbeaten(self.points, self._space.operations)

    def _another(self, charges: Charges | None) -> ReconfigProblem:
        space = self._space.minimising(replace(self._space.objective, charges=charges))
        return ReconfigProblem(space, self._problem.loading, self._problem.budget)

    def _anneal(self, problem: ReconfigProblem, start: State, rng: np.random.Generator) -> State:
        random = stream(rng)
        exchanger = problem.exchanger
        exchanger.descend(start, width=2, margin=0.02)
        for _ in range(_ANNEALINGS):
            scale = exchanger.freeze(start)
            exchanger.anneal(_HOT * scale, _COLD * scale, _ROUNDS, random)
            exchanger.descend(exchanger.state, width=2, margin=0.02, passes=5)
        problem.collect(exchanger)
        self._note(problem, problem.scores)
        return problem.best

    def _widen(self, problem: ReconfigProblem) -> None:
        widened = set()
        while waiting := [state for state in self.front() if state not in widened]:
            for state in waiting[:: 1 + len(waiting) // 8]:
                work = problem.evaluations * problem.exchanger.exchange_work
                if work > _WORK_FOR_NEIGHBOURS or problem.budget.spent():
                    return
                widened.add(state)
                problem.exchanger.settle(state)
                near = [
                    other for other in problem.exchanger.neighbours(state, _REACH) if other not in self.points
                ]
                problem.score_all(near)
                self._note(problem, near)

    def _note(self, problem: ReconfigProblem, states: Iterable[State]) -> None:
        for state in states:
            if (
                state not in self.points
                and (score := problem.scores[state]).violation <= self._most_violation
            ):
                closed = self._space.closed(state)
                self.points[state] = (
                    score.cost - problem.space.objective.charge(closed),
                    self._outages.of(closed),
                )
