"""A mimic board: who has supply, as switches and sources move.

All that no row touches is fused into *sections* first. A row then costs a walk along one feeder, however large the
grid is.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from pp_reconfig.audit.records import Effect
from pp_reconfig.model.graph import components
from pp_reconfig.model.network import Network

_NOBODY = np.zeros(0, dtype=np.int64)


class Board:
    """The switch states and the supply of a network, starting from the grid as given."""

    def __init__(self, network: Network, operated: Collection[int], sources: Iterable[int]) -> None:
        """Only the edges `operated` may move. `sources` has the node of each source in service."""
        edges = network.edges
        self.closed = edges.closed.copy()
        self.live = np.zeros(network.node_count, dtype=bool)
        fixed = self.closed.copy()
        fixed[list(operated)] = False
        self._section = components(network.node_count, edges.ends[fixed])
        self._by_section = np.argsort(self._section, kind="stable")
        self._first = np.concatenate([[0], np.bincount(self._section).cumsum()])
        self._sides = {edge: self._section[edges.ends[edge]].tolist() for edge in operated}
        self._around: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for edge, (one, other) in self._sides.items():
            self._around[one].append((edge, other))
            self._around[other].append((edge, one))
        self._sources = Counter(self._section[list(sources)].tolist())
        self._live_sections: set[int] = set()
        for section in self._sources:
            self._energise(section)

    def close(self, edge: int) -> Effect:
        dark = [side for side in self._sides[edge] if side not in self._live_sections]
        self.closed[edge] = True
        if len(dark) == 1:
            return Effect(_NOBODY, self._energise(dark[0]), in_loop=False)
        return Effect(_NOBODY, _NOBODY, in_loop=not dark)

    def open(self, edge: int) -> Effect:
        self.closed[edge] = False
        if self._sides[edge][0] not in self._live_sections:
            return Effect(_NOBODY, _NOBODY, in_loop=False)
        for side in self._sides[edge]:
            if len(lost := self._de_energise(side)):
                return Effect(lost, _NOBODY, in_loop=False)
        return Effect(_NOBODY, _NOBODY, in_loop=True)

    def connect_source(self, node: int) -> Effect:
        section = int(self._section[node])
        self._sources[section] += 1
        return Effect(_NOBODY, self._energise(section), in_loop=False)

    def disconnect_source(self, node: int) -> Effect:
        section = int(self._section[node])
        self._sources[section] -= 1
        return Effect(self._de_energise(section), _NOBODY, in_loop=False)

    def is_in_loop(self, edge: int) -> bool:
        """Whether a closed edge has supply from both sides."""
        self.closed[edge] = False
        is_fed = [self._island(side) is None for side in self._sides[edge]]
        self.closed[edge] = True
        return all(is_fed)

    def _energise(self, start: int) -> np.ndarray:
        """Give supply to a section and to all that is joined to it. Returns the nodes that had none."""
        gained = []
        pending = [start]
        while pending:
            section = pending.pop()
            if section not in self._live_sections:
                self._live_sections.add(section)
                gained.append(section)
                pending += self._neighbours(section)
        nodes = self._nodes(gained)
        self.live[nodes] = True
        return nodes

    def _de_energise(self, start: int) -> np.ndarray:
        """Take the supply from a section, unless it still reaches a source. Returns the nodes that lose it."""
        lost = self._island(start) or set()
        self._live_sections -= lost
        nodes = self._nodes(lost)
        self.live[nodes] = False
        return nodes

    def _island(self, start: int) -> set[int] | None:
        """The sections that are joined to one. None if a source is among them."""
        met = {start}
        pending = [start]
        while pending:
            section = pending.pop()
            if self._sources[section] > 0:
                return None
            onward = set(self._neighbours(section)) - met
            met |= onward
            pending += onward
        return met

    def _neighbours(self, section: int) -> list[int]:
        return [other for edge, other in self._around[section] if self.closed[edge]]

    def _nodes(self, sections: Iterable[int]) -> np.ndarray:
        runs = [self._by_section[self._first[own] : self._first[own + 1]] for own in sections]
        return np.sort(np.concatenate([_NOBODY, *runs]))
