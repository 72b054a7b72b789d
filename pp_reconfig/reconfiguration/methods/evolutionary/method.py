"""The evolutionary algorithm of Cebrian, Romero and Mantovani (2005). Numbers in brackets are its sections."""

from dataclasses import dataclass
from itertools import cycle, islice, product

import numpy as np

from pp_reconfig.model.errors import InputError
from pp_reconfig.model.loops import State
from pp_reconfig.model.options import check_choice, check_number
from pp_reconfig.reconfiguration.methods.evolutionary.crossover import TieCrossover, TopologyCrossover
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.trees import kruskal, prim, random_prim

Population = list[State]

_SATURATED_MUTATION_RATE = 0.9
_NEARLY_EQUAL = 0.8  # states that share more than this of their ties count as equal


@dataclass(frozen=True, kw_only=True)
class Evolutionary:
    """The evolutionary algorithm of Cebrian et al. The defaults are the paper's Table 1 and its group 1.

    Args:
        population: The number of individuals. Each is a radial state.
        tree_share: The share of the first population that Prim's and Kruskal's algorithms build.
        tournament: The individuals that compete for one place as a parent.
        elitism: Whether the best individuals survive.
        local_elite: The size of the local elite, as a share of the population.
        global_elite: The same of the global elite.
        crossover: "ties", "topology", or "both" for either with equal chance.
        crossover_rates: The lowest and the highest rate, between which it adapts.
        mutation_rates: The same for mutation.
        diversity: Below this the population counts as saturated. None turns diversity control off.
        stall: The generations without progress over which the rates adapt. The search then stops.
        generations: Run this many, in place of that stopping rule.
    """

    population: int = 120
    tree_share: float = 0.3  # of the first population, built by Prim and Kruskal
    tournament: int = 2
    elitism: bool = True
    local_elite: float = 0.3  # ETL, as a share of the population
    global_elite: float = 0.4  # ETG
    crossover: str = "both"  # or "ties", or "topology"
    crossover_rates: tuple[float, float] = (0.1, 0.9)
    mutation_rates: tuple[float, float] = (0.01, 0.5)
    diversity: float | None = 0.7  # below it the population is saturated; None turns both controls off
    stall: int = 30  # Nc_max: the generations without progress over which the rates adapt, and then it stops
    generations: int | None = None  # run this many, in place of that stopping rule

    def __post_init__(self) -> None:
        check_number("population", self.population, 4, whole=True)
        check_number("tournament", self.tournament, 1, whole=True)
        check_number("stall", self.stall, 1, whole=True)
        check_number("generations", self.generations, 1, whole=True, optional=True)
        check_number("diversity", self.diversity, 0, 1, optional=True)
        check_number("local_elite", self.local_elite, 0, 0.75)
        for name in ("tree_share", "global_elite"):
            check_number(name, getattr(self, name), 0, 1)
        for name in ("crossover_rates", "mutation_rates"):
            rates = getattr(self, name)
            if not isinstance(rates, tuple | list) or len(rates) != 2:
                raise InputError(
                    f"{name} is {rates!r}. Give the lowest and the highest rate, such as (0.1, 0.9)."
                )
            check_number(f"The lowest of {name}", rates[0], 0, 1)
            check_number(f"The highest of {name}", rates[1], rates[0], 1)
        check_choice("crossover", self.crossover, ("both", "ties", "topology"))


def search(problem: ReconfigProblem, params: Evolutionary, rng: np.random.Generator) -> None:
    evolution = Evolution(problem, params, rng)
    population = evolution.first_population()
    stalled = 0
    generation = 0
    incumbent = problem.scores[population[0]]  # not `problem.best`, which may be the grid as given
    while (done := generation / params.generations if params.generations else stalled / params.stall) < 1:
        if problem.budget.spent():
            return
        problem.budget.progress(done, "Evolving")
        population = evolution.next_population(population, stalled)
        generation = generation + 1
        if (best := problem.scores[population[0]]).beats(incumbent):
            incumbent = best
            stalled = 0
        else:
            stalled += 1


class Evolution:
    """The operators, under their names in the paper. A population is ranked, best first."""

    def __init__(self, problem: ReconfigProblem, params: Evolutionary, rng: np.random.Generator) -> None:
        self.problem = problem
        self.params = params
        self.rng = rng
        self.global_elite: Population = []
        self.tie_crossover = TieCrossover(problem)
        self.topology_crossover = TopologyCrossover(problem)

    def next_population(self, population: Population, stalled: int) -> Population:
        crossover_rate, mutation_rate = self.adaptive_rates(stalled)
        elite = self.diversify(self.local_elite(population))
        self.topology_crossover.forget_all_but(population + elite)
        children = self.recombine(elite, self.tournament(population), crossover_rate)
        if self.is_saturated(children):
            mutation_rate = _SATURATED_MUTATION_RATE  # [3.10]
        return self.ranked(elite + self.mutate(children, mutation_rate))

    def adaptive_rates(self, stalled: int) -> tuple[float, float]:
        """[3.7] The longer the incumbent stands, the less crossover and the more mutation."""
        share = min(stalled / self.params.stall, 1)
        crossover_rate = np.interp(1 - share, (0, 1), self.params.crossover_rates)
        return float(crossover_rate), float(np.interp(share, (0, 1), self.params.mutation_rates))

    def ranked(self, population: Population) -> Population:
        self.problem.score_all(population)
        return self.problem.ranked(population)

    def first_population(self) -> Population:
        """[3.1] Minimum spanning trees by resistance, reactance and r² + x², and random trees."""
        loops = self.problem.loops
        rng = self.rng
        z = self.problem.space.network.edges.z[:, 0][self.problem.space.network.edges.owner[loops.pick_edge]]
        recipes = list(product((True, False), (z.real, z.imag, abs(z) ** 2)))
        trees = []
        for number, (by_prim, exact) in enumerate(
            islice(cycle(recipes), round(self.params.tree_share * self.params.population))
        ):
            weight = exact if number < len(recipes) else exact * rng.uniform(0.5, 1.5, len(exact))
            first = int(rng.integers(len(loops.junction_start) - 1))
            trees.append(prim(loops, weight, first) if by_prim else kruskal(loops, weight))
        trees += [random_prim(loops, rng) for _ in range(self.params.population - len(trees))]
        return self.ranked([self.problem.within_reach(tree, rng) for tree in trees])

    def tournament(self, population: Population) -> Population:
        """[3.4.1] The population is ranked, so each game goes to the earliest of its players."""
        games = self.rng.integers(len(population), size=(len(population), self.params.tournament))
        return [population[winner] for winner in games.min(axis=1)]

    def local_elite(self, population: Population) -> Population:
        """[3.4.2] The best of this generation. The distinct best of all generations form the global elite."""
        if not self.params.elitism:
            return []
        elite = population[: round(self.params.local_elite * len(population))]
        size = round(self.params.global_elite * len(population))
        self.global_elite = self.problem.ranked(dict.fromkeys(self.global_elite + elite))[:size]
        return elite

    def is_saturated(self, population: Population) -> bool:
        """[3.8] Diversity is one less the largest share of states that are equal, or nearly so, to one of them."""
        if self.params.diversity is None or not population:
            return False
        is_open = np.zeros((len(population), len(self.problem.loops.pick_edge)), dtype=np.float32)
        np.put_along_axis(is_open, np.array(population), 1, axis=1)
        is_equal = is_open @ is_open.T > _NEARLY_EQUAL * len(population[0])
        return bool(1 - is_equal.mean(axis=1).max() < self.params.diversity)

    def diversify(self, elite: Population) -> Population:
        """[3.9] The worse half of a saturated local elite gives way to random other members of the global one."""
        if not self.is_saturated(elite):
            return elite
        half = (len(elite) + 1) // 2
        kept = set(elite[:half])
        others = [state for state in self.global_elite if state not in kept]
        drawn = [others[place] for place in self.rng.permutation(len(others))]
        return (elite[:half] + drawn + elite[half:])[: len(elite)]

    def recombine(self, elite: Population, selected: Population, rate: float) -> Population:
        """[3.5] The children that fill the places beside the elite. One parent is of it, and the other is not."""
        members = set(elite)
        rest = [state for state in selected if state not in members] or selected
        places = len(selected) - len(elite)
        pairs = (places + 1) // 2
        children: Population = []
        for parents in zip(self._draw(elite or selected, pairs), self._draw(rest, pairs), strict=True):
            by_ties = self.params.crossover == "ties" or (
                self.params.crossover == "both" and self.rng.random() < 0.5
            )
            if self.rng.random() >= rate:
                children += parents
            elif by_ties:
                children += self.tie_crossover(*parents, self.rng)
            else:
                children += self.topology_crossover(*parents, self.rng)
        return [self.problem.within_reach(child, self.rng) for child in children[:places]]

    def mutate(self, population: Population, rate: float) -> Population:
        """[3.6] Close a random tie, and open another branch of its loop."""
        exchanger = self.problem.exchanger
        rng = self.rng
        return [exchanger.mutate(state, 1, rng) if rng.random() < rate else state for state in population]

    def _draw(self, population: Population, count: int) -> Population:
        return [population[place] for place in self.rng.integers(len(population), size=count)]
