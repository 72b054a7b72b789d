"""How the best answer improved as a search went on."""

import pandas as pd

from pp_reconfig.plots.canvas import AFTER, ALARM, Axes, Figure, Scale, axes, plain_ticks


def plot_convergence(history: pd.DataFrame, loss: Scale, ax: Axes | None = None) -> Figure:
    """`history` has `evaluations`, `feasible`, and either `loss_mw` or `cost`."""
    ax = axes(ax)
    if "cost" in history:
        values = history["cost"]
        label = "Cost of losses"
    else:
        values = history["loss_mw"] * loss.factor
        label = f"Loss ({loss.symbol})"
    evaluations = history["evaluations"].clip(lower=1)
    feasible = history["feasible"].astype(bool)
    ax.step(evaluations, values, where="post", color=AFTER)
    ax.plot(evaluations[feasible], values[feasible], "o", color=AFTER, markersize=4, label="meets the limits")
    if not feasible.all():
        ax.plot(evaluations[~feasible], values[~feasible], "x", color=ALARM, label="breaks a limit")
        ax.legend(frameon=False)
    ax.set(
        xscale="log" if evaluations.max() > 300 else "linear",
        xlabel="Power flows",
        ylabel=label,
        title="Best answer so far",
    )
    plain_ticks(ax.xaxis, ax.yaxis)
    ax.grid(alpha=0.25)
    return ax.figure
