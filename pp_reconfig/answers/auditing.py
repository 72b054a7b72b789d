"""Putting a result to the audit: its rows as they are printed, and the cells that it writes."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from pp_reconfig.adapters.converted import ConvertedGrid, closed_after
from pp_reconfig.adapters.grid import Change
from pp_reconfig.adapters.orders import SETPOINT_COLUMN
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import SET, OrderRow, Remit, Written
from pp_reconfig.operations.rules import OperatingRules


def remit_of(grid: ConvertedGrid, rules: OperatingRules, **allowed: Any) -> Remit:
    """`allowed` has the further fields of a `Remit`."""
    return Remit(
        network=grid.network,
        gear=rules.gear,
        consumers=rules.consumers,
        draws=rules.draws,
        units=[*rules.sources, *rules.generation.units],
        tags=rules.tags,
        **allowed,
    )


def order_rows(table: pd.DataFrame, counted: Collection[bool] | None = None) -> list[OrderRow]:
    """The rows of a plan's table. By default all count towards the cap, but those that set something."""

    def cells(column: str) -> list[Any]:
        return table[column].tolist() if column in table else [None] * len(table)

    actions = cells("action")
    if counted is None:
        counted = [action != SET for action in actions]
    said = ("switches_current", "interrupted_customers", "interrupted_buses", "unsupplied_mw")
    columns = [cells("element"), cells("index"), actions, cells("setpoint"), counted, *map(cells, said)]
    return [OrderRow(*row) for row in zip(*columns, strict=True)]


def written(remit: Remit, changes: Collection[Change]) -> Written:
    """The state of the grid as given once these cells are in it."""
    units = {(unit.element, unit.label) for unit in remit.units}
    last = {(change.element, change.index, change.column): change.value for change in changes}
    out_of_service = []
    setpoints = {}
    for (element, label, column), value in last.items():
        if column == SETPOINT_COLUMN.get(element):
            setpoints[element, label] = float(value)
        elif (element, label) in units and column in ("in_service", "status") and not value:
            out_of_service.append((element, label))
    return Written(closed_after(remit.network.edges, changes), out_of_service, setpoints)


def audit_plan(remit: Remit, operations: pd.DataFrame, changes: Collection[Change]) -> None:
    """Withhold a plan that breaks a rule, or that does not end in `changes`."""
    rows = order_rows(operations)
    auditor = Auditor(remit, rows)
    auditor.carry_out_all(rows)
    auditor.finish()
    auditor.compare(written(remit, changes))
    auditor.withhold_if_objected()
