"""Voltage regulation: the devices that have a position, the rules that move them, and their state at each step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.positions import ShuntTable, TapTable

TAP, SHUNT, INVERTER, CAPABILITY = range(4)  # the last is a generator whose Q range follows its P

# What moves a device: nothing, its controller, or the sweep in search of the best setpoint, quickly or closely.
HELD, CONTROLLED, SOUGHT, REFINED = range(4)

# One device at one step. An inverter's position is its q_mvar, and powers are in its table's units.
SETTING = np.dtype(
    [
        ("position", float),  # where it stands, or starts from
        ("freedom", np.int64),
        ("is_remedy", np.int64),  # it is sought to meet the limits in few steps, and not for the loss
        ("scale", float),  # the load in per unit that one Mvar of it makes; 0 while it is off
        ("counted", float),  # the Q of it that the load of its node holds already
        ("shed", float),  # the P that its controller adds once it acts: that allows none below 0
        ("aim", float),  # the Q that its controller wants, or the factor on its curve
        (
            "least",
            float,
        ),  # runpp clips Q to these. Of a capability: how far the range has moved, in per unit.
        ("most", float),
    ]
)

DISCRETE_TAP, CONTINUOUS_TAP, SHUNT_STEPS, FIXED_Q, Q_OF_VOLTAGE, COSPHI_OF_VOLTAGE = range(6)

# What one controller does to one device. Rules are sorted by level, and then by order.
RULE = np.dtype(
    [
        ("law", np.int64),
        ("level", np.int64),
        ("controller", np.int64),  # its rules step together, for as long as one of them is unsettled
        ("device", np.int64),
        ("node", np.int64),  # whose voltage it reads
        ("low", float),  # its dead band; a setpoint is in both
        ("high", float),
        ("tolerance", float),
        ("sign", float),  # 1 if it takes a higher position to lower the voltage, else -1
        ("gain", float),  # a step; for a continuous tap, per pu of error; for an inverter, a share of the gap
        ("least", float),  # its end stops
        ("most", float),
        ("first_point", np.int64),  # of its curve
        ("end_point", np.int64),
    ]
)


@dataclass(frozen=True, kw_only=True)
class Device:
    """A tap changer, a shunt or an inverter; or several tap changers that a study moves as one."""

    kind: int
    members: tuple[tuple[str, int], ...]  # table and label
    given: float  # its position
    node: int = -1  # of all but a tap changer
    taps: tuple[TapTable, ...] = ()  # by member, with a row for each whole position from `lowest` on
    shunt: ShuntTable | None = None  # likewise
    lowest: float = 0.0
    span: tuple[float, float] | None = None  # the positions that a study may choose from
    values: np.ndarray | None = None  # [position, member] in the user's terms, where those differ

    @property
    def column(self) -> str:
        return {TAP: "tap_pos", SHUNT: "step"}.get(self.kind, "q_mvar")

    def values_at(self, position: float) -> list[float]:
        """By member."""
        return [float(position)] if self.values is None else self.values[round(position)].tolist()


class UnitGroup(NamedTuple):
    """Devices that are rows of one table of injections, and so change with a demand."""

    element: str
    rows: np.ndarray
    devices: np.ndarray
    aim: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None  # from [step, unit] of P and of Q


@dataclass(frozen=True, kw_only=True)
class Regulation:
    """The devices of a grid that regulate voltage, and their rules."""

    devices: tuple[Device, ...] = ()
    groups: tuple[UnitGroup, ...] = ()
    rules: np.ndarray = field(default_factory=lambda: np.zeros(0, RULE))
    curves: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))  # [point, 2]: voltage and value
    is_coupled: bool = False  # a controller may read one feeder and move another, so none is solved alone
    names: Mapping[tuple[str, int], str] = field(default_factory=dict)  # of the chosen elements that have one
    others: str = (
        ""  # names the controllers that act in the verification, and are not among the rules in full
    )

    @cached_property
    def chosen(self) -> list[int]:
        """The devices whose setpoints a study chooses."""
        return [number for number, device in enumerate(self.devices) if device.span]

    @cached_property
    def controlled(self) -> list[int]:
        return np.unique(self.rules["device"]).tolist()

    @cached_property
    def nodes(self) -> list[int]:
        """Those at which a shunt or an inverter may draw power, whatever it draws as given."""
        return [device.node for device in self.devices if device.node >= 0]

    def as_given(self) -> np.ndarray:
        """[1, device] settings, without what depends on the demand."""
        settings = np.zeros((1, len(self.devices)), SETTING)
        settings["position"] = [device.given for device in self.devices]
        settings["freedom"][:, self.controlled] = CONTROLLED
        return settings
