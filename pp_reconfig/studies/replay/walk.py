"""An order, row by row: the audit carries each out, and Newton-Raphson holds the state after it to every limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid, SolvedState
from pp_reconfig.adapters.orders import SETPOINT_COLUMN
from pp_reconfig.answers.row_flows import CarriedOut, RowFlows
from pp_reconfig.answers.sheet import PlanRow, interrupting
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import CLOSE, SET, Objection, OrderRow, Remit, Rule
from pp_reconfig.flow.sweep.circuit import most_loops
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.errors import listing
from pp_reconfig.model.network import Network
from pp_reconfig.model.notes import joined
from pp_reconfig.model.violations import Violation
from pp_reconfig.operations.breaches import grown, in_words, unjudged_rows, worst_of
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.margins import Margins
from pp_reconfig.operations.moves import Switcher
from pp_reconfig.operations.remarks import (
    breaks,
    breaks_at_pickup,
    interrupts,
    passes_margin,
    sets,
    with_loop,
)
from pp_reconfig.restoration.outage import NormalState, Outage
from pp_reconfig.runtime.budget import Budget

_NO_SOLUTION = "the flow has no solution"


class Walkthrough:
    """What comes of an order. A row is objected to for a violation that it brings about, or makes worse."""

    def __init__(
        self,
        grid: ConvertedGrid,
        normal: NormalState,
        outage: Outage | None,
        remit: Remit,
        order: Sequence[OrderRow],
    ) -> None:
        self.grid = grid
        self.normal = normal
        self.remit = remit
        self.auditor = Auditor(remit, order)
        isolated = None if outage is None or outage.planned else outage.isolation.closed
        self.flows = RowFlows(grid, normal.rules, self.auditor, isolated)
        self._loops = most_loops(grid.network) + sum(row.action == CLOSE for row in order)
        self.given = self._with_output(grid.solve_as_given())
        self.end: SolvedState | None = self.given
        self.rows: list[PlanRow] = []
        self.unsupplied_mw: list[float] = []  # by row
        self.interrupted = np.zeros(grid.network.node_count, dtype=bool)  # by node, other than by a fault
        self.flow_count = 1
        self.notes: list[str] = []
        self._tripping = [] if outage is None else outage.tripped  # the edges that clear the faults
        self._findings: list[Objection] = []
        self.before_the_faults = list(self.given.violations)
        self._excused = list(self.given.violations)  # those that no row is to blame for
        if outage is not None and len(outage.network.sources):
            strict = outage.normal.strict
            self.before_the_faults += strict.rows(strict.network.edges.closed)
            self._excused = self.before_the_faults + strict.on(outage.network).rows(outage.isolation.closed)
        budget = Budget()
        for row in order:
            budget.progress(len(self.rows) / len(order), "Replaying")
            self._take(row, is_last=len(self.rows) == len(order) - 1)
        self.auditor.finish()

    @property
    def objections(self) -> list[Objection]:
        return sorted([*self.auditor.objections, *self._findings], key=lambda objection: objection.row)

    def checker(self) -> LimitCheck:
        """The sweep, with the sources, the generation and the setpoints as they stand."""
        rules = self.normal.rules
        setpoints = self.normal.setpoints
        solver = Solver(self.network_now(), self.normal.strict.circuit, self._loops)
        loading = setpoints.held(
            rules.generation.without(self._kept_off()), setpoints.nearest(self.auditor.setpoints)
        )
        return LimitCheck(solver, loading)

    def network_now(self) -> Network:
        """Without the sources that are out of service by now."""
        network = self.grid.network
        off = self.auditor.units_off
        running = [unit.node for unit in self.normal.rules.sources if (unit.element, unit.label) not in off]
        is_source = network.plants.is_source & np.isin(network.plants.node, running)
        return replace(network, plants=replace(network.plants, is_source=is_source))

    def _take(self, row: OrderRow, *, is_last: bool) -> None:
        before = self.auditor.board.closed.copy()
        is_clearing = self.auditor.has_live_fault() and not self.remit.planned
        previous = self.end.violations if self.end else []
        done = self.flows.carry_out(row)
        solved = self.flows.after()
        self.end = solved and self._with_output(solved)
        self.flow_count += 1
        plan_row, remarks = self._described(row, before, done)
        if not is_clearing:
            self.interrupted[done.effect.lost] = True
        elif len(done.effect.lost):
            self._judge_clearing(row)
        is_brief = not is_last and done.cold is None
        remarks.append(self._judged(self.end, previous, is_forced=is_clearing, is_brief=is_brief))
        if self.end is not None:
            plan_row = plan_row._replace(
                min_vm_pu=float(np.nanmin(self.end.vm_pu)), max_loading_percent=self.end.max_loading_percent
            )
        if done.cold is not None and self.end is not None:
            plan_row = self._with_pickup(plan_row, done.cold, self.end, remarks)
        self.rows.append(plan_row._replace(note=joined(remarks)))
        self.unsupplied_mw.append(self.auditor.unsupplied_mw())

    def _judge_clearing(self, row: OrderRow) -> None:
        """A row that takes the supply from a live fault breaks its current, unless the protection has."""
        edge = self.auditor.edge_of.get(row.key)
        gear = self.normal.rules.gear
        untripped = [own for own in self._tripping if self.auditor.board.closed[own]]
        if edge is None or gear.clears_faults[edge] or not untripped or self.auditor.has_live_fault():
            return
        network = self.grid.network
        breakers = listing(map(network.describe, untripped))
        number = len(self.rows) + 1
        if gear.breaks_load[edge]:
            self.notes.append(
                f"Row {number} opens {network.describe(edge)} on the fault, and that cannot break a fault current. "
                f"Confirm first that {breakers} has tripped. The order has no row that closes it again."
            )
        else:
            text = f"{network.describe(edge)} is a {gear.kind[edge]}, and opens on the fault while {breakers} is closed"
            self._findings.append(Objection(number, Rule.DISCONNECTOR, text))

    def _described(self, row: OrderRow, before: np.ndarray, done: CarriedOut) -> tuple[PlanRow, list[str]]:
        """The row without its figures, and the remarks on its loop and on whom it interrupts."""
        network = self.grid.network
        rules = self.normal.rules
        lost = done.effect.lost[rules.draws[done.effect.lost]]
        plan_row = PlanRow(row.element, row.label, self._name(row), row.action, np.nan, np.nan)
        plan_row = interrupting(plan_row, network, rules.consumers, lost)
        plan_row = plan_row._replace(switches_current=row.switches_current)
        remarks = []
        if row.action == SET:
            plan_row = plan_row._replace(setpoint=row.setpoint or 0.0)
            remarks.append(sets(*row.key, SETPOINT_COLUMN[row.element], plan_row.setpoint))
        if len(lost):
            remarks.append(interrupts(network, rules, lost, self._kept_off()))
        if row.action == CLOSE and done.effect.in_loop:
            edge = self.auditor.edge_of[row.key]
            switcher = Switcher(self.checker(), rules, before, kept_off=self._kept_off())
            if gap := switcher.checker.solver.phase_gap_degree(before, edge):
                remarks.append(f"joins phase shifts {gap:.0f}° apart")
                self._object(f"{network.describe(edge)} {remarks[-1]}")
            else:
                operation, parallels = with_loop(
                    switcher, switcher.step(switcher.start, edge, True).operations[0], ()
                )
                plan_row = plan_row._replace(loop_current_ka=operation.loop_current_ka)
                remarks.append(parallels)
        return plan_row, remarks

    def _with_pickup(
        self, row: PlanRow, cold: np.ndarray, settled: SolvedState, remarks: list[str]
    ) -> PlanRow:
        rules = self.normal.rules
        state: SolvedState | None = settled
        if rules.cold_load != 1 or rules.generation.at(cold).any():
            state = self.flows.at_pickup(cold)
            self.flow_count += 1
            breach = _NO_SOLUTION
            if state is not None:
                new = grown(state.violations, [*self._excused, *settled.violations])
                breach = in_words(self.grid.network, worst_of(new)) if new else ""
            if breach:
                remarks.append(breaks_at_pickup(breach))
                self._object(f"at pickup, {breach}")
        if state is None:
            return row
        return row._replace(
            pickup_min_vm_pu=float(np.nanmin(state.vm_pu)),
            pickup_max_loading_percent=state.max_loading_percent,
        )

    def _judged(
        self, state: SolvedState | None, previous: list[Violation], *, is_forced: bool, is_brief: bool
    ) -> str:
        """The remark on the limits after a row. While a fault is being cleared, the order has no choice."""
        if state is None:
            if not is_forced:
                self._object(_NO_SOLUTION)
            return breaks(_NO_SOLUTION)
        if not state.violations:
            return ""
        beyond = grown(state.violations, self._excused)
        breach = in_words(self.grid.network, worst_of(beyond or state.violations))
        if beyond and is_brief and self._passes_margins_only():
            return passes_margin(breach)
        if not is_forced and (new := grown(beyond, previous)):
            self._object(in_words(self.grid.network, worst_of(new)))
        return breaks(breach)

    def _passes_margins_only(self) -> bool:
        return Margins(self.checker()).hold(self.auditor.board.closed, [self.grid.network.edges.closed])

    def _with_output(self, state: SolvedState) -> SolvedState:
        """With the ranges of output and back-feed, which the sweep judges."""
        checker = self.checker()
        excess = checker.excess(self.auditor.board.closed)
        more = unjudged_rows(self.grid.network, checker.circuit, excess)
        return replace(state, violations=state.violations + more)

    def _kept_off(self) -> np.ndarray:
        units = self.normal.rules.generation.units
        return np.array([(unit.element, unit.label) in self.auditor.units_off for unit in units], dtype=bool)

    def _name(self, row: OrderRow) -> str | None:
        network = self.grid.network
        name = network.regulation.names.get(row.key)
        if row.key in self.auditor.edge_of:
            name = network.edges.name[self.auditor.edge_of[row.key]]
        for unit in self.remit.units:
            if (unit.element, unit.label) == row.key:
                name = unit.name
        return name if isinstance(name, str) else None

    def _object(self, text: str) -> None:
        self._findings.append(Objection(len(self.rows) + 1, Rule.LIMIT, text))
