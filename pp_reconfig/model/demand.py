"""Demand over time as the user gave it, checked, and before it meets a grid."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig.model.errors import InputError, counted, first_of, first_row, listing
from pp_reconfig.model.sizes import MAX_STEPS, check_size

Key = tuple[str, str]

_POWERS = ("p_mw", "q_mvar", "scaling")
COLUMNS = {
    "load": _POWERS,
    "sgen": _POWERS,
    "storage": _POWERS,
    "gen": ("p_mw", "vm_pu", "scaling"),
    "ext_grid": ("vm_pu",),
}


class Profiles:
    """The data of a `Demand`."""

    def __init__(
        self, profiles: Mapping[Key, pd.DataFrame], *, hours: ArrayLike = 1.0, price_per_mwh: ArrayLike = 1.0
    ) -> None:
        if not isinstance(profiles, Mapping):
            raise InputError('profiles must be a dict, such as {("load", "p_mw"): frame}.')
        given = {key: _frame(key, frame) for key, frame in profiles.items()}
        self.profiles = {key: frame for key, frame in given.items() if len(frame.columns)}
        self.steps = _common_steps(self.profiles)
        for key, frame in self.profiles.items():
            self.profiles[key] = _numeric(key, frame, self.steps)
        self.hours = per_step("hours", hours, self.steps)
        self.price_per_mwh = per_step("price_per_mwh", price_per_mwh, self.steps)
        self._notes: list[str] = []
        if (row := first_row(self.hours < 0)) is not None:
            raise InputError(
                f"hours is {self.hours[row]:g} at step {self.steps[row]}. A duration cannot be negative."
            )
        if not self.hours.any():
            raise InputError("hours is 0 at every step. Give the steps a duration.")
        if np.ndim(hours) == 0:
            _refuse_time_gaps(self.steps)
            self._notes += _duration_notes(self.steps, self.hours[0])

    def __len__(self) -> int:
        return len(self.steps)

    def __repr__(self) -> str:
        columns = listing(".".join(key) for key in self.profiles)
        return f"<Demand: {counted(len(self), 'step')}, {self.hours.sum():,g} h, for {columns}>"


def as_profiles(demand: object) -> Profiles:
    """The `demand` option of a study."""
    if isinstance(demand, Profiles):
        return demand
    if isinstance(demand, Mapping):
        return Profiles(demand)
    raise InputError(
        f"demand is a {type(demand).__name__}. Give a Demand; Demand.read(path, grid) opens a file."
    )


def _frame(key: Key, frame: object) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The profile {key!r} is a {type(frame).__name__}. Give a DataFrame, one column an element."
        )
    known = isinstance(key, tuple) and len(key) == 2 and key[1] in COLUMNS.get(key[0], ())
    if len(frame.columns) and not known:
        choices = "; ".join(f"{element}: {', '.join(columns)}" for element, columns in COLUMNS.items())
        raise InputError(f"The profile {key!r} is not one that can vary. Use (table, column) from {choices}.")
    return frame


def _common_steps(frames: dict[Key, pd.DataFrame]) -> pd.Index:
    """The labels of the steps. A frame that just counts its rows from 0 takes those of the others."""
    if not frames:
        raise InputError("The demand has no profile. Give at least one frame with a column for an element.")
    first, steps = next((key, frame.index) for key, frame in frames.items())
    counting = pd.RangeIndex(len(steps))
    for key, frame in frames.items():
        if len(frame) != len(steps):
            raise InputError(
                f"The profiles are of unequal length: {first} has {counted(len(steps), 'step')} and {key} has "
                f"{len(frame):,}. Give each the same steps."
            )
        if steps.equals(counting) and not frame.index.equals(counting):
            first = key
            steps = frame.index
        elif not (frame.index.equals(steps) or frame.index.equals(counting)):
            raise InputError(
                f"The profiles {first} and {key} label their steps differently. Give both one index."
            )
    if not len(steps):
        raise InputError(f"The profile {first} has no rows. Give it one for each step.")
    check_size("The demand", len(steps), MAX_STEPS, "steps")
    if (label := first_of(steps[steps.duplicated()])) is not None:
        raise InputError(
            f"Step {label} occurs twice in {first}. Give each step its own label; across a clock change, "
            "give the timestamps their time zone."
        )
    return steps.to_flat_index().rename("step")


def _numeric(key: Key, frame: pd.DataFrame, steps: pd.Index) -> pd.DataFrame:
    labels = pd.to_numeric(frame.columns.to_flat_index().to_series(), errors="coerce").to_numpy(float)
    if (label := first_of(frame.columns[labels % 1 != 0])) is not None:
        raise InputError(
            f"The profile {key} has the column {label!r}, which is no index of a {key[0]}. Use its index."
        )
    if (label := first_of(labels[pd.Index(labels).duplicated()])) is not None:
        raise InputError(f"The profile {key} has two columns for {key[0]} {label:.0f}. Remove one.")
    is_plain = all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in frame.dtypes)
    numbers = frame if is_plain else frame.apply(pd.to_numeric, errors="coerce")
    values = np.array(
        numbers.to_numpy(float) if is_plain else numbers.to_numpy(float, na_value=np.nan), order="C"
    )
    wrong = ~np.isfinite(values) | ((values <= 0) if key[1] == "vm_pu" else False)
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), values.shape[1])
        cell = frame.iat[row, column]
        raise InputError(
            f"The profile {key} has {'a gap' if pd.isna(cell) else f'the value {cell}'} for {key[0]} "
            f"{labels[column]:.0f} at step {steps[row]} ({counted(int(wrong.sum()), 'such cell')}). "
            "Give it a value."
        )
    return pd.DataFrame(values, index=steps, columns=labels.astype(np.int64), copy=False)


def per_step(name: str, given: ArrayLike, steps: pd.Index) -> np.ndarray:
    """One number for each step, from one for all or one each."""
    if isinstance(given, pd.Series) and len(given) == len(steps) and steps.isin(given.index).all():
        given = given.loc[steps]
    elif isinstance(given, pd.Series) and all(isinstance(i, pd.DatetimeIndex) for i in (given.index, steps)):
        raise InputError(f"The timestamps of {name} are not those of the profiles. Give both one index.")
    try:
        if np.asarray(given).dtype.kind in "mM":
            raise TypeError
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r:.60}. Give a number, or one for each step.") from None
    if values.shape not in ((), (len(steps),)):
        raise InputError(
            f"{name} has {counted(values.size, 'value')} for {counted(len(steps), 'step')}. Give one for each."
        )
    values = np.broadcast_to(values, len(steps)).copy()
    if (row := first_row(~np.isfinite(values))) is not None:
        raise InputError(f"{name} has a gap at step {steps[row]}. Give it a number.")
    return values


def _duration_notes(steps: pd.Index, hours: float) -> list[str]:
    if not isinstance(steps, pd.DatetimeIndex) or len(steps) < 2:
        return []
    apart = (steps[1] - steps[0]).total_seconds() / 3600
    note = (
        f"The demand's timestamps are {apart:g} h apart, but each step counts as {hours:g} h. Is hours right?"
    )
    return [] if np.isclose(apart, hours, rtol=0.01) else [note]


def _refuse_time_gaps(steps: pd.Index) -> None:
    if isinstance(steps, pd.DatetimeIndex) and len(steps) > 2:
        spans = (steps[1:] - steps[:-1]).total_seconds().to_numpy()
        if (row := first_row(abs(spans - np.median(spans)) > 0.01 * abs(np.median(spans)))) is not None:
            raise InputError(
                f"The demand has a gap or an uneven step between {steps[row]} and {steps[row + 1]}. "
                "Fill it, or give hours one value for each step."
            )
