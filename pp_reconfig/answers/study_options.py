"""The options of each study. They check themselves, by the rules that all studies share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from pp_reconfig.adapters.faults import Named
from pp_reconfig.answers.options import check_each, check_options
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.failures import Costs, Failures
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.methods import Auto, Method

_STATED_APART = ("method", "limits")  # a result has them as they were chosen and applied
_ONLY_IF_GIVEN = ("costs", "failures")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user asks of a study. A result states them in the order of their fields."""

    def __post_init__(self) -> None:
        if (demand := getattr(self, "demand", None)) is not None:
            object.__setattr__(self, "demand", as_profiles(demand))
        check_each(self._by_name())

    def method_among(self, methods: Mapping[str, Method]) -> Method:
        """The one that is asked for. It refuses the options that it cannot serve."""
        return check_options(methods, **self._by_name())

    def settings(self) -> dict[str, object]:
        """As a result states them."""
        stated = {}
        for name, value in self._by_name().items():
            if name in _STATED_APART or (name in _ONLY_IF_GIVEN and value is None):
                continue
            stated[name] = getattr(value, "__name__", "yes") if name == "check" and value else value
        return stated

    def _by_name(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, kw_only=True)
class ReconfigureOptions(Options):
    """Those of `reconfigure`."""

    method: object
    limits: Limits | None
    seed: int
    max_operations: int | None
    balance: float
    time_limit_s: float | None
    controllable: Mapping[int, bool] | None
    demand: Profiles | None
    transition: str
    run_control: bool
    controls: Controls | None
    costs: Costs | None
    failures: Failures | None
    check: Callable[[Any], bool] | None

    @property
    def has_default_method(self) -> bool:
        return self.method == "auto" or isinstance(self.method, Auto)

    def for_backfeed(self) -> "RestoreOptions":
        return RestoreOptions(
            limits=self.limits,
            seed=self.seed,
            controllable=self.controllable,
            transition=self.transition,
            run_control=self.run_control,
            demand=self.demand,
        )


@dataclass(frozen=True, kw_only=True)
class ScheduleOptions(Options):
    """Those of `schedule`."""

    limits: Limits | None
    seed: int
    operation_cost: float
    transition: str
    max_operations: int | None
    time_limit_s: float | None
    controllable: Mapping[int, bool] | None
    run_control: bool
    controls: Controls | None
    check: Callable[[Any], bool] | None
    demand: Profiles


@dataclass(frozen=True, kw_only=True)
class RestoreOptions(Options):
    """Those of `restore` and `restore_each`. The defaults are for the back-feed of other studies."""

    method: object = "auto"
    limits: Limits | None
    seed: int
    max_operations: int | None = None
    controllable: Mapping[int, bool] | None
    repair_hours: float | None = None
    planned: bool = False
    time_limit_s: float | None = None
    transition: str
    cold_load: float = 1.0
    run_control: bool
    controls: Controls | None = None
    demand: Profiles | None


@dataclass(frozen=True, kw_only=True)
class AssessmentOptions(Options):
    """Those of `assess_reliability`, but for its failure data."""

    limits: Limits | None
    seed: int
    time_limit_s: float | None
    controllable: Mapping[int, bool] | None
    demand: Profiles | None
    transition: str
    cold_load: float
    run_control: bool
    controls: Controls | None

    def for_backfeed(self) -> RestoreOptions:
        return RestoreOptions(**self._by_name())


@dataclass(frozen=True, kw_only=True)
class DispatchOptions(Options):
    """Those of `dispatch_reactive`."""

    method: object
    seed: int
    time_limit_s: float | None
    engine: str
    controls: Controls | None
    demand: Profiles | None


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(Options):
    """Those of `replay`."""

    planned: bool
    max_operations: int | None
    cold_load: float
    run_control: bool
    controls: Controls | None
    controllable: Mapping[int, bool] | None
    released: list[Named]


@dataclass(frozen=True, kw_only=True)
class ProposalOptions(Options):
    """Those of `switch_to`."""

    demand: Profiles | None
    transition: str
    run_control: bool
    controllable: Mapping[int, bool] | None
    released: list[Named]
