"""A net's tap changers as controls."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pp_reconfig.adapters.net.converted import ConvertedNet
from pp_reconfig.adapters.net.elements import BUS_COLUMNS
from pp_reconfig.adapters.net.positions import characteristic, tap_tables, windings
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import BusBranch, Control, Setpoint, Unused
from pp_reconfig.model.controls import Selection
from pp_reconfig.model.supplied_part import SuppliedPart, branch_data


@dataclass
class _Tap:
    """One tap changer, and the ratios that it can give."""

    setpoint: Setpoint
    branches: np.ndarray
    path: list[int]  # the windings between the two buses whose ratio the tap sets
    between: tuple[int, ...] = ()  # their busbars, if it is connected to them
    table: float = np.nan  # the id of its characteristic, or NaN
    obstacle: str | None = None
    positions: np.ndarray = field(default_factory=lambda: np.zeros(0))
    data: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (position, winding, BRANCH_WIDTH)

    @property
    def log_ratios(self) -> np.ndarray:
        return np.log(np.abs(self.data[:, self.path, model.TAP])).sum(axis=1)


def tap_controls(
    grid: ConvertedNet, part: SuppliedPart, network: BusBranch, selection: Selection
) -> tuple[list[Control], list[Unused]]:
    """The controls, and why each other transformer is not one."""
    taps = [tap for element in ("trafo", "trafo3w") for tap in _taps(grid, part, selection, element)]
    groups: dict[object, list[_Tap]] = {}
    for number, tap in enumerate(taps):
        is_joined = selection.controls.parallel_together is not False and tap.between
        groups.setdefault(tap.between if is_joined else number, []).append(tap)
    _bar_shared_tables(list(groups.values()))
    _tabulate(grid, selection, [tap for tap in taps if tap.obstacle is None])
    controls = [control for group in groups.values() if (control := _control(network, group))]
    return controls, [Unused(*tap.setpoint[:2], tap.obstacle) for tap in taps if tap.obstacle]


def _taps(grid: ConvertedNet, part: SuppliedPart, selection: Selection, element: str) -> Iterator[_Tap]:
    table = grid.net[element]
    edges = grid.network.edges
    if table.empty:
        return
    nodes = np.column_stack(
        [grid.net.bus.index.get_indexer(table[column]) for column in BUS_COLUMNS[element]]
    )
    busbars = grid.network.parts(edges.closed & (edges.element == "switch"))
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    for row, (label, cells) in enumerate(zip(table.index.tolist(), records, strict=True)):
        far = 2 if element == "trafo3w" and cells.get("tap_side") == "lv" else 1
        path = [0] if element == "trafo" else [0, far]
        before = next((cells[c] for c in ("tap_pos", "tap_neutral") if cells.get(c) is not None), 0)
        own = windings(grid, (element, label))
        terminals = nodes[row, [0, far]]
        branches = np.where(own >= 0, part.branch[own], -1)
        tap = _Tap(Setpoint(element, label, "tap_pos", float(before)), branches, path)
        if cells.get("tap_dependency_table"):
            tap.table = characteristic(grid.net, (element, label))
        ends = edges.ends[own[[0, path[-1]]], [0, 1]]
        if branches[path].min() < 0 or (part.bus[ends] != part.bus[terminals]).any():
            tap.obstacle = "it is out of service, switched off or without supply"
        else:
            tap.between = tuple(busbars[terminals])
            is_declared = selection.range(element, label) is not None
            is_allowed = selection.allows(element, label)
            tap.obstacle = _obstacle(cells, is_declared) if is_allowed else "controls locks it"
        yield tap


def _obstacle(cells: dict, is_declared: bool) -> str | None:
    """Why a transformer's own data give it no tap to move."""
    kind = cells.get("tap_changer_type")
    follows_table = cells.get("tap_dependency_table")
    if cells.get("tap_side") not in ("hv", "mv", "lv"):
        return "it has no tap changer (tap_side is empty)"
    if not is_declared and cells.get("controllable") in (False,):
        return "controllable is False"
    if not follows_table and kind == "Ideal":
        return "its tap changer shifts only the phase"
    if not follows_table and kind not in ("Ratio", "Symmetrical"):
        return f'tap_changer_type is {kind or "empty"}, so tap_pos has no effect; set it to "Ratio"'
    if not follows_table and (not cells.get("tap_step_percent") or cells.get("tap_neutral") is None):
        return "tap_step_percent or tap_neutral is empty, so tap_pos has no effect"
    if not is_declared and None in (cells.get("tap_min"), cells.get("tap_max")):
        return "tap_min or tap_max is empty; fill them in, or give a range in controls"
    return None


def _bar_shared_tables(groups: list[list[_Tap]]) -> None:
    """pandapower gives all transformers with one characteristic the ratio at the last one's position."""
    users = Counter((tap.setpoint.element, tap.table) for group in groups for tap in group)
    for group in groups:
        within = Counter((tap.setpoint.element, tap.table) for tap in group)
        for tap in (tap for tap in group if tap.obstacle is None and not np.isnan(tap.table)):
            if users[tap.setpoint.element, tap.table] > within[tap.setpoint.element, tap.table]:
                tap.obstacle = (
                    "runpp mixes up transformers that share id_characteristic_table; give each its own"
                )


def _tabulate(grid: ConvertedNet, selection: Selection, taps: list[_Tap]) -> None:
    tables = tap_tables(grid, {tap.setpoint[:2]: selection.range(*tap.setpoint[:2]) for tap in taps})
    for tap in taps:
        if (table := tables.get(tap.setpoint[:2])) is None:
            tap.obstacle = "no position lies in its range"
            continue
        tap.positions = table.positions
        tap.data = branch_data(table.z, table.y, table.tap)
        rises = np.diff(tap.log_ratios)
        if not np.isfinite(tap.data).all() or not ((rises > 1e-9).all() or (rises < -1e-9).all()):
            tap.obstacle = "its positions do not raise or lower the ratio steadily"


def _control(network: BusBranch, group: list[_Tap]) -> Control | None:
    """Transformers in parallel as one control, or None with the reason left on each."""
    if stuck := next((tap for tap in group if tap.obstacle), None):
        for tap in group:
            tap.obstacle = tap.obstacle or "it is parallel to {} {}, which stays".format(*stuck.setpoint)
        return None
    chosen = _matching_positions(group)
    if not chosen.size:
        for tap in group:
            tap.obstacle = "it has no ratio in common with the transformer that it is parallel to"
        return None
    cells: list[int] = []
    values = []
    for tap, rows in zip(group, chosen, strict=True):
        for winding in np.flatnonzero(tap.branches >= 0):
            first = model.branch_cell(network, tap.branches[winding], 0)
            cells += range(first, first + model.BRANCH_WIDTH)
            values.append(tap.data[rows, winding])
    given = network.data[cells]
    effects = np.hstack(values) - given
    moves = np.abs(effects[:, model.TAP :: model.BRANCH_WIDTH]).max(axis=0)
    ratio = model.TAP + model.BRANCH_WIDTH * moves.argmax()
    is_changed = (np.abs(effects) > 1e-13 * np.abs(given)).any(axis=0)
    changes = list(dict.fromkeys([ratio, *np.flatnonzero(is_changed)]))
    settings = np.column_stack([tap.positions[rows] for tap, rows in zip(group, chosen, strict=True)])
    setpoints = tuple(tap.setpoint for tap in group)
    return Control("tap", setpoints, settings, np.array(cells)[changes], effects[:, changes])


def _matching_positions(group: list[_Tap]) -> np.ndarray:
    """(tap, step): for each position of the coarsest tap, those of the others with the nearest ratio."""
    strides = np.array([np.abs(np.diff(tap.log_ratios)).max(initial=1e-9) for tap in group])
    wanted = group[strides.argmax()].log_ratios
    gaps = [np.abs(tap.log_ratios - wanted[:, np.newaxis]) for tap in group]
    is_near = np.all(
        [gap.min(axis=1) <= stride / 2 for gap, stride in zip(gaps, strides, strict=True)], axis=0
    )
    return np.array([gap.argmin(axis=1)[is_near] for gap in gaps])
