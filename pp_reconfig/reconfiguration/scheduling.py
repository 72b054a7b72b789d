"""A state for each step: gather a pool of good states, route through it, and improve the pool along the route."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED, LOSS, VIOLATION
from pp_reconfig.model.errors import counted
from pp_reconfig.model.loops import State
from pp_reconfig.model.methods import Auto
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.methods import auto
from pp_reconfig.reconfiguration.period import Period, critical_steps
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive
from pp_reconfig.reconfiguration.search.switching_times import cheapest_path

_WORK = 2e8  # in nodes solved, for the whole pool on all steps
_POOL_SIZES = (12, 400)
_MOST_SEARCHES = 24  # for single steps, and again for the spans of a route
_ROUNDS = 3


class Scheduler:
    def __init__(self, period: Period, operation_cost: float, rng: np.random.Generator) -> None:
        self._period, self._space, self._price, self._rng = period, period.space, operation_cost, rng
        flow_work = len(period.timeline) * self._space.flow_work
        self._room = int(np.clip(_WORK / flow_work, *_POOL_SIZES))
        self.pool: list[State] = []
        self._complete = False

    def solve(self) -> np.ndarray:
        """For each step, its state's place in the pool."""
        period = self._period
        # The same search as `reconfigure`, so that a schedule never loses to holding that state.
        whole = period.search(partial(self._search, effort=1.0))
        held = period.ranked(finalists(whole, period.finalist_count))
        self.pool = list(dict.fromkeys([whole.start, held[0]]))
        if exhaustive.state_count(whole) <= self._room:
            self.pool = list(dict.fromkeys([*self.pool, *exhaustive.all_states(whole)]))
            self._complete = True
            return self._route()
        self._add(self._between(whole, whole.start, held[0]), share=0.25)
        some = [*critical_steps(period.given), *period.representatives(period.sound)]
        steps = period.sound if len(period.sound) <= _MOST_SEARCHES else dict.fromkeys(some)
        self._add((self._best_for(np.array([step])) for step in steps), share=0.6)
        self._add(held, share=0.7)
        route = self._route()
        for _ in range(_ROUNDS):
            size = len(self.pool)
            self._add(self._improvements(whole, route))
            if len(self.pool) == size:
                break
            route = self._route()
        return route

    def figures_along(self, route: np.ndarray) -> np.ndarray:
        """[step, figure] of a route."""
        return np.stack(self._period.of(self.pool[: route.max() + 1]))[route, np.arange(len(route))]

    def note(self) -> str:
        if self._complete:
            return (
                f"The schedule was chosen among all {counted(len(self.pool), 'radial state')} within reach."
            )
        return f"The schedule is the best through a pool of {counted(len(self.pool), 'good state')}."

    def _route(self) -> np.ndarray:
        figures = np.stack(self._period.of(self.pool), axis=1)
        unsolved = np.isnan(figures[:, :, LOSS])
        # Large against any real violation, and small enough to leave those their digits.
        violation = np.where(unsolved, DIVERGED / 1e3, figures[:, :, VIOLATION])
        cost = self._space.objective.costs(figures, self._period.timeline.weight[:, None])
        closed = np.array([self._space.closed(state) for state in self.pool])
        moves, each = closed.any(axis=0) != closed.all(axis=0), self._space.edge_operations
        distance = np.array(
            [(closed[:, moves] != row) @ each[moves] for row in closed[:, moves]], dtype=np.int64
        )
        first = (closed != self._space.network.edges.closed) @ each
        return cheapest_path(violation, cost, distance, first, self._price, self._space.max_operations)

    def _improvements(self, whole: ReconfigProblem, route: np.ndarray) -> Iterable[State]:
        """States for steps that still break a limit, for the steps of each state, and for part of each change."""
        violation = self.figures_along(route)[:, VIOLATION] % DIVERGED
        for step in np.argsort(-violation)[: min(3, np.count_nonzero(violation))]:
            yield self._best_for(np.array([step]))
        for place in np.argsort(-np.bincount(route))[:_MOST_SEARCHES]:
            if len(steps := np.intersect1d(np.flatnonzero(route == place), self._period.sound)):
                yield self._best_for(steps)
        for before, after in dict.fromkeys(pairwise([0, *route.tolist()])):
            yield from self._between(whole, self.pool[before], self.pool[after])
            yield from self._between(whole, self.pool[after], self.pool[before])

    def _best_for(self, steps: np.ndarray) -> State:
        problem = self._period.problem_at(self._period.representatives(steps))
        problem.score_all(self.pool)
        self._search(problem, effort=0.25)
        return problem.best

    def _search(self, problem: ReconfigProblem, effort: float) -> None:
        if problem.start:
            auto.search(problem, Auto(effort=effort), self._rng)

    def _between(self, problem: ReconfigProblem, state: State, target: State) -> list[State]:
        """The states on the way from one to another, the most saving exchange first."""
        exchanger, way = problem.exchanger, []
        if state != target:
            exchanger.freeze(state)
            while exchanger.state != target:
                exchanger.take(*exchanger.exchanges_towards(target)[0])
                way.append(exchanger.state)
        return list(filter(self._space.allows, way))

    def _add(self, states: Iterable[State], *, share: float = 1.0) -> None:
        """Take states into the pool until it fills `share` of its room. No more than those are asked for."""
        pending = iter(states)
        while len(self.pool) < share * self._room and not self._period.budget.spent():
            if (state := next(pending, None)) is None:
                return
            if state not in self.pool:
                self.pool.append(state)
