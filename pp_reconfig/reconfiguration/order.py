"""The order of the operations: close before open, safe exchanges first, and of those the most saving."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.operations.records import Operation, StateFigures
from pp_reconfig.reconfiguration.outcomes import IslandFlows
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.reconfiguration.search.trees import kruskal
from pp_reconfig.reconfiguration.states import RadialStates

_BROKEN = "a limit is broken after this operation"
_WORK = 4e5  # in nodes solved, for comparing exchanges over the whole sequence


class _Candidate(NamedTuple):
    added_violation: float
    needs_note: bool
    loss: float
    tie: int
    pick: int
    stage: list[Operation]


class ExchangeOrder:
    def __init__(self, space: RadialStates, loading: Injections) -> None:
        self._space, self._loading = space, loading
        self._exchanger, self.outcomes = Exchanger(space, loading), IslandFlows(space, loading)

    def stages(self, closed: np.ndarray, target: State) -> list[list[Operation]]:
        """The operations from the switch states `closed` to `target`, in stages that leave everyone supplied."""
        space, closed = self._space, closed.copy()
        if np.array_equal(closed, space.closed(target)):
            return []
        edges = space.loops.pick_edge
        state = kruskal(space.loops, 2.0 * ~closed[edges] + np.isin(np.arange(len(edges)), target))
        stages = self._open_loops(closed, [edge for edge in edges[list(state)].tolist() if closed[edge]])
        remaining = len(set(state) - set(target))
        tries = max(1, int(_WORK / (2 * max(remaining, 1) * space.flow_work * len(self._loading.weight))))
        self._exchanger.freeze(state)
        self.outcomes.settle(closed)
        now = self.outcomes.whole(closed)
        for _ in range(remaining):
            tie, pick, stage = self._next_exchange(closed, now, target, tries)
            self._exchanger.take(tie, pick)
            for operation in stage:
                closed[operation.edge] = operation.closes
            self.outcomes.settle(closed, [operation.edge for operation in stage])
            stages.append(stage)
            now = stage[-1].after
        return stages

    def _open_loops(self, closed: np.ndarray, edges: list[int]) -> list[list[Operation]]:
        """Make a meshed grid radial."""
        stages, now = [], self.outcomes.whole(closed) if edges else None
        for edge in edges:
            closed[edge] = False
            before, now = now, self.outcomes.whole(closed)
            is_new = before is not None and now.violation > 0 == before.violation
            stages.append([Operation(edge, False, now, _BROKEN if is_new else "")])
        return stages

    def _next_exchange(
        self, closed: np.ndarray, now: StateFigures, target: State, tries: int
    ) -> tuple[int, int, list[Operation]]:
        """The best of the `tries` cheapest exchanges, or of a few more while none is safe."""
        options = []
        for tie, pick in self._exchanger.exchanges_towards(target)[: 4 * tries]:
            stage = self._exchange(closed, now, *self._space.loops.pick_edge[[tie, pick]].tolist())
            after = stage[-1].after
            risk = (after.violation > now.violation) * after.violation, any(step.note for step in stage)
            options.append(_Candidate(*risk, np.nan_to_num(after.loss), tie, pick, stage))
            best = min(options)
            if len(options) >= tries and not (best.added_violation or best.needs_note):
                break
        return best.tie, best.pick, best.stage

    def _exchange(self, closed: np.ndarray, now: StateFigures, tie: int, opened: int) -> list[Operation]:
        leaders, followers = self._space.scope.followers.T
        closing = [(edge, True) for edge in [*followers[leaders == tie].tolist(), tie]]
        stage = self._perform(closed, [*closing, (opened, False)])
        if gap := self._phase_gap(closed, closing):
            stage = self._perform(closed, [(opened, False), *closing])
            note = (
                f"opens first, with an interruption: closing first would join phase shifts {gap:.0f}° apart"
            )
            return [stage[0]._replace(note=note), *stage[1:]]
        meshed, after = stage[-2].after, stage[-1].after
        if meshed.violation > max(now.violation, after.violation):
            effect = "has no solution" if meshed.violation >= DIVERGED else "breaks a limit"
            stage[-2] = stage[-2]._replace(note=f"closing first {effect} until the next operation")
        if after.violation > 0 == now.violation:
            stage[-1] = stage[-1]._replace(note=_BROKEN)
        return stage

    def _phase_gap(self, closed: np.ndarray, closing: list[tuple[int, bool]]) -> float:
        before = closed.copy()
        before[[edge for edge, _ in closing[:-1]]] = True
        return self._space.solver.phase_gap_degree(before, closing[-1][0])

    def _perform(self, closed: np.ndarray, actions: list[tuple[int, bool]]) -> list[Operation]:
        """Try actions on the settled state `closed`, solving after each."""
        closed, changed, done = closed.copy(), [edge for edge, _ in actions], []
        for edge, closes in actions:
            closed[edge] = closes
            done.append(Operation(edge, closes, self.outcomes.near(closed, changed)))
        return done
