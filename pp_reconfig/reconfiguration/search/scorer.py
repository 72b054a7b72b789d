"""The score of a state, and one thread's means to find it by the sweep."""

from collections.abc import Sequence
from functools import cmp_to_key
from itertools import count
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED, FIGURES
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.objective import lenient
from pp_reconfig.reconfiguration.search import local
from pp_reconfig.reconfiguration.states import RadialStates

_better = getattr(local.better, "py_func", local.better)
_lenient = getattr(lenient, "py_func", lenient)


class Score(NamedTuple):
    """What states rank by, the first field first."""

    violation: float
    cost: float
    operations: int

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def converged(self) -> bool:
        return self.violation < DIVERGED

    def beats(self, other: "Score") -> bool:
        return _better(
            self.violation, self.cost, self.operations - other.operations, other.violation, other.cost
        )


by_merit = cmp_to_key(lambda one, other: -1 if one.beats(other) else int(other.beats(one)))  # type: ignore[attr-defined]


class Scorer:
    """Solves states on one thread, and remembers what it found."""

    def __init__(self, space: RadialStates, loading: Injections, leniency: float = 0.0) -> None:
        self.space = space
        self.loops = space.loops
        areas = space.search_areas()
        charges = space.objective.charges
        self._solver = Solver(space.network, areas.circuit, len(space.solver.tree.chords))
        area_count = areas.number
        self._all_closed = areas.closed
        self._areas = local.SolvedAreas(
            circuit=self._solver.adjustable,
            loading=areas.fit(loading),
            tree=self._solver.tree,
            flow=self._solver.flow,
            figures=np.zeros((len(loading.weight), FIGURES)),
            source_start=areas.start,
            sources=areas.sources,
            opened=np.zeros(space.loop_count, dtype=np.int64),
            closed=areas.closed.copy(),
            sides=areas.sides(self.loops.pick_edge),
            home=np.zeros(len(areas.circuit.plant), dtype=np.int32),
            score=np.full((area_count, 2), np.nan),
            touched=np.zeros(area_count, dtype=bool),
            flows=np.zeros(1, dtype=np.int64),
            charges=None if charges is None else charges.tables(),
            leniency=float(leniency),
        )
        self._found: list[tuple[int, State, Score]] = []
        self.has_areas = area_count > 2
        # The nodes that one exact exchange solves, if the areas are of one size.
        self.exchange_work = space.state_work * len(loading.weight) * min(1, 2 / area_count)

    def report(self) -> tuple[list[tuple[int, State, Score]], int]:
        """Since the last report: each state scored, with the flows solved by then, and all flows."""
        found = self._found
        flows = int(self._areas.flows[0])
        self._found = []
        self._areas.flows[0] = 0
        return found, flows

    def score_all(self, states: Sequence[State], *, settle: bool = False) -> list[Score]:
        if not states:
            return []
        scores = self.peek(np.array(states, dtype=np.int64), settle)
        self._found += zip(count(self._areas.flows[0].item() - len(states) + 1), states, scores)
        return scores

    def peek(self, picks: np.ndarray, settle: bool) -> list[Score]:
        """The score of each row, which is not reported."""
        figures = np.empty((len(picks), 2))
        local.score_states(self.loops, self._areas, picks, figures, settle)
        return list(map(Score, *figures.T.tolist(), self.space.operations(picks).tolist()))

    def settle(self, state: State) -> Score:
        """Solve `state` and stay there: a state near it then needs only the areas solved that differ."""
        return self.score_all([state], settle=True)[0]

    def violations(self, state: State) -> np.ndarray:
        """By area."""
        self.settle(state)
        return self._areas.score[:, 0].copy()

    @property
    def area_of(self) -> np.ndarray:
        """By node, in the state that was settled last."""
        return self._areas.home

    def loops_at(self, state: State, area: int | None) -> np.ndarray:
        """The loops of a state whose open picks have an end in an area, or all."""
        if area is None:
            return np.arange(len(state))
        self.settle(state)
        return np.flatnonzero((self._areas.home[self._areas.sides[list(state)]] == area).any(axis=1))

    def _total(self) -> tuple[float, float]:
        violation, cost = self._areas.score.sum(axis=0).tolist()
        return _lenient(violation, cost, self._areas.leniency), cost

    def _note(self, state: State, violation: float, cost: float) -> Score:
        score = Score(violation, cost, int(self.space.operations(state)))
        self._found.append((self._areas.flows[0].item(), state, score))
        return score
