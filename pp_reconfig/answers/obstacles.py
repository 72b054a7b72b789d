"""What alone prevents a better radial state: a locked switch, a disconnector, or a line without a switch."""

from dataclasses import replace

import numpy as np

from pp_reconfig.adapters.locks import HIGHEST_MOVABLE_KV
from pp_reconfig.answers.price import WORTH_IT
from pp_reconfig.model.errors import listing
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.operations import breaches
from pp_reconfig.operations.held_back import (
    ADD_CONTROLLABLE,
    bare_lines,
    freeing,
    has_open_points_only,
    held_back,
)
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.parallel_runs import descend
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget

# Over all loops. More would find more to gain, at a cost in every study of a grid that has a lock..
_PASSES = 4
# As the default method descends.
_WIDTH = 2
_MARGIN = 0.02


def obstacle_notes(
    space: RadialStates,
    rules: OperatingRules,
    answer: State,
    loading: Injections,
    budget: Budget,
    when: str = "",
) -> list[str]:
    """Exchanges go on from the `answer` with all of them freed. What they gain is the least that there is to gain."""
    network = space.network
    edges = network.edges
    held = held_back(network, rules.gear, rules.tags)
    disconnectors = edges.movable & (space.edge_operations == 0)
    lines = np.zeros_like(held)
    if has_open_points_only(network, rules.gear):
        lines = bare_lines(network) & (network.nodes.base_kv[edges.ends[:, 0]] <= HIGHEST_MOVABLE_KV)
    freed = held | disconnectors | lines
    freed[[edge for loop in space.scope.staying for edge in loop]] = False
    if not freed.any() or budget.spent():
        return []
    wider = _with_freed(space, freed, loading)
    start = wider.state_of(space.closed(answer))
    if (
        len(start) != wider.loop_count
        or len(wider.loops.pick_edge) == len(space.loops.pick_edge)
        or not wider.allows(start)
    ):
        return []
    problem = ReconfigProblem(wider, loading, budget, positions=_positions(space, loading), start=start)
    before = problem.scores[start]
    problem.exchanger.descend(start, _WIDTH, _MARGIN, _PASSES)
    problem.collect(problem.exchanger)
    after = problem.scores[problem.best]
    moved = freed & (wider.closed(problem.best) != edges.closed)
    if not moved.any():
        return []
    if after.feasible and not before.feasible:
        gain = "meets the limits"
    elif space.objective.is_loss and after.violation <= before.violation:
        least = _least_without(space, answer, loading, budget)
        if not after.cost < least * (1 - WORTH_IT):
            return []
        gain = f"loses {100 * (1 - after.cost / before.cost):.1f} % less than this answer"
    else:
        return []
    needs = []
    if (moved & held).any():
        needs.append(freeing(network, rules.gear, np.flatnonzero(moved & held).tolist()))
    if (moved & disconnectors).any():
        needs.append(
            f'another type than disconnector, such as "LBS", on switch {listing(edges.index[moved & disconnectors])}'
        )
    if (moved & lines).any():
        needs.append(f"a switch on line {listing(edges.index[moved & lines])}: {ADD_CONTROLLABLE}")
    return [f"Another state {gain}{when}. All that it needs is {'; and '.join(needs)}."]


def _with_freed(space: RadialStates, freed: np.ndarray, loading: Injections) -> RadialStates:
    edges = space.network.edges
    network = replace(space.network, edges=replace(edges, movable=edges.movable | freed))
    wider = RadialStates(network, space.max_operations, np.where(freed, 1, space.edge_operations))
    breaches.waive(network, wider.circuit, wider.solver.excess(edges.closed, loading))
    return wider


def _least_without(space: RadialStates, answer: State, loading: Injections, budget: Budget) -> float:
    """The cost that exchanges reach with nothing freed. The answer may have stopped short of it for other reasons."""
    problem = ReconfigProblem(space, loading, budget, positions=_positions(space, loading), start=answer)
    if answer:
        descend(problem)
    return problem.scores[problem.best].cost


def _positions(space: RadialStates, loading: Injections) -> np.ndarray:
    """Those of the chosen setpoints, which stay where the answer has them."""
    if not space.setpoints:
        return space.setpoints.given
    return space.setpoints.of(loading.settings["position"][0])
