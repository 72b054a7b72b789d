"""The end state of a plan before Newton-Raphson, and its violations told apart."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change
from pp_reconfig.answers.every_row import Moments, verify_rows
from pp_reconfig.answers.tables import status_table
from pp_reconfig.answers.verification import Verifier
from pp_reconfig.flow.newton import nodal
from pp_reconfig.flow.sweep.figures import MARGIN, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.model.violations import Violation, violation_table
from pp_reconfig.operations.breaches import are_among, tell_apart
from pp_reconfig.outages.auditing import remit_for
from pp_reconfig.outages.prepared import PreparedGrid
from pp_reconfig.outages.screening import EndState, NodalVerifier, Unconfirmed
from pp_reconfig.restoration.execution import Execution
from pp_reconfig.restoration.outage import Outage

AT_PICKUP = "at pickup"
_newton = threading.Lock()  # it works in the one copy of the grid that threads share


class Finding(NamedTuple):
    """A violation of a restoration, and where it comes from."""

    violation: Violation
    existing: bool  # it was there before the fault, and has not grown
    status: str  # against the isolated state


class Verified(NamedTuple):
    """The end state. Over a demand, the loss is the mean and the others are the worst."""

    loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    findings: list[Finding]
    cured: list[Violation]
    fails_from_step: object
    sentence: str
    settled: tuple[
        Change, ...
    ]  # by the controllers. Over a demand they start each step from the stored positions.
    notes: list[str]
    end_state: EndState | None  # unless the grid's own judge has solved it

    def tables(self, has_steps: bool) -> dict[str, pd.DataFrame]:
        violations = [finding.violation for finding in self.findings]
        existing = np.array([finding.existing for finding in self.findings], dtype=bool)
        status = [finding.status for finding in self.findings]
        return {
            "violations": violation_table(violations, with_steps=has_steps).assign(existing=existing),
            "violation_status": status_table(violations, status, self.cured),
        }


def verify(
    prepared: PreparedGrid, outage: Outage, execution: Execution, *, by_judge: bool = True
) -> Verified:
    """Over a demand, Newton-Raphson solves each step that sets one of the figures.

    Without `by_judge`, it works on the converted grid wherever it can.
    """
    closed = execution.move.closed
    off = execution.switcher.kept_off
    units = outage.rules.generation.units
    checker = outage.checker.under(execution.switcher.checker.loading)
    figures = checker.figures(closed)
    worst = [figures[:, column].argmin() for column in (MARGIN, MIN_VM)]
    worst += [figures[:, column].argmax() for column in (MAX_LOADING, VIOLATION)]
    out = [
        *prepared.generators_in(outage, sources=True),
        *(units[unit] for unit in np.flatnonzero(off).tolist()),
    ]
    strict = outage.normal.strict.on(outage.network)
    steps = list(dict.fromkeys(map(int, worst)))
    states = [closed] * len(figures)
    end_state = None
    if not by_judge and nodal.can_solve(outage.network):
        with suppress(Unconfirmed):
            verifier: Verifier = NodalVerifier(
                prepared.grid, strict.solver, prepared.timeline, checker.loading
            )
            loss_mw = verifier.verify_steps(steps, states, figures)
            end_state = EndState.of(verifier, closed, out)
    if end_state is None:
        with _newton:
            grid = prepared.grid.without(out) if out else prepared.grid
            verifier = Verifier(grid, strict.solver, prepared.timeline, checker.loading)
            verifier.positions = execution.positions
            loss_mw = verifier.verify_steps(steps, states, figures)
    rows = verifier.worst_violations()
    network = outage.network
    status, cured = tell_apart(
        network, strict.rows(outage.isolation.closed), [*rows, *strict.under(checker.loading).rows(closed)]
    )
    existing = _are_existing(outage, rows, checker.rows(closed)) if rows else []
    findings = [Finding(row, existing[place], status[place]) for place, row in enumerate(rows)]
    return Verified(
        loss_mw=float(np.average(loss_mw, weights=prepared.hours)),
        min_vm_pu=min(float(np.nanmin(state.vm_pu)) for state in verifier.steps.values()),
        max_loading_percent=max(state.max_loading_percent for state in verifier.steps.values()),
        findings=findings + _at_pickup(prepared, outage, execution, findings),
        cured=cured,
        fails_from_step=prepared.step_label(figures[:, VIOLATION]),
        sentence=verifier.sentence(),
        settled=() if prepared.demand else verifier.steps[0].settled,
        notes=verifier.notes(),
        end_state=end_state,
    )


def verify_every_row(prepared: PreparedGrid, outage: Outage, plans: Sequence[pd.DataFrame]) -> str:
    """Of a plan, and of its return to normal if that follows. Returns words for `Run`."""
    timeline = prepared.timeline
    moments = Moments.of(timeline, np.arange(len(prepared.hours)), outage.rules.generation.running)
    if timeline is not None:
        moments = moments._replace(at_pickup=[list(timeline.cells(0))])
    isolated = None if outage.planned else outage.isolation.closed
    remit = remit_for(prepared, outage)
    with _newton:
        return verify_rows(prepared.grid, outage.rules, remit, plans, lambda _: moments, isolated)


def _are_existing(outage: Outage, rows: list[Violation], grown: list[Violation]) -> list[bool]:
    """Whether each was there before the faults, and is not among those that have `grown` since."""
    normal = outage.normal
    before = normal.strict.on(normal.network).rows(normal.network.edges.closed)
    were_there = are_among(outage.network, rows, before)
    have_grown = are_among(outage.network, rows, grown)
    return [was_there and not has_grown for was_there, has_grown in zip(were_there, have_grown, strict=True)]


def _at_pickup(
    prepared: PreparedGrid, outage: Outage, execution: Execution, known: list[Finding]
) -> list[Finding]:
    """The limits that break only for a moment where the plan has no choice, as when a feeder recloses on cold load."""
    rows = []
    step = prepared.step_label(np.ones(1))
    for operation in execution.move.operations:
        if operation.picked_up is not None:
            loading = execution.switcher.under_pickup(operation.picked_up, operation).loading
            rows += outage.checker.under(loading).rows(operation.closed)
    listed = {finding.violation.subject for finding in known if not finding.existing}
    by_size = sorted(rows, key=lambda row: row.excess)
    worst = {row.subject: row for row in by_size if row.subject not in listed}
    return [Finding(row.at(step), existing=False, status=AT_PICKUP) for row in worst.values()]
