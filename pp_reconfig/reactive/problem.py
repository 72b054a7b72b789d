"""What every dispatch method works on: the controls, the count of evaluations, the best answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.bus_branch import Bounds, BusBranch, Control
from pp_reconfig.reactive.search.evaluation import Evaluator
from pp_reconfig.runtime.budget import Budget

_EVALUATIONS_BETWEEN_REPORTS = 200


class Improvement(NamedTuple):
    """A row of the history: a new best answer, and what had been spent by then."""

    evaluations: int
    loss_mw: float
    feasible: bool
    unfitness: float
    newton_solves: int


class DispatchProblem:
    """An answer is a vector with each control's position, from 0 to `highest`.

    A smaller violation beats a larger one, and among equals the smaller loss wins. The first
    evaluation is of `start`, so no method returns anything worse than that.
    """

    def __init__(
        self, network: BusBranch, bounds: Bounds, controls: Sequence[Control], engine: str, budget: Budget
    ) -> None:
        self.network, self.bounds, self.controls, self.budget = network, bounds, controls, budget
        self.evaluator = Evaluator(network, bounds, controls, engine)
        self.is_stepped = np.array([control.is_stepped for control in controls], dtype=bool)
        self.highest = np.array([len(control.settings) - 1.0 for control in controls])
        self.is_binary = self.is_stepped & (self.highest == 1)
        self.spans = np.array([np.ptp(control.settings[:, 0]) for control in controls])  # in the user's units
        self.start = np.array([control.start for control in controls])
        self.evaluations = self.newton_solves = 0
        self.history: list[Improvement] = []
        self.best, self.best_loss_mw, self.best_violation = self.start, np.inf, np.inf
        self._allowed, self._repairing = np.inf, False
        self._next_report = 0
        self.evaluate(self.start)

    def allow(self, evaluations: int, *, repairing: bool) -> None:
        """Set the budget of evaluations, of which that of `start` is the first.

        With `repairing`, each evaluation moves the generator voltages of its argument within the Q limits.
        """
        self._allowed, self._repairing = evaluations, repairing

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
        loss_mw, violation = self.evaluator(positions[np.newaxis], repairing=self._repairing)[0].tolist()
        self._record(positions, loss_mw, violation, self.evaluator.solves.item(0))
        return loss_mw, violation

    def evaluate_all(self, population: np.ndarray) -> np.ndarray:
        """The same for each row, as an array (row, 2)."""
        scores = np.full((len(population), 2), np.inf)
        count = int(min(len(population), self._allowed - self.evaluations))
        scores[:count] = self.evaluator(population[:count], repairing=self._repairing)
        for row, (loss_mw, violation) in enumerate(scores[:count].tolist()):
            self._record(population[row], loss_mw, violation, self.evaluator.solves.item(row))
        return scores

    def _record(self, positions: np.ndarray, loss_mw: float, violation: float, solves: int) -> None:
        self.evaluations += 1
        self.newton_solves += solves
        if (violation, loss_mw) < (self.best_violation, self.best_loss_mw):
            self.best, self.best_loss_mw, self.best_violation = positions.copy(), loss_mw, violation
            self.history.append(
                Improvement(self.evaluations, loss_mw, violation == 0, violation, self.newton_solves)
            )
