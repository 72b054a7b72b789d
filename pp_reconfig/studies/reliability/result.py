"""The result of `assess_reliability`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import counted
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.plots.outages import plot_outages
from pp_reconfig.plots.scene import Scene
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.reliability.graph import protective
from pp_reconfig.studies.common.result import Findings

_LEADING = 5  # the rows of a ranked table that the summary shows
_NOT_IN_SUMMARY = ["remote_customers", "interrupted_mw", "waiting_mw", "assumed"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Assessment(Findings):
    """What single faults do to the customers of a grid in a year."""

    saifi: float  # interruptions of the mean customer
    saidi_hours: float
    caidi_hours: float  # of one interruption; NaN if there is none
    energy_not_supplied_mwh: float
    loads: pd.DataFrame
    feeders: pd.DataFrame
    faults: pd.DataFrame  # what each contributes, the largest first
    remote_control: pd.DataFrame  # the switches whose remote control would save most
    _model: FailureModel
    _hours: np.ndarray  # by vertex

    _title = "Reliability"
    _tables_in_summary = ("feeders", "faults", "remote_control")

    def plot_grid(self, ax: Axes | None = None) -> Figure:
        """A map of the hours without supply in a year."""
        model, network = self._model, self._model.network
        hours = np.where(model.supplied, self._hours[: network.node_count], np.nan)
        remote = model.data.remote & model.gear.isolates
        return plot_outages(Scene(network), hours, protective(network, model.gear), remote, ax)

    def _verdict(self) -> str:
        return f"the mean customer is without supply for {self.saidi_hours:.3g} h a year"

    def _facts(self) -> dict[str, str]:
        duration = {"CAIDI": f"{self.caidi_hours:.4g} h an interruption"} if self.saifi else {}
        return {
            "SAIFI": f"{self.saifi:.4g} interruptions a year",
            "SAIDI": f"{self.saidi_hours:.4g} h a year",
            **duration,
            "Not supplied": f"{self.energy_not_supplied_mwh:,.3f} MWh a year",
            "Customers": f"{self._model.customers:,.0f}",
            "Faults": f"{self.faults.failures_per_year.sum():.4g} a year, on {counted(len(self.faults), 'element')}",
        }

    def _pictures(self) -> dict[str, Callable[..., Any]]:
        return {"Grid with its outage hours": self.plot_grid}

    def _shown(self) -> dict[str, pd.DataFrame]:
        leading = {
            "worst_faults": self.faults.head(_LEADING).drop(columns=_NOT_IN_SUMMARY),
            "best_for_remote_control": self.remote_control.head(_LEADING),
        }
        return {name: table for name, table in {"feeders": self.feeders, **leading}.items() if len(table)}
