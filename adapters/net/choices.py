"""The taps, shunts and inverters whose setpoints a switching study chooses. Those of dispatch, less the voltages."""

from collections.abc import Iterator

import numpy as np

from pp_reconfig.adapters.grid import numbers
from pp_reconfig.adapters.net.converted import ConvertedNet
from pp_reconfig.adapters.net.plants import q_range_mvar
from pp_reconfig.adapters.net.positions import shunt_table, tap_tables
from pp_reconfig.adapters.net.reactive_taps import tap_controls
from pp_reconfig.model.bus_branch import Control, Unused
from pp_reconfig.model.controls import Controls, Selection
from pp_reconfig.model.errors import InputError, first_of, listing
from pp_reconfig.model.positions import TapTable
from pp_reconfig.model.regulation import INVERTER, SHUNT, TAP, Device
from pp_reconfig.model.supplied_part import SuppliedPart

_CHOSEN = ("trafo", "trafo3w", "shunt", "sgen")
_VOLTAGES = ("gen", "ext_grid")


def chosen_devices(grid: ConvertedNet, controls: Controls) -> tuple[list[Device], list[str]]:
    """The devices, and notes on the elements that might be expected among them."""
    selection = Selection(controls, {element: grid.net[element].index for element in (*_CHOSEN, *_VOLTAGES)})
    asked = [key if isinstance(key, str) else key[0] for key in (*(controls.only or ()), *controls.ranges)]
    if element := first_of(element for element in asked if element in _VOLTAGES):
        raise InputError(
            f'controls names "{element}", but a switching study chooses only taps, shunt steps and the Q of sgens. '
            "Leave it out, and set voltages with dispatch_reactive."
        )
    part = SuppliedPart(grid.network, grid.network.edges.closed)
    flat = np.tile([1.0, 0.0], (grid.network.node_count, 1))
    taps, unused = tap_controls(grid, part, part.bus_branch(flat), selection)
    found = [*_taps(grid, taps), *_shunts(grid, selection), *_inverters(grid, selection)]
    devices = [own for own in found if isinstance(own, Device)]
    reasons: dict[str, list[str]] = {}
    for element, label, reason in [*unused, *(own for own in found if isinstance(own, Unused))]:
        if selection.allows(element, label):
            reasons.setdefault(reason, []).append(f"{element} {label}")
    notes = [f"Not chosen, as {reason}: {listing(elements)}." for reason, elements in reasons.items()]
    return devices, (["controls finds no tap, shunt or inverter to choose."] if not devices else []) + notes


def _with_given(values: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, int, tuple[float, float]]:
    """The rows of a device: those of `values`, and -1 where the grid as given is none of them.

    Also the place of the grid as given, and the span of those that may be chosen: it is one unless it lies outside.
    """
    rows = np.arange(len(values))
    if len(same := np.flatnonzero((values == given).all(axis=1))):
        return rows, int(same[0]), (0, len(rows) - 1)
    way = -1 if values[-1, 0] < values[0, 0] else 1
    place = int(np.searchsorted(way * values[:, 0], way * given[0]))
    is_outside = ((given < values.min(axis=0)) | (given > values.max(axis=0))).any()
    span = int(is_outside and place == 0), len(rows) - int(is_outside and place == len(rows))
    return np.insert(rows, place, -1), place, span


def _taps(grid: ConvertedNet, controls: list[Control]) -> Iterator[Device]:
    edges = grid.network.edges
    spans = {
        setpoint[:2]: (own.min(), own.max())
        for control in controls
        for setpoint, own in zip(control.setpoints, control.settings.T, strict=True)
    }
    tables = tap_tables(grid, spans)
    for control in controls:
        members = [own[:2] for own in control.setpoints]
        given = np.array([own.before for own in control.setpoints])
        rows, place, span = _with_given(control.settings, given)
        values = np.vstack([control.settings, given])[rows]
        taps = []
        for member, positions in zip(members, control.settings.T, strict=True):
            table = tables[member]
            listed = np.searchsorted(table.positions, positions)
            data = (
                np.concatenate([getattr(table, name)[listed], getattr(edges, name)[None, table.edges]])[rows]
                for name in ("z", "y", "tap")
            )
            taps.append(TapTable(table.edges, np.arange(len(rows)), *data))
        yield Device(
            kind=TAP, members=tuple(members), given=place, taps=tuple(taps), span=span, values=values
        )


def _allowed(grid: ConvertedNet, selection: Selection, element: str) -> Iterator[tuple[int, int]]:
    """The row and label of each element in service that `selection` lets move."""
    table = grid.net[element]
    for row in np.flatnonzero(table.in_service.to_numpy(bool)).tolist():
        if selection.allows(element, label := int(table.index[row])):
            yield row, label


def _shunts(grid: ConvertedNet, selection: Selection) -> Iterator[Device | Unused]:
    marks, most, given = (numbers(grid.net.shunt, column) for column in ("controllable", "max_step", "step"))
    for row, label in _allowed(grid, selection, "shunt"):
        declared = selection.range("shunt", label)
        if not declared and (marks[row] == 0 or not most[row] >= 0):
            yield Unused("shunt", label, "controllable is False or max_step is empty")
            continue
        table = shunt_table(grid, label, declared)
        if not len(table.positions) or np.isnan(table.given):
            yield Unused("shunt", label, "its characteristic lacks its steps")
            continue
        rows, place, span = _with_given(table.positions[:, None], given[[row]])
        values = np.append(table.positions, given[row])[rows, None]
        table = table._replace(
            positions=np.arange(len(rows)), admittance=np.append(table.admittance, table.given)[rows]
        )
        members = (("shunt", label),)
        yield Device(
            kind=SHUNT, members=members, given=place, node=table.node, shunt=table, span=span, values=values
        )


def _inverters(grid: ConvertedNet, selection: Selection) -> Iterator[Device | Unused]:
    sgen = grid.net.sgen
    own = q_range_mvar(grid.net, "sgen")
    marks, scaling, given = (numbers(sgen, column) for column in ("controllable", "scaling", "q_mvar"))
    nodes = grid.net.bus.index.get_indexer(sgen.bus)
    for row, label in _allowed(grid, selection, "sgen"):
        declared = selection.range("sgen", label)
        ends = np.array(declared or own[row])
        if not declared and marks[row] != 1:
            if selection.names("sgen", label) or "sgen" in (selection.controls.only or ()):
                yield Unused("sgen", label, "controllable is not True and controls gives no range")
        elif not (np.isfinite(ends).all() and ends[0] <= ends[1]):
            yield Unused("sgen", label, "min_q_mvar and max_q_mvar give no range")
        else:
            low, high = np.clip(
                ends, *(ends / max(scaling[row], 1))
            ).tolist()  # the output keeps the range too
            members = (("sgen", label),)
            yield Device(
                kind=INVERTER, members=members, given=given[row], node=int(nodes[row]), span=(low, high)
            )
