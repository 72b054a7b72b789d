"""Setpoints that a study chooses: in a loading, in the user's tables, and as the rows that lead to them."""

from collections.abc import Iterator, Mapping
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.flow.sweep.tuning import MOST_COMBINATIONS
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.notes import joined
from pp_reconfig.model.regulation import HELD, INVERTER, REFINED, SOUGHT
from pp_reconfig.operations.adjustments import Adjustment, Cell, Resetting
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.records import StateFigures
from pp_reconfig.operations.remarks import broken_after, sets


class Setpoints:
    """The chosen devices of a network. *Positions* are an array with one value for each, or a row of that by step."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._numbers = network.regulation.chosen
        self.devices = [network.regulation.devices[number] for number in self._numbers]
        self.given = np.array([device.given for device in self.devices], dtype=float)
        self.is_stepped = np.array([device.kind != INVERTER for device in self.devices], dtype=bool)
        self.spans = np.array([device.span for device in self.devices], dtype=float).reshape(-1, 2)

    def __len__(self) -> int:
        return len(self.devices)

    @property
    def combinations(self) -> float:
        """How many settings there are. Infinite with an inverter, or with more than the sweep goes through."""
        count = prod(np.diff(self.spans).ravel() + 1)
        return count if self.is_stepped.all() and count <= MOST_COMBINATIONS else np.inf

    def are_all_tried(self, loading: Injections) -> bool:
        """Whether the sweep goes through every setting under this loading, so that its choice is the best."""
        return self.combinations < np.inf and bool(
            (loading.settings["freedom"][:, self._numbers] == REFINED).all()
        )

    def sought(
        self,
        loading: Injections,
        start: np.ndarray | None = None,
        *,
        closely: bool = False,
        remedy: bool = False,
    ) -> Injections:
        """A loading under which the sweep chooses them for each state: the cheapest, or as a `remedy` the nearest."""
        if not self:
            return loading
        start = self.given if start is None else start
        return loading.setting(
            self._numbers, position=start, freedom=REFINED if closely else SOUGHT, is_remedy=remedy
        )

    def held(self, loading: Injections, positions: np.ndarray, freedom: ArrayLike = HELD) -> Injections:
        """A loading with them at these positions. With a `freedom` for each, some only start there."""
        return loading.setting(self._numbers, position=positions, freedom=freedom, is_remedy=False)

    def holding(self, checker: LimitCheck, positions: np.ndarray) -> LimitCheck:
        return checker.under(self.held(checker.loading, positions))

    def of(self, every_device: np.ndarray) -> np.ndarray:
        """Their positions among those of all devices. Where a flow has no solution, they stay as given."""
        own = every_device[..., self._numbers]
        return np.where(np.isnan(own), self.given, own)

    def best(
        self, checker: LimitCheck, closed: np.ndarray, areas: list[np.ndarray] | None = None
    ) -> np.ndarray:
        """For a state, under a loading that seeks them. `areas` has the groups of sources that are solved apart."""
        positions = self.given.copy()
        for sources in (areas or [checker.network.sources]) if self else ():
            own = self.of(checker.solver.positions(closed, checker.loading, sources)[0])
            positions = np.where(own != self.given, own, positions)
        return positions

    def cells(self, positions: np.ndarray) -> list[Cell]:
        return [
            Cell(*member, device.column, value)
            for device, position in zip(self.devices, positions, strict=True)
            for member, value in zip(device.members, device.values_at(position), strict=True)
        ]

    def steps_of(self, member: tuple[str, int]) -> list[float]:
        """The values that a tap changer or a shunt can be set to. Empty for an inverter, which has no steps."""
        for device, (low, high), is_stepped in zip(self.devices, self.spans, self.is_stepped, strict=True):
            if is_stepped and member in device.members:
                own = device.members.index(member)
                return [device.values_at(position)[own] for position in np.arange(low, high + 1)]
        return []

    def nearest(self, values: Mapping[tuple[str, int], float]) -> np.ndarray:
        """The positions that come nearest to these values of some elements, with the others as given."""
        positions = self.given.copy()
        for place, device in enumerate(self.devices):
            if (value := values.get(device.members[0])) is None:
                continue
            positions[place] = value if device.values is None else abs(device.values[:, 0] - value).argmin()
        return positions

    def steps_between(self, positions: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The steps of taps and shunts from one setting to another. Both may have further axes in front."""
        steps = np.zeros(np.broadcast_shapes(positions.shape, others.shape)[:-1], dtype=np.int64)
        for place, device in enumerate(self.devices):
            if device.values is not None:
                each = np.ceil(abs(np.diff(device.values, axis=0))).sum(axis=1)
                reached = np.concatenate([[0], each.cumsum()]).astype(np.int64)
                steps += abs(
                    reached[positions[..., place].astype(int)] - reached[others[..., place].astype(int)]
                )
        return steps

    def one_step_from(self, positions: np.ndarray) -> Iterator[np.ndarray]:
        """Each setting in which one tap or shunt has moved by one step."""
        for place in np.flatnonzero(self.is_stepped):
            for step in (-1, 1):
                if self.spans[place, 0] <= positions[place] + step <= self.spans[place, 1]:
                    yield positions + step * (np.arange(len(self)) == place)

    def resetting(
        self,
        checker: LimitCheck,
        states: tuple[np.ndarray, np.ndarray],
        start: np.ndarray,
        end: np.ndarray,
        between: np.ndarray | None = None,
    ) -> Resetting:
        """From the first state with the setpoints at `start`, to the second with them at `end`."""
        if between is None:
            between = self.bridge(checker, states, start, end)
        ahead = self.adjustments(checker, states[0], start, between)
        return Resetting(ahead, between, self.adjustments(checker, states[1], between, end))

    def bridge(
        self, checker: LimitCheck, states: tuple[np.ndarray, np.ndarray], start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        """The positions under which to switch from one state to another, on the way from `start` to `end`.

        They are `end` if that does no harm before the switching. Else they suit both states as well as any do.
        """
        if np.array_equal(start, end):
            return end
        ceilings = [
            self._figures(checker, *pair).violation for pair in zip(states, (start, end), strict=True)
        ]

        def harm(positions: np.ndarray) -> float:
            violations = [self._figures(checker, closed, positions).violation for closed in states]
            return max(violations[0] - max(ceilings), 0) + max(violations[1] - ceilings[1], 0)

        least = harm(end)
        best = end
        positions = end
        remaining = list(self._moves(end, start))
        while least and remaining:  # walk back, by the move that leaves the least harm
            own, _, positions = min((harm(move), number, move) for number, move in enumerate(remaining))
            least, best = (own, positions) if own < least else (least, best)
            remaining = list(self._moves(positions, start))
        return best

    def adjustments(
        self, checker: LimitCheck, closed: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> list[Adjustment]:
        """The rows from one setting to another, in one state. A move that does no harm goes first."""
        rows: list[Adjustment] = []
        idle = self._without_supply(closed) if (start != end).any() else set()
        ceiling = self._figures(checker, closed, end).violation if (start != end).any() else 0.0
        while (start != end).any():
            tried = []
            for move in self._moves(start, end):
                tried.append((self._figures(checker, closed, move), move))
                if tried[-1][0].violation <= ceiling:
                    break
            move = min(tried, key=lambda pair: pair[0].violation)[1]
            rows += self._rows(self.holding(checker, move), closed, start, move, idle)
            start = move
        return rows

    def _rows(
        self,
        checker: LimitCheck,
        closed: np.ndarray,
        start: np.ndarray,
        move: np.ndarray,
        idle: set[tuple[str, int]],
    ) -> Iterator[Adjustment]:
        """Of one move, which `checker` has made. Parallel transformers step one after the other."""
        place = int(np.argmax(start != move))
        device = self.devices[place]
        values = zip(
            device.members, device.values_at(start[place]), device.values_at(move[place]), strict=True
        )
        for moved, (member, before, after) in enumerate(values, 1):
            own = checker
            if moved < len(device.members):
                own = self._lagging(checker, place, moved, int(start[place]), int(move[place]))
            figures = StateFigures.of(own.figures(closed), own.loading.weight)
            breach = broken_after(own, closed) if figures.violation else ""
            count = int(np.ceil(abs(after - before))) if self.is_stepped[place] else 1
            for left in range(count - 1, -1, -1):
                value = float(after - left * np.sign(after - before))
                note = joined([sets(*member, device.column, value), breach])
                yield Adjustment(Cell(*member, device.column, value), figures, note, member in idle)

    def _lagging(self, checker: LimitCheck, place: int, moved: int, old: int, new: int) -> LimitCheck:
        """A check in which all but the first `moved` transformers of a device have, at `new`, their data of `old`."""
        regulators = checker.circuit.regulators
        device = regulators.devices[self._numbers[place]]
        table = regulators.table.copy()
        windings = np.cumsum([(tap.edges >= 0).sum() for tap in self.devices[place].taps])
        first_rows = device["first_row"] + device["rows"] * np.arange(windings[moved - 1], windings[-1])
        table[first_rows + new] = table[first_rows + old]
        circuit = checker.circuit._replace(regulators=regulators._replace(table=table))
        return LimitCheck(Solver(checker.network, circuit, len(checker.solver.tree.chords)), checker.loading)

    def _without_supply(self, closed: np.ndarray) -> set[tuple[str, int]]:
        """The transformers."""
        is_live = self._network.supplied(closed)[self._network.edges.ends].any(axis=1)
        return {
            member
            for device in self.devices
            for member, tap in zip(device.members, device.taps, strict=False)
            if not is_live[tap.edges[tap.edges >= 0]].any()
        }

    def _figures(self, checker: LimitCheck, closed: np.ndarray, positions: np.ndarray) -> StateFigures:
        loading = self.held(checker.loading, positions)
        return StateFigures.of(checker.solver.figures(closed, loading), loading.weight)

    def _moves(self, start: np.ndarray, end: np.ndarray) -> Iterator[np.ndarray]:
        """Each setting that is one move nearer to `end`."""
        for place in np.flatnonzero(start != end):
            move = start.copy()
            move[place] = (
                start[place] + np.sign(end[place] - start[place]) if self.is_stepped[place] else end[place]
            )
            yield move
