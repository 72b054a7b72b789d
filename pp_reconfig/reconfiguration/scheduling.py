"""A state for each step: gather a pool of good states, route through it, and improve the pool along the route."""

import copy
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.representatives import critical_steps
from pp_reconfig.flow.sweep.figures import DIVERGED, LOSS, VIOLATION
from pp_reconfig.model.errors import counted
from pp_reconfig.model.loops import State
from pp_reconfig.model.methods import Auto
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.methods import auto
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive
from pp_reconfig.reconfiguration.search.switching_times import cheapest_path
from pp_reconfig.reconfiguration.setpoint_schedule import Pair, SetpointPool

_WORK = 2e8  # in nodes solved, for the whole pool on all steps
# The least and the most states. A larger pool may hold a cheaper route, and routing grows with its square.
_POOL_SIZES = (12, 400)
_MOST_SEARCHES = 24  # for single steps, and again for the spans of a route
# The picks by which an open point moves, and the states that replace a barred one.
_NEAR = 3
_STAND_INS = 4
# Of improving the pool along the route. Each takes a few short searches.
_ROUNDS = 3
# Each lets settings move a little further, and takes one more routing.
_ROUNDS_FOR_SETPOINTS = 12
# Large against any real violation, but leaving those their digits.
_UNSOLVED = DIVERGED / 1e3
_BARRED = DIVERGED / 1e4


class Timetable(NamedTuple):
    """The state and the setpoints of each step."""

    route: np.ndarray  # by step: its state's place in the pool
    positions: np.ndarray  # [step, chosen device]


class Scheduler:
    """Searches for the timetable of least cost."""

    def __init__(self, period: Period, operation_cost: float, rng: np.random.Generator) -> None:
        self._period = period
        self._space = period.space
        self._price = operation_cost
        self._rng = rng
        flow_work = len(period.timeline) * self._space.state_work
        self._room = int(np.clip(_WORK / flow_work, *_POOL_SIZES))
        self.pool: list[State] = []
        self._complete = False
        self._barred: dict[State, np.ndarray] = {}  # by step
        self._setpoints: SetpointPool
        self.whole: ReconfigProblem  # the search for one state that holds throughout

    def solve(self) -> Timetable:
        self._setpoints = SetpointPool(self._period)
        return self._with_setpoints(self._gather())

    def copy(self) -> "Scheduler":
        """One whose pool and bars may grow apart from these."""
        other = copy.copy(self)
        other.pool = list(self.pool)
        other._barred = dict(self._barred)
        return other

    def bar(self, steps: dict[State, np.ndarray]) -> bool:
        """Keep states from the marked steps from now on. False if all of that is known."""
        new = {state: own for state, own in steps.items() if (own & ~self.barred_at(state)).any()}
        for state, own in new.items():
            self._barred[state] = self.barred_at(state) | own
            if not self._complete:  # its best neighbours come into the running
                near = self.whole.exchanger.neighbours(state, _NEAR)
                self.whole.score_all(near)
                self.pool += [other for other in self.whole.ranked(near) if other not in self.pool][
                    :_STAND_INS
                ]
        return bool(new)

    def reroute(self) -> Timetable:
        return self._with_setpoints(self._route())

    def figures(self, states: list[State]) -> list[np.ndarray]:
        """[step, figure] of each state, with any chosen setpoints at their best for each step."""
        return self._setpoints.unbound(states) if self._space.setpoints else self._period.of(states)

    def _gather(self) -> np.ndarray:
        """Fill the pool, and give the route through it."""
        period = self._period
        # The same search as `reconfigure`, so that a schedule never loses to holding that state.
        whole = self.whole = period.search(partial(self._search, effort=1.0))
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

    def _figures_along(self, route: np.ndarray) -> np.ndarray:
        return np.stack(self.figures(self.pool[: route.max() + 1]))[route, np.arange(len(route))]

    def note(self) -> str:
        if self._complete and self._space.setpoints and not self._setpoints.is_complete:
            return f"The schedule was chosen among all {counted(len(self.pool), 'state')}, at some good setpoints."
        if self._complete:
            return (
                f"The schedule was chosen among all {counted(len(self.pool), 'radial state')} within reach."
            )
        return f"The schedule is the best through a pool of {counted(len(self.pool), 'good state')}."

    def _route(self) -> np.ndarray:
        return self._cheapest(self.figures(self.pool), np.arange(len(self.pool)))

    def _with_setpoints(self, route: np.ndarray) -> Timetable:
        """Route again through pairs of a state and a setting, and add pairs near the route while it changes."""
        pool = self._setpoints
        if not self._space.setpoints:
            return Timetable(route, np.zeros((len(route), 0)))
        pairs = pool.first_pairs(self.pool, route)
        last = None
        for left in range(_ROUNDS_FOR_SETPOINTS, -1, -1):
            places = np.array([place for place, _ in pairs])
            route = self._cheapest(pool.figures(self.pool, pairs), places, pool.settings(pairs))
            chosen: list[Pair] = [pairs[number] for number in route]
            if pool.is_complete or chosen == last or not left or self._period.budget.spent():
                break
            pairs = pool.pairs_near(pairs, route, len(self.pool))
            last = chosen
        return Timetable(
            places[route], pool.refined(self.pool, places[route], pool.positions(self.pool, pairs, route))
        )

    def _cheapest(
        self, tables: list[np.ndarray], places: np.ndarray, settings: np.ndarray | None = None
    ) -> np.ndarray:
        """For each step, one of some candidates. Each has its figures, a place in the pool, and maybe a setting."""
        figures = np.stack(tables, axis=1)
        setpoints = self._space.setpoints
        violation = np.where(np.isnan(figures[:, :, LOSS]), _UNSOLVED, figures[:, :, VIOLATION])
        if self._barred:
            violation += _BARRED * np.column_stack([self.barred_at(self.pool[place]) for place in places])
        cost = self._space.objective.costs(figures, self._period.timeline.weight[:, None])
        closed = np.array([self._space.closed(state) for state in self.pool])
        moves = closed.any(axis=0) != closed.all(axis=0)
        each = self._space.edge_operations
        distance = np.array(
            [(closed[:, moves] != row) @ each[moves] for row in closed[:, moves]], dtype=np.int64
        )[np.ix_(places, places)]
        first = ((closed != self._space.network.edges.closed) @ each)[places]
        if settings is not None:
            distance += setpoints.steps_between(settings[:, None], settings)
            first += setpoints.steps_between(setpoints.given, settings)
        return cheapest_path(violation, cost, distance, first, self._price, self._space.max_operations)

    def barred_at(self, state: State) -> np.ndarray:
        return self._barred.get(state, np.zeros(len(self._period.timeline), dtype=bool))

    def _improvements(self, whole: ReconfigProblem, route: np.ndarray) -> Iterable[State]:
        """States for steps that still break a limit, for the steps of each state, and for part of each change."""
        violation = self._figures_along(route)[:, VIOLATION] % DIVERGED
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
        exchanger = problem.exchanger
        way = []
        if state != target:
            exchanger.freeze(state)
            wanted = np.isin(np.arange(len(problem.loops.pick_edge)), target)
            while exchanger.state != target:
                exchanger.take(*exchanger.exchanges_towards(wanted)[0, 1:].tolist())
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
