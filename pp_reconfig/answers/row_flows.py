"""Newton-Raphson on each row of an order, as the audit carries it out."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.converted import Cells, ConvertedGrid, SolvedState, state_changes
from pp_reconfig.adapters.grid import Change
from pp_reconfig.adapters.orders import SETPOINT_COLUMN
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import CLOSE, Effect, Key, OrderRow
from pp_reconfig.model.service import Generator
from pp_reconfig.operations.rules import OperatingRules


class CarriedOut(NamedTuple):
    """A row that the audit has carried out."""

    effect: Effect
    cold: np.ndarray | None  # by node, if it picks up load: all whose generation is still off


class RowFlows:
    """Follows an order on the auditor's board, and has the grid's own judge solve the state after each row."""

    def __init__(
        self, grid: ConvertedGrid, rules: OperatingRules, auditor: Auditor, isolated: np.ndarray | None = None
    ) -> None:
        """`isolated` is the state once a fault is isolated. What has supply then has settled when a tie closes."""
        self._grid = grid
        self._rules = rules
        self._auditor = auditor
        self._isolated = isolated
        self._units = {(unit.element, unit.label): unit for unit in (*rules.sources, *rules.generation.units)}
        self._cold = np.zeros(grid.network.node_count, dtype=bool)
        self._copy: tuple[frozenset[Change], ConvertedGrid] = frozenset(), grid

    @property
    def units_off(self) -> list[Generator]:
        return [self._units[key] for key in sorted(self._auditor.units_off)]

    def carry_out(self, row: OrderRow) -> CarriedOut:
        auditor = self._auditor
        edge = auditor.edge_of.get(row.key)
        if (
            self._isolated is not None
            and edge is not None
            and row.action == CLOSE
            and not self._isolated[edge]
        ):
            self._isolated = None
            self.settle()
        effect = auditor.carry_out(row)
        if edge is None or not self._rules.draws[effect.gained].any():
            return CarriedOut(effect, None)
        self._cold[effect.gained] = True
        cold = self._cold.copy()
        if not auditor.unsupplied_mw():
            self.settle()
        return CarriedOut(effect, cold)

    def settle(self) -> None:
        """All that has supply has its generation back, and its usual load."""
        self._cold[:] = False

    def after(self, cells: Cells = ()) -> SolvedState | None:
        """The state now, with the `cells` of a demand. None if it has no solution."""
        return self._solve(self.units_off, cells)

    def at_pickup(self, cold: np.ndarray, cells: Cells = ()) -> SolvedState | None:
        """The same at the moment when the nodes `cold` get supply."""
        tripped = [unit for unit in self._rules.generation.units if cold[unit.node]]
        columns = {(element, name): values for element, name, values in cells}
        if self._rules.cold_load != 1:
            loads = self._grid.injectors()["load"]
            scaling = columns.get(("load", "scaling"), loads.own["scaling"])
            columns["load", "scaling"] = scaling * np.where(cold[loads.node], self._rules.cold_load, 1.0)
        return self._solve([*self.units_off, *tripped], [(*key, values) for key, values in columns.items()])

    def _solve(self, out: list[Generator], cells: Cells) -> SolvedState | None:
        board = self._auditor.board
        if not board.live.any():
            return None
        edges = self._grid.network.edges
        put_back = np.flatnonzero((board.closed != edges.closed) & ~edges.switchable)
        changes = frozenset(
            [*map(self._grid.disconnection, out), *state_changes(edges, board.closed, put_back)]
        )
        if changes != self._copy[0]:
            self._copy = changes, self._grid.changed(changes) if changes else self._grid
        grid = self._copy[1]
        if self._auditor.setpoints:
            cells = grid.with_setpoints(cells, setpoint_changes(self._auditor.setpoints))
        return grid.solve(board.closed, cells)


def setpoint_changes(setpoints: Mapping[Key, float]) -> list[Change]:
    return [
        Change(element, label, SETPOINT_COLUMN[element], value)
        for (element, label), value in setpoints.items()
    ]
