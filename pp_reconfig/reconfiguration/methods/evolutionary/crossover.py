"""The two crossovers of the evolutionary algorithm."""

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.trees import kruskal

_DOMINANT_SHARE, _OTHER_SHARE = 0.6, 0.3


def tie_crossover(
    problem: ReconfigProblem, first: State, second: State, rng: np.random.Generator
) -> tuple[State, State]:
    """[3.5.1] Keep the shared ties and swap some of the others. A swap that leaves no tree is undone."""
    exchanger, own = problem.exchanger, rng.permutation(sorted(set(first) - set(second))).tolist()
    others = set(second) - set(first)
    for tie in own[: rng.integers(1, len(own))] if len(own) > 1 else ():
        exchanger.stand_at(first)
        partners = sorted(others.intersection(exchanger.loop_picks(first.index(tie))))
        if partners:
            swap = {tie, partners[rng.integers(len(partners))]}
            changed = tuple(sorted(swap.symmetric_difference(second)))
            if exchanger.stand_at(changed):
                first, second, others = (
                    tuple(sorted(swap.symmetric_difference(first))),
                    changed,
                    others - swap,
                )
    return first, second


class TopologyCrossover:
    """[3.5.2] A child takes the most loaded lines of one parent, then of the other, and the rest at random."""

    def __init__(self, problem: ReconfigProblem) -> None:
        self._problem = problem
        heaviest = int(abs(problem.loading.load).sum(axis=1).argmax())
        self._loading = Injections(*(part[heaviest : heaviest + 1] for part in problem.loading))
        self._by_flow: dict[State, np.ndarray] = {}

    def __call__(self, first: State, second: State, rng: np.random.Generator) -> tuple[State, State]:
        return self._child(first, second, rng), self._child(second, first, rng)

    def _child(self, dominant: State, other: State, rng: np.random.Generator) -> State:
        lines, more = self._lines_by_flow(dominant), self._lines_by_flow(other)
        weight = rng.random(len(self._problem.loops.pick_edge))
        weight[lines[: round(_DOMINANT_SHARE * len(lines))]] = -2
        inherited = more[weight[more] >= 0][: round(_OTHER_SHARE * len(more))]
        weight[inherited] = np.linspace(-1, -0.5, len(inherited))
        return kruskal(self._problem.loops, weight)

    def _lines_by_flow(self, state: State) -> np.ndarray:
        if state not in self._by_flow:
            space, edges = self._problem.space, self._problem.loops.pick_edge
            closed = space.closed(state)
            currents = space.solver.currents(closed, self._loading)
            order = (
                np.arange(len(edges))
                if currents is None
                else np.argsort(-abs(currents[0, edges]), kind="stable")
            )
            self._by_flow[state] = order[closed[edges[order]]]
        return self._by_flow[state]
