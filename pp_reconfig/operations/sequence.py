"""The order of the operations. A tie closes only onto a dark island, so every step is radial."""

from collections.abc import Iterable

import numpy as np

from pp_reconfig.model.graph import adjacency
from pp_reconfig.model.service import Consumers, Switchgear
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.records import Operation, StateFigures

Action = tuple[int, bool]  # an edge, and whether it closes


class Sequencer:
    """Carries out operations on a state, and keeps the sheet of them."""

    def __init__(
        self, checker: LimitCheck, gear: Switchgear, consumers: Consumers, closed: np.ndarray
    ) -> None:
        self._checker, self._gear, self._consumers = checker, gear, consumers
        self._network = checker.network
        self._carries_power = abs(checker.loading.load).max(axis=0) > 0
        self._carries_power[self._network.plants.node] = True
        self.closed, self.now, self.live = closed.copy(), self.read(closed), self._network.supplied(closed)
        self.steps: list[Operation] = []

    def read(self, closed: np.ndarray) -> StateFigures:
        return StateFigures.of(self._checker.figures(closed), self._checker.loading.weight)

    def isolate(self, tripped: list[int], opened: np.ndarray) -> None:
        """The breakers trip, the border of the zone opens, and those breakers that are not on it close again."""
        for edge in tripped:
            self._do(edge, False, "trips", minutes=0.0)
        self._open_all(sorted(opened.tolist(), key=self._is_behind_the_zone(opened).__getitem__))
        for edge in tripped:
            if edge not in opened:
                self._do(edge, True, "recloses")

    def reach(self, target: np.ndarray) -> None:
        """Close one tie after another, the most rewarding first, each after the openings that it needs."""
        while moves := self._moves(target):
            trials = [self._try(move) for move in moves]
            breaks_limit, _, move = min(trials)
            if breaks_limit:  # what is left is then part of the target at every step
                self._open_all(np.flatnonzero(self.closed & ~target).tolist())
            self._open_all(edge for edge, closes in move if not closes)
            for edge in (edge for edge, closes in move if closes):
                self._operate(edge, True)
        self._open_all(np.flatnonzero(self.closed & ~target).tolist())
        for edge in np.flatnonzero(target & ~self.closed).tolist():  # parallel circuits and dead parts
            self._operate(edge, True)

    def _is_behind_the_zone(self, border: np.ndarray) -> np.ndarray:
        closed = self.closed.copy()
        closed[border] = False
        return ~self._network.supplied(closed)[self._network.edges.ends].any(axis=1)

    def _moves(self, target: np.ndarray) -> list[list[Action]]:
        """For each tie that can close next: the openings around its island, the dead disconnectors, and itself."""
        if not (target & ~self.closed).any():
            return []
        piece = self._network.parts(self.closed & target)
        piece[np.isin(piece, piece[self._network.sources])] = -1
        ends = piece[self._network.edges.ends]
        ties = adjacency(ends, np.flatnonzero(target & ~self.closed))
        pending = np.flatnonzero(self.closed & ~target)
        moves = []
        for tie, first in ties[-1]:
            if first == -1:
                continue
            island, closings = [first], [tie]
            for reached in island:
                for edge, other in ties[reached]:
                    if not self._gear.breaks_load[edge] and other != -1 and other not in island:
                        island.append(other)
                        closings.append(edge)
            around = pending[np.isin(ends[pending], island).any(axis=1)].tolist()
            moves.append([(edge, False) for edge in around] + [(edge, True) for edge in closings[::-1]])
        return moves

    def _try(self, move: list[Action]) -> tuple[bool, float, list[Action]]:
        """Whether a move breaks a limit, and the weighted load that it gains for its effort, negated."""
        closed, edges = self.closed.copy(), [edge for edge, _ in move]
        closed[edges] = [closes for _, closes in move]
        after, weight = self.read(closed), self._consumers.weight
        effort = (self._gear.minutes if self._gear.minutes.any() else self._gear.cost)[edges].sum()
        gain = weight[self._network.supplied(closed)].sum() - weight[self.live].sum()
        return after.violation > self.now.violation, -gain / max(effort, 1e-9), move

    def _open_all(self, edges: Iterable[int]) -> None:
        """Disconnectors go last, when most are dead."""
        for edge in sorted(edges, key=lambda edge: not self._gear.breaks_load[edge]):
            if self.closed[edge]:
                self._operate(edge, False)

    def _operate(self, edge: int, closes: bool) -> None:
        if self._gear.breaks_load[edge] or not self._switches_load(self.closed, edge):
            self._do(edge, closes)
        elif (guard := self._guard(edge)) is None:
            self._do(edge, closes, "switches load: no breaker can take it off")
        else:
            self._do(guard, False, f"takes the load off {self._network.describe(edge)}")
            self._do(edge, closes)
            self._do(guard, True, "recloses")

    def _switches_load(self, closed: np.ndarray, edge: int) -> bool:
        other = closed.copy()
        other[edge] = not closed[edge]
        return bool(
            self._carries_power[self._network.supplied(closed) != self._network.supplied(other)].any()
        )

    def _guard(self, disconnector: int) -> int | None:
        """The neighbouring breaker that takes the load off a disconnector and interrupts the least."""
        ends, able = self._network.edges.ends, self._gear.isolates & self._gear.breaks_load
        part = self._network.parts(self.closed & ~able)
        near = np.isin(part[ends], part[ends[disconnector]]).any(axis=1)
        guards = []
        for edge in np.flatnonzero(near & able & self.closed).tolist():
            closed = self.closed.copy()
            closed[edge] = False
            if not self._switches_load(closed, disconnector):
                guards.append(
                    (
                        self._consumers.weight[~self._network.supplied(closed)].sum(),
                        self._gear.cost[edge],
                        edge,
                    )
                )
        return min(guards)[2] if guards else None

    def _do(self, edge: int, closes: bool, note: str = "", minutes: float | None = None) -> None:
        self.closed[edge] = closes
        self.now, self.live = self.read(self.closed), self._network.supplied(self.closed)
        taken = float(self._gear.minutes[edge]) if minutes is None else minutes
        self.steps.append(Operation(edge, closes, self.now, note, taken, self.live))
