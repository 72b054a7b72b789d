"""A network made ready to draw: where its parts lie, and which colour each feeder has."""

from functools import cached_property

import numpy as np

from pp_reconfig.model.feeders import Feeders
from pp_reconfig.model.network import Network
from pp_reconfig.plots import layout
from pp_reconfig.plots.canvas import INK

# No red, pink or grey: those mark faults, violations and what has no supply.
_PALETTE = (
    *("#1f77b4", "#ff9214", "#2ca02c", "#9467bd", "#17becf", "#8c564b", "#4a6b2a"),
    *("#b5b80f", "#23408e", "#0b7a66", "#c99700", "#7fb7ff", "#7b2d8e", "#86d05e"),
)


class Scene:
    """The positions, strokes and colours of a network."""

    def __init__(self, network: Network, points: np.ndarray | None = None) -> None:
        """`points` is a layout to take in place of the usual one."""
        self.network = network
        self.feeders = Feeders(network)
        self._points = points

    @cached_property
    def _placed(self) -> tuple[np.ndarray, bool]:
        return layout.place(self.network) if self._points is None else (self._points, False)

    @property
    def points(self) -> np.ndarray:
        """By node."""
        return self._placed[0]

    @property
    def has_geodata(self) -> bool:
        return self._placed[1]

    @property
    def is_fan(self) -> bool:
        """Whether it is laid out as one tree, in which neighbours across a tie may lie far apart."""
        return not self.has_geodata and self._points is None and self.network.bus_count > layout.STRESS_UP_TO

    @cached_property
    def aspect(self) -> float:
        """Degrees of longitude are shorter than those of latitude."""
        (_, latitude) = abs(self.points).mean(axis=0)
        span = np.ptp(self.points, axis=0).max()
        is_globe = self._placed[1] and (abs(self.points) <= [180, 85]).all() and span < 3 and latitude > 10
        return 1 / np.cos(np.deg2rad(latitude)) if is_globe else 1.0

    @cached_property
    def routes(self) -> list[np.ndarray]:
        """By edge: its points from start to end."""
        routes = list(self.points[self.network.edges.ends])
        for edge, geo in self.network.geodata.routes.items() if self._placed[1] else ():
            if len(own := layout.coordinates(geo)) > 1:
                start, end = routes[edge]
                is_reversed = np.hypot(*(own[0] - start)) > np.hypot(*(own[-1] - start))
                routes[edge] = np.vstack([start, own[::-1] if is_reversed else own, end])
        return routes

    @cached_property
    def strokes(self) -> list[np.ndarray]:
        """By edge: what is drawn of its route. In a fan, a long tie is a stub at each end."""
        strokes = list(self.routes)
        edges = self.network.edges
        for edge in np.unique(edges.owner[~edges.closed]).tolist() if self.is_fan else ():
            start, end = strokes[edge]
            if (length := np.hypot(*(end - start))) > 4 * self._reach:
                stub = (end - start) * 1.5 * self._reach / length
                strokes[edge] = np.array([start, start + stub, [np.nan, np.nan], end - stub, end])
        return strokes

    @cached_property
    def bounds(self) -> np.ndarray:
        """[edge, low or high, axis]."""
        points = np.concatenate(self.routes)
        starts = np.cumsum([0, *map(len, self.routes[:-1])])
        return np.stack([np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)], axis=1)

    @cached_property
    def _reach(self) -> float:
        """How far from its bus a mark may lie. In a layout of our own, a tie can span the whole map."""
        lengths = np.hypot(*np.diff(self.points[self.network.edges.ends], axis=1)[:, 0].T)
        return np.inf if self._placed[1] or not lengths.any() else 2 * float(np.median(lengths[lengths > 0]))

    def spots(self, edges: np.ndarray) -> np.ndarray:
        """Where to mark each edge: a switch a little way along its branch, anything else in its middle."""
        table = self.network.edges
        spots = np.empty((len(edges), 2))
        for row, edge in enumerate(edges):
            route = self.routes[table.owner[edge]]
            share = 0.5
            if table.owner[edge] != edge:
                gaps = np.hypot(*(route[[0, -1]] - self.points[table.ends[edge, 0]]).T)
                share = 0.25 if gaps[0] <= gaps[1] else 0.75
            along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(route, axis=0).T))])
            way = min(min(share, 1 - share) * along[-1], self._reach)
            spots[row] = [
                np.interp(way if share <= 0.5 else along[-1] - way, along, axis) for axis in route.T
            ]
        return spots

    def colours(self, closed: np.ndarray) -> np.ndarray:
        """By node: the colour of its feeder, or that of a station."""
        feeder = self.feeders.of_nodes(closed)
        return np.where(feeder < 0, INK, np.array(_PALETTE)[feeder % len(_PALETTE)])
