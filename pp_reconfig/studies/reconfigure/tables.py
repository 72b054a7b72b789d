"""The tables that go with a reconfiguration: its savings, its alternatives and the history of its search."""

from collections.abc import Sequence
from itertools import accumulate, chain

import numpy as np
import pandas as pd

from pp_reconfig.flow.sweep.figures import LOSS, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.operations.adjustments import Adjustment
from pp_reconfig.operations.records import Operation
from pp_reconfig.reconfiguration.order import after
from pp_reconfig.studies.reconfigure.answers import Answer


def savings_table(before: float, answer: Answer) -> pd.DataFrame:
    """`before` is the cost of the loss as given. With `costs`, the saving is that of the search's yearly cost."""
    space = answer.problem.space
    route = answer.route
    ends = chain(
        accumulate(route.stages, after, initial=space.network.edges.closed), [space.closed(route.reached)]
    )
    parts: list[Sequence[Operation | Adjustment]] = [route.ahead, *route.stages, route.behind]
    stages = [part for part in parts if part]
    charges = [space.objective.charge(end) for end, part in zip(ends, parts, strict=True) if part]
    loss = np.array([stage[-1].after.loss for stage in stages])
    before += space.objective.charge(space.network.edges.closed)
    cost = loss + charges
    whole = before - cost[-1] if len(cost) else 0
    table = pd.DataFrame({"operations": np.cumsum([len(stage) for stage in stages], dtype=int)})
    if answer.hours is None:
        table["loss_mw"] = loss
    table["saving_percent"] = (before - cost) / whole * 100 if whole > 0 else np.nan
    table["feasible"] = np.array([stage[-1].after.violation == 0 for stage in stages], dtype=bool)
    return table


def alternatives_table(answer: Answer) -> pd.DataFrame:
    space = answer.problem.space
    rows = []
    edges = space.network.edges
    hours = np.ones(1) if answer.hours is None else answer.hours
    for state, figures in zip(answer.states[1:], answer.figures[1:], strict=True):
        closed = space.closed(state)
        loss = np.ma.masked_invalid(figures[:, LOSS])
        rows.append(
            (
                float(np.ma.average(loss, weights=hours)) * space.network.base_mva,
                float((loss * answer.weight).sum()),
                not figures[:, VIOLATION].any(),
                np.fmin.reduce(figures[:, MIN_VM]),
                np.fmax.reduce(figures[:, MAX_LOADING]) if np.isfinite(edges.rating).any() else np.nan,
                int(space.operations(state)),
                sorted(edges.index[closed & ~edges.closed].tolist()),
                sorted(edges.index[~closed & edges.closed].tolist()),
            )
        )
    columns = [
        "loss_mw",
        "cost",
        "feasible",
        "min_vm_pu",
        "max_loading_percent",
        "operations",
        "close",
        "open",
    ]
    return pd.DataFrame(rows, columns=columns).drop(columns=["cost"] if answer.hours is None else [])


def history_table(answer: Answer) -> pd.DataFrame:
    """A row for each improvement, and one for the end of the search."""
    problem = answer.problem
    is_loss = answer.hours is None and problem.space.objective.is_loss
    unit = problem.space.objective.unit
    scores = dict([*problem.history, (problem.evaluations, problem.history[-1][1])])
    rows = [
        (flows, score.cost * unit if score.converged else np.nan, score.feasible)
        for flows, score in scores.items()
    ]
    return pd.DataFrame(rows, columns=["evaluations", "loss_mw" if is_loss else "cost", "feasible"])
