"""What kind of switch a type names, and which switch does the work for a disconnector."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.network import Network
from pp_reconfig.model.service import BREAKER, DISCONNECTOR, FUSE, LOAD_BREAK, RECLOSER, Switchgear

GUARDED = 3  # operations to move a live disconnector: open its neighbour, move it, close the neighbour

# The first that matches holds. They see the type in capitals, with one blank between its words.
_PATTERNS = {
    RECLOSER: r"RECLOS|\b(REC|ACR)\b",
    FUSE: r"FUSE|SICHERUNG",
    LOAD_BREAK: r"LOAD|LAST|SWITCH ?DISC|\b(LBS|LS|SDC|SWT)\b",
    BREAKER: r"BREAKER|LEISTUNGSSCHALTER|\b([VM]?C?CB|CBK)\b",
    DISCONNECTOR: r"DISCONN|ISOLAT|TRENN|\b(DS|DCT|DISC?)\b",
}


@cache
def kind_of(written: str) -> str | None:
    """The kind that a switch's type names, in pandapower, CGMES or PowerFactory. None if it names none."""
    words = " ".join(re.findall(r"[A-Z]+", written.upper()))
    return next((kind for kind, pattern in _PATTERNS.items() if re.search(pattern, words)), None)


class Bay(NamedTuple):
    """A switch that breaks load, in series with a disconnector, and with nothing connected between them."""

    switch: int
    nodes: list[int]
    edges: list[int]  # between the two


class Bays:
    """Finds the switches that lie in series."""

    def __init__(self, network: Network, gear: Switchgear, draws: np.ndarray) -> None:
        """`draws` marks the nodes where power may be drawn or fed in."""
        self._edges = network.edges
        self._draws = draws
        self._able = gear.isolates & gear.breaks_load
        near = network.edges.ends.ravel()
        self._arcs = np.argsort(near, kind="stable")
        self._start = np.searchsorted(near[self._arcs], np.arange(network.node_count + 1))

    def of(self, disconnector: int) -> Bay | None:
        """On either side. One whose switch is open comes first, as that takes no operation."""
        bays = filter(None, (self.beyond(disconnector, node) for node in self._edges.ends[disconnector]))
        return min(bays, key=lambda bay: self._edges.closed[bay.switch], default=None)

    def degree(self, node: int) -> int:
        return len(self.edges_at(node))

    def edges_at(self, node: int) -> list[int]:
        return (self._arcs[self._start[node] : self._start[node + 1]] // 2).tolist()

    def in_series(self, edge: int) -> list[int]:
        """The switches on both sides of one, as far as nothing is connected between them."""
        found: list[int] = []
        for node in self._edges.ends[edge].tolist():
            last = edge
            while not self._draws[node] and self.degree(node) == 2:
                last = sum(self.edges_at(node)) - last
                if self._edges.element[last] != "switch" or last in (edge, *found):
                    break
                found.append(last)
                node = int(self._edges.ends[last].sum()) - node
        return found

    def beyond(self, edge: int, node: int) -> Bay | None:
        """Going on from the end `node` of `edge`."""
        nodes: list[int] = []
        edges: list[int] = []
        while not (self._draws[node] or node in nodes):
            nodes.append(int(node))
            onward = [e for e in self.edges_at(node) if e != edge]
            onward = [e for e in onward if self._edges.closed[e]] or onward
            if len(onward) != 1:
                break
            if self._able[edge := onward[0]]:
                return Bay(edge, nodes, edges)
            edges.append(edge)
            node = self._edges.ends[edge].sum() - node
        return None


def operations_of(network: Network, gear: Switchgear, draws: np.ndarray) -> np.ndarray:
    """By edge: the operations that move it while all have supply and keep it. 0 where nothing does.

    A closed disconnector is left alone: the switch of its bay, if it has one, does the same in one operation.
    """
    operations = gear.breaks_load.astype(np.int64)
    if len(ties := np.flatnonzero(network.edges.movable & ~gear.breaks_load & ~network.edges.closed)):
        bays = Bays(network, gear, draws)
        for tie in ties.tolist():
            if bay := bays.of(tie):
                operations[tie] = GUARDED if network.edges.closed[bay.switch] else 1
    return operations


def switch_of_transformer(network: Network, gear: Switchgear, bays: Bays, upward_arc: int) -> int | None:
    """The switch that stops a transformer from feeding back: on its low side if it has one there."""
    edge = upward_arc // 2
    edges = network.edges
    if gear.isolates[edge]:
        return edge
    sides = edges.ends[edge, ::-1] if upward_arc % 2 else edges.ends[edge]
    found = [bay.switch for node in sides if (bay := bays.beyond(edge, node))]
    return next(iter([*found, *np.flatnonzero((edges.owner == edge) & gear.isolates).tolist()]), None)
