"""How much of the saving the first operations bring."""

import pandas as pd

from pp_reconfig.plots.canvas import AFTER, ALARM, INK, Axes, Figure, axes


def plot_savings(savings: pd.DataFrame, ax: Axes | None) -> Figure:
    from matplotlib.ticker import MaxNLocator

    ax, table = axes(ax), savings.dropna(subset="saving_percent")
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
        ax.text(0.5, 0.7, "Nothing is saved", transform=ax.transAxes, ha="center", color=INK)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 10]))
    ax.set(
        xlabel="Operations made", ylabel="Share of the whole saving (%)", title="Saving against operations"
    )
    ax.grid(alpha=0.25)
    return ax.figure
