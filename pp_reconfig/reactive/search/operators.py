"""What the paper's three methods share: the encoding, the objective h, and the genetic operators."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from pp_reconfig.model.errors import InputError
from pp_reconfig.model.options import check_number
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.runtime.jit import allocating_kernel
from pp_reconfig.runtime.random_streams import below, stream, uniform

Number = TypeVar("Number", float, np.ndarray)


@dataclass(frozen=True, kw_only=True)
class Metaheuristic:
    """The parameters that all three have.

    Attributes:
        evaluations: The candidates to evaluate. With `repair`, each takes up to five power flows. The
            paper has 20,000 for IEEE 57, 40,000 for IEEE 118 and 60,000 for IEEE 300.
        population: Individuals or particles.
        penalty: ρ, the MW that a unit of violation counts for.
        spread: How far from the grid as given the first population lies, as a share of each range.
        repair: Whether a generator beyond a reactive limit has its voltage moved to where it
            meets that limit. The paper only penalises it.
    """

    evaluations: int = 20_000
    population: int = 32
    penalty: float = 1e7
    spread: float = 1.0
    repair: bool = True

    def __post_init__(self) -> None:
        check_number("evaluations", self.evaluations, 1, whole=True)
        check_number("population", self.population, 2, 100_000, whole=True)
        check_number("penalty", self.penalty, 1e-9)
        check_number("spread", self.spread, 0, 1)
        if not isinstance(self.repair, bool):
            raise InputError(f"repair is {self.repair!r}. Give True or False.")


@dataclass(frozen=True, kw_only=True)
class GeneticParameters(Metaheuristic):
    """The parameters of both genetic algorithms.

    Attributes:
        recombination_rate: The share of regions that parents swap, drawn anew in each cycle.
        mutation_rate: The chance that a gene moves, drawn anew in each cycle.
        voltage_step_pu: Δx for a voltage.
    """

    recombination_rate: tuple[float, float] = (0.25, 0.60)
    mutation_rate: tuple[float, float] = (0.01, 0.05)
    voltage_step_pu: float = 0.005

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("voltage_step_pu", self.voltage_step_pu, 1e-9, 1)
        for name in ("recombination_rate", "mutation_rate"):
            rates = getattr(self, name)
            if not isinstance(rates, tuple | list) or len(rates) != 2:
                raise InputError(f"{name} is {rates!r}. Give the lowest and the highest, such as (0.1, 0.5).")
            check_number(f"The lowest {name}", rates[0], 0, 1)
            check_number(f"The highest {name}", rates[1], rates[0], 1)


def objective(params: Metaheuristic, loss_mw: Number, violation: Number) -> Number:
    """Equation 6: h = f + g."""
    return loss_mw + params.penalty * violation


def first_population(problem: DispatchProblem, params: Metaheuristic, rng: Generator) -> np.ndarray:
    """Drawn evenly. A tap's range is widened by half a step, so that its ends are as likely as the rest."""
    reach = params.spread * problem.highest
    stepped = problem.is_stepped
    low = np.maximum(problem.start - reach, 0) - 0.5 * stepped
    high = np.minimum(problem.start + reach, problem.highest) + 0.5 * stepped
    drawn = rng.uniform(low, high, (params.population, len(low)))
    return np.where(stepped, drawn.round(), drawn).clip(0, problem.highest)


class Operators:
    """Selection, recombination and mutation (sections 3.1.1 to 3.1.3), on rows of positions."""

    _GENES_PER_CUT = 10
    _INJECTION_STEP = 1 / 24  # of its range, as 0.005 pu is of the paper's range of voltages

    def __init__(self, problem: DispatchProblem, params: GeneticParameters, rng: Generator) -> None:
        self._params = params
        self._rng = rng
        self._random = stream(rng)
        self._highest = problem.highest
        self._is_binary = problem.is_binary
        is_voltage = np.array([control.kind == "voltage" for control in problem.controls])
        self._steps = np.where(problem.is_stepped, 1.0, self._INJECTION_STEP)
        self._steps[is_voltage] = params.voltage_step_pu / np.maximum(problem.spans[is_voltage], 1e-9)

    def select(self, merit: np.ndarray, pairs: int) -> np.ndarray:
        """(2, pair): the finalists of a knockout among all, who are the best of each half of the draw."""
        return _knockouts(np.ascontiguousarray(merit), pairs, self._random)

    def recombine(self, mothers: np.ndarray, fathers: np.ndarray) -> np.ndarray:
        """Both children of each pair. Random cuts part the genes into regions, and a share is swapped."""
        cut_rate = 1 / min(self._GENES_PER_CUT, mothers.shape[1] / 2)
        swap_rate = self._rng.uniform(*self._params.recombination_rate)
        return _swap_regions(mothers, fathers, cut_rate, swap_rate, self._random)

    def mutate(self, children: np.ndarray) -> np.ndarray:
        """Equation 7: each gene moves by one step, up or down, with the same small probability."""
        rate = self._rng.uniform(*self._params.mutation_rate)
        return _step_genes(children, rate, self._steps, self._highest, self._is_binary, self._random)

    def stepped(self, individual: np.ndarray, gene: int, sign: int) -> np.ndarray | None:
        """A copy with one gene moved by a step, or None if the gene is at that end of its range."""
        position = min(max(individual[gene] + sign * self._steps[gene], 0), self._highest[gene])
        if position == individual[gene]:
            return None
        moved = individual.copy()
        moved[gene] = position
        return moved


@allocating_kernel
def _knockouts(merit: np.ndarray, pairs: int, random: np.ndarray) -> np.ndarray:
    draw = np.arange(len(merit))
    finalists = np.full((2, pairs), -1)
    for pair in range(pairs):
        for place in range(len(draw)):  # shuffles as it goes
            other = place + below(random, len(draw) - place)
            draw[place], draw[other] = draw[other], draw[place]
            half = int(place >= len(draw) // 2)
            if finalists[half, pair] < 0 or merit[draw[place]] < merit[finalists[half, pair]]:
                finalists[half, pair] = draw[place]
    return finalists


@allocating_kernel
def _swap_regions(
    mothers: np.ndarray, fathers: np.ndarray, cut_rate: float, swap_rate: float, random: np.ndarray
) -> np.ndarray:
    pairs, genes = mothers.shape
    children = np.empty((2 * pairs, genes))
    is_swapped = False
    for pair in range(pairs):
        for gene in range(genes):
            if gene == 0 or uniform(random) < cut_rate:
                is_swapped = uniform(random) < swap_rate
            one = mothers[pair, gene]
            other = fathers[pair, gene]
            children[pair, gene], children[pairs + pair, gene] = (other, one) if is_swapped else (one, other)
    return children


@allocating_kernel
def _step_genes(
    rows: np.ndarray,
    rate: float,
    steps: np.ndarray,
    highest: np.ndarray,
    is_binary: np.ndarray,
    random: np.ndarray,
) -> np.ndarray:
    mutants = rows.copy()
    for row in range(len(rows)):
        for gene in range(len(steps)):
            draw = uniform(random)
            if draw < rate and is_binary[gene]:
                mutants[row, gene] = 1 - rows[row, gene]
            elif draw < rate / 2:
                mutants[row, gene] = min(rows[row, gene] + steps[gene], highest[gene])
            elif draw < rate:
                mutants[row, gene] = max(rows[row, gene] - steps[gene], 0.0)
    return mutants
