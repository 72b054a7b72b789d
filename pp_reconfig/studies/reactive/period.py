"""One setting for many steps: a search sees a few that stand for all, and its answer is solved on every one."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pp_reconfig.adapters.dispatch import DispatchGrid
from pp_reconfig.flow.representatives import Representatives, critical_steps
from pp_reconfig.flow.sweep.figures import LOSS, VIOLATION
from pp_reconfig.model.bus_branch import BusDemand
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.reactive.problem import DispatchProblem, compare
from pp_reconfig.reactive.search.evaluation import Evaluator
from pp_reconfig.reactive.search.survey import Survey, survey
from pp_reconfig.runtime.budget import Budget

_MOST_ROUNDS = 12
_STEPS_A_ROUND = 6
_WORK_FOR_EVERY_STEP = 5e6  # settings times steps times buses


class DispatchPeriod:
    """The search keeps to the steps at which the grid as given has a flow.

    Attributes:
        given: The grid as given at every step.
        problems: One for each round of the search.
        cost_per_mw: What a MW of their objective costs. That is a mean loss, which a penalty in MW is meant for.
    """

    def __init__(self, adapted: DispatchGrid, timeline: Timeline, engine: str, budget: Budget) -> None:
        self.adapted = adapted
        self.timeline = timeline
        self.budget = budget
        model = adapted.network, adapted.bounds, adapted.controls
        self.evaluator = Evaluator(*model, "fast")
        self._problem = partial(DispatchProblem, *model, engine, budget)
        self._surveys: dict[tuple[bytes, int], Survey] = {}
        self.problems: list[DispatchProblem] = []
        self.given = self._survey(None, np.arange(len(timeline)))
        self._holds = self.given.excess == 0
        self._sound = np.flatnonzero(self.given.is_solved)
        if not len(self._sound):
            raise ConvergenceError(
                "The grid as given converges at no step of the demand. Check that it is in MW and Mvar."
            )
        self.cost_per_mw = np.abs(timeline.weight[self._sound]).sum() / adapted.network.base_mva

    def search(
        self, method: Callable[[DispatchProblem], None], settings: int
    ) -> tuple[DispatchProblem, np.ndarray]:
        """Run `method`, adding the steps at which its answer breaks limits most, until there is none to add.

        `settings` counts those that the method tries, if it tries all. Gives the best answer and its round.
        """
        weights = dict.fromkeys(critical_steps(self.given.figures), 0.0) | self._weights(settings)
        answers: list[tuple[DispatchProblem, np.ndarray]] = []
        for _ in range(_MOST_ROUNDS):
            problem = self._problem(self._weighted(weights), self._holds)
            if answers:
                problem.evaluate(answers[-1][1])
            method(problem)
            self.problems.append(problem)
            answers.append((problem, problem.best))
            missed = [step for step in self._worst_steps(problem) if step not in weights]
            if not missed or self.budget.spent():
                break
            weights |= dict.fromkeys(missed[:_STEPS_A_ROUND], 0.0)
        if self._at_sound_steps(problem.best).figures[:, VIOLATION].any():
            answers.append((problem, problem.start))
        best = answers[0]
        for answer in answers[1:]:
            best = best if self._beats(best[1], answer[1]) else answer
        return best

    def of(self, positions: np.ndarray) -> Survey:
        """A setting at every step."""
        return self._remembered(positions, np.arange(len(self.timeline)))

    def _at_sound_steps(self, positions: np.ndarray) -> Survey:
        return self._remembered(positions, self._sound)

    def _remembered(self, positions: np.ndarray, steps: np.ndarray) -> Survey:
        if (key := (positions.tobytes(), len(steps))) not in self._surveys:
            self._surveys[key] = self._survey(positions, steps)
        return self._surveys[key]

    def _weights(self, settings: int) -> dict[int, float]:
        sound = self._sound
        if 0 < settings * len(sound) * len(self.adapted.network.voltage) <= _WORK_FOR_EVERY_STEP:
            return dict(zip(sound.tolist(), self.timeline.weight[sound].tolist(), strict=True))
        return Representatives(self.timeline, sound).of(sound)

    def _weighted(self, weights: dict[int, float]) -> BusDemand:
        steps = sorted(weights)
        total = self.cost_per_mw * self.adapted.network.base_mva
        weight = np.array([weights[step] for step in steps]) / (total or 1)
        return self.adapted.demand_at(np.array(steps))._replace(weight=weight)

    def _worst_steps(self, problem: DispatchProblem) -> list[int]:
        """Where the answer has no flow, and where it breaks limits most: first those that hold as given."""
        found = self._at_sound_steps(problem.best)
        lost = self._sound[~found.is_solved]
        lost = lost[np.argsort(-self.given.figures[lost, LOSS])][:1]
        worst = dict.fromkeys([*found.worst_steps(self._holds), *found.worst_steps()])
        return [*lost.tolist(), *self._sound[list(worst)].tolist()]

    def _beats(self, one: np.ndarray, other: np.ndarray) -> bool:
        (lost, new, violation, cost) = self._merit(one)
        rival = self._merit(other)
        return (lost, compare(new, rival[1]), compare(violation, rival[2]), cost) < (rival[0], 0, 0, rival[3])

    def _merit(self, positions: np.ndarray) -> tuple[int, float, float, float]:
        """The steps without a flow, the excess at limits that hold as given, the whole violation, and the cost."""
        found = self._at_sound_steps(positions)
        return (
            int((~found.is_solved).sum()),
            float(found.excess[self._holds].sum()),
            float(np.nansum(found.figures[:, VIOLATION])),
            float(np.nansum(found.figures[:, LOSS] * self.timeline.weight[self._sound])),
        )

    def _survey(self, positions: np.ndarray | None, steps: np.ndarray) -> Survey:
        def demands() -> Iterator[BusDemand]:
            for first in range(0, len(steps), self.timeline.steps_at_once):
                self.budget.progress(first / len(steps), "Solving every step")
                some = steps[first : first + self.timeline.steps_at_once]
                yield self.adapted.demand_at(some, as_given=positions is None)

        bus = self.adapted.part.bus[: self.adapted.grid.network.bus_count]
        return survey(self.evaluator, positions, demands(), np.unique(bus[bus >= 0]))
