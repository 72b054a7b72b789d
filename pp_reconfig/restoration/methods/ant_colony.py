"""The ant colony in section 7 of Oliveira et al. (2008)."""

from dataclasses import dataclass

import numpy as np

from pp_reconfig.flow.sweep.circuit import NODES, ROOTS, SLOTS, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.flow.sweep.iteration import sweep
from pp_reconfig.model.network import Injections
from pp_reconfig.model.options import check_number
from pp_reconfig.restoration.problem import RestoreProblem
from pp_reconfig.restoration.search.archive import PlanArchive, record, tally
from pp_reconfig.restoration.search.branching import GUIDED
from pp_reconfig.restoration.search.feeder_flow import FeederFlows
from pp_reconfig.restoration.search.supply import ZERO, Supply, begin, regrow, sum_below
from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.jit import inlined, kernel, subroutine
from pp_reconfig.runtime.threads import aside

_COLLAPSED = 1e12  # the objective of a state without a solution
# With more work or openings, more of the plans that break a limit are mended by shedding load, more slowly.
_SHEDDING_WORK = 1e6
_MOST_SHED = 8


@dataclass(frozen=True, kw_only=True)
class AntColony:
    """The defaults are the paper's, but for the two penalties, to which it gives no values.

    Args:
        ants: The plans built in each iteration.
        iterations: How often they are built.
        alpha: The exponent of the pheromone.
        beta: The exponent of the heuristic.
        evaporation: ρ, the share of the pheromone that each iteration loses.
        open_preference: w, the heuristic of a switch that is open already. That of any other is 1.
        current_penalty: λc, on the squared excess of each flow as a share of its limit.
        voltage_penalty: λv, on the squared excess of each voltage in per unit.
    """

    ants: int = 100
    iterations: int = 150
    alpha: float = 1.0
    beta: float = 2.0
    evaporation: float = 0.5
    open_preference: float = 10.0
    current_penalty: float = 1e4
    voltage_penalty: float = 1e6

    def __post_init__(self) -> None:
        for name in ("ants", "iterations"):
            check_number(name, getattr(self, name), 1, whole=True)
        for name in ("alpha", "beta", "current_penalty", "voltage_penalty"):
            check_number(name, getattr(self, name))
        check_number("evaporation", self.evaporation, 0, 1)
        check_number("open_preference", self.open_preference, 1)


def search(problem: RestoreProblem, params: AntColony, rng: np.random.Generator) -> None:
    sections = problem.sections
    pheromone = np.ones(len(sections.edge))
    heuristic = np.where(sections.given, 1.0, params.open_preference)
    fittest = np.inf, sections.given
    for _ in problem.budget.steps(params.iterations, "Ants"):
        appeal = params.alpha * np.log(np.maximum(pheromone, 1e-300)) + params.beta * np.log(heuristic)
        states, objectives = _send_ants(problem, params, _tours(sections, appeal, params.ants, rng))
        pheromone = (1 - params.evaporation) * pheromone + _deposits(objectives) @ ~states
        if objectives.min() < fittest[0]:
            fittest = objectives.min(), states[objectives.argmin()]
    own = problem.best()
    _shed(problem, fittest[1])
    if (best := problem.best()) and (own is None or best.rank()[:-1] < own.rank()[:-1]):
        problem.notes.append(
            "No ant met the limits with all the load. This plan is not the ants' own: the default's guided search "
            "made it, by shedding load from their fittest state."
        )


def _tours(sections: Sections, appeal: np.ndarray, ants: int, rng: np.random.Generator) -> np.ndarray:
    """[ant, link]: the links in the reverse of the order in which each ant tries to open them.

    Sorting by log weight plus Gumbel noise is the random proportional rule, for all steps at once.
    """
    keys = appeal + rng.gumbel(size=(ants, len(appeal)))
    return np.argsort(np.where(sections.movable & ~sections.meshed, keys, -np.inf), axis=1)


def _send_ants(
    problem: RestoreProblem, params: AntColony, tours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    states = np.zeros(tours.shape, dtype=bool)
    objectives = np.zeros(len(tours))
    penalties = float(params.current_penalty), float(params.voltage_penalty)
    arrays = problem.sections, problem.supply, problem.archive, problem.flow
    with aside():
        _colony(*arrays, penalties, tours, states, objectives)
    return states, objectives


def _deposits(objectives: np.ndarray) -> np.ndarray:
    """1 / f, and 1 for a plan that costs nothing."""
    return 1 / np.where(objectives > 0, objectives, 1)


def _shed(problem: RestoreProblem, state: np.ndarray) -> None:
    """If no ant met the limits with all the load, open links of the fittest one's state until it does."""
    for reach in range(1, _MOST_SHED + 1):
        best = problem.best()
        if not (best and best.complete):
            problem.search(GUIDED, reach, _SHEDDING_WORK, best, start=state, only=state)


@inlined
def _root(above: np.ndarray, section: int) -> int:
    while above[section] != section:
        above[section] = above[above[section]]
        section = above[section]
    return section


@subroutine
def _construct(sections: Sections, supply: Supply, tour: np.ndarray) -> None:
    """Opening each link in turn unless that cuts a section off leaves the tree that Kruskal builds in reverse."""
    above = supply.stack
    for section in range(len(above)):
        above[section] = section
    for link in tour:
        one = _root(above, sections.ends[link, 0])
        other = _root(above, sections.ends[link, 1])
        supply.state[link] = one != other or sections.meshed[link] or not sections.movable[link]
        above[one] = other


@subroutine
def _spare_idle_ties(sections: Sections, supply: Supply) -> None:
    """Leave a tie open if it would supply no load."""
    begin(sections, supply)
    for feeder in range(len(sections.heads)):
        if supply.violation[0, feeder]:
            size = regrow(sections, supply, supply.feeder[0], feeder, ZERO)
            sum_below(sections, supply, size)
            for section in supply.order[:size]:
                if supply.weight_below[section] == 0 and not supply.keep_below[section]:
                    supply.state[supply.via[section]] = sections.given[supply.via[section]]
    begin(sections, supply)


@subroutine
def _penalties(circuit: Circuit, tree: Tree, phasors: Phasors) -> tuple[float, float]:
    """g_c and g_v of the last flow: equations 3 and 4."""
    of_currents = of_voltages = 0.0
    for slot in range(tree.size[ROOTS], tree.size[SLOTS]):
        arc = np.int64(tree.arc[slot])
        flow = abs(phasors.current[slot] * tree.current_scale[slot])
        flow *= phasors.magnitude[slot] if circuit.by_power[arc // 2] else 1.0
        of_currents += max(flow * np.sqrt(circuit.per_allowed[arc ^ 1]) - 1, 0.0) ** 2
    for node in tree.order[: tree.size[NODES]]:
        if node < len(circuit.band):
            voltage = phasors.magnitude[tree.slot[node]]
            of_voltages += max(voltage - circuit.band[node, 1], circuit.band[node, 0] - voltage, 0.0) ** 2
    return of_currents, of_voltages


@kernel
def _colony(
    sections: Sections,
    supply: Supply,
    archive: PlanArchive,
    flow: FeederFlows,
    penalties: tuple[float, float],
    tours: np.ndarray,
    states: np.ndarray,
    objectives: np.ndarray,
) -> None:
    """Build, solve and record each ant's plan. Its objective is equation 2, summed over the steps of demand."""
    load, generation, setpoint, weight, settings = flow.loading
    for ant in range(len(tours)):
        _construct(sections, supply, tours[ant])
        _spare_idle_ties(sections, supply)
        objectives[ant] = tally(sections, supply, ZERO, states[ant])[1]
        for feeder in range(len(sections.heads)):
            supply.violation[0, feeder] = 0
        for step in range(len(weight)):
            one = slice(step, step + 1)
            loading = Injections(load[one], generation[one], setpoint[one], weight[one], settings[one])
            violation, loss = sweep(
                flow.circuit, supply.closed, flow.sources, loading, flow.tree, flow.phasors, flow.figures
            )
            supply.violation[0, 0] += violation
            supply.loss[0, 0] += loss
            if violation >= DIVERGED:
                objectives[ant] = _COLLAPSED
            elif violation > 0:
                of_currents, of_voltages = _penalties(flow.circuit, flow.tree, flow.phasors)
                objectives[ant] += penalties[0] * of_currents + penalties[1] * of_voltages
        record(sections, supply, ZERO, 1.0, archive)
