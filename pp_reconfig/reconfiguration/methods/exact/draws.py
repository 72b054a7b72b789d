"""What a tree without a decision draws, as a function of the squared voltage v at its top.

A lateral is such a tree, and so is the stub on either side of an open switch. However large it is, it
comes down to one smooth curve v → (P, Q, loss), over the voltages at which it meets its limits. The
curve is kept as a Chebyshev series, and enters the program as the corners of a polytope around it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_reconfig.reconfiguration.methods.exact.links import Link

P, Q, LOSS = range(3)

# Of the polynomial. More fit the draw more closely, and each takes a flow of the tree.
_TERMS = 24
_NODES = (1 - np.cos(np.linspace(0, np.pi, _TERMS))) / 2  # on [0, 1]
_SCAN = np.linspace(0, 1, 129)
_NARROWEST = 1e-4  # the span of v that a series is fitted on
_ACCURACY = 1e-7  # of a series, as a share of what is drawn
# More give a tighter bound, and a larger programme.
_MOST_CORNERS = 24


class CollapseError(Exception):
    """The limits let the tree beyond an edge come so near to voltage collapse that no series fits it."""

    def __init__(self, edge: int) -> None:
        self.edge = edge


@dataclass(frozen=True)
class ChainLoad:
    """The power that such a tree draws, and the bounds on it."""

    series: np.ndarray  # [term, quantity]
    span: tuple[float, float]  # that the series was fitted on
    low: float  # the limits hold for no v outside of these two
    high: float

    @classmethod
    def through(cls, v: np.ndarray, values: np.ndarray) -> "ChainLoad":
        """The curve through [sample, quantity] `values` at rising v."""
        span = float(v[0]), float(v[-1])
        series = np.linalg.solve(_basis(v, span), values)
        series[abs(series) < 1e-14 * abs(series).max()] = (
            0  # rounding noise, which would grow beyond the span
        )
        return cls(series, span, *span)

    def __call__(self, v: np.ndarray) -> np.ndarray:
        return _basis(v, self.span) @ self.series

    def __add__(self, other: "ChainLoad") -> "ChainLoad":
        both = self.within(other.low, other.high)
        if both.is_impossible or not other.series.any():
            return both
        if not self.series.any():
            return other.within(self.low, self.high)
        v = samples(both.low, both.high)
        return ChainLoad.through(v, self(v) + other(v)).within(both.low, both.high)

    @property
    def is_impossible(self) -> bool:
        return self.low > self.high

    @property
    def is_point(self) -> bool:
        return self.high - self.low < 1e-9

    @cached_property
    def is_affine(self) -> bool:
        return bool(abs(self.series[2:]).sum() <= 1e-12 * abs(self.series).sum())

    @cached_property
    def extremes(self) -> np.ndarray:
        """[2, quantity]: no more than the least value, and no less than the most."""
        values = self(self.low + _SCAN * (self.high - self.low))
        between = abs(np.diff(values, 2, axis=0)).max(axis=0)
        return np.array([values.min(axis=0) - between, values.max(axis=0) + between])

    def within(self, low: float, high: float) -> "ChainLoad":
        return replace(self, low=max(self.low, low), high=min(self.high, high))

    def behind(self, link: Link, most_loss: float) -> "ChainLoad":
        """What is drawn at the near end of `link`, with this at its far end."""
        if self.is_impossible or link.is_ideal:
            return self
        v = self.low + _SCAN * (self.high - self.low)
        _, values, squared_flows = _carry(link, v, self(v))
        low, high = _where_within(v, [*squared_flows, values[:, LOSS]], [*link.most, most_loss])
        if low > high:
            return self.within(low, high)
        v = samples(low, high)
        v_near, values, _ = _carry(link, v, self(v))
        if (np.diff(v_near) <= 0).any():
            raise CollapseError(link.edge)
        near = ChainLoad.through(v_near, values)
        if abs(near.series[-2:]).max() > _ACCURACY * abs(near.series).max():
            raise CollapseError(link.edge)
        return near

    def corners(self, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """Points (v, [P, Q, loss]) whose convex hull holds the curve, with about `tolerance` of loss to spare.

        They are the control points of a cubic spline along it, which a spline never leaves the hull of.
        """
        from scipy.interpolate import make_interp_spline

        if self.is_affine or self.is_point:
            v = np.unique([self.low, self.high])
            return v, self(v)
        ends = self(np.linspace(self.low, self.high, 3))
        sag = abs(ends[0] - 2 * ends[1] + ends[2]) / 2 @ [0.05, 0.05, 1]  # more power costs loss upstream
        count = int(np.clip(np.sqrt(sag / tolerance) + 2, 4, _MOST_CORNERS))
        v = np.linspace(self.low, self.high, count)
        points = make_interp_spline(v, np.column_stack([v, self(v)]), k=3).c
        return points[:, 0], points[:, 1:]


def samples(low: float, high: float) -> np.ndarray:
    """The values of v to fit a series on."""
    return low + _NODES * max(high - low, _NARROWEST)


def _basis(v: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    x = (2 * v - span[0] - span[1]) / (span[1] - span[0])
    if abs(x).max() > 1 + 1e-9:  # a narrow span was widened
        return np.polynomial.chebyshev.chebvander(x, _TERMS - 1)
    return np.cos(np.outer(np.arccos(x.clip(-1, 1)), np.arange(_TERMS)))


def _carry(link: Link, v: np.ndarray, drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The equations of a link, from its far end: v and what is drawn at the near end, and both ends' flows."""
    far = drawn[:, P] + 1j * drawn[:, Q]
    series = far + link.y[1].conjugate() * v
    current = abs(series) ** 2 / v
    v_near = (v + 2 * (link.z.conjugate() * series).real + abs(link.z) ** 2 * current) / link.ratio
    near = series + link.z * current + link.y[0].conjugate() * v_near
    loss = drawn[:, LOSS] + link.counted * (near - far).real
    flows = [abs(power) ** 2 / (1 if link.by_power else at) for power, at in ((near, v_near), (far, v))]
    return v_near, np.column_stack([near.real, near.imag, loss]), flows


def _where_within(v: np.ndarray, quantities: list[np.ndarray], limits: list[float]) -> tuple[float, float]:
    """The span of v outside which some quantity passes its limit, rounded outwards."""
    low = v[0]
    high = v[-1]
    for values, limit in zip(quantities, limits, strict=True):
        if values.max() > limit:
            within = np.flatnonzero(values - abs(np.diff(values, 2)).max() <= limit)
            if not len(within):
                return np.inf, -np.inf
            low = max(low, v[max(within[0] - 1, 0)])
            high = min(high, v[min(within[-1] + 1, len(v) - 1)])
    return float(low), float(high)
