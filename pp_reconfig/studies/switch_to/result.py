"""The result of `switch_to`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pp_reconfig.adapters.grid import Change
from pp_reconfig.answers.feeders import feeders_before_and_after
from pp_reconfig.answers.price import NOT_WORTH_IT, Interruption, is_worthless
from pp_reconfig.answers.released import Released
from pp_reconfig.answers.sheet import plan_notes, plan_table, switch_row
from pp_reconfig.flow.sweep.figures import VIOLATION
from pp_reconfig.model.errors import listing
from pp_reconfig.model.failures import Failures
from pp_reconfig.model.violations import Violation, violation_table
from pp_reconfig.outages.change import (
    failure_model,
    saifi_change_percent,
    saifi_facts,
    saifi_notes,
)
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.studies.common.result import Run
from pp_reconfig.studies.common.switching import PlanBackdrop, SwitchingResult, plan_fields
from pp_reconfig.studies.switch_to.figures import Compared
from pp_reconfig.studies.switch_to.way import Way

ON_THE_WAY = "on the way"  # the status of a violation that only some rows have


@dataclass(frozen=True, kw_only=True)
class ProposalBackdrop(PlanBackdrop):
    """What the state does to reliability."""

    saifi_facts: dict[str, str]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Proposal(SwitchingResult):
    """The order to a proposed state. Over a demand, the losses are means, and the fields from `cost` on are set."""

    loss_mw: float
    initial_loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    feeders: pd.DataFrame
    saifi_change_percent: float  # against the grid as given
    cost: float | None = None
    initial_cost: float | None = None
    energy_loss_mwh: float | None = None
    initial_energy_loss_mwh: float | None = None
    steps: pd.DataFrame | None = None
    binding_steps: pd.DataFrame | None = None
    _saifi_facts: dict[str, str]
    _released: tuple[Change, ...]  # the tags that it clears, and the buses of a case that get supply

    _title = "Switching order"
    _main_tables = ("operations", "binding_steps")

    def _changes(self) -> list[Change]:
        return [*super()._changes(), *self._released]

    def _backdrop(self) -> ProposalBackdrop:
        return ProposalBackdrop(**vars(super()._backdrop()), saifi_facts=self._saifi_facts)


def wrap(
    space: RadialStates, compared: Compared, way: Way, released: Released, run: Callable[[str], Run]
) -> Proposal:
    grid = compared.verifier.grid
    network = space.network
    rules = compared.rules
    rows = [switch_row(network, rules.consumers, operation) for operation in way.operations]
    operations = plan_table(network, rows)
    fields = compared.fields | _with_violations(compared.fields, way.violations)
    has_demand = "steps" in fields
    model = failure_model(grid, rules, Failures(), is_strict=False)
    percent = saifi_change_percent(model, way.closed)
    name = "cost" if has_demand else "loss_mw"
    violations = compared.before[:, VIOLATION].sum(), compared.after[:, VIOLATION].sum()
    is_idle = bool(rows) and not (released.elements or space.is_meshed)
    is_idle = is_idle and is_worthless(
        (fields[f"initial_{name}"], fields[name]), violations, fields["violation_status"]
    )
    interruption = Interruption.by(network, rules.consumers, operations["interrupted_buses"])
    notes = [NOT_WORTH_IT] if is_idle else []
    notes += [*plan_notes(rows), *compared.notes, *saifi_notes(percent, is_priced=True), *rules.tags.notes()]
    if len(dead := network.nodes.bus[~network.supplied(way.closed)[: network.bus_count]]):
        notes.append(f"De-energised in this state: bus {listing(dead, most=20)}.")
    return Proposal(
        **fields,
        **plan_fields(grid, rules.gear, operations, interruption, has_demand=has_demand),
        feeders=feeders_before_and_after(space, compared.heaviest, way.closed, space.setpoints.given),
        saifi_change_percent=percent,
        notes=tuple(notes),
        _saifi_facts=saifi_facts(model, percent),
        _released=(*released.changes, *grid.energised(network.supplied(way.closed))),
        _is_worthless=is_idle,
        _network=network,
        _closed=way.closed,
        _loading=compared.heaviest if has_demand else None,
        _run=run(compared.verifier.sentence()),
    )


def _with_violations(fields: dict[str, Any], on_the_way: list[Violation]) -> dict[str, pd.DataFrame]:
    """They follow those of the end state, in both tables."""
    if not on_the_way:
        return {}
    more = violation_table(on_the_way)
    at_end = fields["violations"]
    status = fields["violation_status"]
    parts = [status[: len(at_end)], more.assign(status=ON_THE_WAY), status[len(at_end) :]]
    violations = pd.concat([part for part in (at_end, more) if len(part)], ignore_index=True)
    return {
        "violations": violations.reindex(columns=at_end.columns),
        "violation_status": pd.concat([part for part in parts if len(part)], ignore_index=True),
    }
