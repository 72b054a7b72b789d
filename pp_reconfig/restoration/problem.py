"""What every method of restoration works on: the sections after isolation, the limits, and the plans found."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.budget import Budget
from pp_reconfig.restoration.archive import COST, SAME_COST, WEIGHT, new_archive
from pp_reconfig.restoration.branching import (
    CUT_SHORT,
    DEPTH,
    EXHAUSTIVE,
    GUIDED,
    MONOTONE,
    NOT_BEGUN,
    VARIANTS,
    WORK,
    Rules,
    explore,
    new_branches,
)
from pp_reconfig.restoration.feeder_flow import new_flow
from pp_reconfig.restoration.gauge import Gauge
from pp_reconfig.restoration.monotony import is_monotone, relieving_sections
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.restoration.walk import SAME, new_walk

MOST_OPERATIONS = 99
_SLICE = 500_000  # of work, between two looks at the clock


class Plan(NamedTuple):
    state: np.ndarray  # by link: closed
    weight: float  # the share of the weighted load in reach that it resupplies
    cost: float
    operations: int
    loss: float

    @property
    def complete(self) -> bool:
        return self.weight > 1 - SAME

    def rank(self) -> tuple:
        """The lower the better."""
        return -round(self.weight, 11), round(self.cost, 8), self.operations, self.loss


class Searched(NamedTuple):
    finished: bool  # every plan in reach was tried or ruled out
    exhausted: bool  # and a longer reach would find no better one


class Problem:
    """Work is counted in nodes solved, so that a search ends at the same plan on any machine."""

    def __init__(
        self,
        sections: Sections,
        section_of: np.ndarray,
        closed: np.ndarray,
        gauge: Gauge,
        max_operations: int | None,
        budget: Budget,
    ) -> None:
        self.sections, self.section_of, self.gauge, self.budget = sections, section_of, gauge, budget
        self._isolated = closed
        self._asked = int(sections.operations[sections.movable].sum())
        if max_operations is not None:
            self._asked = min(self._asked, max_operations)
        self.most_operations = min(self._asked, MOST_OPERATIONS)
        self.proven = False  # that no plan supplies more, or as much for less
        self.archive = new_archive(sections, self.most_operations)
        self.walk = new_walk(sections, closed, MOST_OPERATIONS)
        self._branches = new_branches(sections, MOST_OPERATIONS)
        self.flow = new_flow(gauge, sections)
        prices = np.repeat(sections.cost / sections.operations, sections.operations * sections.movable)
        self._least_costs = np.sort(prices).cumsum()  # of one operation, of two, and so on
        self.offer(sections.given)

    @property
    def work(self) -> int:
        return int(self._branches.counters[WORK])

    @property
    def variants(self) -> int:
        """How many states have been solved."""
        return int(self._branches.counters[VARIANTS])

    def closed(self, state: np.ndarray) -> np.ndarray:
        """A state by edge."""
        closed = self._isolated.copy()
        closed[self.sections.edge] = state
        return closed

    def plans(self, within: int = MOST_OPERATIONS) -> list[Plan]:
        """The plans that meet the limits with at most so many operations, the best first."""
        states, scores = self.archive.states, self.archive.scores[: within + 1]
        found = []
        for operations, rank in np.argwhere(scores[:, :, WEIGHT] > -1).tolist():
            weight, cost, loss = scores[operations, rank].tolist()
            found.append(Plan(states[operations, rank].copy(), weight, cost, operations, loss))
        return sorted(found, key=Plan.rank)

    def best(self, within: int = MOST_OPERATIONS) -> Plan | None:
        return next(iter(self.plans(within)), None)

    def offer(self, state: np.ndarray) -> None:
        """Solve a radial state, and keep it if it is among the best."""
        self.prepare(state, None, None)
        self._explore(Rules(GUIDED, 0, 0.0, 0.0), self.work + 1)

    def search(
        self,
        mode: int,
        reach: int,
        work: float,
        goal: Plan | None,
        *,
        start: np.ndarray | None = None,
        only: np.ndarray | None = None,
    ) -> Searched:
        """Look for plans at least as good as `goal`, up to `reach` operations from `start`.

        `start` is the isolated state unless given, and `only` marks the links that may move.
        """
        sections, counters = self.sections, self._branches.counters
        start = sections.given if start is None else start
        self.prepare(start, goal, only)
        undone = sections.cost[start != sections.given]
        price = -float(undone.max()) if undone.any() else float(self._least_costs[:1].sum())
        rules, until = Rules(mode, min(reach, MOST_OPERATIONS), price, self._lightest[mode]), self.work + work
        while self.work < until and not self.budget.spent():
            if self._explore(rules, int(min(until, self.work + _SLICE))):
                return Searched(True, not counters[CUT_SHORT])
        return Searched(False, False)

    def reach_to_beat(self, plan: Plan | None) -> int:
        """The most operations that a plan can have which supplies more than `plan`, or as much for less."""
        if plan is None or not plan.complete:
            return self._asked
        cheaper, as_dear = np.searchsorted(self._least_costs, [plan.cost - SAME_COST, plan.cost + SAME_COST])
        return int(min(self._asked, max(cheaper, min(as_dear, plan.operations - 1))))

    @cached_property
    def safe_mode(self) -> int:
        """The quickest mode that misses no plan."""
        return MONOTONE if is_monotone(self.gauge, self._isolated, self.section_of) else EXHAUSTIVE

    @cached_property
    def _lightest(self) -> dict[int, float]:
        """By mode: the least weight that can relieve a feeder by going dark."""
        weight, keep = self.sections.weight, self.sections.keep
        relieving = relieving_sections(self.gauge, self.section_of)
        return {
            EXHAUSTIVE: 0.0,
            MONOTONE: float(weight[relieving][~keep[relieving]].min(initial=np.inf)),
            GUIDED: float(weight[weight > 0].min(initial=np.inf)),
        }

    def prepare(self, state: np.ndarray, goal: Plan | None, only: np.ndarray | None) -> None:
        """Set where a search starts, what it has to match, and which links it may move."""
        sections, branches = self.sections, self._branches
        self.walk.state[:] = state
        self.walk.pinned[:] = ~(sections.movable if only is None else sections.movable & only)
        self.archive.goal[[WEIGHT, COST]] = (-1.0, np.inf) if goal is None else (goal.weight, goal.cost)
        branches.cost[0] = sections.cost[state != sections.given].sum()
        branches.counters[[DEPTH, CUT_SHORT]] = NOT_BEGUN, 0

    def _explore(self, rules: Rules, until: int) -> bool:
        return explore(self.sections, self.walk, rules, self._branches, self.archive, self.flow, until)
