"""The few steps of a demand that stand for all, and those at which its limits bind.

The loss is nearly a quadratic form in the loads, and a few singular vectors span the loads. So steps
whose weights reproduce the first and second moments of those few components price a state almost
as all steps do. Non-negative least squares finds such steps, and no more than there are moments.
"""

from functools import cached_property

import numpy as np

from pp_reconfig.flow.sweep.figures import LOSS, MARGIN, MAX_LOADING, MAX_VM, MIN_VM
from pp_reconfig.model.network import Injections
from pp_reconfig.model.timeline import Timeline

# More steps rank states more truly, and each makes the search dearer.
ALL_STEPS_UP_TO = 12
# Of the demand's shapes. More follow it more closely, and take more steps to stand for it.
_MOST_COMPONENTS = 4
_VARIANCE_KEPT = 0.999
_ITERATIONS = 4
_SAMPLE = 600  # steps, from which the singular vectors and the representatives are taken


class Representatives:
    """Chooses weighted steps that stand for all of a demand."""

    def __init__(self, timeline: Timeline, sound: np.ndarray) -> None:
        """`sound` are the steps that a search keeps to."""
        self.timeline = timeline
        self.sound = sound

    def of(self, steps: np.ndarray) -> dict[int, float]:
        """A few of `steps`, with weights that stand for those of all of them."""
        weight = self.timeline.weight
        if len(steps) <= ALL_STEPS_UP_TO:
            return {int(step): weight[step] for step in steps}
        chosen: dict[int, float] = {}
        for sign in (1, -1):  # a price may be negative
            if len(part := steps[weight[steps] * sign > 0]):
                chosen |= {step: share * weight[part].sum() for step, share in self._quadrature(part).items()}
        return chosen

    def _quadrature(self, steps: np.ndarray) -> dict[int, float]:
        from scipy.optimize import nnls

        components = self._components[steps]
        first, second = np.triu_indices(components.shape[1])
        products = components[:, first] * components[:, second]
        moments = np.column_stack([np.ones(len(steps)), components, products, 0.1 * components[:, :1] ** 3])
        share = self.timeline.weight[steps] / self.timeline.weight[steps].sum()
        extremes = np.concatenate([components.argmin(axis=0), components.argmax(axis=0)])
        candidates = np.union1d(_spread(len(steps)), extremes)
        shares = nnls(moments[candidates].T, (share * moments.T).sum(axis=1), maxiter=100 * len(candidates))[
            0
        ]
        return {int(steps[row]): part for row, part in zip(candidates, shares, strict=True) if part > 1e-9}

    @cached_property
    def _components(self) -> np.ndarray:
        """[step, component]: the injections along their leading singular vectors, the first of unit spread."""
        sample = _injections(self.timeline.loading(self.sound[_spread(len(self.sound))]))
        varying = np.flatnonzero(np.ptp(sample, axis=0))
        if not len(varying):
            return np.zeros((len(self.timeline), 1))
        mean = sample[:, varying].mean(axis=0)
        basis = _leading_directions(sample[:, varying] - mean)
        return np.concatenate(
            [
                _product(_injections(loading)[:, varying] - mean, basis)
                for _, loading in self.timeline.chunks()
            ]
        )


def _leading_directions(centred: np.ndarray) -> np.ndarray:
    """[component, column], by subspace iteration. Along the first, the rows have unit spread."""
    rows = np.ascontiguousarray(centred)
    columns = np.ascontiguousarray(centred.T)
    basis = np.random.default_rng(0).normal(size=(min(2 * _MOST_COMPONENTS, *rows.shape), len(columns)))
    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(_product(columns, _product(rows, basis).T))[0].T
    along = _product(rows, basis).T
    variance, turn = (part[..., ::-1] for part in np.linalg.eigh(_product(along, along)))
    kept = min(np.searchsorted(np.cumsum(variance), _VARIANCE_KEPT * (rows**2).sum()) + 1, _MOST_COMPONENTS)
    return turn[:, :kept].T @ basis / np.sqrt(max(variance[0], 1e-24) / len(rows))


def _product(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of each row with each other row. BLAS would wake its threads, which then spin on the cores of the search."""
    return np.einsum("ik,jk->ij", np.ascontiguousarray(rows), np.ascontiguousarray(others))


def critical_steps(figures: np.ndarray) -> list[int]:
    """The steps that come nearest to a limit or pass it most, and those of the extreme voltages and loading."""
    if np.isnan(figures[:, LOSS]).all():
        return []
    scores = (-figures[:, MARGIN], -figures[:, MIN_VM], figures[:, MAX_LOADING], figures[:, MAX_VM])
    return list(
        dict.fromkeys(int(np.nanargmax(score)) for score in scores if np.nanmax(score) > np.nanmin(score))
    ) or [int(np.nanargmax(figures[:, LOSS]))]


def _injections(loading: Injections) -> np.ndarray:
    return np.column_stack([loading.load.view(float), loading.generation.view(float), loading.setpoint])


def _spread(count: int) -> np.ndarray:
    """Up to `_SAMPLE` positions. The golden ratio keeps them from falling on one hour of the day."""
    if count <= _SAMPLE:
        return np.arange(count)
    return np.unique((np.arange(_SAMPLE) * (5**0.5 - 1) / 2 % 1 * count).astype(int))
