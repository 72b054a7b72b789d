"""A network's `Regulation` as the arrays that the sweep reads, and the scratch space in which devices move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.network import Network
from pp_reconfig.model.regulation import CONTINUOUS_TAP, DISCRETE_TAP, FIXED_Q, SHUNT_STEPS
from pp_reconfig.runtime.references import by_reference

GAIN, STEP_UP, SERIES_Z, ARC_Y, NODE_Y, TOTAL_Y = range(6)  # the rows of `DeviceStates.adjusted`
UNSOLVED, ROUGH, FINE = range(3)  # how well a flow is solved, or has to be for the controllers of a level

_DEVICE = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "node", "first_winding", "end_winding", "first_row", "rows")),
        *((name, float) for name in ("lowest", "given", "low", "high")),
    ]
)
_LEVEL = np.dtype([(name, np.int64) for name in ("first_rule", "end_rule", "needs")])
_STATE = np.dtype(
    [
        ("position", float),
        ("placed", float),  # the position that `adjusted` has
        ("best", float),  # while setpoints are sought
        ("added", float),  # the reactive load that an inverter adds to that of its node
        ("has_acted", np.int64),
        ("lever", np.int64),  # not of this device: the n-th of those that are sought
    ]
)


@by_reference
class Regulators(NamedTuple):
    """The devices and their rules, laid out for kernels."""

    devices: np.ndarray
    windings: (
        np.ndarray
    )  # the edges of the tap changers. Each has `rows` rows of `table`, one after the other.
    table: (
        np.ndarray
    )  # [row, 4, 2]: as from `arc_values`. Of a shunt, the first cell is what it adds to its node.
    levels: np.ndarray
    rules: np.ndarray
    curves: np.ndarray


@by_reference
class DeviceStates(NamedTuple):
    """Threads share a circuit, so what a tap or a shunt changes of it is kept here."""

    each: np.ndarray
    adjusted: (
        np.ndarray
    )  # four rows by arc, the shunts by node, and their total by slot before it is referred
    kept_excess: np.ndarray  # `Phasors.excess` from before setpoints were tried


def arc_values(z: np.ndarray, y: np.ndarray, tap: np.ndarray) -> np.ndarray:
    """[4, edge, 2]: `gain`, `step_up`, `z` and `y` of the two arcs of some edges, from the fields of `Edges`."""
    z_start, z_end = np.where(z[:, :1] == 0, 1, z).T
    pairs = [
        (1 / tap, tap),
        (tap.conj() * z_start / z_end, z_end / z_start / tap.conj()),
        (z[:, 1], z[:, 0] * abs(tap) ** 2),
        (y[:, 0] / abs(tap) ** 2, y[:, 1]),
    ]
    return np.array([np.column_stack(pair) for pair in pairs], dtype=complex)


def build_regulators(network: Network) -> Regulators:
    regulation = network.regulation
    windings: list[int] = []
    devices = []
    rows = [np.zeros((0, 4, 2), dtype=complex)]
    first_row = 0
    for device in regulation.devices:
        first_winding = len(windings)
        own = []
        for tap in device.taps:
            for winding in np.flatnonzero(tap.edges >= 0):
                windings.append(tap.edges[winding])
                own.append(
                    arc_values(tap.z[:, winding], tap.y[:, winding], tap.tap[:, winding]).swapaxes(0, 1)
                )
        if shunt := device.shunt:
            own.append(
                np.broadcast_to((shunt.admittance - shunt.given)[:, None, None], (len(shunt.positions), 4, 2))
            )
        count = len(own[0]) if own else 0
        span = device.span or (0, 0)
        place = (first_winding, len(windings), first_row, count)
        devices.append((device.kind, max(device.node, 0), *place, device.lowest, device.given, *span))
        rows += own
        first_row += count * len(own)
    return Regulators(
        devices=np.array(devices, dtype=_DEVICE),
        windings=np.array(windings, dtype=np.int64),
        table=np.ascontiguousarray(np.concatenate(rows)),
        levels=_levels(regulation.rules),
        rules=regulation.rules,
        curves=regulation.curves,
    )


def _levels(rules: np.ndarray) -> np.ndarray:
    needs = {FIXED_Q: UNSOLVED, DISCRETE_TAP: ROUGH, SHUNT_STEPS: ROUGH, CONTINUOUS_TAP: FINE}
    levels = []
    for level in sorted(set(rules["level"].tolist())):
        own = np.flatnonzero(rules["level"] == level)
        levels.append((own[0], own[-1] + 1, max(needs.get(law, FINE) for law in rules["law"][own].tolist())))
    return np.array(levels, dtype=_LEVEL)


def allocate_states(regulators: Regulators, given: Sequence[np.ndarray], limits: int) -> DeviceStates:
    """`given` has the circuit's own arrays, by the rows of `adjusted`."""
    each = np.zeros(len(regulators.devices), _STATE)
    each["placed"] = np.nan
    adjusted = np.zeros((TOTAL_Y + 1, max(map(len, given))), dtype=complex)
    for row, values in enumerate(given):
        adjusted[row, : len(values)] = values
    return DeviceStates(each, adjusted, np.zeros(limits))
