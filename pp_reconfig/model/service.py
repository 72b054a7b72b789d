"""What restoration needs to know beyond the power flow: the switchgear, and who is supplied."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Fault(NamedTuple):
    """An element that is faulted or taken out for work, and where it lies in the network."""

    element: str
    label: int
    name: str | None
    edges: tuple[int, ...]  # empty for a bus, and for what is out of service
    nodes: tuple[int, ...]  # of a bus


@dataclass(frozen=True, kw_only=True)
class Switchgear:
    """By edge."""

    isolates: np.ndarray  # may be opened to isolate a fault, at any voltage and on transformers too
    is_breaker: np.ndarray  # clears a fault
    breaks_load: np.ndarray  # false for a disconnector and a cut point
    cost: np.ndarray  # of one operation
    minutes: np.ndarray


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
