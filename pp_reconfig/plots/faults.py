"""A map of the faults that leave load without supply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.plots.canvas import ALARM, BEFORE, CAUTION, INK, Axes, Figure, axes, legend_below
from pp_reconfig.plots.marks import BREACH, Tag, draw_tags, spot_of
from pp_reconfig.plots.scene import Scene

BEYOND_ZONE = "without supply beyond the zone"
BREAKS_LIMIT = "a limit is broken"
IN_ZONE = "without supply in the zone only"
COLOURS = {IN_ZONE: CAUTION, BREAKS_LIMIT: BREACH, BEYOND_ZONE: ALARM}  # the last is drawn on top


class FaultMark(NamedTuple):
    """Where a fault lies on the map, and how it is drawn."""

    edge: int | None
    node: int | None
    kind: str
    weight: float  # from 0 to 1
    label: str


def plot_faults(scene: Scene, faults: Sequence[FaultMark], ax: Axes | None) -> Figure:
    """The more load a fault leaves dark, the heavier its line or its dot."""
    from matplotlib.collections import LineCollection

    ax = axes(ax, (7.5, 6.0))
    network = scene.network
    edges = scene.network.edges
    scale = float(np.clip((150 / network.bus_count) ** 0.35, 0.3, 1.25))
    is_open = np.bincount(edges.owner, ~edges.closed, len(edges.owner)) > 0
    rows = np.flatnonzero(edges.owner == np.arange(len(edges.owner)))
    for chosen, style in ((rows[~is_open[rows]], "solid"), (rows[is_open[rows]], "dashed")):
        routes = [scene.strokes[row] for row in chosen]
        ax.add_collection(LineCollection(routes, colors=BEFORE, linestyles=style, linewidths=scale, zorder=1))
    for layer, (kind, colour) in enumerate(COLOURS.items(), 2):
        if own := [fault for fault in faults if fault.kind == kind]:
            on_edges = [(scene.strokes[fault.edge], fault.weight) for fault in own if fault.edge is not None]
            widths = [(2 + 4 * weight) * scale for _, weight in on_edges]
            routes = [route for route, _ in on_edges]
            ax.add_collection(LineCollection(routes, colors=colour, linewidths=widths, zorder=layer))
            spots = np.array([spot_of(scene, fault.edge, fault.node) for fault in own])
            sizes = [((4 + 9 * fault.weight) * scale) ** 2 for fault in own]
            ax.scatter(*spots.T, sizes, color=colour, linewidths=0, zorder=layer)
            ax.plot([], [], "o-", color=colour, label=kind)
    ax.plot(*scene.points[network.sources].T, "s", color=INK, markersize=6, label="source", zorder=6)
    ax.autoscale_view()
    ax.set_aspect(scene.aspect, adjustable="datalim")
    ax.set_axis_off()
    ax.set_title("Where a fault leaves load without supply")
    legend_below(ax)
    draw_tags(ax, [Tag(spot_of(scene, f.edge, f.node), f.label, COLOURS[f.kind]) for f in faults if f.label])
    return ax.figure
