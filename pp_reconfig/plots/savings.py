"""How much of the saving the first operations bring."""

import pandas as pd

from pp_reconfig.plots.canvas import AFTER, ALARM, Axes, Figure, axes, say_blank


def plot_savings(savings: pd.DataFrame, ax: Axes | None) -> Figure:
    from matplotlib.ticker import MaxNLocator

    ax = axes(ax)
    table = savings.dropna(subset="saving_percent")
    size = 5 if len(table) < 60 else 2
    ax.plot([0, *table.operations], [0, *table.saving_percent], "o-", color=AFTER, markersize=size)
    if len(broken := table[~table.feasible]):
        ax.plot(
            broken.operations,
            broken.saving_percent,
            "x",
            color=ALARM,
            markersize=2 * size,
            label="breaks a limit",
        )
        ax.legend(frameon=False, loc="lower right")
    if table.empty:
        say_blank(ax, "Nothing is saved")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 10]))
    ax.set(
        xlabel="Rows of the plan carried out",
        ylabel="Share of the whole saving (%)",
        title="Saving against operations",
    )
    ax.grid(alpha=0.25)
    return ax.figure
