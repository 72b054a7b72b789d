"""Loss against outages, for the states that no other beats on both."""

import pandas as pd

from pp_reconfig.plots.canvas import AFTER, BEFORE, GOOD, Axes, Figure, axes

_LABELS = {"outage_cost": "Yearly cost of outages", "saidi_hours": "SAIDI (hours a year)"}


def plot_tradeoff(
    front: pd.DataFrame, column: str, given: pd.Series, answer: pd.Series, ax: Axes | None
) -> Figure:
    """`column` has the outages. `given` and `answer` are rows like those of `front`."""
    ax = axes(ax)
    factor, unit = (1e3, "kW") if given.loss_mw < 10 else (1.0, "MW")
    ax.plot(
        front.loss_mw * factor, front[column], "o-", color=AFTER, markersize=4, linewidth=1, label="unbeaten"
    )
    for row, marker, color, label in ((given, "s", BEFORE, "as given"), (answer, "*", GOOD, "answer")):
        size = 14 if marker == "*" else 8
        ax.plot(row.loss_mw * factor, row[column], marker, color=color, markersize=size, label=label)
    ax.set(xlabel=f"Loss ({unit})", ylabel=_LABELS[column], title="Loss against outages")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.legend(frameon=False)
    ax.grid(alpha=0.25)
    return ax.figure
