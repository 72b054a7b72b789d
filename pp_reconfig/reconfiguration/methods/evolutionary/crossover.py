"""The two crossovers of the evolutionary algorithm."""

import numpy as np

from pp_reconfig.model.graph import DisjointSets
from pp_reconfig.model.loops import Loops, State
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.exchange import (
    SpanningTree,
    allocate_spanning,
    loop_picks,
    move,
    span,
)
from pp_reconfig.runtime.jit import allocating_kernel, inlined
from pp_reconfig.runtime.random_streams import below, stream

# Of a parent's closed picks, which its child inherits.
_DOMINANT_SHARE = 0.6
_OTHER_SHARE = 0.3


class TieCrossover:
    """[3.5.1] Keep the shared ties and swap some of the others. A swap that leaves no tree is not made."""

    def __init__(self, problem: ReconfigProblem) -> None:
        self._loops = problem.loops
        self._trees = allocate_spanning(problem.loops), allocate_spanning(problem.loops)

    def __call__(self, first: State, second: State, rng: np.random.Generator) -> tuple[State, State]:
        others = set(second)
        own = [loop for loop, tie in enumerate(first) if tie not in others]
        if len(own) < 2:
            return first, second
        one, two = self._trees
        one.opened[:] = first
        two.opened[:] = second
        _swap_ties(self._loops, one, two, rng.permutation(own)[: rng.integers(1, len(own))], stream(rng))
        return tuple(sorted(one.opened.tolist())), tuple(sorted(two.opened.tolist()))


@allocating_kernel
def _swap_ties(
    loops: Loops, one: SpanningTree, two: SpanningTree, chosen: np.ndarray, random: np.ndarray
) -> None:
    """Swap the tie of each `chosen` loop of `one` with a random tie of `two` that lies on that loop."""
    span(loops, one)
    span(loops, two)
    picks = np.zeros(len(loops.pick_edge), np.int64)
    loop_in_two = np.full(len(loops.pick_edge), -1)
    for loop, tie in enumerate(two.opened):
        loop_in_two[tie] = loop
    for loop in chosen:
        tie = one.opened[loop]
        partners = 0
        for pick in picks[: loop_picks(loops, one, loop, picks)]:
            if loop_in_two[pick] >= 0:
                picks[partners] = pick
                partners += 1
        if partners == 0:
            continue
        partner = picks[below(random, partners)]
        for pick in picks[: loop_picks(loops, two, loop_in_two[partner], picks)]:
            if pick == tie:
                move(loops, one, loop, partner)
                move(loops, two, loop_in_two[partner], tie)
                loop_in_two[partner] = -1


class TopologyCrossover:
    """[3.5.2] A child takes the lines of most active power from one parent, extends those feeders by the other's,
    and takes the rest at random.
    """

    def __init__(self, problem: ReconfigProblem) -> None:
        self._space = problem.space
        self._ends = _sections_at_picks(problem.loops)
        heaviest = int(abs(problem.loading.load).sum(axis=1).argmax())
        self._loading = Injections(*(part[heaviest : heaviest + 1] for part in problem.loading))
        self._by_power: dict[State, np.ndarray] = {}

    def __call__(self, first: State, second: State, rng: np.random.Generator) -> tuple[State, State]:
        return self._child(first, second, rng), self._child(second, first, rng)

    def forget_all_but(self, parents: list[State]) -> None:
        self._by_power = {state: self._by_power[state] for state in parents if state in self._by_power}

    def lines_by_power(self, state: State) -> np.ndarray:
        """The closed picks, by falling active power at the heaviest step."""
        if state not in self._by_power:
            closed = self._space.closed(state)
            edges = self._space.loops.pick_edge
            order = np.argsort(-abs(self._active_power(closed, edges)), kind="stable")
            self._by_power[state] = order[closed[edges[order]]]
        return self._by_power[state]

    def _child(self, dominant: State, other: State, rng: np.random.Generator) -> State:
        lines = self.lines_by_power(dominant)
        more = self.lines_by_power(other)
        kept = lines[: round(_DOMINANT_SHARE * len(lines))]
        wanted = round(_OTHER_SHARE * len(more))
        is_closed = _inherit(self._ends, kept, more, wanted, rng.permutation(len(self._ends)))
        return tuple(np.flatnonzero(~is_closed).tolist())

    def _active_power(self, closed: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Through each of `edges`; zero if the flow does not converge."""
        solver = self._space.solver
        currents = solver.currents(closed, self._loading)
        if currents is None:
            return np.zeros(len(edges))
        starts = self._space.network.edges.ends[edges, 0]
        shift = solver.tree.voltage_scale[solver.tree.slot[starts]]  # which the currents come without
        return (solver.voltages()[starts] * (shift / abs(shift) * currents[0, edges]).conj()).real


def _sections_at_picks(loops: Loops) -> np.ndarray:
    """[pick, 2]: the sections that a pick joins. A section is what no pick parts, and 0 has the sources."""
    junctions = len(loops.junction_start) - 1
    picks = np.arange(len(loops.pick_edge))
    sets = DisjointSets()
    for ends in loops.chain_ends[np.diff(loops.pick_start) == 0].tolist():
        sets.join(*ends)
    section = np.array([sets.find(junction) for junction in range(junctions)])
    section = np.where(section == section[0], 0, section)
    start, end = section[loops.chain_ends[loops.pick_chain]].T
    is_first = picks == loops.pick_start[loops.pick_chain]
    is_last = picks + 1 == loops.pick_start[loops.pick_chain + 1]
    return np.column_stack(
        [np.where(is_first, start, junctions + picks - 1), np.where(is_last, end, junctions + picks)]
    )


@allocating_kernel
def _inherit(
    ends: np.ndarray, kept: np.ndarray, more: np.ndarray, wanted: int, rest: np.ndarray
) -> np.ndarray:
    """By pick, whether it is closed: those `kept`, the first `wanted` of `more` that extend a feeder, and of the
    `rest` whatever closes no loop.
    """
    leader = np.arange(ends.max() + 1)
    is_closed = np.zeros(len(ends), dtype=np.bool_)
    for pick in kept:
        is_closed[pick] = _join(leader, ends[pick, 0], ends[pick, 1])
    before = -1
    while wanted != before:
        before = wanted
        for pick in more:
            is_at_feeder = _find(leader, ends[pick, 0]) == 0 or _find(leader, ends[pick, 1]) == 0
            if wanted and is_at_feeder and _join(leader, ends[pick, 0], ends[pick, 1]):
                is_closed[pick] = True
                wanted = wanted - 1
    for pick in rest:
        is_closed[pick] |= _join(leader, ends[pick, 0], ends[pick, 1])
    return is_closed


@inlined
def _find(leader: np.ndarray, section: int) -> int:
    """The lowest section that is joined to this one."""
    while leader[section] != section:
        leader[section] = leader[leader[section]]
        section = leader[section]
    return section


@inlined
def _join(leader: np.ndarray, one: int, other: int) -> bool:
    """False if the two were joined already."""
    one = _find(leader, one)
    other = _find(leader, other)
    leader[max(one, other)] = min(one, other)
    return one != other
