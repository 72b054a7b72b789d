"""The flow at each step of a loading, with the controllers run as pandapower's `run_control` runs them."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import HOLDERS, Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.controllers import AT_REST, MOVED, TOO_CLOSE, control_round
from pp_reconfig.flow.sweep.convergence import TOLERANCE_PU, converge, gather
from pp_reconfig.flow.sweep.devices import add_units, place_taps_and_shunts
from pp_reconfig.flow.sweep.figures import DIVERGED, FIGURES, HUNTING, LOSS, MARGIN, VIOLATION, measure
from pp_reconfig.flow.sweep.limits import output_violation
from pp_reconfig.flow.sweep.regulators import FINE, ROUGH, UNSOLVED, DeviceStates
from pp_reconfig.model.network import Injections
from pp_reconfig.model.regulation import INVERTER, SOUGHT
from pp_reconfig.runtime.jit import inlined, subroutine

MOST_ROUNDS = 30  # of one level. `run_control` takes one step more, and gives up.
_ROUGH_PU = 3e-3  # a flow this good tells a stepping controller which way to go, away from its band's edges
# Looser ends sooner on a state that breaks a limit, and leaves more of them in doubt.
_HASTY_PU = 2e-3


@inlined
def _settle(
    circuit: Circuit,
    closed: np.ndarray,
    loading: Injections,
    step: int,
    tree: Tree,
    flow: Phasors,
    is_warm: bool,
) -> tuple[bool, bool]:
    """Level by level, from the positions of the loading. Whether the flows converge, and whether any hunts."""
    settings = loading.settings[step]
    levels = circuit.regulators.levels
    has_inverters = False
    for number in range(len(settings)):
        state = flow.devices.each[number]
        state["has_acted"] = 0
        has_inverters |= circuit.regulators.devices[number]["kind"] == INVERTER
        if settings[number]["freedom"] < SOUGHT:
            state["position"] = settings[number]["position"]
    rounds = 0
    solved = UNSOLVED
    outcome = AT_REST
    is_gathered = False
    level = 0 if len(settings) else len(levels)  # a loading without settings holds all devices
    while True:
        is_last = level == len(levels) or rounds > MOST_ROUNDS
        needed = FINE if is_last or outcome == TOO_CLOSE else levels[level]["needs"]
        if solved < needed:
            place_taps_and_shunts(circuit, closed, tree, flow.devices)
            if not is_gathered:
                if not gather(circuit, tree, loading, step, flow):
                    return False, False
                add_units(circuit.regulators.devices, settings, tree, flow)
            has_holders = tree.size[HOLDERS] > 0  # runpp decides anew in each flow which are at their limits
            solved = FINE if has_holders else needed
            is_gathered = not (has_holders or has_inverters)
            tolerance = TOLERANCE_PU if solved == FINE else _ROUGH_PU
            if not converge(circuit, tree, flow, is_warm and not has_holders, tolerance):
                return False, False
            is_warm = True
        if is_last:
            return True, rounds > MOST_ROUNDS
        outcome = control_round(
            circuit.regulators,
            level,
            settings,
            tree,
            flow.voltage,
            flow.devices.each,
            _ROUGH_PU * (solved == ROUGH),
        )
        if outcome == MOVED:
            rounds = rounds + 1
            solved = UNSOLVED
        elif outcome == AT_REST:
            level = level + 1
            rounds = 0


@inlined
def _solve(circuit: Circuit, tree: Tree, flow: Phasors, row: np.ndarray) -> bool:
    """Solve and measure a flow without devices."""
    is_hasty = is_rough = flow.is_hasty[0] and tree.size[HOLDERS] == 0
    while converge(circuit, tree, flow, is_hasty and not is_rough, _HASTY_PU if is_rough else TOLERANCE_PU):
        measure(circuit, tree, flow, row)
        if not is_rough or row[MARGIN] < -_HASTY_PU:
            return True
        is_rough = False
    return False


@subroutine
def solve_steps(
    circuit: Circuit,
    closed: np.ndarray,
    loading: Injections,
    tree: Tree,
    flow: Phasors,
    states: DeviceStates | None,
    figures: np.ndarray,
    back_feed: float,
    is_warm: bool | np.bool_,
) -> tuple[float, float]:
    """Fill `figures` for a tree that is referred, and return the violation and the weighted loss."""
    violation = loss = 0.0
    for step in range(len(loading.weight)):
        row = figures[step]
        hunts = False
        if states is None:
            solved = gather(circuit, tree, loading, step, flow) and _solve(circuit, tree, flow, row)
        else:
            solved, hunts = _settle(circuit, closed, loading, step, tree, flow, bool(is_warm and step == 0))
            for column in range(FIGURES, len(row)):
                row[column] = states.each[column - FIGURES]["position"]
            if solved:
                measure(circuit, tree, flow, row)
        if solved:
            row[VIOLATION] = row[VIOLATION] + back_feed
            row[HUNTING] = hunts
            if len(circuit.output_range):
                row[VIOLATION] += output_violation(circuit, tree, flow, loading, step)
            loss += loading.weight[step] * row[LOSS]
        else:
            mark_unsolved(row)
        violation += row[VIOLATION]
    return violation, loss


@inlined
def mark_unsolved(row: np.ndarray) -> None:
    for column in range(len(row)):
        row[column] = np.nan
    row[VIOLATION] = DIVERGED
