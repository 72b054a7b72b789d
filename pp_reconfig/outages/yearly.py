"""The yearly cost in `reconfigure`: its prices go into the search, and its finalists are judged as `Failures` says.

The search counts on unlimited back-feed. Limits can only add to that cost, so a state whose cost is above the best
judged one needs no judging.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pp_reconfig.answers.study_options import ReconfigureOptions
from pp_reconfig.flow.sweep.figures import LOSS
from pp_reconfig.model.loops import State
from pp_reconfig.outages.front import FrontSearch, unbeaten
from pp_reconfig.outages.prices import YearlyPrices, charges_of
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.scorer import Score, by_merit
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.reliability.effects import CUSTOMERS, FailureModel, FaultEffects, Indices
from pp_reconfig.reliability.state import FaultedState

if TYPE_CHECKING:
    from pp_reconfig.outages.backfeed import Backfeed

_ZONES_TO_JUDGE = 700  # for the finalists, and again for the tradeoff
# States. More may find a cheaper one, and each takes the restoration of its faults.
_FEWEST_JUDGED = 3


class Judged(NamedTuple):
    """The outages of one state."""

    indices: Indices
    outage_cost: float


class YearlyCost:
    """Judges the finalists of a search by their yearly cost, and finds the tradeoff around them."""

    def __init__(
        self,
        model: FailureModel,
        prices: YearlyPrices,
        space: RadialStates,
        period: Period | None,
        backfeed: "Backfeed | None",
        options: ReconfigureOptions,
    ) -> None:
        """`space` minimises the objective of these `prices`."""
        self.costs = prices.costs
        self._model = model
        self._space = space
        self._period = period
        self._options = options
        self.backfeed = backfeed
        self._prices = prices.of_outages
        self.prices_outages = bool(prices.of_outages.any())
        # What the outages of the tradeoff are measured in: their cost, or else SAIDI.
        self._measure = self._prices if self.prices_outages else np.eye(2)[CUSTOMERS] / (model.customers or 1)
        self.loss_price = prices.of_loss
        self._judged: dict[bytes, Judged] = {}
        self._problem: ReconfigProblem
        self._aside: ReconfigProblem  # scores the tradeoff, which so stays out of the search's history
        self._candidates: list[State] = []  # for the tradeoff
        self.is_in_doubt = False  # a state that was not judged might be cheaper than the answer

    def judge(self, closed: np.ndarray) -> Judged:
        if (key := closed.tobytes()) not in self._judged:
            indices = self._model.indices(self._effects(closed))
            self._judged[key] = Judged(indices, float(self._prices @ self._totals(indices)))
        return self._judged[key]

    @property
    def judged_count(self) -> int:
        return len(self._judged)

    def is_cheap_to_judge(self, closed: np.ndarray) -> bool:
        return self.backfeed is None or closed.tobytes() in self._judged

    def finalists(self, problem: ReconfigProblem, states: list[State], *, is_checked: bool) -> list[State]:
        """The search's finalists, led by the state of least yearly cost. None joins them past the user's check."""
        self._problem, self._aside = problem, ReconfigProblem(self._space, problem.loading, problem.budget)
        self._candidates = self._explore(problem)
        if not self.prices_outages:
            return states
        rivals = [] if is_checked or self._space.is_meshed else [problem.start]
        if not is_checked and problem.complete:
            rivals += problem.ranked()
        if not is_checked and self._options.has_default_method:  # a paper's method answers for itself
            rivals += self._candidates
        problem.score_all(rivals)
        ranked = self.ranked(list(dict.fromkeys([*states, *rivals])))
        return [ranked[0], *(state for state in ranked[1:] if state in states)]

    def ranked(self, states: list[State]) -> list[State]:
        """Best first. Those that were not judged come last."""
        scorer = self._period or self._problem
        order = scorer.ranked(states)
        if not self.backfeed:
            return order
        judged: dict[State, Score] = {}
        best = None
        allowance = self._allowance
        for state, score in zip(order, scorer.score_all(order), strict=True):
            if best and not (score.beats(best) and self._unsolved(state) == self._unsolved(order[0])):
                break
            self.is_in_doubt |= bool(best) and state == order[-1] and not self._problem.complete
            closed = self._space.closed(state)
            if best and closed.tobytes() not in self._judged and state != self._problem.start:
                allowance -= 1
                if allowance <= 0 or self._problem.budget.spent():
                    self.is_in_doubt = True
                    continue
            model = self._model
            added = self.judge(closed).outage_cost - self._prices @ (
                model.served @ model.effects(closed).hours
            )
            judged[state] = score = score._replace(cost=score.cost + added / self._space.objective.unit)
            best = score if best is None or score.beats(best) else best
        return sorted(judged, key=lambda state: by_merit(judged[state])) + [
            s for s in order if s not in judged
        ]

    def tradeoff(self, answer: State) -> list[State]:
        """By rising loss, among the states that meet the limits as well as the answer does."""
        states = list(dict.fromkeys([answer, *self._candidates]))
        scorer = self._period or self._aside
        scores = scorer.score_all(states)
        points = {
            state: (self.loss(state)[0], self._outages(state))
            for state, score in zip(states, scores, strict=True)
            if score.violation <= scores[0].violation and self._unsolved(state) <= self._unsolved(answer)
        }
        return unbeaten(points, self._space.operations)

    def loss(self, state: State) -> tuple[float, float]:
        """By the sweep: in MW, over a demand the mean; and its yearly cost."""
        space = self._space
        period = self._period
        if period is None:
            loss_mw = self._aside.score(state).cost - space.objective.charge(space.closed(state))
            return loss_mw, loss_mw * self.loss_price
        loss = np.ma.masked_invalid(period.of([state])[0][:, LOSS])
        mean = np.ma.average(loss, weights=period.timeline.demand.hours) * space.network.base_mva
        return float(mean), float((loss * period.timeline.weight).sum() * self.loss_price)

    def _explore(self, problem: ReconfigProblem) -> list[State]:
        """The states that may be on the front once they are judged."""
        search = FrontSearch(
            problem, lambda factor: charges_of(self._model, self._space, self._measure * factor, 0.0)
        )
        search.search(np.random.default_rng(self._options.seed))
        front = search.front()
        most = self._allowance if self.backfeed else len(search.points)
        if self._period is not None and not problem.complete:
            most = min(most, self._period.finalist_count)
        if len(front) > most:
            front = [front[place] for place in np.linspace(0, len(front) - 1, most).round().astype(int)]
        if not self.backfeed or problem.budget.spent():
            return [] if self.backfeed else front
        least = np.inf
        for state in sorted(search.points, key=search.points.__getitem__) if problem.complete else ():
            if search.points[state][1] < least and (state in front or len(front) < most):
                least = min(least, self._outages(state))
                if state not in front:
                    front.append(state)
        for state in front:
            self._outages(state)
        return front

    def _effects(self, closed: np.ndarray) -> FaultEffects:
        """Where Ctrl-C asks for the best answer so far, all states count on unlimited back-feed from then on."""
        try:
            if self.backfeed:
                return self.backfeed.effects(self._model, closed)
        except KeyboardInterrupt:
            if not self._problem.budget.interrupted():
                raise
            self.backfeed = None
            self._judged = {}
            self.is_in_doubt = False
        return self._model.effects(closed)

    @cached_property
    def _allowance(self) -> int:
        """How many states restoration may judge."""
        zones = len(FaultedState(self._model, self._space.network.edges.closed).in_doubt())
        return max(_FEWEST_JUDGED, _ZONES_TO_JUDGE // max(zones, 1))

    def _outages(self, state: State) -> float:
        return float(self._measure @ self._totals(self.judge(self._space.closed(state)).indices))

    def _totals(self, indices: Indices) -> np.ndarray:
        return np.array([indices.energy_not_supplied_mwh, indices.saidi_hours * self._model.customers])

    def _unsolved(self, state: State) -> int:
        return 0 if self._period is None else int(np.isnan(self._period.of([state])[0][:, LOSS]).sum())
