"""The rule for each option, in every study that has it. None of them needs the grid."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import as_profiles
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.limits import as_limits
from pp_reconfig.model.methods import Method, choose_method
from pp_reconfig.model.options import check_choice, check_number


def _check_kind(kind: Any, advice: str, name: str, value: object) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {value!r}. Give {advice}.")


_RULES: dict[str, Callable[[str, Any], object]] = {
    "balance": partial(check_number, high=1),
    "check": partial(
        _check_kind, Callable | None, "a function that takes the solved grid and returns True or False"
    ),
    "cold_load": partial(check_number, high=100),
    "controls": partial(_check_kind, Controls | None, 'a Controls object, such as Controls(only=["trafo"])'),
    "demand": lambda _, demand: demand is None or as_profiles(demand),
    "engine": partial(check_choice, choices=("fast", "pypower")),
    "limits": lambda _, limits: as_limits(limits),
    "max_operations": partial(check_number, whole=True, optional=True),
    "operation_cost": check_number,
    "planned": partial(_check_kind, bool | np.bool_, "True or False"),
    "repair_hours": partial(check_number, low=1e-6, optional=True),
    "run_control": partial(_check_kind, bool | np.bool_, "True or False"),
    "seed": partial(check_number, whole=True),
    "time_limit_s": partial(check_number, optional=True),
    "transition": partial(check_choice, choices=("closed", "open", "closed_only")),
}


def check_each(options: Mapping[str, object]) -> None:
    """Refuse the first bad option among those that have a rule."""
    for name, value in options.items():
        if name in _RULES:
            _RULES[name](name, value)


def check_options(methods: Mapping[str, Method], /, **options: Any) -> Method:
    """Refuse a bad option, and give the method that is chosen."""
    method = choose_method(options.get("method", "auto"), methods)
    check_each(options)
    if method.refuse:
        method.refuse(options)
    return method
