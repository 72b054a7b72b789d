"""The result of `replay`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import Change, Grid
from pp_reconfig.adapters.tags import tag_changes
from pp_reconfig.answers.control import setpoint_fields, settled_notes
from pp_reconfig.answers.price import Interruption
from pp_reconfig.answers.released import Released
from pp_reconfig.answers.sheet import plan_notes, plan_table
from pp_reconfig.answers.tables import violation_fields
from pp_reconfig.audit.records import Rule
from pp_reconfig.model.errors import InputError, counted
from pp_reconfig.model.service import Fault
from pp_reconfig.model.tags import with_supply
from pp_reconfig.model.violations import Violation
from pp_reconfig.operations.adjustments import Cell
from pp_reconfig.operations.breaches import grown
from pp_reconfig.studies.common.result import Run
from pp_reconfig.studies.common.switching import PlanBackdrop, SwitchingResult, plan_fields
from pp_reconfig.studies.replay.walk import Walkthrough

_NEVER_WRITTEN = [
    Rule.FAULT.value,
    Rule.TAG.value,
    Rule.DEAD_PART.value,
]  # these give supply to what may be worked on
_UNSOLVED = Violation(
    "order", -1, "converged", 0.0, 1.0
)  # the violation of an end state without a power flow


@dataclass(frozen=True, kw_only=True)
class ReplayBackdrop(PlanBackdrop):
    """What the order isolates, and what its banner has to say."""

    faults: Sequence[Fault]
    lost_sources: list[int]
    cautions: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replay(SwitchingResult):
    """What comes of somebody's own switching order. The figures are those after its last row."""

    objections: pd.DataFrame  # each reason not to carry it out, with its row from 1
    faults: list[tuple[str, int]]
    loss_mw: float
    initial_loss_mw: float
    min_vm_pu: float
    max_loading_percent: float
    unsupplied_mw: float  # of those who had supply before the faults
    unsupplied_customers: float
    _faults: Sequence[Fault]
    _lost_sources: list[int]  # nodes
    _is_within_limits: bool
    _cautions: tuple[str, ...]  # the notes that also stand in the banner
    _further_changes: tuple[Change, ...]  # of tags, sources and generation

    _title = "Replay"
    _main_tables = ("objections", "operations")

    @property
    def feasible(self) -> bool:
        """Whether nothing is objected to, and the end state meets the limits."""
        return self.objections.empty and self._is_within_limits

    def _changes(self) -> list[Change]:
        return [*super()._changes(), *self._further_changes]

    def _write(self, grid: Grid, changes: list[Change]) -> None:
        unsafe = self.objections[self.objections["rule"].isin(_NEVER_WRITTEN)]
        if len(unsafe):
            raise InputError(
                f"The order is not written into the grid: {unsafe['text'].iloc[0]}. Correct it first."
            )
        super()._write(grid, changes)

    def _verdict(self) -> str:
        if len(self.objections):
            return f"DO NOT CARRY OUT, {counted(len(self.objections), 'objection')}"
        if self.feasible and len(self.violations):
            return f"no new violation, {len(self.violations):,} from before the fault"
        return super()._verdict()

    def _backdrop(self) -> ReplayBackdrop:
        return ReplayBackdrop(
            **vars(super()._backdrop()),
            faults=self._faults,
            lost_sources=self._lost_sources,
            cautions=self._cautions,
        )


def wrap(walk: Walkthrough, released: Released, notes: list[str], run: Callable[[str], Run]) -> Replay:
    grid = walk.grid
    network = grid.network
    rules = walk.normal.rules
    board = walk.auditor.board
    end = walk.end
    faults = walk.remit.faults
    violations = end.violations if end else [_UNSOLVED]
    is_tolerated = bool(faults and end) and not grown(violations, walk.before_the_faults)
    operations = plan_table(network, walk.rows)
    if faults:
        operations.insert(4, "unsupplied_mw", walk.unsupplied_mw)
    live_faults = with_supply(walk.network_now(), faults, board.closed)
    further = [
        *map(grid.disconnection, walk.flows.units_off),
        *grid.de_energised(~board.live),
        *released.changes,
        *tag_changes([fault for fault in faults if fault not in live_faults], tagged=True),
    ]
    setpoints = walk.normal.setpoints
    cells = [
        Cell(element, label, column, walk.auditor.setpoints.get((element, label), value))
        for element, label, column, value in setpoints.cells(setpoints.given)
    ]
    settled = end.settled if end else ()
    interruption = Interruption.at(rules.consumers, walk.interrupted & board.live & rules.draws)
    return Replay(
        **plan_fields(grid, rules.gear, operations, interruption, has_demand=False),
        **violation_fields(network, walk.given.violations, violations),
        **setpoint_fields(grid, setpoints.nearest(walk.auditor.setpoints), settled, cells),
        objections=_objections(walk),
        faults=[(fault.element, fault.label) for fault in faults],
        loss_mw=end.loss_mw if end else np.nan,
        initial_loss_mw=walk.given.loss_mw,
        min_vm_pu=float(np.nanmin(end.vm_pu)) if end else np.nan,
        max_loading_percent=end.max_loading_percent if end else np.nan,
        unsupplied_mw=walk.auditor.unsupplied_mw(),
        unsupplied_customers=float(rules.consumers.customers[walk.auditor.unsupplied()].sum()),
        notes=(
            *notes,
            *walk.notes,
            *plan_notes(walk.rows, "The order"),
            *settled_notes(settled),
            *rules.tags.notes(),
            *walk.normal.notes,
            *grid.control_notes,
        ),
        _is_within_limits=is_tolerated or not violations,
        _cautions=(*notes, *walk.notes),
        _further_changes=tuple(further),
        _initial_extremes=(float(np.nanmin(walk.given.vm_pu)), walk.given.max_loading_percent),
        _network=network,
        _closed=board.closed,
        _loading=walk.checker().loading,
        _lost_sources=np.setdiff1d(network.sources, walk.network_now().sources).tolist(),
        _faults=faults,
        _run=run(
            f"{grid.judge} solved the grid as given and after every row, in {counted(walk.flow_count, 'flow')}"
        ),
    )


def _objections(walk: Walkthrough) -> pd.DataFrame:
    records = []
    for number, rule, text in walk.objections:
        row = walk.rows[number - 1] if number else None
        records.append((number, row and row.element, row and row.index, rule.value, text))
    table = pd.DataFrame(records, columns=["row", "element", "index", "rule", "text"])
    return table.astype({"row": np.int64, "index": "Int64"})
