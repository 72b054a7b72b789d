"""The switching sheets of a restoration: to the plan, and back to normal."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import describe, listing
from pp_reconfig.operations.records import Operation
from pp_reconfig.operations.sequence import Sequencer
from pp_reconfig.restoration.planner import Outage, Solution
from pp_reconfig.studies.common.switching import operation_row, operation_table
from pp_reconfig.studies.restore.prepared import PreparedGrid


class SheetRow(NamedTuple):
    row: tuple  # as `operation_row` gives it
    stage: str
    minutes: float
    live: np.ndarray


class Sheet:
    def __init__(self, prepared: PreparedGrid, outage: Outage, solution: Solution) -> None:
        self._prepared, self._outage, self._solution = prepared, outage, solution
        self._planner = planner = prepared.planner
        self._lost_sources = prepared.generators_in(outage, sources=True)
        self.notes: list[str] = []
        sequencer = Sequencer(solution.checker, planner.gear, planner.consumers, planner.network.edges.closed)
        self.lines = self._source_lines(sequencer, "open", "isolate")
        sequencer.isolate(self._tripped(), outage.isolation.opened)
        isolating, self.isolated = len(sequencer.steps), sequencer.live
        sequencer.reach(solution.closed)
        self.live = sequencer.live
        self.lines += [self._line(step, "isolate") for step in sequencer.steps[:isolating]]
        self.lines += [self._line(step, "restore") for step in sequencer.steps[isolating:]]

    def count(self, stage: str) -> int:
        return sum(line.stage == stage for line in self.lines)

    def unsupplied_mw(self, live: np.ndarray) -> float:
        return float(self._planner.consumers.load_mw[self._planner.supplied & ~live].sum())

    def restored_mw(self, live: np.ndarray) -> float:
        """The load that is dark once the faults are isolated, and has supply in `live`."""
        return float(
            self._planner.consumers.load_mw[live & ~self.isolated & ~self._outage.isolation.zone].sum()
        )

    def unsupplied_customers(self, live: np.ndarray) -> float:
        return float(self._planner.consumers.customers[self._planner.supplied & ~live].sum())

    def interruption(self) -> tuple[float, float]:
        """Energy not supplied in MWh, and customer minutes. Each state lasts until the next operation is done."""
        waits = [line.minutes for line in self.lines[1:]]
        waits.append(max(60 * self._prepared.hours.sum() - sum(waits), 0))
        states = [line.live for line in self.lines] or [self.live]
        energy = np.dot(waits, [self.unsupplied_mw(live) for live in states]) / 60
        return float(energy), float(np.dot(waits, [self.unsupplied_customers(live) for live in states]))

    def operations(self) -> pd.DataFrame:
        table = self._table(self.lines)
        table.insert(4, "stage", pd.Series([line.stage for line in self.lines], dtype=object))
        restored = [self.restored_mw(line.live) * (line.stage == "restore") for line in self.lines]
        table.insert(5, "restored_mw", np.array(restored, dtype=float))
        return table

    def back_to_normal(self) -> pd.DataFrame:
        planner = self._planner
        checker = planner.checker.on(planner.network)
        sequencer = Sequencer(checker, planner.gear, planner.consumers, self._solution.closed)
        lines = self._source_lines(sequencer, "close", "")
        sequencer.reach(planner.network.edges.closed)
        return self._table(lines + [self._line(step, "") for step in sequencer.steps])

    def _tripped(self) -> list[int]:
        if self._prepared.planned:
            return []
        zones, outage = self._planner.zones, self._outage
        found = {fault: zones.tripped(fault, outage.network) for fault in outage.faults}
        if unguarded := [describe(*fault[:3]) for fault, breakers in found.items() if breakers is None]:
            self.notes.append(
                f'No breaker (a switch of type "CB") lies between {listing(unguarded)} and the source. The sheet '
                "leaves out the protection that clears the fault, and opens the feeding side first."
            )
        return list(dict.fromkeys(edge for breakers in found.values() for edge in breakers or ()))

    def _source_lines(self, sequencer: Sequencer, action: str, stage: str) -> list[SheetRow]:
        after, live = sequencer.now, sequencer.live
        note = "in the zone: switched from outside this grid"
        figures = after.min_vm_pu, after.max_loading_percent if self._is_rated() else np.nan
        return [
            SheetRow((*source[:3], action, *figures, note), stage, 0.0, live) for source in self._lost_sources
        ]

    def _is_rated(self) -> bool:
        return bool(np.isfinite(self._planner.network.edges.rating).any())

    def _line(self, step: Operation, stage: str) -> SheetRow:
        broken = "a limit is broken after this step" * bool(step.after.violation > 0)
        noted = step._replace(note="; ".join(filter(None, [step.note, broken])))
        return SheetRow(operation_row(self._planner.network, noted), stage, step.minutes, step.live)

    def _table(self, lines: list[SheetRow]) -> pd.DataFrame:
        table = operation_table(line.row for line in lines)
        table.insert(4, "unsupplied_mw", np.array([self.unsupplied_mw(line.live) for line in lines]))
        if self._planner.gear.minutes.any():
            table.insert(len(table.columns) - 1, "minutes", np.cumsum([line.minutes for line in lines]))
        return table
