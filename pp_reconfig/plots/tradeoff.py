"""Loss against outages, for the states that no other beats on both."""

import pandas as pd

from pp_reconfig.plots.canvas import AFTER, BEFORE, GOOD, Axes, Figure, Scale, axes, plain_ticks

_LABELS = {"outage_cost": "Yearly cost of outages", "saidi_hours": "SAIDI (hours a year)"}


def plot_tradeoff(
    front: pd.DataFrame, column: str, given: pd.Series, answer: pd.Series, loss: Scale, ax: Axes | None
) -> Figure:
    """`column` has the outages. `given` and `answer` are rows like those of `front`."""
    ax = axes(ax)
    factor = loss.factor
    unit = loss.symbol
    ax.plot(
        front.loss_mw * factor, front[column], "o-", color=AFTER, markersize=4, linewidth=1, label="unbeaten"
    )
    for row, marker, color, label in ((given, "s", BEFORE, "as given"), (answer, "*", GOOD, "answer")):
        size = 14 if marker == "*" else 8
        ax.plot(row.loss_mw * factor, row[column], marker, color=color, markersize=size, label=label)
    ax.set(xlabel=f"Loss ({unit})", ylabel=_LABELS[column], title="Loss against outages")
    plain_ticks(ax.xaxis, ax.yaxis)
    ax.legend(frameon=False)
    ax.grid(alpha=0.25)
    return ax.figure
