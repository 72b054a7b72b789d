"""What a result says of the values that were not the grid's own, and of what its indices leave out."""

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.failures import KM_OF_CASE_BRANCH, loads_without_customers, net_of
from pp_reconfig.answers.price import WORTH_IT
from pp_reconfig.model.errors import counted, describe, listing
from pp_reconfig.model.tags import Tags
from pp_reconfig.operations.held_back import freeing, held_back
from pp_reconfig.reliability.dependence import Dependence
from pp_reconfig.reliability.effects import FailureModel

# Branches whose switches are held back; each is left out in turn, to name only those that count.
_MOST_TRIED = 30


def assumption_notes(grid: ConvertedGrid, model: FailureModel) -> list[str]:
    data = model.data
    failures = model.failures
    edges = model.network.edges
    is_trafo = (data.edge >= 0) & edges.is_transformer[data.edge]
    is_line = np.isin(data.element, ["line", "branch"]) & ~is_trafo
    fails = model.per_year > 0
    values = (
        (is_line, data.assumed_rate, "line", "failures_per_km_year", failures.line_per_km_year),
        (is_line, data.assumed_repair & fails, "line", "repair_hours", failures.line_repair_hours),
        (is_trafo, data.assumed_rate & fails, "transformer", "failures_per_year", failures.trafo_per_year),
        (is_trafo, data.assumed_repair & fails, "transformer", "repair_hours", failures.trafo_repair_hours),
        (
            ~is_line & ~is_trafo,
            data.assumed_repair & fails,
            "other element",
            "repair_hours",
            failures.line_repair_hours,
        ),
    )
    assumed = [
        f"{column} {value:g} for {_which(model, kind, kind & empty, noun)}"
        for kind, empty, noun, column, value in values
        if (kind & empty).any()
    ]
    if net_of(grid) is None:
        assumed.append(f"{KM_OF_CASE_BRANCH:g} km for each line, as a case has no lengths")
    if count := loads_without_customers(grid):
        assumed.append(f"one customer for each of {counted(count, 'load')}")
    notes = [f"Assumed, where the grid's own cells are empty: {'; '.join(assumed)}."] if assumed else []
    times = f"Switching takes {failures.switching_hours:g} h"
    has_remote = model.graph.remote.any()
    notes.append(
        times
        + (
            f", and {failures.remote_minutes:g} min by remote control."
            if has_remote
            else ". No switch is remote."
        )
    )
    if (unrated := is_trafo & data.assumed_rate & ~fails).any():
        notes.append(
            f"No faults are counted on {_which(model, is_trafo, unrated, 'transformer')}: failures_per_year is empty, "
            "and trafo_per_year is 0."
        )
    if not fails.any():
        notes.append(
            "Nothing fails: every rate is 0. Give line_per_km_year, or the column failures_per_km_year."
        )
    return notes + _protection_notes(model)


def switching_notes(model: FailureModel, switched_off: np.ndarray) -> list[str]:
    """`switched_off` has, by fault, the customers whom only the plan of restoration interrupts."""
    if not (count := float(model.per_year @ switched_off) / model.customers):
        return []
    return [
        f"Restoration also switches off healthy customers for some rows, the mean one {count:.3g} times a year. "
        "SAIFI and SAIDI leave these short interruptions out: see switched_off_customers in the faults."
    ]


def held_back_notes(model: FailureModel, tags: Tags) -> list[str]:
    """On the switches that may not move, and would shorten outages."""
    network = model.network
    closed = network.edges.closed
    held = np.flatnonzero(held_back(network, model.gear, tags))

    def hours(freed: np.ndarray) -> float:
        other = model.with_freed(freed.tolist())
        return other.indices(other.effects(closed)).saidi_hours

    if not len(held):
        return []
    least = hours(held)
    given = hours(held[:0])
    if least > given * (1 - WORTH_IT):
        return []
    owners = network.edges.owner
    if len(np.unique(owners[held])) <= _MOST_TRIED:
        for owner in np.unique(owners[held]):
            if hours(fewer := held[owners[held] != owner]) <= least * (1 + 1e-9):
                held = fewer
    return [
        f"With unlimited back-feed, SAIDI would be {100 * (1 - least / given):.1f} % less. All that it needs is "
        f"{freeing(network, model.gear, held.tolist())}."
    ]


def _which(model: FailureModel, kind: np.ndarray, chosen: np.ndarray, noun: str) -> str:
    """All of a kind by their number, and some of it by their indices too."""
    text = counted(int(chosen.sum()), noun)
    return text if np.array_equal(kind, chosen) else f"{text} ({listing(model.data.index[chosen])})"


def _protection_notes(model: FailureModel) -> list[str]:
    if not model.graph.bounds.any():
        return [
            "The grid has no breaker, recloser or fuse, so each fault interrupts all that its source supplies. "
            'Give the switches that trip their type, such as "CB".'
        ]
    part = Dependence(model.graph, model.network.edges.closed).part
    data = model.data
    bare = np.isin(part[model.vertex], part[model.network.sources]) & (model.per_year > 0)
    rows = np.flatnonzero(bare & np.isin(data.element, ["line", "branch"]))
    names = listing((describe(data.element[row], data.index[row], data.name[row]) for row in rows), most=4)
    text = f"No breaker, recloser or fuse lies between a source and {names}. A fault there takes that source out."
    return [text] if len(rows) else []
