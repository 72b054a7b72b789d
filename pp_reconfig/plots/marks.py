"""What is marked on a map beside the grid itself: the rows of a plan, and the violations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.plots.canvas import AFTER, ALARM, GOOD, INK, Axes
from pp_reconfig.plots.scene import Scene

BREACH = "#c2007a"
_COLOURS = {"open": ALARM, "close": GOOD, "set": AFTER}
_LETTER = (0.62, 1.0)  # width and height, in units of the font size
_DIRECTIONS = np.exp(1j * np.deg2rad([45, 135, -45, -135, 90, -90, 0, 180, 22, 158, -22, -158]))
_REACHES = (7, 15, 26, 40, 58)  # points from a mark to the edge of its label


class Mark(NamedTuple):
    """Something that a plan operates: an edge, or what stands at the first of `nodes`."""

    edge: int | None
    nodes: Sequence[int]  # the buses that the plan names with it
    label: str
    action: str  # empty if its rows differ in that

    @property
    def colour(self) -> str:
        return _COLOURS.get(self.action, INK)


class Breach(NamedTuple):
    """A violation, on an edge or else at a node."""

    edge: int | None
    node: int | None
    label: str


class Tag(NamedTuple):
    """A label at a spot of a map."""

    spot: np.ndarray
    text: str
    colour: str
    is_boxed: bool = True


def spots_of(scene: Scene, marks: Sequence[Mark]) -> np.ndarray:
    return np.array([spot_of(scene, mark.edge, mark.nodes[0]) for mark in marks]).reshape(-1, 2)


def spot_of(scene: Scene, edge: int | None, node: int | None) -> np.ndarray:
    return scene.points[node] if edge is None else scene.spots(np.array([edge]))[0]


def draw_breaches(ax: Axes, scene: Scene, breaches: Sequence[Breach], scale: float) -> list[Tag]:
    """A halo under each branch and bus. Gives the tags of those that have a number."""
    from matplotlib.collections import LineCollection

    owner = scene.network.edges.owner
    halo: dict = {"color": "#ffb3dc", "zorder": 1}
    routes = [scene.strokes[owner[breach.edge]] for breach in breaches if breach.edge is not None]
    spots = [spot_of(scene, edge, node) for edge, node, _ in breaches]
    if routes:
        ax.add_collection(LineCollection(routes, linewidths=8 * scale**0.5, capstyle="round", **halo))
    if spots:
        ax.plot(*np.array(spots).T, "o", markersize=12 * scale**0.3, label="limit broken", **halo)
    return [
        Tag(spot, breach.label, BREACH) for spot, breach in zip(spots, breaches, strict=True) if breach.label
    ]


def draw_tags(ax: Axes, tags: Sequence[Tag]) -> None:
    """Each goes to the nearest place where it covers no other tag or mark, with a line back to its spot.

    Call it last: it measures the axes as they will be drawn.
    """
    from matplotlib.patheffects import withStroke

    if not tags:
        return
    if engine := ax.figure.get_layout_engine():
        engine.execute(ax.figure)
    ax.apply_aspect()
    points = 72 / ax.figure.dpi
    spots = ax.transData.transform(np.array([tag.spot for tag in tags])) * points
    frame = ax.bbox.get_points() * points
    taken = [np.array([*spot, 4.5, 4.5]) for spot in spots]  # centre, half the width and half the height
    for tag, spot in zip(tags, spots, strict=True):
        size = 9 if tag.is_boxed else 7.5
        half = np.array([len(tag.text), 1]) * _LETTER * size / 2 + (3 if tag.is_boxed else 1)
        centre = _free_place(spot, half, np.array(taken), frame)
        taken.append(np.array([*centre, *half]))
        style = (
            {
                "bbox": {"boxstyle": "round,pad=0.2", "fc": "white", "ec": tag.colour, "lw": 0.9},
                "weight": "bold",
            }
            if tag.is_boxed
            else {"path_effects": [withStroke(linewidth=2.5, foreground="white")]}
        )
        leader = {"arrowstyle": "-", "color": tag.colour, "lw": 0.8 if tag.is_boxed else 0.4, "shrinkA": 0}
        text = ax.annotate(
            tag.text,
            tag.spot,
            xytext=centre - spot,
            textcoords="offset points",
            ha="center",
            va="center",
            color=tag.colour,
            fontsize=size,
            zorder=8 if tag.is_boxed else 7,
            arrowprops=leader,
            parse_math=False,
            **style,
        )
        text.set_in_layout(False)


def _free_place(spot: np.ndarray, half: np.ndarray, taken: np.ndarray, frame: np.ndarray) -> np.ndarray:
    ways = np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag])
    to_edge = 1 / (abs(ways) / half).max(axis=1, keepdims=True)
    centres = np.concatenate([spot + ways * (to_edge + reach) for reach in _REACHES])
    overlap = (
        np.clip(half + taken[:, 2:] - abs(centres[:, None] - taken[:, :2]), 0, None).prod(axis=2).sum(axis=1)
    )
    outside = np.clip(frame[0] + half - centres, 0, None) + np.clip(centres + half - frame[1], 0, None)
    return centres[np.argmin(overlap + 100 * outside.sum(axis=1))]
