"""Generation that trips in the dark, and load that comes back cold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.service import Generator

_ROUNDING = 1e-13  # per unit: what is left of a load that was all generation
_WORTH_IT = 0.01  # the least share of a violation that keeping generation off has to remove


@dataclass(frozen=True, kw_only=True)
class Generation:
    """The generators and storage of a grid, less its sources, at some steps of demand."""

    units: Sequence[Generator]
    node: np.ndarray  # by unit
    plant: np.ndarray  # by unit: its row of `Plants`, or -1 for one that is part of its node's load
    device: np.ndarray  # by unit: its place among the devices of the `Regulation`, or -1
    drawn: np.ndarray  # [step, unit]: what it adds to the load of its node
    output_mw: np.ndarray  # [step, unit]: what it feeds in, if it runs
    running: Injections  # with all of them on

    @classmethod
    def of(
        cls, network: Network, units: Sequence[Generator], drawn: np.ndarray, running: Injections
    ) -> "Generation":
        """`drawn` is [step, unit], and negative for what a unit feeds in."""
        node = np.array([unit.node for unit in units], dtype=np.int64)
        plant = np.full(network.node_count, -1)
        plant[network.plants.node] = np.arange(len(network.plants.node))
        is_plant = np.array([unit.element == "gen" for unit in units], dtype=bool)
        numbers = {device.members[0]: number for number, device in enumerate(network.regulation.devices)}
        device = np.array([numbers.get((unit.element, unit.label), -1) for unit in units], dtype=np.int64)
        plant = np.where(is_plant, plant[node], -1)
        return cls(
            units=units,
            node=node,
            plant=plant,
            device=device,
            drawn=np.where(is_plant, 0, drawn),
            output_mw=np.maximum(-drawn.real, 0) * network.base_mva,
            running=running,
        )

    def none(self) -> np.ndarray:
        return np.zeros(len(self.node), dtype=bool)

    def at(self, nodes: np.ndarray) -> np.ndarray:
        """By unit: whether it lies at one of the marked nodes, and has any effect."""
        return nodes[self.node] & ((self.plant >= 0) | (self.device >= 0) | self.drawn.any(axis=0))

    def without(self, off: np.ndarray) -> Injections:
        if not off.any():
            return self.running
        load, generation, setpoint = (part.copy() for part in self.running[:3])
        embedded = off & (self.plant < 0)
        plants = self.plant[off & (self.plant >= 0)]
        np.subtract.at(load.T, self.node[embedded], self.drawn[:, embedded].T)
        load[abs(load) < _ROUNDING] = generation[:, plants] = setpoint[:, plants] = 0
        loading = self.running._replace(load=load, generation=generation, setpoint=setpoint)
        return loading.setting(
            self.device[off & (self.device >= 0)].tolist(), scale=0.0
        )  # nor does it give any Q

    def at_pickup(self, off: np.ndarray, nodes: np.ndarray, cold_load: float) -> Injections:
        """The moment when `nodes` get supply."""
        loading = self.without(off | self.at(nodes))
        return loading._replace(load=np.where(nodes & (loading.load.real > 0), cold_load, 1.0) * loading.load)

    def to_keep_off(self, candidates: np.ndarray, violation: Callable[[np.ndarray], float]) -> np.ndarray:
        """Some of the `candidates` that must stay off, none of them needlessly. `violation` judges such a choice.

        The smallest come back first, which leaves few to lock. The generators of one bus go together.
        """
        off = self.none()
        if not candidates.any() or not (with_all := violation(off)):
            return off
        least = violation(candidates)
        if least > with_all * (1 - _WORTH_IT):
            return off
        off = candidates.copy()
        units = np.flatnonzero(candidates)
        for unit in units[np.argsort(abs(self.drawn[:, units]).max(axis=0), kind="stable")]:
            trial = off & (self.plant != self.plant[unit]) if self.plant[unit] >= 0 else off.copy()
            trial[unit] = False
            if violation(trial) <= least:
                off = trial
        return off
