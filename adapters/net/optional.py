"""The columns that a user may add to a net's tables."""

from dataclasses import dataclass

import numpy as np

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.elements import bad_cell
from pp_reconfig.model.errors import first_row


@dataclass(frozen=True)
class OptionalColumns:
    """Reads and checks them."""

    net: Grid
    is_strict: bool = True  # a study whose answer does not hang on them takes a bad cell as empty

    def get(
        self, element: str, column: str, default: float | np.ndarray, *, positive: bool = False
    ) -> np.ndarray:
        """Numbers from 0 up. An empty cell, or a missing column, gives the default."""
        table = self.net[element]
        values = numbers(self.net[element], column)
        sound = np.isfinite(values) & (values > 0 if positive else values >= 0)
        if (
            self.is_strict
            and column in table
            and (row := first_row(table[column].notna().to_numpy() & ~sound)) is not None
        ):
            raise bad_cell(
                self.net,
                element,
                row,
                column,
                f"{column} is {table[column].tolist()[row]!r}. "
                f"Give a number {'above' if positive else 'of at least'} 0, or leave the cell empty.",
            )
        return np.where(sound, values, default)
