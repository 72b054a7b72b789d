"""What an operator knows beyond the power flow: the switchgear, and who is supplied."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


class Fault(NamedTuple):
    """An element that is faulted or taken out for work, and where it lies in the network."""

    element: str
    label: int
    name: str | None
    edges: tuple[int, ...]  # empty for a bus
    nodes: tuple[int, ...]  # of a bus
    beside: tuple[int, ...] = ()  # of an element that is out of service: the buses that it would join


BREAKER = "circuit breaker"
RECLOSER = "recloser"
FUSE = "fuse"
LOAD_BREAK = "load-break switch"
DISCONNECTOR = "disconnector"
JUMPER = "jumper"


@dataclass(frozen=True, kw_only=True)
class Switchgear:
    """By edge."""

    kind: np.ndarray  # one of the words above; empty where the edge is no switch
    written: np.ndarray  # the type as the grid has it, or None
    isolates: np.ndarray  # may be opened to isolate a fault, at any voltage and on transformers too
    has_trip_setting: np.ndarray  # its limit is that of its protection, and no margin
    cost: np.ndarray  # of one operation
    minutes: np.ndarray

    @cached_property
    def clears_faults(self) -> np.ndarray:
        return np.isin(self.kind, [BREAKER, RECLOSER, FUSE])

    @cached_property
    def breaks_load(self) -> np.ndarray:
        return self.clears_faults | (self.kind == LOAD_BREAK)


@dataclass(frozen=True, kw_only=True)
class Consumers:
    """By node. Over a demand, load is the mean."""

    load_mw: np.ndarray
    weight: np.ndarray  # the load times its priority
    customers: np.ndarray


class Generator(NamedTuple):
    """Something that can feed a fault."""

    element: str
    label: int
    name: str | None
    node: int
    is_source: bool
