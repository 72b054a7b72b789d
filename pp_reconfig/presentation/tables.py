"""Frames as tables that people read."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from pp_reconfig.presentation.document import Column, Row, TextTable
from pp_reconfig.presentation.units import PERCENT, VOLTAGE, Unit
from pp_reconfig.presentation.words import in_words, prose

MOST_ROWS = 50  # of a table that is there for reference
ROWS_IN_SUMMARY = 40


class Field(NamedTuple):
    """A column of a table, and where its cells come from."""

    heading: str
    source: str | Callable[[Any], object]  # a column of the frame, or a function of its row
    unit: Unit | None = None
    on_terminal: bool = True

    def column(self) -> Column:
        symbol = f" ({self.unit.symbol})" if self.unit and self.unit.symbol else ""
        return Column(self.heading + symbol, self.unit is not None, self.on_terminal)

    def cell(self, row: dict[str, Any]) -> str:
        value: Any = self.source(row) if callable(self.source) else row.get(self.source)
        if isinstance(value, str):
            return value
        if self.unit is None:
            return in_words(value)
        return "" if pd.isna(value) else self.unit.number(float(value))


LOWEST_VOLTAGE = Field("Lowest voltage", "min_vm_pu", VOLTAGE)
HIGHEST_VOLTAGE = Field("Highest voltage", "max_vm_pu", VOLTAGE)
HIGHEST_LOADING = Field("Highest loading", "max_loading_percent", PERCENT)
LIMITS_MET = Field("Limits met", "feasible")


def tabulate(
    title: str,
    frame: pd.DataFrame,
    fields: Sequence[Field],
    *,
    most: int | None = MOST_ROWS,
    remark: Callable[[Any], str] = lambda row: "",
    group: Callable[[Any], str] = lambda row: "",
    is_alarm: Callable[[Any], bool] = lambda row: False,
    **options: Any,
) -> TextTable:
    """The first rows of a frame. A column without any text is left out. `options` are those of `TextTable`."""
    records = frame.iloc[:most].to_dict("records")
    cells = [[field.cell(record) for field in fields] for record in records]
    used = [place for place in range(len(fields)) if any(own[place] for own in cells)]
    rows = [
        Row([own[place] for place in used], prose(remark(record)), group(record), is_alarm(record))
        for own, record in zip(cells, records, strict=True)
    ]
    return TextTable(
        title, [fields[place].column() for place in used], rows, left_out=len(frame) - len(rows), **options
    )


def numbered(frame: pd.DataFrame, first: int = 1) -> pd.DataFrame:
    return frame.assign(number=range(first, first + len(frame)))


def ranked(frame: pd.DataFrame, by: str | Iterable[str]) -> pd.DataFrame:
    """The largest first."""
    return frame.sort_values([by] if isinstance(by, str) else list(by), ascending=False, kind="stable")
