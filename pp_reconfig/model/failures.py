"""How often elements fail and for how long, and what a year of losses and outages costs."""

from dataclasses import dataclass, fields

import numpy as np

from pp_reconfig.model.errors import InputError
from pp_reconfig.model.options import check_choice, check_number

HOURS_A_YEAR = 8760.0


@dataclass(frozen=True, kw_only=True)
class Failures:
    """Outage data, for the elements whose own columns are empty.

    Args:
        line_per_km_year: The faults of a line, for each km and year.
        line_repair_hours: Until a line is repaired. It also serves for a bus or an impedance.
        trafo_per_year: The faults of a transformer in a year. By default none is counted.
        trafo_repair_hours: Until a transformer is repaired or replaced.
        switching_hours: Until a crew has isolated a fault and resupplied the rest.
        remote_minutes: The same by remote control.
        backfeed: "within_limits" lets restoration decide who can be resupplied. "unlimited" ignores limits.
    """

    line_per_km_year: float = 0.065
    line_repair_hours: float = 5.0
    trafo_per_year: float = 0.0
    trafo_repair_hours: float = 10.0
    switching_hours: float = 1.0
    remote_minutes: float = 5.0
    backfeed: str = "within_limits"

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name != "backfeed":
                check_number(field.name, getattr(self, field.name))
        check_choice("backfeed", self.backfeed, ("within_limits", "unlimited"))


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The prices of a year, in any one currency.

    Args:
        loss_per_mwh: Of energy lost. A demand that has prices brings its own, and then this may be left out.
        unsupplied_per_mwh: Of energy not supplied.
        customer_hour: Of one customer without supply for an hour.
        operation: Of one operation on the way to the answer.
    """

    loss_per_mwh: float | None = None
    unsupplied_per_mwh: float = 0.0
    customer_hour: float = 0.0
    operation: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(field.name, getattr(self, field.name), optional=field.name == "loss_per_mwh")


def as_failures(failures: object) -> Failures:
    """The `failures` option of a study."""
    if not isinstance(failures, Failures | None):
        raise InputError(
            f"failures is {failures!r}. Give a Failures, such as Failures(line_per_km_year=0.05)."
        )
    return failures or Failures()


@dataclass(frozen=True, kw_only=True)
class FailureData:
    """One row for each element in service that can fail."""

    element: np.ndarray  # the user's table, label and name
    index: np.ndarray
    name: np.ndarray
    edge: np.ndarray  # of a branch, or its first winding; -1 for a bus
    node: np.ndarray  # of a bus; -1 for a branch
    per_year: np.ndarray
    repair_hours: np.ndarray
    assumed_rate: np.ndarray  # the value is not the grid's own
    assumed_repair: np.ndarray
    remote: np.ndarray  # by edge: a switch under remote control
