"""The branch-flow model of one part, as a mixed-integer second-order cone program.

A chain is in one of these *modes*: it feeds its first junction, it is open at one of its picks, or it
feeds its last junction. Each mode has a weight of 0 or 1, and its own copy of the chain's voltages and
flows, scaled by that weight. The copies add up to what the junctions see. With fractional weights this
is the convex hull of the chain's modes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from pyscipopt import quicksum

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.methods.exact.draws import ChainLoad
from pp_reconfig.reconfiguration.methods.exact.program import BranchFlow, ConeProgram, Term, dot
from pp_reconfig.reconfiguration.methods.exact.ranges import Ranges
from pp_reconfig.reconfiguration.methods.exact.skeleton import (
    SOURCES,
    Chain,
    Opening,
    ReducedGrid,
    VoltageHolder,
)

_HULL_TOLERANCE = 3e-6  # what the polytope around one draw gives away, as a share of the incumbent's loss


class Formulation(ConeProgram):
    """Raises TimeoutError if `is_spent` says so while it is being built."""

    def __init__(self, skeleton: ReducedGrid, is_spent: Callable[[], bool]) -> None:
        super().__init__(_HULL_TOLERANCE * min(skeleton.most_loss, 1.0) + 1e-15)
        self._skeleton = skeleton
        self._ranges = Ranges(skeleton)
        self._is_spent = is_spent
        self.unit = skeleton.unit  # of power, in per unit
        self.binaries: list[Term] = []
        self.is_open: dict[int, Term] = {}  # by pick
        self._v = {site: self.variable(*self._ranges.span(site)) for site in skeleton.junctions}
        self._leaving: dict[int, list[BranchFlow]] = defaultdict(list)  # by junction
        self._feeds: list[tuple[int, int, Term]] = []  # from a block, to a block, and the weight

        for chain in skeleton.chains:
            self._choose_mode(chain)
        self._close_rings()
        for holder in skeleton.holders:
            self._hold_voltage(holder)
        self._balance_junctions()
        self._require_tree()
        self._cap_operations()

    def opened(self) -> State:
        """The open picks of the solution that SCIP stands at."""
        return tuple(
            pick for pick, is_open in self.is_open.items() if self.model.getSolVal(None, is_open) > 0.5
        )

    def _choose_mode(self, chain: Chain) -> None:
        """The modes are in order along the chain, and a binary says that the mode lies beyond some place.

        Branching on one then halves the chain, where a binary for each mode would rule out one pick.
        """
        modes = list(self._modes(chain))
        beyond = [self.model.addVar(vtype="B") for _ in modes[1:]]
        self.binaries += beyond
        copies = []  # by mode: what leaves the first junction, and the last
        for mode, (before, after) in zip(modes, pairwise([self.one, *beyond, 0]), strict=False):
            weight = self.named(before - after, low=0)
            if isinstance(mode, Opening):
                self.is_open[mode.pick] = before - after
                copies.append([self.hang(stub, weight) for stub in mode.stubs])
            else:
                copies.append(self._feed(mode, weight)[:: 1 if mode is chain else -1])
        for side, site in enumerate(chain.ends):
            self.model.addCons(quicksum(copy[side].v for copy in copies) == self._v[site])
            self._leaving[site] += [copy[side] for copy in copies]

    def _modes(self, chain: Chain) -> Iterator[Chain | Opening]:
        """Those that the ranges leave possible. A closed chain points to the junction that it feeds."""
        first, last = (self._skeleton.block[site] for site in chain.ends)
        if first not in (SOURCES, last):
            yield chain.reverse
        for pick, stubs in self._skeleton.openings(chain):
            if self._is_spent():
                raise TimeoutError
            one, other = map(self._at_junction, stubs, chain.ends)
            if not (one.is_impossible or other.is_impossible):
                yield Opening(pick, (one, other))
        if last not in (SOURCES, first):
            yield chain

    def _at_junction(self, draw: ChainLoad, site: int) -> ChainLoad:
        return draw.within(*self._ranges.span(site))

    def _feed(self, chain: Chain, weight: Term) -> list[BranchFlow]:
        """A closed chain that feeds its last junction: what leaves the first junction, and the last."""
        (first, last) = chain.ends
        skeleton = self._skeleton
        ranges = self._ranges
        self._feeds.append((skeleton.block[first], skeleton.block[last], weight))
        flow = delivered = BranchFlow(self.variable(0), self.variable(), self.variable())
        for power, (least, most) in zip((delivered.p, delivered.q), ranges.delivered(chain).T, strict=True):
            self.confine(power, least, most, weight)
        for place, (link, near, far) in reversed(list(enumerate(chain.steps))):
            flow = self.carry(link, flow, ranges.most_current(link, near, far), weight)
            if place:
                drawn = self.draw_at(skeleton.draws[near], flow.v, weight)
                flow = BranchFlow(flow.v, flow.p + drawn.p, flow.q + drawn.q)
        self.confine(flow.v, *ranges.span(first), weight)
        self.confine(delivered.v, *ranges.span(last), weight)
        return [flow, delivered.reverse]

    def _close_rings(self) -> None:
        """The links of loops that stay. Angles are left out, but links in parallel share one product:

        V_near · conj(V_far) = ((1 + z · y_far) · v_far + z · conj(S_far)) / gain

        Links from different sources to one site share conj(V_far), as the sources' phasors are given.
        """
        sources = self._skeleton.sources
        products = defaultdict(list)
        for ring in self._skeleton.rings:
            way = max(ring, ring.reverse, key=lambda way: (way.sites[0] in sources, way.sites[0]))
            ((link, near, far),) = way.steps
            arriving = BranchFlow(self._v[far], self.variable(), self.variable())
            leaving = self.carry(link, arriving, self._ranges.most_current(link, near, far), self.one)
            self.model.addCons(leaving.v == self._v[near])
            self._leaving[near].append(leaving)
            self._leaving[far].append(arriving.reverse)
            factors = (
                np.array([1 + link.z * link.y[1], link.z, -1j * link.z]) / link.gain / sources.get(near, 1)
            )
            products[SOURCES if near in sources else near, far].append((factors, arriving))
        for parallel in products.values():
            for (own, flow), (others, other) in pairwise(parallel):
                factors = np.concatenate([own, -others]) / max(abs(own[1]), abs(others[1]), 1e-4)
                for part in (factors.real, factors.imag):
                    self.model.addCons(dot(part, [*flow, *other]) == 0)

    def _hold_voltage(self, holder: VoltageHolder) -> None:
        """A generator holds its voltage, or else it is pinned to one end of its reactive range."""
        (least, most) = holder.q_range
        site = holder.site
        q = self.variable(least, most)
        pinned = []
        for end, sign in ((least, 1), (most, -1)):
            if np.isfinite(end):
                pinned.append(self.model.addVar(vtype="B"))
                self.confine(sign * (q - end), -np.inf, most - least, 1 - pinned[-1])
        low, high = self._ranges.span(site)
        self.confine(self._v[site] - holder.v, low - holder.v, high - holder.v, quicksum(pinned))
        self._leaving[site].append(BranchFlow(self._v[site], 0, -q))

    def _balance_junctions(self) -> None:
        for site in self._skeleton.junctions:
            own = self.draw_at(self._at_junction(self._skeleton.draws[site], site), self._v[site], self.one)
            if site not in self._skeleton.sources:
                self.model.addCons(quicksum(flow.p for flow in [own, *self._leaving[site]]) == 0)
                self.model.addCons(quicksum(flow.q for flow in [own, *self._leaving[site]]) == 0)

    def _require_tree(self) -> None:
        """One chain feeds each block. A token for each, from the sources, rules out an island that feeds itself."""
        blocks = set(self._skeleton.block.values()) - {SOURCES}
        feeding = defaultdict(list)
        tokens = defaultdict(list)
        for start, end, weight in self._feeds:
            sent = self.variable(0)
            self.confine(sent, -np.inf, len(blocks), weight)
            feeding[end].append(weight)
            tokens[end].append(sent)
            tokens[start].append(-sent)
        for block in sorted(blocks):
            self.model.addCons(quicksum(feeding[block]) == 1)
            self.model.addCons(quicksum(tokens[block]) == 1)

    def _cap_operations(self) -> None:
        space = self._skeleton.space
        if space.max_operations is not None:
            operations = dot(space.loops.pick_operations[list(self.is_open)], self.is_open.values())
            self.model.addCons(operations <= space.spare(()))
