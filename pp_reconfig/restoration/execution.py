"""From the state that a plan ends in to its rows: the trip, the isolation, the restoring, and the way back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.notes import Code, Note
from pp_reconfig.model.service import FUSE
from pp_reconfig.operations.adjustments import Resetting
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.moves import Switcher
from pp_reconfig.operations.records import Move, Operation, Risk
from pp_reconfig.operations.sequence import Sequencer
from pp_reconfig.restoration.outage import Outage

_TRIPS = Note("trips", Code.TRIPS)
_BLOWS = Note("blows", Code.BLOWS)
_END_BEFORE_WAY = 1e12  # no relief on the way makes up for a violation that stays


class Execution(NamedTuple):
    """A plan as its rows, from the trip to the end state."""

    switcher: Switcher  # with the setpoints that the plan ends at
    move: Move  # from the grid as given
    isolates: list[bool]  # by operation; the others restore
    cleared: Move  # its first part, after which generation is kept off
    risk: Risk  # of what the plan has a choice in
    positions: np.ndarray  # of the chosen setpoints, at the end
    resetting: Resetting
    isolated: Move  # the first part of `move`, after which setpoints change

    @property
    def restoring(self) -> list[Operation]:
        return [
            row for row, isolates in zip(self.move.operations, self.isolates, strict=True) if not isolates
        ]

    def interrupted(self, outage: Outage) -> np.ndarray:
        """By node: who loses supply for some rows, other than by the fault."""
        hit = self.moved_in_the_dark(outage)
        for row in self.move.operations:
            if row.interrupted is not None and not row.is_trip:
                hit[row.interrupted] |= outage.live[row.interrupted]
        return hit

    def moved_in_the_dark(self, outage: Outage) -> np.ndarray:
        """By node: those of them whom the isolation alone would not interrupt, or not for so short a time."""
        hit = np.zeros_like(self.move.live)
        border = set(outage.isolation.opened.tolist())
        for row in self.move.operations[len(self.isolated.operations) :]:
            if row.interrupted is not None and row.guards not in border:
                hit[row.interrupted] = True
        return hit & outage.network.supplied(self.move.closed)


def kept_off(
    outage: Outage, checker: LimitCheck, target: np.ndarray, way: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """By unit: the generation that has to stay off for `target` to hold the limits, and then those on the `way`."""
    generation = outage.rules.generation
    resupplied = generation.at(~outage.live & outage.network.supplied(target))

    def violation(off: np.ndarray) -> float:
        under = checker.alike(generation.without(off | outage.off_at_reclosing))
        at_end = under.violations(target).sum()
        return at_end * _END_BEFORE_WAY + sum(under.violations(closed).sum() for closed in way)

    return generation.to_keep_off(resupplied, violation) | outage.off_at_reclosing


def carry_out(outage: Outage, checker: LimitCheck, target: np.ndarray, positions: np.ndarray) -> Execution:
    """`checker` has the limits that `target` holds with the chosen setpoints at `positions`."""
    checker = outage.normal.setpoints.holding(checker, positions)
    off = kept_off(outage, checker, target)
    execution = _least_risky(outage, checker, target, positions, off)
    if execution.risk.violation:  # generation may come back before the load that takes its power
        more = kept_off(outage, checker, target, [row.closed for row in execution.restoring])
        if not np.array_equal(more, off):
            other = _least_risky(outage, checker, target, positions, more)
            return min(execution, other, key=lambda tried: tried.risk)
    return execution


def back_to_normal(outage: Outage, execution: Execution) -> tuple[Switcher, Move, Resetting]:
    """After the repair. Generation that was kept off stays so until the end."""
    normal = outage.normal
    closed = execution.move.closed
    setpoints = outage.normal.setpoints
    checker = setpoints.holding(normal.checker.on(normal.network), execution.positions).guarding(closed)
    off = execution.switcher.kept_off
    target = normal.network.edges.closed
    running = checker.under(outage.rules.generation.without(off))
    resetting = setpoints.resetting(running, (closed, target), execution.positions, setpoints.given)
    switcher = Switcher(setpoints.holding(checker, resetting.between), outage.rules, closed, kept_off=off)
    return switcher, Sequencer(switcher, target).reach(switcher.start), resetting


def _least_risky(
    outage: Outage, checker: LimitCheck, target: np.ndarray, positions: np.ndarray, off: np.ndarray
) -> Execution:
    """Setpoints move before the switching that restores, as far as both its ends hold. A pickup may need them all."""
    execution = _execute(outage, checker, target, positions, off)
    for between in (positions, outage.normal.setpoints.given):
        if execution.risk.violation and not np.array_equal(between, execution.resetting.between):
            other = _execute(outage, checker, target, positions, off, between)
            execution = min(execution, other, key=lambda tried: tried.risk)
    return execution


def _execute(
    outage: Outage,
    checker: LimitCheck,
    target: np.ndarray,
    positions: np.ndarray,
    off: np.ndarray,
    between: np.ndarray | None = None,
) -> Execution:
    """Setpoints move once the faults are isolated. `between` has those under which to switch, if that is decided."""
    setpoints = outage.normal.setpoints
    rules = outage.rules
    checker = checker.under(rules.generation.without(off)).guarding(outage.isolation.closed)
    if outage.planned:  # a source in the zone supplies until its load has been moved away
        checker = checker.on(outage.normal.network)
    fence = _fence(outage, target)
    switcher = Switcher(checker, rules, outage.given, kept_off=off, fence=fence)
    cleared = start = switcher.start
    if not outage.planned:
        around_zone = _fence(outage, outage.isolation.closed)
        cleared = _cleared(outage, Switcher(checker, rules, outage.given, fence=around_zone))
        start = _reclosed(outage, switcher, cleared)
    resetting = setpoints.resetting(checker, (start.closed, target), setpoints.given, positions, between)
    if resetting.ahead:
        switcher = Switcher(
            setpoints.holding(checker, resetting.between), rules, outage.given, kept_off=off, fence=fence
        )
    sequencer = Sequencer(switcher, target)
    move = sequencer.reach(start._replace(cold=switcher.start.cold))
    risk = sequencer.risk(move, start)
    if resetting.rows:
        end = setpoints.holding(checker, positions)
        switcher = Switcher(end, rules, outage.given, kept_off=off)
        ceiling = end.violations(target).sum()
        violations = [row.after.violation for row in resetting.rows]
        violations += [
            row.violation
            for row in move.operations[len(start.operations) :]
            if not sequencer.passes_margin_only(row, start)
        ]
        is_worse = max(violations) > max(ceiling, start.figures.violation) * (1 + 1e-6)
        risk = risk._replace(violation=max(violations) if is_worse else 0.0)
    isolates = (
        _isolating(outage, move)
        if outage.planned
        else [row < len(start.operations) for row in range(len(move.operations))]
    )
    return Execution(switcher, move, isolates, cleared, risk, positions, resetting, start)


def _cleared(outage: Outage, switcher: Switcher) -> Move:
    """Protection trips, and the border of the zone opens from the feeding side."""
    move = switcher.start
    isolation = outage.isolation
    ends = outage.network.edges.ends
    is_fuse = outage.rules.gear.kind == FUSE
    for edge in outage.tripped:
        move = switcher.step(move, edge, False, _BLOWS if is_fuse[edge] else _TRIPS, is_trip=True)
    fed = outage.network.supplied(move.closed & isolation.closed)[ends].any(axis=1)
    return switcher.operate_all(
        move, sorted(isolation.opened.tolist(), key=lambda edge: not fed[edge]), False
    )


def _reclosed(outage: Outage, switcher: Switcher, move: Move) -> Move:
    """What has tripped and is not on the border closes again, from the top down."""
    ends = outage.network.edges.ends
    is_fuse = outage.rules.gear.kind == FUSE
    reclosing = np.flatnonzero(outage.isolation.closed & ~move.closed)
    for edge in reclosing[
        np.argsort(-outage.network.nodes.base_kv[ends[reclosing, 0]], kind="stable")
    ].tolist():
        move = switcher.operate(move, edge, True, "is replaced" if is_fuse[edge] else "recloses")
    return move


def _isolating(outage: Outage, move: Move) -> list[bool]:
    """For planned work, where the two stages mix. The switch beside a disconnector goes with it."""
    border = set(outage.isolation.opened.tolist())
    return [row.edge in border or row.guards in border for row in move.operations]


def _fence(outage: Outage, target: np.ndarray) -> np.ndarray:
    """By edge: those that isolate the faults, and the other open ones around what `target` leaves without supply."""
    network = outage.network
    is_dark = ~network.supplied(target)
    fence = ~target & is_dark[network.edges.ends].any(axis=1)
    fence[outage.isolation.opened] = True
    return fence
