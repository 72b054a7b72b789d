"""Columns of factors: one for all loads, one for each class, or SimBench's profiles."""

import re

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.text.spelling import key
from pp_reconfig.adapters.profiles import CLASS_SHARES, class_profiles, draw_classes, element_table
from pp_reconfig.model.demand import Key
from pp_reconfig.model.errors import InputError, counted, first_of, listing

_FACTORS = ("factor", "scaling")  # one curve for every load
_CLASS_COLUMNS = ("consumer_class", "class", "profile", "type")  # of net.load
_SUFFIXES = {"p_mw": "_pload", "q_mvar": "_qload"}
_PLANTS = ("sgen", "gen", "storage")
# SimBench's files, by the tables that they are for. A name such as lv_rural1 is in each, with another curve.
_SIMBENCH = {
    ("load",): re.compile(r".+_[pq]load"),
    ("sgen", "gen"): re.compile(r"(?:pv|wp|bm|hydro|imp|pp_)\d+"),
    ("storage",): re.compile(r"storage_(?:pv|wp)\d+_.+"),
}
_SIMBENCH_GRID = re.compile(r"[lmh]v_[a-z]+\d*")

Scope = tuple[str, ...]  # the tables that some curves are for; empty for any


class Curves:
    """The curves that a grid can use, and the profiles that they give."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._loads = element_table(grid, "load")
        self._classes = {c: self._loads[c].dropna().map(key) for c in _CLASS_COLUMNS if c in self._loads}
        plants = {element: element_table(grid, element) for element in _PLANTS}
        self._plants = {
            e: table.profile.dropna().map(key) for e, table in plants.items() if "profile" in table
        }
        self._of_loads = {*CLASS_SHARES, *_FACTORS}.union(*self._classes.values())
        self._of_plants: set[str] = set().union(*self._plants.values())
        self._paired = {
            name + suffix for name in self._classes.get("profile", ()) for suffix in _SUFFIXES.values()
        }
        self.names = self._of_loads | self._of_plants | self._paired

    def scope(self, titles: list[str]) -> tuple[Scope, list[str]]:
        """What a table is for if it is one of SimBench's, and its curves that are for other grids than this."""
        for scope, pattern in _SIMBENCH.items():
            own = [title for title in titles if pattern.fullmatch(title) or _SIMBENCH_GRID.fullmatch(title)]
            others = [title for title in titles if title in self.names and title not in own]
            if not others and any(pattern.fullmatch(title) and title not in self._of_loads for title in own):
                used = self._paired.union(*(self._plants.get(element, ()) for element in scope))
                return scope, [title for title in own if title not in used]
        return (), []

    def profiles(
        self, source: str, curves: pd.DataFrame, scope: Scope
    ) -> tuple[dict[Key, pd.DataFrame], list[str]]:
        """A name that loads and plants share is for the plants only beside a curve that is for plants alone."""
        given = set(curves.columns)
        paired = given & self._paired
        only_plants = (given & self._of_plants) - self._of_loads
        only_loads = given - self._of_plants - paired
        for_plants = given & self._of_plants if only_plants or scope else set()
        for_loads = given & self._of_loads if only_loads or not for_plants else set()
        profiles, notes = self._of_generation(curves[sorted(for_plants)], scope) if for_plants else ({}, [])
        if paired and for_loads:
            raise InputError(
                f"{source}: the curves {min(paired)} and {min(for_loads)} are both for loads. Remove one kind."
            )
        if paired:
            profiles |= self._of_pairs(source, curves)
        if for_loads:
            own = curves[[name for name in curves if name in for_loads]]
            classes, drawn = self._load_classes(source, own)
            profiles |= class_profiles(self._grid, own, classes)
            if unused := [name for name in own if name not in CLASS_SHARES and not (classes == name).any()]:
                notes.append(
                    f"No load has the class {listing(unused)}, so that curve of the demand is not used."
                )
            notes += drawn
        return profiles, notes

    def _of_generation(self, curves: pd.DataFrame, scope: Scope) -> tuple[dict[Key, pd.DataFrame], list[str]]:
        profiles = {}
        notes = []
        for element in filter(self._plants.__contains__, scope or _PLANTS):
            names = self._plants[element]
            found = names.isin(curves.columns)
            if found.any():
                profiles[element, "p_mw"] = self._scaled(element, "p_mw", curves, names[found])
            if not found.all():
                notes.append(
                    f"The demand has no curve for {counted(int((~found).sum()), element)} "
                    f"({listing(names[~found].unique(), 3)}), whose power stays as given."
                )
        return profiles, notes

    def _of_pairs(self, source: str, curves: pd.DataFrame) -> dict[Key, pd.DataFrame]:
        profiles = {}
        for column, suffix in _SUFFIXES.items():
            names = self._classes["profile"] + suffix
            if (load := first_of(names.index[~names.isin(curves.columns)])) is not None:
                raise InputError(f"{source}: the curve {names[load]} of load {load} is missing. Add it.")
            profiles["load", column] = self._scaled("load", column, curves, names)
        return profiles

    def _scaled(self, element: str, column: str, curves: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
        own = pd.to_numeric(self._grid[element][column][names.index], errors="coerce").to_numpy(float)
        values = curves.to_numpy()[:, curves.columns.get_indexer(names)] * np.nan_to_num(own)
        return pd.DataFrame(values, index=curves.index, columns=names.index, copy=False)

    def _load_classes(self, source: str, curves: pd.DataFrame) -> tuple[pd.Series, list[str]]:
        if len(curves.columns) == 1 and curves.columns[0] in _FACTORS:
            return pd.Series(curves.columns[0], index=self._loads.index), []
        for classes in self._classes.values():
            if classes.isin(curves.columns).any():
                return classes, []
        if set(curves.columns) == set(CLASS_SHARES):
            drawn, note = draw_classes(self._grid, 0)
            return drawn, [note + " A column consumer_class on net.load gives the real ones."]
        raise InputError(
            f"{source}: it has the curves {listing(curves.columns)}, but no load has such a class. "
            "Add net.load.consumer_class."
        )
