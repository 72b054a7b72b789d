"""What a `Network` would hold with a tap changer or a shunt at each of its positions."""

from typing import NamedTuple

import numpy as np


class TapTable(NamedTuple):
    """At a position, `z`, `y` and `tap` replace those of `Edges` at `edges`. Ratings stay."""

    edges: np.ndarray  # [winding]: one, or hv, mv and lv; -1 where the network has no such edge
    positions: np.ndarray  # rising
    z: np.ndarray  # [position, winding, 2]
    y: np.ndarray  # [position, winding, 2]
    tap: np.ndarray  # [position, winding]


class ShuntTable(NamedTuple):
    """At a step, `admittance` replaces `given` within `Nodes.shunt` at `node`."""

    node: int
    positions: np.ndarray  # rising
    admittance: np.ndarray  # [position]
    given: complex  # NaN if its characteristic lacks the step that it is on
