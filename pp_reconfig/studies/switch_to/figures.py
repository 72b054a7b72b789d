"""A proposed state beside the grid as given, at one demand or over a period."""

from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.answers.control import setpoint_fields, settled_notes
from pp_reconfig.answers.operating import at_steps_of
from pp_reconfig.answers.steps import StepRecord
from pp_reconfig.answers.tables import extremes_of, violation_fields
from pp_reconfig.answers.verification import Verifier
from pp_reconfig.flow.representatives import critical_steps
from pp_reconfig.model.network import Injections
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations import breaches
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget


class Compared(NamedTuple):
    """The verified figures of two states."""

    verifier: Verifier
    fields: dict[str, Any]  # of the result
    notes: list[str]
    before: np.ndarray  # these two are [step, figure], by the sweep
    after: np.ndarray
    heaviest: Injections
    steps: np.ndarray  # at which the rows of the plan are solved
    rules: OperatingRules  # at those steps


def at_one_demand(
    grid: ConvertedGrid, space: RadialStates, rules: OperatingRules, target: np.ndarray
) -> Compared:
    network = space.network
    notes = breaches.waive(network, space.circuit, space.solver.excess(network.edges.closed))
    given = grid.solve_as_given()
    verifier = Verifier(grid, space.solver)
    verdict = verifier.verify(target)
    before = space.solver.figures(network.edges.closed)
    fields = {
        "loss_mw": verdict.loss_mw,
        "initial_loss_mw": given.loss_mw,
        "min_vm_pu": float(np.nanmin(verdict.vm_pu)),
        "max_loading_percent": verdict.max_loading_percent,
        "_initial_extremes": extremes_of(before),
        **violation_fields(network, given.violations, verdict.violations),
        **setpoint_fields(grid, space.setpoints.given, verdict.settled),
    }
    notes += settled_notes(verdict.settled) + verifier.notes()
    after = space.solver.figures(target)
    return Compared(verifier, fields, notes, before, after, network.loading, np.zeros(1, dtype=int), rules)


def over_period(
    grid: ConvertedGrid,
    space: RadialStates,
    rules: OperatingRules,
    target: np.ndarray,
    timeline: Timeline,
    budget: Budget,
    *,
    verify_all: bool,
) -> Compared:
    """The rows of the plan are solved at the critical steps of both states."""
    period = Period(space, timeline, budget)
    after = period.figures([target])[0]
    verifier = Verifier(grid, space.solver, timeline)
    record = StepRecord(period, verifier, [target], after, space.setpoints.given)
    record.verify(everything=verify_all)
    steps = np.unique([period.peak, *critical_steps(period.given), *critical_steps(after)])
    loading = timeline.loading(steps)._replace(weight=np.ones(len(steps)))
    fields = record.fields() | setpoint_fields(grid, space.setpoints.given)
    rules = at_steps_of(rules, grid, timeline, steps, loading)
    return Compared(verifier, fields, record.notes(), period.given, after, period.heaviest, steps, rules)
