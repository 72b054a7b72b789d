"""Voltage and loading limits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pp_reconfig.model.errors import InputError
from pp_reconfig.model.options import check_number

# What equipment and customers bear where the grid says nothing. A tighter limit of the grid is a planning margin.
TECHNICAL_MIN_VM_PU = 0.9
TECHNICAL_MAX_VM_PU = 1.1
TECHNICAL_LOADING_PERCENT = 100.0

# How far a value may pass its limit before it counts, so that rounding decides nothing.
VOLTAGE_SLACK_PU = 1e-7
LOADING_SLACK_PERCENT = 1e-5


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Limits that replace the grid's own on every bus or branch.

    One left at None comes from the grid, and where the grid has none it is 0.9 pu, 1.1 pu or 100 %.
    """

    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    max_loading_percent: float | None = None

    def __post_init__(self) -> None:
        check_number("min_vm_pu", self.min_vm_pu, 0, 2, optional=True)
        check_number("max_vm_pu", self.max_vm_pu, optional=True)
        check_number("max_loading_percent", self.max_loading_percent, optional=True)
        if self.min_vm_pu is not None and self.max_vm_pu is not None and self.min_vm_pu > self.max_vm_pu:
            raise InputError(
                f"min_vm_pu ({self.min_vm_pu}) is above max_vm_pu ({self.max_vm_pu}). Swap them."
            )


def as_limits(limits: object) -> Limits:
    """The `limits` option of a study."""
    if limits is None:
        return Limits()
    if not isinstance(limits, Limits):
        raise InputError(f"limits is {limits!r}. Give a Limits object, such as Limits(min_vm_pu=0.95).")
    return limits


def voltage_band(limits: Limits, own_min: ArrayLike, own_max: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest voltage of each bus, from the grid's own (NaN where it has none)."""
    low = _effective(limits.min_vm_pu, own_min, TECHNICAL_MIN_VM_PU)
    high = _effective(limits.max_vm_pu, own_max, TECHNICAL_MAX_VM_PU)
    return low, high


def brief_band(
    limits: Limits, band: tuple[np.ndarray, np.ndarray], emergency_min: ArrayLike, emergency_max: ArrayLike
) -> np.ndarray:
    """[bus, 2]: the band for the minutes that a row of a plan lasts. It is never tighter than `band`."""
    low, high = voltage_band(limits, emergency_min, emergency_max)
    return np.column_stack([np.minimum(band[0], low), np.maximum(band[1], high)])


def loading_limit(limits: Limits, own: ArrayLike) -> np.ndarray:
    """The highest loading of each branch in percent, from the grid's own (NaN where it has none)."""
    return _effective(limits.max_loading_percent, own, TECHNICAL_LOADING_PERCENT)


def _effective(override: float | None, own: ArrayLike, default: float) -> np.ndarray:
    values = np.asarray(own, dtype=float)
    if override is not None:
        return np.full(values.shape, float(override))
    return np.where(np.isnan(values), default, values)
