"""A grid as parts that meet only at the sources, whose voltages are given. Each is proven by itself."""

import numpy as np

from pp_reconfig.flow.sweep.figures import LOSS, VIOLATION
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.graph import components
from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.states import RadialStates


class LiveEdges:
    """The edges that can carry current, between *sites*: the nodes that fixed ideal switches fuse."""

    def __init__(self, space: RadialStates) -> None:
        network = space.network
        self.space = space
        leader, follower = space.circuit.tied.T
        self.live = space.all_closed.copy()
        self.live[follower[~self.live[leader]]] = False
        self.live &= network.supplied(self.live)[network.edges.ends[:, 0]]
        self.fusing = self.live & space.circuit.ideal
        self.fusing[space.loops.pick_edge] = self.fusing[follower] = False
        self.site = network.parts(self.fusing)  # by node
        self.ends = self.site[network.edges.ends]
        self.sources = np.unique(self.site[network.sources])
        self.solver = Solver(network, space.circuit, len(space.solver.tree.chords))

    def opened_with(self, edge: int) -> list[int]:
        """An edge, and those that carry nothing while it is open."""
        tied = self.space.circuit.tied
        return [edge, *tied[tied[:, 0] == edge, 1].tolist()]


class Subgrid:
    """A part that is proven by itself."""

    def __init__(self, wiring: LiveEdges, edges: np.ndarray) -> None:
        self.wiring = wiring
        self.edges = edges
        self._pick_edge = wiring.space.loops.pick_edge
        self.picks = frozenset(np.flatnonzero(np.isin(self._pick_edge, edges)).tolist())
        self._closed = wiring.fusing.copy()
        self._closed[edges] = True

    def loss(self, state: State) -> float:
        """The part's loss in per unit, by the sweep. Infinite where it breaks a limit."""
        closed = self._closed.copy()
        closed[self._pick_edge[list(state)]] = False
        figures = self.wiring.solver.figures(closed)[0]
        return float(figures[LOSS]) if figures[VIOLATION] == 0 else np.inf

    def merged(self, state: State, opened: State) -> State:
        """`state`, with the picks `opened` in place of its own in this part."""
        return tuple(sorted({*state} - self.picks | {*opened}))


def split(wiring: LiveEdges) -> tuple[Subgrid, list[Subgrid]]:
    """All that no pick can change, and the other parts, smallest first. A cap on operations makes those one."""
    space = wiring.space
    edges = np.flatnonzero(wiring.live & ~wiring.fusing)
    ends = wiring.ends[edges]
    ends = np.where(np.isin(ends, wiring.sources), len(wiring.site) + np.arange(len(edges))[:, None], ends)
    label = components(len(wiring.site) + len(edges), ends)[ends[:, 0]]
    switched = np.isin(label, label[np.isin(edges, space.loops.pick_edge)])
    if space.max_operations is not None:
        label[:] = 0
    parts = [Subgrid(wiring, edges[switched & (label == number)]) for number in np.unique(label[switched])]
    return Subgrid(wiring, edges[~switched]), sorted(parts, key=lambda part: len(part.picks))
