"""What a result says and writes of voltage control: where controllers settle, and the setpoints that were chosen."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import Cells, ConvertedGrid
from pp_reconfig.adapters.grid import Change
from pp_reconfig.model.errors import ReconfigWarning, counted, listing
from pp_reconfig.operations.adjustments import Cell
from pp_reconfig.operations.setpoints import Setpoints

SETPOINT_COLUMNS = ["element", "index", "variable", "before", "after"]


def with_setpoints(grid: ConvertedGrid, cells: Cells, positions: np.ndarray) -> Cells:
    """`cells` for the judge, with the chosen setpoints on top."""
    if not len(positions):
        return cells
    return grid.with_setpoints(cells, map(Change._make, Setpoints(grid.network).cells(positions)))


def setpoint_fields(
    grid: ConvertedGrid, positions: np.ndarray, settled: Iterable[Change] = (), cells: Sequence[Cell] = ()
) -> dict[str, Any]:
    """Of a result with one setting. `cells` has the setpoints, if not every element is moved to its position."""
    setpoints = Setpoints(grid.network)
    cells = cells or setpoints.cells(positions)
    pairs = zip(setpoints.cells(setpoints.given), cells, strict=True)
    return {
        "setpoints": pd.DataFrame(
            [(*before, after.value) for before, after in pairs], columns=SETPOINT_COLUMNS
        ),
        "_positions": positions,
        "_regulated": (*settled, *map(Change._make, cells), *grid.set_aside),
    }


def settled_notes(settled: Iterable[Change]) -> list[str]:
    """Inverters are counted, as there are many, and most move by next to nothing."""
    moves = []
    inverters = set()
    for element, label, column, value in settled:
        if column in ("tap_pos", "step"):
            moves.append(f"{column} of {element} {label} to {value:.4g}")
        else:
            inverters.add((element, label))
    parts = [f"move {listing(moves, 4)}"] if moves else []
    if inverters:
        parts.append(f"set the output of {counted(len(inverters), 'inverter')}")
    return [f"The controllers {', and '.join(parts)}."] if parts else []


def warn_of_controllers(grid: ConvertedGrid) -> None:
    """Call in a study itself, so that the warning points at the user's line."""
    if grid.control_warning:
        warnings.warn(grid.control_warning, ReconfigWarning, stacklevel=3)
