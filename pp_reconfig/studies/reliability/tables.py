"""The tables of an assessment."""

from functools import partial

import numpy as np
import pandas as pd

from pp_reconfig.model.feeders import Feeders
from pp_reconfig.outages.backfeed import Backfeed
from pp_reconfig.reliability.automation import Automation, Upgrade
from pp_reconfig.reliability.effects import CUSTOMERS, LOAD, FailureModel, FaultEffects

_UPGRADES = 20


def ratio(above: np.ndarray | float, below: np.ndarray | float) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


class Tables:
    """Makes them from the effects of all faults."""

    def __init__(self, model: FailureModel, effects: FaultEffects) -> None:
        self._model = model
        self._effects = effects
        network = model.network
        edges = network.edges
        feeders = Feeders(network)
        self._heads = feeders.heads
        inner = edges.closed.copy()
        inner[feeders.heads] = False
        # A secondary substation belongs to the feeder that supplies it.
        part = network.parts(inner)
        feeder = feeders.of_nodes(edges.closed)
        of_part = np.full(part.max() + 1, -1)
        np.maximum.at(of_part, part, feeder)
        self._feeder = np.where(feeder < 0, of_part[part], feeder)  # by node: a position in the heads, or -1

    def loads(self, rows: pd.DataFrame) -> pd.DataFrame:
        node = rows.node.to_numpy()
        is_live = self._model.supplied[node]
        count = np.where(is_live, self._effects.interruptions[node], np.nan)
        hours = np.where(is_live, self._effects.hours[node], np.nan)
        columns = {
            "name": rows.name,
            "bus": rows.bus,
            "feeder": self._labels(self._feeder[node]),
            "customers": rows.customers,
            "load_mw": rows.load_mw,
            **_indices(count, hours, hours * rows.load_mw.to_numpy()),
        }
        return pd.DataFrame(columns, rows.index)

    def feeders(self) -> pd.DataFrame:
        network = self._model.network
        effects = self._effects
        heads = self._heads
        (load_mw, customers) = self._model.served
        edges = network.edges

        def total(values: np.ndarray, feeder: np.ndarray = self._feeder) -> np.ndarray:
            return np.bincount(feeder + 1, values[: len(feeder)], len(heads) + 1)[1:]

        served = total(customers)
        columns = {
            "element": edges.element[heads].astype(object),
            "index": edges.index[heads],
            "name": edges.name[heads],
            "customers": served,
            "load_mw": total(load_mw),
            "length_km": total(network.geodata.length_km, self._feeder[edges.ends].max(axis=1)),
            **_indices(
                ratio(total(customers * effects.interruptions), served),
                ratio(total(customers * effects.hours), served),
                total(load_mw * effects.hours),
            ),
        }
        return pd.DataFrame(
            {name: values[np.unique(self._feeder[self._feeder >= 0])] for name, values in columns.items()}
        )

    def faults(self, switched_off: np.ndarray) -> pd.DataFrame:
        """Those that add most to SAIDI first. `switched_off` is by fault."""
        model = self._model
        data = self._model.data
        (interrupted, by_remote, waiting, *_) = self._effects
        lost = model.per_year[:, None] * (
            by_remote * model.remote_hours[:, None]
            + (interrupted - by_remote - waiting) * model.manual_hours[:, None]
            + waiting * data.repair_hours[:, None]
        )
        of_branch = self._feeder[model.network.edges.ends[data.edge]].max(axis=1)
        columns = {
            "element": data.element.astype(object),
            "index": data.index,
            "name": data.name,
            "feeder": self._labels(np.where(data.edge < 0, self._feeder[data.node], of_branch)),
            "failures_per_year": model.per_year,
            "repair_hours": data.repair_hours,
            "interrupted_customers": interrupted[:, CUSTOMERS],
            "remote_customers": by_remote[:, CUSTOMERS],
            "waiting_customers": waiting[:, CUSTOMERS],
            "switched_off_customers": switched_off,
            "interrupted_mw": interrupted[:, LOAD],
            "waiting_mw": waiting[:, LOAD],
            "saifi": model.per_year * interrupted[:, CUSTOMERS] / (model.customers or 1),
            "saidi_hours": lost[:, CUSTOMERS] / (model.customers or 1),
            "energy_not_supplied_mwh": lost[:, LOAD],
            "assumed": np.array(["", "rate", "repair", "rate, repair"], dtype=object)[
                data.assumed_rate + 2 * data.assumed_repair
            ],
        }
        rows = np.flatnonzero(model.per_year > 0)
        rows = rows[np.argsort(-lost[rows, CUSTOMERS], kind="stable")]
        return pd.DataFrame({name: values[rows] for name, values in columns.items()})

    def remote_control(self, backfeed: Backfeed | None) -> pd.DataFrame:
        model = self._model
        edges = self._model.network.edges
        judge = partial(_within_limits, model, backfeed) if backfeed else None
        upgrades = Automation(model).best(_UPGRADES, judge)
        edge = np.array([upgrade.edge for upgrade in upgrades], dtype=int)
        partners = [
            [f"{edges.element[e]} {edges.index[e]}" for e in upgrade.partners] for upgrade in upgrades
        ]
        columns = {
            "element": edges.element[edge].astype(object),
            "index": edges.index[edge],
            "name": edges.name[edge],
            "together_with": pd.Series(partners, dtype=object),
            "saved_saidi_hours": np.array([upgrade.customer_hours / model.customers for upgrade in upgrades]),
            "saved_energy_mwh": np.array([upgrade.energy_mwh for upgrade in upgrades]),
        }
        return pd.DataFrame(columns)

    def _labels(self, feeder: np.ndarray) -> pd.arrays.IntegerArray:
        """A feeder goes by the index of its first line."""
        return pd.arrays.IntegerArray(
            np.append(self._model.network.edges.index[self._heads], 0)[feeder], feeder < 0
        )


def _within_limits(model: FailureModel, backfeed: Backfeed, upgrade: Upgrade) -> Upgrade:
    """With the saving that restoration finds."""
    saved = backfeed.saving(model, upgrade.edges)
    hours = saved.saidi_hours * model.customers
    return upgrade._replace(customer_hours=hours, energy_mwh=saved.energy_not_supplied_mwh)


def _indices(count: np.ndarray, hours: np.ndarray, energy_mwh: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "saifi": count,
        "saidi_hours": hours,
        "caidi_hours": ratio(hours, count),
        "energy_not_supplied_mwh": energy_mwh,
    }
