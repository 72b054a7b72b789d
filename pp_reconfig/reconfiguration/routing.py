"""The best state that can be reached. The way to a search's best may break a limit, or interrupt somebody."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pp_reconfig.model.loops import State
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.finalists import scored_neighbours
from pp_reconfig.reconfiguration.order import STOPS_SHORT, STOPS_SHORT_OF_INTERRUPTING, ExchangeOrder, Route
from pp_reconfig.reconfiguration.problem import ReconfigProblem

Ranking = Callable[[list[State]], list[State]]  # best first

# Both are in exchanges times nodes. More finds better states behind a blocked way, and costs only where one is.
_WORK_FOR_ROUTES = 5e5
_WORK_FOR_DETOURS = 2e5
_LEAST_NODES = 400  # an exchange on a smaller grid takes no less time


class Ordered(NamedTuple):
    """An answer with its way."""

    states: list[State]  # the answer, then its alternatives
    route: Route
    uninterrupted: State | None  # the best that interrupts nobody, if the route does
    notes: list[str]


class Routing:
    """Orders the best of some states, or what comes nearest to it."""

    def __init__(self, problem: ReconfigProblem, ranked: Ranking, is_wanted: Callable[[State], bool]) -> None:
        self._problem = problem
        self._space = problem.space
        self._ranked = ranked
        self._is_wanted = is_wanted
        self._exchange_work = max(problem.space.flow_work, _LEAST_NODES)

    def order(self, states: list[State], rules: OperatingRules) -> Ordered:
        """`states` are the finalists, the best first."""
        route = self.best_route(states, rules)
        uninterrupted = None
        if rules.may_interrupt and (
            route.interrupts or (rules.closed_transition and route.reached != states[0])
        ):
            quiet = self.best_route(states, rules.closed_only())
            if rules.closed_transition and self._is_as_good(quiet.reached, route.reached):
                route = quiet
            if route.interrupts:
                uninterrupted = quiet.reached
        if route.reached == states[0]:
            return Ordered(states, route, uninterrupted, [])
        scores = self._problem.scores
        worse = [state for state in states[1:] if scores[route.reached].beats(scores[state])]
        note = STOPS_SHORT if rules.may_interrupt else STOPS_SHORT_OF_INTERRUPTING
        return Ordered([route.reached, *worse], route, uninterrupted, [note])

    def _is_as_good(self, state: State, other: State) -> bool:
        return state == other or (self._is_wanted(state) and self._ranked([state, other])[0] == state)

    def best_route(self, states: list[State], rules: OperatingRules) -> Route:
        first = self._order(states[0], rules).route()
        if first.reached == states[0]:
            return first
        routes = {first.reached: first}
        work = len(first.stages) * self._exchange_work
        for state in self._further_targets(states, rules, routes):
            if work > _WORK_FOR_ROUTES:
                break
            route = self._order(state, rules).route()
            routes.setdefault(route.reached, route)
            work += (1 + len(route.stages)) * self._exchange_work
        self._problem.score_all(list(routes))
        if wanted := list(filter(self._is_wanted, routes)):
            return routes[self._ranked(wanted)[0]]
        return self._order(states[0], rules).route(may_stop=False)

    def _further_targets(
        self, states: list[State], rules: OperatingRules, routes: dict[State, Route]
    ) -> Iterator[State]:
        """The states that might beat all that the `routes` reach so far."""
        problem = self._problem

        def is_worth_trying(state: State) -> bool:
            score = problem.score(state)
            rivals = (other for other in routes if not score.beats(problem.score(other)))
            return state not in routes and not any(map(self._is_wanted, rivals)) and self._is_wanted(state)

        starts = [*routes] if self._space.is_meshed else [*routes, problem.start]
        ends = (self._by_allowed_exchanges(start, rules) for start in dict.fromkeys(starts))
        yield from filter(is_worth_trying, ends)
        yield from filter(is_worth_trying, states[1:])
        if problem.complete:
            yield from filter(is_worth_trying, problem.ranked())
        if not self._space.is_meshed:
            yield from filter(is_worth_trying, [problem.start])

    def _by_allowed_exchanges(self, state: State, rules: OperatingRules) -> State:
        """Take the best exchange that the rules allow, for as long as one gains."""
        problem = self._problem
        order = self._order(state, rules)
        refused: set[frozenset[int]] = set()
        trials = int(_WORK_FOR_DETOURS / self._exchange_work)
        while trials > 0 and not problem.budget.spent():
            score = problem.score(state)
            near = problem.ranked(scored_neighbours(problem, state))
            for other in (other for other in near if problem.scores[other].beats(score)):
                exchange = frozenset(state).symmetric_difference(other)
                if exchange in refused or trials <= 0:
                    continue
                trials -= 1
                if order.allows_exchange(state, other):
                    state = other
                    break
                refused.add(exchange)
            else:
                break
        return state

    def _order(self, state: State, rules: OperatingRules) -> ExchangeOrder:
        space = self._space
        positions = space.setpoints.given, self._problem.positions
        return ExchangeOrder(space, rules, space.network.edges.closed, state, positions, space.max_operations)
