"""The steps that make an isolated zone safe to work in, and those that hand it back."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.errors import describe, listing
from pp_reconfig.model.service import BREAKER, DISCONNECTOR, RECLOSER, Generator
from pp_reconfig.model.tags import names_of
from pp_reconfig.restoration.outage import Outage

MAKE_SAFE = "make safe"
HAND_BACK = "hand back"
_LOCK = "lock and tag"
_PROVE = "prove dead"
_EARTH = "earth"
_UNEARTH = "remove earth"
_UNLOCK = "remove lock and tag"


class SafetyStep(NamedTuple):
    """Something that a crew does at a switch, a unit or the place of work, and that moves no switch."""

    stage: str
    action: str
    element: str
    index: int  # type: ignore[assignment]  # hides tuple.index
    name: str | None
    note: str = ""


def safety_steps(outage: Outage, units: list[Generator]) -> list[SafetyStep]:
    """`units` are the sources and the generation in the zone."""
    isolation = outage.isolation
    alone = breakers_alone(outage)
    locks = [
        _at(outage, edge, _LOCK, _breaker_remark(outage, edge) if edge in alone else "")
        for edge in isolation.points.tolist()
    ]
    locks += [
        SafetyStep(
            MAKE_SAFE,
            _LOCK,
            unit.element,
            unit.label,
            _text(unit.name),
            "disconnect it first: it could feed the zone",
        )
        for unit in units
    ]
    proofs = [_at(outage, edge, _PROVE, _side(outage, edge)) for edge in isolation.innermost.tolist()]
    earths = [proof._replace(action=_EARTH) for proof in proofs]
    places = {(proof.element, proof.index) for proof in proofs}
    at_work = [
        SafetyStep(MAKE_SAFE, _PROVE, fault.element, fault.label, fault.name, "at the place of work")
        for fault in outage.faults
        if (fault.element, fault.label) not in places
    ]
    shared = _shared_points(outage)
    back = []
    for earth in reversed(earths):
        note = earth.note
        if other := shared.get((earth.element, earth.index)):
            note = f"only your own: the earths of the work on {other} stay"
        back.append(earth._replace(stage=HAND_BACK, action=_UNEARTH, note=note))
    for lock in reversed(locks):
        note = ""
        if other := shared.get((lock.element, lock.index)):
            note = f"only your own: it also isolates {other}, and stays locked for that"
        back.append(lock._replace(stage=HAND_BACK, action=_UNLOCK, note=note))
    return [*locks, *proofs, *earths, *at_work, *back]


def breakers_alone(outage: Outage) -> list[int]:
    """The points of isolation that are breakers, with no open switch of another kind in series."""
    gear = outage.rules.gear
    is_breaker = np.isin(gear.kind, [BREAKER, RECLOSER]) & (outage.network.edges.element == "switch")
    is_gap = ~outage.isolation.closed & ~is_breaker
    return [
        edge
        for edge in outage.isolation.points.tolist()
        if is_breaker[edge] and not is_gap[outage.normal.bays.in_series(edge)].any()
    ]


def breaker_notes(outage: Outage) -> list[str]:
    names = listing(map(outage.network.describe, breakers_alone(outage)))
    if not names:
        return []
    return [
        f"A breaker is the only point of isolation on its side of the zone: {names}. "
        "Its open contacts are no isolating gap: withdraw it, or open its disconnector, before work starts."
    ]


def out_of_service_notes(outage: Outage) -> list[str]:
    """On each branch whose isolation is only that the grid has it out of service, though it has a closed switch."""
    edges = outage.network.edges
    notes = []
    for branch in np.intersect1d(outage.isolation.faulted, outage.isolation.points).tolist():
        own = np.flatnonzero((edges.owner == branch) & outage.isolation.closed)
        if len(own) and not outage.given[branch]:
            notes.append(
                f"The plan counts on {outage.network.describe(branch)} being disconnected, as the grid has it. "
                f"Confirm that before the first row: {listing(map(outage.network.describe, own.tolist()))} is closed."
            )
    return notes


def generation_notes(units: list[Generator]) -> list[str]:
    """`units` are in the zone."""
    if not units:
        return []
    names = listing((describe(unit.element, unit.label, unit.name) for unit in units), most=40)
    return [f"Generation in the zone could feed it. Disconnect and lock before work starts: {names}."]


def _breaker_remark(outage: Outage, breaker: int) -> str:
    kind = outage.rules.gear.kind
    disconnectors = [edge for edge in outage.normal.bays.in_series(breaker) if kind[edge] == DISCONNECTOR]
    if disconnectors:
        return f"a breaker is no isolating gap: open and lock {outage.network.describe(disconnectors[0])} too"
    return "a breaker is no isolating gap: withdraw it, or open its disconnector"


def _side(outage: Outage, edge: int) -> str:
    return "at both ends" if edge in outage.isolation.faulted else "on the side of the zone"


def _shared_points(outage: Outage) -> dict[tuple[str, int], str]:
    """For each point that isolates other work, the name of that."""
    edges = outage.network.edges
    others = {}
    for tag in outage.rules.tags.apart_from(outage.faults).holding:
        for edge in outage.normal.zones.isolate([tag]).points.tolist():
            key = str(edges.element[edge]), int(edges.index[edge])
            others[key] = names_of([tag])
    return others


def _at(outage: Outage, edge: int, action: str, note: str) -> SafetyStep:
    edges = outage.network.edges
    return SafetyStep(
        MAKE_SAFE, action, str(edges.element[edge]), int(edges.index[edge]), _text(edges.name[edge]), note
    )


def _text(name: object) -> str | None:
    return name if isinstance(name, str) else None
