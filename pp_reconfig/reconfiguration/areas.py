"""*Areas*: parts of a grid that do not affect each other, so that an exchange solves two at most."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import Circuit
from pp_reconfig.model.graph import components
from pp_reconfig.model.network import Injections


class Areas(NamedTuple):
    """An area is a group of sources that fixed edges join, with all that they supply."""

    circuit: Circuit
    closed: np.ndarray  # by edge, with every pick closed
    sources: np.ndarray
    start: np.ndarray  # area i has `sources[start[i] : start[i + 1]]`

    @classmethod
    def of(cls, circuit: Circuit, closed: np.ndarray, fixed: np.ndarray, sources: np.ndarray) -> "Areas":
        part = components(len(circuit.plant), circuit.far.reshape(-1, 2)[fixed].astype(np.int64))
        area = np.unique(part[sources], return_inverse=True)[1]
        start = np.concatenate([[0], np.cumsum(np.bincount(area))])
        return cls(circuit, closed, sources[np.argsort(area, kind="stable")], start)

    @property
    def number(self) -> int:
        return len(self.start) - 1

    @property
    def groups(self) -> list[np.ndarray]:
        return np.split(self.sources, self.start[1:-1])

    def as_one(self) -> "Areas":
        return self._replace(start=self.start[[0, -1]])

    def by_feeders(self, fixed: np.ndarray) -> "Areas":
        """A source holds its voltage whatever it gives, so each edge that leaves it can have a copy of it."""
        circuit = self.circuit
        near = self.circuit.far.reshape(-1, 2)[:, ::-1].flatten()
        leaving = np.flatnonzero(np.isin(near, self.sources) & np.repeat(self.closed, 2))
        leaving = np.delete(leaving, np.unique(near[leaving], return_index=True)[1])
        copied = near[leaving]
        nodes = len(circuit.plant)
        near[leaving] = copies = nodes + np.arange(len(leaving))
        arcs = np.argsort(near, kind="stable")
        circuit = circuit._replace(
            arc_start=np.searchsorted(near[arcs], np.arange(nodes + len(copies) + 1)).astype(np.uint32),
            arcs=arcs.astype(np.uint32),
            far=near.reshape(-1, 2)[:, ::-1].flatten(),
            plant=np.concatenate([circuit.plant, circuit.plant[copied]]),
            shunt=_padded(circuit.shunt, len(copies)),
            shares=_padded(circuit.shares, len(copies)),
            share_rank=_padded(circuit.share_rank, len(copies)),
        )
        return Areas.of(circuit, self.closed, fixed, np.concatenate([self.sources, copies]))

    def sides(self, edges: np.ndarray) -> np.ndarray:
        """[edge, side]: nodes that have supply in every state, and whose areas change when an edge moves.

        Those are its ends, unless a branch is dead while a switch on it is open. Then they are the branch's buses.
        """
        ends = self.circuit.far.reshape(-1, 2).astype(np.int64)
        if not len(self.circuit.tied):
            return ends[edges]
        is_inner = np.arange(len(self.circuit.plant)) >= len(self.circuit.band)
        is_inner[self.sources] = False
        inside = is_inner[ends]
        branch = components(len(is_inner), ends[inside.all(axis=1)])
        terminal = inside.sum(axis=1) == 1
        of_branch = branch[ends[terminal][inside[terminal]]]
        bus = ends[terminal][~inside[terminal]]
        order = np.argsort(of_branch, kind="stable")
        of_branch = of_branch[order]
        bus = bus[order]
        sides = ends[edges][:, [0, 1, 1]]
        own = branch[np.where(inside[edges, 0], ends[edges, 0], ends[edges, 1])][
            on_branch := inside[edges].any(axis=1)
        ]
        first = np.searchsorted(of_branch, own)
        last = np.searchsorted(of_branch, own, side="right") - 1
        sides[on_branch] = bus[
            np.column_stack([first, (first + last) // 2, last])
        ]  # three for three windings
        return np.ascontiguousarray(sides)

    def fit(self, loading: Injections) -> Injections:
        """With no load on the copies of sources."""
        missing = len(self.circuit.plant) - loading.load.shape[1]
        return loading._replace(load=np.pad(loading.load, ((0, 0), (0, missing)))) if missing else loading


def _padded(by_node: np.ndarray, more: int) -> np.ndarray:
    return np.concatenate([by_node, np.zeros((more, *by_node.shape[1:]), by_node.dtype)])
