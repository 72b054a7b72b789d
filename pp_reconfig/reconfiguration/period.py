"""Many steps of demand: a search sees a few that stand for all, and its finalists are solved on every one."""

import copy
import threading
from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from pp_reconfig.flow.representatives import Representatives, critical_steps
from pp_reconfig.flow.sweep.circuit import OUTPUT
from pp_reconfig.flow.sweep.figures import (
    FIGURES,
    LOSS,
    VIOLATION,
)
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.loops import State
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations import breaches
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.scorer import Score, by_merit
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget, available_cores
from pp_reconfig.runtime.threads import on_all_cores

# Each is a whole search. More catch further steps at which the answer breaks a limit.
_MOST_ROUNDS = 8
# In nodes solved. More compares more states over all steps, where the few may have ranked them wrongly.
_WORK_FOR_FINALISTS = 1e6


class Period:
    """The states of a grid over all steps of a demand, and the search on the few that stand for them."""

    def __init__(self, space: RadialStates, timeline: Timeline, budget: Budget) -> None:
        self.space = space
        self.timeline = timeline
        self.budget = budget
        self._solved: dict[bytes, np.ndarray] = {}
        self.setpoints = space.setpoints
        self._searched: ReconfigProblem  # the last problem that stood for all steps
        self.given = self.figures([space.network.edges.closed])[0]
        self.given_excess = self.excess(space.network.edges.closed, self.given)
        self.notes = breaches.waive(space.network, space.circuit, self.given_excess)
        if self.given_excess[space.circuit.first_limit[OUTPUT] :].any():
            self.solve_anew()
        self.sound = np.flatnonzero(~np.isnan(self.given[:, LOSS]))  # the steps that converge as given
        self.collapses = not len(self.sound)
        if self.collapses:  # another state may not
            self.sound = np.arange(len(timeline))
        size = (
            np.concatenate([own.load.real.sum(axis=1) for _, own in timeline.chunks()])
            if self.collapses
            else self.given[:, LOSS]
        )
        self.representatives = Representatives(timeline, self.sound).of
        self.peak = int(np.nanargmax(size))
        self.heaviest = timeline.loading(np.array([self.peak]))

    def on(self, space: RadialStates) -> "Period":
        """For the same states with another objective, before any search."""
        other = copy.copy(self)
        other.space = space
        return other

    def solve_anew(self) -> None:
        """After the limits have changed."""
        self._solved = {}
        closed = self.space.network.edges.closed
        self.given = self.figures([closed])[0]
        self.given_excess = self.excess(closed, self.given)

    def excess(
        self,
        closed: np.ndarray,
        figures: np.ndarray,
        steps: np.ndarray | None = None,
        positions: np.ndarray | None = None,
    ) -> np.ndarray:
        """By limit: the most that a state with these figures passes it by, at all steps or at the marked ones."""
        broken = np.flatnonzero((figures[:, VIOLATION] > 0) & (True if steps is None else steps))
        excess = np.zeros(len(self.space.circuit.surcharge))
        for some in (
            np.array_split(broken, -(-len(broken) // self.timeline.steps_at_once)) if len(broken) else ()
        ):
            loading = self.timeline.loading(some)
            if positions is not None:
                loading = self.setpoints.held(loading, positions[some] if positions.ndim > 1 else positions)
            np.maximum(excess, self.space.solver.excess(closed, loading), out=excess)
        return excess

    def guard_against(self, excess: np.ndarray) -> bool:
        """If `excess` breaks a limit that holds as given, put such limits before all others from now on."""
        given = self.given[self.sound, VIOLATION].sum()
        if is_needed := breaches.guard_against(self.space.circuit, excess, self.given_excess, given):
            self.solve_anew()
        return is_needed

    def figures(self, states: Sequence[np.ndarray], positions: Sequence[np.ndarray] = ()) -> list[np.ndarray]:
        """[step, figure] over all steps, for each array of switch states. Setpoints are as given by default."""
        pairs = list(zip_longest(states, positions))
        keys = [closed.tobytes() + (b"" if own is None else own.tobytes()) for closed, own in pairs]
        new = {key: pair for key, pair in zip(keys, pairs, strict=True) if key not in self._solved}
        tables = {key: np.empty((len(self.timeline), FIGURES)) for key in new}
        spans = self.timeline.spans() if new else []
        own = threading.local()
        tasks = [(steps, list(new)) for steps in spans]
        if 0 < len(spans) < (cores := available_cores()):
            tasks = [
                (steps, list(new)[first::cores]) for steps in spans for first in range(min(cores, len(new)))
            ]

        def solve(task: tuple[np.ndarray, list[bytes]]) -> int:
            steps, some = task
            own.solver = getattr(own, "solver", None) or self.space.solver.twin()
            loading = self.timeline.loading(steps)
            for key in some:
                closed, chosen = new[key]
                held = loading if chosen is None else self.setpoints.held(loading, chosen)
                tables[key][steps] = own.solver.figures(closed, held)
            return steps[0]

        for first in on_all_cores(solve, tasks):
            self.budget.progress(first / len(self.timeline), "Solving every step")
        self._solved |= tables
        return [self._solved[key] for key in keys]

    def of(self, states: Sequence[State]) -> list[np.ndarray]:
        positions = list(map(self.positions_of, states))
        return self.figures([self.space.closed(state) for state in states], positions)

    def positions_of(self, state: State) -> np.ndarray:
        """The one setting of the chosen setpoints with which a state holds through the period, after a `search`."""
        return self._searched.positions(state) if self.setpoints else self.setpoints.given

    def search(
        self, method: Callable[[ReconfigProblem], None], *, every_step: bool = False
    ) -> ReconfigProblem:
        """Run `method`, adding each step at which its answer breaks a limit, until there is none."""
        critical = set(critical_steps(self.given))
        weights = dict(enumerate(self.timeline.weight)) if every_step else self.representatives(self.sound)
        known: list[State] = []
        for attempt in range(_MOST_ROUNDS):
            problem = self._searched = self.problem_at(dict.fromkeys(critical, 0.0) | weights)
            problem.score_all(known)
            method(problem)
            known = problem.ranked()[:8]
            violation = self.of([problem.best])[0][:, VIOLATION]
            missed = [
                step
                for step in self.sound[violation[self.sound] > 0]
                if step not in critical and step not in weights
            ]
            hopeless = attempt > 0 and not problem.scores[problem.best].feasible
            if not missed or hopeless or self.budget.spent():
                break
            critical.update(sorted(missed, key=lambda step: -violation[step])[:3])
        if self.collapses and np.isnan(self.of([problem.best])[0][:, LOSS]).all():
            raise ConvergenceError(
                "The grid as given converges at no step of the demand, nor does any state that was tried. Check that "
                "the demand is in MW and Mvar."
            )
        problem.complete &= len(problem.loading.weight) == len(self.timeline)
        return problem

    def problem_at(self, weights: dict[int, float]) -> ReconfigProblem:
        """The problem on some steps, each with its weight. Limits hold at all of them."""
        steps = sorted(weights) or [0]
        weight = np.array([weights.get(step, 1.0) for step in steps], dtype=float)
        loading = self.timeline.loading(np.array(steps))._replace(weight=weight)
        return ReconfigProblem(self.space, loading, self.budget, steps)

    @property
    def finalist_count(self) -> int:
        """How many states are worth solving on every step."""
        return int(np.clip(_WORK_FOR_FINALISTS / len(self.timeline) / self.space.state_work, 6, 30))

    def ranked(self, states: Sequence[State]) -> list[State]:
        """Best first, over all steps."""
        scores = dict(zip(states, self.score_all(states), strict=True))
        # Steps without a solution come first, and apart, so that their size hides no other violation.
        unsolved = {state: np.isnan(self.of([state])[0][:, LOSS]).sum() for state in states}
        return sorted(states, key=lambda state: (unsolved[state], by_merit(scores[state])))

    def score_all(self, states: Sequence[State]) -> list[Score]:
        """Over all steps that have a solution."""
        space = self.space
        objective = self.space.objective
        return [
            Score(
                figures[~np.isnan(figures[:, LOSS]), VIOLATION].sum(),
                objective.costs(figures, self.timeline.weight).sum() + objective.charge(space.closed(state)),
                int(space.operations(state)),
            )
            for state, figures in zip(states, self.of(states), strict=True)
        ]
