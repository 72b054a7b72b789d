"""What a search adds to the loss of a state: its outages with unlimited back-feed, and its operations."""

from functools import cached_property

import numpy as np

from pp_reconfig.model.loops import ChainEdges, Loops
from pp_reconfig.model.scope import SwitchingScope
from pp_reconfig.reliability.chains import sum_up_chains
from pp_reconfig.reliability.dependence import allocate_parts
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.reliability.loop_prices import HEAD, LoopPricing
from pp_reconfig.reliability.remote import allocate_marks
from pp_reconfig.reliability.state_charge import ChargeTables, charge


class Charges:
    """The price of the outages and operations of any state."""

    def __init__(
        self,
        model: FailureModel,
        scope: SwitchingScope,
        encoding: tuple[Loops, ChainEdges],
        weight: np.ndarray,
        operation: float,
    ) -> None:
        """`weight` has the price of an hour without supply by vertex. Prices are in the search's unit."""
        self._model = model
        self._scope = scope
        self._encoding = encoding
        self._weight = weight
        self._operation = operation
        graph = model.graph
        loops = encoding[0]
        edges = model.network.edges
        self._leader = np.arange(len(edges.closed))
        self._leader[scope.followers[:, 1]] = scope.followers[:, 0]
        toll = np.zeros(len(edges.closed))
        toll[loops.pick_edge] = -operation * loops.pick_operations
        arcs = np.bincount(graph.edge, minlength=len(toll))
        repairs = model.zones.behind(weight) @ model.yearly(model.data.repair_hours - model.manual_hours)
        fixed = np.zeros(len(weight))
        nothing = np.zeros(0)
        fixed[model.network.sources[0]] = repairs - toll @ edges.closed
        self._tables = ChargeTables(
            graph=graph._replace(edge=self._leader[graph.edge].astype(np.uint32)),
            weight=weight,
            weights=weight[:, None].copy(),
            hours=model.yearly(model.manual_hours),
            gain=model.yearly(model.manual_hours - model.remote_hours) if graph.remote.any() else nothing,
            toll=toll[graph.edge] / arcs[graph.edge] if operation else nothing,
            fixed=fixed,
            tree=allocate_parts(graph),
            marks=allocate_marks(graph, 1),
            behind=np.zeros(len(weight)),
        )
        self.switched = self.of(edges.closed) - repairs  # as given: what the open points have a say in
        self.per_loop = max(self.switched, 0) / max(len(self._pricing.known), 1) + operation

    @cached_property
    def is_rough(self) -> bool:
        """Whether a loop's prices are only a guide. `loop_prices` says when."""
        model = self._model
        pricing = self._pricing
        tables = self._tables
        at_sources = pricing.own[0, 0] + pricing.whole[self._encoding[0].chain_ends == 0][:, HEAD].sum()
        staying = model.edge_vertex[[edge for loop in self._scope.staying for edge in loop]]
        is_shared = len(model.network.sources) > 1 and at_sources
        return bool(self._weight.any() and (len(tables.gain) or is_shared or tables.hours[staying].any()))

    def of(self, closed: np.ndarray) -> float:
        """For one thread at a time."""
        return charge(self._tables, closed, self._model.network.sources)

    def tables(self) -> ChargeTables:
        """With scratch space for one thread."""
        graph = self._tables.graph
        return self._tables._replace(
            tree=allocate_parts(graph), marks=allocate_marks(graph, 1), behind=np.zeros(len(self._weight))
        )

    def pricing(self) -> LoopPricing:
        """With scratch space for one thread."""
        return LoopPricing(*(part.copy() for part in self._pricing))

    @cached_property
    def _pricing(self) -> LoopPricing:
        """Remote control shortens every fault alike here, by as much as it does in the grid as given."""
        model = self._model
        (loops, members) = self._encoding
        rate = self._tables.hours
        if len(self._tables.gain):
            manual = self._tables._replace(gain=np.zeros(0))
            saved = charge(manual, model.network.edges.closed, model.network.sources)
            saved -= self.of(model.network.edges.closed)
            rate = rate * (1 - saved / (self.switched + saved) if saved > 0 else 1)
        usable = self._scope.fixed | self._scope.free
        pricing = sum_up_chains(model, loops, members, self._leader, usable, rate, self._weight)
        return pricing._replace(toll=self._operation * loops.pick_operations.astype(float))
