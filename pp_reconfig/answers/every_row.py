"""`verify_all`: Newton-Raphson solves every row of a study's own plan, and must find what the row says."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import Cells, ConvertedGrid, SolvedState
from pp_reconfig.answers.auditing import order_rows
from pp_reconfig.answers.row_flows import RowFlows
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import SET, Remit
from pp_reconfig.model.errors import VerificationError
from pp_reconfig.model.network import Injections
from pp_reconfig.model.notes import Code, tells
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations.breaches import in_words
from pp_reconfig.operations.rules import OperatingRules

_MOST_STEPS = 24  # for each row; beyond that, the heaviest and the lightest stand for all
# The last digits that a sheet shows.
_SAME_PU = 1e-4
_SAME_PERCENT = 0.1


class Moments(NamedTuple):
    """The steps of demand at which a row is solved, each as the cells that it overwrites."""

    after: Sequence[Cells] = ((),)
    at_pickup: Sequence[Cells] = ((),)
    are_all: bool = True  # of those over which the row's figures are the worst

    @classmethod
    def of(cls, timeline: Timeline | None, steps: np.ndarray, loading: Injections) -> "Moments":
        """`loading` has these `steps`."""
        if timeline is None:
            return cls()
        order = np.argsort(loading.load.real.sum(axis=1), kind="stable")
        if len(order) > _MOST_STEPS:
            order = np.concatenate([order[: _MOST_STEPS // 2], order[-_MOST_STEPS // 2 :]])
        cells = [list(timeline.cells(int(step))) for step in steps[order]]
        return cls(cells, cells, len(order) == len(steps))


def verify_rows(
    grid: ConvertedGrid,
    rules: OperatingRules,
    remit: Remit,
    plans: Sequence[pd.DataFrame],
    moments: Callable[[int], Moments],
    isolated: np.ndarray | None = None,
) -> str:
    """`plans` follow one another, and `moments` are by the place of a row in them all. Returns words for `Run`."""
    orders = [order_rows(plan) for plan in plans]
    flows = RowFlows(grid, rules, Auditor(remit, [row for order in orders for row in order]), isolated)
    place = 0
    for plan, order in zip(plans, orders, strict=True):
        flows.settle()
        for record, row in zip(plan.to_dict("records"), order, strict=True):
            own = moments(place)
            place += 1
            cold = flows.carry_out(row).cold
            states = [flows.after(cells) for cells in own.after]
            # At the edge of a dead band, rounding decides whether a controller steps.
            has_exact_figures = row.action != SET and not grid.network.regulation.controlled
            doubt = _other_figures(record, states, own.are_all) if has_exact_figures else ""
            if cold is not None:
                states += [flows.at_pickup(cold, cells) for cells in own.at_pickup]
            if doubt := doubt or _untold_breach(grid, record, states):
                raise VerificationError(
                    f"After row {place} of the plan, {grid.judge} finds that {doubt}. The plan is withheld. The "
                    "grid uses something that the sweep does not model; please report it."
                )
    return ", and on every row of the plan" if place else ""


def _other_figures(row: dict[str, Any], states: Sequence[SolvedState | None], are_all: bool) -> str:
    solved = [state for state in states if state is not None]
    if len(solved) < len(states) or np.isnan(row["min_vm_pu"]):
        return ""
    vm_pu = min(np.nanmin(state.vm_pu) for state in solved)
    percent = np.fmax.reduce([state.max_loading_percent for state in solved])
    lower = row["min_vm_pu"] - vm_pu
    higher = percent - row["max_loading_percent"]
    if (abs(lower) if are_all else lower) > _SAME_PU:
        return f"the lowest voltage is {vm_pu:.4f} pu, and not {row['min_vm_pu']:.4f} pu"
    if (abs(higher) if are_all else higher) > _SAME_PERCENT:
        return f"the highest loading is {percent:.1f} %, and not {row['max_loading_percent']:.1f} %"
    return ""


def _untold_breach(grid: ConvertedGrid, row: dict[str, Any], states: Sequence[SolvedState | None]) -> str:
    if tells(row["note"], Code.BROKEN, Code.PASSES_MARGIN):
        return ""
    for state in states:
        if state is None:
            return "the flow has no solution, which the row does not say"
        if state.violations:
            return f"{in_words(grid.network, state.violations[0])}, which the row does not say"
    return ""
