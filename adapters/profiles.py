"""Profiles from what a grid already has: its loads' classes, and its controllers."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Grid, is_net
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower.case import tables_of
from pp_reconfig.adapters.net.checks import problems
from pp_reconfig.model.demand import COLUMNS, Key
from pp_reconfig.model.errors import InputError, first_of, listing, suggestion

CLASS_SHARES = {"residential": 0.60, "commercial": 0.25, "industrial": 0.15}


def element_table(grid: Grid, element: str) -> pd.DataFrame:
    """A table of a net. For a case dict, its stand-in: each bus has one load, which bears its number."""
    if is_net(grid):
        return grid[element]
    case = tables_of(grid)
    if element == "load":
        return pd.DataFrame(
            case["bus"][:, [col.PD, col.QD]], case["bus"][:, col.BUS_I].astype(int), ["p_mw", "q_mvar"]
        )
    return pd.DataFrame(index=range(len(case["gen"]) if element == "gen" else 0))


def draw_classes(grid: Grid, seed: int) -> tuple[pd.Series, str]:
    """A random class for each load, and the note that says so."""
    loads = element_table(grid, "load").index
    drawn = np.random.default_rng(seed).choice(list(CLASS_SHARES), len(loads), p=list(CLASS_SHARES.values()))
    note = f"The loads' classes were drawn at random (seed {seed}): 60 % residential, 25 % commercial, 15 % industrial."
    return pd.Series(drawn, index=loads.sort_values()), note


def class_profiles(grid: Grid, curves: pd.DataFrame, classes: object) -> dict[Key, pd.DataFrame]:
    if not isinstance(curves, pd.DataFrame):
        raise InputError(
            f"curves is a {type(curves).__name__}. Give a DataFrame with a column for each class."
        )
    loads = element_table(grid, "load")
    if loads.empty:
        raise InputError("load: the grid has no loads for the curves to scale. Give frames for what it has.")
    for problem in problems(grid) if is_net(grid) else ():
        if problem.table == "load":  # the others are for the study to report
            raise problem
    shares = _shares(loads, classes)
    if (name := first_of(shares.columns.difference(curves.columns))) is not None:
        raise InputError(
            f'load {shares.index[shares[name] != 0][0]}: there is no curve for its class "{name}". '
            + suggestion(name, map(str, curves.columns))
        )
    used = curves[shares.columns].apply(pd.to_numeric, errors="coerce").astype(float)
    if (wrong := first_of(np.argwhere(~np.isfinite(used.to_numpy())))) is not None:
        row, column = wrong
        raise InputError(
            f'The curve "{used.columns[column]}" has a gap at step {used.index[row]}. Give it a number.'
        )
    factors = used @ shares.T
    return {
        ("load", column): factors * loads[column][shares.index].astype(float).fillna(0)
        for column in ("p_mw", "q_mvar")
    }


def _shares(loads: pd.DataFrame, classes: object) -> pd.DataFrame:
    """[load, class], for the loads that have a class. Every load that draws power needs one."""
    if isinstance(classes, str):
        if classes not in loads:
            raise InputError(
                f'load: there is no column "{classes}" to take the classes from. {suggestion(classes, loads)}'
            )
        classes = loads[classes]
    if isinstance(classes, Mapping) and any(isinstance(mix, Mapping) for mix in classes.values()):
        mixes = {load: mix if isinstance(mix, Mapping) else {mix: 1.0} for load, mix in classes.items()}
        classes = pd.DataFrame.from_dict(mixes, orient="index")
    if isinstance(classes, Mapping | pd.Series):
        classes = pd.get_dummies(pd.Series(classes).dropna())
    if not isinstance(classes, pd.DataFrame):
        raise InputError(
            f"classes is a {type(classes).__name__}. Give a column name, a dict by load, or a frame of shares."
        )
    shares = classes.fillna(0).apply(pd.to_numeric, errors="coerce").astype(float)
    if len(unknown := shares.index.difference(loads.index)):
        raise InputError(f"classes names load {listing(unknown)}, which the grid does not have.")
    drawing = loads.index[(loads[["p_mw", "q_mvar"]] != 0).any(axis=1) & loads.get("in_service", True)]
    if len(missing := drawing.difference(shares.index)):
        raise InputError(f"load {listing(missing)}: no class is given. Give each load one.")
    if (
        load := first_of(
            shares.index[
                ~np.isclose(shares.sum(axis=1, skipna=False), 1, atol=1e-3) | (shares < 0).any(axis=1)
            ]
        )
    ) is not None:
        raise InputError(
            f"load {load}: its shares are {listing(shares.loc[load])}. Give shares that add up to 1."
        )
    return shares.loc[:, shares.any()]


def controller_profiles(net: Grid) -> tuple[dict[Key, pd.DataFrame], list[str]]:
    """What the controllers in service write from their data sources, and a note on those that are left out."""
    if not is_net(net):
        raise InputError("A case dict has no controllers. Give a pandapower net.")
    frames = {}
    keys = {}
    ignored = []
    running = net.controller[net.controller.in_service.astype(bool)]
    running = running.assign(level=running.level.map(np.max))  # the last to write a cell decides it
    for index, controller in running.sort_values(["level", "order"], kind="stable")["object"].items():
        if getattr(controller, "data_source", None) is None:
            continue
        if driven := _driven(controller):
            keys[index] = controller.element, driven[0]
            frames[index] = _written(index, controller, *driven)
        if not driven or getattr(controller, "q_profile", None) is not None:
            ignored.append(f"{index} ({type(controller).__name__})")
    if not frames:
        raise InputError(
            "controller: the net has no ConstControl with a data source in service. Add one, or pass frames."
        )
    by_key = defaultdict(list)
    for index, frame in _aligned(frames).items():
        by_key[keys[index]].append(frame)
    profiles = {}
    for key, parts in by_key.items():
        joined = pd.concat(parts, axis=1)
        profiles[key] = joined.loc[:, ~joined.columns.duplicated(keep="last")]
    note = f"The data source of controller {listing(ignored)} is not read, or only for active power."
    return profiles, ([note] if ignored else [])


def _driven(controller: Grid) -> tuple[str, Any, Any] | None:
    """The column that it writes, the names of its profiles, and their factor."""
    from pandapower.control import ConstControl

    if getattr(controller, "p_profile", None) is not None:  # a DERController, or its like
        factor = controller.profile_scale * controller.pq_simultaneity_factor
        return (
            "p_mw",
            controller.p_profile,
            factor * (1 if controller.ts_absolute else np.asarray(controller.sn_mva)),
        )
    if isinstance(controller, ConstControl) and not hasattr(controller, "p_profile"):
        return controller.variable, controller.profile_name, controller.scale_factor
    return None


def _aligned(frames: dict[int, pd.DataFrame]) -> dict[int, pd.DataFrame]:
    """The rows of all controllers in one order, since `DFData` looks a step up by its label.

    Beside timestamps, a frame that just counts its rows from 0 goes by position.
    """
    for index, frame in frames.items():
        if (label := first_of(frame.index[frame.index.duplicated()])) is not None:
            raise InputError(f"controller {index}: its data source has step {label} twice. Remove one.")
    timed = [index for index, frame in frames.items() if isinstance(frame.index, pd.DatetimeIndex)]
    first = first_of([*timed, *frames])
    steps = frames[first].index
    steps = steps.sort_values() if steps.dtype.kind in "iufmM" else steps
    aligned = {}
    for index, frame in frames.items():
        if len(frame) != len(steps):
            raise InputError(
                f"controller {first} and {index}: their profiles are of unequal length "
                f"({len(steps):,} and {len(frame):,} steps). Give both the same steps."
            )
        if timed and frame.index.equals(pd.RangeIndex(len(steps))):
            frame = frame.set_axis(steps)
        if (label := first_of(steps[~steps.isin(frame.index)])) is not None:
            raise InputError(
                f"controller {index}: its data source has no step {label}, which that of controller {first} has. "
                "Give both one index."
            )
        aligned[index] = frame if frame.index.equals(steps) else frame.loc[steps]
    return aligned


def _written(index: int, controller: Grid, variable: str, profiles: Any, factor: Any) -> pd.DataFrame:
    element = controller.element
    source = getattr(controller.data_source, "df", None)
    if variable not in COLUMNS.get(element, ()):
        raise InputError(
            f"controller {index}: it drives {element}.{variable}, which cannot vary here. Set it out of service."
        )
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"controller {index}: its data source is not a DFData. Give it one.")
    targets, names = (
        list(x) if pd.api.types.is_list_like(x) else [x] for x in (controller.element_index, profiles)
    )
    if (name := first_of(name for name in names if name not in source.columns)) is not None:
        raise InputError(
            f"controller {index}: its data source has no profile {name!r}. Correct profile_name."
        )
    if len(names) not in (1, len(targets)):
        raise InputError(
            f"controller {index}: it has {len(names)} profiles for {len(targets)} elements. Give one, or one each."
        )
    return source[names * (len(targets) // len(names))].set_axis(targets, axis=1) * factor
