"""The parts of a map that get a close-up."""

from collections.abc import Sequence
from itertools import product
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from pp_reconfig.plots.layout import place_around
from pp_reconfig.plots.marks import Mark, spots_of
from pp_reconfig.plots.scene import Scene

_MOST_MARKS = 20  # that can be read in one close-up
_MOST_WINDOWS = 48
_FEW_WINDOWS = 6  # up to this many, one is also split for showing too much of the map
_WIDEST = 0.15  # share of the map, unless that has few buses
_FEW_BUSES = 20
_SHAPE = np.array([1.25, 1.0])  # width to height
_NEAREST_BUSES = 5  # that a window shows at least
SMALL_GRID = 20  # buses. Its map has their names, and is a close-up already.


class Window(NamedTuple):
    """One close-up, with the marks in it."""

    letter: str
    corners: np.ndarray  # [low or high, axis]
    marks: Sequence[Mark]
    own_scene: Scene | None = None  # shown whole, in place of what lies between the corners


def windows(scene: Scene, marks: Sequence[Mark]) -> list[Window]:
    """Each mark is in one of them. They are lettered in the order of the plan."""
    if not marks or scene.network.bus_count <= SMALL_GRID:
        return []
    stretch = np.array([1, scene.aspect]) / _SHAPE  # in these units a window is square
    spots = spots_of(scene, marks) * stretch
    buses = scene.points[: scene.network.bus_count] * stretch
    whole = np.ptp(buses, axis=0).max()
    groups = [np.arange(len(marks))]
    if scene.is_fan and len(marks) <= _MOST_MARKS:
        points = place_around(scene.network, [node for mark in marks for node in mark.nodes])
        if points is not None:
            return [Window("A", _around(spots, buses, whole) / stretch, marks, Scene(scene.network, points))]
    while len(groups) < _MOST_WINDOWS:
        groups.sort(key=len)
        if len(groups[-1]) <= _MOST_MARKS:
            groups.sort(key=lambda group: np.ptp(spots[group], axis=0).max())
            widest = spots[groups[-1]]
            low, high = _around(widest, buses, whole)
            is_close = np.ptp(widest, axis=0).max() <= _WIDEST * whole
            if (
                is_close
                or len(groups) >= _FEW_WINDOWS
                or ((buses >= low) & (buses <= high)).all(axis=1).sum() <= _FEW_BUSES
            ):
                break
        groups += _halves(groups.pop(), spots)
    sites = scene.points[[mark.nodes[0] for mark in marks]] * stretch  # where the crew stands
    letters = ("".join(word) for count in (1, 2) for word in product(ascii_uppercase, repeat=count))
    return [
        Window(
            next(letters),
            _around(np.vstack([spots[group], sites[group]]), buses, whole) / stretch,
            [marks[int(own)] for own in sorted(group)],
        )
        for group in sorted(groups, key=min)
    ]


def _halves(group: np.ndarray, spots: np.ndarray) -> list[np.ndarray]:
    """Across the longer side, at a wide gap that is not far from the middle."""
    along = spots[group, np.ptp(spots[group], axis=0).argmax()]
    order = np.argsort(along, kind="stable")
    before = np.arange(1, len(group))
    balance = np.minimum(before, len(group) - before) ** (1.0 if len(group) > _MOST_MARKS else 0.25)
    cut = 1 + int(np.argmax((np.diff(along[order]) + 1e-12) * balance))
    return [group[order[:cut]], group[order[cut:]]]


def _around(spots: np.ndarray, buses: np.ndarray, whole: float) -> np.ndarray:
    centre = (spots.min(axis=0) + spots.max(axis=0)) / 2
    nearest = np.sort(abs(buses - centre).max(axis=1))[:_NEAREST_BUSES][-1]
    half = max(0.64 * np.ptp(spots, axis=0).max(), 1.2 * nearest, whole / 500) or 1.0
    return np.array([centre - half, centre + half])
