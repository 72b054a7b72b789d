"""What a plan costs beyond its operations: whom it interrupts. And whether its saving is worth that."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Consumers

WORTH_IT = 1e-3  # the least share of a loss or a cost that is worth sending a crew for
_EASED = 0.1  # the share by which a violation that remains has to fall to be worth it too

NOT_WORTH_IT = (
    f"The plan is not worth carrying out: it saves under {100 * WORTH_IT:g} %, and cures no violation."
)


class Interruption(NamedTuple):
    """Who loses supply for some rows of a plan, each counted once."""

    customers: float = 0.0
    load_mw: float = 0.0
    buses: int = 0
    otherwise: str = ""  # what the best plan without interruption would lose

    @classmethod
    def at(cls, consumers: Consumers, nodes: np.ndarray) -> "Interruption":
        """`nodes` marks them."""
        customers = float(consumers.customers[nodes].sum())
        return cls(customers, float(consumers.load_mw[nodes].sum()), int(nodes.sum()))

    @classmethod
    def by(cls, network: Network, consumers: Consumers, buses: Iterable[list[int]]) -> "Interruption":
        """From the column `interrupted_buses` of a plan."""
        nodes = np.zeros(network.node_count, dtype=bool)
        nodes[: network.bus_count] = np.isin(network.nodes.bus, [bus for own in buses for bus in own])
        return cls.at(consumers, nodes)

    def notes(self) -> list[str]:
        if not self.otherwise:
            return []
        return [f'Without interruption {self.otherwise}: that is the plan of transition="closed_only".']


def is_worthless(costs: tuple[float, float], violations: tuple[float, float], status: pd.DataFrame) -> bool:
    """`costs` and `violations` are before and after, and `status` is the result's `violation_status`."""
    before, after = costs
    if not after > before * (1 - WORTH_IT) or (status["status"] == "cured").any():
        return False
    return not violations[1] < violations[0] * (1 - _EASED)
