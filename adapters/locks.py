"""Which switches may move: the rule, and what the user says."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import InputError, first_of

HIGHEST_MOVABLE_KV = 52


def below_high_voltage(end_kv: np.ndarray, closed: np.ndarray, *, branches: bool) -> np.ndarray:
    """Whether each switch is at a voltage that moves unasked.

    Where `branches` stand in for switches and all of them are above that voltage, an open one shows
    that the grid is run radially all the same, and then all of them move.
    """
    low = end_kv.max(axis=1, initial=0) <= HIGHEST_MOVABLE_KV
    return low | (branches and not low.any() and not closed.all())


def override(movable: np.ndarray, element: str, labels: pd.Index, *wishes: Mapping[int, bool]) -> np.ndarray:
    """`movable`, by position in `labels`, after each of the user's wishes in turn."""
    movable = movable.copy()
    for wish in wishes:
        if not isinstance(wish, Mapping | pd.Series):
            raise InputError(
                f"controllable is {wish!r}. Map each {element} index to True or False: {{12: False}}."
            )
        if not len(wish):
            continue
        flags = pd.Series(wish, dtype=object)
        rows = labels.get_indexer(flags.index)
        if (label := first_of(flags.index[rows < 0])) is not None:
            raise InputError(
                f"controllable names {element} {label!r}, and the grid has none with that index."
            )
        if (wrong := first_of(flags[~flags.isin([True, False])].items())) is not None:
            label, flag = wrong
            raise InputError(f"{element} {label}: controllable is {flag!r}. Set it to True or False.")
        movable[rows] = flags.to_numpy(bool)
    return movable
