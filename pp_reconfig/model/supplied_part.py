"""From a `Network` to its bus-branch model: closed ideal switches fuse nodes, and dead parts drop out."""

import numpy as np
from scipy.sparse import csr_array

from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Bounds, BusBranch, BusDemand
from pp_reconfig.model.network import Injections, Network

_LEAST_RATING_PU = 1e-12  # a loading is divided by it
_SAME_VOLTAGE_PU = 1e-9


class SuppliedPart:
    """What has supply in the state `closed`, and where each node and edge went.

    Attributes:
        bus: For each node, its bus, or -1 without supply.
        branch: For each edge, its branch, or -1 if it is open, ideal or without supply.
        plant_bus: The buses with a source or a generator.
    """

    def __init__(self, network: Network, closed: np.ndarray) -> None:
        self._network = network
        edges = network.edges
        closed = closed.copy()
        (switch, branch) = network.tied.T
        closed[branch[~closed[switch]]] = False
        is_ideal = ~edges.z.any(axis=1)
        is_live = network.supplied(closed)
        self.bus = np.full(network.node_count, -1)
        self.bus[is_live] = np.unique(network.parts(closed & is_ideal)[is_live], return_inverse=True)[1]
        self.bus_count = int(self.bus.max()) + 1
        self._is_branch = closed & ~is_ideal & is_live[edges.ends[:, 0]]
        self.branch = np.where(self._is_branch, self._is_branch.cumsum() - 1, -1)
        self.plant_bus = np.setdiff1d(self.bus[network.plants.node], [-1])
        self._shares = self._last(network.nodes.shares, np.argsort(network.nodes.share_rank, kind="stable"))

    def bus_branch(self, voltage: np.ndarray) -> BusBranch:
        """At the grid's own demand. `voltage` is a solution: magnitude and degrees by node, or NaN."""
        network = self._network
        used = self._is_branch
        nodes = network.nodes
        edges = network.edges
        plants = network.plants
        loading = network.loading
        vm_pu, degrees = self._last(voltage, np.flatnonzero(~np.isnan(voltage[:, 0]))).T
        buses = np.zeros((self.bus_count, model.BUS_WIDTH), complex)
        buses[:, model.SHUNT] = self._sum(nodes.shunt, self.bus)
        buses[:, model.LOAD] = self._sum(loading.load[0], self.bus)
        buses[:, model.GENERATION] = self._sum(loading.generation[0], self.bus[plants.node])
        buses[:, model.SETPOINT] = vm_pu
        for bus, setpoint in zip(self.bus[plants.node], loading.setpoint[0], strict=True):
            if bus >= 0 and setpoint > 0 and abs(setpoint - vm_pu[bus]) > _SAME_VOLTAGE_PU:
                buses[bus, model.SETPOINT] = setpoint  # its generator stands at a reactive limit
        branches = branch_data(edges.z[used], edges.y[used], edges.tap[used])
        every_bus = np.arange(self.bus_count)
        inner = slice(network.bus_count, None)
        is_held = np.isin(every_bus, self.bus[plants.node[loading.setpoint[0] > 0]])
        shares = self._shares.copy()
        shares[is_held, 2:] = 0  # runpp gives a generator the Q of its bus's loads at 1 pu
        return BusBranch(
            base_mva=network.base_mva,
            data=np.r_[buses.ravel(), branches.ravel()],
            ends=np.ascontiguousarray(self.bus[edges.ends[used]], dtype=np.uint32),
            is_held=is_held,
            is_slack=np.isin(every_bus, self.bus[network.sources]),
            current_share=shares[:, 0] + 1j * shares[:, 2],
            impedance_share=shares[:, 1] + 1j * shares[:, 3],
            is_lossy=edges.element[used] != "xward",
            iron=self._sum(nodes.shunt[inner].real, self.bus[inner]),
            voltage=vm_pu * np.exp(1j * np.deg2rad(degrees)),
        )

    def bounds(self) -> Bounds:
        """A bus has the tightest band of its nodes, and an inner one none. The Q limits are left open."""
        nodes = self._network.nodes
        edges = self._network.edges
        band = np.tile([0, np.inf], (self.bus_count, 1))
        bus = self.bus[: len(nodes.bus)]
        np.maximum.at(band[:, 0], bus[bus >= 0], nodes.min_vm[bus >= 0])
        np.minimum.at(band[:, 1], bus[bus >= 0], nodes.max_vm[bus >= 0])
        rating = np.maximum(edges.allowed[self._is_branch], _LEAST_RATING_PU)
        reactive = np.tile([-np.inf, np.inf], (self.bus_count, 1))
        return Bounds(band, reactive, rating, ~edges.by_power[self._is_branch], edges.rating[self._is_branch])

    def demand(self, own: BusBranch, loading: Injections, controls: int) -> BusDemand:
        """The steps of `loading`, with equal weights and with the Q limits left open."""
        steps = len(loading.weight)
        buses = self.plant_bus
        plants = np.where(self.bus >= 0, np.searchsorted(buses, self.bus), -1)[self._network.plants.node]
        setpoint = np.tile(model.bus_cells(own)[buses, model.SETPOINT].real, (steps, 1))
        varies = (loading.setpoint != self._network.loading.setpoint).any(axis=0) & (plants >= 0)
        setpoint[:, plants[varies]] = loading.setpoint[:, varies]
        open_range = np.tile([-np.inf, np.inf], (steps, len(buses), 1))
        return BusDemand(
            weight=np.full(steps, 1 / steps),
            load=_gathered(loading.load, self.bus, self.bus_count),
            gain=np.ones((steps, controls)),
            plant_bus=buses,
            generation=_gathered(loading.generation, plants, len(buses)),
            setpoint=setpoint,
            q=open_range,
            enforced_q=open_range.copy(),
            shares=np.ascontiguousarray(self._shares[buses, :2] + 1j * self._shares[buses, 2:]),
        )

    def _sum(self, values: np.ndarray, bus: np.ndarray) -> np.ndarray:
        total = np.zeros(self.bus_count, values.dtype)
        np.add.at(total, bus[bus >= 0], values[bus >= 0])
        return total

    def _last(self, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """For each bus, the value at the last of `nodes` that belongs to it."""
        nodes = nodes[self.bus[nodes] >= 0]
        last = np.zeros(self.bus_count, int)
        np.maximum.at(last, self.bus[nodes], np.arange(len(nodes)))
        return values[nodes[last]]


def _gathered(values: np.ndarray, place: np.ndarray, count: int) -> np.ndarray:
    """(step, count): each column of `values` added at its place, unless that is -1."""
    used = np.flatnonzero(place >= 0)
    spread = csr_array((np.ones(len(used)), (used, place[used])), shape=(len(place), count))
    return np.ascontiguousarray(values @ spread)


def branch_data(z: np.ndarray, y: np.ndarray, tap: np.ndarray) -> np.ndarray:
    """The fields of `Edges` as the cells of branches, along a last axis of BRANCH_WIDTH."""
    return np.concatenate([1 / z, y, tap[..., np.newaxis]], axis=-1)
