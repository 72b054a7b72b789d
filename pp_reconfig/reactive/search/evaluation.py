"""One evaluation: set the controls, solve the flow, and measure the loss and the violations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.newton.block_lu import BlockPattern
from pp_reconfig.flow.newton.iteration import NewtonArrays, injection, prepare, solve, squared
from pp_reconfig.model.bus_branch import (
    BUS_WIDTH,
    GENERATION,
    LOAD,
    REACTIVE_SLACK_MVAR,
    Bounds,
    BusBranch,
    Control,
)
from pp_reconfig.model.limits import LOADING_SLACK_PERCENT, VOLTAGE_SLACK_PU
from pp_reconfig.reactive.search import repair
from pp_reconfig.runtime.jit import kernel

# Half of what the judge forgives, so that it agrees with what is called feasible here.
_VOLTAGE_SLACK, _REACTIVE_SLACK = VOLTAGE_SLACK_PU / 2, REACTIVE_SLACK_MVAR / 2
_LOADING_SLACK = LOADING_SLACK_PERCENT / 100 / 2


class _Effects(NamedTuple):
    """The tables of all controls, with an entry for each cell that one of them changes."""

    control: np.ndarray
    cell: np.ndarray
    first: np.ndarray  # where the entry's positions start in `values`
    values: np.ndarray


class _Workspace(NamedTuple):
    network: BusBranch
    bounds: Bounds
    effects: _Effects
    releasable: repair.FreeVoltages
    pattern: BlockPattern
    flow: NewtonArrays
    typical_power: float


class Evaluator:
    """Gives the loss in MW and the violation of rows of positions. Both are infinite without a flow.

    The violation sums voltages in pu, loadings as shares of their limit, and reactive powers in
    `typical_power`, so that it means the same on a village's grid and a continent's.

    Attributes:
        solves: The Newton solves that each row of the last call took. A repair takes several.
    """

    def __init__(self, network: BusBranch, bounds: Bounds, controls: Sequence[Control], engine: str) -> None:
        self._score = _score if engine == "fast" else _score_with_pypower
        pattern, self.flow = prepare(network)
        self.solves = np.zeros(0, np.int64)
        self.typical_power = _typical_power(network)
        self._task = _Workspace(
            network=network._replace(is_held=network.is_held.copy()),  # a repair releases buses for a while
            bounds=bounds,
            effects=_tabulate(controls),
            releasable=repair.releasable(network, bounds, controls, self.typical_power),
            pattern=pattern,
            flow=self.flow,
            typical_power=self.typical_power,
        )

    def __call__(self, rows: np.ndarray, *, repairing: bool = False) -> np.ndarray:
        """With `repairing`, the generator voltages in `rows` are first moved within the Q limits."""
        scores, self.solves = np.full((len(rows), 2), np.inf), np.zeros(len(rows), np.int64)
        self._score(self._task, rows, repair.ROUNDS if repairing else 0, scores, self.solves)
        return scores

    def loadings(self) -> np.ndarray:
        """Each branch's loading in the last flow, as a share of its limit."""
        bounds, voltage = self._task.bounds, self.flow.voltage[self._task.network.ends]
        current = np.einsum("bij,bj->bi", self.flow.two_ports.reshape(-1, 2, 2), voltage)
        carried = np.abs(np.where(bounds.rates_current[:, np.newaxis], current, current * voltage))
        return (carried / bounds.rating).max(axis=1)


def _tabulate(controls: Sequence[Control]) -> _Effects:
    owners = [number for number, control in enumerate(controls) for _ in control.cells]
    cells = [cell for control in controls for cell in control.cells]
    columns = [column for control in controls for column in control.effects.T]
    first = np.cumsum([0, *map(len, columns)])
    values = np.concatenate([np.zeros(0, complex), *columns])
    return _Effects(np.array(owners, np.int64), np.array(cells, np.int64), first, values)


def _typical_power(network: BusBranch) -> float:
    """The mean size, in pu, of the buses' injections as given."""
    buses = network.data[: len(network.voltage) * BUS_WIDTH].reshape(-1, BUS_WIDTH)
    sizes = np.abs(buses[:, GENERATION] - buses[:, LOAD])
    return float(sizes[sizes > 0].mean()) if sizes.any() else 1.0


@kernel
def _score(task: _Workspace, rows: np.ndarray, repairs: int, scores: np.ndarray, solves: np.ndarray) -> None:
    for row in range(len(rows)):
        _set_controls(task.network, task.effects, task.flow, rows[row])
        left = repairs
        while left >= 0:
            solves[row] += 1
            left = _after_flow(
                task, solve(task.network, task.pattern, task.flow), left, rows[row], scores[row]
            )


def _score_with_pypower(
    task: _Workspace, rows: np.ndarray, repairs: int, scores: np.ndarray, solves: np.ndarray
) -> None:
    from pp_reconfig.flow.newton.by_pypower import solve_with_pypower

    for row, (positions, score) in enumerate(zip(rows, scores, strict=True)):
        _set_controls(task.network, task.effects, task.flow, positions)
        left = repairs
        while left >= 0:
            solves[row] += 1
            left = _after_flow(task, solve_with_pypower(task.network, task.flow), left, positions, score)


@kernel
def _after_flow(
    task: _Workspace, is_solved: bool, repairs: int, positions: np.ndarray, score: np.ndarray
) -> int:
    """Set up the next flow of a repair and give the repairs left, or fill in `score` and give −1."""
    network, flow = task.network, task.flow
    if is_solved and repairs > 0 and repair.release(network, task.bounds, flow, task.releasable):
        return repairs - 1
    if repair.hold_again(network, flow, task.releasable, positions, is_solved):
        _set_controls(network, task.effects, flow, positions)
        return 0
    if is_solved:
        score[0], score[1] = _measure(network, task.bounds, flow, task.typical_power)
    return -1


@kernel
def _set_controls(network: BusBranch, effects: _Effects, flow: NewtonArrays, positions: np.ndarray) -> None:
    for cell in effects.cell:
        flow.data[cell] = network.data[cell]
    for entry, cell in enumerate(effects.cell):
        position = positions[effects.control[entry]]
        below, beyond = effects.first[entry] + int(position), position - int(position)
        flow.data[cell] += effects.values[below]
        if beyond > 0:
            flow.data[cell] += beyond * (effects.values[below + 1] - effects.values[below])


@kernel
def _measure(
    network: BusBranch, bounds: Bounds, flow: NewtonArrays, typical_power: float
) -> tuple[float, float]:
    """Equation 1a of the paper, and the sum in its equation 2."""
    loss = violation = 0.0
    for bus, voltage in enumerate(flow.voltage):
        loss += network.iron[bus] * squared(voltage)
        violation += _excess(
            math.sqrt(squared(voltage)), bounds.vm[bus, 0], bounds.vm[bus, 1], _VOLTAGE_SLACK
        )
        if network.is_held[bus]:
            reactive = (flow.power[bus] - injection(network, flow, bus)).imag
            slack = _REACTIVE_SLACK / network.base_mva
            violation += _excess(reactive, bounds.q[bus, 0], bounds.q[bus, 1], slack) / typical_power
    for branch in range(len(network.ends)):
        ends = flow.voltage[network.ends[branch, 0]], flow.voltage[network.ends[branch, 1]]
        loading = 0.0
        for side in range(2):
            current = (
                flow.two_ports[branch, 2 * side] * ends[0] + flow.two_ports[branch, 2 * side + 1] * ends[1]
            )
            power = ends[side] * current.conjugate()
            loss += power.real * network.is_lossy[branch]
            carried = squared(current if bounds.rates_current[branch] else power)
            if carried > bounds.rating[branch, side] ** 2:
                loading = max(loading, math.sqrt(carried) / max(bounds.rating[branch, side], 1e-9))
        violation += _excess(loading, 0.0, 1.0, _LOADING_SLACK)
    return loss * network.base_mva, violation


@kernel
def _excess(value: float, low: float, high: float, slack: float) -> float:
    excess = max(low - value, value - high)
    return excess if excess > slack else 0.0
