"""The laws of pandapower's controllers, and one round of its control loop."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import Tree
from pp_reconfig.flow.sweep.devices import has_supply
from pp_reconfig.flow.sweep.ordering import norm
from pp_reconfig.flow.sweep.regulators import Regulators
from pp_reconfig.model.regulation import (
    CONTINUOUS_TAP,
    CONTROLLED,
    COSPHI_OF_VOLTAGE,
    DISCRETE_TAP,
    FIXED_Q,
    SHUNT_STEPS,
)
from pp_reconfig.runtime.jit import inlined, subroutine

AT_REST, MOVED, TOO_CLOSE = range(3)  # how a round ends
_RELATIVE_TOLERANCE = 1e-5  # that of `np.allclose`, with which DERController tests its Q


@inlined
def _on_curve(points: np.ndarray, voltage: float) -> float:
    """As `np.interp`."""
    value = points[0, 1]
    for point in range(1, len(points)):
        start = points[point - 1, 0]
        end = points[point, 0]
        if voltage >= end:
            value = points[point, 1]
        elif voltage > start:
            value += (points[point, 1] - value) * (voltage - start) / (end - start)
    return value


@subroutine
def _decide(
    rule: np.void, curves: np.ndarray, position: float, aim: float, voltage: float
) -> tuple[bool, float]:
    """Whether a controller is content, and where a step takes its device."""
    law = rule["law"]
    least = rule["least"]
    most = rule["most"]
    if law >= FIXED_Q:
        if law != FIXED_Q:
            value = _on_curve(curves[rule["first_point"] : rule["end_point"]], voltage)
            aim *= np.tan(np.arccos(value - 2 * (value > 1))) if law == COSPHI_OF_VOLTAGE else value
        step = (aim - position) * rule["gain"]
        return abs(step) <= rule["tolerance"] + _RELATIVE_TOLERANCE * abs(position), position + step
    way = rule["sign"] * (int(voltage > rule["high"]) - int(voltage < rule["low"]))
    is_stopped = (way > 0 and position == most) or (way < 0 and position == least)
    if law == CONTINUOUS_TAP:
        is_content = abs(1 - rule["low"] / voltage) < rule["tolerance"]
        return is_stopped or is_content, min(
            max(position + (voltage - rule["low"]) * rule["gain"], least), most
        )
    is_content = is_stopped or rule["low"] < voltage < rule["high"]
    if law == SHUNT_STEPS:
        return is_content, min(max(position + way * rule["gain"], least), most)
    has_room = position < most if way > 0 else position > least
    return is_content, position + way * has_room


@inlined
def _reading(rule: np.void, settings: np.ndarray, tree: Tree, voltages: np.ndarray) -> float:
    """The voltage that a rule reads. NaN if it does not act: its bus is dark, or its device is held."""
    if settings[rule["device"]]["freedom"] != CONTROLLED or not has_supply(tree, rule["node"]):
        return np.nan
    slot = tree.slot[rule["node"]]
    return 1.0 if rule["law"] == FIXED_Q else np.sqrt(norm(voltages[slot] * tree.voltage_scale[slot]))


@subroutine
def control_round(
    regulators: Regulators,
    number: int,
    settings: np.ndarray,
    tree: Tree,
    voltages: np.ndarray,
    each: np.ndarray,
    doubt_pu: float,
) -> int:
    """Let each controller of a level take one step, unless a voltage is within `doubt_pu` of a dead band's edge."""
    level = regulators.levels[number]
    rules = regulators.rules[level["first_rule"] : level["end_rule"]]
    curves = regulators.curves
    for rule in rules:
        voltage = _reading(rule, settings, tree, voltages)
        has_band = rule["law"] in (DISCRETE_TAP, SHUNT_STEPS)
        if has_band and (abs(voltage - rule["low"]) < doubt_pu or abs(voltage - rule["high"]) < doubt_pu):
            return TOO_CLOSE
    outcome = AT_REST
    first = 0
    while first < len(rules):
        end = first
        steps = False
        while end < len(rules) and rules[end]["controller"] == rules[first]["controller"]:
            end += 1
        for is_stepping in (False, True):  # first ask all of its devices, and then move all or none
            for rule in rules[first:end]:
                state = each[rule["device"]]
                voltage = _reading(rule, settings, tree, voltages)
                if np.isnan(voltage) or (is_stepping and not steps):
                    continue
                is_content, position = _decide(
                    rule, curves, state["position"], settings[rule["device"]]["aim"], voltage
                )
                if is_stepping:
                    state["position"] = position
                    state["has_acted"] = 1
                    outcome = MOVED
                else:
                    steps |= not is_content
        first = end
    return outcome
