"""From a search to a verified setting, at the grid's own demand or over a period."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.dispatch import DispatchGrid
from pp_reconfig.answers.tables import extremes_of, violation_fields
from pp_reconfig.flow.representatives import critical_steps
from pp_reconfig.flow.sweep.figures import LOSS, MARGIN, MAX_LOADING, MAX_VM, MIN_VM, VIOLATION
from pp_reconfig.model.errors import counted, listing
from pp_reconfig.model.violations import Violation, unsolved_step, worst_by_limit
from pp_reconfig.reactive.problem import DispatchProblem, Improvement
from pp_reconfig.reactive.search.survey import Survey
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.reactive.period import DispatchPeriod
from pp_reconfig.studies.reactive.verification import SettingVerifier

Search = Callable[[DispatchProblem], None]

_NOISE = 1e-9  # a figure that varies by no more has no extreme step


@dataclass(frozen=True, kw_only=True)
class VerifiedSetting:
    """The positions of the controls, with the figures that the judge found."""

    positions: np.ndarray
    fields: dict[str, Any]  # of the result
    verification: str
    notes: list[str]


def at_one_demand(adapted: DispatchGrid, search: Search, engine: str, budget: Budget) -> VerifiedSetting:
    demand = adapted.demand_at(np.zeros(1, int))
    search(
        problem := DispatchProblem(adapted.network, adapted.bounds, adapted.controls, engine, budget, demand)
    )
    evaluator = problem.evaluator
    verifier = SettingVerifier(adapted, problem.best)
    given = adapted.given
    loss_mw = evaluator(problem.best[np.newaxis])[0, 0]
    verdict = verifier.verify(0, loss_mw, np.abs(evaluator.flow.voltage))
    history = pd.DataFrame(problem.history, columns=Improvement._fields)
    history["feasible"] &= not verdict.violations  # only the judge sees a fixed Qg
    fields = {
        "loss_mw": verdict.loss_mw,
        "initial_loss_mw": given.loss_mw,
        "min_vm_pu": float(np.nanmin(verdict.vm_pu)),
        "max_loading_percent": verdict.max_loading_percent,
        "_initial_extremes": (float(np.nanmin(given.vm_pu)), given.max_loading_percent),
        "history": history,
        **_effort([problem]),
        **violation_fields(adapted.grid.network, given.violations, verdict.violations),
    }
    notes = _saturation_notes(adapted, evaluator.flows(problem.best).saturated != 0)
    return VerifiedSetting(
        positions=problem.best, fields=fields, verification=verifier.sentence(), notes=notes
    )


def over_period(
    period: DispatchPeriod, search: Search, settings: int, *, verify_all: bool
) -> VerifiedSetting:
    problem, positions = period.search(search, settings)
    adapted = period.adapted
    demand = period.timeline.demand
    given = period.given
    found = period.of(positions)
    before = _verified(period, None, given.worst_steps())
    after = _verified(period, positions, _chosen_steps(found), np.flatnonzero(found.is_solved & verify_all))
    steps = _step_table(period, found, after)
    history = pd.DataFrame(problem.history, columns=Improvement._fields).rename(columns={"loss_mw": "cost"})
    history["cost"] *= period.cost_per_mw
    history["feasible"] &= bool(steps.feasible.all())
    violations = _violations(period, found, after)
    fields = {
        **_totals(steps, ""),
        **_totals(steps, "initial_"),
        "min_vm_pu": float(steps.min_vm_pu.min()),
        "max_loading_percent": float(steps.max_loading_percent.max()),
        "_initial_extremes": extremes_of(given.figures),
        "steps": steps,
        "binding_steps": _binding(steps, found),
        "history": history,
        **_effort(period.problems),
        **violation_fields(
            adapted.grid.network, _violations(period, given, before), violations, with_steps=True
        ),
    }
    which = "every step" if steps.verified.all() else f"{len(after.steps):,} of {counted(len(steps), 'step')}"
    which += "" if steps.verified.all() else f": {listing(steps.index[steps.verified])}"
    return VerifiedSetting(
        positions=positions,
        fields=fields,
        verification=f"{after.sentence()}, at {which}",
        notes=[*demand._notes, *_period_notes(steps), *_saturation_notes(adapted, found.saturated)],
    )


def _effort(problems: list[DispatchProblem]) -> dict[str, int]:
    return {name: sum(getattr(p, name) for p in problems) for name in ("evaluations", "newton_solves")}


def _chosen_steps(found: Survey) -> list[int]:
    """The critical steps, the worst one of each limit that is broken, and a sample."""
    solved = np.flatnonzero(found.is_solved)
    sample = np.random.default_rng(0).permutation(solved)[: int(np.log10(max(len(solved), 10)) ** 2)]
    return [*critical_steps(found.figures), *found.worst_steps(), *sample]


def _verified(
    period: DispatchPeriod, positions: np.ndarray | None, needed: list[int], others: Iterable[int] = ()
) -> SettingVerifier:
    """Ctrl-C ends the verification once the `needed` steps are done."""
    adapted = period.adapted
    steps = list(dict.fromkeys(map(int, [*needed, *others])))
    verifier = SettingVerifier(adapted, positions)
    for number, step in enumerate(steps):
        if step not in needed and period.budget.interrupted():
            break
        period.budget.progress(number / len(steps), "Verifying")
        flows = period.evaluator.flows(
            positions, adapted.demand_at(np.array([step]), as_given=positions is None)
        )
        verifier.verify(step, flows.loss[0] * adapted.network.base_mva, flows.vm[0])
    return verifier


def _violations(period: DispatchPeriod, found: Survey, verifier: SettingVerifier) -> list[Violation]:
    """The worst of each limit and each step without a flow, with the label of the step."""
    labels = period.timeline.demand.steps
    rows = [row.at(labels[step]) for step, verdict in verifier.steps.items() for row in verdict.violations]
    unsolved = np.flatnonzero(~found.is_solved).tolist()
    return worst_by_limit(rows) + [unsolved_step(step, labels[step]) for step in unsolved]


def _step_table(period: DispatchPeriod, found: Survey, verifier: SettingVerifier) -> pd.DataFrame:
    """At the verified steps, the loss and the verdict are the judge's."""
    adapted = period.adapted
    demand = period.timeline.demand
    figures = found.figures
    loss_mw = figures[:, LOSS] * adapted.network.base_mva
    feasible = figures[:, VIOLATION] == 0
    for step, verdict in verifier.steps.items():
        loss_mw[step], feasible[step] = verdict.loss_mw, not verdict.violations
    columns = {
        "hours": demand.hours,
        "price_per_mwh": demand.price_per_mwh,
        "initial_loss_mw": period.given.figures[:, LOSS] * adapted.network.base_mva,
        "loss_mw": loss_mw,
        "min_vm_pu": figures[:, MIN_VM],
        "max_vm_pu": figures[:, MAX_VM],
        "max_loading_percent": figures[:, MAX_LOADING]
        if np.isfinite(adapted.bounds.full_load).any()
        else np.nan,
        "feasible": feasible,
        "verified": np.isin(np.arange(len(figures)), list(verifier.steps)),
    }
    return pd.DataFrame(columns, index=demand.steps)


def _totals(steps: pd.DataFrame, prefix: str) -> dict[str, float]:
    energy = steps[f"{prefix}loss_mw"] * steps.hours
    return {
        f"{prefix}loss_mw": float(energy.sum() / (steps.hours[energy.notna()].sum() or np.nan)),
        f"{prefix}energy_loss_mwh": float(energy.sum()),
        f"{prefix}cost": float((energy * steps.price_per_mwh).sum()),
    }


def _binding(steps: pd.DataFrame, found: Survey) -> pd.DataFrame:
    """The step nearest to a limit, or furthest beyond one, and the steps of each extreme."""
    figures = found.figures
    is_broken = found.excess.any()
    reasons = (
        {"furthest beyond a limit": figures[:, VIOLATION]}
        if is_broken
        else {"nearest to a limit": -figures[:, MARGIN]}
    )
    reasons |= {"lowest voltage": -figures[:, MIN_VM], "highest voltage": figures[:, MAX_VM]}
    reasons |= {"highest loading": figures[:, MAX_LOADING]}
    texts: dict[int, list[str]] = {}
    for reason, values in reasons.items() if found.is_solved.any() else ():
        if np.nanmax(values) - np.nanmin(values) > _NOISE or not texts:
            texts.setdefault(int(np.nanargmax(values)), []).append(reason)
    table = steps.iloc[list(texts)][["min_vm_pu", "max_vm_pu", "max_loading_percent"]]
    return table.assign(reason=[", ".join(own) for own in texts.values()])


def _period_notes(steps: pd.DataFrame) -> list[str]:
    notes = [
        f"The power flow of {subject} does not converge at step {listing(steps.index[loss.isna()])}. "
        "Its energy and cost leave that out."
        for subject, loss in (("the answer", steps.loss_mw), ("the grid as given", steps.initial_loss_mw))
        if loss.isna().any()
    ]
    if broken := int((~steps.feasible & steps.loss_mw.notna()).sum()):
        notes.append(f"Limits are broken at {counted(broken, 'step')}. The violations are the worst of each.")
    return notes


def _saturation_notes(adapted: DispatchGrid, saturated: np.ndarray) -> list[str]:
    """`saturated` is by step and plant."""
    labels = [
        setpoint.label for setpoint in adapted.machines_at(adapted.part.plant_bus[saturated.any(axis=0)])
    ]
    when = "" if adapted.timeline is None else f" at {counted(saturated.any(axis=1).sum(), 'step')}"
    return (
        [f"At a reactive limit{when}, and so off its vm_pu: gen {listing(sorted(labels))}."] if labels else []
    )
