"""The exchanges that lead to a state: the harmless ones first, and of those the most saving."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.operations.adjustments import Adjustment
from pp_reconfig.operations.limit_check import NO_WORSE_PU, LimitCheck
from pp_reconfig.operations.moves import Switcher
from pp_reconfig.operations.records import HARMLESS, Move, Operation, Risk
from pp_reconfig.operations.remarks import with_remarks
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.operations.sequence import Sequencer
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.reconfiguration.search.trees import kruskal
from pp_reconfig.reconfiguration.states import RadialStates

_WORK = 4e5  # in nodes solved, for comparing exchanges over the whole sequence
_PATIENCE = 4  # times as many exchanges are tried while all of them interrupt somebody
# With more exchanges left than the first, only one loop in so many is priced anew after each.
_PRICING_ALL = 250
_SHORTLISTED = 20

STOPS_SHORT = (
    "A better state was found, and is not ordered: the way to it would break a limit, or interrupt customers only "
    "to ease a violation that remains."
)
STOPS_SHORT_OF_INTERRUPTING = (
    "A better state was found, and is not ordered: the way to it would interrupt customers, or break a limit."
)

Stage = list[Operation]  # leaves everyone supplied


def after(closed: np.ndarray, stage: Stage) -> np.ndarray:
    closed = closed.copy()
    for operation in stage:
        closed[operation.edge] = operation.closes
    return closed


def _without_states(stage: Stage) -> Stage:
    """Thousands of rows, each with the states of all switches, would fill the memory."""
    return [operation._replace(closed=np.zeros(0, bool), live=np.zeros(0, bool)) for operation in stage]


class Route(NamedTuple):
    """The rows that lead to a state, in stages that each end radial."""

    stages: list[Stage]
    reached: State
    ahead: list[Adjustment]  # the setpoints that change before the stages, and those after them
    behind: list[Adjustment]

    @property
    def interrupts(self) -> bool:
        return any(operation.interrupted is not None for stage in self.stages for operation in stage)


class _Exchange(NamedTuple):
    """One move of an open point that has been tried."""

    risk: Risk
    loss: float
    tie: int
    pick: int
    move: Move


class ExchangeOrder:
    """From the switch states `closed` to a radial state."""

    def __init__(
        self,
        space: RadialStates,
        rules: OperatingRules,
        closed: np.ndarray,
        target: State,
        positions: tuple[np.ndarray, Callable[[State], np.ndarray]],
        most_operations: int | None = None,
    ) -> None:
        """`positions` has the chosen setpoints at the start, and gives those to end with in a state.

        The way may take more operations than the state counts for, where a switch has to relieve a disconnector.
        """
        self._most_operations = np.inf if most_operations is None else most_operations
        self._space = space
        self._rules = rules
        self._closed = closed
        self._target = target
        self._goal = space.closed(target)
        setpoints = space.setpoints
        (self._start, self._end_in) = positions
        checker = setpoints.holding(LimitCheck(space.solver, rules.generation.running), self._start).guarding(
            closed
        )
        self._between = setpoints.bridge(checker, (closed, self._goal), self._start, self._end_in(target))
        self._checker = setpoints.holding(checker, self._between)
        self._ceiling = float(self._checker.violations(self._goal).sum())
        self._trial_state: State | None = None
        self._trial: Switcher

    def route(self, *, may_stop: bool = True) -> Route:
        """It stops short where going on would break a limit for no gain in limits, or only ease one by interrupting."""
        stages, reached = self._switching(may_stop)
        setpoints = self._space.setpoints
        end = self._end_in(reached)
        between = self._between if stages else end
        ahead = setpoints.adjustments(self._checker, self._closed, self._start, between)
        return Route(
            stages,
            reached,
            ahead,
            setpoints.adjustments(self._checker, self._space.closed(reached), between, end),
        )

    def allows_exchange(self, state: State, other: State) -> bool:
        """Whether one exchange may lead from a radial state to its neighbour, with the setpoints of this order."""
        (tie,) = set(state) - set(other)
        (pick,) = set(other) - set(state)
        if self._trial_state != state:
            self._trial_state = state
            self._trial = self._switcher_at(self._space.closed(state))
        switcher = self._trial
        move = switcher.transfer(switcher.start, self._switches(tie), self._switches(pick), self._ceiling)
        return self._is_acceptable(switcher, move, switcher.risk(move, switcher.start, self._ceiling))

    def _switcher_at(self, closed: np.ndarray) -> Switcher:
        """For a radial state."""
        return Switcher(self._checker, self._rules, closed, areas=self._space.areas.groups, slack=NO_WORSE_PU)

    def _switching(self, may_stop: bool) -> tuple[list[Stage], State]:
        stages: list[Stage] = []
        spare = self._most_operations
        for stage in self._by_price() if not np.array_equal(self._closed, self._goal) else ():
            if len(stage) > spare:
                break
            stages.append(stage)
            spare -= len(stage)
        closed = reduce(after, stages, self._closed)
        if np.array_equal(closed, self._goal):
            return stages, self._target
        switcher = Switcher(self._checker, self._rules, closed)
        sequencer = Sequencer(switcher, self._goal)
        rest = sequencer.reach(switcher.start)
        risk = sequencer.risk(rest, switcher.start)
        reached = self._space.state_of(closed)
        is_unsafe = risk.violation and switcher.start.figures.violation <= self._ceiling
        is_unwanted = may_stop and (is_unsafe or self._only_eases(closed, rest, risk))
        is_barred = self._is_forbidden(risk) or len(rest.operations) > spare
        if len(reached) == len(self._target) and (is_unwanted or is_barred):
            return stages, reached
        reached = self._target
        if is_barred:  # the grid is still meshed, and has to be opened at least
            reached = self._nearest_radial(closed)
            rest = Sequencer(switcher, self._space.closed(reached)).reach(switcher.start)
        return [*stages, with_remarks(switcher, rest)], reached

    def _nearest_radial(self, closed: np.ndarray) -> State:
        """With the loops of these switch states opened, where the target is open if that can be."""
        edges = self._space.loops.pick_edge
        return kruskal(self._space.loops, 2.0 * ~closed[edges] + np.isin(np.arange(len(edges)), self._target))

    def _by_price(self) -> Iterator[Stage]:
        """Open the loops of a meshed grid, then exchange, for as long as that keeps the limits."""
        space = self._space
        closed = self._closed
        edges = self._space.loops.pick_edge
        state = self._nearest_radial(closed)
        if loops := [edge for edge in edges[list(state)].tolist() if closed[edge]]:
            switcher = Switcher(self._checker, self._rules, closed)
            for edge in loops:
                move = switcher.operate(switcher.start, edge, False)
                if self._is_beyond_limits(switcher, move, switcher.risk(move, switcher.start, self._ceiling)):
                    return
                yield with_remarks(switcher, move)
                switcher.go_on_from(move)
            closed = switcher.start.closed
        switcher = self._switcher_at(closed)
        loading = self._checker.loading
        remaining = len(set(state) - set(self._target))
        tries = max(1, int(_WORK / (2 * max(remaining, 1) * space.flow_work * len(loading.weight))))
        exchanger = Exchanger(space, loading)
        exchanger.freeze(state)
        wanted = np.isin(np.arange(len(edges)), self._target)
        shortlist = np.zeros(0, dtype=int)
        for left in range(remaining, 0, -1):
            best = None
            is_listed = len(shortlist) and left % len(shortlist)
            if is_listed:
                best = self._next_exchange(switcher, exchanger.exchanges_towards(wanted, shortlist), tries)
            if best is None:
                cheapest = exchanger.exchanges_towards(wanted)
                shortlist = np.unique(cheapest[: left // _SHORTLISTED * (left > _PRICING_ALL), 0])
                best = self._next_exchange(switcher, cheapest, tries)
            if best is None:
                return
            yield _without_states(with_remarks(switcher, best.move))
            exchanger.take(best.tie, best.pick)
            switcher.go_on_from(best.move)

    def _next_exchange(self, switcher: Switcher, cheapest: np.ndarray, tries: int) -> _Exchange | None:
        """The best of the first `tries`, or of more while none is harmless. None if all break a limit."""
        best = None
        start = switcher.start
        for tried, (_, tie, pick) in enumerate(map(np.ndarray.tolist, cheapest), 1):
            move = switcher.transfer(start, self._switches(tie), self._switches(pick), self._ceiling)
            loss = 0.0 if np.isnan(move.figures.loss) else move.figures.loss
            option = _Exchange(switcher.risk(move, start, self._ceiling), loss, tie, pick, move)
            if self._is_acceptable(switcher, move, option.risk):
                best = min(best or option, option, key=lambda exchange: exchange[:-1])
            if best and tried >= (tries if best.risk == HARMLESS else _PATIENCE * tries):
                break
        return best

    def _is_acceptable(self, switcher: Switcher, move: Move, risk: Risk) -> bool:
        if self._is_beyond_limits(switcher, move, risk) or self._is_forbidden(risk):
            return False
        return not self._only_eases(switcher.start.closed, move, risk)

    def _is_beyond_limits(self, switcher: Switcher, move: Move, risk: Risk) -> bool:
        """The plan may stop after this move, so its end has no use of the margins."""
        return bool(risk.violation) or move.figures.violation > switcher.allowed(
            switcher.start, self._ceiling
        )

    def _is_forbidden(self, risk: Risk) -> bool:
        return bool(risk.load_mw) and not self._rules.may_interrupt

    def _switches(self, pick: int) -> list[int]:
        """A tie may be open at both ends."""
        edge = int(self._space.loops.pick_edge[pick])
        (leaders, followers) = self._space.scope.followers.T
        return [*followers[leaders == edge].tolist(), edge] if len(leaders) else [edge]

    def _only_eases(self, before: np.ndarray, move: Move, risk: Risk) -> bool:
        """Whether a move interrupts somebody, and lessens a violation that the target still has."""
        return bool(risk.load_mw and self._ceiling) and self._checker.eases(before, move.closed, self._goal)
