"""One setting held to the limits at any number of steps: the figures of each step, and the worst of each limit."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pp_reconfig.flow.sweep.figures import FIGURES, LOSS, MARGIN, MAX_LOADING, MAX_VM, MIN_VM, VIOLATION
from pp_reconfig.model.bus_branch import BusDemand
from pp_reconfig.reactive.search.evaluation import Evaluator
from pp_reconfig.reactive.search.scoring import LOADING_SLACK, REACTIVE_SLACK, VOLTAGE_SLACK, StepFlows


@dataclass(frozen=True, kw_only=True)
class Survey:
    """The arrays by limit are laid out as `scoring` says."""

    figures: np.ndarray  # (step, figure), with the sweep's columns; NaN without a flow
    excess: np.ndarray  # by limit: the most that a step passes it by, or 0
    worst_step: np.ndarray  # by limit: that step
    saturated: np.ndarray  # (step, plant): it stands at an enforced Q limit

    @property
    def is_solved(self) -> np.ndarray:
        return ~np.isnan(self.figures[:, LOSS])

    def worst_steps(self, limits: np.ndarray | bool = True) -> list[int]:
        """The steps at which these limits are broken most, that of the largest excess first."""
        is_broken = (self.excess > 0) & limits
        order = np.argsort(-self.excess[is_broken], kind="stable")
        return list(dict.fromkeys(self.worst_step[is_broken][order].tolist()))


def survey(
    evaluator: Evaluator,
    positions: np.ndarray | None,
    demands: Iterable[BusDemand],
    shown: np.ndarray | slice = slice(None),
) -> Survey:
    """`demands` has the steps, some at a time. The extreme voltages are those of the `shown` buses."""
    excess = np.zeros(evaluator.holds.shape)
    worst_step = np.zeros(evaluator.holds.shape, np.int64)
    figures: list[np.ndarray] = []
    saturated = []
    for demand in demands:
        flows = evaluator.flows(positions, demand)
        first = sum(map(len, figures))
        own = _figures(evaluator, flows, shown)
        for limits, end, passed, slack in _passed(evaluator, demand, flows):
            steps = np.flatnonzero((passed > slack).any(axis=1))
            if len(steps):
                broken = np.where(passed[steps] > slack, passed[steps], 0)
                own[steps, VIOLATION] += broken.sum(axis=1)
                is_worse = broken.max(axis=0) > excess[limits, end]
                excess[limits[is_worse], end] = broken.max(axis=0)[is_worse]
                worst_step[limits[is_worse], end] = first + steps[broken.argmax(axis=0)[is_worse]]
        figures.append(own)
        saturated.append(flows.saturated != 0)
    return Survey(
        figures=np.vstack(figures), excess=excess, worst_step=worst_step, saturated=np.vstack(saturated)
    )


def usage(evaluator: Evaluator, flows: StepFlows) -> np.ndarray:
    """(step, branch): the loading as a share of its limit."""
    return _larger_end(flows.carried / evaluator.bounds.rating)


def _passed(
    evaluator: Evaluator, demand: BusDemand, flows: StepFlows
) -> Iterable[tuple[np.ndarray, int, np.ndarray, float]]:
    """For each kind of limit: its rows, its end, what each step passes it by, and how much of that is forgiven."""
    network = evaluator.network
    unit = evaluator.typical_power
    buses = len(network.voltage)
    q_slack = REACTIVE_SLACK / network.base_mva / unit
    for end, sign in enumerate((-1, 1)):
        yield np.arange(buses), end, sign * (flows.vm - evaluator.bounds.vm[:, end]), VOLTAGE_SLACK
        yield buses + demand.plant_bus, end, sign * (flows.q - demand.q[..., end]) / unit, q_slack
    yield 2 * buses + np.arange(len(network.ends)), 1, usage(evaluator, flows) - 1, LOADING_SLACK


def _figures(evaluator: Evaluator, flows: StepFlows, shown: np.ndarray | slice) -> np.ndarray:
    """All but the violation."""
    bounds = evaluator.bounds
    is_free = ~evaluator.network.is_held
    figures = np.zeros((len(flows.loss), FIGURES))
    figures[:, LOSS] = flows.loss
    figures[:, MIN_VM], figures[:, MAX_VM] = flows.vm[:, shown].min(axis=1), flows.vm[:, shown].max(axis=1)
    figures[:, MAX_LOADING] = 100 * _larger_end(flows.carried / bounds.full_load).max(axis=1, initial=0)
    room = np.minimum(flows.vm - bounds.vm[:, 0], bounds.vm[:, 1] - flows.vm)[:, is_free]
    figures[:, MARGIN] = np.minimum(
        room.min(axis=1, initial=np.inf), 1 - usage(evaluator, flows).max(axis=1, initial=0)
    )
    figures[np.isnan(flows.loss)] = np.nan
    return figures


def _larger_end(at_ends: np.ndarray) -> np.ndarray:
    return np.maximum(at_ends[..., 0], at_ends[..., 1])
