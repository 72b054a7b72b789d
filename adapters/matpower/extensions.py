"""Fields beyond MATPOWER's own that change the grid, as pandapower and PowerModels write them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pp_reconfig.model.errors import InputError

_ASYMMETRIC = (
    "Branches that differ by direction are not modelled in a case. Study the pandapower net instead."
)
_DEVICES = "Put their power into Pd and Qd of their buses, and remove the field."
_REFUSED = {
    "switch": "Make each switch a branch with a small reactance, and remove the field.",
    "storage": _DEVICES,
    **dict.fromkeys(("svc", "tcsc", "ssc", "vsc", "bus_dc", "branch_dc"), _DEVICES),
    **dict.fromkeys((f"branch_{kind}_asym" for kind in "rxgb"), _ASYMMETRIC),
}


def refuse_unmodelled(case: Mapping[str, Any]) -> None:
    for name, advice in _REFUSED.items():
        if np.any(np.asarray(case.get(name, 0), dtype=object) != 0):
            raise InputError(
                f"The case has the field {name}, which changes the grid and is not modelled. {advice}"
            )


def conductance(case: Mapping[str, Any]) -> np.ndarray:
    """By branch, from `branch_g`: the shunt conductance in per unit, such as a transformer's iron loss."""
    return _by_branch(case, "branch_g", 0.0)


def is_switch(case: Mapping[str, Any]) -> np.ndarray:
    """By branch: from a field of that name, or from the column that a file's `%column_names%` give it."""
    titles = case.get("column_names", {})
    for table, names in titles.items():
        if table.startswith("branch") and "is_switch" in names and table in case and "is_switch" not in case:
            values = np.asarray(case[table], dtype=object).reshape(len(case[table]), -1)
            case = {**case, "is_switch": values[:, list(names).index("is_switch") - len(names)]}
    if (
        np.size(case.get("branch_extensions", ()))
        and "is_switch" not in case
        and "branch_extensions" not in titles
    ):
        raise InputError(
            "The case has the field branch_extensions without titles, and it may say which branches are switches. "
            "Copy that column to a field is_switch, with 1 for each switch, or else remove branch_extensions."
        )
    return _by_branch(case, "is_switch", 1.0) != 0


def _by_branch(case: Mapping[str, Any], name: str, default: float) -> np.ndarray:
    count = len(case["branch"])
    try:
        values = np.real(np.asarray(case.get(name, ()), dtype=complex)).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if len(values) not in (0, count) or not np.isfinite(values).all():
        raise InputError(
            f"The field {name} is not one number for each of the {count:,} branches. Correct or remove it."
        )
    return values if len(values) else np.full(count, default)
