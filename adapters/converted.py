"""What a study needs from a grid, of whichever kind."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import Change, Grid, Signature, states_of
from pp_reconfig.adapters.tags import tagged_elements
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ConvergenceError
from pp_reconfig.model.limits import LOADING_SLACK_PERCENT, VOLTAGE_SLACK_PU, Limits
from pp_reconfig.model.network import Edges, Injections, Network
from pp_reconfig.model.service import Consumers, Generator, Switchgear
from pp_reconfig.model.tags import Tags
from pp_reconfig.model.timeline import Injectors, Timeline
from pp_reconfig.model.violations import Violation, outside
from pp_reconfig.operations.pickup import Generation

Cells = Iterable[tuple[str, str, np.ndarray]]  # table, column and all of its values
Loadings = tuple[
    ArrayLike, np.ndarray, np.ndarray
]  # a table's labels, and their loading and limit in percent

STATE_COLUMN = {"switch": "closed", "line": "in_service", "branch": "status"}
_STEPS_AT_ONCE = 1000


@dataclass(frozen=True, kw_only=True)
class SolvedState:
    """What Newton-Raphson says of one state."""

    loss_mw: float
    vm_pu: np.ndarray  # by bus; NaN without supply
    max_loading_percent: float  # NaN if nothing is rated
    violations: list[Violation]
    settled: tuple[Change, ...] = ()  # what the controllers have moved
    hunting: tuple[int, ...] = ()  # the controllers that do not come to rest


class ConvertedGrid(ABC):
    """A private copy of the user's grid, with its `network` and its own Newton-Raphson.

    A study that moves no switch converts it with `controllable=None`.
    """

    judge: str  # the name of that Newton-Raphson
    tolerance_mva: float  # the mismatch that it leaves at a bus
    service_column: str  # says whether a source is in service
    name: str
    limits: Limits
    signature: Signature
    network: Network
    tags: Tags
    set_aside: tuple[Change, ...] = ()  # takes the controllers of chosen setpoints out of service
    control_notes: tuple[str, ...] = ()
    control_warning = ""

    @abstractmethod
    def solve(self, closed: np.ndarray, cells: Cells = ()) -> SolvedState | None:
        """Solve the switch states `closed`, by edge, with `cells` in place. None if that does not converge."""

    @abstractmethod
    def voltages(self) -> np.ndarray:
        """[node, 2]: magnitude and degrees in the last `solve`. A node between two switches may have NaN."""

    @abstractmethod
    def reactive_mvar(self, element: str) -> pd.Series:
        """The reactive power of a table's generators in the last `solve`, by label."""

    @abstractmethod
    def solved_copy(self) -> Grid:
        """The grid as it was solved last, with its results, for the user to keep or change."""

    @abstractmethod
    def injectors(self) -> dict[str, Injectors]:
        """The tables that a demand can drive, and the other ones of generation."""

    @abstractmethod
    def switchgear(self) -> Switchgear: ...

    @abstractmethod
    def fault_finder(self) -> FaultFinder: ...

    @abstractmethod
    def generators(self) -> list[Generator]:
        """Everything in service that can feed a fault."""

    @abstractmethod
    def consumers(self, load_mw: np.ndarray) -> Consumers:
        """`load_mw` has the power of each load, as `mean_load_mw` gives it."""

    @abstractmethod
    def changed(self, changes: Iterable[Change]) -> Self:
        """A copy whose Newton-Raphson has these cells. Its `network` is still that of the grid as given."""

    def _read_tags(self, grid: Grid) -> None:
        """No switch of a tagged element may close."""
        network = self.network
        self.tags = Tags.of(network, tagged_elements(grid, network))
        if self.tags.holding:
            movable = network.edges.movable & ~self.tags.locked_open(network)
            self.network = replace(network, edges=replace(network.edges, movable=movable))

    def solve_as_swept(self, closed: np.ndarray, cells: Cells = ()) -> SolvedState | None:
        """`solve` with no controllers but those that the sweep follows."""
        return self.solve(closed, cells)

    def with_setpoints(self, cells: Cells, setpoints: Iterable[Change]) -> Cells:
        """`cells`, with these setpoints on top. Only a net has any."""
        return cells

    def de_energised(self, nodes: np.ndarray) -> list[Change]:
        """The cells without which the grid has no power flow while just these nodes are dark."""
        return []

    def energised(self, nodes: np.ndarray) -> list[Change]:
        """Where the grid has such cells from an earlier answer, those that undo them for these nodes."""
        return []

    def generation(
        self, loading: Injections, timeline: Timeline | None = None, steps: Any = None
    ) -> Generation:
        """At the grid's own demand, or at the `steps` of a timeline that `loading` has."""
        units = [unit for unit in self.generators() if not unit.is_source]
        drawn = np.zeros((len(loading.weight), len(units)), dtype=complex)
        elements = np.array([unit.element for unit in units])
        labels = np.array([unit.label for unit in units])
        for element in set(elements.tolist()):
            table = self.injectors()[element]
            own = elements == element
            power = table.power((timeline and timeline.values(element, steps)) or table.own) * table.factor
            sign = -1 if element == "gen" else 1  # its factor leads to generation, and not to load
            drawn[:, own] = sign * power[..., table.labels.get_indexer(labels[own])]
        return Generation.of(self.network, units, drawn, loading)

    def solve_as_given(self) -> SolvedState:
        if (state := self.solve(self.network.edges.closed)) is None:
            raise ConvergenceError(
                f"The grid as given does not converge under {self.judge}. Check the units of its loads "
                "and impedances; for a net, pandapower's diagnostic helps."
            )
        return state

    def disconnection(self, source: Generator) -> Change:
        """The cell that takes a source out of service."""
        return Change(source.element, source.label, self.service_column, False)

    def without(self, sources: Iterable[Generator]) -> Self:
        """A copy whose Newton-Raphson has these sources out of service."""
        return self.changed(map(self.disconnection, sources))

    def mean_load_mw(self, demand: Profiles | None, hours: np.ndarray) -> np.ndarray:
        """The active power of each load, over the first steps of a demand, which last `hours`."""
        loads = self.injectors()["load"]
        frames = (
            {}
            if demand is None
            else {key[1]: own for key, own in demand.profiles.items() if key[0] == "load"}
        )
        total = np.zeros(len(loads.labels))
        for first in range(0, len(hours), _STEPS_AT_ONCE):
            some = hours[first : first + _STEPS_AT_ONCE]
            power = np.ones((len(total), 1))
            for column in ("p_mw", "scaling"):
                values = loads.own[column][:, None]
                if column in frames:
                    values = np.repeat(values, len(some), axis=1)
                    rows = loads.labels.get_indexer(frames[column].columns)
                    values[rows] = frames[column].to_numpy().T[:, first : first + len(some)]
                power = power * values
            total += (np.maximum(power, 0) * some).sum(axis=1)
        return total / hours.sum()

    def timeline(self, demand: Profiles) -> Timeline:
        return Timeline(self.network, demand, self.injectors())

    def judged(self, loss_mw: float, vm_pu: np.ndarray, loadings: Mapping[str, Loadings]) -> SolvedState:
        """Hold a solution to the limits."""
        nodes = self.network.nodes
        highest = np.nan
        rows = outside("bus", nodes.bus, "vm_pu", vm_pu, nodes.min_vm, nodes.max_vm, VOLTAGE_SLACK_PU)
        for element, (labels, percent, allowed) in loadings.items():
            rows += outside(element, labels, "loading_percent", percent, 0, allowed, LOADING_SLACK_PERCENT)
            highest = float(np.fmax.reduce(percent, initial=highest))
        return SolvedState(loss_mw=loss_mw, vm_pu=vm_pu, max_loading_percent=highest, violations=rows)


def state_changes(edges: Edges, closed: np.ndarray, chosen: np.ndarray) -> list[Change]:
    """The cells that put the `chosen` edges into their state in `closed`."""
    rows = zip(
        edges.element[chosen].tolist(), edges.index[chosen].tolist(), closed[chosen].tolist(), strict=True
    )
    return [
        Change(element, index, STATE_COLUMN.get(element, "in_service"), state)
        for element, index, state in rows
    ]


def closed_after(edges: Edges, changes: Iterable[Change]) -> np.ndarray:
    """By edge: the states once these cells are written."""
    states = {
        (change.element, change.index): bool(change.value)
        for change in changes
        if change.column == STATE_COLUMN.get(change.element, "in_service")
    }
    keys = zip(edges.element.tolist(), edges.index.tolist(), strict=True)
    return np.array([states.get(key, given) for key, given in zip(keys, edges.closed.tolist(), strict=True)])


def closed_in(grid: Grid, edges: Edges) -> np.ndarray:
    """By edge: the states in a grid that has the tables of the one that `edges` were made from."""
    closed = edges.closed.copy()
    for element in set(edges.element.tolist()):
        own = edges.element == element
        states = states_of(grid, element, STATE_COLUMN.get(element, "in_service"))
        closed[own] = states.reindex(edges.index[own], fill_value=False).to_numpy(bool)
    return closed
