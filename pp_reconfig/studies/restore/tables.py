"""The tables that explain a plan: what stays dark and why, the ties, and the other plans."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.flow.sweep.figures import LOSS, MAX_LOADING, MIN_VM, VIOLATION
from pp_reconfig.restoration.diagnosis import dark_areas, spare_mw
from pp_reconfig.restoration.planner import Outage, Solution
from pp_reconfig.restoration.problem import Plan
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.restore.prepared import PreparedGrid
from pp_reconfig.studies.restore.sheet import Sheet

IN_THE_ZONE = "in the isolated zone"


class DarkPart(NamedTuple):
    buses: list[int]
    load_mw: float
    customers: float
    reason: str


def dark_parts(
    prepared: PreparedGrid, outage: Outage, solution: Solution, live: np.ndarray
) -> list[DarkPart]:
    """Every bus that loses supply until the repair, grouped by the reason."""
    planner, network, zone = prepared.planner, outage.network, outage.isolation.zone
    reachable = solution.problem.section_of >= 0
    groups = [(zone, IN_THE_ZONE), (~reachable, "no switch that may move connects it to a source")]
    for area in dark_areas(solution.problem, solution.checker, solution.plan.state):
        if area.breach:
            groups.append((area.nodes, f"with more load through {network.describe(area.tie)}, {area.breach}"))
        elif planner.max_operations is not None:
            groups.append((area.nodes, f"max_operations={planner.max_operations} allows no more"))
        else:
            groups.append((area.nodes, "the search ended before it found a way"))
    groups.append((reachable, "has no load to resupply"))
    left, parts, consumers = planner.supplied & ~live, [], planner.consumers
    for nodes, reason in groups:
        chosen, left = left & nodes, left & ~nodes
        if buses := network.nodes.bus[chosen[: network.bus_count]].tolist():
            load_mw, customers = consumers.load_mw[chosen].sum(), consumers.customers[chosen].sum()
            parts.append(DarkPart(buses, float(load_mw), float(customers), reason))
    return parts


def ties(prepared: PreparedGrid, outage: Outage, solution: Solution, isolated: np.ndarray) -> pd.DataFrame:
    """The variants of one operation: each tie onto a dark island, what it can take, and what stops it."""
    network, problem, closed = outage.network, solution.problem, outage.isolation.closed
    edges, checker, part = network.edges, solution.checker, network.parts(closed)
    power = np.average(checker.loading.load, axis=0, weights=prepared.hours)
    load_mw, rows = prepared.planner.consumers.load_mw, []
    opened = problem.sections.edge[~problem.sections.given]
    for owner in np.unique(edges.owner[opened]):
        switches = opened[edges.owner[opened] == owner]  # a tie may be open at both ends
        ends = edges.ends[switches].ravel()
        island = np.isin(part, part[ends]) & ~isolated
        if not (isolated[ends].any() and load_mw[island].any()):
            continue
        edge, near, variant = switches[0], int(ends[isolated[ends]][0]), closed.copy()
        variant[switches] = True
        drawn = power[island & (power.real > 0)].sum() or load_mw[island].sum() / network.base_mva
        spare = spare_mw(checker, closed, near, complex(drawn))
        name = None if pd.isna(edges.name[edge]) else edges.name[edge]
        label = str(edges.element[edge]), int(edges.index[edge]), name
        rows.append((*label, load_mw[island].sum(), spare, checker.worst_breach(variant)))
    table = pd.DataFrame(
        rows, columns=["element", "index", "name", "island_mw", "spare_mw", "if_closed_alone"]
    )
    return table.sort_values("spare_mw", ascending=False, kind="stable", ignore_index=True)


def alternatives(
    prepared: PreparedGrid, outage: Outage, solution: Solution, sheet: Sheet, budget: Budget
) -> pd.DataFrame:
    """The plan, then the best others for each number of operations, then those that hold only at first."""
    plans = [solution.plan, *_undominated(solution.problem.plans())]
    if len(prepared.hours) > 1 and not budget.spent():
        at_first = prepared.planner.problem(outage, solution.checker.at([0]), budget)
        prepared.search(at_first)
        plans += _undominated(at_first.plans())
    distinct = {plan.state.tobytes(): plan for plan in plans}.values()
    table = pd.DataFrame([_alternative(prepared, outage, solution, sheet, plan) for plan in distinct])
    table = table.loc[[0, *table[1:].sort_values("feasible", ascending=False, kind="stable").index]]
    unused = {"fails_from_step": prepared.demand is None, "cut": not table["cut"].map(len).any()}
    unused["cost"] = (table.cost == table.operations).all()
    table = table.drop(columns=[column for column, is_unused in unused.items() if is_unused])
    return table.reset_index(drop=True)


def _undominated(plans: list[Plan]) -> list[Plan]:
    """Of ranked plans, those as long as the first, and each that is shorter than all before it."""
    chosen = plans[:1]
    for plan in plans[1:]:
        if (
            plan.operations < chosen[-1].operations
            or plan.operations == chosen[-1].operations == plans[0].operations
        ):
            chosen.append(plan)
    return chosen


def _alternative(
    prepared: PreparedGrid, outage: Outage, solution: Solution, sheet: Sheet, plan: Plan
) -> dict:
    edges, closed = outage.network.edges, solution.problem.closed(plan.state)
    figures = prepared.planner.checker.on(outage.network).figures(closed)
    live, moved = outage.network.supplied(closed), closed != outage.isolation.closed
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
    }
