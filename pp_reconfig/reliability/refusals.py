"""The options `costs` and `failures` of `reconfigure`, as far as they can be checked without the grid."""

from collections.abc import Mapping
from typing import Any

from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.failures import Costs, as_failures


def has_prices(demand: Profiles | None) -> bool:
    """A demand that was given none has 1 at every step."""
    return demand is not None and bool((demand.price_per_mwh != 1).any())


def check_costs(options: Mapping[str, Any]) -> None:
    as_failures(options.get("failures"))
    if (costs := options.get("costs")) is None:
        return
    if not isinstance(costs, Costs):
        raise InputError(f"costs is {costs!r}. Give a Costs, such as Costs(loss_per_mwh=80).")
    if options.get("balance"):
        raise InputError("costs and balance do not go together: balance has no price. Give one of them.")
    demand = options.get("demand")
    if costs.loss_per_mwh is None and not has_prices(None if demand is None else as_profiles(demand)):
        raise InputError("costs has no loss_per_mwh. Give it, or a demand that has prices.")


def refuse_costs(method: str, options: Mapping[str, Any]) -> None:
    if options.get("costs") is not None:
        raise InputError(
            f'Method "{method}" minimises the loss alone, and takes no costs. Use method "auto".'
        )
    check_costs(options)
