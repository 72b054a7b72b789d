"""The result of `assess_reliability`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reconfig.model.service import Switchgear
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.studies.common.result import Findings
from pp_reconfig.studies.reliability.view import AssessmentView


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

    def _view(self) -> AssessmentView:
        return AssessmentView(self)
