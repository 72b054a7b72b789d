"""The result of `dispatch_reactive`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.plots.convergence import plot_convergence
from pp_reconfig.plots.setpoints import plot_setpoints
from pp_reconfig.studies.common.result import Backdrop, Result
from pp_reconfig.studies.reactive.verification import changes_of


@dataclass(frozen=True, kw_only=True)
class DispatchBackdrop(Backdrop):
    """The name of each setpoint's element."""

    names: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DispatchResult(Result):
    """Setpoints with their loss, as the grid's own power flow gives it.

    Over a demand, the two losses are means, and the fields from `cost` on are set.

    Attributes:
        setpoints: Each control's `element`, `index` and `variable`, with its value `before` and `after`.
        unused: The `element` and `index` of what could not be a control, with the `reason`.
        violation_status: Each violation of the answer or as given, with its `status`: new, remains or cured.
        history: `evaluations`, `loss_mw`, `feasible`, `unfitness` and `newton_solves` at each improvement.
            The unfitness sums what the limits are passed by. Over a demand, `cost` takes the place of the loss.
        evaluations: The candidates that the search evaluated. Ipopt's iterations are not among them.
        newton_solves: The power flows that those took. A repair of generator voltages takes several.
    """

    loss_mw: float
    initial_loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    setpoints: pd.DataFrame
    violation_status: pd.DataFrame
    unused: pd.DataFrame
    history: pd.DataFrame
    evaluations: int
    newton_solves: int
    cost: float | None = None
    initial_cost: float | None = None
    energy_loss_mwh: float | None = None
    initial_energy_loss_mwh: float | None = None
    steps: pd.DataFrame | None = None
    binding_steps: pd.DataFrame | None = None
    _names: tuple[str, ...]
    _ranges: np.ndarray  # (setpoint, 2): the lowest and the highest value

    _title = "Reactive dispatch"
    _main_tables = ("setpoints", "binding_steps")

    def plot_setpoints(self, ax: Axes | None = None) -> Figure:
        """Each setpoint before and after, within its range."""
        return plot_setpoints(self.setpoints, self._ranges, ax)

    def plot_convergence(self, ax: Axes | None = None) -> Figure:
        """The loss of the best answer against the power flows spent."""
        history = self.history.assign(evaluations=self.history["newton_solves"])
        return plot_convergence(history, self._view().losses.unit, ax)

    def _changes(self) -> list[Change]:
        return changes_of(self.setpoints)

    def _backdrop(self) -> DispatchBackdrop:
        return DispatchBackdrop(**vars(super()._backdrop()), names=self._names)

    def _tables(self) -> dict[str, pd.DataFrame]:
        named = self.setpoints.copy()
        named.insert(2, "name", self._names)
        return super()._tables() | {"setpoints": named}
