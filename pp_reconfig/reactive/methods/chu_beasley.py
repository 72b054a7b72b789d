"""Chu and Beasley's genetic algorithm, as in Gamino et al., section 3.2."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pp_reconfig.model.options import check_number
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.operators import GeneticParameters, Operators, first_population, objective

Score = tuple[float, float]  # the fitness, which is the loss, and the unfitness, which is the violation


@dataclass(frozen=True, kw_only=True)
class ChuBeasley(GeneticParameters):
    """One child at a time, improved by a local search, in a population without duplicates.

    Attributes:
        searched_genes: n_s, the genes that the local search tries.
        search_steps: i_bl, the most steps that it takes with each.
        patience: The share of the budget after which a population with no feasible member picks
            parents by unfitness. The paper always picks by fitness, which is 1.
    """

    spread: float = 0.2
    searched_genes: int = 3
    search_steps: int = 5
    patience: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("searched_genes", self.searched_genes, whole=True)
        check_number("search_steps", self.search_steps, 1, whole=True)
        check_number("patience", self.patience, 0, 1)


def search(problem: DispatchProblem, params: ChuBeasley, rng: Generator) -> None:
    problem.allow(params.evaluations, repairing=params.repair)
    operators = Operators(problem, params, rng)
    population = first_population(problem, params, rng)
    scores = problem.evaluate_all(population)
    while problem.running():
        fitness, unfitness = scores.T
        is_overdue = unfitness.all() and problem.evaluations > params.patience * params.evaluations
        mother, father = population[operators.select(unfitness if is_overdue else fitness, 1)]
        child = operators.mutate(operators.recombine(mother, father)[:1])[0]
        genes = rng.permutation(len(child))[: params.searched_genes]
        child, score = improve(params, problem, operators, child, genes, rng)
        if (row := replaced_by(child, score, population, scores)) is not None:
            population[row] = child
            scores[row] = score


def improve(
    params: ChuBeasley,
    problem: DispatchProblem,
    operators: Operators,
    child: np.ndarray,
    genes: np.ndarray,
    rng: Generator,
) -> tuple[np.ndarray, Score]:
    """Section 3.2.2: step each gene while h falls, and the other way if the first step does not help."""
    score = problem.evaluate(child)
    for gene in genes:
        before = score
        for sign in (1, -1) if rng.random() < 0.5 else (-1, 1):
            for _ in range(params.search_steps):
                trial = operators.stepped(child, gene, sign)
                if trial is None or not _is_better(params, found := problem.evaluate(trial), score):
                    break
                child = trial
                score = found
            if score != before:
                break
    return child, score


def _is_better(params: ChuBeasley, one: Score, other: Score) -> bool:
    return objective(params, *one) < objective(params, *other)


def replaced_by(child: np.ndarray, score: Score, population: np.ndarray, scores: np.ndarray) -> int | None:
    """Section 3.2.3: the row that the child takes, or None if it is discarded."""
    (fitness, unfitness) = score
    (most_loss, most_unfit) = scores.argmax(axis=0).tolist()
    if unfitness > 0 or scores[most_unfit, 1] > 0:
        row = most_unfit if unfitness < scores[most_unfit, 1] else None
    else:
        row = most_loss if fitness < scores[most_loss, 0] else None
    is_new = row is not None and np.abs(population - child).max(axis=1).min() > 1e-9
    return row if is_new else None
