"""What `restore` and `restore_each` share: a grid made ready for faults, and one verified plan."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.adapters.converted import Verdict
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.restorable import adapt_for_restoration
from pp_reconfig.flow.sweep.figures import DIVERGED, LOSS, MARGIN, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.errors import ConvergenceError, InputError, describe, listing
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.network import Injections
from pp_reconfig.model.options import check_number, resolve_method
from pp_reconfig.model.service import Fault, Generator
from pp_reconfig.restoration.methods import ant_colony, auto, enumeration
from pp_reconfig.restoration.planner import Outage, Planner, Solution
from pp_reconfig.restoration.problem import RestoreProblem
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.verification import Verifier

Method = auto.Auto | enumeration.Enumerate | ant_colony.AntColony

_METHODS: dict[str, tuple[type, Callable[[RestoreProblem, Any, np.random.Generator], None]]] = {
    "auto": (auto.Auto, auto.search),
    "enumerate": (enumeration.Enumerate, enumeration.search),
    "ant_colony": (ant_colony.AntColony, ant_colony.search),
}
_MOST_CELLS = 30_000_000  # steps times nodes
_newton = threading.Lock()  # it works in the one copy of the grid that threads share


class NoSourceLeft(InputError):
    """Isolating the faults takes every source with it."""


class Violation(NamedTuple):
    element: str
    label: int
    quantity: str
    value: float
    limit: float
    step: object
    existing: bool  # it was there before the fault, and has not grown


class Verified(NamedTuple):
    """The end state. Over a demand, the loss is the mean and the others are the worst."""

    loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    violations: list[Violation]
    fails_from_step: object
    sentence: str


class PreparedGrid:
    def __init__(
        self,
        grid: Grid,
        *,
        method: str | Method,
        demand: Profiles | None,
        limits: Limits | None,
        max_operations: int | None,
        controllable: Mapping[int, bool] | None,
        repair_hours: float | None,
        planned: bool,
        seed: int,
    ) -> None:
        self.method: tuple[str, object] = resolve_method(
            method, {name: entry[0] for name, entry in _METHODS.items()}
        )
        check_number("max_operations", max_operations, whole=True, optional=True)
        check_number("repair_hours", repair_hours, 1e-6, optional=True)
        check_number("seed", seed, whole=True)
        if not isinstance(planned, bool | np.bool_):
            raise InputError(f"planned is {planned!r}. Give True or False.")
        self.planned, self._seed = bool(planned), seed
        self.grid = adapt_for_restoration(grid, limits, controllable)
        self.demand = None if demand is None else as_profiles(demand)
        self.hours = _repair_time(self.demand, repair_hours, self.grid.network.node_count)
        self._timeline = None if self.demand is None else self.grid.timeline(self.demand)
        network = self.grid.network
        loading = (
            network.loading if self._timeline is None else self._timeline.loading(np.arange(len(self.hours)))
        )
        loading = loading._replace(weight=self.hours / self.hours.sum() * network.base_mva)
        consumers = self.grid.consumers(self.grid.mean_load_mw(self.demand, self.hours))
        self.planner = Planner(network, self.grid.gear, consumers, loading, max_operations)
        self._generators = self.grid.generators()
        self._check_as_given()

    def outage(self, faults: Sequence[Fault]) -> Outage:
        outage = self.planner.outage(faults)
        if not len(outage.network.sources):
            raise NoSourceLeft(self._why_no_source(outage))
        return outage

    def solve(self, outage: Outage, budget: Budget) -> Solution:
        return self.planner.solve(outage, self.search, budget)

    def search(self, problem: RestoreProblem) -> None:
        name, params = self.method
        _METHODS[name][1](problem, params, np.random.default_rng(self._seed))

    def generators_in(self, outage: Outage, *, sources: bool) -> list[Generator]:
        zone = outage.isolation.zone
        return [unit for unit in self._generators if zone[unit.node] and unit.is_source == sources]

    def heaviest(self) -> Injections | None:
        """The step of the repair time with the most load. None without a demand."""
        if self._timeline is None:
            return None
        step = self.planner.checker.loading.load.real.sum(axis=1).argmax()
        return self._timeline.loading(np.array([step]))

    def step_label(self, violations: np.ndarray) -> object:
        """The first step of the demand that has a violation, if any does."""
        return self.demand.steps[int((violations > 0).argmax())] if self.demand and violations.any() else None

    def verify(self, outage: Outage, closed: np.ndarray) -> Verified:
        """Newton-Raphson solves the end state, over a demand at each step that sets one of its figures."""
        checker = self.planner.checker.on(outage.network)
        figures = checker.figures(closed)
        worst = [figures[:, column].argmin() for column in (MARGIN, MIN_VM)]
        worst += [figures[:, column].argmax() for column in (MAX_LOADING, VIOLATION)]
        with _newton:
            lost = self.generators_in(outage, sources=True)
            judge = Verifier(self.grid.without(lost) if lost else self.grid, checker.solver, self._timeline)
            verdicts = {step: judge.verify(closed, step) for step in dict.fromkeys(map(int, worst))}
        loss_mw = figures[:, LOSS] * outage.network.base_mva
        loss_mw[list(verdicts)] = [verdict.loss_mw for verdict in verdicts.values()]
        return Verified(
            loss_mw=float(np.average(loss_mw, weights=self.hours)),
            min_vm_pu=min(float(np.nanmin(verdict.vm_pu)) for verdict in verdicts.values()),
            max_loading_percent=max(verdict.max_loading_percent for verdict in verdicts.values()),
            violations=self._violations(outage, closed, verdicts),
            fails_from_step=self.step_label(figures[:, VIOLATION]),
            sentence=judge.sentence(),
        )

    def _violations(
        self, outage: Outage, closed: np.ndarray, verdicts: dict[int, Verdict]
    ) -> list[Violation]:
        """The worst of each element."""
        rows = [(*row, step) for step, verdict in verdicts.items() for row in verdict.violations]
        worst = {row[:3]: row for row in sorted(rows, key=lambda row: abs(row[3] - row[4]))}
        existing = self.planner.existing_violations(outage, closed) if rows else set()
        labels = self.demand.steps if self.demand else [None]
        return [
            Violation._make((*row[:-1], labels[row[-1]], key[:2] in existing))
            for key, row in sorted(worst.items())
        ]

    def _check_as_given(self) -> None:
        violations = self.planner.checker.violations(self.grid.network.edges.closed)
        if violations.max() >= DIVERGED:
            when = f" at step {self.step_label(violations >= DIVERGED)}" if self.demand else ""
            raise ConvergenceError(
                f"The grid as given does not converge{when}. Check the units of its loads and impedances, and "
                "that it is run radially."
            )

    def _why_no_source(self, outage: Outage) -> str:
        sources = self.generators_in(outage, sources=True)
        names = listing(describe(*source[:3]) for source in sources)
        subject = f"{'the only source' if len(sources) == 1 else 'all sources'}, {names}"
        faults = listing(describe(*fault[:3]) for fault in outage.faults)
        if {source.node for source in sources} <= {node for fault in outage.faults for node in fault.nodes}:
            return f"The fault on {faults} is at {subject}. Nothing can be supplied until it is repaired."
        return (
            f"No switch can isolate {faults} from {subject}, so nothing can be supplied until it is repaired. "
            "If there is a switch between them, add it to the grid or unlock it."
        )


def _repair_time(demand: Profiles | None, repair_hours: float | None, nodes: int) -> np.ndarray:
    """The hours of each step from the fault to the repair."""
    if demand is None:
        return np.array([repair_hours or 1.0], dtype=float)
    hours, ends = demand.hours, demand.hours.cumsum()
    if repair_hours is not None:
        if repair_hours > ends[-1] + 1e-9:
            raise InputError(
                f"repair_hours is {repair_hours:g}, and the demand covers {ends[-1]:g} h. Give a longer demand."
            )
        hours = np.minimum(hours, repair_hours - (ends - hours))[ends - hours < repair_hours - 1e-9]
    if len(hours) * nodes > _MOST_CELLS:
        raise InputError(
            f"The demand has {len(hours):,} steps, and this grid allows {_MOST_CELLS // nodes:,} for one repair. "
            "Start it at the fault, and give repair_hours."
        )
    return hours
