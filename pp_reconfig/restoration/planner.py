"""From faults to a plan: isolate, search at the critical steps of demand, and check at all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import build_circuit, most_loops
from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.scope import in_parallel
from pp_reconfig.model.service import Consumers, Fault, Switchgear
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.isolation import Isolation, Zones
from pp_reconfig.restoration.problem import Plan, RestoreProblem
from pp_reconfig.restoration.sections import build_sections
from pp_reconfig.runtime.budget import Budget

Search = Callable[[RestoreProblem], None]


@dataclass(frozen=True, kw_only=True)
class Outage:
    """Faults, isolated."""

    faults: Sequence[Fault]
    isolation: Isolation
    network: Network  # without the sources in the zone


class Solution(NamedTuple):
    problem: RestoreProblem
    plan: Plan
    checker: LimitCheck  # the limits that the plan meets at every step

    @property
    def closed(self) -> np.ndarray:
        return self.problem.closed(self.plan.state)


class Planner:
    """What all faults of a grid share. Nothing in it changes, so threads may share it too."""

    def __init__(
        self,
        network: Network,
        gear: Switchgear,
        consumers: Consumers,
        loading: Injections,
        max_operations: int | None,
    ) -> None:
        self.network, self.gear, self.consumers = network, gear, consumers
        self.max_operations = max_operations
        self.zones = Zones(network, gear)
        self.supplied = network.supplied(network.edges.closed)
        self._strict = LimitCheck(network, build_circuit(network), loading, most_loops(network))
        self.checker = self._strict.tolerating(network.edges.closed)
        dead_buses = ~self.supplied & (np.arange(network.node_count) < network.bus_count)
        self._free = (
            network.edges.movable & ~in_parallel(network) & ~dead_buses[network.edges.ends].any(axis=1)
        )
        self._heaviest = int(loading.load.real.sum(axis=1).argmax())

    def outage(self, faults: Sequence[Fault]) -> Outage:
        isolation, plants = self.zones.isolate(faults), self.network.plants
        left = plants.is_source & ~isolation.zone[plants.node]
        network = self.network
        if not np.array_equal(left, plants.is_source):
            network = replace(network, plants=replace(plants, is_source=left))
        return Outage(faults=faults, isolation=isolation, network=network)

    def solve(self, outage: Outage, search: Search, budget: Budget) -> Solution:
        """The best plan. If none meets the limits, the best of those that break them no more than the mildest."""
        checker = self.checker.on(outage.network)
        problem = self._search_until_all_steps_hold(outage, checker, search, budget, None)
        if problem.best() is None:
            mildest = problem.archive.mildest
            if checker.violations(problem.closed(mildest)).max() >= DIVERGED:
                raise ConvergenceError(
                    "The power flow has no solution once the fault is isolated, and no switching was found that "
                    "gives it one. Load has to be shed."
                )
            checker = checker.tolerating(problem.closed(mildest))
            problem = self._search_until_all_steps_hold(outage, checker, search, budget, mildest)
            problem.proven = False
        plans = problem.plans()
        if len(checker.loading.weight) > 1:  # the search knew the loss at its own steps only
            equals = [plan for plan in plans if plan.rank()[:-1] == plans[0].rank()[:-1]]
            plans = [min(equals, key=lambda plan: checker.totals(problem.closed(plan.state)))]
        return Solution(problem, plans[0], checker)

    def problem(self, outage: Outage, checker: LimitCheck, budget: Budget) -> RestoreProblem:
        isolation = outage.isolation
        sections, section_of = build_sections(
            outage.network, self.gear, isolation, self._free & ~isolation.barred, self.consumers.weight
        )
        return RestoreProblem(sections, section_of, isolation.closed, checker, self.max_operations, budget)

    def existing_violations(self, outage: Outage, closed: np.ndarray) -> set[tuple[str, int]]:
        """The elements that broke a limit before the fault, and do so by no more in this state."""
        edges = self.network.edges
        before = self._strict.on(self.network).breaches(edges.closed)
        grown = self.checker.on(outage.network).breaches(closed)
        buses, stack = (then & ~now for then, now in zip(before, grown, strict=True))
        spared = stack[edges.owner]  # a branch's limit stands for those of its switches too
        elements = list(zip(edges.element.tolist(), edges.index.tolist(), strict=True))
        existing = {("bus", label) for label in self.network.nodes.bus[buses].tolist()}
        existing |= {elements[edge] for edge in np.flatnonzero(spared)}
        return existing - {elements[edge] for edge in np.flatnonzero(grown[1])}

    def _search_until_all_steps_hold(
        self, outage: Outage, checker: LimitCheck, search: Search, budget: Budget, known: np.ndarray | None
    ) -> RestoreProblem:
        """A step at which the best plan fails joins the critical ones, and the search starts again."""
        steps, earlier = [self._heaviest], [] if known is None else [known]
        while True:
            problem = self.problem(
                outage, checker if len(checker.loading.weight) == 1 else checker.at(steps), budget
            )
            for state in earlier:
                problem.offer(state)
            search(problem)
            plans = problem.plans()
            violations = (
                checker.violations(problem.closed(plans[0].state))
                if plans
                else np.zeros(len(checker.loading.weight))
            )
            violations[steps] = 0
            if not violations.any():
                return problem
            steps.append(int(violations.argmax()))
            earlier += [plan.state for plan in plans]
