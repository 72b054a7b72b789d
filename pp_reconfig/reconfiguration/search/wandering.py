"""Annealing on exact flows, with a penalty on the violation, for where a limit binds.

The penalty rises while the walk breaks a limit and falls while it does not, which keeps it near the border, where
the optimum of a binding limit lies. The temperature includes a share of the penalty paid, so that the walk also
climbs out of a local minimum of the violation.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.loops import Loops
from pp_reconfig.reconfiguration.search.exchange import SpanningTree
from pp_reconfig.reconfiguration.search.frozen import FrozenCurrents, Prices, pop_cheapest, price_loop, take
from pp_reconfig.reconfiguration.search.local import SolvedAreas, attempt, better, commit, total
from pp_reconfig.runtime.jit import inlined, kernel
from pp_reconfig.runtime.random_streams import below, uniform

# In first temperatures.
_FIRST_PENALTY = 100
_MOST_PENALTY = 1e9
_DRIFT = 0.1  # the share by which the penalty changes in a round
_LAST_HEAT = 0.001  # the share of the penalty that adds to the temperature at last
_ROUNDING = 1e-12
_SURELY = 0.7  # the share of its frozen price that an exchange costs at least


class Walk(NamedTuple):
    """The parameters of one run."""

    hot: float
    cold: float
    steps: int
    spare: int  # the operations that may still be added
    is_priced: (
        bool  # frozen prices see all of the cost, so an exchange that is too dear by them needs no flow
    )
    region: np.ndarray  # the loops that move
    random: np.ndarray


@inlined
def _plain(ranked: float, cost: float, leniency: float) -> float:
    """The inverse of `objective.lenient`."""
    return ranked - leniency * max(cost, 0.0) if ranked > 0 else 0.0


@inlined
def _violation_at(areas: SolvedAreas, ties: np.ndarray, region: np.ndarray) -> float:
    """That of the areas in which the open picks of some loops end."""
    for loop in region:
        for node in areas.sides[ties[loop]]:
            areas.touched[areas.home[node]] = True
    violation = 0.0
    for loop in region:
        for node in areas.sides[ties[loop]]:
            area = areas.home[node]
            if areas.touched[area]:  # so that each counts once
                violation += areas.score[area, 0]
                areas.touched[area] = False
    return violation


@kernel
def wander(
    loops: Loops,
    areas: SolvedAreas,
    tree: SpanningTree,
    frozen: FrozenCurrents,
    prices: Prices,
    walk: Walk,
    best: np.ndarray,
) -> None:
    """Leave the best other state that was met in `best`."""
    hot, cold, steps, spare, is_priced, region, random = walk
    ranked, cost = total(areas)
    violation = _plain(ranked, cost, areas.leniency)
    leniency = areas.leniency
    elsewhere = violation - _violation_at(areas, tree.opened, region) + _ROUNDING * ranked
    most_penalty = 1 / leniency if leniency else _MOST_PENALTY * hot
    least_violation = np.inf
    least_cost = np.inf
    least_spare = spare
    penalty = _FIRST_PENALTY * hot / max(min(violation - elsewhere, 1.0), 1e-3)
    for step in range(steps):
        loop = region[below(random, len(region))]
        own = max(violation - elsewhere, 0.0)
        factor = np.exp((_DRIFT if own > 0 else -_DRIFT) / len(region))
        penalty = min(max(penalty * factor, cold), most_penalty)
        tie = tree.opened[loop]
        count = price_loop(loops, tree, frozen, loop, spare, prices)
        pick = -1
        price = 0.0
        for _ in range(int(count ** (uniform(random) ** (1 if own > 0 else 2)))):  # mostly the cheapest
            pick, price = pop_cheapest(prices, count)
        temperature = hot * (cold / hot) ** (step / steps) + _LAST_HEAT ** (step / steps) * penalty * own
        bar = -temperature * np.log(1 - uniform(random))
        if pick < 0 or (is_priced and _SURELY * price > bar + penalty * own):
            continue
        new_violation, new_cost = attempt(loops, areas, tie, pick)
        new_spare = spare - loops.pick_operations[pick] + loops.pick_operations[tie]
        if least_cost == np.inf or better(
            new_violation, new_cost, least_spare - new_spare, least_violation, least_cost
        ):
            least_violation = new_violation
            least_cost = new_cost
            least_spare = new_spare
            for other in range(len(best)):
                best[other] = pick if other == loop else tree.opened[other]
        plain = _plain(new_violation, new_cost, leniency)
        if new_cost - cost + penalty * (plain - violation) <= bar:
            spare -= commit(loops, areas, tie, pick, new_violation, new_cost)
            take(loops, tree, frozen, loop, pick)
            violation = plain
            cost = new_cost
