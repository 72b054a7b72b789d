"""From faults to an outage: isolated, with the limits that hold in it and the switches that a plan may move."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_reconfig.flow.sweep.circuit import BACK_FEED
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.network import Network
from pp_reconfig.model.scope import in_parallel
from pp_reconfig.model.service import Fault
from pp_reconfig.operations import breaches
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.operations.switchgear import Bays, switch_of_transformer
from pp_reconfig.restoration.after_trip import BeforeTheTrip, TripReader
from pp_reconfig.restoration.isolation import Isolation, Zones
from pp_reconfig.restoration.sections import Sections, build_sections


class NormalState:
    """A grid before any fault: what all of its faults share. Nothing in it changes, so threads may share it too."""

    def __init__(self, network: Network, rules: OperatingRules, given: "NormalState | None" = None) -> None:
        """With `given`, it is that grid as it stood before a trip. Only the grid as given has limits waived."""
        self.network = network
        self.rules = rules
        self.bays = Bays(network, rules.gear, rules.draws)
        self.zones = Zones(network, rules.gear, self.bays)
        self.setpoints = Setpoints(network)
        self.supplied = network.supplied(network.edges.closed)
        if given is None:
            self.strict: LimitCheck = LimitCheck(Solver(network), rules.generation.running)
            self.notes: list[str] = breaches.waive(
                network, self.strict.circuit, self.strict.excess(network.edges.closed)
            )
        else:
            self.strict = LimitCheck(Solver(network, given.strict.circuit), rules.generation.running)
            self.notes = given.notes
        self.checker = self.strict.tolerating(network.edges.closed)
        self.movable = network.edges.movable & ~in_parallel(network)

    def outage(self, faults: Sequence[Fault], *, planned: bool) -> "Outage":
        edges = self.network.edges
        normal, before = self._before(faults, planned=planned)
        network = normal.network
        isolation = normal.zones.isolate(faults, at_own_switches=True)
        left = network.plants.is_source & ~isolation.zone[network.plants.node]
        if not np.array_equal(left, network.plants.is_source):
            network = replace(network, plants=replace(network.plants, is_source=left))
        checker = normal.checker.on(network)
        isolation = replace(isolation, closed=isolation.closed & (edges.closed | ~isolation.barred))
        if left.any():
            isolation = normal._without_back_feed(isolation, checker)
        return Outage(
            faults, planned, normal, edges.closed, before.supplied, before.in_doubt, isolation, checker
        )

    def _before(self, faults: Sequence[Fault], *, planned: bool) -> tuple["NormalState", BeforeTheTrip]:
        """The grid before the faults, where it is given as it stands after the trip."""
        if self.supplied[: self.network.bus_count].all():
            return self, BeforeTheTrip(self.network.edges.closed, self.supplied, np.zeros_like(self.supplied))
        reader = TripReader(self.network, self.rules, self.zones, faults, planned=planned)
        before = reader.read()
        # An earlier plan leaves a part off where an open head cannot carry it. So that head did not feed it.
        if (
            reader.has_read_beside_tags(before)
            and self.checker.on(self.network).violations(before.closed).any()
        ):
            strict = TripReader(
                self.network, self.rules, self.zones, faults, planned=planned, beside_tags=False
            )
            before = strict.read()
        return self._switched(before.closed), before

    def _switched(self, closed: np.ndarray) -> "NormalState":
        edges = self.network.edges
        if np.array_equal(closed, edges.closed):
            return self
        return NormalState(replace(self.network, edges=replace(edges, closed=closed)), self.rules, self)

    def switches_of(self, upward_arcs: np.ndarray) -> list[int]:
        found = (
            switch_of_transformer(self.network, self.rules.gear, self.bays, arc)
            for arc in upward_arcs.tolist()
        )
        return [edge for edge in found if edge is not None]

    def _without_back_feed(self, isolation: Isolation, checker: LimitCheck) -> Isolation:
        """Where a mesh below would go on feeding what the isolation cuts off, its transformers open too."""
        upward = checker.circuit.upward[checker.circuit.upward >= 0]
        for _ in upward:
            feeds_back = breaches.blocks(checker.circuit, checker.excess(isolation.closed))[BACK_FEED]
            switches = [
                edge
                for edge in self.switches_of(upward[feeds_back[upward // 2] > 0])
                if isolation.closed[edge]
            ]
            if not switches:
                break
            closed = isolation.closed & ~np.isin(np.arange(len(isolation.closed)), switches)
            isolation = replace(isolation, closed=closed, opened=np.append(isolation.opened, switches))
        return isolation


@dataclass(frozen=True)
class Outage:
    """Faults, isolated."""

    faults: Sequence[Fault]
    planned: bool
    normal: NormalState
    given: np.ndarray  # by edge: closed in the user's grid, which may stand after the trip
    supplied: np.ndarray  # by node, before the faults
    in_doubt: np.ndarray  # by node: de-energised beside a fault, which is not shown to be the cause
    isolation: Isolation
    checker: LimitCheck  # with scratch space of its own, and without the sources in the zone

    @property
    def network(self) -> Network:
        return self.checker.network

    @property
    def rules(self) -> OperatingRules:
        return self.normal.rules

    @cached_property
    def live(self) -> np.ndarray:
        """By node, once the faults are isolated."""
        return self.network.supplied(self.isolation.closed)

    @cached_property
    def off_for_good(self) -> np.ndarray:
        """By node: the buses that are de-energised apart from the faults, and all that is joined to them."""
        network = self.normal.network
        part = network.parts(network.edges.closed)
        return np.isin(part, part[np.flatnonzero(~self.supplied[: network.bus_count])])

    @cached_property
    def protection(self) -> dict[Fault, list[int] | None]:
        """The breakers, reclosers and fuses that clear each fault."""
        return {
            fault: self.normal.zones.tripped(fault, self.network) for fault in self.faults if not self.planned
        }

    @cached_property
    def tripped(self) -> list[int]:
        """Those of them that have yet to open."""
        edges = dict.fromkeys(edge for found in self.protection.values() for edge in found or ())
        live = self.normal.network.supplied(self.given)
        return [edge for edge in edges if self.given[edge] and live[self.network.edges.ends[edge]].all()]

    @cached_property
    def off_at_reclosing(self) -> np.ndarray:
        """By unit: generation that trips with its feeder, and would break a limit once that has reclosed."""
        generation = self.rules.generation
        cleared = self.given.copy()
        cleared[self.tripped] = False
        return generation.to_keep_off(
            generation.at(self.live & ~self.network.supplied(cleared)),
            lambda off: self.checker.under(generation.without(off)).violations(self.isolation.closed).sum(),
        )

    @cached_property
    def sections(self) -> tuple[Sections, np.ndarray]:
        """The sections, and that of each node."""
        usable = ~self.isolation.barred & ~self.off_for_good[self.network.edges.ends].any(axis=1)
        usable &= ~self.rules.tags.locked_open(self.network)
        free = self.normal.movable & usable
        free[self._against_back_feed(free)] = True
        return build_sections(
            self.checker, self.rules, self.normal.bays, self.isolation.closed, free & usable
        )

    def closed_in(self, state: np.ndarray) -> np.ndarray:
        """By edge, from the state of each link."""
        closed = self.isolation.closed.copy()
        closed[self.sections[0].edge] = state
        return closed

    def under(self, rules: OperatingRules) -> "Outage":
        """With another transition."""
        normal = copy.copy(self.normal)
        normal.rules = rules
        return replace(self, normal=normal)

    def _against_back_feed(self, free: np.ndarray) -> list[int]:
        """The switches of the dark transformers whose low side can get supply in another way."""
        network = self.network
        circuit = self.checker.circuit
        upward = circuit.upward[circuit.upward >= 0]
        if self.live[circuit.far[upward]].all():
            return []
        lines = self.isolation.closed | free
        lines[upward // 2] = False
        part = network.parts(lines)
        low_sides = part[circuit.far[upward ^ 1]]
        supplies = np.bincount([*low_sides, *part[network.sources]])
        return self.normal.switches_of(upward[(supplies[low_sides] > 1) & ~self.live[circuit.far[upward]]])
