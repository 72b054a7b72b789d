"""The violations and the extremes of an answer, as a result holds them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.flow.sweep.figures import MAX_LOADING, MIN_VM
from pp_reconfig.model.network import Network
from pp_reconfig.model.violations import Violation, violation_table
from pp_reconfig.operations.breaches import tell_apart


def violation_fields(
    network: Network,
    before: Sequence[Violation],
    after: Sequence[Violation],
    more: Iterable[Violation] = (),
    *,
    with_steps: bool = False,
) -> dict[str, Any]:
    """`violations`, and `violation_status`. One from `before` is cured if it is neither in `after` nor in `more`."""
    status, cured = tell_apart(network, before, [*after, *more])
    return {
        "violations": violation_table(after, with_steps=with_steps),
        "violation_status": status_table(after, status[: len(after)], cured),
    }


def status_table(
    rows: Sequence[Violation], status: Sequence[str], cured: Sequence[Violation]
) -> pd.DataFrame:
    table = violation_table([*rows, *cured])
    return table.assign(status=pd.Series([*status, *["cured"] * len(cured)], dtype=object))


def extremes_of(figures: np.ndarray) -> tuple[float, float]:
    """The lowest voltage and the highest loading, over those steps of [step, figure] that have a flow."""
    return float(np.fmin.reduce(figures[:, MIN_VM])), float(np.fmax.reduce(figures[:, MAX_LOADING]))
