"""The one place where the figures of a state become the cost that a search minimises.

The cost is the loss, plus the imbalance of the feeders: the sum of I² / rating over their heads. For a given
total current that is least when all are loaded to the same percentage. Being a sum of squared currents like
the loss, it enters the frozen-current price as a resistance. Where a controller hunts, the loss counts twice:
that is no limit, but a state that comes to rest is the better one.

With `costs`, the charges for outages and operations take the place of the imbalance. They are in the unit of the
loss. Kernels get None where there are none, and are then compiled without them.
"""

from dataclasses import dataclass, replace

import numpy as np

from pp_reconfig.flow.sweep.figures import HUNTING, IMBALANCE, LOSS
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.feeders import Feeders
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.reliability.charges import Charges
from pp_reconfig.reliability.state_charge import ChargeTables, charge
from pp_reconfig.runtime.jit import inlined

_LEAST_SHARE_OF_LOSS = 1e-4  # so that loss still decides between equally balanced states


@inlined
def cost_of(figures: np.ndarray, weight: np.ndarray) -> float:
    """For kernels: the sum of `Objective.costs`."""
    cost = 0.0
    for step in range(len(weight)):
        if not np.isnan(figures[step, LOSS]):
            cost += weight[step] * (
                figures[step, LOSS] * (1 + figures[step, HUNTING]) + figures[step, IMBALANCE]
            )
    return cost


@inlined
def charge_of(tables: ChargeTables | None, closed: np.ndarray, sources: np.ndarray) -> float:
    """For kernels: the share of `Objective.charge` that falls on what `sources` supply."""
    if tables is None:
        return 0.0
    return charge(tables, closed, sources)


@inlined
def lenient(violation: float, cost: float, leniency: float) -> float:
    """The violation by which states rank. In one that has any, a unit of cost counts as `leniency` more."""
    return violation + leniency * max(cost, 0.0) if violation > 0 else 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Objective:
    """What a search minimises. `RadialStates.minimising` hands it one."""

    resistance: np.ndarray  # by edge: the cost of I²
    imbalance: np.ndarray  # by edge: the part of that which is no loss
    charges: Charges | None = None
    unit: float = 1.0  # what a cost of 1 is worth to the user

    @classmethod
    def of_loss(cls, network: Network) -> "Objective":
        resistance = np.maximum(network.edges.z.real.mean(axis=1), 0)
        return cls(resistance=resistance, imbalance=np.zeros_like(resistance))

    @property
    def is_loss(self) -> bool:
        return self.charges is None and not self.imbalance.any()

    @property
    def is_rough(self) -> bool:
        """Whether frozen prices miss a part of the cost."""
        return self.charges is not None and self.charges.is_rough

    def charge(self, closed: np.ndarray) -> float:
        """What a state costs once, on top of its steps."""
        return 0.0 if self.charges is None else self.charges.of(closed)

    def costs(self, figures: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """By step, from figures along the last axis. A step without a solution costs nothing."""
        return (
            np.nan_to_num(figures[..., LOSS] * (1 + figures[..., HUNTING]) + figures[..., IMBALANCE]) * weight
        )

    def with_balance(
        self, balance: float, solver: Solver, feeders: Feeders, loading: Injections
    ) -> "Objective":
        """Give balance that share of the cost, each part relative to the grid as given."""
        network = solver.network
        weights = feeders.balance_weights()
        weighing = Solver(network, solver.circuit._replace(imbalance=weights))
        loss, imbalance = weighing.figures(network.edges.closed, loading)[0, [LOSS, IMBALANCE]]
        ratio = loss / imbalance if imbalance > 0 and loss > 0 else 1 / np.max(weights)
        weights = weights * ratio * balance / max(1 - balance, _LEAST_SHARE_OF_LOSS)
        return replace(self, resistance=self.resistance + weights, imbalance=weights)
