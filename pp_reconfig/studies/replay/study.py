"""`replay`: judge a switching order that somebody else wrote."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import adapt, adapt_for_outage
from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.faults import Named
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import PathLike
from pp_reconfig.adapters.orders import OwnOrder, read_own_order
from pp_reconfig.answers.auditing import remit_of
from pp_reconfig.answers.control import warn_of_controllers
from pp_reconfig.answers.operating import operating_rules
from pp_reconfig.answers.released import Released
from pp_reconfig.answers.study_options import ReplayOptions
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import SET, Remit
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.errors import InputError, describe
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.service import Fault
from pp_reconfig.operations.held_back import ADD_CONTROLLABLE
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.restoration.outage import NormalState
from pp_reconfig.restoration.safety import generation_notes
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.switching import describe_order
from pp_reconfig.studies.replay.result import Replay, wrap
from pp_reconfig.studies.replay.view import ReplayView
from pp_reconfig.studies.replay.walk import Walkthrough

_TAKEN_AS_WORK = (
    "The order is judged as planned work, since it moves load before it isolates. It is no order for a fault."
)


def replay(
    grid: Grid,
    operations: Iterable[tuple[str, int | str, str]] | pd.DataFrame | PathLike,
    *,
    faults: Sequence[Named] | Named | None = None,
    planned: bool | None = None,
    released: Sequence[Named] | Named | None = None,
    limits: Limits | None = None,
    max_operations: int | None = None,
    controllable: Mapping[int, bool] | None = None,
    cold_load: float = 1.0,
    run_control: bool = True,
    controls: Controls | None = None,
    encoding: str | None = None,
) -> Replay:
    """Carry out a switching order on a copy of `grid`, solve each row, and list what speaks against it.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        operations: Rows of (table, index or name, "open" or "close"), a result's `operations`, or a CSV or Excel file.
        faults: What the order has to isolate, as in `restore`. The emergency limits then hold.
        planned: The faults are work, so the order may move load away while they still have supply. By default
            they are if the order's column `stage` shows that.
        released: Elements whose work is done. Their tags no longer hold, and the parts at them may get supply.
        limits: Replaces the grid's own voltage and loading limits.
        max_operations: The most rows that the order may have.
        controllable: Locks (False) or frees (True) switches, by index.
        cold_load: The factor on load at the moment when it is picked up.
        run_control: Whether the net's tap, shunt and DER controllers act. False freezes them.
        controls: Taps, shunts and inverters that are set by hand. By default those that the order sets.
        encoding: That of a text file which is not UTF-8 and has no byte-order mark, such as "cp1250".
    """
    budget = Budget()
    freed = Released.of(grid, released)
    options = ReplayOptions(
        planned=False if planned is None else planned,
        max_operations=max_operations,
        cold_load=cold_load,
        run_control=run_control,
        controls=controls,
        controllable=controllable,
        released=freed.elements,
    )
    order = read_own_order(grid, operations, encoding)
    notes = []
    if planned is None and faults and order.moves_load_first:
        options = replace(options, planned=True)
        notes.append(_TAKEN_AS_WORK)
    control: dict[str, Any] = {"run_control": run_control, "controls": controls or _controls_of(order)}
    if faults is None or (isinstance(faults, Sequence) and not faults):
        adapted = adapt(freed.grid, limits, controllable, **control)
        found: list[Fault] = []
    else:
        adapted, found = adapt_for_outage(
            freed.grid, limits, controllable, lambda own: own.find_all(faults), **control
        )
    rules = replace(operating_rules(adapted), cold_load=float(cold_load))
    _check_operable(adapted, rules, order)
    _check_setpoints(adapted, order)
    normal = NormalState(adapted.network, rules)
    remit = remit_of(adapted, rules, released=freed.nodes(adapted), max_operations=max_operations)
    outage = None
    if found:
        outage = normal.outage(found, planned=bool(options.planned))
        cut_off = outage.supplied & ~normal.supplied
        remit = replace(remit, faults=found, planned=outage.planned, cut_off=cut_off, to_supply=outage.live)
        in_zone = [unit for unit in rules.generation.units if outage.isolation.zone[unit.node]]
        notes += generation_notes(in_zone)
    remit = replace(remit, returning=_returning(remit, order))
    walk = Walkthrough(adapted, normal, outage, remit, order.rows)
    result = wrap(walk, freed, notes, partial(describe_order, adapted, "replay", options, budget, ReplayView))
    warn_of_controllers(adapted)
    return result


def _returning(remit: Remit, order: OwnOrder) -> np.ndarray | None:
    """By node: the released parts that the order ends with supply in."""
    if remit.released is None:
        return None
    auditor = Auditor(remit, order.rows)
    auditor.carry_out_all(order.rows)
    return remit.released & auditor.board.live


def _check_setpoints(grid: ConvertedGrid, order: OwnOrder) -> None:
    """Refuse a position that a tap changer or a shunt does not have."""
    setpoints = Setpoints(grid.network)
    for place, row in zip(order.places, order.rows, strict=True):
        if row.action != SET or row.setpoint is None or not (values := setpoints.steps_of(row.key)):
            continue
        if not np.isclose(values, row.setpoint).any():
            raise InputError(
                f"{place}: {describe(*row.key)} has no position {row.setpoint:g}. Give one of its steps from "
                f"{min(values):g} to {max(values):g}."
            )


def _controls_of(order: OwnOrder) -> Controls | None:
    keys = list(dict.fromkeys(row.key for row in order.rows if row.action == SET))
    return Controls(only=keys, parallel_together=False) if keys else None


def _check_operable(grid: ConvertedGrid, rules: OperatingRules, order: OwnOrder) -> None:
    """Refuse a row whose element the grid has, and which no row can operate."""
    edges = grid.network.edges
    own = np.flatnonzero(edges.switchable | edges.movable | rules.gear.isolates)
    operable = set(zip(edges.element[own].tolist(), edges.index[own].tolist(), strict=True))
    operable |= {(unit.element, unit.label) for unit in (*rules.sources, *rules.generation.units)}
    settable = {member for device in Setpoints(grid.network).devices for member in device.members}
    for place, row in zip(order.places, order.rows, strict=True):
        if row.key in (settable if row.action == SET else operable):
            continue
        if row.action == SET:
            advice = "is not among the controls that can be set. Add it to controls, or give it a range"
        elif row.element == "line":
            advice = f"is no switch. Name its switches, or {ADD_CONTROLLABLE}"
        elif row.element in ("trafo", "trafo3w", "shunt"):
            advice = "is no switch. Name its switches"
        else:
            advice = (
                "is out of service in this grid, or sits on something that is. Put that into service first"
            )
        raise InputError(f"{place}: {describe(*row.key)} {advice}.")
