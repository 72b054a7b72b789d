"""Improving a rounded answer: one step at a time, and then a few neighbouring controls at once."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pp_reconfig.model import bus_branch as model
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.relaxation import Relaxation, RelaxedOptimum
from pp_reconfig.reactive.search.rounding import ON_STEP, off_step

_GROUP = 4  # controls that are set free together
_ALL_AT_ONCE = 8  # with no more controls than this, the group is all of them
_WORTH_A_TRY = 1e-6  # the share of the loss that a step must promise


def improve(relaxation: Relaxation, point: RelaxedOptimum, iterations: int) -> Iterator[RelaxedOptimum]:
    """Each better point that is found within so many of Ipopt's iterations."""
    problem = relaxation.problem
    first = relaxation.iterations

    def running() -> bool:
        used = (relaxation.iterations - first) / iterations
        problem.budget.progress(0.6 + 0.4 * used, "local search")
        return used < 1 and not problem.budget.spent()

    stepped: set[int] = set()
    freed: set[tuple[int, ...]] = set()
    while running():
        promising = _by_promise(problem, point)
        if (control := next((c for c in promising if c not in stepped), None)) is not None:
            stepped.add(control)
            trial = relaxation.fix(point, control, point.positions[control] - np.sign(point.slopes[control]))
            if trial.beats(point):
                stepped.remove(control)
        elif group := next((g for g in _groups(problem, promising) if g not in freed), None):
            freed.add(group)
            trial = _branch_and_bound(relaxation, point, list(group), running)
        else:
            return
        if trial.beats(point):
            point = trial
            yield point


def _by_promise(problem: DispatchProblem, point: RelaxedOptimum) -> list[int]:
    """The taps and shunts that have a step downhill, the steepest first."""
    target = point.positions - np.sign(point.slopes)
    promise = np.abs(point.slopes) * (problem.is_stepped & (target >= 0) & (target <= problem.highest))
    return [control for control in np.argsort(-promise).tolist() if promise[control] > _WORTH_A_TRY]


def _groups(problem: DispatchProblem, centres: list[int]) -> Iterator[tuple[int, ...]]:
    """Each centre with the taps and shunts that the least impedance parts from it."""
    stepped = np.flatnonzero(problem.is_stepped)
    network = problem.network
    if len(stepped) <= _ALL_AT_ONCE:
        yield tuple(stepped.tolist())
        return
    buses = len(network.voltage)
    series = network.data[buses * model.BUS_WIDTH + model.SERIES_FROM :: model.BRANCH_WIDTH]
    graph = csr_array((1 / np.abs(series), tuple(network.ends.T.astype(np.int32))), shape=(buses, buses))
    ends = np.array([model.buses_at(network, control.cells[0]) for control in problem.controls])
    for centre in centres:
        distance = dijkstra(graph, directed=False, indices=ends[centre], min_only=True)[ends[stepped]]
        nearest = stepped[np.argsort(distance.min(axis=1), kind="stable")[:_GROUP]]
        yield tuple(sorted({centre, *nearest.tolist()}))


def _branch_and_bound(
    relaxation: Relaxation, best: RelaxedOptimum, group: list[int], running: Callable[[], bool]
) -> RelaxedOptimum:
    """The best steps for a group of controls while the others stay. Depth first, the nearer side first."""
    low = best.low.copy()
    high = best.high.copy()
    low[group], high[group] = 0, relaxation.problem.highest[group]
    pending: list[tuple[np.ndarray, np.ndarray, RelaxedOptimum | None]] = [(low, high, None)]
    while pending and running():
        low, high, parent = pending.pop()
        if parent is not None and not parent.beats(best):
            continue
        node = relaxation.solve(low, high, parent or best)
        if not node.beats(best):
            continue
        control = group[off_step(node)[group].argmax()]
        if off_step(node)[control] < ON_STEP:
            whole = relaxation.fix(node, group, node.positions[group].round())
            best = whole if whole.beats(best) else best
            continue
        position = node.positions[control]
        under = high.copy()
        over = low.copy()
        under[control], over[control] = np.floor(position), np.ceil(position)
        sides = [(over, high, node), (low, under, node)]
        pending += sides if position % 1 < 0.5 else sides[::-1]
    return best
