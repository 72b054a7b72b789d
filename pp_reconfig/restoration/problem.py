"""What every method of restoration works on: the sections after isolation, the limits, and the plans found."""

from collections.abc import Sequence
from functools import cached_property
from itertools import starmap
from typing import NamedTuple

import numpy as np

from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.search.archive import COST, SAME_COST, WEIGHT, new_archive
from pp_reconfig.restoration.search.branching import EXHAUSTIVE, GUIDED, MONOTONE, SearchRules, explore
from pp_reconfig.restoration.search.feeder_flow import new_flow
from pp_reconfig.restoration.search.monotony import is_monotone, relieving_sections
from pp_reconfig.restoration.search.stack import (
    CUT_SHORT,
    DEPTH,
    NOT_BEGUN,
    VARIANTS,
    WORK,
    new_stack,
    share_done,
)
from pp_reconfig.restoration.search.supply import SAME, new_supply
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.threads import aside

# The depth of the search's scratch space. More allows longer plans, and takes memory for each fault.
MOST_OPERATIONS = 99
_ROUNDED_ALIKE = 1e-10  # weights that differ by more never rank alike
_QUICK_REACH = 2  # operations
_SLICE = 500_000  # of work, between two looks at the clock
# How often a search looks how far it is, and the least pace at which it goes on.
_LOOKS = 20
_HOPELESS = 1e-3


class Plan(NamedTuple):
    """An end state that a search has found, with its score."""

    state: np.ndarray  # by link: closed
    weight: float  # the share of the weighted load in reach that it resupplies
    cost: float
    operations: int
    loss: float
    moved: float  # the customers with supply whom it feeds in another way

    @property
    def complete(self) -> bool:
        return self.weight > 1 - SAME

    def merit(self) -> tuple:
        """The lower the better. Plans of one merit differ only in their loss, and in whom they interrupt."""
        return -round(self.weight, 11), round(self.cost, 8), self.operations

    def rank(self) -> tuple:
        return *self.merit(), self.loss


class SearchEnd(NamedTuple):
    """What a search has ruled out when it stops."""

    finished: bool  # every plan in reach was tried or ruled out
    exhausted: bool  # and a longer reach would find no better one


class RestoreProblem:
    """Work is counted in nodes of new shapes, so that a search ends at the same plan on any machine."""

    def __init__(
        self,
        sections: Sections,
        section_of: np.ndarray,
        closed: np.ndarray,
        checker: LimitCheck,
        max_operations: int | None,
        budget: Budget,
        barred: Sequence[np.ndarray] = (),
    ) -> None:
        """No state of `barred` counts as a plan."""
        self.sections = sections
        self.section_of = section_of
        self.checker = checker
        self.budget = budget
        self._isolated = closed
        self._asked = int(sections.operations[sections.movable].sum())
        if max_operations is not None:
            self._asked = min(self._asked, max_operations)
        self.most_operations = min(self._asked, MOST_OPERATIONS)
        self.proven = False  # that no plan supplies more, or as much for less
        self.notes: list[str] = []  # what a result should say of the search
        self.archive = new_archive(sections, self.most_operations, barred)
        self.supply = new_supply(sections, closed, MOST_OPERATIONS)
        self._stack = new_stack(sections, MOST_OPERATIONS)
        self.flow = new_flow(checker, sections, section_of)
        prices = np.repeat(sections.cost / sections.operations, sections.operations * sections.movable)
        self._least_costs = np.sort(prices).cumsum()  # of one operation, of two, and so on
        self.offer(sections.given)

    @property
    def work(self) -> int:
        return int(self._stack.counters[WORK])

    @property
    def variants(self) -> int:
        """How many states have been judged."""
        return int(self._stack.counters[VARIANTS])

    def closed(self, state: np.ndarray) -> np.ndarray:
        """A state by edge."""
        closed = self._isolated.copy()
        closed[self.sections.edge] = state
        return closed

    def plans(self, ranks: int | None = None) -> list[Plan]:
        """The plans that meet the limits, the best first: all, or the first `ranks` for each number of operations."""
        places = np.argwhere(self.archive.scores[:, :ranks, WEIGHT] > -1).tolist()
        found = {plan.state.tobytes(): plan for plan in starmap(self._plan, places)}
        return sorted(found.values(), key=Plan.rank)

    def best(self) -> Plan | None:
        weight = self.archive.scores[:, 0, WEIGHT]
        heaviest = (weight > max(weight.max() - _ROUNDED_ALIKE, -1)).nonzero()[0].tolist()
        return min(map(self._plan, heaviest), key=Plan.rank, default=None)

    def _plan(self, operations: int, rank: int = 0) -> Plan:
        weight, cost, loss, moved = self.archive.scores[operations, rank].tolist()
        return Plan(self.archive.states[operations, rank].copy(), weight, cost, operations, loss, moved)

    def offer(self, state: np.ndarray) -> None:
        """Solve a radial state, and keep it if it is among the best."""
        self.prepare(state, None, None)
        self._explore(SearchRules(GUIDED, 0, 0.0, 0.0, self.archive.goal), self.work + 1)

    def search(
        self,
        mode: int,
        reach: int,
        work: float,
        goal: Plan | None,
        *,
        start: np.ndarray | None = None,
        only: np.ndarray | None = None,
        gives_up: bool = False,
    ) -> SearchEnd:
        """Look for plans at least as good as `goal`, up to `reach` operations from `start`.

        `start` is the isolated state unless given, and `only` marks the links that may move. With `gives_up`,
        it ends as soon as it is plain that the work will not do.
        """
        sections = self.sections
        counters = self._stack.counters
        start = sections.given if start is None else start
        self.prepare(start, goal, only)
        undone = sections.cost[start != sections.given]
        price = -float(undone.max()) if undone.any() else float(self._least_costs[:1].sum())
        rules = SearchRules(mode, min(reach, MOST_OPERATIONS), price, self._lightest[mode], self.archive.goal)
        begun = self.work
        piece = min(_SLICE, work / _LOOKS) if gives_up else _SLICE
        while self.work < begun + work and not self.budget.spent():
            if self._explore(rules, int(min(begun + work, self.work + piece)) + 1):
                return SearchEnd(True, not counters[CUT_SHORT])
            if gives_up and share_done(self._stack) < _HOPELESS * (self.work - begun) / work:
                break
        return SearchEnd(False, False)

    def reach_to_beat(self, plan: Plan | None) -> int:
        """The most operations that a plan can have which supplies more than `plan`, or as much for less."""
        if plan is None or not plan.complete:
            return self._asked
        cheaper, as_dear = np.searchsorted(self._least_costs, [plan.cost - SAME_COST, plan.cost + SAME_COST])
        return int(min(self._asked, max(cheaper, min(as_dear, plan.operations - 1))))

    @cached_property
    def safe_mode(self) -> int:
        """The quickest mode that misses no plan."""
        monotone = not self._may_feed_back and is_monotone(self.checker, self._isolated, self.section_of)
        return MONOTONE if monotone else EXHAUSTIVE

    @cached_property
    def _may_feed_back(self) -> bool:
        """Whether a plan may open a transformer, which mends a back-feed without shedding any load."""
        edges = self.checker.network.edges
        moved = self.sections.edge[self.sections.movable]
        return bool((edges.is_transformer[edges.owner[moved]] | ~edges.movable[moved]).any())

    @cached_property
    def _lightest(self) -> dict[int, float]:
        """By mode: the least weight that can relieve a feeder by going dark."""
        weight = self.sections.weight
        keep = self.sections.keep
        relieving = relieving_sections(self.checker, self.section_of)
        return {
            EXHAUSTIVE: 0.0,
            MONOTONE: float(weight[relieving][~keep[relieving]].min(initial=np.inf)),
            GUIDED: float(weight[weight > 0].min(initial=np.inf)) if not self._may_feed_back else 0.0,
        }

    def prepare(self, state: np.ndarray, goal: Plan | None, only: np.ndarray | None) -> None:
        """Set where a search starts, what it has to match, and which links it may move."""
        sections = self.sections
        stack = self._stack
        self.supply.state[:] = state
        self.supply.pinned[:] = ~(sections.movable if only is None else sections.movable & only)
        self.archive.goal[[WEIGHT, COST]] = (-1.0, np.inf) if goal is None else (goal.weight, goal.cost)
        stack.cost[0] = sections.cost[state != sections.given].sum()
        stack.counters[[DEPTH, CUT_SHORT]] = NOT_BEGUN, 0

    def _explore(self, rules: SearchRules, until: int) -> bool:
        with aside(is_long=rules.reach > _QUICK_REACH):
            return explore(self.sections, self.supply, rules, self._stack, self.archive, self.flow, until)
