"""The tables that explain a plan: what stays dark and why, the ties, and the other plans."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.flow.sweep.figures import LOSS, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.model.notes import Code, Note
from pp_reconfig.operations.limit_check import at_steps
from pp_reconfig.outages.prepared import PreparedGrid
from pp_reconfig.outages.sheet import Sheet
from pp_reconfig.restoration.diagnosis import dark_areas, spare_mw, what_stops
from pp_reconfig.restoration.execution import kept_off
from pp_reconfig.restoration.outage import Outage
from pp_reconfig.restoration.planner import Planner, Solution
from pp_reconfig.restoration.problem import Plan

IN_THE_ZONE = Note("in the isolated zone", Code.IN_THE_ZONE)
_RUNNERS_UP = 2


class DarkPart(NamedTuple):
    """Buses that stay without supply for one reason."""

    buses: list[int]
    load_mw: float
    customers: float
    reason: str


def dark_parts(planner: Planner, solution: Solution, live: np.ndarray) -> list[DarkPart]:
    """Every bus that loses supply until the repair, grouped by the reason."""
    outage = planner.outage
    network = planner.outage.network
    reachable = solution.problem.section_of >= 0
    groups = [
        (outage.isolation.zone, IN_THE_ZONE),
        (~reachable, "no switch that may move connects it to a source"),
    ]
    for area in dark_areas(outage, solution.problem, solution.checker, solution.plan.state):
        if area.breach:
            groups.append((area.nodes, f"through {network.describe(area.tie)}, {area.breach}"))
        elif not outage.rules.may_interrupt:
            groups.append((area.nodes, "no way was found that holds the limits and interrupts nobody"))
        elif planner.max_operations is not None:
            groups.append((area.nodes, f"max_operations={planner.max_operations} allows no more"))
        else:
            groups.append((area.nodes, "the search found no way that holds the limits at every row"))
    groups.append((reachable, "has no load to resupply"))
    left = outage.supplied & ~live
    parts = []
    consumers = outage.rules.consumers
    for nodes, reason in groups:
        chosen = left & nodes
        left = left & ~nodes
        if buses := network.nodes.bus[chosen[: network.bus_count]].tolist():
            load_mw = consumers.load_mw[chosen].sum()
            customers = consumers.customers[chosen].sum()
            parts.append(DarkPart(buses, float(load_mw), float(customers), reason))
    return parts


def ties(outage: Outage, solution: Solution) -> pd.DataFrame:
    """The variants of one operation: each tie onto a dark island, what it can take, and what stops it."""
    network = outage.network
    sections = solution.problem.sections
    closed = outage.isolation.closed
    live = outage.live
    edges = network.edges
    checker = solution.checker
    part = network.parts(closed)
    generation = outage.rules.generation
    steady = checker.under(generation.without(generation.at(~live) | outage.off_at_reclosing))
    power = np.average(steady.loading.load, axis=0, weights=steady.loading.weight)
    load_mw = outage.rules.consumers.load_mw
    rows = []
    opened = sections.edge[~sections.given]
    for owner in np.unique(edges.owner[opened]):
        switches = opened[edges.owner[opened] == owner]  # a tie may be open at both ends
        ends = edges.ends[[*switches, owner]].ravel()
        island = np.isin(part, part[ends]) & ~live
        if not (live[ends].any() and load_mw[island].any()):
            continue
        edge = switches[0]
        variant = closed.copy()
        variant[switches] = True
        behind = edges.ends[edges.owner == owner].ravel()
        drawn = power[island & (power.real > 0)].sum() or load_mw[island].sum() / network.base_mva
        spare = spare_mw(steady, variant, island, int(behind[island[behind]].min()), complex(drawn))
        name = None if pd.isna(edges.name[edge]) else edges.name[edge]
        label = str(edges.element[edge]), int(edges.index[edge]), name
        rows.append((*label, load_mw[island].sum(), spare, what_stops(outage, checker, variant)))
    table = pd.DataFrame(
        rows, columns=["element", "index", "name", "island_mw", "spare_mw", "if_closed_alone"]
    )
    return table.sort_values("spare_mw", ascending=False, kind="stable", ignore_index=True)


def alternatives(
    prepared: PreparedGrid, planner: Planner, solution: Solution, sheet: Sheet
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The plan, then the best others for each number of operations, then those that hold only at first.

    Also the state of each, by edge.
    """
    plans = _undominated([solution.plan, *solution.others])
    if len(prepared.hours) > 1 and not planner.budget.spent():
        first_and_pickup = [0, *range(len(prepared.hours), len(solution.checker.loading.weight))]
        at_first = solution.checker.under(at_steps(solution.checker.loading, first_and_pickup))
        plans += _undominated(planner.problem(at_first, []).plans())
    distinct = {plan.state.tobytes(): plan for plan in plans}.values()
    table = pd.DataFrame([_alternative(prepared, planner.outage, solution, sheet, plan) for plan in distinct])
    table = table.loc[[0, *table[1:].sort_values("feasible", ascending=False, kind="stable").index]]
    unused = {"fails_from_step": prepared.demand is None, "cut": not table["cut"].map(len).any()}
    unused["cost"] = (table.cost == table.operations).all()
    table = table.drop(columns=[column for column, is_unused in unused.items() if is_unused])
    states = table.pop("state").tolist()
    return table.reset_index(drop=True), states


def _undominated(plans: list[Plan]) -> list[Plan]:
    """Of ranked plans, a few as long as the first, and each that is shorter than all before it."""
    chosen = plans[:1]
    for plan in plans[1:]:
        is_runner_up = (
            plan.operations == chosen[-1].operations == plans[0].operations and len(chosen) <= _RUNNERS_UP
        )
        if plan.operations < chosen[-1].operations or is_runner_up:
            chosen.append(plan)
    return chosen


def _alternative(
    prepared: PreparedGrid, outage: Outage, solution: Solution, sheet: Sheet, plan: Plan
) -> dict:
    edges = outage.network.edges
    closed = solution.problem.closed(plan.state)
    generation = outage.rules.generation
    live = outage.network.supplied(closed)
    moved = closed != outage.isolation.closed
    like = solution.execution.switcher.checker if plan is solution.plan else solution.checker
    off = (
        solution.execution.switcher.kept_off
        if plan is solution.plan
        else kept_off(outage, solution.checker, closed)
    )
    figures = outage.checker.under(like.alike(generation.without(off)).loading).figures(closed)
    holds = figures[:, VIOLATION] == 0
    complete = 1.0 if not solution.problem.sections.weight.any() else plan.weight
    return {
        "operations": plan.operations,
        "cost": plan.cost,
        "grade": round(10 * complete * np.average(np.minimum.accumulate(holds), weights=prepared.hours), 2)
        + 0.0,
        "restored_mw": sheet.restored_mw(live),
        "unsupplied_mw": sheet.unsupplied_mw(live),
        "loss_mw": np.average(figures[:, LOSS], weights=prepared.hours) * outage.network.base_mva,
        "min_vm_pu": figures[:, MIN_VM].min(),
        "max_loading_percent": figures[:, MAX_LOADING].max() if np.isfinite(edges.rating).any() else np.nan,
        "feasible": bool(holds.all()),
        "fails_from_step": prepared.step_label(figures[:, VIOLATION]),
        "close": edges.index[moved & closed].tolist(),
        "open": edges.index[moved & ~closed & edges.switchable].tolist(),
        "cut": edges.index[moved & ~edges.switchable].tolist(),
        "state": closed,
    }
