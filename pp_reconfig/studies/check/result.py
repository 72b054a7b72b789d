"""The result of `check`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import counted
from pp_reconfig.model.service import Switchgear
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.studies.common.result import Backdrop, Findings


@dataclass(frozen=True, kw_only=True)
class InspectionBackdrop(Backdrop):
    """The radial states of the grid, if it can be read."""

    space: RadialStates | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Inspection(Findings):
    """A grid as the studies see it. Where it cannot be read at all, only `unsupported` has rows."""

    unsupported: pd.DataFrame  # each problem that stops a study
    sources: pd.DataFrame
    feeders: pd.DataFrame
    switches: pd.DataFrame  # whether each may move, and why not
    switch_types: pd.DataFrame  # how each type was taken
    staying_loops: pd.DataFrame
    dead_parts: pd.DataFrame
    tags: pd.DataFrame  # each element that is tagged out, and whether its tag holds
    loss_mw: float = np.nan
    min_vm_pu: float = np.nan
    max_loading_percent: float = np.nan
    _space: RadialStates | None = None
    _gear: Switchgear | None = None

    _title = "Check"
    _main_tables = ("unsupported", "sources", "feeders", "switch_types", "staying_loops", "dead_parts")

    @property
    def feasible(self) -> bool:
        """Whether the grid can be studied, and meets every limit as given."""
        return self.unsupported.empty and self.violations.empty

    def _verdict(self) -> str:
        if len(self.unsupported):
            return f"CANNOT BE STUDIED, {counted(len(self.unsupported), 'problem')}"
        return "can be studied; " + (
            "all limits met" if self.feasible else f"{counted(len(self.violations), 'violation')} as given"
        )

    def _backdrop(self) -> InspectionBackdrop:
        return InspectionBackdrop(**vars(replace(super()._backdrop(), gear=self._gear)), space=self._space)
