"""`dispatch_reactive`: the generator voltages, taps and shunt steps with the least loss."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.dispatch import DispatchGrid
from pp_reconfig.adapters.grid import Grid, Signature, is_net
from pp_reconfig.answers.study_options import DispatchOptions
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import ReconfigWarning, listing
from pp_reconfig.model.limits import Limits, as_limits
from pp_reconfig.model.methods import Auto
from pp_reconfig.reactive.methods import METHODS
from pp_reconfig.reactive.methods.auto import settings_to_try
from pp_reconfig.reactive.methods.chu_beasley import ChuBeasley
from pp_reconfig.reactive.methods.genetic import Genetic
from pp_reconfig.reactive.methods.particle_swarm import ParticleSwarm
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.reactive.answers import at_one_demand, over_period
from pp_reconfig.studies.reactive.period import DispatchPeriod
from pp_reconfig.studies.reactive.result import DispatchResult
from pp_reconfig.studies.reactive.verification import setpoint_table
from pp_reconfig.studies.reactive.view import DispatchView


def dispatch_reactive(
    grid: Grid,
    *,
    method: str | Auto | Genetic | ChuBeasley | ParticleSwarm = "auto",
    demand: Profiles | None = None,
    controls: Controls | None = None,
    limits: Limits | None = None,
    verify_all: bool = False,
    seed: int = 0,
    time_limit_s: float | None = None,
    engine: str = "fast",
) -> DispatchResult:
    """Find the generator voltages, taps and shunt steps with the least active loss.

    Generators keep their active power, and the slack makes up the difference. Bus voltages, the
    generators' reactive power and branch ratings stay within their limits. `grid` is not changed.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        method: "auto", "genetic", "chu_beasley" or "particle_swarm", or a method's parameter object.
        demand: Find one setting that holds the limits at each of these steps, at the least cost of losses.
        controls: Which setpoints may move and how far, if not the grid's own.
        limits: Limits in place of the grid's own.
        verify_all: With a demand, have the grid's own power flow solve every step, not the critical ones and a sample.
        seed: The same seed gives the same answer. "auto" draws no random numbers.
        time_limit_s: Return the best answer found by then. Solving it at every step comes on top.
        engine: The Newton-Raphson that evaluates candidates: "fast" or "pypower".
    """
    options = DispatchOptions(
        method=method,
        seed=seed,
        time_limit_s=time_limit_s,
        engine=engine,
        controls=controls,
        demand=demand,
    )
    chosen = options.method_among(METHODS)
    profiles = options.demand
    limits = as_limits(limits)
    budget = Budget(time_limit_s)
    rng = np.random.default_rng(seed)
    adapted = adapt(grid, controls, limits, profiles)

    def search(problem: DispatchProblem) -> None:
        """Without a demand, `evaluations` is the whole budget, so a metaheuristic gets no second search."""
        if problem.highest.any():
            chosen.search(problem, chosen.parameters, rng)
        if problem.guard() and problem.highest.any() and profiles is not None:
            chosen.search(problem, chosen.parameters, rng)

    if adapted.timeline is None:
        answer = at_one_demand(adapted, search, engine, budget)
    else:
        period = DispatchPeriod(adapted, adapted.timeline, engine, budget)
        settings = settings_to_try(adapted.controls) if isinstance(chosen.parameters, Auto) else 0
        answer = over_period(period, search, settings, verify_all=verify_all)

    setpoints = setpoint_table(adapted, answer.positions)
    run = describe_run(adapted.grid, chosen, options, budget, DispatchView, answer.verification)
    name = grid["name"] if isinstance(grid.get("name"), str) else ""
    result = DispatchResult(
        **answer.fields,
        setpoints=setpoints,
        unused=pd.DataFrame(adapted.unused, columns=["element", "index", "reason"]),
        notes=(*answer.notes, *_notes(adapted, answer.fields), *budget.notes()),
        _names=tuple(map(adapted.name_of, setpoints["element"], setpoints["index"])),
        _ranges=np.array([(c.min(), c.max()) for control in adapted.controls for c in control.settings.T]),
        _run=replace(run, signature=Signature.of(grid), grid_name=name),  # no switch state is assumed
    )
    if adapted.warnings:
        warnings.warn(listing(adapted.warnings, 1), ReconfigWarning, stacklevel=2)
    warn_if_infeasible(result)
    return result


def adapt(
    grid: Grid, controls: Controls | None, limits: Limits, demand: Profiles | None = None
) -> DispatchGrid:
    if is_net(grid):
        from pp_reconfig.adapters.net.reactive import NetDispatch

        return NetDispatch(grid, controls, limits, demand)
    from pp_reconfig.adapters.matpower.reactive import CaseDispatch

    return CaseDispatch(grid, controls, limits, demand)


def _notes(adapted: DispatchGrid, fields: dict[str, Any]) -> list[str]:
    notes = [] if adapted.controls else ["Nothing may move, so this is the grid as it was given."]
    labels: dict[tuple[str, str], list[int]] = {}
    for element, label, reason in adapted.unused:
        labels.setdefault((element, reason), []).append(label)
    notes += [f"Not used, {element} {listing(own)}: {reason}." for (element, reason), own in labels.items()]
    if dead := adapted.dead_buses:
        notes.append(f"De-energised, and left out: bus {listing(dead)}.")
    figure, word = ("loss_mw", "loss") if adapted.timeline is None else ("cost", "cost")
    if fields[figure] > fields[f"initial_{figure}"] * (1 + 1e-6) > 0:
        notes.append(
            f"The {word} rises, since the grid as given breaks a limit or is off its steps or ranges."
        )
    broken = fields["violations"][["element", "index", "quantity"]].to_numpy().tolist()
    notes += [
        f"{element} {label} has no room for Q, and the answer comes as near to that value as the other limits "
        "allow. If the range is a placeholder, widen it."
        for element, label, *_ in adapted.without_room()
        if [element, label, "q_mvar"] in broken
    ]
    return [*notes, *adapted.advice, *adapted.warnings]
