"""Draws and links as variables and constraints of a SCIP model.

Everything comes in perspective form: it is scaled by a `weight` from 0 to 1, and vanishes with it.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from pp_reconfig.reconfiguration.methods.exact.draws import LOSS, ChainLoad, P, Q
from pp_reconfig.reconfiguration.methods.exact.links import Link

Term = Any  # a number, a variable or a linear expression

_HUGE = 1e5  # a larger factor would cost more in accuracy than its constraint brings


class BranchFlow(NamedTuple):
    """The squared voltage at a point, and the power that passes it."""

    v: Term
    p: Term
    q: Term

    @property
    def reverse(self) -> "BranchFlow":
        return BranchFlow(self.v, -self.p, -self.q)


class Cone(NamedTuple):
    """p² + q² ≤ ℓ · v, on a link of impedance z."""

    terms: tuple[Term, Term, Term, Term]  # the variables ℓ, v, p and q
    z: complex


class ConeProgram:
    """`tolerance` is the loss that the polytope around one draw may give away."""

    def __init__(self, tolerance: float) -> None:
        self.model = Model()
        self._tolerance = tolerance
        self.cones: list[Cone] = []
        self.losses: list[Term] = []
        self.one = self.variable(1, 1)

    def variable(self, low: float = -np.inf, high: float = np.inf) -> Term:
        return self.model.addVar(lb=low if low > -np.inf else None, ub=high if high < np.inf else None)

    def named(self, term: Term, low: float = -np.inf) -> Term:
        """A variable that equals `term`, which keeps the rows that use it short."""
        variable = self.variable(low)
        self.model.addCons(variable == term)
        return variable

    def confine(self, term: Term, low: float, high: float, weight: Term, *, seldom: bool = False) -> None:
        """low · weight ≤ term ≤ high · weight. What `seldom` binds stays out of the LP until it is broken."""
        for bound, sign in ((float(low), -1), (float(high), 1)):
            if abs(bound) < _HUGE:
                self.model.addCons(sign * (term - bound * weight) <= 0, initial=not seldom, removable=seldom)

    def hang(self, draw: ChainLoad, weight: Term) -> BranchFlow:
        """A point of the polytope around a draw."""
        v, values = draw.corners(self._tolerance)
        shares = [self.variable(0, 1) for _ in v]
        self.model.addCons(quicksum(shares) == weight)
        self.losses.append(dot(values[:, LOSS], shares))
        return BranchFlow(dot(v, shares), dot(values[:, P], shares), dot(values[:, Q], shares))

    def draw_at(self, draw: ChainLoad, v: Term, weight: Term) -> BranchFlow:
        """The same at a voltage that is there already. A straight line needs no polytope."""
        if not draw.is_affine or draw.is_point:
            drawn = self.hang(draw, weight)
            self.model.addCons(drawn.v == v)
            return drawn
        at_low, at_high = draw(np.array([draw.low, draw.high]))
        slope = (at_high - at_low) / (draw.high - draw.low)
        p, q, loss = (dot(line, [weight, v]) for line in zip(at_low - slope * draw.low, slope, strict=True))
        self.losses.append(loss)
        self.confine(v, draw.low, draw.high, weight, seldom=True)
        return BranchFlow(v, p, q)

    def carry(self, link: Link, far: BranchFlow, most_current: float, weight: Term) -> BranchFlow:
        """The equations of a `Link`, with ℓ · v = |S|² relaxed to a cone. Returns the flow at the near end."""
        if link.is_ideal:
            return far
        r = link.z.real
        x = link.z.imag
        (y_near, y_far) = link.y
        p = self.named(far.p + y_far.real * far.v)
        q = self.named(far.q - y_far.imag * far.v)
        current = self.variable(0)
        self.cones.append(Cone((current, far.v, p, q), link.z))
        v = self.named((far.v + 2 * (r * p + x * q) + abs(link.z) ** 2 * current) / link.ratio, low=0)
        near = BranchFlow(v, p + r * current + y_near.real * v, q + x * current - y_near.imag * v)
        if link.counted:
            self.losses.append(r * current + y_near.real * v + y_far.real * far.v)
        self.confine(current, -np.inf, most_current, weight, seldom=True)
        self._limit(link, 0, near, link.ratio * current, weight)
        self._limit(link, 1, far.reverse, current, weight)
        return near

    def _limit(self, link: Link, side: int, entering: BranchFlow, current: Term, weight: Term) -> None:
        """The rating at one end. With the shunt y there, |I|² = ℓ + 2 Re(y · S) − |y|² v is linear."""
        y = link.y[side]
        most = link.most[side]
        (v, p, q) = entering
        if not link.by_power:
            squared = current + 2 * (y.real * p - y.imag * q) - abs(y) ** 2 * v
            self.confine(squared, -np.inf, most, weight, seldom=True)
        elif most < _HUGE:
            self.cones.append(Cone((self.named(most * weight), weight, self.named(p), self.named(q)), link.z))


def dot(factors: Iterable, terms: Iterable[Term]) -> Term:
    pairs = zip(factors, terms, strict=True)
    return quicksum(float(factor) * term for factor, term in pairs if factor)
