"""What the results of all studies share: the verdict, the summary, the JSON and `apply`."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change, Grid, Signature, write_changes
from pp_reconfig.adapters.labels import Labels
from pp_reconfig.model.errors import ReconfigWarning, counted
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Switchgear
from pp_reconfig.plots.scene import Scene
from pp_reconfig.presentation.markup import for_notebook
from pp_reconfig.presentation.text import as_text
from pp_reconfig.presentation.units import loss_unit

Extremes = tuple[float, float]  # the lowest voltage and the highest loading


@dataclass(frozen=True, kw_only=True)
class Run:
    """How a result came about: enough to repeat it, and how it was verified."""

    signature: Signature
    grid_name: str
    method: str
    parameters: object
    limits: Limits
    options: Mapping[str, object]  # the seed, and whatever else was set
    elapsed_s: float
    verification: str  # one sentence: the judge, and how closely it agreed
    labels: Labels | None  # None for a grid that cannot be read
    view: Callable[
        ..., Any
    ]  # the class that says how the result reads. It knows the result, and not the reverse.

    @property
    def network(self) -> Network | None:
        return self.labels.network if self.labels else None


@dataclass(frozen=True, kw_only=True)
class Backdrop:
    """What a result hands its view, beyond the fields that a user can read."""

    run: Run
    heading: str
    verdict: Callable[[], str]
    scene: Callable[[], Scene]
    gear: Switchgear | None = None
    initial_extremes: Extremes = (math.nan, math.nan)  # of the grid as given


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """What a study found. Fields without an underscore go into `to_dict`."""

    violations: pd.DataFrame
    notes: tuple[str, ...]
    _run: Run

    _title: ClassVar[str]
    _main_tables: ClassVar[tuple[str, ...]]

    @property
    def feasible(self) -> bool:
        """Whether the answer meets every limit."""
        return self.violations.empty

    def summary(self) -> str:
        """The answer as text."""
        return as_text(self._view().document())

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain JSON values. A table is a list of rows, and a missing number is None."""
        run = self._run
        content = {"feasible": self.feasible, **self._public()}
        settings = {"method": run.method, "parameters": run.parameters, "limits": run.limits, **run.options}
        return plain({**content, "settings": settings, "verification": run.verification})

    def __repr__(self) -> str:
        return f"<{self._heading()}: {self._view().outcome().headline}>"

    def _repr_html_(self) -> str:
        return for_notebook(self._view().document())

    def _view(self) -> Any:
        return self._run.view(self, self._backdrop())

    def _backdrop(self) -> Backdrop:
        return Backdrop(
            run=self._run, heading=self._heading(), verdict=self._verdict, scene=lambda: self._scene
        )

    @cached_property
    def _scene(self) -> Scene:
        """Kept, as the layout of a grid without coordinates takes a while."""
        return Scene(self._view().places.network)

    def _heading(self) -> str:
        return f"{self._title} of {self._run.grid_name}" if self._run.grid_name else self._title

    def _verdict(self) -> str:
        return (
            "all limits met"
            if self.feasible
            else f"NOT FEASIBLE, {counted(len(self.violations), 'violation')}"
        )

    def _public(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name[0] != "_"}

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Every table, the main ones first, with a named index turned into a column."""
        tables = {name: value for name, value in self._public().items() if isinstance(value, pd.DataFrame)}
        order = dict.fromkeys([*self._main_tables, "violations", *tables])
        return {name: _flat(tables[name]) for name in order if name in tables}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Findings, ABC):
    """An answer that Newton-Raphson has verified, and that can be written back."""

    _initial_extremes: Extremes = (math.nan, math.nan)  # of the grid as given

    def apply(self, grid: Grid) -> None:
        """Write the answer into `grid`, which must be the grid that was studied, or a copy of it."""
        self._write(grid, self._changes())

    @abstractmethod
    def _changes(self) -> list[Change]:
        """The cells that `apply` writes."""

    def _backdrop(self) -> Backdrop:
        return replace(super()._backdrop(), initial_extremes=self._initial_extremes)

    def _verified_further(self, words: str) -> Self:
        """The same result, with these words at the end of the sentence on its verification."""
        return replace(self, _run=replace(self._run, verification=self._run.verification + words))

    def _write(self, grid: Grid, changes: list[Change]) -> None:
        self._run.signature.check(grid)
        write_changes(grid, changes)


def warn_if_infeasible(result: Result) -> None:
    """Call last in a study, so that the warning points at the user's line."""
    if not result.feasible:
        warnings.warn(
            "No answer was found that meets every limit. This is the least violating one: see its violations.",
            ReconfigWarning,
            stacklevel=3,
        )


def power_text(mw: float) -> str:
    """A loss, for a note."""
    return loss_unit([mw])(mw)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index() if table.index.name else table


def plain(value: Any) -> Any:
    """`value` with nothing in it but dicts, lists, text, finite numbers, booleans and None."""
    if isinstance(value, pd.DataFrame):
        return plain(_flat(value).to_dict("records"))
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, int) else str(value)
