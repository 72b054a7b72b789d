"""A meshed grid as reactive dispatch sees it: per-unit data, limits, and the controls that change them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

# A branch is an ideal transformer of complex ratio TAP at its from end, and then a π section.
# The series admittance is given as seen from each end, since a network equivalent may be asymmetric.
SERIES_FROM, SERIES_TO, SHUNT_FROM, SHUNT_TO, TAP = range(5)
BRANCH_WIDTH = 5
# LOAD varies with the voltage by the bus's shares. SETPOINT is the voltage of a bus that holds one.
SHUNT, LOAD, GENERATION, SETPOINT = range(4)
BUS_WIDTH = 4

REACTIVE_SLACK_MVAR = 1e-4  # how far a generator may pass its limit before it counts


class BusBranch(NamedTuple):
    """The supplied buses and branches, in per unit of `base_mva`."""

    base_mva: float
    data: np.ndarray  # complex and flat: BUS_WIDTH cells for each bus, then BRANCH_WIDTH for each branch
    ends: np.ndarray  # (branch, 2): the from and the to bus
    is_held: np.ndarray  # (bus,): generators hold its voltage magnitude
    is_slack: np.ndarray  # (bus,): its angle is held too
    current_share: np.ndarray  # (bus,) complex: the shares of P and of Q of its load at constant current
    impedance_share: np.ndarray  # the same at constant impedance
    is_lossy: np.ndarray  # (branch,): its loss counts, as that inside a network equivalent does not
    iron: np.ndarray  # (bus,): the shunt conductance that counts as loss, at a transformer's star point
    voltage: np.ndarray  # (bus,) complex: the solution as given


class Bounds(NamedTuple):
    """What an answer must keep, in per unit. An absent limit is infinite."""

    vm: np.ndarray  # (bus, 2): lowest and highest
    q: np.ndarray  # (bus, 2): of all the generators that hold the bus
    rating: np.ndarray  # (branch, 2): at each end
    rates_current: np.ndarray  # (branch,): the rating is a current, and otherwise an apparent power
    full_load: np.ndarray  # (branch, 2): what is 100 % at each end


class BusDemand(NamedTuple):
    """What differs between steps of demand, in per unit. A plant is a bus with generators."""

    weight: np.ndarray  # (step,): the share of its loss in the objective
    load: np.ndarray  # (step, bus)
    gain: np.ndarray  # (step, control): the factor on its effects, as an sgen's scaling varies
    plant_bus: np.ndarray  # (plant,)
    generation: np.ndarray  # (step, plant)
    setpoint: np.ndarray  # (step, plant)
    q: np.ndarray  # (step, plant, 2): takes the place of `Bounds.q`
    enforced_q: np.ndarray  # (step, plant, 2): beyond it the plant gives up its voltage; else infinite
    shares: np.ndarray  # (plant, 2): `current_share` and `impedance_share` once it has given it up


class Setpoint(NamedTuple):
    """A cell of the user's grid."""

    element: str
    label: int
    variable: str
    before: float


class Unused(NamedTuple):
    """An element that might be expected to move, and why it does not."""

    element: str
    label: int
    reason: str


@dataclass(frozen=True)
class Control:
    """Setpoints that move as one, as a table with a row for each position.

    A tap or a shunt stands on a whole position. A voltage or an injection has two rows, for the
    ends of its range, and stands anywhere from 0 to 1 between them.
    """

    kind: Literal["voltage", "injection", "tap", "shunt"]
    setpoints: tuple[Setpoint, ...]
    settings: np.ndarray  # (position, setpoint): the values to write, in the user's units
    cells: np.ndarray  # the cells of `BusBranch.data` that it changes, the ratio or susceptance first
    effects: np.ndarray  # (position, cell): what it adds to them

    @property
    def is_stepped(self) -> bool:
        return self.kind in ("tap", "shunt")

    @property
    def start(self) -> float:
        """The position that is nearest to the grid as given."""
        settings = self.settings[:, 0]
        before = self.setpoints[0].before
        if self.is_stepped:
            return float(np.abs(settings - before).argmin())
        return float(np.interp(before, settings, [0, 1]))

    def settings_at(self, position: float) -> np.ndarray:
        if self.is_stepped:
            return self.settings[round(position)]
        if position == self.start and self.settings[0, 0] <= self.setpoints[0].before <= self.settings[1, 0]:
            return np.full(len(self.setpoints), self.setpoints[0].before)  # to the last digit
        return np.clip(self.settings[0] + position * (self.settings[1] - self.settings[0]), *self.settings)


def bus_cells(network: BusBranch) -> np.ndarray:
    """A view of `data`: (bus, BUS_WIDTH)."""
    return network.data[: len(network.voltage) * BUS_WIDTH].reshape(-1, BUS_WIDTH)


def private_copy(network: BusBranch) -> BusBranch:
    """A copy whose demand may change, and whose generators may give up their voltage."""
    changing = ("data", "is_held", "current_share", "impedance_share")
    return network._replace(**{name: getattr(network, name).copy() for name in changing})


def own_demand(network: BusBranch, bounds: Bounds, controls: int) -> BusDemand:
    """The network's own data as one step, at which no Q limit is enforced."""
    cells = bus_cells(network)[np.newaxis]
    plants = np.flatnonzero(network.is_held)
    return BusDemand(
        weight=np.ones(1),
        load=cells[..., LOAD].copy(),
        gain=np.ones((1, controls)),
        plant_bus=plants,
        generation=cells[:, plants, GENERATION].copy(),
        setpoint=cells[:, plants, SETPOINT].real.copy(),
        q=bounds.q[np.newaxis, plants].copy(),
        enforced_q=np.tile([-np.inf, np.inf], (1, len(plants), 1)),
        shares=np.zeros((len(plants), 2), complex),
    )


def bus_cell(bus: int, column: int) -> int:
    return bus * BUS_WIDTH + column


def branch_cell(network: BusBranch, branch: int, column: int) -> int:
    return len(network.voltage) * BUS_WIDTH + branch * BRANCH_WIDTH + column


def buses_at(network: BusBranch, cell: int) -> tuple[int, int]:
    """The ends of the branch that a cell belongs to, or twice its bus."""
    beyond = cell - len(network.voltage) * BUS_WIDTH
    return (cell // BUS_WIDTH,) * 2 if beyond < 0 else tuple(network.ends[beyond // BRANCH_WIDTH])
