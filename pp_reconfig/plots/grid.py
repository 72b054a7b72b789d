"""The grid in one state: feeders, open points, what changes, the fault, what is dark and what breaks a limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_reconfig.plots.canvas import AFTER, ALARM, BEFORE, GOOD, INK, MUTED, Axes, Figure, axes, legend_below
from pp_reconfig.plots.marks import Breach, Mark, Tag, draw_breaches, draw_tags, spots_of
from pp_reconfig.plots.scene import Scene
from pp_reconfig.plots.windows import SMALL_GRID, Window

MOST_TAGS = 40  # with more, only the close-ups carry the numbers
_FEW_TAGS = 10  # these leave room in a close-up for the names of buses
_MOST_LETTERS = 260  # of all those names
_BUSES_DRAWN = 2000  # with more in view, dots would hide the lines


@dataclass(frozen=True, kw_only=True)
class GridState:
    """The state `closed`, with marks on the switches in which `other` differs from it."""

    scene: Scene
    closed: np.ndarray
    other: np.ndarray
    is_before: bool = False  # `other` comes later
    faulted_edges: Sequence[int] = ()
    faulted_nodes: Sequence[int] = ()
    lost_sources: Sequence[int] = ()  # nodes
    marks: Sequence[Mark] = ()
    breaches: Sequence[Breach] = ()
    has_feeders: bool = True  # a meshed grid is drawn in one colour
    bus_name: Callable[[int], str] = str

    @cached_property
    def sources(self) -> np.ndarray:
        return self.scene.network.sources[~np.isin(self.scene.network.sources, self.lost_sources)]

    @cached_property
    def spots(self) -> np.ndarray:
        """Of the marks."""
        return spots_of(self.scene, self.marks)

    @cached_property
    def supplied(self) -> np.ndarray:
        part = self.scene.network.parts(self.closed)
        return np.isin(part, part[self.sources])

    @cached_property
    def colours(self) -> np.ndarray:
        return self.scene.colours(self.closed) if self.has_feeders else np.full(len(self.supplied), MUTED)


def plot_grid(state: GridState, title: str, ax: Axes | None, windows: Sequence[Window] = ()) -> Figure:
    """The whole grid, with a lettered frame for each of `windows`."""
    from matplotlib.patches import Rectangle

    ax = axes(ax, (7.5, 6.0))
    scene = state.scene
    tags = _draw(ax, state, None, state.marks if len(state.marks) <= MOST_TAGS else ())
    for letter, (low, high), *_ in windows:
        ax.add_patch(Rectangle(low, *(high - low), fill=False, ec=MUTED, lw=0.8, ls="dotted", zorder=5))
        tags.append(Tag(np.array([low[0], high[1]]), letter, MUTED))
    ax.autoscale_view()
    ax.set_aspect(scene.aspect, adjustable="datalim")
    ax.set_axis_off()
    ax.set_title(title)
    legend_below(ax)
    is_tiny = scene.network.bus_count <= SMALL_GRID
    draw_tags(ax, tags + _names(state, range(scene.network.bus_count) if is_tiny else ()))
    return ax.figure


def plot_close_up(state: GridState, window: Window, ax: Axes | None) -> Figure:
    """One window, with the numbers of its rows and the names of the buses that they speak of."""
    if window.own_scene:
        low = np.nanmin(window.own_scene.points, axis=0)
        high = np.nanmax(window.own_scene.points, axis=0)
        half = np.maximum(0.58 * (high - low), 0.15 * (high - low).max())
        state = replace(state, scene=window.own_scene)
        window = window._replace(corners=(low + high) / 2 + np.array([-half, half]))
    ax = axes(ax, (5.0, 4.2))
    scene = state.scene
    in_view = [
        mark for mark, is_in in zip(state.marks, _inside(state.spots, window.corners), strict=True) if is_in
    ]
    tags = _draw(ax, state, window.corners, in_view if len(in_view) <= _FEW_TAGS else window.marks)
    ax.set(xlim=window.corners[:, 0], ylim=window.corners[:, 1], xticks=[], yticks=[])
    ax.set_aspect(scene.aspect, adjustable="box")
    ax.spines[:].set(visible=True, color=BEFORE)
    ax.set_title(f"Close-up {window.letter}")
    is_inside = _inside(scene.points[: scene.network.bus_count], window.corners)
    named = [node for mark in window.marks for node in mark.nodes]
    choices = (np.flatnonzero(is_inside).tolist(), named, [mark.nodes[0] for mark in window.marks])
    inside = ([n for n in dict.fromkeys(own) if n < len(is_inside) and is_inside[n]] for own in choices)
    tags = [tag for tag in tags if _inside(tag.spot, window.corners)]
    room = _MOST_LETTERS if len(tags) <= _FEW_TAGS else 0
    fitting = (own for own in inside if sum(len(state.bus_name(node)) + 4 for node in own) <= room)
    draw_tags(ax, tags + _names(state, next(fitting, [])))
    return ax.figure


def _names(state: GridState, nodes: Sequence[int]) -> list[Tag]:
    return [Tag(state.scene.points[node], state.bus_name(node), INK, is_boxed=False) for node in nodes]


def _inside(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    return ((points >= corners[0]) & (points <= corners[1])).all(axis=-1)


def _draw(ax: Axes, state: GridState, corners: np.ndarray | None, numbered: Sequence[Mark]) -> list[Tag]:
    scene = state.scene
    buses = scene.points[: scene.network.bus_count]
    in_view = len(buses) if corners is None else 3 * int(_inside(buses, corners).sum())
    scale = float(np.clip((150 / max(in_view, 1)) ** 0.35, 0.3, 1.25))
    _draw_branches(ax, state, scale, corners)
    breaches = draw_breaches(ax, scene, state.breaches, scale)
    _draw_buses(ax, state, scale, with_dots=in_view <= _BUSES_DRAWN)
    _draw_switches(ax, state, scale, is_large=corners is not None or len(state.marks) <= MOST_TAGS)
    spots = spots_of(scene, numbered)
    return [Tag(spot, mark.label, mark.colour) for spot, mark in zip(spots, numbered, strict=True)] + breaches


def _draw_branches(ax: Axes, state: GridState, scale: float, corners: np.ndarray | None) -> None:
    from matplotlib.collections import LineCollection

    scene = state.scene
    edges = state.scene.network.edges
    count = len(state.closed)
    drawn = edges.owner == np.arange(count)
    if corners is not None:
        drawn &= ((scene.bounds[:, 1] >= corners[0]) & (scene.bounds[:, 0] <= corners[1])).all(axis=1)
    is_open = np.bincount(edges.owner, ~state.closed, count) > 0
    is_dark = ~is_open & ~state.supplied[edges.ends].any(axis=1)
    start, end = state.colours[edges.ends].T
    styles: list[tuple[np.ndarray, dict]] = [
        (is_open, {"colors": BEFORE, "linestyles": "dashed", "linewidths": 0.9 * scale}),
        (is_dark, {"colors": BEFORE, "linewidths": 4.5 * scale**0.7, "capstyle": "round"}),
        (~is_open & ~is_dark, {"linewidths": 1.8 * scale}),
    ]
    for chosen, style in styles:
        rows = np.flatnonzero(chosen & drawn)
        own = {"colors": np.where(end[rows] == INK, start[rows], end[rows]).tolist(), "zorder": 2}
        if len(rows):
            ax.add_collection(LineCollection([scene.strokes[row] for row in rows], **own | style))


def _draw_buses(ax: Axes, state: GridState, scale: float, *, with_dots: bool) -> None:
    scene = state.scene
    count = state.scene.network.bus_count
    buses = scene.points[:count]
    live = state.supplied[:count]
    if with_dots:
        colours = state.colours[:count][live].tolist()
        ax.scatter(*buses[live].T, c=colours, s=12 * scale**2, linewidths=0, zorder=3)
    if not live.all():
        dark: dict = {"color": BEFORE, "mfc": "white", "mec": MUTED, "marker": "s", "zorder": 3}
        ax.plot(*buses[~live].T, linestyle="none", markersize=3.5 * scale, mew=0.7 * scale, **dark)
        ax.plot([], [], linewidth=5, markersize=4, label="de-energised", **dark)
    source = {"markersize": 8 * scale**0.5, "zorder": 4}
    ax.plot(*scene.points[state.sources].T, "s", color=INK, label="source", **source)
    if len(state.lost_sources):
        lost = scene.points[list(state.lost_sources)].T
        ax.plot(
            *lost, "s", mfc="white", mec=ALARM, mew=1.5, label="source lost", **source | {"markersize": 15}
        )
    struck = [scene.spots(np.array(state.faulted_edges, dtype=int)), scene.points[list(state.faulted_nodes)]]
    if len(spots := np.concatenate(struck)):
        ax.plot(*spots.T, "X", color=ALARM, mec="white", markersize=12, label="fault", zorder=6)


def _draw_switches(ax: Axes, state: GridState, scale: float, *, is_large: bool) -> None:
    scene = state.scene
    closed = state.closed
    changed = state.closed != state.other
    unchanged = [mark for mark in state.marks if mark.edge is None or not changed[mark.edge]]
    size = 7.5 * max(scale**0.7, 0.8 if is_large else 0.0)

    def at(chosen: np.ndarray) -> np.ndarray:
        return scene.spots(np.flatnonzero(chosen))

    # Red opens and green closes, before the plan as after it.
    ahead = (GOOD, ALARM)
    done = (ALARM, GOOD)
    if_open, if_closed = ahead if state.is_before else done
    for spots, label, shape, face, rim in (
        (at(~closed & ~changed), "open point", "o", "white", INK),
        (at(~closed & changed), "to be closed" if state.is_before else "opened", "o", "white", if_open),
        (at(closed & changed), "to be opened" if state.is_before else "closed", "D", if_closed, "white"),
        (spots_of(scene, [m for m in unchanged if m.action == "set"]), "set", "^", AFTER, "white"),
        (
            spots_of(scene, [m for m in unchanged if not m.action]),
            "operated, and put back",
            "p",
            INK,
            "white",
        ),
    ):
        if len(spots):
            own = 5.5 * scale**0.7 if label == "open point" else size
            ax.plot(
                *spots.T,
                shape,
                mfc=face,
                mec=rim,
                mew=1.2 * scale**0.5,
                markersize=own,
                label=label,
                zorder=5,
            )
