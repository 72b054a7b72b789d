"""The genetic algorithm of Gamino et al., section 3.1."""

from dataclasses import dataclass

from numpy.random import Generator

from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.operators import GeneticParameters, Operators, first_population, objective


@dataclass(frozen=True, kw_only=True)
class Genetic(GeneticParameters):
    """A genetic algorithm whose children replace the whole population."""


def search(problem: DispatchProblem, params: Genetic, rng: Generator) -> None:
    problem.allow(params.evaluations, repairing=params.repair)
    operators = Operators(problem, params, rng)
    pairs = (params.population + 1) // 2
    population = first_population(problem, params, rng)
    while problem.running():
        merit = objective(params, *problem.evaluate_all(population).T)
        mothers, fathers = population[operators.select(merit, pairs)]
        population = operators.mutate(operators.recombine(mothers, fathers))[: params.population]
