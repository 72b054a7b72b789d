"""A switching plan as a table, and the notes that point to its rows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.audit.records import SET
from pp_reconfig.model.errors import listing
from pp_reconfig.model.network import Network
from pp_reconfig.model.notes import Code, Note, tells
from pp_reconfig.model.service import Consumers, Generator
from pp_reconfig.operations.adjustments import Adjustment
from pp_reconfig.operations.records import Operation, StateFigures
from pp_reconfig.reconfiguration.order import Route


class PlanRow(NamedTuple):
    """One row of a result's `operations`."""

    element: str
    index: int  # type: ignore[assignment]  # hides tuple.index
    name: str | None
    action: str
    min_vm_pu: float
    max_loading_percent: float
    pickup_min_vm_pu: float = np.nan
    pickup_max_loading_percent: float = np.nan
    loop_current_ka: float = np.nan
    interrupted_customers: float = 0.0
    interrupted_buses: list[int] | None = None
    switches_current: bool = False  # a disconnector does, as no other way exists
    setpoint: float = np.nan
    note: str = ""


def switch_row(network: Network, consumers: Consumers, operation: Operation) -> PlanRow:
    edges = network.edges
    edge = operation.edge
    pickup = operation.at_pickup
    off = np.zeros(0, dtype=int) if operation.interrupted is None else operation.interrupted
    row = PlanRow(
        str(edges.element[edge]),
        int(edges.index[edge]),
        None if pd.isna(edges.name[edge]) else edges.name[edge],
        "close" if operation.closes else "open",
        min_vm_pu=operation.after.min_vm_pu,
        max_loading_percent=operation.after.max_loading_percent,
        pickup_min_vm_pu=pickup.min_vm_pu if pickup else np.nan,
        pickup_max_loading_percent=pickup.max_loading_percent if pickup else np.nan,
        loop_current_ka=operation.loop_current_ka,
        switches_current=operation.is_forced,
        note=operation.note,
    )
    return interrupting(row, network, consumers, off)


def interrupting(row: PlanRow, network: Network, consumers: Consumers, nodes: np.ndarray) -> PlanRow:
    """The row, naming who is at these nodes."""
    return row._replace(
        interrupted_customers=float(consumers.customers[nodes].sum()),
        interrupted_buses=network.nodes.bus[nodes[nodes < network.bus_count]].tolist(),
    )


def unit_row(unit: Generator, action: str, after: StateFigures, note: str) -> PlanRow:
    """A source or generation that is taken out of service, or put back."""
    name = None if pd.isna(unit.name) else unit.name
    return PlanRow(
        unit.element,
        unit.label,
        name,
        action,
        after.min_vm_pu,
        after.max_loading_percent,
        interrupted_buses=[],
        note=note,
    )


def setpoint_rows(network: Network, adjustments: Iterable[Adjustment]) -> list[PlanRow]:
    names = network.regulation.names
    return [
        PlanRow(
            element,
            label,
            names.get((element, label)),
            SET,
            after.min_vm_pu,
            after.max_loading_percent,
            interrupted_buses=[],
            setpoint=value,
            note=note,
        )
        for (element, label, _, value), after, note, _ in adjustments
    ]


def route_rows(network: Network, consumers: Consumers, route: Route) -> list[PlanRow]:
    switching = [switch_row(network, consumers, operation) for stage in route.stages for operation in stage]
    return [*setpoint_rows(network, route.ahead), *switching, *setpoint_rows(network, route.behind)]


def plan_table(network: Network, rows: Iterable[PlanRow]) -> pd.DataFrame:
    """In a grid without ratings, the loadings are missing. One without chosen setpoints has no column for them."""
    kinds = {name: float for name, kind in PlanRow.__annotations__.items() if kind is float} | {
        "index": np.int64,
        "switches_current": bool,
    }
    rows = list(rows)
    table = pd.DataFrame(rows, columns=PlanRow._fields)
    if others := {name: kinds[name] for name, kind in table.dtypes.items() if kind != kinds.get(name, kind)}:
        table = table.astype(others)
    table["note"] = pd.Series(
        [row.note for row in rows], dtype=object
    )  # a column of text would drop their codes
    if not np.isfinite(network.edges.rating).any():
        table[["max_loading_percent", "pickup_max_loading_percent"]] = np.nan
    return table if network.regulation.chosen else table.drop(columns="setpoint")


def plan_notes(rows: Iterable[PlanRow], plan: str = "The plan", first: int = 1) -> list[str]:
    """What an operator must not overlook. `first` is the number of the first row."""
    rows = list(rows)
    subjects = {
        Code.INTERRUPTS: f"{plan} interrupts customers who have supply",
        Code.BROKEN: f"{plan} has rows at which a limit is broken",
        Code.PASSES_MARGIN: f"{plan} passes a planning margin for some minutes, rather than interrupt anybody",
        Code.UNTIL_SETTLED: f"{plan} has rows that hold a limit only once taps or shunts have stepped",
        Code.NO_OTHER_WAY: f"{plan} has a disconnector switch current, since no other way exists",
    }
    notes: list[str] = []
    for code, subject in subjects.items():
        marked = {number: row for number, row in enumerate(rows, first) if tells(row.note, code)}
        if marked:
            places = (f"row {number} ({row.element} {row.index})" for number, row in marked.items())
            elements = [(row.element, row.index) for row in marked.values()]
            notes.append(Note(f"{subject}: see {listing(places)}.", code, elements))
    return notes
