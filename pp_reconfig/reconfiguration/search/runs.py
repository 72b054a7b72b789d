"""The kinds of run that the default method makes. Temperatures are shares of the frozen cost for each loop.

With a `toll`, in the unit of the cost, a run pays that for each operation and may pass the cap on them.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.search.annealing import Cooling
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.runtime.random_streams import stream


class Melt(NamedTuple):
    """How hot a run starts, and how many rounds it takes to melt and to set."""

    hot: float
    melting: int  # the rounds down to `_WARM`
    setting: int  # and from there to `_COLD`


# No one way of cooling suits every grid. A hot run leaves a deep valley, a slow one finds the widest, and a quick one
# can end in a narrow one.
MIXED = Melt(0.4, 100, 100), Melt(2.0, 30, 20), Melt(2.0, 80, 40), Melt(4.0, 30, 20)
SLOW = (Melt(0.3, 150, 300), Melt(1.5, 200, 250)) * 2
# Where the stages of a run end. A wider span tries more, and spends fewer rounds at each temperature.
_WARM = 0.07
_COLD = 0.003
_FROZEN = 3e-7
# The most heat for a region, and the rise in cost up to which its outcome is solved.
_REHEAT = 0.6
_DEAREST = 0.005
# Of a walk on exact flows, and its most work. Longer walks cross wider violations, and fewer are made.
_STEPS_FOR_A_LOOP = 150
_WORK_OF_WALK = 2e6


def anneal(
    melt: Melt, exchanger: Exchanger, start: State, rng: np.random.Generator, toll: float | None = None
) -> list[State]:
    """Melt a state, and refresh the currents once its shape has set."""
    scale = exchanger.freeze(start)
    random = stream(rng)
    (hot, melting, setting) = melt
    exchanger.anneal(hot * scale, _WARM * scale, melting, random, toll)
    exchanger.freeze(exchanger.state)
    exchanger.anneal(_WARM * scale, _COLD * scale, setting, random, toll)
    exchanger.anneal(_COLD * scale, _FROZEN * scale, setting // 4, random, toll)  # for the lightest loops
    return [exchanger.state]


def reheat(
    exchanger: Exchanger, start: State, rng: np.random.Generator, toll: float | None = None
) -> list[State]:
    """Melt a few coupled loops at a time. This finds exchanges that pay only together."""
    scale = exchanger.freeze(start)
    count = min(len(start), 100) // 2 + 1
    melting = Cooling(_REHEAT * scale, _COLD / 4 * scale, 30)
    quenching = Cooling(_COLD / 4 * scale, _COLD / 60 * scale, 3)
    return exchanger.reheat(melting, quenching, _DEAREST * scale + (toll or 0), count, stream(rng), toll)


def wander(area: int | None, exchanger: Exchanger, start: State, rng: np.random.Generator) -> list[State]:
    """Anneal on exact flows: all loops, or those at an area."""
    if area is None and exchanger.space.max_operations is None and rng.random() < 0.3:
        start = anneal(MIXED[0], exchanger, start, rng)[0]  # the best may lie in the wrong valley
    if not len(region := exchanger.loops_at(start, area)):
        return []
    steps = int(min(_STEPS_FOR_A_LOOP * len(region), _WORK_OF_WALK / exchanger.exchange_work)) + 1
    found = exchanger.wander(start, 10 ** rng.uniform(-1.5, 0.3), _COLD, steps, rng, region)
    return [exchanger.descend(found, 4, np.inf, passes=5, region=exchanger.loops_at(found, area))]


def toll_for(exchanger: Exchanger, state: State, cap: int, rng: np.random.Generator) -> float:
    """About the toll at which a run ends at the cap: what the last operation saves. Found by halving."""
    random = stream(rng)
    # In powers of ten.
    low = -5.0
    high = 3.0
    for _ in range(8):
        scale = exchanger.freeze(state)
        middle = (low + high) / 2
        exchanger.anneal(_REHEAT * scale, _COLD / 10 * scale, 30, random, 10**middle * scale)
        low, high = (middle, high) if exchanger.space.operations(exchanger.state) > cap else (low, middle)
    return 10**high * scale
