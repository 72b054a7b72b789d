"""The voltage along each feeder, against the limits."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.flow.sweep.circuit import NODES
from pp_reconfig.flow.sweep.figures import LOSS
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.plots.canvas import ALARM, BEFORE, Axes, Figure, axes, plain_ticks, say_blank
from pp_reconfig.plots.scene import Scene


class FlowCase(NamedTuple):
    """What one power flow needs."""

    network: Network
    closed: np.ndarray
    loading: Injections


def plot_voltage(
    scene: Scene, state: FlowCase, before: FlowCase | None, title: str, ax: Axes | None
) -> Figure:
    """`state` in its feeders' colours, over the state `before` in grey."""
    from matplotlib.collections import LineCollection

    ax = axes(ax)
    network = scene.network
    width = float(np.clip((150 / network.bus_count) ** 0.35, 0.3, 1.2))
    length = network.geodata.length_km
    in_km = len(set(length[length > 0])) > 1  # lines of one length have no real one
    spans = length if in_km else 1.0 * ((network.edges.element != "switch") & ~network.edges.is_transformer)
    if before is not None:
        _, segments = _profile(before, spans)
        ax.add_collection(
            LineCollection(list(segments), colors=BEFORE, linewidths=width, alpha=0.55, label="before")
        )
    nodes, segments = _profile(state, spans)
    ax.add_collection(
        LineCollection(
            list(segments), colors=scene.colours(state.closed)[nodes].tolist(), linewidths=1.6 * width
        )
    )
    if not len(nodes):
        say_blank(ax, "No voltages to show")
    is_bus = nodes < network.bus_count
    buses = nodes[is_bus]
    (distance, voltage) = segments[is_bus, 1].T
    low = network.nodes.min_vm[buses]
    high = network.nodes.max_vm[buses]
    if (broken := (voltage < low - 1e-7) | (voltage > high + 1e-7)).any():
        ax.plot(
            distance[broken],
            voltage[broken],
            "x",
            color=ALARM,
            markersize=5 * width,
            label="beyond its limit",
        )
    for limits, label in ((low, "limit"), (high, None)) if len(buses) else ():
        _draw_limit(ax, distance, limits, label)
    ax.autoscale()
    ax.set(
        xlabel=f"Distance from the source ({'km' if in_km else 'lines'})", ylabel="Voltage (pu)", title=title
    )
    plain_ticks(ax.yaxis)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=4, frameon=False, fontsize=9)
    return ax.figure


def _draw_limit(ax: Axes, distance: np.ndarray, limits: np.ndarray, label: str | None) -> None:
    """The commonest limit as a line, and any other as a dash at its own bus."""
    values, counts = np.unique(limits, return_counts=True)
    common = values[counts.argmax()]
    in_view = abs(limits - 1) < 0.5
    if abs(common - 1) < 0.5:
        ax.axhline(common, color=ALARM, linestyle="dashed", linewidth=1, label=label)
    if (own := in_view & (limits != common)).any():
        ax.plot(
            distance[own], limits[own], "_", color=ALARM, markersize=4, label=label and "a bus's own limit"
        )


def _profile(state: FlowCase, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The supplied nodes below a source, and for each [its parent or itself, distance or voltage]."""
    solver = Solver(state.network)
    if np.isnan(solver.figures(state.closed, state.loading)[-1, LOSS]):
        return np.empty(0, dtype=int), np.empty((0, 2, 2))
    order = solver.tree.order[: solver.tree.size[NODES]].astype(int)
    nodes = order[solver.tree.via[order] >= 0]
    arcs = solver.tree.via[nodes]
    parents = solver.circuit.far[arcs ^ 1]
    distance = [0.0] * state.network.node_count
    for node, parent, span in zip(nodes.tolist(), parents.tolist(), spans[arcs // 2].tolist(), strict=True):
        distance[node] = distance[parent] + span
    points = np.column_stack([distance, abs(solver.voltages())])
    return nodes, np.stack([points[parents], points[nodes]], axis=1)
