"""The bound on a whole grid: its parts are proven one by one, in the time that there is."""

from functools import partial

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.methods.exact.coverage import refusal
from pp_reconfig.reconfiguration.methods.exact.draws import CollapseError
from pp_reconfig.reconfiguration.methods.exact.formulation import Formulation
from pp_reconfig.reconfiguration.methods.exact.parts import LiveEdges, Subgrid, split
from pp_reconfig.reconfiguration.methods.exact.ranges import NoStateError
from pp_reconfig.reconfiguration.methods.exact.scip import BranchAndCut
from pp_reconfig.reconfiguration.methods.exact.skeleton import ReducedGrid
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive

# Where the cones are not tight, solving every state can be quicker. That is done if there are few enough,
# once SCIP has taken so many steps.
_FEW_STATES = 100_000
_PATIENCE = 1000


def prove(problem: ReconfigProblem, wiring: LiveEdges, gap: float) -> float:
    """A loss in MW that no state within the limits goes below. Better states are scored into `problem`."""
    if problem.complete or not problem.start:
        return _least_cost(problem)
    try:
        bound = _Proof(problem, wiring, gap).run() * problem.space.network.base_mva
    except CollapseError as error:
        cause = f"{problem.space.network.describe(error.edge)}: the limits let it come near voltage collapse"
        raise refusal(cause, "Raise min_vm_pu, or use") from None
    return _least_cost(problem) if problem.complete else bound


def _least_cost(problem: ReconfigProblem) -> float:
    """The bound once every state is scored."""
    best = problem.scores[problem.best]
    return best.cost if best.feasible else np.inf


class _Proof:
    """Losses are in per unit."""

    def __init__(self, problem: ReconfigProblem, wiring: LiveEdges, gap: float) -> None:
        self._problem = problem
        self._budget = problem.budget
        self._gap = gap
        unswitched, self._parts = split(wiring)
        self._bounds = {unswitched: unswitched.loss(problem.best)} | dict.fromkeys(self._parts, 0.0)
        self._searches: dict[Subgrid, BranchAndCut] = {}
        self._patience = _PATIENCE if exhaustive.state_count(problem) <= _FEW_STATES else np.inf

    def run(self) -> float:
        """Share the time by size. What the small parts leave goes to the large ones, and then round again."""
        unproven = self._parts
        while unproven and not self._is_over():
            waiting = unproven
            unproven = []
            for place, part in enumerate(waiting):
                share = len(part.picks) / sum(len(other.picks) for other in waiting[place:])
                if not self._is_over() and not self._advance(part, share):
                    unproven.append(part)
        if unproven and self._patience <= 0:
            exhaustive.search(self._problem)
        return sum(self._bounds.values())

    def _is_over(self) -> bool:
        return np.inf in self._bounds.values() or self._patience <= 0 or self._budget.spent()

    def _advance(self, part: Subgrid, share: float) -> bool:
        """Work on a part for a share of the time that is left. True once it is proven."""
        if part not in self._searches:
            incumbent = part.loss(self._problem.best)
            try:
                formulation = Formulation(ReducedGrid(part, incumbent), self._budget.spent)
            except TimeoutError:
                return False
            except NoStateError:
                self._bounds[part] = incumbent
                return True
            judge = partial(self._judge, part)
            watch = partial(self._watch, part)
            self._searches[part] = BranchAndCut(formulation, incumbent, self._gap, judge, watch)
        self._bounds[part], is_proven = self._searches[part].run(max(share * self._budget.remaining_s, 0.1))
        if is_proven:
            self._searches.pop(part).free()
        return is_proven

    def _judge(self, part: Subgrid, opened: State) -> float:
        problem = self._problem
        state = part.merged(problem.best, opened)
        if len(state) != len(problem.best) or not (
            problem.space.allows(state) and problem.exchanger.stand_at(state)
        ):
            return np.inf
        if (loss := part.loss(state)) < np.inf:
            problem.score(state)
        return loss

    def _watch(self, part: Subgrid, bound: float) -> bool:
        """Show the gap, and say whether to stop."""
        budget = self._budget
        best = self._problem.scores[self._problem.best]
        self._bounds[part] = bound
        text = "Looking for a state within the limits"
        if best.feasible and best.cost > 0:
            gap = 1 - sum(self._bounds.values()) * self._problem.space.network.base_mva / best.cost
            text = f"Proving, gap {gap * 100:.3f} %"
        budget.progress(budget.elapsed_s / (budget.elapsed_s + budget.remaining_s), text)
        self._patience -= 1
        return self._patience <= 0 or budget.spent()
