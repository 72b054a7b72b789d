"""What `restore` and `restore_each` share: a grid made ready for faults, and one verified plan."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.flow.sweep.figures import DIVERGED, MARGIN, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.errors import ConvergenceError, InputError, describe, listing
from pp_reconfig.model.methods import Auto
from pp_reconfig.model.network import Injections
from pp_reconfig.model.service import Fault, Generator
from pp_reconfig.restoration.methods import METHODS
from pp_reconfig.restoration.methods.ant_colony import AntColony
from pp_reconfig.restoration.methods.enumeration import Enumerate
from pp_reconfig.restoration.planner import Outage, Planner, Solution
from pp_reconfig.restoration.problem import RestoreProblem
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.options import check_options
from pp_reconfig.studies.common.verification import Verifier

RestoreMethod = str | Auto | Enumerate | AntColony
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
    def __init__(self, grid: Grid, options: Mapping[str, Any]) -> None:
        """`options` are those of `restore`, by name."""
        self.method = check_options(METHODS, **options)
        self.planned, self._seed, demand = bool(options["planned"]), options["seed"], options["demand"]
        self.grid = adapt(grid, options["limits"], options["controllable"], outage=True)
        self.demand = None if demand is None else as_profiles(demand)
        self.hours = _repair_time(self.demand, options["repair_hours"], self.grid.network.node_count)
        self._timeline = None if self.demand is None else self.grid.timeline(self.demand)
        network = self.grid.network
        loading = (
            network.loading if self._timeline is None else self._timeline.loading(np.arange(len(self.hours)))
        )
        loading = loading._replace(weight=self.hours / self.hours.sum() * network.base_mva)
        consumers = self.grid.consumers(self.grid.mean_load_mw(self.demand, self.hours))
        self.planner = Planner(network, self.grid.switchgear(), consumers, loading, options["max_operations"])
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
        self.method.search(problem, self.method.parameters, np.random.default_rng(self._seed))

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
            verifier = Verifier(
                self.grid.without(lost) if lost else self.grid, checker.solver, self._timeline
            )
            loss_mw = verifier.verify_steps(dict.fromkeys(map(int, worst)), [closed] * len(figures), figures)
        verdicts, rows = verifier.steps.values(), verifier.worst_violations()
        existing = self.planner.existing_violations(outage, closed) if rows else set()
        return Verified(
            loss_mw=float(np.average(loss_mw, weights=self.hours)),
            min_vm_pu=min(float(np.nanmin(verdict.vm_pu)) for verdict in verdicts),
            max_loading_percent=max(verdict.max_loading_percent for verdict in verdicts),
            violations=[Violation._make((*row, row[:2] in existing)) for row in rows],
            fails_from_step=self.step_label(figures[:, VIOLATION]),
            sentence=verifier.sentence(),
        )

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
