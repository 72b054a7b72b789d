"""A schedule over time: when each switch is open, and the loss."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pp_reconfig.plots.canvas import AFTER, BEFORE, INK, Axes, Figure, Scale, axes, plain_ticks, say_blank

_MOST_SWITCHES = 40


def plot_timeline(
    states: pd.DataFrame, given: np.ndarray, hours: np.ndarray, names: Sequence[str], ax: Axes | None
) -> Figure:
    """`states` has a column for each switch that moves, and `given` their states before the first step."""
    moves = np.diff(np.vstack([given, states.to_numpy(bool)]), axis=0)
    rows = np.sort(np.argsort(-moves.sum(axis=0), kind="stable")[:_MOST_SWITCHES])
    ax = axes(ax, (7.5, 1.8 + 0.2 * max(len(rows), 4)))
    edges, unit = _time_axis(hours)
    lead = edges[-1] * 0.04
    for place, column in enumerate(rows):
        is_open = np.concatenate([[False], ~states.iloc[:, column].to_numpy(bool), [False]])
        spans = edges[np.flatnonzero(np.diff(is_open))].reshape(-1, 2)
        ax.hlines(place, -lead, edges[-1], color=BEFORE, linewidth=0.8, zorder=1)
        ax.broken_barh(
            [(start, end - start) for start, end in spans],
            (place - 0.32, 0.64),
            color=AFTER,
            linewidth=0.2,
            zorder=2,
        )
        ax.broken_barh(
            [(-lead, lead)] if not given[column] else [],
            (place - 0.32, 0.64),
            color=BEFORE,
            linewidth=0,
            zorder=2,
        )
    if not len(rows):
        say_blank(ax, "No switch moves")
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(range(len(rows)), [names[row] for row in rows], fontsize=8)
    shown = f" (the {len(rows)} busiest of {len(given)})" if len(rows) < len(given) else ""
    ax.set(
        xlim=(-lead, edges[-1]),
        ylim=(max(len(rows), 1) - 0.4, -0.6),
        title=f"When each switch is open{shown}",
    )
    ax.set_xlabel(f"{unit} from the first step; grey is open as given")
    return ax.figure


def plot_losses(steps: pd.DataFrame, loss: Scale, ax: Axes | None) -> Figure:
    ax = axes(ax)
    (edges, unit) = _time_axis(steps.hours.to_numpy())
    width = 1.6 if len(steps) < 400 else 0.4
    for column, colour, label in (("initial_loss_mw", BEFORE, "before"), ("loss_mw", AFTER, "after")):
        ax.stairs(
            steps[column] * loss.factor, edges, baseline=None, color=colour, linewidth=width, label=label
        )
    ax.set(
        xlabel=f"{unit} from the first step",
        ylabel=f"Loss ({loss.symbol})",
        title="Loss at each step",
        ylim=(0, None),
    )
    plain_ticks(ax.yaxis)
    if steps.loss_mw.isna().all():
        say_blank(ax, "No step has a power flow")
    for line in ax.legend(frameon=False).get_lines():
        line.set_linewidth(1.6)
    ax.grid(alpha=0.25)
    return ax.figure


def _time_axis(hours: np.ndarray) -> tuple[np.ndarray, str]:
    edges = np.concatenate([[0], np.cumsum(hours)])
    return (edges / 24, "Days") if edges[-1] > 96 else (edges, "Hours")
