"""The audit of a schedule. Each change is an order of its own, and ends in what `apply` writes for that step."""

from collections import defaultdict

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.answers.auditing import order_rows, written
from pp_reconfig.answers.control import with_setpoints
from pp_reconfig.answers.every_row import Moments
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import OrderRow, Remit
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.studies.schedule.changes import Changes
from pp_reconfig.studies.schedule.result import Schedule


def audit_schedule(remit: Remit, result: Schedule, places: list[int]) -> None:
    """`places` has, for each row, the number of its step. A step of a tap counts towards the cap."""
    rows = order_rows(result.operations, [True] * len(result.operations))
    by_place: dict[int, list[OrderRow]] = defaultdict(list)
    for place, row in zip(places, rows, strict=True):
        by_place[place].append(row)
    states = result.states.to_numpy(bool)
    changing = 1 + np.flatnonzero((states[1:] != states[:-1]).any(axis=1))
    auditor = Auditor(remit, rows)
    for place in sorted({0, *by_place, *changing.tolist()}):
        auditor.carry_out_all(by_place[place])
        auditor.finish()
        auditor.compare(written(remit, result._changes_at(place)))
    auditor.withhold_if_objected()


def moments_of_row(grid: ConvertedGrid, timeline: Timeline, changes: Changes, row: int) -> Moments:
    """The step of a row. Inverters follow their schedule without rows, and taps stand where the rows have set them."""
    step = changes.places[row]
    setpoints = Setpoints(grid.network)
    positions = np.where(setpoints.is_stepped, setpoints.given, changes.timetable.positions[step])
    cells = list(with_setpoints(grid, timeline.cells(step), positions))
    return Moments([cells], [cells])
