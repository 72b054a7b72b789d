"""Local searches that judge every exchange by the exact sweep.

An exchange solves only the one or two `Areas` that its tie touches.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import NODES, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.iteration import sweep
from pp_reconfig.model.loops import Loops
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.objective import charge_of, cost_of, lenient
from pp_reconfig.reconfiguration.search.exchange import SpanningTree, loop_picks, move
from pp_reconfig.reconfiguration.search.frozen import (
    FrozenCurrents,
    Prices,
    pop_cheapest,
    price_loop,
    take,
)
from pp_reconfig.reliability.state_charge import ChargeTables
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.references import by_reference

EQUAL_COST = 2e-9  # relative: what the sweep's tolerance cannot tell apart
EQUAL_VIOLATION = 1e-9


@by_reference
class SolvedAreas(NamedTuple):
    """One state with the score of each of its areas, and all that it takes to solve another."""

    circuit: Circuit
    loading: Injections
    tree: Tree
    flow: Phasors
    figures: np.ndarray
    source_start: np.ndarray  # area i has `sources[source_start[i] : source_start[i + 1]]`
    sources: np.ndarray
    opened: np.ndarray  # its open picks
    closed: np.ndarray  # by edge
    sides: np.ndarray  # by pick, as from `Areas.sides`
    home: np.ndarray  # by node: its area
    score: np.ndarray  # [area, 2]: violation and cost; NaN until it is solved
    touched: np.ndarray  # by area: its score is stale
    flows: np.ndarray  # one cell that counts the states solved
    charges: ChargeTables | None
    leniency: float  # see `lenient`


@inlined
def better(violation: float, cost: float, operations: int, old_violation: float, old_cost: float) -> bool:
    """The order of states: less violation, then less cost, then fewer `operations` (given as a change)."""
    if abs(violation - old_violation) > EQUAL_VIOLATION * min(violation, old_violation):
        return violation < old_violation
    if abs(cost - old_cost) > EQUAL_COST * abs(old_cost):
        return cost < old_cost
    return operations < 0


@inlined
def _switch(loops: Loops, areas: SolvedAreas, pick: int, closed: bool) -> None:
    """Set a pick, and mark the areas at its ends as touched."""
    areas.closed[loops.pick_edge[pick]] = closed
    for node in areas.sides[pick]:
        areas.touched[areas.home[node]] = True


@subroutine
def _solve(areas: SolvedAreas, keep: bool | np.bool_) -> tuple[float, float]:
    """Solve the touched areas and return the score of the whole state. With `keep`, `areas` stays there."""
    violation = cost = 0.0
    for area in range(len(areas.score)):
        score = areas.score[area, 0], areas.score[area, 1]
        if areas.touched[area] or np.isnan(score[0]):
            areas.touched[area] = False
            sources = areas.sources[areas.source_start[area] : areas.source_start[area + 1]]
            closed = areas.closed
            loading = areas.loading
            figures = areas.figures
            broken = sweep(areas.circuit, closed, sources, loading, areas.tree, areas.flow, figures)[0]
            score = broken, cost_of(figures, loading.weight) + charge_of(areas.charges, closed, sources)
            if keep:
                areas.score[area, 0], areas.score[area, 1] = score
                for place in range(areas.tree.size[NODES]):
                    areas.home[areas.tree.order[place]] = area
        violation = violation + score[0]
        cost = cost + score[1]
    areas.flows[0] += 1
    return lenient(violation, cost, areas.leniency), cost


@kernel
def score_states(
    loops: Loops, areas: SolvedAreas, states: np.ndarray, scores: np.ndarray, settle: bool
) -> None:
    """The violation and cost of each row of `states`. With `settle`, `areas` moves to each in turn."""
    closed = areas.closed
    edge = loops.pick_edge
    for row in range(len(states)):
        state = states[row]
        for pick in state:
            if closed[edge[pick]]:
                _switch(loops, areas, pick, False)
        for pick in areas.opened:
            closed[edge[pick]] = True
        for pick in state:
            closed[edge[pick]] = False
        for pick in areas.opened:
            if closed[edge[pick]]:
                _switch(loops, areas, pick, True)
        scores[row, 0], scores[row, 1] = _solve(areas, settle)
        for loop in range(len(state)):
            closed[edge[state[loop]]] = True
            areas.opened[loop] = state[loop] if settle else areas.opened[loop]
        for pick in areas.opened:
            closed[edge[pick]] = False


@subroutine
def attempt(loops: Loops, areas: SolvedAreas, tie: int, pick: int) -> tuple[float, float]:
    """The score that closing `tie` and opening `pick` would give."""
    _switch(loops, areas, tie, True)
    areas.closed[loops.pick_edge[pick]] = False
    score = _solve(areas, np.bool_(False))
    areas.closed[loops.pick_edge[tie]] = False
    areas.closed[loops.pick_edge[pick]] = True
    return score


@subroutine
def commit(loops: Loops, areas: SolvedAreas, tie: int, pick: int, violation: float, cost: float) -> int:
    """Make an exchange whose attempt gave this score, and return the operations that it adds."""
    _switch(loops, areas, tie, True)
    areas.closed[loops.pick_edge[pick]] = False
    for loop in range(len(areas.opened)):
        if areas.opened[loop] == tie:
            areas.opened[loop] = pick
    if len(areas.score) > 1 or areas.leniency:
        _solve(areas, np.bool_(True))
    else:
        areas.score[0, 0] = violation
        areas.score[0, 1] = cost
        areas.touched[0] = False
    return loops.pick_operations[pick] - loops.pick_operations[tie]


@inlined
def total(areas: SolvedAreas) -> tuple[float, float]:
    violation = cost = 0.0
    for area in range(len(areas.score)):
        violation = violation + areas.score[area, 0]
        cost = cost + areas.score[area, 1]
    return lenient(violation, cost, areas.leniency), cost


@kernel
def improve(
    loops: Loops,
    areas: SolvedAreas,
    tree: SpanningTree,
    frozen: FrozenCurrents,
    prices: Prices,
    width: int,
    margin: float,
    spare: int,
    is_free: np.ndarray,
    runner_up: np.ndarray,
) -> int:
    """One pass over the free loops, making in each the first exchange that is better. Returns how many it made.

    It tries at most `width` picks a loop, cheapest first, and none priced above `margin`.
    `runner_up` gets each loop's best rejected exchange of another cost, as (pick, violation, cost).
    """
    violation, cost = total(areas)
    made = 0
    for loop in range(len(tree.opened)):
        runner_up[loop, 0] = -1
        if not is_free[loop]:
            continue
        tie = tree.opened[loop]
        count = price_loop(loops, tree, frozen, loop, spare, prices)
        for _ in range(width):
            pick, price = pop_cheapest(prices, count)
            if pick < 0 or price > margin:
                break
            new_violation, new_cost = attempt(loops, areas, tie, pick)
            if better(
                new_violation,
                new_cost,
                loops.pick_operations[pick] - loops.pick_operations[tie],
                violation,
                cost,
            ):
                spare -= commit(loops, areas, tie, pick, new_violation, new_cost)
                take(loops, tree, frozen, loop, pick)
                violation = new_violation
                cost = new_cost
                made = made + 1
                break
            if price != 0 and (
                runner_up[loop, 0] < 0
                or better(new_violation, new_cost, 0, runner_up[loop, 1], runner_up[loop, 2])
            ):
                runner_up[loop, 0] = pick
                runner_up[loop, 1] = new_violation
                runner_up[loop, 2] = new_cost
    return made


@kernel
def slide(loops: Loops, areas: SolvedAreas, tree: SpanningTree, picks: np.ndarray, spare: int) -> int:
    """Move each open point along its loop, either way, while the score falls. Returns the moves made."""
    violation, cost = total(areas)
    made = 0
    for loop in range(len(tree.opened)):
        count = loop_picks(loops, tree, loop, picks)
        origin = 0
        while picks[origin] != tree.opened[loop]:
            origin += 1
        for direction in (1, -1):
            for distance in range(1, count):
                tie = tree.opened[loop]
                pick = picks[(origin + direction * distance) % count]
                added = loops.pick_operations[pick] - loops.pick_operations[tie]
                if added > spare:
                    break
                new_violation, new_cost = attempt(loops, areas, tie, pick)
                if better(new_violation, new_cost, added, violation, cost):
                    spare -= commit(loops, areas, tie, pick, new_violation, new_cost)
                    move(loops, tree, loop, pick)
                    violation = new_violation
                    cost = new_cost
                    made = made + 1
                elif better(violation, cost, 0, new_violation, new_cost):
                    break  # past a pick of equal score it goes on: no load lies between them
            if tree.opened[loop] != picks[origin]:
                break
    return made
