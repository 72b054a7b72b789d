"""The audit of a restoration, and of its return to normal."""

from collections.abc import Collection

import pandas as pd

from pp_reconfig.adapters.grid import Change
from pp_reconfig.answers.auditing import order_rows, remit_of, written
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import SET, OrderRow, Remit, Written
from pp_reconfig.outages.prepared import PreparedGrid
from pp_reconfig.outages.sheet import RESTORE, Sheet
from pp_reconfig.restoration.outage import Outage


def remit_for(prepared: PreparedGrid, outage: Outage) -> Remit:
    return remit_of(
        prepared.grid,
        outage.rules,
        faults=outage.faults,
        planned=outage.planned,
        cut_off=outage.supplied & ~outage.normal.network.supplied(outage.given),
        to_supply=outage.live,
        max_operations=prepared.max_operations,
    )


def audit_restoration(
    remit: Remit,
    operations: pd.DataFrame,
    applied: Collection[Change],
    back_to_normal: pd.DataFrame,
    released: Collection[Change],
) -> None:
    """`applied` and `released` are the cells that `apply` and then `release` write."""
    stages = zip(operations["stage"].tolist(), operations["action"].tolist(), strict=True)
    rows = order_rows(operations, [_is_counted(stage, action) for stage, action in stages])
    back = order_rows(back_to_normal, [False] * len(back_to_normal))
    auditor = Auditor(remit, rows + back)
    auditor.carry_out_all(rows)
    auditor.finish()
    auditor.compare(written(remit, applied))
    auditor.repair()
    auditor.carry_out_all(back)
    auditor.finish()
    auditor.compare(written(remit, [*applied, *released]))
    auditor.withhold_if_objected()


def audit_sheet(remit: Remit, sheet: Sheet, end: Written) -> None:
    """For a plan that is given in words, or only counted on."""
    rows = sheet_rows(sheet)
    auditor = Auditor(remit, rows)
    auditor.carry_out_all(rows)
    auditor.finish()
    auditor.compare(end)
    auditor.withhold_if_objected()


def sheet_rows(sheet: Sheet) -> list[OrderRow]:
    return [
        OrderRow(
            element=own.row.element,
            label=own.row.index,
            action=own.row.action,
            setpoint=own.row.setpoint,
            is_counted=_is_counted(own.stage, own.row.action),
            switches_current=own.row.switches_current,
            interrupted_customers=own.row.interrupted_customers,
            interrupted_buses=own.row.interrupted_buses,
            unsupplied_mw=sheet.unsupplied_mw(own.live),
        )
        for own in sheet.rows
    ]


def _is_counted(stage: str, action: str) -> bool:
    return stage == RESTORE and action != SET
