"""What the studies that move switches share: their sheet of operations, their drawing and their `apply`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change
from pp_reconfig.adapters.switched import SwitchedGrid, state_changes
from pp_reconfig.model.budget import Budget
from pp_reconfig.model.network import Network
from pp_reconfig.studies.result import Result, Run

OPERATION_COLUMNS = ["element", "index", "name", "action", "min_vm_pu", "max_loading_percent", "note"]


def operation_row(
    network: Network, edge: int, closes: bool, min_vm_pu: float, loading: float, note: str
) -> tuple:
    """A row under `OPERATION_COLUMNS`. In a grid without ratings, the loading is missing."""
    edges = network.edges
    name = None if pd.isna(edges.name[edge]) else edges.name[edge]
    shown = loading if np.isfinite(edges.rating).any() else np.nan
    return (
        str(edges.element[edge]),
        int(edges.index[edge]),
        name,
        "close" if closes else "open",
        min_vm_pu,
        shown,
        note,
    )


def operation_table(rows: Iterable[tuple]) -> pd.DataFrame:
    kinds = {"index": np.int64, "min_vm_pu": float, "max_loading_percent": float}
    return pd.DataFrame(list(rows), columns=OPERATION_COLUMNS).astype(kinds)


def extremes_text(min_vm_pu: float, max_loading_percent: float) -> dict[str, str]:
    """Two headline facts."""
    loading = {"Highest loading": f"{max_loading_percent:.1f} %"} if max_loading_percent >= 0 else {}
    return {"Lowest voltage": f"{min_vm_pu:.4f} pu", **loading}


def describe_run(
    grid: SwitchedGrid, method: tuple[str, object], options: dict, budget: Budget, verification: str
) -> Run:
    """The `Run` of a study that ends now. `method` is what `resolve_method` gave."""
    return Run(
        signature=grid.signature,
        grid_name=grid.name,
        method=method[0],
        parameters=method[1],
        limits=grid.limits,
        options=options,
        elapsed_s=budget.elapsed_s,
        verification=verification,
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SwitchingResult(Result):
    operations: pd.DataFrame
    _network: Network
    _closed: np.ndarray  # by edge, in the answer

    def _changes(self) -> list[Change]:
        return self._changes_for(self._closed)

    def _changes_for(self, closed: np.ndarray) -> list[Change]:
        edges = self._network.edges
        return state_changes(edges, closed, np.flatnonzero(edges.movable | (closed != edges.closed)))
