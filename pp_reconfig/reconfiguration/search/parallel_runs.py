"""Runs that go side by side, and whose outcomes are merged into the best state."""

from collections.abc import Callable, Iterator

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.reconfiguration.search.ladder import Ladder
from pp_reconfig.reconfiguration.search.recombination import recombine
from pp_reconfig.runtime.threads import on_all_cores

BATCH = 4  # runs, whatever the number of cores
# What a flow costs beyond its nodes. More ends the search of a small grid sooner.
_WORK_OF_CALL = 500

Run = Callable[[Exchanger, State, np.random.Generator], list[State]]


class Runner:
    """Makes a batch of runs at a time, on all cores."""

    def __init__(self, problem: ReconfigProblem, rng: np.random.Generator) -> None:
        self.problem = problem
        self.rng = rng
        self._exchangers = [Exchanger(problem.space, problem.loading, problem.leniency) for _ in range(BATCH)]
        cap = problem.space.max_operations
        self._ladder = None if cap is None else Ladder(problem, cap)
        self._merged: set[int] = set()

    def run(self, runs: list[tuple[Run, State]]) -> None:
        """Each run from its own state."""
        problem = self.problem
        before = self.problem.best
        problem.exchanger.freeze(before)
        for exchanger in self._exchangers:
            exchanger.share(problem.exchanger)
        tasks = list(zip(runs, self._exchangers, self.rng.spawn(len(runs)), strict=False))
        outcomes = list(on_all_cores(_run, tasks))
        for exchanger in self._exchangers:
            problem.collect(exchanger)
        for (_, start), states in zip(runs, outcomes, strict=True):
            for state in states:
                is_apart = self._ladder and start not in (before, problem.start)
                self._merge(start if is_apart else problem.best, state)
        for state in self._ladder.states()[1:] if self._ladder else ():
            self._merge(problem.best, state)
        if problem.best != before:
            descend(problem)

    def some_rung(self) -> State:
        """One of the best states near the cap on operations."""
        states = self._ladder.states() if self._ladder else [self.problem.best]
        return states[self.rng.integers(len(states))]

    def batches(self, text: str, *, runs: float, work: float) -> Iterator[None]:
        """Go on until there were enough runs, the work is used up or the budget is spent."""
        done = 0.0
        made = 0
        before = self._work()
        while done < 1 and not self.problem.budget.spent():
            self.problem.budget.progress(done, text)
            yield
            made += BATCH
            done = max(made / runs, (self._work() - before) / work)

    def _merge(self, state: State, other: State) -> None:
        if (key := hash((state, other))) not in self._merged:
            self._merged.add(key)
            if self._ladder:
                self._ladder.merge(state, other)
            else:
                recombine(self.problem, state, other)

    def _work(self) -> float:
        problem = self.problem
        frozen = sum(exchanger.work for exchanger in (problem.exchanger, *self._exchangers))
        return frozen + problem.evaluations * (problem.exchanger.exchange_work + _WORK_OF_CALL)


def _run(task: tuple[tuple[Run, State], Exchanger, np.random.Generator]) -> list[State]:
    (run, start), exchanger, rng = task
    return run(exchanger, start, rng)


def descend(problem: ReconfigProblem, width: int = 2, margin: float = 0.02) -> None:
    """Finish the best state with exact flows."""
    if not problem.budget.spent():
        problem.exchanger.descend(problem.best, width, margin)
        problem.collect(problem.exchanger)
