"""Feeder balance as an objective beside loss.

The measure is the sum of I² / rating over the heads of the feeders. For a given total current it is
least when all are loaded to the same percentage. Being a sum of squared currents like the loss, it
enters the frozen-current price as a resistance.
"""

import numpy as np

from pp_reconfig.flow.sweep.figures import IMBALANCE, LOSS
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.states import RadialStates

_LEAST_SHARE_OF_LOSS = 1e-4  # so that loss still decides between equally balanced states


def weigh_balance(space: RadialStates, balance: float, loading: Injections) -> list[str]:
    """Give balance that share of the objective, each part relative to the grid as given. Returns notes."""
    if not balance:
        return []
    if len(space.feeders.heads) < 2:
        return ["There is one feeder at most, so there is nothing to balance."]
    weights = space.feeders.balance_weights()
    space.weigh_currents(weights)
    loss, imbalance = space.solver.figures(space.network.edges.closed, loading)[0, [LOSS, IMBALANCE]]
    ratio = loss / imbalance if imbalance > 0 and loss > 0 else 1 / np.max(weights)
    space.weigh_currents(weights * ratio * balance / max(1 - balance, _LEAST_SHARE_OF_LOSS))
    return []
