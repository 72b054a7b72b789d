"""Newton-Raphson on the nodal equations of one state of a network. It shares no code with the sweep."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from pp_reconfig.model.network import Injections, Network

_MOST_ITERATIONS = 8
_LAST_STEP = 1e-7  # what is left after it is about its square


class NodalFlow(NamedTuple):
    """The solution of one state."""

    voltage: np.ndarray  # by node; NaN without supply
    loss: float
    carried: np.ndarray  # [edge, 2]: the current or the power that is rated, at each end


def can_solve(network: Network) -> bool:
    """It knows no controllers, and no generators that give up their voltage."""
    regulation = network.regulation
    plants = network.plants
    return not (
        regulation.devices or regulation.others or np.isfinite(plants.q_range[~plants.is_source]).any()
    )


def solve(network: Network, closed: np.ndarray, loading: Injections, start: np.ndarray) -> NodalFlow | None:
    """At the first step of `loading`, from the voltages `start` by node. None if it does not converge."""
    closed = closed.copy()
    edges = network.edges
    closed[network.tied[~closed[network.tied[:, 0]], 1]] = False
    live = network.supplied(closed)
    is_ideal = edges.z[:, 0] == 0
    bus = np.zeros(network.node_count, dtype=np.int64)
    first, bus[live] = np.unique(
        network.parts(closed & is_ideal)[live], return_index=True, return_inverse=True
    )[1:]
    branches = np.flatnonzero(closed & ~is_ideal & live[edges.ends[:, 0]])
    balance = _PowerBalance(network, loading, bus, live, branches)
    if (voltage := balance.solve(start[live][first])) is None:
        return None
    at_ends = voltage[balance.ends]
    current = (balance.two_ports * at_ends[:, None, :]).sum(axis=2)
    power = at_ends * current.conj()
    by_node = np.where(live, voltage[bus], np.nan)
    carried = np.zeros(edges.rating.shape)
    inner = slice(network.bus_count, None)
    carried[branches] = abs(np.where(edges.by_power[branches, None], power, current))
    iron = np.nansum(network.nodes.shunt[inner].real * abs(by_node[inner]) ** 2)
    return NodalFlow(by_node, float(power[edges.element[branches] != "xward"].real.sum() + iron), carried)


class _PowerBalance:
    """V · conj(Y V) = generation − load, at each bus. A bus is the nodes that ideal switches fuse."""

    def __init__(
        self, network: Network, loading: Injections, bus: np.ndarray, live: np.ndarray, branches: np.ndarray
    ) -> None:
        nodes = network.nodes
        edges = network.edges
        plants = network.plants
        count = bus.max() + 1
        self.ends = bus[edges.ends[branches]]
        own = np.arange(count)
        (forward, backward) = 1 / edges.z[branches].T
        (at_start, at_end) = edges.y[branches].T
        tap = edges.tap[branches]
        ports = [
            (forward + at_start) / abs(tap) ** 2,
            -forward / tap.conj(),
            -backward / tap,
            backward + at_end,
        ]
        self.two_ports = np.column_stack(ports).reshape(-1, 2, 2)
        self._row = np.concatenate([self.ends.repeat(2), own])
        self._column = np.concatenate([np.tile(self.ends, 2).ravel(), own])
        self._y = np.concatenate([self.two_ports.ravel(), _sums(bus[live], nodes.shunt[live], count)])
        self._load = _sums(bus[live], loading.load[0, live], count)
        ranked = np.flatnonzero(live & (nodes.share_rank > 0))
        ranked = ranked[np.argsort(nodes.share_rank[ranked])]
        self._shares = np.zeros((count, 4))
        self._shares[bus[ranked]] = nodes.shares[ranked]
        running = np.flatnonzero(live[plants.node] & (loading.setpoint[0] > 0))
        sources = running[plants.is_source[running]]
        self._generation = _sums(bus[plants.node[running]], loading.generation[0, running], count)
        self._held = bus[plants.node[running]]
        self._setpoint = loading.setpoint[0, running]
        self._slack = bus[plants.node[sources]]
        self._angle = plants.angle[sources]

    def solve(self, start: np.ndarray) -> np.ndarray | None:
        """The unknowns are each angle, and then each magnitude's share of growth."""
        angle = np.angle(start)
        size = abs(start)
        count = len(start)
        angle[self._slack], size[self._held] = self._angle, self._setpoint
        is_free = np.ones(2 * count, dtype=bool)
        is_free[self._slack] = is_free[count + self._held] = False
        for _ in range(_MOST_ITERATIONS):
            if (step := self._step(size * np.exp(1j * angle), is_free)) is None:
                return None
            angle = angle + step[:count]
            size = size * (1 + step[count:])
            if abs(step).max() < _LAST_STEP:
                return size * np.exp(1j * angle)
        return None

    def _step(self, voltage: np.ndarray, is_free: np.ndarray) -> np.ndarray | None:
        """With T = V_i conj(Y_ik V_k): ∂S_i/∂θ_k = −jT and V_k ∂S_i/∂V_k = T, plus jS_i and S_i if k = i."""
        count = len(voltage)
        size = abs(voltage)
        terms = voltage[self._row] * (self._y * voltage[self._column]).conj()
        power = _sums(self._row, terms, count)
        gap = self._generation - self._load - self._share_of_load(size - 1, size**2 - 1) - power
        by_angle = -1j * terms
        by_size = terms.copy()
        by_angle[-count:] += 1j * power
        by_size[-count:] += power + self._share_of_load(size, 2 * size**2)
        rows = np.concatenate([self._row, self._row, self._row + count, self._row + count])
        columns = np.tile(np.concatenate([self._column, self._column + count]), 2)
        values = np.concatenate([by_angle.real, by_size.real, by_angle.imag, by_size.imag])
        values = np.where(
            is_free[rows], values, rows == columns
        )  # what is held gets the equation "no change"
        if not np.isfinite(values).all():
            return None
        try:
            factors = splu(csc_array((values, (rows, columns)), shape=(2 * count, 2 * count)))
        except RuntimeError:  # singular
            return None
        return factors.solve(np.concatenate([gap.real, gap.imag]) * is_free)

    def _share_of_load(self, by_current: np.ndarray, by_impedance: np.ndarray) -> np.ndarray:
        of_p, of_q = (
            self._shares[:, first] * by_current + self._shares[:, first + 1] * by_impedance
            for first in (0, 2)
        )
        return self._load.real * of_p + 1j * self._load.imag * of_q


def _sums(places: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(places, values.real, count) + 1j * np.bincount(places, values.imag, count)
