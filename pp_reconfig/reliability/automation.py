"""The switches whose remote control would save most.

One remote switch seldom saves anything: the breaker has to close again, or a tie has to. So each switch is tried alone,
with its breaker, with a tie behind it, and with both. Sums along the tree tell which are worth trying.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.service import FUSE
from pp_reconfig.reliability.dependence import Dependence
from pp_reconfig.reliability.effects import CUSTOMERS, LOAD, FailureModel
from pp_reconfig.reliability.graph import protective
from pp_reconfig.reliability.remote import allocate_marks, follow_faults

_TRIED_FOR_EACH_ROW = 2  # stretches
_TRIED_ON_A_STRETCH = 3  # few, as the sums give the saving itself where no switch is remote yet
_TRIED_BESIDE_REMOTE = 250  # where some are
_JUDGED_ON_A_STRETCH = 5  # each takes a few restorations
_NOTHING = 1e-9  # as a share of what remote control of every switch could save


class Upgrade(NamedTuple):
    """Remote control for a switch and its partners, and what that saves."""

    edge: int
    partners: tuple[int, ...]  # the edges that have to become remote with it
    customer_hours: float  # saved in a year
    energy_mwh: float

    @property
    def edges(self) -> tuple[int, ...]:
        return self.edge, *self.partners

    @property
    def merit(self) -> float:
        return self.customer_hours / (1 + len(self.partners))


class _Trial:
    """Makes some switches remote for a moment, and follows again only the faults that reach them."""

    def __init__(self, model: FailureModel, tripped: Dependence, gain: np.ndarray) -> None:
        self._edges = model.network.edges
        self._tripped = tripped
        self._gain = gain
        graph = model.graph
        self._graph = graph._replace(remote=graph.remote.copy(), remote_tie=graph.remote_tie.copy())
        self._marks = allocate_marks(graph, 2)
        self._weights = model.served.T.copy()
        self._arcs, self._on_branch = (
            _Members(keys, len(self._edges.owner)) for keys in (graph.edge, self._edges.owner)
        )
        self._faults = _Members(np.where(gain > 0, tripped.part, -1), tripped.count)
        self._follow(gain)
        self._back = self._marks.back.copy()
        self._chosen = np.zeros(len(gain))
        self._saved: dict[tuple[int, ...], np.ndarray] = {(): np.zeros(2)}

    def saving(self, fitted: tuple[int, ...]) -> np.ndarray:
        """Energy and customer hours in a year, with these edges remote too."""
        if fitted not in self._saved:
            graph = self._graph
            arcs = self._arcs.of(fitted)
            faults = self._faults.of(self._parts_above(fitted))
            graph.remote[arcs], graph.remote_tie[arcs] = True, self._edges.movable[graph.edge[arcs]]
            self._chosen[faults] = gain = self._gain[faults]
            self._follow(self._chosen)
            self._saved[fitted] = gain @ (self._marks.back[faults] - self._back[faults])
            graph.remote[arcs] = graph.remote_tie[arcs] = self._chosen[faults] = False
        return self._saved[fitted]

    def _parts_above(self, fitted: tuple[int, ...]) -> set[int]:
        """The protected parts whose faults reach either end of the branches of these switches."""
        parts = {-1}
        ends = self._edges.ends[self._on_branch.of(self._edges.owner[list(fitted)])]
        for part in self._tripped.part[ends.ravel()].tolist():
            while part not in parts:
                parts.add(part)
                part = int(self._tripped.tree.above[part])
        return parts - {-1}

    def _follow(self, gain: np.ndarray) -> None:
        tree = self._tripped.tree
        count = self._tripped.count
        follow_faults(self._graph, self._edges.closed, tree, count, gain, self._weights, self._marks)


class _Members:
    """The positions in an array that have each key from 0 up to `count`."""

    def __init__(self, keys: np.ndarray, count: int) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._first = np.searchsorted(keys[self._order], np.arange(count + 1))

    def of(self, keys: Iterable[int]) -> np.ndarray:
        return np.concatenate(
            [self._order[:0], *(self._order[self._first[key] : self._first[key + 1]] for key in keys)]
        )


class Automation:
    """Ranks the switches of a grid by what their remote control would save."""

    def __init__(self, model: FailureModel) -> None:
        self._model = model
        edges = model.network.edges
        gear = model.gear
        self._closed = edges.closed
        self._gain = model.yearly(model.manual_hours - model.remote_hours)
        self._tripped = Dependence(model.graph, edges.closed)
        self._zones = Dependence(model.zone_graph, edges.closed)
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
        self._least = _NOTHING * self._gain.sum() * model.customers
        self._ties = self._ties_behind()
        self._trial = _Trial(model, self._tripped, self._gain)

    def best(self, count: int, judge: Callable[[Upgrade], Upgrade] | None = None) -> list[Upgrade]:
        """Different investments, by the customer hours saved for each switch that is fitted.

        No two share a switch, or a stretch of feeder. Each stands alone, so they do not add up. `judge` gives the
        saving within limits. That is seldom more than without, so only what leads without them is put to it.
        """
        tried = self._worth_trying(count, spread=judge is not None)
        options = [option for edge in tried for option in self._options(edge)]
        queue = [(-option.merit, place, judge is None, option) for place, option in enumerate(options)]
        heapq.heapify(queue)
        chosen: list[Upgrade] = []
        fitted: set[int] = set()
        stretches = set()
        judged: Counter[tuple] = Counter()
        while queue and len(chosen) < count:
            _, place, is_final, option = heapq.heappop(queue)
            stretch = self._stretch(option.edge)
            if stretch in stretches or not fitted.isdisjoint(option.edges):
                continue
            if is_final:
                chosen.append(option)
                fitted.update(option.edges)
                stretches.add(stretch)
            elif judge and judged[stretch] < _JUDGED_ON_A_STRETCH:
                judged[stretch] += 1
                if (option := judge(option)).customer_hours > self._least:
                    heapq.heappush(queue, (-option.merit, place, True, option))
        return sorted(chosen, key=lambda option: -option.merit)

    def _options(self, edge: int) -> list[Upgrade]:
        """A switch alone, with its breaker, with a tie, and with both: those in which it adds to the saving."""
        breakers: tuple[int, ...] = ()
        tie: tuple[int, ...] = ()
        if self._closed[edge]:
            breakers = self._breakers.get(int(self._tripped.part[self._up[edge]]), ())
            tie = self._ties.get(int(self._zones.part[self._down[edge]]), ())
        options = []
        for partners in sorted(
            {(*one, *other) for one, other in product(((), breakers), ((), tie))}, reverse=True
        ):
            saved = self._trial.saving((edge, *partners))
            if (saved - self._trial.saving(partners))[CUSTOMERS] > self._least:
                options.append(Upgrade(edge, partners, float(saved[CUSTOMERS]), float(saved[LOAD])))
        return options

    def _stretch(self, edge: int) -> tuple:
        """Equal for closed switches behind one breaker that lead to one tie, and for the switches of an open branch."""
        if not self._closed[edge]:
            return ("open", int(self._model.network.edges.owner[edge]))
        part = int(self._tripped.part[self._up[edge]])
        return (
            part,
            int(self._tripped.part[self._down[edge]]),
            self._ties.get(int(self._zones.part[self._down[edge]])),
        )

    def _worth_trying(self, count: int, *, spread: bool) -> list[int]:
        """The best few switches on each of the most promising stretches. With `spread`, some all along it."""
        promising = self._promising().tolist()
        by_stretch: dict[tuple, list[int]] = defaultdict(list)
        for edge in promising:
            by_stretch[self._stretch(edge)].append(edge)
        leading = list(by_stretch.values())[: _TRIED_FOR_EACH_ROW * count]
        tried = []
        for edges in leading:
            stride = max(1, len(edges) // (2 * _TRIED_ON_A_STRETCH)) if spread else 1
            tried += edges[::stride][:_TRIED_ON_A_STRETCH]
        if self._model.graph.remote.any():
            tried += promising[:_TRIED_BESIDE_REMOTE]
        return list(dict.fromkeys(tried))

    def _promising(self) -> np.ndarray:
        """The manual switches, by what each would save if no switch were remote yet."""
        model = self._model
        tripped = self._tripped
        zones = self._zones
        down = self._down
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
        model = self._model
        edges = self._model.network.edges
        zone = self._zones.part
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
