"""The switching plans of a restoration: to its end state, and back to normal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.answers.sheet import (
    PlanRow,
    interrupting,
    plan_table,
    setpoint_rows,
    switch_row,
    unit_row,
)
from pp_reconfig.audit.records import Written
from pp_reconfig.model.network import Network
from pp_reconfig.model.notes import Code, Note, joined
from pp_reconfig.model.service import Generator
from pp_reconfig.operations.adjustments import Adjustment, cells_after
from pp_reconfig.operations.moves import Switcher
from pp_reconfig.operations.records import Move, Operation, StateFigures
from pp_reconfig.operations.remarks import broken_after, sets, with_remarks
from pp_reconfig.outages.prepared import PreparedGrid
from pp_reconfig.restoration.execution import Execution, back_to_normal
from pp_reconfig.restoration.outage import Outage

ISOLATE = "isolate"
KEEP_OFF = "keep off"
RESTORE = "restore"
_KEPT_OFF = Note("kept off", Code.KEPT_OFF)
NO_TIMES = Note(
    "Switching time is not counted in the energy and the customer minutes: no switch has operation_minutes.",
    Code.NO_TIMES,
)
_FROM_OUTSIDE = "in the zone: switched from outside this grid"


class SheetRow(NamedTuple):
    """A row of a plan, and the state after it."""

    row: PlanRow
    stage: str
    minutes: float
    closed: np.ndarray
    live: np.ndarray


class UnitOff(NamedTuple):
    """Generation that feeds in less than it could, until the repair."""

    element: str
    index: int  # type: ignore[assignment]  # hides tuple.index
    name: str | None
    reason: str
    output_mw: float  # that it would have meanwhile
    energy_mwh: float


class Sheet:
    """The rows of a restoration, and what they add up to."""

    def __init__(
        self, prepared: PreparedGrid, outage: Outage, execution: Execution, *, remarks: bool = True
    ) -> None:
        self._hours = prepared.hours.sum()
        self._outage = outage
        self._execution = execution
        self._step_hours = prepared.hours
        self._consumers = outage.rules.consumers
        self._lost = prepared.generators_in(outage, sources=True)
        switcher = execution.switcher
        move = execution.move
        self.kept_off = {
            unit: outage.rules.generation.units[unit] for unit in np.flatnonzero(switcher.kept_off).tolist()
        }
        self.live = outage.network.supplied(move.closed)
        operations = self._remarked(switcher, move) if remarks else move.operations
        self.rows = [
            self._switching(operation, ISOLATE if isolates else RESTORE)
            for operation, isolates in zip(operations, execution.isolates, strict=True)
        ]
        ahead, _, behind = execution.resetting
        self.rows += self._setting(behind, RESTORE, move)
        place = len(execution.isolated.operations)
        self.rows[place:place] = self._setting(ahead, RESTORE, execution.isolated)
        given = outage.normal.setpoints.given
        positions = execution.positions
        self.setpoints = cells_after(outage.normal.setpoints.cells(given), execution.resetting.rows)
        place = len(execution.cleared.operations)
        off = switcher.rules.generation.none()
        for number, unit in self.kept_off.items():
            off[number] = True
            self.rows.insert(
                place,
                self._unit(
                    unit, "open", KEEP_OFF, execution.cleared.closed, off, given, self._why_off(number)
                ),
            )
            place += 1
        closed, off = (move.closed, off) if outage.planned else (outage.given, np.zeros_like(off))
        positions = positions if outage.planned else given
        if outage.planned:
            self.rows += self._source_rows("open", closed, off, positions)
        else:
            self.rows[:0] = self._source_rows("open", closed, off, positions)

    @property
    def end(self) -> Written:
        """The state that is verified."""
        out = [(unit.element, unit.label) for unit in (*self._lost, *self.kept_off.values())]
        return Written(self._execution.move.closed, out)

    def count(self, stage: str) -> int:
        return sum(row.stage == stage for row in self.rows)

    def unsupplied_mw(self, live: np.ndarray) -> float:
        return float(self._consumers.load_mw[self._outage.supplied & ~live].sum())

    def restored_mw(self, live: np.ndarray) -> float:
        """The load that is dark once the faults are isolated, and has supply in `live`."""
        return float(self._consumers.load_mw[live & ~self._outage.live & ~self._outage.isolation.zone].sum())

    def unsupplied_customers(self, live: np.ndarray) -> float:
        return float(self._consumers.customers[self._outage.supplied & ~live].sum())

    def interruption(self) -> tuple[float, float]:
        """Energy not supplied in MWh, and customer minutes."""
        states, waits = self._waits()
        energy = np.dot(waits, [self.unsupplied_mw(live) for live in states]) / 60
        return float(energy), float(np.dot(waits, [self.unsupplied_customers(live) for live in states]))

    def generation_off(self) -> list[UnitOff]:
        """The units that are kept off, and those that lose output as they trip, the largest loss first."""
        generation = self._outage.rules.generation
        states, waits = self._waits()
        hours = np.dot(waits, [~live[generation.node] for live in states]) / 60
        hours[list(self.kept_off)] = self._hours
        hours *= self._outage.supplied[generation.node]
        mean_mw = np.average(generation.output_mw, axis=0, weights=self._step_hours)
        is_back = self.live[generation.node] & ~self._execution.switcher.kept_off
        output_mw = np.where(is_back, generation.output_mw[0], mean_mw)
        found = []
        for number in np.flatnonzero((output_mw * hours > 0) | self._execution.switcher.kept_off).tolist():
            unit = generation.units[number]
            if number in self.kept_off:
                reason: str = _KEPT_OFF
            else:
                reason = "trips, and comes back" if is_back[number] else "without supply"
            name = None if pd.isna(unit.name) else unit.name
            power = float(output_mw[number])
            found.append(UnitOff(unit.element, unit.label, name, reason, power, power * float(hours[number])))
        return sorted(found, key=lambda own: -own.energy_mwh)

    def _waits(self) -> tuple[list[np.ndarray], list[float]]:
        """Who has supply in each state, and its minutes. Each lasts until the next operation is done."""
        states = [row.live for row in self.rows] or [self.live]
        waits = [row.minutes for row in self.rows[1:]]
        if not (self._outage.planned or self._outage.tripped) and self.rows:  # dark from the start
            states = [self._execution.switcher.start.live, *states]
            waits = [self.rows[0].minutes, *waits]
        waits.append(max(60 * self._hours - sum(waits), 0))
        return states, waits

    def operations(self) -> pd.DataFrame:
        table = self._table(self.rows)
        table.insert(4, "stage", pd.Series([row.stage for row in self.rows], dtype=object))
        table.insert(
            5,
            "restored_mw",
            np.array([self.restored_mw(self._for_good(row)) for row in self.rows], dtype=float),
        )
        return table

    def back_to_normal(self) -> tuple[pd.DataFrame, list[PlanRow]]:
        switcher, move, (ahead, between, behind) = back_to_normal(self._outage, self._execution)
        positions = self._execution.positions
        given = self._outage.normal.setpoints.given
        closed = switcher.start.closed
        off = switcher.kept_off.copy()
        rows = self._source_rows("close", closed, off, positions)
        standing = cells_after(self.setpoints, ahead)
        catching_up = [
            Adjustment(
                cell, switcher.start.figures, joined([sets(*cell), "to match its parallel transformer"], ", ")
            )
            for cell in self._outage.normal.setpoints.cells(between)
            if cell not in standing
        ]
        rows += self._setting(ahead + catching_up, "", switcher.start)
        rows += [self._switching(operation, "") for operation in self._remarked(switcher, move)]
        rows += self._setting(behind, "", move)
        for number, unit in self.kept_off.items():
            off[number] = False
            rows.append(self._unit(unit, "close", "", move.closed, off, given, "may run again"))
        return self._table(rows), [row.row for row in rows]

    def _remarked(self, switcher: Switcher, move: Move) -> list[Operation]:
        normal = self._outage.normal
        is_strict = switcher.checker.has_limits_of(normal.strict)
        return with_remarks(switcher, move, None if is_strict else normal.strict.on(switcher.network))

    def _for_good(self, row: SheetRow) -> np.ndarray:
        """The nodes that have supply other than through the zone."""
        if not self._outage.planned:
            return row.live & (row.stage == RESTORE)
        return self._outage.network.supplied(row.closed & ~self._outage.isolation.barred)

    def _why_off(self, unit: int) -> str:
        switcher = self._execution.switcher
        others = switcher.kept_off & (np.arange(len(switcher.kept_off)) != unit)
        checker = switcher.checker.alike(switcher.rules.generation.without(others))
        breach = (
            checker.worst_breach(self._execution.move.closed, would=True)
            or "a limit would be broken on the way"
        )
        is_running = self._execution.cleared.live[switcher.rules.generation.node[unit]]
        does = "is running, and is disconnected" if is_running else "stays off"
        return f"{does} until the return to normal: with its export, {breach}"

    def _switching(self, operation: Operation, stage: str) -> SheetRow:
        minutes = 0.0 if operation.is_trip else float(self._outage.rules.gear.minutes[operation.edge])
        row = switch_row(self._outage.network, self._consumers, operation)
        return SheetRow(row, stage, minutes, operation.closed, operation.live)

    def _setting(self, adjustments: list[Adjustment], stage: str, now: Move) -> list[SheetRow]:
        """Nobody moves the tap of a transformer that is isolated."""
        rows = setpoint_rows(self._outage.network, (row for row in adjustments if not row.is_idle))
        return [SheetRow(row, stage, 0.0, now.closed, now.live) for row in rows]

    def _source_rows(
        self, action: str, closed: np.ndarray, off: np.ndarray, positions: np.ndarray
    ) -> list[SheetRow]:
        """The sources in the zone go out of service one by one, or come back."""
        normal = self._outage.normal.network
        opens = action == "open"
        live = (normal if opens else self._outage.network).supplied(closed)
        rows = []
        for done, source in enumerate(self._lost, 1):
            running = self._lost[done:] if opens else self._lost[:done]
            is_source = self._outage.network.plants.is_source | np.isin(
                normal.plants.node, [other.node for other in running]
            )
            network = replace(normal, plants=replace(normal.plants, is_source=is_source))
            stage = ISOLATE if opens else ""
            own = self._unit(source, action, stage, closed, off, positions, _FROM_OUTSIDE, network)
            lost = np.flatnonzero(live & ~own.live & self._outage.rules.draws)
            rows.append(own._replace(row=interrupting(own.row, normal, self._consumers, lost)))
            live = own.live
        return rows

    def _unit(
        self,
        unit: Generator,
        action: str,
        stage: str,
        closed: np.ndarray,
        off: np.ndarray,
        positions: np.ndarray,
        note: str,
        network: Network | None = None,
    ) -> SheetRow:
        """`closed`, `off` and `positions` are the switches, the generation and the setpoints after it."""
        outage = self._outage
        if network is None:
            network = outage.normal.network if outage.planned or not stage else outage.network
        strict = outage.normal.strict.on(network).under(outage.rules.generation.without(off))
        strict = outage.normal.setpoints.holding(strict, positions)
        figures = StateFigures.of(strict.figures(closed), strict.loading.weight)
        if figures.violation:
            note = joined([note, broken_after(strict, closed)])
        return SheetRow(unit_row(unit, action, figures, note), stage, 0.0, closed, network.supplied(closed))

    def _table(self, rows: list[SheetRow]) -> pd.DataFrame:
        table = plan_table(self._outage.network, (row.row for row in rows))
        table.insert(4, "unsupplied_mw", np.array([self.unsupplied_mw(row.live) for row in rows]))
        if self._outage.rules.gear.minutes.any():
            table.insert(len(table.columns) - 1, "minutes", np.cumsum([row.minutes for row in rows]))
        return table
