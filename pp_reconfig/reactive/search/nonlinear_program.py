"""The nonlinear programme that Ipopt is given: unknowns, objective and constraints."""

from typing import Any

import casadi
import numpy as np
from casadi import DM, SX

from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.equations import Equations, SmoothData, pick

PENALTY = 1e3  # the price of a unit of violation, in losses at the start
_ANY_VOLTAGE_PU = (0.3, 2.0)
_MARGIN = 2e-7  # limits are drawn in by this much, so that the last digits of a flow cannot pass them

Rows = tuple[SX, np.ndarray]  # a column of expressions, and the lowest and highest value of each


class NonlinearProgram:
    """The unknowns are the controls' places, the voltages, the angles and, if `elastic`, the excesses.

    Only the `watched` branches have their rating held, since most are far from binding. In an
    elastic programme each limit may be passed at a high price, so that there is always an answer.
    """

    def __init__(self, problem: DispatchProblem, watched: np.ndarray, *, elastic: bool) -> None:
        network, free = problem.network, ~problem.network.is_held
        places = SX.sym("place", len(problem.controls))
        vm, va = SX.sym("vm", int(free.sum())), SX.sym("va", len(free))
        self._data = SmoothData(network, problem.controls, places)
        equations = Equations(network, self._data.values, vm, va)

        voltages = (vm, _drawn_in(problem.bounds.vm[free]))
        limits = _stacked([_reactive_powers(problem, equations), _loadings(problem, equations, watched)])
        excess = SX(0, 1)
        if elastic:
            limits, excess = _loosened(_stacked([limits, voltages]))
            voltages = (vm, _each(vm, *_ANY_VOLTAGE_PU))
        angles = np.angle(network.voltage)
        swing = np.where(network.is_slack, 0, np.inf)
        states, self._state_range = _stacked(
            [voltages, (va, np.c_[angles - swing, angles + swing]), (excess, _each(excess, 0, np.inf))]
        )
        constraints, self._constraint_range = _stacked([_balances(problem, equations), limits])

        objective = equations.loss / _loss_scale(problem) + PENALTY * casadi.sum1(excess)
        unknowns = casadi.vertcat(places, states)
        self.nlp = {"x": unknowns, "p": self._data.parameters, "f": objective, "g": constraints}
        self.start = np.r_[
            self._data.places(problem.start), np.abs(network.voltage[free]), angles, np.zeros(excess.numel())
        ]
        self._controls = len(problem.controls)
        self._first_excess = unknowns.numel() - excess.numel()

    def arguments(self, low: np.ndarray, high: np.ndarray) -> dict[str, Any]:
        """What a solver needs in order to keep the positions from `low` to `high`."""
        return {
            "lbx": np.r_[self._data.places(low), self._state_range[:, 0]],
            "ubx": np.r_[self._data.places(high), self._state_range[:, 1]],
            "lbg": self._constraint_range[:, 0],
            "ubg": self._constraint_range[:, 1],
            "p": self._data.parameters_for(low, high),
        }

    def positions(self, unknowns: np.ndarray) -> np.ndarray:
        return self._data.positions(unknowns[: self._controls])

    def violation(self, unknowns: np.ndarray) -> float:
        return float(unknowns[self._first_excess :].sum())


def _loss_scale(problem: DispatchProblem) -> float:
    loss = abs(problem.history[0][1]) / problem.network.base_mva if problem.history else 0.0
    return max(loss, 1e-3 * problem.evaluator.typical_power)


def _balances(problem: DispatchProblem, equations: Equations) -> Rows:
    """Equations 1b and 1c."""
    network, shortfall = problem.network, equations.shortfall
    active = pick(shortfall.real, np.flatnonzero(~network.is_slack))
    reactive = pick(shortfall.imag, np.flatnonzero(~network.is_held))
    balances = casadi.vertcat(active, reactive) / problem.evaluator.typical_power
    return balances, _each(balances, 0, 0)


def _reactive_powers(problem: DispatchProblem, equations: Equations) -> Rows:
    """Equation 1d."""
    limits, unit = problem.bounds.q, problem.evaluator.typical_power
    buses = np.flatnonzero(problem.network.is_held & np.isfinite(limits).any(axis=1))
    return pick(equations.shortfall.imag, buses) / unit, _drawn_in(limits[buses] / unit)


def _loadings(problem: DispatchProblem, equations: Equations, watched: np.ndarray) -> Rows:
    """Equation 1e, as half the square of the loading, which is smooth and has the same slope at 1."""
    bounds, parts = problem.bounds, []
    for rating, power, vm in zip(bounds.rating.T, equations.end_power, equations.end_vm, strict=True):
        branches = np.flatnonzero(watched & np.isfinite(rating))
        divisor = pick(vm, branches) ** DM(2.0 * bounds.rates_current[branches])
        parts.append(power.at(branches).squared() / divisor / DM(2 * rating[branches] ** 2))
    halves = casadi.vertcat(*parts)
    return halves, _each(halves, -np.inf, 0.5 - _MARGIN)


def _loosened(limits: Rows) -> tuple[Rows, SX]:
    """The limits with an excess to take up what lies beyond each end, and those excesses."""
    values, ranges = limits
    under, over = SX.sym("under", len(ranges)), SX.sym("over", len(ranges))
    return (values + under - over, ranges), casadi.vertcat(under, over)


def _drawn_in(ranges: np.ndarray) -> np.ndarray:
    margin = np.clip((ranges[:, 1] - ranges[:, 0]) / 4, 0, _MARGIN)
    return np.c_[ranges[:, 0] + margin, np.maximum(ranges[:, 1] - margin, ranges[:, 0])]


def _each(column: SX, low: float, high: float) -> np.ndarray:
    return np.tile([low, high], (column.numel(), 1))


def _stacked(parts: list[Rows]) -> Rows:
    return casadi.vertcat(*(values for values, _ in parts)), np.vstack([ranges for _, ranges in parts])
