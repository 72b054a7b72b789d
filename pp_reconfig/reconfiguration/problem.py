"""The problem that every reconfiguration method works on: states, their scores, and the best so far."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pp_reconfig.flow.sweep.figures import VIOLATION
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.reconfiguration.search.scorer import Score, by_merit
from pp_reconfig.reconfiguration.search.trees import kruskal
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget


class ReconfigProblem:
    """Find the radial state of least violation, then least cost, then fewest operations."""

    def __init__(
        self,
        space: RadialStates,
        loading: Injections,
        budget: Budget,
        steps: Sequence[int] = (0,),
        positions: np.ndarray | None = None,
        start: State | None = None,
        leniency: float = 0.0,
    ) -> None:
        """Each state is scored at its own best setpoints, unless `positions` holds them."""
        self.space = space
        self.loops = space.loops
        self.budget = budget
        self.loading = loading
        self.steps = np.array(steps)  # those of a demand that it has
        self.start = self.best = start or self._nearest_radial()
        if positions is not None:
            self.loading = space.setpoints.held(loading, positions)
        elif space.setpoints and not loading.is_seeking:
            first = space.best_setpoints(self.start, space.setpoints.held(loading, space.setpoints.given))
            self.loading = space.setpoints.sought(loading, first, closely=space.tries_all_settings)
        self._positions: dict[State, np.ndarray] = {}
        self.evaluations = 0
        self.complete = False  # every state was scored, so the best is proven
        self.lower_bound: float | None = None  # on the cost, if a method has proven one
        if not space.allows(self.start):
            raise InputError(
                f"max_operations is {space.max_operations}, but the grid is meshed and it takes "
                f"{space.operations(self.start)} to make it radial. Raise it, or lock the loops that may stay."
            )
        self.begin(leniency)

    def begin(self, leniency: float) -> None:
        """Forget every score, and rank by `objective.lenient` from now on."""
        self.leniency = leniency
        self.best = self.start
        self.exchanger = Exchanger(self.space, self.loading, leniency)
        self.scores: dict[State, Score] = {}
        self._peeked: dict[int, Score] = {}  # by the XOR of the picks' keys
        self.history: list[tuple[int, Score]] = []
        self.score(self.start)

    def score(self, state: State) -> Score:
        return self.scores.get(state) or self.score_all([state])[0]

    def score_all(self, states: Sequence[State]) -> list[Score]:
        """The score of each state. One that was met before is not solved again."""
        self.exchanger.score_all([state for state in dict.fromkeys(states) if state not in self.scores])
        self.collect(self.exchanger)
        return [self.scores[state] for state in states]

    def peek(self, rows: np.ndarray, near: np.ndarray | None = None) -> list[Score]:
        """The score of each row of open picks, which does not join the states met. All lie `near` those picks."""
        keys = np.bitwise_xor.reduce(self._keys[rows], axis=1).tolist()
        if new := [row for row, key in enumerate(keys) if key not in self._peeked]:
            if near is not None and self.exchanger.has_areas:
                self.exchanger.peek(near[None], settle=True)
            self._peeked.update(
                zip([keys[row] for row in new], self.exchanger.peek(rows[new], settle=False), strict=True)
            )
            self.collect(self.exchanger)
        return [self._peeked[key] for key in keys]

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.random.default_rng(0).integers(2**63, size=len(self.loops.pick_edge))

    def positions(self, state: State) -> np.ndarray:
        """The chosen setpoints of a state."""
        if state not in self._positions:
            self._positions[state] = self.space.best_setpoints(state, self.loading)
        return self._positions[state]

    def loading_of(self, state: State) -> Injections:
        return self.space.setpoints.held(self.loading, self.positions(state))

    def refine(self, states: list[State]) -> list[State]:
        """Score some states again at their `positions`, which may be better than the search found. Best first."""
        if not self.space.setpoints:
            return states
        for state in states:
            closed = self.space.closed(state)
            objective = self.space.objective
            figures = self.space.solver.figures(closed, self.loading_of(state))
            cost = objective.costs(figures, self.loading.weight).sum() + objective.charge(closed)
            self.scores[state] = self.score(state)._replace(violation=figures[:, VIOLATION].sum(), cost=cost)
        self.best = self.ranked({self.best, *states})[0]
        return self.ranked(states)

    def collect(self, exchanger: Exchanger) -> None:
        """Take over what an exchanger has found. A state beyond the cap on operations never joins."""
        found, flows = exchanger.report()
        cap = self.space.max_operations
        for solved, state, score in found:
            if cap is not None and score.operations > cap:
                continue
            self.scores[state] = score
            if not self.history or score.beats(self.scores[self.best]):
                self.best = state
                self.history.append((self.evaluations + solved, score))
        self.evaluations += flows

    def ranked(self, states: Iterable[State] | None = None) -> list[State]:
        """Scored states, best first; by default all that were met."""
        chosen = sorted(self.scores if states is None else states, key=self.scores.__getitem__)
        return sorted(chosen, key=lambda state: by_merit(self.scores[state]))

    def within_reach(self, state: State, rng: np.random.Generator) -> State:
        """`state`, or as much of it as `max_operations` allows."""
        if self.space.allows(state):
            return state
        new = rng.permutation(np.setdiff1d(state, self.start))
        kept = min(len(new), self.space.spare(self.start) // 2)
        while not self.space.allows(state):
            weight = np.zeros(len(self.loops.pick_edge))
            weight[list(self.start)] = 1
            weight[new[:kept]] = 2
            state = kruskal(self.loops, weight)
            kept = kept - 1
        return state

    def _nearest_radial(self) -> State:
        """The grid as given. If that is meshed, its loops are opened where the least current flows."""
        space = self.space
        edges = self.loops.pick_edge
        closed = space.network.edges.closed
        currents = space.solver.currents(closed, self.loading) if space.is_meshed else None
        carried = np.zeros(len(edges)) if currents is None else abs(currents[:, edges]).max(axis=0)
        return kruskal(self.loops, np.where(closed[edges], -carried, 1.0))
