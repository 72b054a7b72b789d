"""`dispatch_reactive`: the generator voltages, taps and shunt steps with the least loss."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import SolvedState
from pp_reconfig.adapters.dispatch import DispatchGrid
from pp_reconfig.adapters.grid import Grid, Signature, is_net
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.errors import ReconfigWarning, VerificationError, counted, listing
from pp_reconfig.model.limits import Limits, as_limits, violation_table
from pp_reconfig.model.methods import Auto
from pp_reconfig.reactive.methods import METHODS
from pp_reconfig.reactive.methods.chu_beasley import ChuBeasley
from pp_reconfig.reactive.methods.genetic import Genetic
from pp_reconfig.reactive.methods.particle_swarm import ParticleSwarm
from pp_reconfig.reactive.problem import DispatchProblem, Improvement
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.options import check_options
from pp_reconfig.studies.common.result import warn_if_infeasible
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.reactive.result import DispatchResult, changes_of

_AGREEMENT_PU = 1e-5  # of voltages, and of the loss


def dispatch_reactive(
    grid: Grid,
    *,
    method: str | Auto | Genetic | ChuBeasley | ParticleSwarm = "auto",
    controls: Controls | None = None,
    limits: Limits | None = None,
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
        controls: Which setpoints may move and how far, if not the grid's own.
        limits: Limits in place of the grid's own.
        seed: The same seed gives the same answer. "auto" draws no random numbers.
        time_limit_s: Return the best answer found by then.
        engine: The Newton-Raphson that evaluates candidates: "fast" or "pypower".
    """
    options: dict[str, Any] = {
        "seed": seed,
        "time_limit_s": time_limit_s,
        "engine": engine,
        "controls": controls,
    }
    chosen = check_options(METHODS, method=method, **options)
    limits, budget = as_limits(limits), Budget(time_limit_s)

    adapted = adapt(grid, controls, limits)
    problem = DispatchProblem(adapted.network, adapted.bounds, adapted.controls, engine, budget)
    if problem.highest.any():
        chosen.search(problem, chosen.parameters, np.random.default_rng(seed))
    setpoints = _setpoints(problem)
    verdict, verification = _verify(adapted, problem, setpoints)

    history = pd.DataFrame(problem.history, columns=Improvement._fields)
    history["feasible"] &= not verdict.violations  # only the judge sees a fixed Qg
    run = describe_run(adapted.grid, chosen, options, budget, verification)
    name = grid["name"] if isinstance(grid.get("name"), str) else ""
    result = DispatchResult(
        loss_mw=verdict.loss_mw,
        initial_loss_mw=adapted.initial_loss_mw,
        setpoints=setpoints,
        unused=pd.DataFrame(adapted.unused, columns=["element", "index", "reason"]),
        history=history,
        evaluations=problem.evaluations,
        newton_solves=problem.newton_solves,
        violations=violation_table(verdict.violations),
        notes=(*_notes(adapted, verdict), *budget.notes()),
        _names=tuple(map(adapted.name_of, setpoints["element"], setpoints["index"])),
        _ranges=np.array([(c.min(), c.max()) for control in problem.controls for c in control.settings.T]),
        _run=replace(run, signature=Signature.of(grid), grid_name=name),  # no switch state is assumed
    )
    if adapted.warnings:
        warnings.warn(listing(adapted.warnings, 1), ReconfigWarning, stacklevel=2)
    warn_if_infeasible(result)
    return result


def adapt(grid: Grid, controls: Controls | None, limits: Limits) -> DispatchGrid:
    if is_net(grid):
        from pp_reconfig.adapters.net.reactive import NetDispatch

        return NetDispatch(grid, controls, limits)
    from pp_reconfig.adapters.matpower.reactive import CaseDispatch

    return CaseDispatch(grid, controls, limits)


def _setpoints(problem: DispatchProblem) -> pd.DataFrame:
    rows = [
        (*setpoint, float(after))
        for control, position in zip(problem.controls, problem.best, strict=True)
        for setpoint, after in zip(control.setpoints, control.settings_at(position), strict=True)
    ]
    return pd.DataFrame(rows, columns=["element", "index", "variable", "before", "after"])


def _verify(
    adapted: DispatchGrid, problem: DispatchProblem, setpoints: pd.DataFrame
) -> tuple[SolvedState, str]:
    """Solve the answer again with the grid's own power flow, which must agree with the search."""
    verdict = adapted.solve(changes_of(setpoints))
    if verdict is None or problem.evaluator(problem.best[np.newaxis])[0, 0] == np.inf:
        raise VerificationError(
            f"{adapted.grid.judge} or the search finds no power flow for the answer. The grid may be close to "
            "voltage collapse within these ranges: narrow them in controls."
        )
    loss_gap = abs(verdict.loss_mw - problem.best_loss_mw)
    bus = adapted.part.bus[: len(verdict.vm_pu)]
    vm_gap = np.abs(verdict.vm_pu - np.abs(problem.evaluator.flow.voltage[bus]))[bus >= 0].max()
    if not max(vm_gap, loss_gap / max(adapted.network.base_mva, abs(verdict.loss_mw))) <= _AGREEMENT_PU:
        raise VerificationError(
            f"{adapted.grid.judge} gives a loss of {verdict.loss_mw:.9g} MW and the search "
            f"{problem.best_loss_mw:.9g} MW, with voltages up to {vm_gap:.1e} pu apart. Please report this."
        )
    return verdict, f"{adapted.grid.judge} agrees within {loss_gap:.0e} MW and {vm_gap:.0e} pu"


def _notes(adapted: DispatchGrid, verdict: SolvedState) -> list[str]:
    notes = [] if adapted.controls else ["Nothing may move, so this is the grid as it was given."]
    labels: dict[tuple[str, str], list[int]] = {}
    for element, label, reason in adapted.unused:
        labels.setdefault((element, reason), []).append(label)
    notes += [f"Not used, {element} {listing(own)}: {reason}." for (element, reason), own in labels.items()]
    if dead := adapted.dead_buses:
        notes.append(f"{counted(len(dead), 'bus')} without supply stayed out: {listing(dead)}.")
    if verdict.loss_mw > adapted.initial_loss_mw * (1 + 1e-6) > 0:
        notes.append("The loss rises, since the grid as given breaks a limit or is off its steps or ranges.")
    return [*notes, *adapted.warnings]
