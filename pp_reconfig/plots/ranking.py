"""The largest of many, as bars."""

from collections.abc import Mapping, Sequence

import numpy as np

from pp_reconfig.plots.canvas import Axes, Figure, axes, literal, plain_ticks

_MOST_LETTERS = 40


def plot_ranking(
    names: Sequence[str],
    parts: Mapping[str, tuple[np.ndarray, str]],
    quantity: str,
    title: str,
    ax: Axes | None,
) -> Figure:
    """A bar for each name, from the top. `parts` has the lengths and the colour of each part of the bars."""
    ax = axes(ax)
    start = np.zeros(len(names))
    for label, (lengths, colour) in parts.items():
        if lengths.any():
            ax.barh(range(len(names)), lengths, 0.65, left=start, color=colour, label=label)
        start = start + lengths
    short = [
        name if len(name) <= _MOST_LETTERS else f"{name[:12]}…{name[13 - _MOST_LETTERS :]}" for name in names
    ]
    ax.set_yticks(range(len(names)), [literal(name) for name in short], fontsize=9)
    ax.set(xlabel=quantity, title=title, ylim=(len(names) - 0.4, -0.6))
    plain_ticks(ax.xaxis)
    ax.grid(axis="x", alpha=0.25)
    ax.set_axisbelow(True)
    if len(parts) > 1:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    return ax.figure
