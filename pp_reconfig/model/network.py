"""A switchable grid as arrays, in per unit. Adapters make one, and every search starts from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pp_reconfig.model.errors import describe
from pp_reconfig.model.graph import components
from pp_reconfig.model.regulation import SETTING, SOUGHT, Regulation

_REMEMBERED = 32  # states


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """The buses, in the order of their table, and then the inner nodes.

    An inner node lies between a switch and its branch, or inside an element.
    """

    bus: np.ndarray  # the labels of the buses alone
    base_kv: np.ndarray
    shunt: np.ndarray  # admittance to earth
    shares: np.ndarray  # [node, 4]: constant-current and constant-impedance shares of P, then of Q
    share_rank: np.ndarray  # among nodes that switches fuse, the shares of the highest rank hold; 0 is none
    min_vm: np.ndarray  # by bus
    max_vm: np.ndarray
    brief_band: np.ndarray  # [bus, 2]: the same for the minutes that a row of a plan lasts


@dataclass(frozen=True, kw_only=True)
class Edges:
    """Branches and switches. An edge is an ideal tap at its start, and then a pi section."""

    ends: np.ndarray  # [edge, 2]: start and end node
    z: np.ndarray  # [edge, 2]: series impedance seen from each end; zero for an ideal switch
    y: np.ndarray  # [edge, 2]: shunt admittance at each end of the pi section
    tap: np.ndarray
    rating: np.ndarray  # [edge, 2]: what is 100 % at each end; infinite where unrated
    allowed: np.ndarray  # [edge, 2]: the limit at each end
    allowed_briefly: np.ndarray  # the same for the minutes that a row of a plan lasts
    by_power: np.ndarray  # the three above are apparent power, not current
    is_transformer: np.ndarray
    element: np.ndarray  # the user's table, label and name
    index: np.ndarray
    name: np.ndarray
    owner: np.ndarray  # the branch that a switch sits on; any other edge owns itself
    closed: np.ndarray  # as the grid was given
    switchable: np.ndarray  # the edge has a state that can be written back
    movable: np.ndarray  # and the user lets it change


@dataclass(frozen=True, kw_only=True)
class Plants:
    """One row for each node with a source or a generator."""

    node: np.ndarray
    is_source: np.ndarray
    angle: np.ndarray  # of a source, in radians
    q_range: np.ndarray  # [plant, 2]: beyond it a generator gives up its voltage; infinite if not enforced
    output_range: (
        np.ndarray
    )  # [plant, 4]: the least and most P of a source, then the least and most Q; or infinite
    element: np.ndarray  # the user's table and label of its source, or else of its first generator
    index: np.ndarray


class Injections(NamedTuple):
    """What is drawn and generated at some steps of demand."""

    load: np.ndarray  # [step, node] complex power, at 1 pu voltage
    generation: np.ndarray  # [step, plant] complex power
    setpoint: np.ndarray  # [step, plant] voltage magnitude; 0 where the plant holds none
    weight: np.ndarray  # [step]: what one per unit of loss costs
    settings: np.ndarray = np.zeros((1, 0), SETTING)  # [step, device] of the network's `Regulation`

    @property
    def is_seeking(self) -> bool:
        """Whether it leaves setpoints for the sweep to choose."""
        return bool((self.settings["freedom"] >= SOUGHT).any())

    def setting(self, devices: Sequence[int], **fields: ArrayLike) -> "Injections":
        """A copy with these fields of the settings of some devices."""
        if not len(devices):
            return self
        settings = self.settings.copy()
        for name, values in fields.items():
            settings[name][:, list(devices)] = values
        return self._replace(settings=settings)


@dataclass(frozen=True, kw_only=True)
class Geodata:
    """What only pictures need. GeoJSON stays unparsed until one is drawn."""

    bus: Sequence[object]  # by bus, or empty
    routes: Mapping[int, object]  # by edge
    length_km: np.ndarray  # by edge; 0 for all but lines


@dataclass(frozen=True, kw_only=True)
class Network:
    """The nodes, edges, plants and loading of a grid."""

    base_mva: float
    nodes: Nodes
    edges: Edges
    plants: Plants
    loading: Injections  # the grid's own: one step, weighted so that its cost is the loss in MW
    tied: np.ndarray  # [pair, 2]: the second edge carries nothing while the first is open
    geodata: Geodata
    regulation: Regulation = field(default_factory=Regulation)

    @property
    def node_count(self) -> int:
        return len(self.nodes.base_kv)

    @property
    def bus_count(self) -> int:
        return len(self.nodes.bus)

    @cached_property
    def sources(self) -> np.ndarray:
        return self.plants.node[self.plants.is_source]

    def parts(self, closed: np.ndarray) -> np.ndarray:
        """For each node, the number of the part that the `closed` edges join it to."""
        # A plan asks after the same few states again and again.
        known = self._parts
        key = closed.tobytes()
        if (part := known.get(key)) is None:
            if len(known) >= _REMEMBERED:
                known.clear()
            part = known[key] = components(self.node_count, self.edges.ends[closed])
        return part.copy()

    @cached_property
    def _parts(self) -> dict[bytes, np.ndarray]:
        return {}

    def supplied(self, closed: np.ndarray) -> np.ndarray:
        """For each node, whether the `closed` edges join it to a source."""
        part = self.parts(closed)
        has_source = np.zeros(self.node_count, dtype=bool)
        has_source[part[self.sources]] = True
        return has_source[part]

    @cached_property
    def has_margins(self) -> bool:
        """Whether any limit is wider for some minutes."""
        nodes = self.nodes
        is_same_band = np.array_equal(nodes.brief_band, np.column_stack([nodes.min_vm, nodes.max_vm]))
        return not (is_same_band and np.array_equal(self.edges.allowed_briefly, self.edges.allowed))

    def describe(self, edge: int) -> str:
        return describe(self.edges.element[edge], self.edges.index[edge], self.edges.name[edge])
