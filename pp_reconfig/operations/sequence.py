"""The order in which any change of state is carried out."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pp_reconfig.operations.moves import Switcher
from pp_reconfig.operations.records import HARMLESS, Move, Operation, Risk


class Tactic(NamedTuple):
    """One way to order the rows, among those that are compared."""

    transfers_first: bool  # before dark load is picked up, and may fill the loops
    makes_room: bool  # by leaving load dark for a while, where every other move breaks a limit


_TACTICS = (Tactic(False, False), Tactic(True, False), Tactic(False, True))


class Sequencer:
    """Takes the first harmless move at each turn, and else the one of least risk."""

    def __init__(self, switcher: Switcher, target: np.ndarray) -> None:
        self._switcher = switcher
        self._target = target
        self._network = switcher.network
        self._ends = switcher.network.edges.ends
        self._gear = switcher.rules.gear
        self._stays_live = self._network.supplied(target)
        self._ceiling = float(switcher.checker.violations(target).sum())

    def reach(self, start: Move) -> Move:
        best = self._follow(start, _TACTICS[0])
        for tactic in _TACTICS[1:]:
            risk = self.risk(best, start)
            if risk.violation if tactic.makes_room else risk != HARMLESS and self._has_both(best, start):
                best = min(best, self._follow(start, tactic), key=lambda move: self.risk(move, start))
        return best

    def risk(self, move: Move, since: Move) -> Risk:
        return self._switcher.risk(move, since, self._ceiling, self._stays_live)

    def passes_margin_only(self, operation: Operation, since: Move) -> bool:
        return self._switcher.margins.suffice(operation, [since.closed])

    def _has_both(self, move: Move, start: Move) -> bool:
        """Whether there is load to pick up, and a transfer that might go before it."""
        return self._switcher.rules.closed_transition and bool((move.live & ~start.live).any())

    def _follow(self, move: Move, tactic: Tactic) -> Move:
        while not np.array_equal((move := self._move_idle_disconnectors(move)).closed, self._target):
            tried: list[tuple[Risk, int, Move]] = []
            for option in self._options(move, tactic):
                tried.append((self.risk(other := option(), move), len(tried), other))
                if tried[-1][0] == HARMLESS:
                    break
            risk, _, best = min(tried, default=(None, 0, None))
            if best is None or (risk and risk.violation and tactic.makes_room):
                best = min(self._openings(move), key=lambda other: self.risk(other, move), default=best)
            move = best or self._switcher.operate_all(
                move, np.flatnonzero(self._target & ~move.closed).tolist(), True
            )
        return move

    def _move_idle_disconnectors(self, move: Move) -> Move:
        """Each as soon as it switches no current, the dead ones first."""
        pending = np.flatnonzero((move.closed != self._target) & ~self._gear.breaks_load).tolist()
        for edge in sorted(pending, key=lambda edge: move.live[self._ends[edge]].any()):
            if self._switcher.is_idle(move.closed, edge, strictly=True):
                move = self._switcher.step(move, edge, bool(self._target[edge]))
        return move

    def _options(self, move: Move, tactic: Tactic) -> Iterator[Callable[[], Move]]:
        closings = np.flatnonzero(self._target & ~move.closed)
        live_ends = move.live[self._ends[closings]].sum(axis=1)
        pickups = self._pickups(move, closings[live_ends == 1])
        transfers = self._transfers(move, closings[live_ends == 2])
        for options in (transfers, pickups) if tactic.transfers_first else (pickups, transfers):
            yield from options
        for edge in self._to_open(move):
            if self._is_for_good(move, edge):
                yield partial(self._switcher.operate, move, edge, False)

    def _pickups(self, move: Move, ties: np.ndarray) -> Iterator[Callable[[], Move]]:
        """Each tie onto a dark part, after the openings around that part. The most load for the effort goes first."""
        if not len(ties):
            return
        piece = self._network.parts(move.closed & self._target)
        weight = self._switcher.rules.consumers.weight
        pending = np.flatnonzero(move.closed & ~self._target)
        settled = piece[self._network.sources]
        effort = self._gear.minutes if self._gear.minutes.any() else self._gear.cost
        ranked = []
        for tie in ties.tolist():
            dark, fed = sorted(self._ends[tie].tolist(), key=move.live.__getitem__)
            if self._stays_live[dark]:
                around = pending[(piece[self._ends[pending]] == piece[dark]).any(axis=1)].tolist()
                gain = weight[piece == piece[dark]].sum() / max(effort[[tie, *around]].sum(), 1e-9)
                base_kv = self._network.nodes.base_kv[fed]  # a transformer gets supply on its high side
                ranked.append((-gain, piece[fed] not in settled, -base_kv, tie, around))
        for *_, tie, around in sorted(ranked):
            yield partial(self._pick_up, move, tie, around)

    def _pick_up(self, move: Move, tie: int, around: list[int]) -> Move:
        return self._switcher.operate(self._switcher.operate_all(move, around, False), tie, True)

    def _transfers(self, move: Move, ties: np.ndarray) -> Iterator[Callable[[], Move]]:
        """Each tie with an opening on its loop. One whose loop stays, as a parallel circuit's, goes first."""
        pending = set(np.flatnonzero(move.closed & ~self._target).tolist())
        switcher = self._switcher
        loops = {
            tie: switcher.checker.solver.loop_through(move.closed, tie)[0] & pending for tie in ties.tolist()
        }
        for tie in sorted(loops, key=lambda tie: bool(loops[tie])):
            if not loops[tie]:
                yield partial(switcher.operate, move, tie, True)
            for edge in self._in_opening_order(np.array(sorted(loops[tie]), dtype=int)):
                yield partial(switcher.transfer, move, [tie], [edge], self._ceiling)

    def _to_open(self, move: Move) -> list[int]:
        return self._in_opening_order(np.flatnonzero(move.closed & ~self._target))

    def _in_opening_order(self, edges: np.ndarray) -> list[int]:
        """Disconnectors go last, when most are dead, and a transformer's low side before its high one."""
        base_kv = self._network.nodes.base_kv[self._ends[edges, 0]]
        return edges[np.lexsort((base_kv, ~self._gear.breaks_load[edges]))].tolist()

    def _is_for_good(self, move: Move, edge: int) -> bool:
        """Whether an opening leaves dark only what stays so."""
        closed = move.closed.copy()
        closed[edge] = False
        lost = move.live & ~self._network.supplied(closed)
        return not (lost & self._stays_live & self._switcher.rules.draws).any()

    def _openings(self, move: Move) -> Iterator[Move]:
        why = "opens ahead: in any other order a limit would be broken"
        return (self._switcher.operate(move, edge, False, why) for edge in self._to_open(move))
