"""The user's own `check`, which judges a solved copy of the grid."""

from collections.abc import Callable

import numpy as np

from pp_reconfig.adapters.converted import Cells, ConvertedGrid
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.violations import Violation

UserCheck = Callable[[Grid], bool]

REJECTED = Violation("check", -1, "passed", 0.0, 1.0)  # the violation of an answer that it rejects


def passes(check: UserCheck, grid: ConvertedGrid, closed: np.ndarray, cells: Cells) -> bool:
    """A state without a power flow does not."""
    if grid.solve(closed, cells) is None:
        return False
    verdict = check(grid.solved_copy())
    if not isinstance(verdict, bool | np.bool_):
        raise InputError(f"check returned {verdict!r:.60}. Have it return True or False.")
    return bool(verdict)
