"""The rules of a plan. The auditor sees the grid as given and the finished rows, and not how they were found."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from pp_reconfig.audit.board import Board
from pp_reconfig.audit.dead_parts import at_faults
from pp_reconfig.audit.records import CLOSE, SET, Effect, Key, Objection, OrderRow, Remit, Rule, Written
from pp_reconfig.model.errors import VerificationError, counted, describe, listing
from pp_reconfig.model.service import Fault
from pp_reconfig.model.tags import names_of

_NO_EFFECT = Effect(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), in_loop=False)
_SAME_MW = 1e-6


class Auditor:
    """Carries out an order row by row, and lists what it objects to."""

    def __init__(self, remit: Remit, rows: Iterable[OrderRow]) -> None:
        """`rows` are all that will be carried out, those of a return to normal too."""
        network = remit.network
        self.objections: list[Objection] = []
        self.units_off: set[Key] = set()
        self.setpoints: dict[Key, float] = {}
        self._remit = remit
        self._units = {(unit.element, unit.label): unit for unit in remit.units}
        self.edge_of = _edges_of(remit, {row.key for row in rows if row.action != SET})
        sources = [unit.node for unit in remit.units if unit.is_source and unit.node in network.sources]
        self.board = Board(network, set(self.edge_of.values()), sources)
        self._faults = list(remit.faults)
        self._tags = remit.tags.apart_from(remit.faults).holding
        self._number = 0
        self._operations = 0
        self._closed_at: dict[int, int] = {}  # by edge: the last row that closed it
        given = self.board.live.copy()
        self._customers_of_grid = given.copy()
        for waiting in (remit.cut_off, remit.returning):
            if waiting is not None:
                self._customers_of_grid |= waiting
        self._to_supply = given if remit.to_supply is None else remit.to_supply
        self._stays_dead = self._dead_for_good(given)
        self._live_elements = self._with_supply([*self._faults, *self._tags])

    def carry_out(self, row: OrderRow) -> Effect:
        self._number += 1
        if row.key in self.edge_of and row.action != SET:
            effect = self._switch(row, self.edge_of[row.key])
        else:
            effect = self._without_switch(row)
        self._count(row)
        self._judge_supply(effect)
        self._judge_claims(row, effect)
        return effect

    def carry_out_all(self, rows: Iterable[OrderRow]) -> None:
        for row in rows:
            self.carry_out(row)

    def finish(self) -> None:
        """After the last row: the faults are dead, nobody is left off, and no new loop is closed."""
        network = self._remit.network
        if live := self._with_supply(self._faults):
            self._object(Rule.FAULT, f"the order ends while {names_of(live)} has supply")
        if len(dark := np.flatnonzero(self._to_supply & self._remit.draws & ~self.board.live)):
            self._object(Rule.SUPPLY, f"the order ends without supply at bus {self._buses(dark)}")
        for edge, number in self._closed_at.items():
            if self.board.closed[edge] and not network.edges.closed[edge] and self.board.is_in_loop(edge):
                text = f"{network.describe(edge)} closes a loop that stays closed"
                self.objections.append(Objection(number, Rule.LOOP, text))

    def compare(self, written: Written) -> None:
        """The rows so far have to end in what the result writes."""
        network = self._remit.network
        differing = list(map(network.describe, np.flatnonzero(self.board.closed != written.closed).tolist()))
        differing += [describe(*key) for key in self.units_off ^ set(written.out_of_service)]
        if written.setpoints is not None:
            differing += [
                describe(*key)
                for key, value in self.setpoints.items()
                if not math.isclose(written.setpoints.get(key, math.nan), value, abs_tol=1e-9)
            ]
        if differing:
            self._object(
                Rule.END_STATE, f"the rows and the state to be written differ at {listing(differing)}"
            )

    def repair(self) -> None:
        """The faults are mended, and the rows from here on have to give everybody supply again."""
        if not any(
            fault.beside for fault in self._faults
        ):  # or what they cut off waits for an element to return
            self._to_supply = self._customers_of_grid
        else:
            self._to_supply = self._remit.network.supplied(self._remit.network.edges.closed)
        self._faults = []

    def withhold_if_objected(self) -> None:
        if self.objections:
            reasons = listing((f"row {own.row}: {own.text}" for own in self.objections), most=3)
            raise VerificationError(
                f"The plan fails its audit ({reasons}). It is withheld. That is no fault of the grid; please "
                "report it."
            )

    def has_live_fault(self) -> bool:
        return any(fault in self._live_elements for fault in self._faults)

    def unsupplied(self) -> np.ndarray:
        """By node: who had supply before the faults, and has none now."""
        return self._customers_of_grid & ~self.board.live

    def unsupplied_mw(self) -> float:
        return float(self._remit.consumers.load_mw[self.unsupplied()].sum())

    def _switch(self, row: OrderRow, edge: int) -> Effect:
        network = self._remit.network
        gear = self._remit.gear
        name = network.describe(edge)
        closes = row.action == CLOSE
        if self.board.closed[edge] == closes:
            confirms_trip = self._faults and gear.clears_faults[edge] and not closes
            if not confirms_trip:
                self._object(Rule.STATE, f"{name} is {'closed' if closes else 'open'} already")
            return _NO_EFFECT
        if not (gear.isolates[edge] or network.edges.movable[edge]):
            self._object(Rule.LOCK, f"{name} is locked")
        if closes:
            self._closed_at[edge] = self._number
        effect = self.board.close(edge) if closes else self.board.open(edge)
        has_load = self._remit.draws[effect.lost].any() or self._remit.draws[effect.gained].any()
        if (has_load or effect.in_loop) and not (gear.breaks_load[edge] or row.switches_current):
            current = "load" if has_load else "a loop"
            self._object(Rule.DISCONNECTOR, f"{name} is a {gear.kind[edge]}, and switches {current}")
        is_new_path = closes and effect.in_loop and not network.edges.closed[edge]
        if is_new_path and self.has_live_fault() and not self._remit.planned:
            live = names_of(self._with_supply(self._faults))
            self._object(
                Rule.FAULT, f"{name} closes a loop before {live} is isolated, as only planned work may"
            )
        return effect

    def _without_switch(self, row: OrderRow) -> Effect:
        """A setpoint, a source or generation."""
        if row.action == SET:
            self.setpoints[row.key] = math.nan if row.setpoint is None else row.setpoint
            return _NO_EFFECT
        connects = row.action == CLOSE
        if row.key not in self._units or connects != (row.key in self.units_off):
            self._object(Rule.STATE, f"{describe(*row.key)} is not there to {row.action}")
            return _NO_EFFECT
        self.units_off ^= {row.key}
        unit = self._units[row.key]
        if connects and any((tag.element, tag.label) == row.key for tag in self._tags):
            self._object(Rule.TAG, f"{describe(*row.key)} is tagged out, and is connected")
        if not unit.is_source:
            return _NO_EFFECT
        return self.board.connect_source(unit.node) if connects else self.board.disconnect_source(unit.node)

    def _count(self, row: OrderRow) -> None:
        cap = self._remit.max_operations
        if row.is_counted:
            self._operations += 1
            if cap is not None and self._operations == cap + 1:
                self._object(Rule.CAP, f"the order has more than {counted(cap, 'operation')}")

    def _judge_supply(self, effect: Effect) -> None:
        live = self._with_supply([*self._faults, *self._tags])
        for element in live:
            if element not in self._live_elements:
                rule, state = (Rule.TAG, "tagged out") if element in self._tags else (Rule.FAULT, "isolated")
                self._object(rule, f"{names_of([element])} is {state}, and gets supply")
        self._live_elements = live
        if len(energised := effect.gained[self._stays_dead[effect.gained]]):
            self._object(
                Rule.DEAD_PART, f"bus {self._buses(energised)} is de-energised as given, and gets supply"
            )

    def _judge_claims(self, row: OrderRow, effect: Effect) -> None:
        remit = self._remit
        lost = effect.lost[remit.draws[effect.lost]]
        customers = float(remit.consumers.customers[lost].sum())
        buses = remit.network.nodes.bus[lost[lost < remit.network.bus_count]].tolist()
        if len(lost) and not remit.may_interrupt:
            self._object(
                Rule.INTERRUPTION, f"it interrupts bus {self._buses(lost)}, and nobody may be interrupted"
            )
        if row.interrupted_customers is not None and not math.isclose(row.interrupted_customers, customers):
            text = f"it interrupts {customers:g} customers, and says {row.interrupted_customers:g}"
            self._object(Rule.INTERRUPTION, text)
        elif row.interrupted_buses is not None and set(row.interrupted_buses) != set(buses):
            self._object(
                Rule.INTERRUPTION, f"it interrupts other buses than it names: {listing(buses) or 'none'}"
            )
        if row.unsupplied_mw is not None and abs(row.unsupplied_mw - self.unsupplied_mw()) > _SAME_MW:
            text = f"{self.unsupplied_mw():.6g} MW are without supply, and it says {row.unsupplied_mw:.6g}"
            self._object(Rule.SUPPLY, text)

    def _dead_for_good(self, given: np.ndarray) -> np.ndarray:
        """By node: the buses that no row may energise. A line that is open at both ends is a tie, and may be."""
        remit = self._remit
        dead = ~given
        dead[remit.network.bus_count :] = False
        if remit.cut_off is not None and (dead & remit.cut_off).any():
            dead &= ~(remit.cut_off & at_faults(remit.network, remit.faults, given))
        if remit.released is not None:
            dead &= ~remit.released
        return dead

    def _with_supply(self, elements: Sequence[Fault]) -> list[Fault]:
        ends = self._remit.network.edges.ends
        closed = self.board.closed
        live = self.board.live
        return [
            own
            for own in elements
            if any(live[node] for node in own.nodes)
            or any(closed[edge] and live[ends[edge, 0]] for edge in own.edges)
        ]

    def _buses(self, nodes: np.ndarray) -> str:
        network = self._remit.network
        return listing(network.nodes.bus[nodes[nodes < network.bus_count]])

    def _object(self, rule: Rule, text: str) -> None:
        self.objections.append(Objection(self._number, rule, text))


def _edges_of(remit: Remit, keys: set[Key]) -> dict[Key, int]:
    """The edge of each of these that is a switch or a branch."""
    edges = remit.network.edges
    candidates = np.flatnonzero(np.isin(edges.index, [label for _, label in keys]))
    found = {(str(edges.element[edge]), int(edges.index[edge])): edge for edge in candidates.tolist()}
    return {key: edge for key, edge in found.items() if key in keys}
