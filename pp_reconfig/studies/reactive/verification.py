"""The grid's own power flow solves a setting again, and must agree with the search."""

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import SolvedState
from pp_reconfig.adapters.dispatch import DispatchGrid
from pp_reconfig.adapters.grid import Change
from pp_reconfig.model.errors import VerificationError

_AGREEMENT_PU = 1e-5  # of voltages, and of the loss


def setpoint_table(adapted: DispatchGrid, positions: np.ndarray) -> pd.DataFrame:
    rows = [
        (*setpoint, float(after))
        for control, position in zip(adapted.controls, positions, strict=True)
        for setpoint, after in zip(control.setpoints, control.settings_at(position), strict=True)
    ]
    return pd.DataFrame(rows, columns=["element", "index", "variable", "before", "after"])


def changes_of(setpoints: pd.DataFrame) -> list[Change]:
    return [Change(*row) for row in setpoints[["element", "index", "variable", "after"]].to_numpy(object)]


class SettingVerifier:
    """Of the setting `positions`, or for None of the grid as given.

    Attributes:
        steps: The verdict on each step that has been verified.
    """

    def __init__(self, adapted: DispatchGrid, positions: np.ndarray | None) -> None:
        self._adapted = adapted
        self._subject = "the grid as given" if positions is None else "the answer"
        self._judge = adapted.judge(
            [] if positions is None else changes_of(setpoint_table(adapted, positions))
        )
        self._gap_mw = self._gap_pu = 0.0
        self.steps: dict[int, SolvedState] = {}

    def verify(self, step: int, loss_mw: float, vm_pu: np.ndarray) -> SolvedState:
        """The search has found this loss, and these voltages by its own buses."""
        adapted = self._adapted
        grid = self._adapted.grid
        verdict = self._judge(step)
        when = "" if adapted.timeline is None else f" at step {adapted.timeline.demand.steps[step]}"
        if verdict is None or not np.isfinite(loss_mw):
            raise VerificationError(
                f"{grid.judge} or the search finds no power flow for {self._subject}{when}. The grid may be close "
                "to voltage collapse within these ranges: narrow them in controls."
            )
        bus = adapted.part.bus[: len(verdict.vm_pu)]
        base_mva = adapted.network.base_mva
        gap_mw = abs(verdict.loss_mw - loss_mw)
        gap_pu = np.abs(verdict.vm_pu - vm_pu[bus])[bus >= 0].max()
        allowed = _AGREEMENT_PU + grid.tolerance_mva * len(bus) / base_mva
        if not max(gap_pu, gap_mw / max(base_mva, abs(verdict.loss_mw))) <= allowed:
            raise VerificationError(
                f"{grid.judge} gives a loss of {verdict.loss_mw:.9g} MW{when} and the search {loss_mw:.9g} MW, "
                f"with voltages up to {gap_pu:.1e} pu apart. Please report this."
            )
        self._gap_mw, self._gap_pu = max(self._gap_mw, gap_mw), max(self._gap_pu, gap_pu)
        self.steps[step] = verdict
        return verdict

    def sentence(self) -> str:
        """How the answer was verified, for `Run.verification`."""
        return f"{self._adapted.grid.judge} agrees within {self._gap_mw:.0e} MW and {self._gap_pu:.0e} pu"
