"""The default method on a grid of districts: they are searched apart, and the whole grid solves the last few states."""

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.districts import Districts, NoFlow
from pp_reconfig.reconfiguration.finalists import finalists
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import phases
from pp_reconfig.reconfiguration.search.parallel_runs import Runner, descend
from pp_reconfig.reconfiguration.search.recombination import recombine

_TURNS = 4  # in which the voltages above the districts are taken anew
_HANDED_ON = 8  # states


def search_districts(problem: ReconfigProblem, effort: float, rng: np.random.Generator) -> bool:
    """False if the whole grid has still to be searched: it has no districts, or a limit above them is broken."""
    if not (districts := Districts.of(problem.space)):
        return False
    try:
        problem.score_all(_DistrictSearch(problem, districts, effort, rng).finalists())
    except NoFlow:
        return False
    if problem.scores[problem.best].feasible:
        descend(problem)  # for the loss above them
    return districts.see_every_violation(problem.best, problem.loading)


class _DistrictSearch:
    """One search of all districts."""

    def __init__(
        self, whole: ReconfigProblem, districts: Districts, effort: float, rng: np.random.Generator
    ) -> None:
        self._whole = whole
        self._districts = districts
        self._effort = effort
        self._rng = rng
        self._apart = self._at(whole.best)

    def finalists(self) -> list[State]:
        phases.anneal(runner := Runner(self._apart, self._rng), self._effort)
        areas = phases.binding_areas(self._apart)
        for area in areas:
            phases.follow_limits(runner, self._effort, [area])
            if self._apart.exchanger.violations(self._apart.best)[area]:
                self._make_the_best_of_it(areas)
                break
        for _ in range(_TURNS):
            before = self._apart.best
            self._go_on(finalists(self._apart, _HANDED_ON))
            phases.finish(self._apart, self._effort)
            if self._apart.best == before:
                break
        self._whole.evaluations += self._apart.evaluations
        return finalists(self._apart, _HANDED_ON)

    def _make_the_best_of_it(self, areas: list[int]) -> None:
        """A violation stays in any case. Ranked by that alone, each district would waste power to ease it by a hair."""
        whole = self._whole
        known = [self._apart.best, *phases.barred(self._apart)[:1]]
        whole.begin(self._districts.leniency(self._apart.scores[whole.start].cost))
        self._districts.guard(whole.start, whole.loading)
        self._go_on(known)
        for state in known:
            recombine(self._apart, self._apart.best, state)
        areas = list(dict.fromkeys([*areas, *phases.binding_areas(self._apart)]))
        phases.follow_limits(Runner(self._apart, self._rng), self._effort, areas)

    def _go_on(self, known: list[State]) -> None:
        """At the voltages of the best state so far."""
        self._whole.evaluations += self._apart.evaluations
        self._apart = self._at(self._apart.best)
        self._apart.score_all(known)

    def _at(self, state: State) -> ReconfigProblem:
        whole = self._whole
        space, loading = self._districts.at(state, whole.loading)
        return ReconfigProblem(space, loading, whole.budget, start=whole.start, leniency=whole.leniency)
