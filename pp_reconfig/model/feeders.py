"""Feeders: the lines that leave a substation's busbar, and what each of them supplies."""

import numpy as np

from pp_reconfig.model.graph import without_leaves
from pp_reconfig.model.network import Network


class Feeders:
    """A *station* is what switches join to a source, or to the low side of a transformer.

    Only stations at a voltage where a loop can be switched count, so a medium-voltage study does
    not list the low-voltage cables of each secondary substation.
    """

    def __init__(self, network: Network) -> None:
        edges = network.edges
        base_kv = network.nodes.base_kv
        self._network = network
        busbar = network.parts(edges.element == "switch")
        sides = edges.ends[edges.is_transformer]
        low = np.where(base_kv[sides[:, 0]] < base_kv[sides[:, 1]], sides[:, 0], sides[:, 1])
        origins = np.concatenate([network.sources, low])
        is_line = np.isin(edges.element, ["line", "branch", "impedance"]) & ~edges.is_transformer
        merged = np.where(np.isin(edges.ends, network.sources), network.sources[0], edges.ends)
        looped = without_leaves(
            network.node_count, merged, np.flatnonzero(edges.closed | edges.movable), network.sources[0]
        )
        if len(switched := looped[edges.movable[looped] & ~edges.is_transformer[edges.owner[looped]]]):
            origins = origins[np.isin(base_kv[origins], base_kv[edges.ends[switched]])]
        self.station = np.isin(busbar, busbar[origins])  # by node
        at_station = self.station[edges.ends]
        self.heads = np.flatnonzero(is_line & (at_station[:, 0] != at_station[:, 1]))
        self._side = at_station[self.heads].argmax(axis=1)
        self.station_node = edges.ends[self.heads, self._side]
        self.rating = edges.rating[self.heads, self._side]

    def of_nodes(self, closed: np.ndarray) -> np.ndarray:
        """For each node, its feeder as a position in `heads`; -1 in a station, above one, or without supply."""
        network = self._network
        ends = network.edges.ends
        part = network.parts(closed & ~self.station[ends].any(axis=1))
        supplied = network.supplied(closed)
        # A head feeds if its station end has supply other than through the head itself.
        busbar = network.parts(closed & (network.edges.element == "switch"))
        has_bus = np.isin(busbar[self.station_node], busbar[: network.bus_count])
        feeding = np.flatnonzero(closed[self.heads] & has_bus & supplied[self.station_node])
        feeder = np.full(part.max() + 1, -1)
        feeder[part[ends[self.heads, 1 - self._side][feeding]]] = feeding
        return np.where(self.station, -1, feeder[part])

    def balance_weights(self) -> np.ndarray:
        """By edge: w such that the sum of w·|I|² is least when all feeders are equally loaded."""
        rated = self.rating[np.isfinite(self.rating)]
        weights = np.zeros(len(self._network.edges.closed))
        weights[self.heads] = 1 / np.where(
            np.isfinite(self.rating), self.rating, rated.mean() if len(rated) else 1
        )
        return weights
