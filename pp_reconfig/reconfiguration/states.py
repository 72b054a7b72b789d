"""The radial states of a network, and what is needed to solve them. Threads share one."""

import copy
from functools import cached_property

import numpy as np

from pp_reconfig.flow.sweep.circuit import build_circuit
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.errors import listing
from pp_reconfig.model.feeders import Feeders
from pp_reconfig.model.loops import Loops, State, encode, loop_count
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.regulation import FIXED_Q
from pp_reconfig.model.scope import find_scope, scope_notes
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.reconfiguration.areas import Areas
from pp_reconfig.reconfiguration.objective import Objective
from pp_reconfig.reconfiguration.search.frozen import UNLIMITED

_MOST_LOOPS = 16  # beyond that there are always too many states to count
# In nodes solved: for all states, and for all at every setting.
_FEW_STATES = 3e5
_FEW_SETTINGS = 3e7
# About what choosing the setpoints of a state takes.
_FLOWS_FOR_STEPS = 4
_FLOWS_FOR_INVERTERS = 20


class RadialStates:
    """The states that the movable switches can reach, their encoding, and what a search of them minimises."""

    def __init__(
        self,
        network: Network,
        max_operations: int | None = None,
        operations: np.ndarray | None = None,
        steps: float = 1,
    ) -> None:
        """`operations` has what moving each edge takes, and 0 for one that is left alone. By default it is 1.

        A search solves each state at so many `steps` of demand.
        """
        self.network = network
        self.max_operations = max_operations
        self.edge_operations = (
            np.ones(len(network.edges.closed), dtype=np.int64) if operations is None else operations
        )
        self.scope = find_scope(network, network.edges.movable & (self.edge_operations > 0))
        self.loops, self.members = encode(network, self.scope, self.edge_operations)
        self.loop_count = loop_count(self.loops)
        self.is_meshed = self.loop_count > (self.loops.pick_operations < 0).sum()
        self._open_today = -np.minimum(self.loops.pick_operations, 0).sum()
        self.solver = Solver(network, build_circuit(network))  # takes switch states as the user sees them
        self.objective = Objective.of_loss(network)
        # In a search, a follower stays closed and is tied to its leader.
        self.circuit = self.solver.circuit._replace(tied=np.concatenate([network.tied, self.scope.followers]))
        self.all_closed = self.scope.fixed | self.scope.free
        self.areas = Areas.of(self.circuit, self.all_closed, self.scope.fixed, network.sources)
        if network.regulation.is_coupled:
            self.areas = self.areas.as_one()
        self._by_feeders: Areas | None = None
        self.setpoints = Setpoints(network)
        self.tries_all_settings = self._can_try_all_settings(steps)

    def minimising(self, objective: Objective) -> "RadialStates":
        """The same states and limits, with another objective."""
        other = copy.copy(self)
        other.objective = objective
        if not np.array_equal(objective.imbalance, self.objective.imbalance):
            weights = objective.imbalance
            other.solver = Solver(self.network, self.solver.circuit._replace(imbalance=weights))
            other.circuit = self.circuit._replace(imbalance=weights)
            other.areas = self.areas._replace(circuit=self.areas.circuit._replace(imbalance=weights))
            other._by_feeders = None
        return other

    def search_areas(self) -> Areas:
        """Each feeder is one, unless something counts for a source as a whole."""
        is_limited = np.isfinite(self.areas.circuit.output_range).any()
        if is_limited or self.objective.charges is not None or self.network.regulation.devices:
            return self.areas
        self._by_feeders = self._by_feeders or self.areas.by_feeders(self.scope.fixed & self.areas.closed)
        return self._by_feeders

    def cut_into(self, areas: Areas, nodes: int) -> "RadialStates":
        """The same states, which a search solves as other areas, of that many nodes in all."""
        other = copy.copy(self)
        other.areas = areas
        other._by_feeders = None
        other.flow_work = nodes
        return other

    def _can_try_all_settings(self, steps: float) -> bool:
        """Whether there is time to solve every state at every setting of the chosen setpoints."""
        if not self.setpoints:
            return False
        work = self.state_count * max(self.network.node_count, 100)
        flows = self.setpoints.combinations * steps * self._control_flows
        return work <= min(_FEW_STATES, _FEW_SETTINGS / flows)

    @property
    def _control_flows(self) -> int:
        """About how many flows it takes the controllers to settle. An inverter's Q creeps up on its aim."""
        laws = self.network.regulation.rules["law"]
        return _FLOWS_FOR_INVERTERS if (laws >= FIXED_Q).any() else 1 + bool(len(laws))

    @cached_property
    def state_count(self) -> float:
        return _tree_count(self.loops) if self.loop_count else 1.0

    def best_setpoints(self, state: State, loading: Injections) -> np.ndarray:
        """From where `loading` has them, and more closely than a search takes the time for."""
        start = self.setpoints.of(loading.settings["position"][0]) if self.setpoints else None
        checker = LimitCheck(self.solver, self.setpoints.sought(loading, start, closely=True))
        return self.setpoints.best(checker, self.closed(state), self.areas.groups)

    @cached_property
    def flow_work(self) -> float:
        """What one flow costs, in nodes of a radial grid. Each unknown of the compensation adds a sweep of the core."""
        holders = (~self.network.plants.is_source).sum()
        core = self.network.node_count if holders else sum(map(len, self.scope.staying))
        unknowns = 2 * len(self.scope.chords) + holders
        return (
            self.network.node_count + unknowns * min(core, self.network.node_count) / 20 + unknowns**3 / 300
        )

    @property
    def state_work(self) -> float:
        """What a search pays to score a state at one step. Few states are all solved, whatever their settings cost."""
        if not self.setpoints or self.tries_all_settings:
            return self.flow_work
        flows = _FLOWS_FOR_STEPS if self.setpoints.is_stepped.all() else _FLOWS_FOR_INVERTERS
        return self.flow_work * flows * self._control_flows

    @cached_property
    def feeders(self) -> Feeders:
        return Feeders(self.network)

    def operations(self, states: State | np.ndarray) -> np.ndarray:
        """The operations between the grid as given and a state, or each row of states."""
        return self.loops.pick_operations[np.asarray(states, dtype=np.int64)].sum(axis=-1) + self._open_today

    def spare(self, state: State | np.ndarray) -> int:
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
        edges = self.network.edges
        notes = scope_notes(self.network, self.scope)
        if len(spared := edges.index[edges.movable & (self.edge_operations == 0)]):
            notes.append(
                f"Left alone, as a disconnector makes and breaks no current: switch {listing(spared)}."
            )
        return notes

    def open_branches(self, state: State) -> frozenset[int]:
        """The branches that a state opens, at whichever end."""
        return frozenset(self.network.edges.owner[self.loops.pick_edge[list(state)]].tolist())


def _tree_count(loops: Loops) -> float:
    """The number of radial states, by Kirchhoff's theorem. Infinite for a grid of many loops.

    A chain of n picks can be open in n ways, so it enters the Laplacian with a conductance of 1 / n.
    """
    if loop_count(loops) > _MOST_LOOPS:
        return np.inf
    ways = np.maximum(np.diff(loops.pick_start), 1e-7)  # a chain that cannot open is all but a short circuit
    incidence = np.zeros((len(loops.junction_start) - 1, len(ways)))
    for side, sign in ((0, 1), (1, -1)):
        np.add.at(incidence, (loops.chain_ends[:, side], np.arange(len(ways))), sign)
    log_trees = np.linalg.slogdet((incidence[1:] / ways) @ incidence[1:].T)[1]
    return float(np.exp(log_trees + np.log(ways).sum()))
