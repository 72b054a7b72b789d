"""A demand laid on a network. Steps become a `Injections` a few at a time, so a year takes little memory."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import InputError, listing
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.regulation import SETTING, Regulation

QCurves = tuple[Callable[[np.ndarray], np.ndarray], ...]  # the least and the most Q at each p_mw
Values = dict[str, np.ndarray]  # of each column: by element, or [step, element]

_CELLS_AT_ONCE = 250_000  # steps times nodes
_PLANTS = ("gen", "ext_grid")
_POWERS = ("p_mw", "q_mvar")


@dataclass(frozen=True, kw_only=True)
class Injectors:
    """The elements of one table that profiles can drive."""

    labels: pd.Index
    node: np.ndarray
    factor: np.ndarray  # from MW to the per unit of `Injections`; negative for an sgen, and 0 out of service
    own: dict[str, np.ndarray]  # the grid's own value of each column
    bounds: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # that runpp clips to
    q_curves: dict[int, QCurves] = field(default_factory=dict)  # by row; they go before the bounds

    def q_bounds(self, p_mw: np.ndarray) -> np.ndarray:
        """The least and the most Q that runpp allows, each in the shape of `p_mw`."""
        bounds = np.array(
            [np.broadcast_to(own, p_mw.shape) for own in self.bounds.get("q_mvar", (-np.inf, np.inf))]
        )
        for row, curves in self.q_curves.items():
            on_curves = np.array([curve(p_mw[..., row]) for curve in curves])
            bounds[..., row] = np.where(np.isnan(on_curves), bounds[..., row], on_curves)
        return bounds

    def power(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """In MVA, from the values of each column."""
        used = values | {name: np.clip(values[name], *bounds) for name, bounds in self.bounds.items()}
        if self.q_curves and "q_mvar" in values:
            used["q_mvar"] = np.clip(values["q_mvar"], *self.q_bounds(values["p_mw"]))
        return (used["p_mw"] + 1j * used.get("q_mvar", 0)) * used["scaling"]


def settings_at(
    regulation: Regulation,
    tables: Mapping[str, Injectors],
    driven: Mapping[str, Values] | None = None,
    steps: int = 1,
) -> np.ndarray:
    """[step, device] for `Injections.settings`. `driven` has the tables that differ from the grid's own."""
    if not regulation.devices:
        return np.zeros((steps, 0), SETTING)
    settings = np.repeat(regulation.as_given(), steps, axis=0)
    for element in dict.fromkeys(group.element for group in regulation.groups):
        table = tables[element]
        values = (driven or {}).get(element) or {name: own[None] for name, own in table.own.items()}
        p_mw = values["p_mw"]
        bounds = table.q_bounds(values["p_mw"])
        fields = {"scale": values["scaling"] * table.factor}
        if element == "gen":
            moved = np.nan_to_num(bounds - table.q_bounds(table.own["p_mw"][None])) * table.factor
            fields = {"scale": table.factor[None], "least": moved[0], "most": moved[1]}
        else:
            fields |= {"position": values["q_mvar"], "counted": np.clip(values["q_mvar"], *bounds)}
            limits = table.bounds.get("p_mw", (-np.inf, np.inf))
            fields |= {"shed": np.clip(np.maximum(p_mw, 0), *limits) - np.clip(p_mw, *limits)}
            fields |= {"least": bounds[0], "most": bounds[1]}
        for _, rows, devices, aim in (group for group in regulation.groups if group.element == element):
            for name, own in fields.items():
                settings[name][:, devices] = own[:, rows]
            if aim:
                settings["aim"][:, devices] = aim(p_mw[:, rows], values["q_mvar"][:, rows])
    return settings


class _NodeSums:
    """What one profile adds to the load of the nodes."""

    def __init__(self, table: Injectors, column: str, rows: np.ndarray, profile: pd.DataFrame) -> None:
        self._values = profile.to_numpy().T
        self._own = table.own[column][rows, None]
        self._nodes, place = np.unique(table.node[rows], return_inverse=True)
        self._spread = csr_array(((table.factor * table.own["scaling"])[rows], (place, np.arange(len(rows)))))

    def add_to(self, load: np.ndarray, steps: np.ndarray) -> None:
        load[:, self._nodes] += (self._spread @ (self._values[:, steps] - self._own)).T


class Timeline:
    """The steps of a demand, as loadings of a network and as cells of its grid."""

    def __init__(self, network: Network, demand: Profiles, tables: Mapping[str, Injectors]) -> None:
        self.network = network
        self.demand = demand
        self._all_tables = tables
        self.weight = demand.hours * demand.price_per_mwh * network.base_mva
        self._tables = {element: tables[element] for element, _ in demand.profiles if element in tables}
        self.steps_at_once = max(1, _CELLS_AT_ONCE // network.node_count)
        self._rows = {}
        for key, frame in demand.profiles.items():
            labels = tables[key[0]].labels if key[0] in tables else pd.Index([])
            self._rows[key] = labels.get_indexer(frame.columns)
            if (self._rows[key] < 0).any():
                raise InputError(
                    f"The profile {key} names {key[0]} {listing(frame.columns[self._rows[key] < 0])}, which the "
                    f"grid does not have. Label the columns with the index of the {key[0]} table."
                )
        self._plant = np.full(network.node_count, -1)
        self._plant[network.plants.node] = np.arange(len(network.plants.node))
        regulated = {group.element for group in network.regulation.groups}
        self._intricate = [  # the tables whose power is no plain sum of their profiles
            element
            for element, table in self._tables.items()
            if element in {*_PLANTS, *regulated}
            or table.bounds
            or table.q_curves
            or (element, "scaling") in self._rows
        ]
        self._sums = [
            (
                _POWERS.index(column),
                _NodeSums(tables[element], column, rows, demand.profiles[element, column]),
            )
            for (element, column), rows in self._rows.items()
            if element not in self._intricate
        ]

    def __len__(self) -> int:
        return len(self.weight)

    def spans(self) -> list[np.ndarray]:
        """All steps, in order, as many at a time as fit the processor's cache."""
        return np.split(np.arange(len(self)), range(self.steps_at_once, len(self), self.steps_at_once))

    def chunks(self) -> Iterator[tuple[slice, Injections]]:
        return ((slice(steps[0], steps[-1] + 1), self.loading(steps)) for steps in self.spans())

    def loading(self, steps: np.ndarray) -> Injections:
        """The steps at these positions."""
        load, generation, setpoint = (np.repeat(own, len(steps), axis=0) for own in self.network.loading[:3])
        for part, own in self._sums:
            own.add_to(load.view(float)[:, part::2], steps)
        by_table = {element: self._values(element, steps) for element in self._intricate}
        for element, values in by_table.items():
            table = self._tables[element]
            is_plant = element in _PLANTS
            used = np.flatnonzero(table.factor != 0)
            place, target = (self._plant[table.node], generation) if is_plant else (table.node, load)
            if "p_mw" in values:
                spread = csr_array(
                    (table.factor[used], (used, place[used])), shape=(len(place), target.shape[1])
                )
                target += (table.power(values) - table.power(table.own)) @ spread
            if (element, "vm_pu") in self._rows:
                driven = np.intersect1d(used, self._rows[element, "vm_pu"])
                setpoint[:, place[driven]] = values["vm_pu"][:, driven]
        settings = settings_at(self.network.regulation, self._all_tables, by_table, len(steps))
        return Injections(load, generation, setpoint, self.weight[steps], settings)

    def values(self, element: str, steps: np.ndarray) -> dict[str, np.ndarray] | None:
        """[step, element] for each column of a table that the demand drives."""
        return self._values(element, steps) if element in self._tables else None

    def _values(self, element: str, steps: np.ndarray) -> dict[str, np.ndarray]:
        """[step, element] for each column: the profile where there is one, else the grid's own."""
        values = {}
        for column, own in self._tables[element].own.items():
            values[column] = np.repeat(own[None], len(steps), axis=0)
            if (element, column) in self._rows:
                values[column][:, self._rows[element, column]] = self.demand.profiles[
                    element, column
                ].to_numpy()[steps]
        return values

    def cells(self, step: int) -> Iterator[tuple[str, str, np.ndarray]]:
        """Each driven table and column, with all of its values at one step."""
        for element, column in self._rows:
            yield element, column, self._values(element, np.array([step]))[column][0]
