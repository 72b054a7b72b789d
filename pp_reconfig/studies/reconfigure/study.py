"""`reconfigure`: the radial state of least loss."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.demand import Profiles, as_profiles
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.options import check_number, resolve_method
from pp_reconfig.model.scope import scope_notes
from pp_reconfig.reconfiguration.methods import auto, copt_ainet
from pp_reconfig.reconfiguration.methods.evolutionary import method as evolutionary
from pp_reconfig.reconfiguration.methods.exact import method as exact
from pp_reconfig.reconfiguration.objective import weigh_balance
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.reconfigure.answers import AtOneDemand, OverPeriod
from pp_reconfig.studies.reconfigure.result import Reconfiguration, wrap

Method = auto.Auto | copt_ainet.CoptAiNet | evolutionary.Evolutionary | exact.Exact

# A method is a frozen parameter object, and a function that searches a `ReconfigProblem` with it.
_METHODS: dict[str, tuple[type[Method], Callable[[ReconfigProblem, Any, np.random.Generator], None]]] = {
    "auto": (auto.Auto, auto.search),
    "copt_ainet": (copt_ainet.CoptAiNet, copt_ainet.search),
    "evolutionary": (evolutionary.Evolutionary, evolutionary.search),
    "exact": (exact.Exact, exact.search),
}


def reconfigure(
    grid: Grid,
    *,
    method: str | Method = "auto",
    demand: Profiles | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    controllable: Mapping[int, bool] | None = None,
    check: Callable[[Grid], bool] | None = None,
    balance: float = 0.0,
    verify_all: bool = False,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Reconfiguration:
    """Find which switches to open for the least loss. `grid` is left as it is.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        method: "auto", "copt_ainet", "evolutionary" or "exact", or the parameter object of one.
        demand: Minimise the cost of losses over these steps, and hold the limits at each.
        limits: Replaces the grid's own voltage and loading limits.
        max_operations: The most switches that may change. Moving one open point takes two.
        controllable: Locks (False) or frees (True) switches, by index.
        check: Gets a solved copy of the grid in each finalist's state, and returns whether that is acceptable.
        balance: From 0 to 1, how far equal loading of the feeders takes the place of loss as the objective.
        verify_all: With a demand, have Newton-Raphson solve every step, not the critical ones and a sample.
        seed: The same seed gives the same answer.
        time_limit_s: Ends the search early with its best state. Verification comes on top. For "exact" it is
            120 s unless given.
    """
    name, params = resolve_method(method, {name: entry[0] for name, entry in _METHODS.items()})
    check_number("max_operations", max_operations, whole=True, optional=True)
    check_number("balance", balance, 0, 1)
    check_number("seed", seed, whole=True)
    if check is not None and not callable(check):
        raise InputError(
            f"check is {check!r}. Give a function that takes the solved grid and returns True or False."
        )
    if name == "exact":
        exact.check_study(has_demand=demand is not None, balance=balance)
        time_limit_s = exact.TIME_LIMIT_S if time_limit_s is None else time_limit_s
    profiles = None if demand is None else as_profiles(demand)
    budget, rng = Budget(time_limit_s), np.random.default_rng(seed)

    adapted = adapt(grid, limits, controllable)
    space = RadialStates(adapted.network, max_operations)
    notes = scope_notes(space.network, space.scope)
    if profiles is None:
        study: AtOneDemand | OverPeriod = AtOneDemand(adapted, space, budget)
    else:
        study = OverPeriod(adapted, space, budget, profiles, verify_all)
    notes += weigh_balance(space, balance, study.heaviest)
    answer = study.solve(partial(_search, _METHODS[name][1], params, rng), check)

    options = {
        "seed": seed,
        "max_operations": max_operations,
        "balance": balance,
        "time_limit_s": time_limit_s,
        "controllable": controllable,
        "demand": profiles,
        "check": None if check is None else getattr(check, "__name__", "yes"),
    }
    run = partial(describe_run, adapted, (name, params), options, budget)
    result = wrap(answer, notes + budget.notes(), run)
    warn_if_infeasible(result)
    return result


def _search(search: Callable, params: object, rng: np.random.Generator, problem: ReconfigProblem) -> None:
    if problem.start or search is exact.search:  # a grid with nothing to switch still has a bound
        search(problem, params, rng)
