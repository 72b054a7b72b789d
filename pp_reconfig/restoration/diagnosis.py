"""Why load stays dark, and how much each tie could take."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_reconfig.flow.sweep.figures import VIOLATION
from pp_reconfig.model.graph import as_graph, components, edges_along
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.problem import RestoreProblem
from pp_reconfig.restoration.sections import SOURCES

FROM_EXPORT = " from the export of generation"
# Each halves the doubt in what a tie can take, and costs a flow.
_HALVINGS = 14
_MOST_DOUBLINGS = 20


class DarkArea(NamedTuple):
    """A part without supply, and what closing a tie onto it would break."""

    nodes: np.ndarray  # by node
    tie: int  # the edge that comes nearest to supplying more of it
    breach: str  # the limit that it would break; empty if none


def dark_areas(
    outage: Outage, problem: RestoreProblem, checker: LimitCheck, state: np.ndarray
) -> list[DarkArea]:
    """The connected parts with load that a plan could reach and leaves dark."""
    sections = problem.sections
    part = components(len(sections.weight), sections.ends[state])
    dark = part != part[SOURCES]
    inside = dark[sections.ends]
    area = np.where(dark, components(len(dark), sections.ends[inside.all(axis=1)]), -1)
    areas = []
    for number in np.unique(area[dark & (sections.weight > 0)]).tolist():
        ties = np.flatnonzero((area[sections.ends] == number).any(axis=1) & ~inside.all(axis=1)).tolist()
        trials = [problem.closed(_with_nearest_load(problem, state, dark, tie)) for tie in ties]
        best = int(np.argmin([checker.violations(closed).sum() for closed in trials]))
        nodes = (problem.section_of >= 0) & (area[problem.section_of] == number)
        areas.append(
            DarkArea(nodes, int(sections.edge[ties[best]]), what_stops(outage, checker, trials[best]))
        )
    return areas


def what_stops(outage: Outage, checker: LimitCheck, closed: np.ndarray) -> str:
    """The limit that a state would break, with its cause where that is not the load. Empty if it meets all."""
    generation = outage.rules.generation
    excess = checker.excess(closed)
    running = checker.alike(generation.without(outage.off_at_reclosing))
    if not (breach := checker.worst_breach(closed, would=True)):
        breach = running.worst_breach(closed, would=True)
        return breach and f"unless generation is kept off, {breach} from its export"
    if not running.violations(closed).any():
        return f"at pickup, {breach}"
    limit = excess.argmax()
    if (
        excess[limit]
        and len(generation.node)
        and not checker.alike(generation.without(~generation.none())).excess(closed)[limit]
    ):
        return breach + FROM_EXPORT
    return f"with more load, {breach}"


def _with_nearest_load(problem: RestoreProblem, state: np.ndarray, dark: np.ndarray, tie: int) -> np.ndarray:
    """The state that supplies, through a tie, the nearest dark section with load and nothing beyond."""
    sections = problem.sections
    inner = np.flatnonzero(dark[sections.ends].all(axis=1))
    entry = int(sections.ends[tie][dark[sections.ends[tie]]][0])
    graph = as_graph(sections.ends, inner)
    graph.add_node(entry)
    path = next(path for end, path in nx.shortest_path(graph, entry).items() if sections.weight[end] > 0)
    state = state.copy()
    state[inner] = False
    state[[tie, *edges_along(graph, path)]] = True
    return state


def spare_mw(checker: LimitCheck, closed: np.ndarray, island: np.ndarray, node: int, power: complex) -> float:
    """Step 8 of the paper's section 4: the load that a tie can take, at the power factor of `power`.

    `closed` has the tie closed, and the load takes the place of the `island`'s own, at the `node` behind the tie.
    """
    loading = checker.loading._replace(load=checker.loading.load * ~island)

    def holds(share: float) -> bool:
        loading.load[:, node] = share * power
        return not checker.solver.figures(closed, loading)[:, VIOLATION].any()

    low = 0.0
    high = 1.0
    while holds(high):
        if high > 2**_MOST_DOUBLINGS:
            return np.inf
        low = high
        high = 2 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low * power.real * checker.network.base_mva
