"""What every dispatch method works on: the controls, the count of evaluations, the best answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.bus_branch import Bounds, BusBranch, BusDemand, Control
from pp_reconfig.reactive.search.evaluation import Evaluator
from pp_reconfig.reactive.search.scoring import NEW_VIOLATION
from pp_reconfig.reactive.search.survey import survey
from pp_reconfig.runtime.budget import Budget

_EVALUATIONS_BETWEEN_REPORTS = 200
_SURCHARGE = 1e3  # on a new violation, in the scores that the methods of a guarded problem see
_SAME_VIOLATION = 1e-7  # a smaller difference is the noise of a flow


class Improvement(NamedTuple):
    """A row of the history: a new best answer, and what had been spent by then."""

    evaluations: int
    loss_mw: float
    feasible: bool
    unfitness: float
    newton_solves: int


class _ScoredSetting(NamedTuple):
    """A setting of the controls, with its loss and its violation."""

    positions: np.ndarray
    loss_mw: float
    violation: float
    new_violation: float  # the part at limits that hold as given

    def beats(self, other: "_ScoredSetting") -> bool:
        """With the limits that hold as given before all others."""
        order = compare(self.new_violation, other.new_violation) or compare(self.violation, other.violation)
        return (order, self.loss_mw) < (0, other.loss_mw)


def compare(violation: float, other: float) -> int:
    """-1 if the first is smaller, 1 if it is larger, and 0 if they differ by noise alone."""
    if violation == other or abs(violation - other) < _SAME_VIOLATION < min(violation, other):
        return 0
    return -1 if violation < other else 1


class DispatchProblem:
    """An answer is a vector with each control's position, from 0 to `highest`.

    A smaller violation beats a larger one, and among equals the smaller loss wins. After `guard`,
    the limits that hold as given come before the others. The first evaluation is of `start`, so no
    method returns anything worse than that.

    Args:
        demand: The steps at which the limits must hold, if not the network's own.
        holds: By limit, whether the grid as given keeps it, if `demand` alone does not tell.
    """

    def __init__(
        self,
        network: BusBranch,
        bounds: Bounds,
        controls: Sequence[Control],
        engine: str,
        budget: Budget,
        demand: BusDemand | None = None,
        holds: np.ndarray | None = None,
    ) -> None:
        self.network = network
        self.bounds = bounds
        self.controls = controls
        self.budget = budget
        self.evaluator = evaluator = Evaluator(network, bounds, controls, engine, demand)
        self.demand = evaluator.demand
        evaluator.holds[:] = survey(evaluator, None, [self.demand]).excess == 0 if holds is None else holds
        self.size = self.demand.load.size  # buses times steps
        self.is_stepped = np.array([control.is_stepped for control in controls], dtype=bool)
        self.highest = np.array([len(control.settings) - 1.0 for control in controls])
        self.is_binary = self.is_stepped & (self.highest == 1)
        self.spans = np.array([np.ptp(control.settings[:, 0]) for control in controls])  # in the user's units
        self.start = np.array([control.start for control in controls])
        self.evaluations = self.newton_solves = 0
        self.history: list[Improvement] = []
        self.best = self.start
        self.best_loss_mw = np.inf
        self.best_violation = np.inf
        self.is_guarded = self._trades_limits = False
        self._safest = _ScoredSetting(self.start, np.inf, np.inf, np.inf)
        self._safest_history: list[Improvement] = []
        self._allowed = np.inf
        self._repairing = False
        self._next_report = 0
        self.evaluate(self.start)

    def guard(self) -> bool:
        """If no answer meets every limit, put those that hold as given first, for past and future answers.

        Says whether the best answer until now broke one of them to ease the others.
        """
        if self.is_guarded or self.best_violation == 0:
            return False
        self.is_guarded = True
        self._follow_safest()
        return self._trades_limits

    def allow(self, evaluations: int, *, repairing: bool) -> None:
        """Set the budget of evaluations, of which that of `start` is the first. A second search gets it anew.

        With `repairing`, each evaluation moves the generator voltages of its argument within the Q limits.
        """
        spent = self.evaluations if self.is_guarded else 0
        self._allowed = spent + evaluations
        self._repairing = repairing

    def running(self) -> bool:
        """Whether evaluations and time are left."""
        if self.evaluations >= self._next_report:
            self._next_report = self.evaluations + _EVALUATIONS_BETWEEN_REPORTS
            self.budget.progress(self.evaluations / self._allowed, f"{self.best_loss_mw:.6g} MW")
        return self.evaluations < self._allowed and not self.budget.spent()

    def evaluate(self, positions: np.ndarray) -> tuple[float, float]:
        """The loss in MW and the violation. Both are infinite without a flow, or beyond the budget."""
        if self.evaluations >= self._allowed:
            return np.inf, np.inf
        self.evaluator(positions[np.newaxis], repairing=self._repairing)
        loss_mw, violation, new_violation, solves = self.evaluator.tally[0].tolist()
        self._record(positions, loss_mw, violation, new_violation, solves)
        return loss_mw, violation + _SURCHARGE * new_violation if self.is_guarded else violation

    def evaluate_all(self, population: np.ndarray) -> np.ndarray:
        """The same for each row, as an array (row, 2)."""
        scores = np.full((len(population), 2), np.inf)
        count = int(min(len(population), self._allowed - self.evaluations))
        scores[:count] = self.evaluator(population[:count], repairing=self._repairing)
        for row, figures in enumerate(self.evaluator.tally.tolist()):
            self._record(population[row], *figures)
        if self.is_guarded:
            scores[:count, 1] += _SURCHARGE * self.evaluator.tally[:, NEW_VIOLATION]
        return scores

    def _record(
        self, positions: np.ndarray, loss_mw: float, violation: float, new_violation: float, solves: float
    ) -> None:
        self.evaluations += 1
        self.newton_solves += int(solves)
        is_least = (violation, loss_mw) < (self.best_violation, self.best_loss_mw)
        if not is_least and (
            self.best_violation == 0 or new_violation > self._safest.new_violation + _SAME_VIOLATION
        ):
            return
        row = Improvement(self.evaluations, loss_mw, violation == 0, violation, self.newton_solves)
        answer = _ScoredSetting(positions.copy(), loss_mw, violation, new_violation)
        if answer.beats(self._safest):
            self._safest = answer
            self._safest_history.append(row)
        if self.is_guarded:
            self._follow_safest()
        elif is_least:
            self.best, self.best_loss_mw, self.best_violation, _ = answer
            self._trades_limits = new_violation > 0 and not self.evaluator.holds.all()
            self.history.append(row)

    def _follow_safest(self) -> None:
        self.best, self.best_loss_mw, self.best_violation, _ = self._safest
        self.history = self._safest_history
