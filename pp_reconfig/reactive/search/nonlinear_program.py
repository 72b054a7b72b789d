"""The nonlinear programme that Ipopt is given: unknowns, objective and constraints."""

from typing import Any, NamedTuple

import casadi
import numpy as np
from casadi import DM, SX

from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import BusBranch
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.equations import Equations, SmoothData, pick
from pp_reconfig.reactive.search.saturation import join_load

PENALTY = 1e3  # the price of a unit of violation, in losses at the start
_ANY_VOLTAGE_PU = (0.3, 2.0)
_MARGIN = 2e-7  # limits are drawn in by this much, so that the last digits of a flow cannot pass them
_SATURATION_MARGIN = 1e-5  # the same for where a generator gives up its voltage, which has no slack


class _Ranged(NamedTuple):
    """A column of expressions."""

    values: SX
    ranges: np.ndarray  # (row, 2): the lowest and highest value of each
    holds: np.ndarray  # (row, 2): that end is a limit which the grid as given keeps, or no limit at all


class _StepModel:
    """The unknowns and the equations of one step, at which the `saturated` plants stand at a Q limit."""

    def __init__(self, problem: DispatchProblem, data: SmoothData, step: int, saturated: np.ndarray) -> None:
        self._problem = problem
        self._step = step
        self._saturated = saturated
        self._network = network = _network_at(problem, step, saturated)
        self._free = ~network.is_held
        self._holds = problem.evaluator.holds
        self._vm = SX.sym("vm", int(self._free.sum()))
        self._va = SX.sym("va", len(self._free))
        values = data.values(network.data, problem.demand.gain[step])
        self._equations = Equations(network, values, self._vm, self._va)
        self.loss = problem.demand.weight[step] * self._equations.loss
        self.start = np.r_[np.abs(network.voltage[self._free]), np.angle(network.voltage)]

    def states(self, *, elastic: bool) -> _Ranged:
        angles = np.angle(self._network.voltage)
        swing = np.where(self._network.is_slack, 0, np.inf)
        magnitudes = _between(self._vm, *_ANY_VOLTAGE_PU) if elastic else self._voltages()
        return _stacked([magnitudes, _between(self._va, angles - swing, angles + swing)])

    def balances(self) -> _Ranged:
        """Equations 1b and 1c."""
        shortfall = self._equations.shortfall
        active = pick(shortfall.real, np.flatnonzero(~self._network.is_slack))
        reactive = pick(shortfall.imag, np.flatnonzero(self._free))
        return _between(casadi.vertcat(active, reactive) / self._problem.evaluator.typical_power, 0, 0)

    def limits(self, watched: np.ndarray, *, elastic: bool) -> _Ranged:
        rows = [self._reactive_powers(), self._saturations(), *self._loadings(watched)]
        return _stacked([*rows, self._voltages()] if elastic else rows)

    def _voltages(self) -> _Ranged:
        buses = np.flatnonzero(self._free)
        return _Ranged(self._vm, _drawn_in(self._problem.bounds.vm[buses], _MARGIN), self._holds[buses])

    def _reactive_powers(self) -> _Ranged:
        """Equation 1d. A plant that holds its voltage also stays clear of where it would give that up."""
        demand = self._problem.demand
        unit = self._problem.evaluator.typical_power
        enforced = _drawn_in(demand.enforced_q[self._step] / unit, _SATURATION_MARGIN)
        limits = _drawn_in(demand.q[self._step] / unit, _MARGIN).clip(enforced[:, :1], enforced[:, 1:])
        plants = np.flatnonzero(self._network.is_held[demand.plant_bus] & np.isfinite(limits).any(axis=1))
        buses = demand.plant_bus[plants]
        holds = self._holds[len(self._free) + buses]
        return _Ranged(pick(self._equations.shortfall.imag, buses) / unit, limits[plants], holds)

    def _saturations(self) -> _Ranged:
        """A plant stands at its upper limit only below its setpoint, and at its lower one only above."""
        plants = np.flatnonzero(self._saturated)
        gaps = pick(self._equations.below_setpoint, self._problem.demand.plant_bus[plants])
        return _between(gaps * DM(1.0 * self._saturated[plants]), _SATURATION_MARGIN, np.inf)

    def _loadings(self, watched: np.ndarray) -> list[_Ranged]:
        """Equation 1e, as half the square of the loading, which is smooth and has the same slope at 1."""
        bounds = self._problem.bounds
        equations = self._equations
        ends = []
        for rating, power, vm in zip(bounds.rating.T, equations.end_power, equations.end_vm, strict=True):
            branches = np.flatnonzero(watched & np.isfinite(rating))
            divisor = pick(vm, branches) ** DM(2.0 * bounds.rates_current[branches])
            halves = power.at(branches).squared() / divisor / DM(2 * rating[branches] ** 2)
            holds = self._holds[2 * len(self._free) + branches]
            ends.append(_between(halves, -np.inf, 0.5 - _MARGIN)._replace(holds=holds))
        return ends


class NonlinearProgram:
    """The unknowns are the controls' places, each step's voltages and angles and, if `elastic`, the excesses.

    Only the `watched` branches have their rating held, since most are far from binding. In an
    elastic programme a limit may be passed at a high price: any limit, so that there is always an
    answer, or in a guarded problem one that is broken as given. `saturated` is by step and plant.
    """

    def __init__(
        self, problem: DispatchProblem, watched: np.ndarray, saturated: np.ndarray, *, elastic: bool
    ) -> None:
        places = SX.sym("place", len(problem.controls))
        self._data = SmoothData(problem.network, problem.controls, places)
        steps = [_StepModel(problem, self._data, step, own) for step, own in enumerate(saturated)]
        limits = _stacked([step.limits(watched, elastic=elastic) for step in steps])
        excess = _between(SX(0, 1), 0, 0)
        if elastic:
            limits, excess = _loosened(limits, is_guarded=problem.is_guarded)
        states, self._state_range, _ = _stacked([*(step.states(elastic=elastic) for step in steps), excess])
        constraints, self._constraint_range, _ = _stacked([*(step.balances() for step in steps), limits])

        loss = sum(step.loss for step in steps)
        objective = loss / _loss_scale(problem) + PENALTY * casadi.sum1(excess.values)
        unknowns = casadi.vertcat(places, states)
        self.nlp = {"x": unknowns, "p": self._data.parameters, "f": objective, "g": constraints}
        self.start = np.concatenate(
            [self._data.places(problem.start), *(step.start for step in steps), np.zeros(len(excess.ranges))]
        )
        self._controls = len(problem.controls)
        self._first_excess = unknowns.numel() - len(excess.ranges)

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


def _network_at(problem: DispatchProblem, step: int, saturated: np.ndarray) -> BusBranch:
    network = model.private_copy(problem.network)
    demand = problem.demand
    cells = model.bus_cells(network)
    cells[:, model.LOAD] = demand.load[step]
    cells[demand.plant_bus, model.GENERATION] = demand.generation[step]
    cells[demand.plant_bus, model.SETPOINT] = demand.setpoint[step]
    for plant in np.flatnonzero(saturated).tolist():
        join_load(network, demand, step, network.data, plant, saturated[plant])
    return network


def _loosened(limits: _Ranged, *, is_guarded: bool) -> tuple[_Ranged, _Ranged]:
    """The limits with an excess to take up what lies beyond each end, and those excesses."""
    under = SX.sym("under", len(limits.ranges))
    over = SX.sym("over", len(limits.ranges))
    most = np.where(limits.holds.T.ravel() & is_guarded, 0, np.inf)
    return limits._replace(values=limits.values + under - over), _between(
        casadi.vertcat(under, over), 0, most
    )


def _drawn_in(ranges: np.ndarray, most: float) -> np.ndarray:
    margin = np.clip((ranges[:, 1] - ranges[:, 0]) / 4, 0, most)
    return np.c_[ranges[:, 0] + margin, np.maximum(ranges[:, 1] - margin, ranges[:, 0])]


def _between(column: SX, low: float | np.ndarray, high: float | np.ndarray) -> _Ranged:
    ranges = np.empty((column.numel(), 2))
    ranges[:, 0] = low
    ranges[:, 1] = high
    return _Ranged(column, ranges, np.ones(ranges.shape, bool))


def _stacked(parts: list[_Ranged]) -> _Ranged:
    values, ranges, holds = zip(*parts, strict=True)
    return _Ranged(casadi.vertcat(*values), np.vstack(ranges), np.vstack(holds))
