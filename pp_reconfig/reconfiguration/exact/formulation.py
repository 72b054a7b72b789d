"""The branch-flow model of one part, as a mixed-integer second-order cone program.

A chain is in one of these *modes*: it feeds its first junction, it is open at one of its picks, or it
feeds its last junction. Each mode has a weight of 0 or 1, and its own copy of the chain's voltages and
flows, scaled by that weight. The copies add up to what the junctions see. With fractional weights this
is the convex hull of the chain's modes, and every cone is in perspective form.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.exact.draws import LOSS, Draw, P, Q
from pp_reconfig.reconfiguration.exact.links import Link
from pp_reconfig.reconfiguration.exact.ranges import Ranges
from pp_reconfig.reconfiguration.exact.skeleton import Chain, Holder, Opening, Skeleton

Term = Any  # a number, a variable or a linear expression

_HULL_TOLERANCE = 1e-6  # what the polytope around one draw gives away, as a share of the incumbent's loss
_HUGE = 1e5  # a larger factor would cost more in accuracy than its constraint brings


class Flow(NamedTuple):
    """The squared voltage at a point, and the power that passes it."""

    v: Term
    p: Term
    q: Term


class Cone(NamedTuple):
    """p² + q² ≤ current · v"""

    terms: tuple[Term, Term, Term, Term]  # the variables for current, v, p and q
    z: complex


class Formulation:
    def __init__(self, skeleton: Skeleton, is_spent: Callable[[], bool]) -> None:
        self.model, self._skeleton, self._ranges = Model(), skeleton, Ranges(skeleton)
        self.unit = skeleton.unit  # of power, in per unit
        self.binaries: list[Term] = []
        self.cones: list[Cone] = []
        self.is_open: dict[int, Term] = {}  # by pick
        self._tolerance = _HULL_TOLERANCE * min(skeleton.most_loss, 1.0) + 1e-15
        self._losses: list[Term] = []
        self._leaving: dict[int, list[Flow]] = defaultdict(list)  # by junction
        self._feeds: list[tuple[int, int, Term]] = []  # from a block, to a block, and the weight
        self._v = {
            site: self._variable(self._ranges.low[site], self._ranges.high[site])
            for site in skeleton.junctions
        }

        for chain in skeleton.chains:
            if is_spent():
                raise TimeoutError
            self._choose_mode(chain)
        self._close_rings()
        for holder in skeleton.holders:
            self._hold_voltage(holder)
        self._balance_junctions()
        self._require_tree()
        self._cap_operations()
        self.loss = quicksum(self._losses)

    def opened(self) -> State:
        """The open picks of the solution that SCIP stands at."""
        return tuple(
            pick for pick, weight in self.is_open.items() if self.model.getSolVal(None, weight) > 0.5
        )

    def _choose_mode(self, chain: Chain) -> None:
        """The modes are in order along the chain, and a binary says that the mode lies beyond some place.

        Branching on one then halves the chain, where a binary for each mode would rule out one pick.
        """
        first, last = chain.sites[0], chain.sites[-1]
        openings = [
            opening for opening in map(self._narrowed(chain), self._skeleton.openings(chain)) if opening
        ]
        modes = [
            *[chain.reverse] * self._can_feed(chain.reverse),
            *openings,
            *[chain] * self._can_feed(chain),
        ]
        beyond = [self.model.addVar(vtype="B") for _ in modes[1:]]
        self.binaries += beyond
        one = self._variable(1, 1)
        copies = []
        for mode, (before, after) in zip(modes, pairwise([one, *beyond, 0]), strict=False):
            weight = self._variable(0, 1, before - after)
            if isinstance(mode, Opening):
                self.is_open[mode.pick] = before - after
                copies.append([self._hang(stub, weight) for stub in mode.stubs])
            else:
                copies.append(self._feed(mode, weight)[:: 1 if mode is chain else -1])
        for side, site in enumerate((first, last)):
            self.model.addCons(quicksum(copy[side].v for copy in copies) == self._v[site])
            self._leaving[site] += [copy[side] for copy in copies]

    def _narrowed(self, chain: Chain) -> Callable[[Opening], Opening | None]:
        def narrow(opening: Opening) -> Opening | None:
            first, last = map(self._at_junction, opening.stubs, (chain.sites[0], chain.sites[-1]))
            return None if first.is_impossible or last.is_impossible else Opening(opening.pick, (first, last))

        return narrow

    def _at_junction(self, draw: Draw, site: int) -> Draw:
        return draw.within(self._ranges.low[site], self._ranges.high[site])

    def _can_feed(self, chain: Chain) -> bool:
        block = self._skeleton.block
        return block[chain.sites[-1]] not in (-1, block[chain.sites[0]])

    def _hang(self, draw: Draw, weight: Term) -> Flow:
        """A point of the polytope around a draw, times `weight`."""
        v, values = draw.corners(self._tolerance)
        shares = [self._variable(0, 1) for _ in v]
        self.model.addCons(quicksum(shares) == weight)
        v_copy, p, q, loss = (_dot(column, shares) for column in (v, *values.T))
        self._losses.append(loss)
        return Flow(v_copy, p, q)

    def _draw(self, draw: Draw, v: Term, weight: Term) -> Flow:
        """The same at a voltage that is there already."""
        if not draw.is_affine or draw.high - draw.low < 1e-9:
            drawn = self._hang(draw, weight)
            self.model.addCons(drawn.v == v)
            return drawn
        at_low, at_high = draw(np.array([draw.low, draw.high]))
        slope = (at_high - at_low) / (draw.high - draw.low)
        p, q, loss = (
            _dot([at_low[of] - slope[of] * draw.low, slope[of]], [weight, v]) for of in (P, Q, LOSS)
        )
        self._losses.append(loss)
        self._confine(v, draw.low, draw.high, weight, seldom=True)
        return Flow(v, p, q)

    def _feed(self, chain: Chain, weight: Term) -> list[Flow]:
        """A closed chain that feeds its last junction: what leaves the first junction, and the last."""
        first, last, ranges = chain.sites[0], chain.sites[-1], self._ranges
        self._feeds.append((self._skeleton.block[first], self._skeleton.block[last], weight))
        flow = delivered = Flow(self._variable(0), self._variable(), self._variable())
        for power, span in zip(delivered[1:], ranges.delivered(chain).T, strict=True):
            self._confine(power, *span, weight)
        for place in reversed(range(len(chain.links))):
            flow = self._carry(chain.links[place], chain.sites[place : place + 2], flow, weight)
            if place:
                drawn = self._draw(self._skeleton.draws[chain.sites[place]], flow.v, weight)
                flow = Flow(flow.v, flow.p + drawn.p, flow.q + drawn.q)
        for site, v in ((first, flow.v), (last, delivered.v)):
            self._confine(v, ranges.low[site], ranges.high[site], weight)
        return [flow, Flow(delivered.v, -delivered.p, -delivered.q)]

    def _carry(self, link: Link, sites: list[int], far: Flow, weight: Term) -> Flow:
        """The equations of `links`, with ℓ · v = |S|² relaxed to a cone. Returns the flow at the near end."""
        if link.is_ideal:
            return far
        r, x, (y_near, y_far) = link.z.real, link.z.imag, link.y
        p = self._variable(equal_to=far.p + y_far.real * far.v)
        q = self._variable(equal_to=far.q - y_far.imag * far.v)
        current = self._variable(0)
        self.cones.append(Cone((current, far.v, p, q), link.z))
        self._confine(current, -np.inf, self._ranges.most_current(link, *sites), weight, seldom=True)
        v = self._variable(
            0, equal_to=(far.v + 2 * (r * p + x * q) + abs(link.z) ** 2 * current) / link.ratio
        )
        near = Flow(v, p + r * current + y_near.real * v, q + x * current - y_near.imag * v)
        if link.counted:
            self._losses.append(r * current + y_near.real * v + y_far.real * far.v)
        self._limit(link, 0, near, link.ratio * current, weight)
        self._limit(link, 1, Flow(far.v, -far.p, -far.q), current, weight)
        return near

    def _limit(self, link: Link, side: int, entering: Flow, current: Term, weight: Term) -> None:
        """The rating at one end. With the shunt y there, |I|² = ℓ + 2 Re(y · S) − |y|² v is linear."""
        y, most, (v, p, q) = link.y[side], link.most[side], entering
        if most > _HUGE:
            return
        if link.by_power:
            self.cones.append(
                Cone(
                    (
                        self._variable(equal_to=most * weight),
                        weight,
                        self._variable(equal_to=p),
                        self._variable(equal_to=q),
                    ),
                    link.z,
                )
            )
        else:
            squared = current + 2 * (y.real * p - y.imag * q) - abs(y) ** 2 * v
            self._confine(squared, -np.inf, most, weight, seldom=True)

    def _close_rings(self) -> None:
        """The links of loops that stay. Angles are left out, but links in parallel share V_near · conj(V_far)."""
        sources, products = self._skeleton.sources, defaultdict(list)
        for ring in self._skeleton.rings:
            ring = max(ring, ring.reverse, key=lambda way: (way.sites[0] in sources, way.sites[0]))
            (near, far), (link,) = ring.sites, ring.links
            arriving = Flow(self._v[far], self._variable(), self._variable())
            leaving = self._carry(link, ring.sites, arriving, self._variable(1, 1))
            self.model.addCons(leaving.v == self._v[near])
            self._leaving[near].append(leaving)
            self._leaving[far].append(Flow(arriving.v, -arriving.p, -arriving.q))
            # gain · V_near · conj(V_far) = (1 + z · y_far) · v_far + z · conj(S_far)
            factors = (
                np.array([1 + link.z * link.y[1], link.z, -1j * link.z]) / link.gain / sources.get(near, 1)
            )
            products[-1 if near in sources else near, far].append((factors, arriving))
        for parallel in products.values():
            for (factors, flow), (other_factors, other) in pairwise(parallel):
                for part in (np.real, np.imag):
                    scale = 1 / abs(factors[1] or 1)
                    self.model.addCons(
                        _dot(scale * part(factors), flow) == _dot(scale * part(other_factors), other)
                    )

    def _hold_voltage(self, holder: Holder) -> None:
        """A generator holds its voltage, or else it is at one end of its reactive range."""
        (least, most), site = holder.q_range, holder.site
        q, pinned = self._variable(least, most), []
        for end, sign in ((least, 1), (most, -1)):
            if np.isfinite(end):
                pinned.append(self.model.addVar(vtype="B"))
                if most - least < _HUGE:
                    self.model.addCons(sign * (q - end) <= (most - least) * (1 - pinned[-1]))
        span = self._ranges.low[site] - holder.v, self._ranges.high[site] - holder.v
        self._confine(self._v[site] - holder.v, *span, quicksum(pinned))
        self._leaving[site].append(Flow(self._v[site], 0, -q))

    def _balance_junctions(self) -> None:
        for site in self._skeleton.junctions:
            own = self._draw(
                self._at_junction(self._skeleton.draws[site], site), self._v[site], self._variable(1, 1)
            )
            if site not in self._skeleton.sources:
                self.model.addCons(quicksum(flow.p for flow in [own, *self._leaving[site]]) == 0)
                self.model.addCons(quicksum(flow.q for flow in [own, *self._leaving[site]]) == 0)

    def _require_tree(self) -> None:
        """Each block is fed by one chain. A token sent to each from the sources rules out an island that feeds itself."""
        blocks = set(self._skeleton.block.values()) - {-1}
        feeding, tokens = defaultdict(list), defaultdict(list)
        for start, end, weight in self._feeds:
            sent = self._variable(0)
            self.model.addCons(sent <= len(blocks) * weight)
            feeding[end].append(weight)
            tokens[end].append(sent)
            tokens[start].append(-sent)
        for block in sorted(blocks):
            self.model.addCons(quicksum(feeding[block]) == 1)
            self.model.addCons(quicksum(tokens[block]) == 1)

    def _cap_operations(self) -> None:
        space = self._skeleton.space
        if space.max_operations is not None:
            operations = _dot(space.loops.pick_operations[list(self.is_open)], list(self.is_open.values()))
            self.model.addCons(operations <= space.spare(()))

    def _variable(self, low: float = -np.inf, high: float = np.inf, equal_to: Term = None) -> Term:
        variable = self.model.addVar(lb=low if low > -np.inf else None, ub=high if high < np.inf else None)
        if equal_to is not None:
            self.model.addCons(variable == equal_to)
        return variable

    def _confine(self, term: Term, low: float, high: float, weight: Term, *, seldom: bool = False) -> None:
        """low · weight ≤ term ≤ high · weight. What `seldom` binds stays out of the LP until it is broken."""
        for bound, sign in ((float(low), -1), (float(high), 1)):
            if abs(bound) < _HUGE:
                self.model.addCons(sign * (term - bound * weight) <= 0, initial=not seldom, removable=seldom)


def _dot(factors: Any, terms: Any) -> Term:
    return quicksum(
        float(factor) * term for factor, term in zip(factors, terms, strict=True) if abs(factor) > 1e-13
    )
