"""Each setpoint of a reactive dispatch before and after, within its range."""

import numpy as np
import pandas as pd

from pp_reconfig.plots.canvas import AFTER, BEFORE, INK, Axes, Figure, axes, say_blank

_MOST_LABELLED = 40
_KINDS = {
    "Vg": "voltages",
    "vm_pu": "voltages",
    "q_mvar": "injections",
    "ratio": "taps",
    "tap_pos": "taps",
    "Bs": "shunts",
    "step": "shunts",
}


def plot_setpoints(setpoints: pd.DataFrame, ranges: np.ndarray, ax: Axes | None = None) -> Figure:
    """A column for each setpoint, from the low end of its range to the high end, since units differ."""
    ax = axes(ax, (9.0, 4.2))
    ax.set_title("Setpoints before and after", loc="left", pad=22)
    if setpoints.empty:
        say_blank(ax, "Nothing may move")
        ax.set_axis_off()
        return ax.figure
    places = np.arange(len(setpoints))
    before, after = (_within(setpoints[column].to_numpy(float), ranges) for column in ("before", "after"))
    size = float(np.clip(70 / np.sqrt(len(places)), 1.5, 7))
    ax.axhspan(0, 1, color=BEFORE, alpha=0.1, linewidth=0)
    ax.vlines(places, before, after, color=BEFORE, linewidth=size / 7)
    ax.plot(places, before, "o", color=BEFORE, markerfacecolor="white", markersize=size, label="before")
    ax.plot(places, after, "o", color=AFTER, markersize=size * 0.8, label="after")
    ax.set_yticks([0, 0.5, 1], ["lowest", "middle", "highest"])
    ax.set(xlim=(-0.7, len(places) - 0.3), ylabel="Place in its range")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1.05), ncols=2, frameon=False, borderaxespad=0)
    _label_kinds(ax, setpoints["variable"].map(_KINDS).to_numpy())
    _label_setpoints(ax, setpoints)
    return ax.figure


def _within(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """0 at the low end and 1 at the high end. A value far outside is drawn just outside."""
    spans = np.maximum(np.ptp(ranges, axis=1), 1e-12)
    return np.clip(0.5 + (values - ranges.mean(axis=1)) / spans, -0.15, 1.15)


def _label_kinds(ax: Axes, kinds: np.ndarray) -> None:
    starts = np.flatnonzero(np.r_[True, kinds[1:] != kinds[:-1]])
    for start, end in zip(starts, [*starts[1:], len(kinds)], strict=True):
        if start:
            ax.axvline(start - 0.5, color=INK, linewidth=0.6)
        ax.text((start + end - 1) / 2, 1.01, kinds[start], ha="center", transform=ax.get_xaxis_transform())


def _label_setpoints(ax: Axes, setpoints: pd.DataFrame) -> None:
    shown = setpoints.reset_index(drop=True).iloc[:: -(-len(setpoints) // _MOST_LABELLED)]
    labels = [
        f"{e} {i}: {round(v, 3) + 0.0:g}" for e, i, v in shown[["element", "index", "after"]].to_numpy(object)
    ]
    ax.set_xticks(shown.index, labels, rotation=90 if len(labels) > 6 else 0, fontsize=8)
