"""The rows of a plan that set a tap, a shunt or an inverter."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.operations.records import StateFigures


class Cell(NamedTuple):
    """One setpoint, as it stands in the user's tables."""

    element: str
    label: int
    column: str
    value: float

    @property
    def member(self) -> tuple[str, int]:
        return self.element, self.label


class Adjustment(NamedTuple):
    """A row of a plan: one step of a tap or a shunt, or the Q of an inverter. And the state after it."""

    cell: Cell
    after: StateFigures
    note: str
    is_idle: bool = False  # a transformer without supply, which only keeps step with its parallel one


class Resetting(NamedTuple):
    """The rows that change setpoints around a change of state, and the positions under which that is switched."""

    ahead: list[Adjustment]
    between: np.ndarray
    behind: list[Adjustment]

    @property
    def rows(self) -> list[Adjustment]:
        return self.ahead + self.behind


def cells_after(cells: list[Cell], adjustments: list[Adjustment]) -> list[Cell]:
    """Setpoints, once the rows of these adjustments are carried out."""
    last = {row.cell.member: row.cell for row in adjustments if not row.is_idle}
    return [last.get(cell.member, cell) for cell in cells]
