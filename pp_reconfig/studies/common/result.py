"""What the results of all studies share: the verdict, the text, the JSON and `apply`."""

import html
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from datetime import date
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change, Grid, Signature, write_changes
from pp_reconfig.model.errors import ReconfigWarning, counted, listing
from pp_reconfig.model.limits import Limits

_ROWS_IN_TEXT = 40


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


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings(ABC):
    """What a study found. Fields without an underscore go into `to_dict`."""

    violations: pd.DataFrame
    notes: tuple[str, ...]
    _run: Run

    _title: ClassVar[str]
    _tables_in_summary: ClassVar[tuple[str, ...]]

    @property
    def feasible(self) -> bool:
        """Whether the answer meets every limit."""
        return self.violations.empty

    def summary(self) -> str:
        """The answer as text."""
        facts = self._all_facts()
        width = max(len(label) for label in facts)
        parts = [f"{self._heading()}\n" + "\n".join(f"  {k:<{width}}  {v}" for k, v in facts.items())]
        parts += [f"{heading(name)}\n{_as_text(name, table)}" for name, table in self._shown().items()]
        if self.notes:
            parts.append("Notes\n" + "\n".join(f"  - {note}" for note in self.notes))
        return "\n\n".join(parts)

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain JSON values. A table is a list of rows, and a missing number is None."""
        run = self._run
        content = {"feasible": self.feasible, **self._public()}
        settings = {"method": run.method, "parameters": run.parameters, "limits": run.limits, **run.options}
        return plain({**content, "settings": settings, "verification": run.verification})

    def __repr__(self) -> str:
        return f"<{self._heading()}: {self._verdict()}>"

    def _repr_html_(self) -> str:
        facts = "".join(
            f'<tr><th style="text-align:left">{html.escape(label)}</th>'
            f'<td style="text-align:left">{html.escape(text)}</td></tr>'
            for label, text in self._all_facts().items()
        )
        tables = "".join(
            f"<h4>{heading(name)}</h4>{readable(table).to_html(index=False, max_rows=_ROWS_IN_TEXT)}"
            for name, table in self._shown().items()
        )
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<h3>{html.escape(self._heading())}</h3><table>{facts}</table>{tables}<ul>{notes}</ul>"

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """The headline figures, as label and text."""

    def _pictures(self) -> dict[str, Callable[..., Any]]:
        """The plot methods that a report shows, by caption."""
        return {}

    def _heading(self) -> str:
        return f"{self._title} of {self._run.grid_name}" if self._run.grid_name else self._title

    def _verdict(self) -> str:
        return (
            "all limits met"
            if self.feasible
            else f"NOT FEASIBLE, {counted(len(self.violations), 'violation')}"
        )

    def _all_facts(self) -> dict[str, str]:
        run = self._run
        method = f"{run.method}, {run.elapsed_s:.2f} s"
        return {"Verdict": self._verdict(), **self._facts(), "Method": method, "Verified": run.verification}

    def _public(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name[0] != "_"}

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Every table, the main ones first, with a named index turned into a column."""
        tables = {name: value for name, value in self._public().items() if isinstance(value, pd.DataFrame)}
        order = dict.fromkeys([*self._tables_in_summary, "violations", *tables])
        return {name: _flat(tables[name]) for name in order if name in tables}

    def _shown(self) -> dict[str, pd.DataFrame]:
        wanted = (*self._tables_in_summary, "violations")
        return {name: table for name, table in self._tables().items() if name in wanted and len(table)}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Findings):
    """An answer that Newton-Raphson has verified, and that can be written back."""

    def apply(self, grid: Grid) -> None:
        """Write the answer into `grid`, which must be the grid that was studied, or a copy of it."""
        self._write(grid, self._changes())

    @abstractmethod
    def _changes(self) -> list[Change]:
        """The cells that `apply` writes."""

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
    """A power in the unit that suits its size."""
    if math.isnan(mw):
        return "unknown"
    return f"{mw:,.3f} MW" if abs(mw) >= 10 else f"{mw * 1e3:,.2f} kW"


def change_text(before: float, after: float, text: Callable[[float], str] = power_text) -> str:
    """`202.68 kW -> 139.55 kW (-31.1 %)`."""
    share = f" ({(after / before - 1) * 100:+.1f} %)" if before > 0 else ""
    return f"{text(before)} -> {text(after)}{share}"


def heading(name: str) -> str:
    return name.replace("_", " ").capitalize()


def readable(table: pd.DataFrame, most: int = 8) -> pd.DataFrame:
    """A table as text cells, each number to the digits that its unit deserves, and `most` items of a list."""
    return pd.DataFrame(
        {column: [_cell(str(column), value, most) for value in table[column]] for column in table}
    )


def _cell(column: str, value: object, most: int) -> str:
    if isinstance(value, list | tuple):
        return listing(value, most)
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, float):
        digits = {"pu": ".4f", "percent": ".1f", "mw": ".6f", "mvar": ".4f"}
        return format(value, digits.get(column.rpartition("_")[2], ".6g"))
    return str(value)


def _as_text(name: str, table: pd.DataFrame) -> str:
    cells = readable(table.head(_ROWS_IN_TEXT))
    lines = cells.loc[:, (cells != "").any()].to_string(index=False).splitlines()
    if len(table) > _ROWS_IN_TEXT:
        lines.append(f"... and {len(table) - _ROWS_IN_TEXT} more rows in `{name}`")
    return "\n".join(f"  {line}".rstrip() for line in lines)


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
    return value if isinstance(value, int | str) else str(value)
