"""What the studies that move switches share: their sheet of operations, their drawing and their `apply`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import ConvertedGrid, state_changes
from pp_reconfig.adapters.grid import Change
from pp_reconfig.model.limits import VIOLATION_COLUMNS, violation_table
from pp_reconfig.model.methods import Method
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.operations.breaches import tell_apart
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.plots import grid as grid_plot
from pp_reconfig.plots import voltage as voltage_plot
from pp_reconfig.plots.canvas import Axes, Figure
from pp_reconfig.plots.scene import Scene
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import Result, Run


def violation_fields(
    network: Network, before: list[tuple], after: pd.DataFrame, more: Iterable[tuple] = ()
) -> dict[str, Any]:
    """`violations`, and `violation_status`. One from `before` is cured if it is neither in `after` nor in `more`."""
    rows = list(after[VIOLATION_COLUMNS].itertuples(index=False, name=None))
    status, cured = tell_apart(network, before, [*rows, *more])
    return {"violations": after, "violation_status": status_table(rows, status[: len(rows)], cured)}


def status_table(rows: Sequence[tuple], status: Sequence[str], cured: Sequence[tuple]) -> pd.DataFrame:
    table = violation_table(row[: len(VIOLATION_COLUMNS)] for row in [*rows, *cured])
    return table.assign(status=pd.Series([*status, *["cured"] * len(cured)], dtype=object))


def with_status(facts: dict[str, str], violation_status: pd.DataFrame) -> dict[str, str]:
    """Headline facts, with the violations counted by their status after the verdict."""
    counts = violation_status.status.replace("remains", "remaining").value_counts()
    told = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    return {"Verdict": facts["Verdict"], "Violations": told} | facts if told else facts


def extremes_text(min_vm_pu: float, max_loading_percent: float) -> dict[str, str]:
    """Two headline facts."""
    loading = {"Highest loading": f"{max_loading_percent:.1f} %"} if max_loading_percent >= 0 else {}
    return {"Lowest voltage": f"{min_vm_pu:.4f} pu", **loading}


def describe_run(
    grid: ConvertedGrid, method: Method, options: dict, budget: Budget, verification: str
) -> Run:
    """The `Run` of a study that ends now."""
    return Run(
        signature=grid.signature,
        grid_name=grid.name,
        method=method.name,
        parameters=method.parameters,
        limits=grid.limits,
        options=options,
        elapsed_s=budget.elapsed_s,
        verification=verification,
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SwitchingResult(Result):
    operations: pd.DataFrame
    violation_status: pd.DataFrame  # each violation of the answer or as given: new, remains or cured
    setpoints: pd.DataFrame  # those that `controls` has had chosen
    _regulated: tuple[Change, ...] = ()  # they, and where the controllers settle
    _positions: np.ndarray  # of those setpoints, in the state `_closed`
    _network: Network
    _closed: np.ndarray  # by edge, in the answer
    _loading: Injections | None = None  # the step that voltages are drawn at, if not the grid's own demand

    _after: ClassVar[str] = "After"  # the title of the picture of `_closed`

    def plot_grid(self, ax: Axes | None = None, *, before: bool = False) -> Figure:
        """The grid after switching, or `before`: a colour for each feeder, with open points and changed switches."""
        given = self._network.edges.closed
        states, title = ((given, self._closed), "Before") if before else ((self._closed, given), self._after)
        return grid_plot.plot_grid(self._scene, *states, title, ax, before=before, faults=self._faults())

    def plot_voltage(self, ax: Axes | None = None) -> Figure:
        """The voltage along each feeder against the limits. Over a demand, at the heaviest step."""
        title = "Voltage along the feeders" + (", at the heaviest step" if self._loading else "")
        loading, given = self._loading or self._network.loading, self._network.edges.closed
        setpoints = Setpoints(self._network)
        before = given if np.array_equal(self._positions, setpoints.given) else None  # one loading draws both
        loading = setpoints.held(loading, self._positions)
        return voltage_plot.plot_voltage(self._scene, self._closed, before, loading, title, ax)

    @cached_property
    def _scene(self) -> Scene:
        return Scene(self._network)

    def _all_facts(self) -> dict[str, str]:
        return with_status(super()._all_facts(), self.violation_status)

    def _faults(self) -> tuple[Sequence[int], Sequence[int]]:
        """The faulted edges and nodes."""
        return (), ()

    def _pictures(self) -> dict[str, Callable[..., Any]]:
        return {
            "Grid before": partial(self.plot_grid, before=True),
            "Grid after": self.plot_grid,
            "Voltage along the feeders": self.plot_voltage,
        }

    def _changes(self) -> list[Change]:
        return [*self._changes_for(self._closed), *self._regulated]

    def _changes_for(self, closed: np.ndarray) -> list[Change]:
        edges = self._network.edges
        return state_changes(edges, closed, np.flatnonzero(edges.movable | (closed != edges.closed)))
