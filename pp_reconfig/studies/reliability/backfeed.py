"""Back-feed within limits: restoration decides who can be resupplied, where a fault leaves that in doubt."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ConvergenceError, describe, listing
from pp_reconfig.model.service import Fault
from pp_reconfig.reliability.effects import FailureModel, FaultEffects
from pp_reconfig.reliability.graph import protective
from pp_reconfig.reliability.state import FaultedState, Outcome
from pp_reconfig.restoration.outage import NormalState, Outage
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.parallel import Workers, spread
from pp_reconfig.studies.restore.prepared import PreparedGrid
from pp_reconfig.studies.restore.study import restore

_DEFAULTS: dict[str, Any] = restore.__kwdefaults__ or {}
_ZONES_FOR_PROCESSES = 400  # fewer are done before the processes have started


class _Case(NamedTuple):
    fault: Fault
    stuck: (
        np.ndarray | None
    )  # the nodes that remote control cannot part from it; None if it resupplies nobody
    tripped: np.ndarray  # edges


class _Plans(NamedTuple):
    dark: np.ndarray  # the nodes that stay so until the repair
    dark_by_remote: np.ndarray  # and those that do with remote switches alone
    has_failed: bool = False


class _Setting(NamedTuple):
    """What every worker is sent."""

    prepared: PreparedGrid
    normal: NormalState
    remote: np.ndarray  # by edge
    time_limit_s: float | None


class Backfeed:
    def __init__(self, grid: Grid, options: Mapping[str, Any]) -> None:
        """`options` are some of those of `restore`. A demand counts with its mean."""
        options = _DEFAULTS | dict(options)
        if options["demand"] is not None:
            options["demand"] = mean_of(options["demand"])
        self.prepared, self._time_limit_s = PreparedGrid(grid, options, lambda _: []), options["time_limit_s"]
        self._finder = self.prepared.grid.fault_finder()
        self.solved = 0  # zones, so far
        self._failed: dict[Fault, None] = {}

    def effects(self, model: FailureModel, closed: np.ndarray, executor: Workers = None) -> FaultEffects:
        state, data = FaultedState(model, closed), model.data
        groups = state.in_doubt()
        cases = []
        for rows in groups:
            outcome = state.outcome(rows[0])
            fault = self._finder.find_all((str(data.element[rows[0]]), int(data.index[rows[0]])))[0]
            stuck = (
                np.flatnonzero(outcome.stuck[: model.network.node_count]) if outcome.by_remote.any() else None
            )
            cases.append(_Case(fault, stuck, state.tripped(outcome)))
        solved = spread(
            _restore,
            _Setting(self.prepared, self._normal(closed), data.remote, self._time_limit_s),
            cases,
            executor=executor,
            budget=Budget(),
            text="Faults",
            processes=len(cases) > _ZONES_FOR_PROCESSES,
            in_turns=self.prepared.goes_in_turns,
        )
        self.solved += len(solved)
        if len(solved) < len(cases):
            raise KeyboardInterrupt  # indices that leave faults out would mislead
        for rows, case, plans in zip(groups, cases, solved.values(), strict=True):
            unlimited = state.outcome(rows[0])
            state.correct(rows, unlimited, _within_limits(unlimited, plans))
            if plans.has_failed:
                self._failed[case.fault] = None
        return state.effects

    def notes(self) -> list[str]:
        names = listing(describe(*fault[:3]) for fault in self._failed)
        failed = f"Restoration found no power flow after a fault on {names}. Nobody is back-fed there."
        others = self.prepared.grid.network.regulation.others
        unseen = f"Back-feed is judged by the sweep, which does not follow {others}."
        return [*self.prepared.normal.notes, *[failed] * bool(self._failed), *[unseen] * bool(others)]

    def _normal(self, closed: np.ndarray) -> NormalState:
        normal = self.prepared.normal
        network, gear = normal.network, normal.rules.gear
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


def _within_limits(unlimited: Outcome, plans: _Plans) -> Outcome:
    waiting, by_remote = unlimited.waiting.copy(), unlimited.by_remote.copy()
    waiting[plans.dark] = True
    by_remote[plans.dark] = by_remote[plans.dark_by_remote] = False
    return unlimited._replace(lost=unlimited.lost | waiting, waiting=waiting, by_remote=by_remote)


def _restore(setting: _Setting, case: _Case) -> _Plans:
    outage, nobody = setting.normal.outage([case.fault], planned=False), np.zeros(0, dtype=np.int64)
    if not len(outage.network.sources):
        return _Plans(np.flatnonzero(outage.supplied), nobody)
    closed, has_failed = _end_state(setting, outage)
    moved = np.union1d(np.flatnonzero(closed != outage.given), case.tripped)
    if case.stuck is None or setting.remote[moved].all():
        return _Plans(_dark(outage, closed), nobody, has_failed)
    by_remote = _by_remote_alone(outage, setting.remote, case.stuck, case.tripped)
    return _Plans(_dark(outage, closed), _dark(by_remote, _end_state(setting, by_remote)[0]), has_failed)


def _end_state(setting: _Setting, outage: Outage) -> tuple[np.ndarray, bool]:
    """And whether restoration has failed."""
    try:
        return setting.prepared.planner(outage, Budget(setting.time_limit_s)).solve().closed, False
    except ConvergenceError:
        return outage.isolation.closed, True


def _dark(outage: Outage, closed: np.ndarray) -> np.ndarray:
    return np.flatnonzero(outage.supplied & ~outage.network.supplied(closed))


def _by_remote_alone(outage: Outage, remote: np.ndarray, stuck: np.ndarray, tripped: np.ndarray) -> Outage:
    """The same fault before a crew is there: its zone is larger, and a tripped device may stay open."""
    edges, zone = outage.network.edges, np.zeros_like(outage.isolation.zone)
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
