"""What `restore` and `restore_each` share: a grid made ready for faults."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_reconfig.adapters.convert import adapt_for_outage
from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unused import unused_notes
from pp_reconfig.answers.operating import at_steps_of, operating_rules
from pp_reconfig.answers.study_options import RestoreOptions
from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ConvergenceError, InputError, describe, listing
from pp_reconfig.model.methods import Auto
from pp_reconfig.model.service import Fault, Generator
from pp_reconfig.operations.held_back import ADD_CONTROLLABLE, held_back
from pp_reconfig.restoration.methods import METHODS
from pp_reconfig.restoration.methods.ant_colony import AntColony
from pp_reconfig.restoration.methods.enumeration import Enumerate
from pp_reconfig.restoration.outage import NormalState, Outage
from pp_reconfig.restoration.planner import Planner
from pp_reconfig.restoration.problem import RestoreProblem
from pp_reconfig.runtime.budget import Budget

RestoreMethod = str | Auto | Enumerate | AntColony
# Steps times nodes.
_FEW_CELLS = 3_000
_MOST_CELLS = 30_000_000


class NoSourceLeft(InputError):
    """Isolating the faults takes every source with it."""


class PreparedGrid:
    """A converted grid in its normal state, with the options by which any fault in it is restored."""

    def __init__(
        self, grid: Grid, options: RestoreOptions, choose: Callable[[FaultFinder], list[Fault]]
    ) -> None:
        """`choose` finds the faults."""
        self.method = options.method_among(METHODS)
        self._options = options
        self.max_operations = options.max_operations
        self.grid, self.faults = adapt_for_outage(
            grid,
            options.limits,
            options.controllable,
            choose,
            run_control=options.run_control,
            controls=options.controls,
        )
        self.demand = options.demand
        network = self.grid.network
        self.hours = _repair_time(self.demand, options.repair_hours, network.node_count)
        self.timeline = None if self.demand is None else self.grid.timeline(self.demand)
        rules = operating_rules(self.grid, options.transition, self.timeline, self.hours)
        steps = np.arange(len(self.hours))
        weight = self.hours / self.hours.sum() * network.base_mva
        if self.timeline is not None:
            loading = self.timeline.loading(steps)._replace(weight=weight)
            rules = at_steps_of(rules, self.grid, self.timeline, steps, loading)
        self.normal = NormalState(
            network, replace(rules, cold_load=float(options.cold_load), pickup_steps=(0,))
        )
        self._generators = self.grid.generators()
        self._check_as_given()
        self.notes = [*self.normal.notes, *self.grid.tags.notes(), *unused_notes(grid)]  # for every fault

    @property
    def goes_in_turns(self) -> bool:
        """Whether the flows are too short for threads to gain from. A time limit would count the wait for a turn."""
        network = self.grid.network
        is_small = network.node_count * len(self.hours) <= _FEW_CELLS and not network.regulation.devices
        return is_small and self._options.time_limit_s is None

    @cached_property
    def held_back(self) -> np.ndarray:
        """By edge: the switches that only the option `controllable` keeps from a plan."""
        return held_back(self.normal.network, self.normal.rules.gear, self.normal.rules.tags)

    @cached_property
    def freed(self) -> NormalState:
        """The grid with those switches free."""
        network = self.normal.network
        rules = self.normal.rules
        edges = replace(network.edges, movable=network.edges.movable | self.held_back)
        gear = replace(rules.gear, isolates=rules.gear.isolates | self.held_back)
        return NormalState(replace(network, edges=edges), replace(rules, gear=gear))

    @cached_property
    def spare_transformers(self) -> list[Fault]:
        """Those that are out of service. The first bus beside each is that of its high side."""
        return self.grid.fault_finder().out_of_service(["trafo", "trafo3w"])

    def outage(self, faults: Sequence[Fault]) -> Outage:
        outage = self.normal.outage(faults, planned=bool(self._options.planned))
        if not len(outage.network.sources):
            raise NoSourceLeft(self._why_no_source(outage))
        return outage

    def planner(self, outage: Outage, budget: Budget) -> Planner:
        return Planner(outage, self._search, self.max_operations, budget)

    def generators_in(self, outage: Outage, *, sources: bool) -> list[Generator]:
        zone = outage.isolation.zone
        return [unit for unit in self._generators if zone[unit.node] and unit.is_source == sources]

    def step_label(self, violations: np.ndarray) -> object:
        """The first step of the demand that has a violation, if any does."""
        return self.demand.steps[int((violations > 0).argmax())] if self.demand and violations.any() else None

    def _search(self, problem: RestoreProblem) -> None:
        self.method.search(problem, self.method.parameters, np.random.default_rng(self._options.seed))

    def _check_as_given(self) -> None:
        violations = self.normal.checker.violations(self.grid.network.edges.closed)
        if violations.max() < DIVERGED:
            return
        step = int((violations >= DIVERGED).argmax())
        cells = () if self.timeline is None else self.timeline.cells(step)
        when = f" at step {self.demand.steps[step]}" if self.demand else ""
        if self.grid.solve(self.grid.network.edges.closed, cells) is None:
            raise ConvergenceError(
                f"The grid as given does not converge{when} under {self.grid.judge}. Check the units of its loads "
                "and impedances."
            )
        raise ConvergenceError(
            f"{self.grid.judge} solves this grid{when}, but the sweep that restoration searches with does not. That is "
            "the sweep's own limit: it cannot follow the wide voltage angles of a transmission grid. Study the part "
            "below that."
        )

    def _why_no_source(self, outage: Outage) -> str:
        sources = self.generators_in(outage, sources=True)
        names = listing(describe(source.element, source.label, source.name) for source in sources)
        subject = f"{'the only source' if len(sources) == 1 else 'all sources'}, {names}"
        faults = listing(describe(fault.element, fault.label, fault.name) for fault in outage.faults)
        if {source.node for source in sources} <= {node for fault in outage.faults for node in fault.nodes}:
            return f"The fault on {faults} is at {subject}. Nothing can be supplied until it is repaired."
        return (
            f"No switch can isolate {faults} from {subject}, so nothing can be supplied until it is repaired. "
            "If there is a switch between them, add it to the grid or unlock it. In a net that models only its open "
            f"points, {ADD_CONTROLLABLE}."
        )


def _repair_time(demand: Profiles | None, repair_hours: float | None, nodes: int) -> np.ndarray:
    """The hours of each step from the fault to the repair."""
    if demand is None:
        return np.array([repair_hours or 1.0], dtype=float)
    hours = demand.hours
    ends = demand.hours.cumsum()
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
