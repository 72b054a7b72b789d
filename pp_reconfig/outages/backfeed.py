"""Back-feed within limits: restoration decides who can be resupplied, where a fault leaves that in doubt."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.answers.study_options import RestoreOptions
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.service import Fault
from pp_reconfig.model.tags import names_of
from pp_reconfig.outages.auditing import audit_sheet, remit_for
from pp_reconfig.outages.prepared import PreparedGrid
from pp_reconfig.outages.sheet import Sheet
from pp_reconfig.reliability.effects import CUSTOMERS, FailureModel, FaultEffects, Indices
from pp_reconfig.reliability.graph import protective
from pp_reconfig.reliability.state import FaultedState
from pp_reconfig.restoration.outage import NormalState, Outage
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.parallel import Workers, spread

_NOBODY = np.zeros(0, dtype=np.int64)
_ZONES_FOR_PROCESSES = 400  # fewer are done before the processes have started


class _Case(NamedTuple):
    """The faults of one zone."""

    rows: np.ndarray  # of the failure data
    fault: Fault
    lost: np.ndarray  # the vertices that lose supply
    stuck: (
        np.ndarray | None
    )  # the nodes that remote control cannot part from it; None if it resupplies nobody
    tripped: np.ndarray  # edges

    @property
    def remote_key(self) -> tuple[bytes, bytes]:
        """Equal for zones that look the same to remote control."""
        assert self.stuck is not None
        return self.stuck.tobytes(), self.tripped.tobytes()


class _Restored(NamedTuple):
    """What a plan of restoration comes to."""

    dark: np.ndarray  # the nodes that stay so
    moved: np.ndarray  # edges
    switched_off: np.ndarray  # the nodes that it interrupts for some rows
    has_failed: bool = False


class _Setting(NamedTuple):
    """What every worker is sent."""

    prepared: PreparedGrid
    normal: NormalState
    remote: np.ndarray  # by edge
    time_limit_s: float | None


class Backfeed:
    """The effects of all faults, with restoration's plan in the place of unlimited back-feed."""

    def __init__(self, grid: Grid, options: RestoreOptions, executor: Workers = None) -> None:
        """A demand counts with its mean."""
        if options.demand is not None:
            options = replace(options, demand=mean_of(options.demand))
        self.prepared = PreparedGrid(grid, options, lambda _: [])
        self.solved = 0  # zones, so far
        self._time_limit_s = options.time_limit_s
        self._executor = executor
        self._finder = self.prepared.grid.fault_finder()
        self._failed: dict[Fault, None] = {}
        # Of the state that was assessed last:
        self._normal = self.prepared.normal
        self._cases: list[_Case] = []
        self._plans: dict[Fault, _Restored] = {}
        self._dark_by_remote: dict[Fault, np.ndarray] = {}

    def effects(self, model: FailureModel, closed: np.ndarray) -> FaultEffects:
        state = FaultedState(model, closed)
        self._normal = self._normal_in(closed)
        self._cases = [self._case(model, state, rows) for rows in state.in_doubt()]
        plans = self._spread(_restore, model, self._cases)
        self.solved += len(plans)
        self._plans = {case.fault: plan for case, plan in zip(self._cases, plans, strict=True)}
        self._failed |= dict.fromkeys(fault for fault, plan in self._plans.items() if plan.has_failed)
        self._dark_by_remote = self._by_remote_alone(model, self._cases)
        return self._corrected(state, self._cases, self._dark_by_remote)

    def switched_off(self, model: FailureModel) -> np.ndarray:
        """By fault of the state that was assessed last: the customers whom only its plan interrupts."""
        customers = np.zeros(len(model.per_year))
        for case in self._cases:
            nodes = np.setdiff1d(self._plans[case.fault].switched_off, case.lost)
            customers[case.rows] = model.served[CUSTOMERS, nodes].sum()
        return customers

    def saving(self, model: FailureModel, fitted: Sequence[int]) -> Indices:
        """What remote control of some edges takes off the indices of the state that was assessed last."""
        edges = model.network.edges
        closed = self._normal.network.edges.closed
        near = edges.ends[np.isin(edges.owner, edges.owner[list(fitted)])]
        reached = [case for case in self._cases if np.isin(near, case.lost).any()]
        before = self._corrected(FaultedState(model, closed), reached, self._dark_by_remote)
        automated = model.with_remote(fitted)
        state = FaultedState(automated, closed)
        cases = [self._case(automated, state, case.rows) for case in reached]
        after = self._corrected(state, cases, self._by_remote_alone(automated, cases))
        return Indices(*np.subtract(model.indices(before), automated.indices(after)).tolist())

    def notes(self) -> list[str]:
        notes = list(self.prepared.normal.notes)
        if self._failed:
            names = names_of(self._failed)
            notes.append(
                f"Restoration found no power flow after a fault on {names}. Nobody is back-fed there."
            )
        if others := self.prepared.grid.network.regulation.others:
            notes.append(f"Back-feed is judged by the sweep, which does not follow {others}.")
        return notes

    def _case(self, model: FailureModel, state: FaultedState, rows: np.ndarray) -> _Case:
        data = model.data
        outcome = state.outcome(rows[0])
        fault = self._finder.find_all((str(data.element[rows[0]]), int(data.index[rows[0]])))[0]
        stuck = np.flatnonzero(outcome.stuck[: model.network.node_count]) if outcome.by_remote.any() else None
        return _Case(rows, fault, np.flatnonzero(outcome.lost), stuck, state.tripped(outcome))

    def _by_remote_alone(self, model: FailureModel, cases: list[_Case]) -> dict[Fault, np.ndarray]:
        """The nodes that stay dark till a crew comes, for each case whose plan needs one."""
        remote = model.data.remote
        waiting = [
            case
            for case in cases
            if case.stuck is not None
            and not (remote[self._plans[case.fault].moved].all() and remote[case.tripped].all())
        ]
        distinct = {case.remote_key: case for case in reversed(waiting)}
        plans = dict(
            zip(distinct, self._spread(_restore_by_remote, model, list(distinct.values())), strict=True)
        )
        return {case.fault: plans[case.remote_key].dark for case in waiting}

    def _corrected(
        self, state: FaultedState, cases: list[_Case], dark_by_remote: Mapping[Fault, np.ndarray]
    ) -> FaultEffects:
        for case in cases:
            unlimited = state.outcome(case.rows[0])
            dark = self._plans[case.fault].dark
            waiting = unlimited.waiting.copy()
            waiting[dark] = True
            by_remote = unlimited.by_remote.copy()
            by_remote[dark] = False
            by_remote[dark_by_remote.get(case.fault, _NOBODY)] = False
            actual = unlimited._replace(lost=unlimited.lost | waiting, waiting=waiting, by_remote=by_remote)
            state.correct(case.rows, unlimited, actual)
        return state.effects

    def _spread(
        self, solve: Callable[[_Setting, _Case], _Restored], model: FailureModel, cases: list[_Case]
    ) -> list[_Restored]:
        if not cases:
            return []
        solved = spread(
            solve,
            _Setting(self.prepared, self._normal, model.data.remote, self._time_limit_s),
            cases,
            executor=self._executor,
            budget=Budget(),
            text="Faults",
            processes=len(cases) > _ZONES_FOR_PROCESSES,
            in_turns=self.prepared.goes_in_turns,
        )
        if len(solved) < len(cases):
            raise KeyboardInterrupt  # indices that leave faults out would mislead
        return list(solved.values())

    def _normal_in(self, closed: np.ndarray) -> NormalState:
        normal = self.prepared.normal
        network = normal.network
        gear = normal.rules.gear
        isolates = gear.isolates | protective(network, gear)
        if np.array_equal(closed, network.edges.closed) and np.array_equal(isolates, gear.isolates):
            return normal
        return NormalState(
            replace(network, edges=replace(network.edges, closed=closed)),
            replace(normal.rules, gear=replace(gear, isolates=isolates)),
        )


def mean_of(demand: Profiles) -> Profiles:
    """One step, in which each element has its mean power."""
    means = {}
    for (element, column), frame in demand.profiles.items():
        weight = pd.DataFrame(demand.hours[:, None] * np.ones(frame.shape), frame.index, frame.columns)
        if column in ("p_mw", "q_mvar") and (element, "scaling") in demand.profiles:
            weight *= demand.profiles[element, "scaling"].reindex(columns=frame.columns, fill_value=1.0)
        means[element, column] = ((frame * weight).sum() / weight.sum()).fillna(0.0).to_frame().T
    return Profiles(means)


def _restore(setting: _Setting, case: _Case) -> _Restored:
    return _planned(setting, setting.normal.outage([case.fault], planned=False))


def _restore_by_remote(setting: _Setting, case: _Case) -> _Restored:
    assert case.stuck is not None
    outage = setting.normal.outage([case.fault], planned=False)
    return _planned(setting, _before_the_crew(outage, setting.remote, case.stuck, case.tripped))


def _planned(setting: _Setting, outage: Outage) -> _Restored:
    if not len(outage.network.sources):
        return _Restored(np.flatnonzero(outage.supplied), _NOBODY, _NOBODY)
    prepared = setting.prepared
    try:
        execution = prepared.planner(outage, Budget(setting.time_limit_s)).solve().execution
    except ConvergenceError:
        return _ending_in(outage, outage.isolation.closed, _NOBODY)._replace(has_failed=True)
    sheet = Sheet(prepared, outage, execution, remarks=False)
    audit_sheet(replace(remit_for(prepared, outage), network=outage.normal.network), sheet, sheet.end)
    return _ending_in(outage, execution.move.closed, np.flatnonzero(execution.interrupted(outage)))


def _ending_in(outage: Outage, closed: np.ndarray, switched_off: np.ndarray) -> _Restored:
    dark = np.flatnonzero(outage.supplied & ~outage.network.supplied(closed))
    return _Restored(dark, np.flatnonzero(closed != outage.given), switched_off)


def _before_the_crew(outage: Outage, remote: np.ndarray, stuck: np.ndarray, tripped: np.ndarray) -> Outage:
    """The same fault before a crew is there: its zone is larger, and a tripped device may stay open."""
    edges = outage.network.edges
    zone = np.zeros_like(outage.isolation.zone)
    zone[stuck] = True
    opened = np.not_equal(*zone[edges.ends].T) | ~outage.isolation.closed & outage.isolation.barred & remote
    opened[tripped] |= ~remote[tripped]
    isolation = replace(
        outage.isolation,
        zone=zone,
        barred=outage.isolation.barred | zone[edges.ends].any(axis=1) | ~remote,
        opened=np.flatnonzero(opened & outage.given),
        closed=outage.given & ~opened,
    )
    return replace(outage, isolation=isolation)
