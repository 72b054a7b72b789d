"""The hours of a year that each place of a grid is without supply."""

from collections.abc import Sequence

import numpy as np

from pp_reconfig.plots.canvas import BEFORE, INK, Axes, Figure, axes, legend_below, plain_ticks
from pp_reconfig.plots.marks import Tag, draw_tags
from pp_reconfig.plots.scene import Scene

_BUSES_DRAWN = 2000  # in a larger grid, dots would hide the lines
_MOST_MARKS = 150  # of one kind of switch


def plot_outages(
    scene: Scene,
    hours: np.ndarray,
    protection: np.ndarray,
    remote: np.ndarray,
    tags: Sequence[Tag],
    ax: Axes | None,
) -> Figure:
    """`hours` is by node, and NaN without supply. `protection` and `remote` mark edges."""
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.colors import ListedColormap, Normalize

    ax = axes(ax, (7.5, 6.0))
    network = scene.network
    edges = scene.network.edges
    scale = float(np.clip((150 / network.bus_count) ** 0.35, 0.3, 1.25))
    shade = {
        "cmap": ListedColormap(colormaps["plasma_r"](np.linspace(0.08, 0.95, 256))).with_extremes(bad=BEFORE),
        "norm": Normalize(0, np.nanmax(hours[: network.bus_count]) or 1),
    }
    drawn = edges.owner == np.arange(len(edges.closed))
    hours = hours.copy()
    for bus, inner in edges.ends[
        ~drawn
    ].tolist():  # a line has the colour of its buses, not of its own repairs
        hours[inner] = hours[bus]
    is_open = np.bincount(edges.owner, ~edges.closed, len(drawn)) > 0
    ties, rows = (np.flatnonzero(drawn & chosen) for chosen in (is_open, ~is_open))
    ax.add_collection(
        LineCollection(
            [scene.strokes[row] for row in ties], colors=BEFORE, linestyles="dashed", linewidths=0.9 * scale
        )
    )
    lines = LineCollection([scene.strokes[row] for row in rows], linewidths=2 * scale, zorder=2, **shade)
    lines.set_array(hours[edges.ends[rows]].max(axis=1))
    ax.add_collection(lines)
    if network.bus_count <= _BUSES_DRAWN:
        buses = slice(network.bus_count)
        ax.scatter(
            *scene.points[buses].T, c=hours[buses], s=16 * scale**2, zorder=3, plotnonfinite=True, **shade
        )
    marker = {"linestyle": "none", "zorder": 4, "markeredgecolor": INK, "markersize": 6 * scale**0.7}
    ax.plot(*scene.points[network.sources].T, "s", color=INK, label="source", **marker)
    for chosen, shape, face, label in (
        (~edges.closed, "o", "white", "open point"),
        (protection & edges.closed, "^", "white", "protection"),
        (remote, "+", INK, "remote"),
    ):
        if 0 < chosen.sum() <= _MOST_MARKS:
            ax.plot(
                *scene.spots(np.flatnonzero(chosen)).T, shape, markerfacecolor=face, label=label, **marker
            )
    ax.autoscale_view()
    ax.set_aspect(scene.aspect, adjustable="datalim")
    ax.set_axis_off()
    ax.set_title("Outage hours")
    plain_ticks(ax.figure.colorbar(lines, ax=ax, label="Hours without supply in a year", shrink=0.7).ax.yaxis)
    legend_below(ax)
    draw_tags(ax, tags)
    return ax.figure
