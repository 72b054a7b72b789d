"""The rules for a few operations that belong together: a disconnector's, a transfer, a pickup.

A `Move` is tried without changing anything, so that a caller can compare several and go on from the best.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pp_reconfig.flow.sweep.circuit import STAMP
from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.model.notes import Code, Note
from pp_reconfig.operations.areas import AreaFlows
from pp_reconfig.operations.limit_check import LimitCheck, at_steps
from pp_reconfig.operations.margins import Margins
from pp_reconfig.operations.records import HARMLESS, Move, Operation, Risk, StateFigures
from pp_reconfig.operations.rules import OperatingRules

_NO_OTHER_WAY = Note(
    "switches current: no other way exists, as no switch that breaks load can take it off", Code.NO_OTHER_WAY
)
_ANYBODY_MW = 1e-9  # so that a node counts which has generation alone, or no load just now
# A short circuit, so worse than having no flow at every step of any demand.
_PHASES_JOINED = StateFigures(DIVERGED**2, np.nan, np.nan, np.nan)


class Switcher:
    """Makes moves by the rules of switchgear, solves the state after each row, and says what a move risks."""

    def __init__(
        self,
        checker: LimitCheck,
        rules: OperatingRules,
        closed: np.ndarray,
        *,
        kept_off: np.ndarray | None = None,
        areas: Sequence[np.ndarray] = (),
        slack: float = 0.0,
        fence: np.ndarray | None = None,
    ) -> None:
        """Starts in the state `closed`. `kept_off` is by unit of generation.

        A violation that is there may grow by `slack` in a move. `fence` marks the edges around what is to end
        without supply: once that has lost it, no closing gives it back.
        """
        self._fence = np.zeros_like(closed) if fence is None else fence
        self.rules = rules
        self.network = checker.network
        self._slack = slack
        self.kept_off = rules.generation.none() if kept_off is None else kept_off
        self.checker = checker.alike(rules.generation.without(self.kept_off))
        self.margins = Margins(self.checker)
        self.flows = AreaFlows(self.checker, closed, areas)
        self._ends = self.network.edges.ends
        self._is_whole = len(areas) < 2
        figures = self.flows.near(closed, ())[0]
        live = self._live(closed, figures)
        self.start = Move((), closed, live, np.zeros_like(live), figures)

    def go_on_from(self, move: Move) -> None:
        """Make the end of a move the start of the next."""
        self.flows.settle(move.closed, [operation.edge for operation in move.operations])
        self.start = move._replace(operations=(), cold=self.start.cold)

    def step(self, move: Move, edge: int, closes: bool, note: str = "", **marks: Any) -> Move:
        """One operation, whatever the switch. Before a closing, the fence opens in the part that gets supply."""
        if closes and self._fence[edge]:
            return move
        if closes:
            for post in self._fence_behind(move, edge):
                move = self._moved(move, post, False, "opens while it has no supply")
        return self._moved(move, edge, closes, note, **marks)

    def _fence_behind(self, move: Move, tie: int) -> list[int]:
        """The closed edges of the fence that closing `tie` would give supply, the nearest to it only."""
        if not (self._fence & move.closed).any():
            return []
        closed = move.closed & ~self._fence
        closed[tie] = True
        part = self.network.parts(closed)
        fed = self.network.supplied(closed | move.closed) & ~move.live & (part == part[self._ends[tie, 0]])
        return np.flatnonzero(self._fence & move.closed & fed[self._ends].any(axis=1)).tolist()

    def _moved(self, move: Move, edge: int, closes: bool, note: str, **marks: Any) -> Move:
        closed = move.closed.copy()
        live = move.live
        cold = move.cold
        closed[edge] = closes
        makes_loop = bool(closes and live[self._ends[edge]].all())
        if makes_loop and (gap := self.checker.solver.phase_gap_degree(move.closed, edge)):
            figures = _PHASES_JOINED
            note = f"joins phase shifts {gap:.0f}° apart"
        else:
            figures, size = self.flows.near(closed, [*(done.edge for done in move.operations), edge])
            live = live if makes_loop or size == np.count_nonzero(live) else self._live(closed, figures)
        operation = Operation(
            edge, closes, figures, closed, live, self.checker.loading, note, makes_loop=makes_loop
        )._replace(**marks)
        if live is not move.live and self.rules.draws[changed := live != move.live].any():
            if closes:
                cold = cold | changed
                operation = operation._replace(
                    picked_up=cold, at_pickup=self._at_pickup(closed, cold, figures)
                )
            else:
                operation = operation._replace(interrupted=np.flatnonzero(changed & self.rules.draws))
        return Move((*move.operations, operation), closed, live, cold, figures)

    def operate(self, move: Move, edge: int, closes: bool, note: str = "") -> Move:
        """One operation. For a disconnector that would switch current, neighbours open before and close after."""
        if move.closed[edge] == closes:
            return move
        if self.rules.gear.breaks_load[edge] or self.is_idle(move.closed, edge, strictly=True):
            return self.step(move, edge, closes, note)
        guarded = [self._guarded(move, edge, closes, note, guards) for guards in self._guards(move, edge)]
        best = min(guarded, key=lambda other: self.risk(other, move), default=None)
        if self.is_idle(move.closed, edge) and (best is None or self.risk(best, move) != HARMLESS):
            return self.step(move, edge, closes, note)
        return best or self.step(move, edge, closes, _NO_OTHER_WAY, is_forced=True)

    def operate_all(self, move: Move, edges: Iterable[int], closes: bool) -> Move:
        """Disconnectors close first and open last."""
        for edge in sorted(edges, key=lambda edge: self.rules.gear.breaks_load[edge] == closes):
            move = self.operate(move, edge, closes)
        return move

    def transfer(
        self, move: Move, closings: Sequence[int], openings: Sequence[int], ceiling: float = 0.0
    ) -> Move:
        """Move an open point: closing first wherever the loop holds the limits and the phase shifts agree."""
        options = []
        why = 'transition is "open"'
        if self.rules.closed_transition:
            looped = self.operate_all(self.operate_all(move, closings, True), openings, False)
            ceiling = max(ceiling, looped.figures.violation)
            if self.risk(looped, move, ceiling) == HARMLESS:
                return looped
            options = [looped]
            why = self._why_not(looped.operations[len(move.operations) :])
        *ahead, last = sorted(closings, key=self.rules.gear.breaks_load.__getitem__)
        first, *behind = sorted(openings, key=self.rules.gear.breaks_load.__getitem__, reverse=True)
        opened = self.operate(self.operate_all(move, ahead, True), first, False, f"opens first: {why}")
        options.insert(0, self.operate_all(self.operate(opened, last, True), behind, False))
        return min(options, key=lambda option: self.risk(option, move, ceiling))

    def risk(self, move: Move, since: Move, ceiling: float = 0.0, among: np.ndarray | None = None) -> Risk:
        """Of the operations after `since`. A row may violate as much as that state, or as `ceiling`.

        An interruption counts for the nodes `among`; by default for those with supply at the end.
        """
        operations = move.operations[len(since.operations) :]
        allowed = self.allowed(since, ceiling)
        worst = margin = 0.0
        for operation in operations:
            if operation.violation <= allowed:
                continue
            if self.margins.suffice(operation, [since.closed]):
                margin = max(margin, operation.violation)
            else:
                worst = max(worst, operation.violation)
        customers = load_mw = 0.0
        for nodes in (operation.interrupted for operation in operations if operation.interrupted is not None):
            hit = nodes[(move.live if among is None else among)[nodes]]
            consumers = self.rules.consumers
            customers += consumers.customers[hit].sum()
            load_mw += consumers.load_mw[hit].sum() + _ANYBODY_MW * len(hit)
        forced = sum(operation.is_forced for operation in operations)
        return Risk(worst, forced, float(customers), float(load_mw), margin)

    def allowed(self, since: Move, ceiling: float = 0.0) -> float:
        """The violation that a state after `since` may have."""
        there = since.figures.violation if since.figures.violation < DIVERGED else 0.0
        allowed = max(ceiling, there) * (1 + 1e-6)
        return allowed + self._slack if allowed > 0 else 0.0

    def is_idle(self, closed: np.ndarray, edge: int, *, strictly: bool = False) -> bool:
        """Whether moving a switch makes or breaks no load or loop current; `strictly`, no magnetising one either."""
        apart = closed.copy()
        apart[edge] = False
        part = self.network.parts(apart)
        sides = part[self._ends[edge]]
        is_live = np.isin(sides, part[self.network.sources])
        if is_live[0] == is_live[1]:
            return not is_live[0]
        behind = part == sides[~is_live][0]
        magnetises = behind[self._ends[self.network.edges.is_transformer & closed]].any()
        return not (self._carries_power[behind].any() or (strictly and magnetises))

    def under_pickup(self, nodes: np.ndarray, operation: Operation | None = None) -> LimitCheck:
        """With the setpoints of an `operation`, which another switcher may have made."""
        rules = self.rules
        checker = self.checker.under(operation.loading) if operation else self.checker
        loading = rules.generation.at_pickup(self.kept_off, nodes, rules.cold_load)
        return checker.alike(at_steps(loading, rules.pickup_steps) if rules.pickup_steps else loading)

    @cached_property
    def _carries_power(self) -> np.ndarray:
        return self.rules.draws | self.rules.generation.running.load.any(axis=0)

    def _live(self, closed: np.ndarray, figures: StateFigures) -> np.ndarray:
        """Just after the state was solved."""
        tree = self.checker.solver.tree
        is_grown = self._is_whole and figures.violation < DIVERGED and not len(self.checker.circuit.tied)
        return tree.seen == tree.size[STAMP] if is_grown else self.network.supplied(closed)

    def _at_pickup(self, closed: np.ndarray, cold: np.ndarray, settled: StateFigures) -> StateFigures:
        rules = self.rules
        if (
            rules.cold_load == 1
            and len(self.checker.loading.weight) == 1
            and not rules.generation.at(cold).any()
        ):
            return settled
        checker = self.under_pickup(cold)
        return StateFigures.of(checker.figures(closed), checker.loading.weight)

    def _guards(self, move: Move, disconnector: int) -> list[list[int]]:
        """The choices of neighbouring switches whose opening leaves a disconnector idle: one, or else a few."""
        able = self.rules.gear.isolates & self.rules.gear.breaks_load & move.closed
        apart = move.closed & ~able
        apart[disconnector] = False
        part = self.network.parts(apart)
        sides = [able & (part[self._ends] == side).any(axis=1) for side in part[self._ends[disconnector]]]

        def suffice(guards: list[int], strictly: bool = False) -> bool:
            closed = move.closed.copy()
            closed[guards] = False
            return self.is_idle(closed, disconnector, strictly=strictly)

        needs_strictly = suffice([])
        around = np.flatnonzero(sides[0] | sides[1]).tolist()
        if alone := [[guard] for guard in around if suffice([guard], needs_strictly)]:
            return alone
        choices = []
        for guards in (np.flatnonzero(side).tolist() for side in (*sides, sides[0] | sides[1])):
            if not needs_strictly and suffice(guards):
                for guard in list(guards):
                    fewer = [other for other in guards if other != guard]
                    guards = fewer if suffice(fewer) else guards
                choices.append(guards)
        return choices

    def _guarded(self, move: Move, edge: int, closes: bool, note: str, guards: list[int]) -> Move:
        for guard in guards:
            move = self.step(
                move, guard, False, f"takes the current off {self.network.describe(edge)}", guards=edge
            )
        move = self.step(move, edge, closes, note)
        for guard in guards:
            move = self.step(move, guard, True, "recloses", guards=edge)
        return move

    def _why_not(self, looped: Sequence[Operation]) -> str:
        worst = max(looped, key=lambda operation: operation.violation)
        if worst.after is _PHASES_JOINED:
            return f"closing first {worst.note}"
        if worst.makes_loop and (breach := self.margins.breach(worst.closed)):
            return f"in a closed loop, {breach}"
        return "a disconnector cannot make or break the loop"
