"""The grid in one state: feeders, open points, what changes, the fault and what is dark."""

from collections.abc import Sequence

import numpy as np

from pp_reconfig.plots.canvas import ALARM, BEFORE, GOOD, INK, Axes, Figure, axes
from pp_reconfig.plots.scene import Scene

_MOST_LABELS = 24
_BUSES_DRAWN = 2000  # in a larger grid, dots and labels would hide the lines


def plot_grid(
    scene: Scene,
    closed: np.ndarray,
    other: np.ndarray,
    title: str,
    ax: Axes | None,
    *,
    before: bool = False,
    faults: tuple[Sequence[int], Sequence[int]] = ((), ()),
) -> Figure:
    """Draw the state `closed`, and mark the switches in which `other` differs from it.

    With `before`, `other` comes later. `faults` has the faulted edges and nodes.
    """
    ax, network = axes(ax, (7.5, 6.0)), scene.network
    scale = float(np.clip((150 / network.bus_count) ** 0.35, 0.3, 1.25))
    _draw_branches(ax, scene, closed, scale)
    marker = {"linestyle": "none", "zorder": 4, "markeredgewidth": 1.2 * scale**0.5}
    ax.plot(
        *scene.points[network.sources].T, "s", color=INK, markersize=8 * scale**0.7, label="source", **marker
    )
    changed = closed != other
    is_few = changed.sum() <= _MOST_LABELS
    switches = (
        (~closed & ~changed, "open", "o", "white", INK),
        (~closed & changed, "to be closed" if before else "opened", "o", "white", ALARM),
        (closed & changed, "to be opened" if before else "closed", "D", GOOD, "white"),
    )
    for chosen, label, shape, face, rim in switches:
        if chosen.any():
            size = 5.5 * scale**0.7 if label == "open" else 7.5 * max(scale**0.7, 0.8 * is_few)
            ax.plot(
                *scene.spots(np.flatnonzero(chosen)).T,
                shape,
                mfc=face,
                mec=rim,
                markersize=size,
                label=label,
                **marker,
            )
    if is_few and network.bus_count <= _BUSES_DRAWN:
        _label(ax, scene, np.flatnonzero(changed), closed)
    struck = np.concatenate([scene.spots(np.array(faults[0], dtype=int)), scene.points[list(faults[1])]])
    if len(struck):
        ax.plot(
            *struck.T, "X", color=ALARM, mec="white", markersize=12, label="fault", **marker | {"zorder": 6}
        )
    ax.set_aspect(scene.aspect, adjustable="datalim")
    ax.set_axis_off()
    ax.set_title(title)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, fontsize=9)
    return ax.figure


def _draw_branches(ax: Axes, scene: Scene, closed: np.ndarray, scale: float) -> None:
    from matplotlib.collections import LineCollection

    network, edges = scene.network, scene.network.edges
    supplied, colours = network.supplied(closed), scene.colours(closed)
    drawn = edges.owner == np.arange(len(closed))
    is_open = np.bincount(edges.owner, ~closed, len(closed)) > 0
    is_dark = ~is_open & ~supplied[edges.ends].any(axis=1)
    start, end = colours[edges.ends].T
    styles: list[tuple[np.ndarray, dict]] = [
        (is_open, {"colors": BEFORE, "linestyles": "dashed", "linewidths": 0.9 * scale}),
        (is_dark, {"colors": BEFORE, "linewidths": 3.5 * scale}),
        (~is_open & ~is_dark, {"linewidths": 1.8 * scale}),
    ]
    for chosen, style in styles:
        rows = np.flatnonzero(chosen & drawn)
        own = {"colors": np.where(end[rows] == INK, start[rows], end[rows]).tolist(), "zorder": 2}
        if len(rows):
            ax.add_collection(LineCollection([scene.routes[row] for row in rows], **own | style))
    buses, live = scene.points[: network.bus_count], supplied[: network.bus_count]
    if network.bus_count <= _BUSES_DRAWN:
        ax.scatter(
            *buses[live].T,
            c=colours[: network.bus_count][live].tolist(),
            s=12 * scale**2,
            linewidths=0,
            zorder=3,
        )
    if not live.all():
        ax.plot(
            *buses[~live].T, "o", color="#57606a", markersize=5 * scale, zorder=3, label="bus without supply"
        )
    ax.autoscale_view()


def _label(ax: Axes, scene: Scene, edges: np.ndarray, closed: np.ndarray) -> None:
    """The index of each changed switch: above a closed one and below an open one, as they are often neighbours."""
    from matplotlib.patheffects import withStroke

    for edge, spot in zip(edges, scene.spots(edges), strict=True):
        colour, offset = (GOOD, (5, 6)) if closed[edge] else (ALARM, (5, -12))
        style = {
            "color": colour,
            "fontsize": 8,
            "zorder": 7,
            "path_effects": [withStroke(linewidth=2.5, foreground="white")],
        }
        ax.annotate(
            str(scene.network.edges.index[edge]), spot, xytext=offset, textcoords="offset points", **style
        )
