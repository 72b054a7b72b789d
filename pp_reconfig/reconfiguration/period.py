"""Many steps of demand: a search sees a few that stand for all, and its finalists are solved on every one.

The loss is nearly a quadratic form in the loads, and a few singular vectors span the loads. So steps
whose weights reproduce the first and second moments of those few components price a state almost
as all steps do. Non-negative least squares finds such steps, and no more than there are moments.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import zip_longest

import numpy as np

from pp_reconfig.flow.sweep.circuit import OUTPUT
from pp_reconfig.flow.sweep.figures import (
    FIGURES,
    LOSS,
    MARGIN,
    MAX_LOADING,
    MAX_VM,
    MIN_VM,
    VIOLATION,
)
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations import breaches
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.exchanger import Score, by_merit
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget, available_cores

_ALL_STEPS_UP_TO = 12
_MOST_COMPONENTS, _VARIANCE_KEPT = 4, 0.999
_SAMPLE = 600  # steps, from which the singular vectors and the representatives are taken
_MOST_ROUNDS = 8
_WORK_FOR_FINALISTS = 1e6


class Period:
    def __init__(self, space: RadialStates, timeline: Timeline, budget: Budget) -> None:
        self.space, self.timeline, self.budget = space, timeline, budget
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
        self.peak = int(np.nanargmax(size))
        self.heaviest = timeline.loading(np.array([self.peak]))

    def solve_anew(self) -> None:
        """After the limits have changed."""
        self._solved, closed = {}, self.space.network.edges.closed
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
        solvers = [self.space.solver.twin() for _ in range(min(len(new), available_cores()))]
        tables = {key: np.empty((len(self.timeline), FIGURES)) for key in new}

        def solve(worker: int, steps: slice, loading: Injections) -> None:
            for key in list(new)[worker :: len(solvers)]:
                closed, own = new[key]
                held = loading if own is None else self.setpoints.held(loading, own)
                tables[key][steps] = solvers[worker].figures(closed, held)

        with ThreadPoolExecutor(len(solvers) or 1) as pool:
            for steps, loading in self.timeline.chunks() if new else ():
                self.budget.progress(steps.start / len(self.timeline), "Solving every step")
                for task in [pool.submit(solve, worker, steps, loading) for worker in range(len(solvers))]:
                    task.result()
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
        space, objective = self.space, self.space.objective
        return [
            Score(
                figures[~np.isnan(figures[:, LOSS]), VIOLATION].sum(),
                objective.costs(figures, self.timeline.weight).sum() + objective.charge(space.closed(state)),
                int(space.operations(state)),
            )
            for state, figures in zip(states, self.of(states), strict=True)
        ]

    def representatives(self, steps: np.ndarray) -> dict[int, float]:
        """A few of `steps`, with weights that stand for those of all of them."""
        weight = self.timeline.weight
        if len(steps) <= _ALL_STEPS_UP_TO:
            return {int(step): weight[step] for step in steps}
        chosen: dict[int, float] = {}
        for sign in (1, -1):  # a price may be negative
            if len(part := steps[weight[steps] * sign > 0]):
                chosen |= {step: share * weight[part].sum() for step, share in self._quadrature(part).items()}
        return chosen

    def _quadrature(self, steps: np.ndarray) -> dict[int, float]:
        from scipy.optimize import nnls

        components = self._components[steps]
        first, second = np.triu_indices(components.shape[1])
        products = components[:, first] * components[:, second]
        moments = np.column_stack([np.ones(len(steps)), components, products, 0.1 * components[:, :1] ** 3])
        share = self.timeline.weight[steps] / self.timeline.weight[steps].sum()
        extremes = np.concatenate([components.argmin(axis=0), components.argmax(axis=0)])
        candidates = np.union1d(_spread(len(steps)), extremes)
        shares = nnls(moments[candidates].T, share @ moments, maxiter=100 * len(candidates))[0]
        return {int(steps[row]): part for row, part in zip(candidates, shares, strict=True) if part > 1e-9}

    @cached_property
    def _components(self) -> np.ndarray:
        """[step, component]: the injections along their leading singular vectors, the first of unit spread."""
        sample = _injections(self.timeline.loading(self.sound[_spread(len(self.sound))]))
        mean = sample.mean(axis=0)
        centred = sample - mean
        variance, vectors = (part[..., ::-1] for part in np.linalg.eigh(centred @ centred.T))
        kept = min(
            np.searchsorted(np.cumsum(variance), _VARIANCE_KEPT * variance.sum()) + 1, _MOST_COMPONENTS
        )
        variance = np.maximum(variance[:kept], 1e-24)
        basis = centred.T @ vectors[:, :kept] / np.sqrt(variance * variance[0] / len(sample))
        return np.concatenate(
            [(_injections(loading) - mean) @ basis for _, loading in self.timeline.chunks()]
        )


def critical_steps(figures: np.ndarray) -> list[int]:
    """The steps that come nearest to a limit or pass it most, and those of the extreme voltages and loading."""
    if np.isnan(figures[:, LOSS]).all():
        return []
    scores = (-figures[:, MARGIN], -figures[:, MIN_VM], figures[:, MAX_LOADING], figures[:, MAX_VM])
    return list(
        dict.fromkeys(int(np.nanargmax(score)) for score in scores if np.nanmax(score) > np.nanmin(score))
    ) or [int(np.nanargmax(figures[:, LOSS]))]


def _injections(loading: Injections) -> np.ndarray:
    return np.column_stack([loading.load.view(float), loading.generation.view(float), loading.setpoint])


def _spread(count: int) -> np.ndarray:
    """Up to `_SAMPLE` positions. The golden ratio keeps them from falling on one hour of the day."""
    if count <= _SAMPLE:
        return np.arange(count)
    return np.unique((np.arange(_SAMPLE) * (5**0.5 - 1) / 2 % 1 * count).astype(int))
