"""The switches whose remote control would save most, with unlimited back-feed.

One remote switch seldom saves anything: the breaker has to close again, or a tie has to. So each switch is tried alone,
with its breaker, with a tie behind it, and with both. Sums along the tree tell which are worth trying.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.service import FUSE
from pp_reconfig.reliability.dependence import Dependence
from pp_reconfig.reliability.effects import CUSTOMERS, LOAD, FailureModel
from pp_reconfig.reliability.graph import protective
from pp_reconfig.reliability.remote import allocate_marks, follow_faults

_TRIED_FOR_EACH_ROW = 2  # where no switch is remote yet: the sums then give the saving itself
_TRIED_BESIDE_REMOTE = 250
_NOTHING = 1e-9  # as a share of what remote control of every switch could save


class Upgrade(NamedTuple):
    edge: int
    partners: tuple[int, ...]  # the edges that have to become remote with it
    customer_hours: float  # saved in a year
    energy_mwh: float

    @property
    def merit(self) -> float:
        return self.customer_hours / (1 + len(self.partners))


class Automation:
    def __init__(self, model: FailureModel) -> None:
        self._model, edges, gear = model, model.network.edges, model.gear
        self._closed, self._gain = edges.closed, model.yearly(model.manual_hours - model.remote_hours)
        self._tripped, self._zones = (
            Dependence(model.graph, edges.closed),
            Dependence(model.zone_graph, edges.closed),
        )
        self._is_manual = gear.isolates & (gear.kind != FUSE) & ~model.data.remote
        ends = np.column_stack([edges.ends, model.edge_vertex])
        order = np.argsort(self._zones.part[ends], axis=1, kind="stable")
        self._up, _, self._down = np.take_along_axis(
            ends, order, axis=1
        ).T  # by edge: its vertices on both sides
        self._down = np.where(model.edge_vertex >= model.network.node_count, model.edge_vertex, self._down)
        self._devices = np.flatnonzero(
            protective(model.network, gear) & edges.closed & (self._zones.part[self._up] >= 0)
        )
        self._breakers: dict[int, tuple[int, ...]] = defaultdict(
            tuple
        )  # by protected part: those that feed it
        for edge in self._devices[self._is_manual[self._devices]].tolist():
            self._breakers[int(self._tripped.part[self._down[edge]])] += (edge,)
        self._ties = self._ties_behind()
        self._marks, self._weights = allocate_marks(model.graph, 2), model.served.T.copy()
        self._arcs = np.argsort(model.graph.edge, kind="stable")
        self._first_arc = np.searchsorted(model.graph.edge[self._arcs], np.arange(len(edges.closed) + 1))
        self._saved: dict[tuple[int, ...], np.ndarray] = {}

    def best(self, count: int) -> list[Upgrade]:
        """By the customer hours saved for each switch that is fitted. Each row stands alone, so they do not add up."""
        least = _NOTHING * self._gain.sum() * self._model.customers
        tried = _TRIED_BESIDE_REMOTE if self._model.graph.remote.any() else _TRIED_FOR_EACH_ROW * count
        found: dict[frozenset[int], Upgrade] = {}
        for edge in self._promising()[:tried].tolist():
            breakers = (
                self._breakers.get(int(self._tripped.part[self._up[edge]]), ()) if self._closed[edge] else ()
            )
            tie = self._ties.get(int(self._zones.part[self._down[edge]]), ()) if self._closed[edge] else ()
            options = []
            for partners in {(*one, *other) for one, other in product(((), breakers), ((), tie))}:
                saved = self._saving((edge, *partners)) - self._saving(())
                if (self._saving((edge, *partners)) - self._saving(partners))[CUSTOMERS] > least:
                    options.append(Upgrade(edge, partners, float(saved[CUSTOMERS]), float(saved[LOAD])))
            if options:
                best = max(options, key=lambda option: (option.merit, option.partners))
                found.setdefault(frozenset((edge, *best.partners)), best)
        return sorted(found.values(), key=lambda upgrade: -upgrade.merit)[:count]

    def _saving(self, fitted: tuple[int, ...]) -> np.ndarray:
        """Energy and customer hours that remote control saves, with these edges remote too."""
        if fitted not in self._saved:
            model, tripped = self._model, self._tripped
            remote, remote_tie = model.graph.remote.copy(), model.graph.remote_tie.copy()
            for edge in fitted:
                arcs = self._arcs[self._first_arc[edge] : self._first_arc[edge + 1]]
                remote[arcs], remote_tie[arcs] = True, model.network.edges.movable[edge]
            graph = model.graph._replace(remote=remote, remote_tie=remote_tie)
            follow_faults(
                graph, self._closed, tripped.tree, tripped.count, self._gain, self._weights, self._marks
            )
            self._saved[fitted] = self._gain @ self._marks.back
        return self._saved[fitted]

    def _promising(self) -> np.ndarray:
        """The manual switches, by what each would save if no switch were remote yet."""
        model, tripped, zones, down = self._model, self._tripped, self._zones, self._down
        of_part = np.bincount(tripped.part + 1, self._gain)[tripped.part + 1]
        within = self._gain - np.bincount(self._up[self._devices], of_part[down[self._devices]], len(of_part))
        beyond = zones.behind(within)[down]  # the faults behind the switch that trip the same device
        lost, behind = (state.behind(model.served[CUSTOMERS])[down] for state in (tripped, zones))
        reclosed = beyond * (lost - behind)
        back_fed = (
            (tripped.above(self._gain)[down] - beyond) * behind * np.isin(zones.part[down], list(self._ties))
        )
        estimate = np.maximum(reclosed / 2, (reclosed + back_fed) / 3)
        if model.graph.remote.any():  # a breaker or a tie may be all that is missing
            estimate[self._devices] += (of_part[down] * lost)[self._devices]
            estimate[~self._closed] = np.inf
        chosen = np.flatnonzero(
            self._is_manual & (estimate > 0) & (self._closed | model.network.edges.movable)
        )
        return chosen[np.argsort(-estimate[chosen], kind="stable")]

    def _ties_behind(self) -> dict[int, tuple[int, ...]]:
        """By zone: the manual switches of a tie that leads out from behind it. One to another feeder comes first."""
        model, edges, zone = self._model, self._model.network.edges, self._zones.part
        groups = defaultdict(list)
        for edge in np.flatnonzero(~edges.closed & edges.movable).tolist():
            groups[edges.owner[edge]].append(edge)
        ties = []
        for group in groups.values():
            ends = [node for node in edges.ends[group].ravel().tolist() if zone[node] >= 0]
            if len(ends) == 2:
                manual = tuple(edge for edge in group if not model.data.remote[edge])
                ties.append(
                    (self._tripped.part[ends[0]] == self._tripped.part[ends[1]], len(manual), ends, manual)
                )
        above = self._zones.tree.above.tolist()
        behind: dict[int, tuple[int, ...]] = {}
        for _, _, ends, manual in sorted(ties):
            one, other = zone[ends].tolist()
            while one != other:  # a zone has a higher number than those that it depends on
                one, other = max(one, other), min(one, other)
                behind.setdefault(one, manual)
                one = above[one]
        return behind
