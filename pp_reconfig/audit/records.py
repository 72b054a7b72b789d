"""What the audit is given, and what it finds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Consumers, Fault, Generator, Switchgear
from pp_reconfig.model.tags import Tags

# The actions of a row.
OPEN = "open"
CLOSE = "close"
SET = "set"

Key = tuple[str, int]  # a table, and an index in it


class OrderRow(NamedTuple):
    """What a row of an order does, and what it says of that. None stands where it says nothing."""

    element: str
    label: int
    action: str
    setpoint: float | None = None
    is_counted: bool = True  # towards the cap on operations
    switches_current: bool = False  # it admits that a disconnector does
    interrupted_customers: float | None = None
    interrupted_buses: Collection[int] | None = None
    unsupplied_mw: float | None = None

    @property
    def key(self) -> Key:
        return self.element, self.label


@dataclass(frozen=True, kw_only=True)
class Remit:
    """The grid as given, and what an order is allowed to do in it."""

    network: Network
    gear: Switchgear
    consumers: Consumers
    draws: np.ndarray  # by node: power may be drawn or fed in there
    units: Sequence[Generator]  # the sources and the generation in service
    tags: Tags
    faults: Sequence[Fault] = ()
    planned: bool = False  # the faults are work, so they may keep their supply while load is moved away
    cut_off: np.ndarray | None = None  # by node: de-energised as given, and said to be so by these faults
    released: np.ndarray | None = None  # by node: de-energised as given, and given free by the user
    returning: np.ndarray | None = (
        None  # by node: those of them that count as without supply till they have it
    )
    to_supply: np.ndarray | None = None  # by node: who has to end with supply; by default all who have it
    max_operations: int | None = None
    may_interrupt: bool = True


class Written(NamedTuple):
    """What a result writes into the grid."""

    closed: np.ndarray  # by edge
    out_of_service: Collection[Key] = ()  # sources and generation
    setpoints: Mapping[Key, float] | None = None


class Rule(StrEnum):
    """The rules that an order can break."""

    FAULT = "fault"
    TAG = "tag"
    DEAD_PART = "de-energised part"
    LOCK = "lock"
    DISCONNECTOR = "disconnector"
    STATE = "state"  # the switch does not stand as the row assumes
    INTERRUPTION = "interruption"
    SUPPLY = "supply"
    CAP = "cap"
    LOOP = "loop"
    END_STATE = "end state"
    LIMIT = "limit"  # the audit solves no flow, so whoever does finds these


class Objection(NamedTuple):
    """One reason not to carry out an order."""

    row: int  # from 1; 0 for an order without rows
    rule: Rule
    text: str


class Effect(NamedTuple):
    """What one row does to the supply."""

    lost: np.ndarray  # nodes
    gained: np.ndarray
    in_loop: bool  # it closes a loop, or opens one
