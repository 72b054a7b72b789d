"""The best setpoints for one state: least violation, then least cost. One setting holds at every step.

It is a pattern search. A *lever* is a device, or all inverters together. Each lever is moved alone, and where a limit
bars the way, in pairs. `REFINED` first tries every combination of the taps and shunts, if they are few enough.
"""

import numpy as np

from pp_reconfig.flow.sweep.circuit import Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.devices import has_supply
from pp_reconfig.flow.sweep.figures import DIVERGED, HUNTING, IMBALANCE, LOSS, MARGIN
from pp_reconfig.flow.sweep.regulators import DeviceStates, Regulators
from pp_reconfig.flow.sweep.settling import solve_steps
from pp_reconfig.model.network import Injections
from pp_reconfig.model.regulation import INVERTER, REFINED, SOUGHT
from pp_reconfig.runtime.jit import inlined, subroutine

# Up to here every setting is tried. More proves more choices best, with a flow for each.
MOST_COMBINATIONS = 4000
_FEW_INVERTERS = 2  # with more, a quick search moves them only together
# Quickly and closely: the levers that pair up, and the strides of the second.
_PAIRED = (3, 6)
_REACH = (2, 4)
# Shares of an inverter's range.
_FIRST_STRIDE = 0.25
_LAST_STRIDE = (1 / 64, 1 / 4096)
_ALONE = 3  # the moves of one lever: up, down, and back to the grid as given
_HOPELESS_MARGIN = -0.3  # no setpoint mends a limit that is passed by as much
# The second is a share; it is also what a step has to save.
_SAME_VIOLATION = 1e-7
_SAME_COST = 1e-7
_MOST_TRIALS = 50_000


@inlined
def _span(device: np.void, setting: np.void) -> tuple[float, float]:
    """A remedy may always be left unused."""
    if setting["is_remedy"]:
        return min(device["low"], device["given"]), max(device["high"], device["given"])
    return device["low"], device["high"]


@subroutine
def _list_levers(
    regulators: Regulators, far: np.ndarray, settings: np.ndarray, tree: Tree, each: np.ndarray
) -> tuple[int, int, int]:
    """Put each sought device at its start, and list those with supply: first the stepped ones, then the inverters.

    Returns how many there are of each, and the greatest freedom among them.
    """
    listed = stepped = freedom = 0
    for lists_inverters in (False, True):
        stepped = listed
        for number in range(settings.shape[1]):
            device = regulators.devices[number]
            setting = settings[0, number]
            if setting["freedom"] < SOUGHT or (device["kind"] == INVERTER) != lists_inverters:
                continue
            is_live = device["first_winding"] == device["end_winding"] and has_supply(tree, device["node"])
            for edge in regulators.windings[device["first_winding"] : device["end_winding"]]:
                is_live |= has_supply(tree, far[2 * edge])
            is_on = not lists_inverters
            for step in range(len(settings)):
                at_step = settings[step, number]
                is_on |= at_step["scale"] != 0
            low, high = _span(device, setting)
            start = min(max(setting["position"], low), high) if is_live and is_on else device["given"]
            each[number]["position"] = each[number]["best"] = start
            if is_live and is_on:
                each[listed]["lever"], listed, freedom = number, listed + 1, max(freedom, setting["freedom"])
    return stepped, listed - stepped, freedom


@subroutine
def _pull(
    devices: np.ndarray,
    settings: np.ndarray,
    each: np.ndarray,
    counts: tuple[int, int],
    lever: int,
    by: float,
) -> bool:
    """Move a lever by some steps or, an inverter, by shares of its range. 0 takes it back. False if it is stuck.

    The levers are the stepped devices, then all inverters together if there are several, then each alone.
    """
    stepped, inverters = counts
    first = lever - (inverters > 1 and lever > stepped)
    has_moved = False
    for place in range(first, stepped + inverters if lever == stepped else first + 1):
        number = each[place]["lever"]
        device = devices[number]
        state = each[number]
        low, high = _span(device, settings[number])
        wanted = state["position"] + by * (1.0 if place < stepped else high - low) if by else device["given"]
        wanted = min(max(wanted, low), high)
        has_moved = has_moved or wanted != state["position"]
        state["position"] = wanted
    return has_moved


@subroutine
def _make_move(
    devices: np.ndarray,
    settings: np.ndarray,
    each: np.ndarray,
    counts: tuple[int, int],
    pattern: tuple[int, int, int],
    move: int,
    stride: float,
) -> bool:
    """Set the positions one move away from the best. A negative move numbers a combination of the stepped devices."""
    (stepped, inverters) = counts
    (levers, paired, reach) = pattern
    for place in range(stepped + inverters):
        each[each[place]["lever"]]["position"] = each[each[place]["lever"]]["best"]
    if move < 0:
        digits = -1 - move
        for place in range(stepped):
            number = each[place]["lever"]
            low, high = _span(devices[number], settings[number])
            digits, digit = divmod(digits, int(high - low) + 1)
            each[number]["position"] = low + digit
        return True
    if move < _ALONE * levers:
        lever, way = divmod(move, _ALONE)
        by = (1.0, -1.0, 0.0)[way] * (1.0 if lever < stepped else stride)
        is_useful = by != 0 or settings[each[0]["lever"]]["is_remedy"] != 0
        return is_useful and _pull(devices, settings, each, counts, lever, by)
    rest, ways = divmod(move - _ALONE * levers, 4)
    rest, strides = divmod(rest, reach)
    one, other = divmod(rest, paired)
    if one == other or (strides == 0 and one > other):
        return False
    first_by = (1 - 2 * (ways & 1)) * (1.0 if one < stepped else stride)
    second_by = (1 - (ways & 2)) * (1 + strides) * (1.0 if other < stepped else stride)
    return _pull(devices, settings, each, counts, one, first_by) and _pull(
        devices, settings, each, counts, other, second_by
    )


@subroutine
def _cost(
    devices: np.ndarray,
    loading: Injections,
    each: np.ndarray,
    listed: int,
    figures: np.ndarray,
    is_remedy: bool,
) -> float:
    """That of the flows, or of a remedy its operations: each step of a tap or a shunt, and each inverter."""
    operations = cost = 0.0
    for place in range(listed):
        number = each[place]["lever"]
        device = devices[number]
        state = each[number]
        distance = abs(state["position"] - device["given"])
        if device["kind"] == INVERTER and distance:
            distance = 1 + 0.01 * distance / (distance + device["high"] - device["low"])
        operations += distance
    if is_remedy:
        return operations
    for step in range(len(loading.weight)):
        loss = figures[step, LOSS]
        if not np.isnan(loss):
            cost += loading.weight[step] * (loss * (1 + figures[step, HUNTING]) + figures[step, IMBALANCE])
    return cost + abs(cost) * _SAME_COST * operations


@subroutine
def tune(
    circuit: Circuit,
    closed: np.ndarray,
    loading: Injections,
    tree: Tree,
    flow: Phasors,
    states: DeviceStates | None,
    figures: np.ndarray,
    back_feed: float,
) -> None:
    """Leave each sought device at its best position."""
    if states is None or not loading.settings.size:
        return
    devices = circuit.regulators.devices
    each = states.each
    settings = loading.settings[0]
    stepped, inverters, freedom = _list_levers(circuit.regulators, circuit.far, loading.settings, tree, each)
    if not freedom:
        return
    closely = int(freedom == REFINED)
    is_remedy = settings[each[0]["lever"]]["is_remedy"] != 0
    levers = stepped + (inverters > 1) + inverters * (closely or inverters <= _FEW_INVERTERS)
    pattern = levers, min(levers, _PAIRED[closely]), _REACH[closely]
    combinations = closely * min(stepped, 1)
    for place in range(stepped):
        low, high = _span(devices[each[place]["lever"]], settings[each[place]["lever"]])
        combinations = min(combinations * (int(high - low) + 1), MOST_COMBINATIONS + 1)
    for limit in range(len(flow.excess)):
        states.kept_excess[limit] = flow.excess[limit]

    move = -1 - (combinations if combinations <= MOST_COMBINATIONS else 0)
    least_violation = least_cost = violation = np.inf
    failures = 0
    stride = _FIRST_STRIDE
    is_barred = False
    for trial in range(_MOST_TRIALS):
        violation = solve_steps(
            circuit, closed, loading, tree, flow, states, figures, back_feed, violation < DIVERGED
        )[0]
        cost = _cost(devices, loading, each, stepped + inverters, figures, is_remedy)
        is_milder = violation < least_violation - _SAME_VIOLATION or violation == 0 < least_violation
        is_cheaper = cost < least_cost - 1e-2 * _SAME_COST * abs(least_cost)
        if is_milder or (
            is_cheaper and violation <= least_violation + _SAME_VIOLATION * (least_violation > 0)
        ):
            for place in range(stepped + inverters):
                each[each[place]["lever"]]["best"] = each[each[place]["lever"]]["position"]
            least_violation = violation
            least_cost = cost
            failures = 0
            move += move < 0  # a move that pays is made again
        else:
            is_barred |= is_cheaper
            failures = failures + (move >= 0)
            move = move + 1
        if is_remedy and least_violation == 0 and (least_cost == 0 or not closely):
            break
        if (
            trial == 0
            and not closely
            and not figures[0, MARGIN] > (_HOPELESS_MARGIN if is_remedy else -np.inf)
        ):
            break
        moves = _ALONE * levers + 4 * pattern[1] ** 2 * pattern[2] * (is_barred or least_violation > 0)
        while stride >= _LAST_STRIDE[closely]:
            move = move if move < moves else 0
            if failures >= moves:
                failures = 0
                stride = stride / 4 if inverters else 0.0
            elif _make_move(devices, settings, each, (stepped, inverters), pattern, move, stride):
                break
            else:
                failures = failures + 1
                move = move + 1
        else:
            break

    for place in range(stepped + inverters):
        each[each[place]["lever"]]["position"] = each[each[place]["lever"]]["best"]
    for limit in range(len(flow.excess)):
        flow.excess[limit] = states.kept_excess[limit]
