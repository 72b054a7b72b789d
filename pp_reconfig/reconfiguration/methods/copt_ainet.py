"""Copt-aiNet, the artificial immune network of Souza and Romero, and of Souza et al. (2016)."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from pp_reconfig.model.loops import State
from pp_reconfig.model.options import check_choice, check_number
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.scorer import Score
from pp_reconfig.reconfiguration.search.trees import random_prim

Population = list[State]  # distinct antibodies, best first

_TRIES = 20  # to draw a pick that keeps the state radial
_SMALLEST_COST = 1e-300  # in the place of 0, as a divisor


@dataclass(frozen=True, kw_only=True)
class CoptAiNet:
    """Copt-aiNet, an artificial immune network. The defaults are those of the 2016 paper's Table 2.

    Args:
        population: N, the number of antibodies. Each is a radial state.
        clone_factor: β, which scales the number of clones.
        generations: The most generations, the paper's ger.
        memory: n, the best antibodies, which are cloned.
        replaced: d, the worst antibodies, which random ones replace.
        damping: ρ. The higher it is, the less the clones of a good antibody mutate.
        similarity: S, the share of open points above which two antibodies count as alike.
        stable_after: The rounds without a change after which the memory is stable, the paper's est.
        weak_after: k, the generations without a better memory after which the weak mutation comes.
        stop_after: Stop after so many generations without a better antibody. None runs them all.
        stop_mean_change: But stop only if the mean affinity stayed within this over those generations.
        encoding: "tree" mutates on the present tree's loops, and "loops" on those of the grid as given.
    """

    population: int = 50  # N
    clone_factor: float = 0.3  # β
    generations: int = 30  # ger
    memory: int = 10  # n
    replaced: int = 1  # d
    damping: float = 4.0  # ρ
    similarity: float = 0.8  # S
    stable_after: int = 2  # est
    weak_after: int = 2  # k
    stop_after: int | None = 15  # generations without a better antibody; None runs them all
    stop_mean_change: float = 0.05  # and within which the mean affinity stays over those
    encoding: str = "tree"  # or "loops", the fixed fundamental loops of the first paper

    def __post_init__(self) -> None:
        for name in ("population", "generations", "stable_after", "weak_after"):
            check_number(name, getattr(self, name), 1, whole=True)
        check_number("memory", self.memory, 1, whole=True)
        check_number("replaced", self.replaced, 0, self.population - 1, whole=True)
        check_number("stop_after", self.stop_after, 1, whole=True, optional=True)
        for name in ("clone_factor", "similarity", "stop_mean_change"):
            check_number(name, getattr(self, name), 0, 1)
        check_number("damping", self.damping)
        check_choice("encoding", self.encoding, ("tree", "loops"))


def search(problem: ReconfigProblem, params: CoptAiNet, rng: np.random.Generator) -> None:
    network = ImmuneNetwork(problem, params, rng)
    population = network.refill([problem.start])
    # Of this population: `problem.best` may be from an earlier search.
    best = _Record()
    memory = _Record()
    means = []  # of the stable population, before random antibodies fill it up
    for _ in problem.budget.steps(params.generations, "Copt-aiNet"):
        population = network.expand_until_stable(population)
        memory.update(problem.score_all(network.memory(population)))
        means.append(fmean(network.normalised_affinities(population)))
        population = network.refill(network.suppress_similar(population))
        if memory.stalled and memory.stalled % params.weak_after == 0:
            population = network.weak_mutation(population)
        population = network.strong_mutation(population)
        best.update(problem.score_all(population[:1]))
        if (
            params.stop_after
            and best.stalled >= params.stop_after
            and np.ptp(means[-params.stop_after :]) <= params.stop_mean_change
        ):
            return


class _Record:
    """The best mean score that some antibodies have had, and for how many generations it has stood."""

    def __init__(self) -> None:
        self.score: Score | None = None
        self.stalled = 0

    def update(self, scores: list[Score]) -> None:
        mean = Score(*np.mean(scores, axis=0).tolist())
        if self.score is None or mean.beats(self.score):
            self.score = mean
            self.stalled = 0
        else:
            self.stalled += 1


class ImmuneNetwork:
    """The operators, under their names in the papers."""

    def __init__(self, problem: ReconfigProblem, params: CoptAiNet, rng: np.random.Generator) -> None:
        self.problem = problem
        self.params = params
        self.rng = rng
        # A memory that metadynamics reached into would never be stable.
        self.memory_size = min(params.memory, params.population - params.replaced)
        problem.exchanger.stand_at(problem.start)
        self.fundamental = [problem.exchanger.loop_picks(loop) for loop in range(len(problem.start))]

    def select(self, antibodies: list[State], count: int) -> Population:
        self.problem.score_all(antibodies)
        return self.problem.ranked(dict.fromkeys(antibodies))[:count]

    def memory(self, population: Population) -> Population:
        return population[: self.memory_size]

    def normalised_affinities(self, population: Population) -> list[float]:
        """f* = f_min / f, in a form that holds for a negative cost too. Without a flow it is 0."""
        costs = [score.cost if score.converged else np.inf for score in self.problem.score_all(population)]
        least = min(costs)
        size = max(abs(least), _SMALLEST_COST)
        return [size / (size + (cost - least)) if cost < np.inf else 0.0 for cost in costs]

    def expand_until_stable(self, population: Population) -> Population:
        """Clonal expansion: the n best clones join the population, until the memory stands for `est` rounds."""
        params = self.params
        unchanged = 0
        while unchanged < params.stable_after and not self.problem.budget.spent():
            memory = self.memory(population)
            matured = self.select(self.hypermutate_clones(memory), params.memory)
            population = self.metadynamics(self.select(population + matured, params.population))
            unchanged = unchanged + 1 if self.memory(population) == memory else 0
        return population

    def hypermutate_clones(self, memory: Population) -> list[State]:
        """The i-th antibody gets round(β·N / i) clones."""
        total = self.params.clone_factor * self.params.population
        ranked = enumerate(zip(memory, self.normalised_affinities(memory), strict=True), start=1)
        return [
            self.hypermutate(antibody, affinity)
            for rank, (antibody, affinity) in ranked
            for _ in range(int(total / rank + 0.5))
        ]

    def hypermutate(self, antibody: State, affinity: float) -> State:
        """1 + round(α·L·|N(0,1)|) exchanges on L loops, with α = exp(−ρ·f*)."""
        rate = np.exp(-self.params.damping * affinity)
        count = 1 + round(rate * len(antibody) * abs(self.rng.normal()))
        if self.params.encoding == "tree":
            return self.problem.exchanger.mutate(antibody, count, self.rng)
        for loop in self.rng.integers(len(antibody), size=count):
            antibody = self._redraw(antibody, self.fundamental[loop])
        return antibody

    def metadynamics(self, population: Population) -> Population:
        """Replace the d worst antibodies by new ones."""
        return self.refill(population[: self.params.population - self.params.replaced])

    def suppress_similar(self, population: Population) -> Population:
        """Of two memory antibodies that share more than S of their open picks, the worse goes.

        The next best then moves up into the memory, and is compared in its turn.
        """
        kept: Population = []
        for antibody in population:
            picks = set(antibody)
            most = self.params.similarity * len(antibody)
            if len(kept) >= self.memory_size or all(len(picks.intersection(other)) <= most for other in kept):
                kept.append(antibody)
        return kept

    def refill(self, population: Population) -> Population:
        """Population control: add random antibodies up to N."""
        new = [self._random_antibody() for _ in range(self.params.population - len(population))]
        return self.select(population + new, self.params.population)

    def weak_mutation(self, population: Population) -> Population:
        """Hypermutate every antibody."""
        mutants = map(self.hypermutate, population, self.normalised_affinities(population))
        return self.select(list(mutants), self.params.population)

    def strong_mutation(self, population: Population) -> Population:
        """A local search from each memory antibody."""
        memory = self.memory(population)
        improved = [self._improve(antibody, is_best=antibody == memory[0]) for antibody in memory]
        return self.select(improved + population[len(memory) :], self.params.population)

    def _improve(self, antibody: State, *, is_best: bool) -> State:
        """Move each open point along its loop while the score falls.

        Frozen currents say where to, which spares most flows. They do not see limits, so the best antibody,
        and any that breaks a limit, then tries the places on either side too.
        """
        problem = self.problem
        exchanger = self.problem.exchanger
        if problem.budget.spent():
            return antibody
        antibody = exchanger.descend(antibody, width=1, margin=0.0)
        problem.collect(exchanger)
        if is_best or not problem.score(antibody).feasible:
            antibody = exchanger.slide(antibody)
            problem.collect(exchanger)
        return antibody

    def _random_antibody(self) -> State:
        if self.params.encoding == "tree":
            return self.problem.within_reach(random_prim(self.problem.loops, self.rng), self.rng)
        antibody = self.problem.start
        for picks in self.fundamental:
            antibody = self._redraw(antibody, picks)
        return antibody

    def _redraw(self, antibody: State, picks: list[int]) -> State:
        """Move an open pick of one fundamental loop to another of its picks, if the state stays radial."""
        opened = sorted(set(antibody).intersection(picks))
        for _ in range(_TRIES):
            old = opened[self.rng.integers(len(opened))]
            new = picks[self.rng.integers(len(picks))]
            mutant = tuple(sorted({*antibody, new} - {old}))
            if (
                len(mutant) == len(antibody)
                and self.problem.space.allows(mutant)
                and self.problem.exchanger.stand_at(mutant)
            ):
                return mutant
        return antibody
