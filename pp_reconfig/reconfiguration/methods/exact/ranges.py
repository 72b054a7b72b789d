"""How large flows and voltages can be in a state that meets the limits and loses less than the incumbent.

Narrow ranges are what makes the relaxation tight: a chain that is half closed can borrow voltage only
within them.
"""

import numpy as np

from pp_reconfig.reconfiguration.methods.exact.draws import P, Q
from pp_reconfig.reconfiguration.methods.exact.links import Link
from pp_reconfig.reconfiguration.methods.exact.skeleton import Chain, ReducedGrid


class NoStateError(Exception):
    """No voltage is left at some site, so no state meets the limits."""


class Ranges:
    """The bounds on the variables of one part."""

    def __init__(self, skeleton: ReducedGrid) -> None:
        self._skeleton = skeleton
        self._draws = skeleton.draws
        if any(draw.is_impossible for draw in self._draws.values()):
            raise NoStateError
        self._given, self._taken = self._totals()
        self._low = {site: self._draws[site].low for site in skeleton.junctions}
        self._high = {site: self._draws[site].high for site in skeleton.junctions}
        self._lower_ceilings()
        if any(self._high[site] < self._low[site] for site in skeleton.junctions):
            raise NoStateError

    def span(self, junction: int) -> tuple[float, float]:
        """Of the squared voltage."""
        return self._low[junction], self._high[junction]

    def most_current(self, link: Link, near: int, far: int) -> float:
        """The largest ℓ: by the voltage across the link, by its limit, and by the incumbent's loss."""
        if link.is_ideal:
            return 0.0
        v_near = self._draws[near].high
        v_far = self._draws[far].high
        across = (np.sqrt(link.ratio * v_near) + np.sqrt(v_far)) / abs(link.z)
        allowed = np.sqrt(link.most[1] / (self._draws[far].low if link.by_power else 1))
        by_loss = self._skeleton.most_loss / link.z.real if link.counted and link.z.real > 0 else np.inf
        return float(min(across**2, (allowed + abs(link.y[1]) * np.sqrt(v_far)) ** 2, by_loss))

    def delivered(self, chain: Chain) -> np.ndarray:
        """[least or most, P or Q] that a closed chain brings to its last site, which it feeds."""
        own = np.maximum(self._draws[chain.sites[-1]].extremes[0, [P, Q]], 0)
        return np.array([own - self._given, self._taken])

    def _totals(self) -> tuple[np.ndarray, np.ndarray]:
        """The most P and Q that all of the part can give, and can take."""
        skeleton = self._skeleton
        spans = [
            draw.extremes[:, [P, Q]] for site, draw in self._draws.items() if site not in skeleton.sources
        ]
        spans += [np.array([[0, -holder.q_range[1]], [0, -holder.q_range[0]]]) for holder in skeleton.holders]
        for chain in skeleton.chains + skeleton.rings:
            for link, near, far in chain.steps:
                shunts = [
                    y.conjugate() * self._draws[site].high
                    for y, site in zip(link.y, (near, far), strict=True)
                ]
                series = link.z * self.most_current(link, near, far)
                series -= link.counted * series.real * np.isfinite(skeleton.most_loss)  # counted once, below
                spans += [np.array([[power.real, power.imag]] * 2) for power in (*shunts, series)]
        least, most = np.array(spans).transpose(1, 0, 2)
        lost = skeleton.most_loss if np.isfinite(skeleton.most_loss) else 0
        return np.maximum(-least, 0).sum(axis=0), np.maximum(most, 0).sum(axis=0) + np.array([lost, 0])

    def _lower_ceilings(self) -> None:
        """No junction is higher than the best path from a source leaves it, at the least flow on that path."""
        skeleton = self._skeleton
        ways = [(way, *self._least_drop(way)) for chain in skeleton.chains for way in (chain, chain.reverse)]
        fixed = {*skeleton.sources, *(site for ring in skeleton.rings for site in ring.sites)}
        reach = {site: self._high[site] if site in fixed else 0.0 for site in skeleton.junctions}
        for _ in skeleton.junctions:  # Bellman-Ford, for paths of up to that many chains
            before = reach.copy()
            for way, ratio, drop in ways:
                first, last = way.ends
                if before[first] > 0 and first != last:
                    reach[last] = max(reach[last], min(self._high[last], ratio * before[first] - drop))
            if reach == before:
                break
        self._high = reach

    def _least_drop(self, chain: Chain) -> tuple[float, float]:
        """(a, b) such that v_last ≤ a · v_first − b while the chain feeds its last site."""
        least = self.delivered(chain)[0]
        ratio = 1.0
        drop = 0.0
        for link, near, _ in reversed(chain.steps):
            if link.z.imag < 0 or not np.isfinite(least).all():
                return 1.0, -np.inf
            drop += 2 * ratio * (link.z.real * least[P] + link.z.imag * least[Q])
            ratio *= link.ratio
            least = least + np.maximum(self._draws[near].extremes[0, [P, Q]], 0)
        return ratio, drop
