"""The radial states of a network, and what is needed to solve them. Threads share one."""

from functools import cached_property

import numpy as np

from pp_reconfig.flow.sweep.circuit import build_circuit
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.errors import listing
from pp_reconfig.model.feeders import Feeders
from pp_reconfig.model.loops import State, encode, loop_count
from pp_reconfig.model.network import Network
from pp_reconfig.model.scope import find_scope, scope_notes
from pp_reconfig.reconfiguration.objective import Objective
from pp_reconfig.reconfiguration.search.frozen import UNLIMITED


class RadialStates:
    def __init__(
        self, network: Network, max_operations: int | None = None, operations: np.ndarray | None = None
    ) -> None:
        """`operations` has what moving each edge takes, and 0 for one that is left alone. By default it is 1."""
        self.network, self.max_operations = network, max_operations
        self.edge_operations = (
            np.ones(len(network.edges.closed), dtype=np.int64) if operations is None else operations
        )
        self.scope = find_scope(network, network.edges.movable & (self.edge_operations > 0))
        self.loops, self.members = encode(network, self.scope, self.edge_operations)
        self.loop_count = loop_count(self.loops)
        self.is_meshed = self.loop_count > (self.loops.pick_operations < 0).sum()
        self._open_today = -np.minimum(self.loops.pick_operations, 0).sum()
        self.solver = Solver(network, build_circuit(network))  # takes switch states as the user sees them
        self.objective = Objective(self.solver)
        # In a search, a follower stays closed and is tied to its leader.
        self.circuit = self.solver.circuit._replace(tied=np.concatenate([network.tied, self.scope.followers]))
        self.all_closed = self.scope.fixed | self.scope.free
        _, island = np.unique(network.parts(self.scope.fixed)[network.sources], return_inverse=True)
        self.sources = network.sources[np.argsort(island, kind="stable")]
        self.source_start = np.concatenate([[0], np.cumsum(np.bincount(island))])

    @cached_property
    def flow_work(self) -> float:
        """What one flow costs, in nodes of a radial grid. Each unknown of the compensation adds a short sweep."""
        unknowns = 2 * len(self.scope.chords) + (~self.network.plants.is_source).sum()
        return self.network.node_count * (1 + unknowns / 20) + unknowns**3 / 100

    @cached_property
    def feeders(self) -> Feeders:
        return Feeders(self.network)

    def operations(self, states: State | np.ndarray) -> np.ndarray:
        """The operations between the grid as given and a state, or each row of states."""
        return self.loops.pick_operations[np.asarray(states, dtype=np.int64)].sum(axis=-1) + self._open_today

    def spare(self, state: State) -> int:
        """How many more operations than `state` needs are allowed."""
        return UNLIMITED if self.max_operations is None else self.max_operations - int(self.operations(state))

    def allows(self, state: State) -> bool:
        return self.spare(state) >= 0

    def closed(self, state: State) -> np.ndarray:
        """The switch states, by edge, that `state` stands for."""
        closed = self.network.edges.closed.copy()
        closed[self.loops.pick_edge] = True
        closed[self.loops.pick_edge[list(state)]] = False
        leader, follower = self.scope.followers.T
        closed[follower] = closed[leader]
        return closed

    def state_of(self, closed: np.ndarray) -> State:
        return tuple(np.flatnonzero(~closed[self.loops.pick_edge]).tolist())

    def notes(self) -> list[str]:
        """What a result says of the loops that stay, of dead parts and of disconnectors."""
        edges, notes = self.network.edges, scope_notes(self.network, self.scope)
        if len(spared := edges.index[edges.movable & (self.edge_operations == 0)]):
            notes.append(
                f"Left alone, as a disconnector makes and breaks no current: switch {listing(spared)}."
            )
        return notes

    def open_branches(self, state: State) -> frozenset[int]:
        """The branches that a state opens, at whichever end."""
        return frozenset(self.network.edges.owner[self.loops.pick_edge[list(state)]].tolist())
