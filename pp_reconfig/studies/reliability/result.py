"""The result of `assess_reliability`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pp_reconfig.model.service import Switchgear
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.studies.common.result import Backdrop, Findings


@dataclass(frozen=True, kw_only=True)
class AssessmentBackdrop(Backdrop):
    """The model of the faults, and the hours without supply at each of its vertices."""

    model: FailureModel
    hours: np.ndarray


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
    _main_tables = ("feeders", "faults", "remote_control")

    def plot_grid(self, ax: Axes | None = None) -> Figure:
        """A map of the hours without supply in a year."""
        return self._view().plot_grid(ax)

    @property
    def _gear(self) -> Switchgear:
        return self._model.gear

    def _verdict(self) -> str:
        return f"the mean customer is without supply for {self._view().hours(self.saidi_hours)} a year"

    def _backdrop(self) -> AssessmentBackdrop:
        return AssessmentBackdrop(
            **vars(replace(super()._backdrop(), gear=self._gear)), model=self._model, hours=self._hours
        )
