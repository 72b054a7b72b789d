"""The tables of a case, as the nodes, edges and plants of a network."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pp_reconfig.adapters.locks import below_high_voltage, override
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower import extensions
from pp_reconfig.adapters.matpower.case import (
    Case,
    bus_rows,
    reference_buses,
    regulating,
)
from pp_reconfig.model.errors import InputError, first_of
from pp_reconfig.model.limits import Limits, brief_band, loading_limit, voltage_band
from pp_reconfig.model.network import Edges, Injections, Nodes, Plants


def build_nodes(case: Case, limits: Limits) -> Nodes:
    bus = case["bus"]
    own = np.where(bus[:, [col.VMAX]] > 0, bus[:, [col.VMIN, col.VMAX]], np.nan)
    min_vm, max_vm = voltage_band(limits, *own.T)
    return Nodes(
        bus=bus[:, col.BUS_I].astype(np.int64),
        base_kv=np.nan_to_num(bus[:, col.BASE_KV]),
        shunt=(bus[:, col.GS] + 1j * bus[:, col.BS]) / case["baseMVA"],
        shares=np.zeros((len(bus), 4)),
        share_rank=np.zeros(len(bus), dtype=np.int32),
        min_vm=min_vm,
        max_vm=max_vm,
        brief_band=brief_band(limits, (min_vm, max_vm), np.nan, np.nan),
    )


def build_edges(case: Case, limits: Limits, controllable: Mapping[int, bool] | None) -> Edges:
    bus = case["bus"]
    branch = case["branch"]
    ends = bus_rows(case, branch[:, :2])
    closed = branch[:, col.BR_STATUS] > 0
    end_kv = np.nan_to_num(bus[ends, col.BASE_KV])
    ratio = np.where(branch[:, col.TAP] == 0, 1, branch[:, col.TAP])
    tap = ratio * np.exp(1j * np.deg2rad(branch[:, col.SHIFT]))
    is_transformer = (tap != 1) | ~np.isclose(end_kv[:, 0], end_kv[:, 1], rtol=0.01)
    by_rule = ~is_transformer
    by_rule[by_rule] = below_high_voltage(end_kv[by_rule], closed[by_rule], branches=True)
    labels = pd.RangeIndex(len(branch))
    movable = (
        np.zeros_like(closed)
        if controllable is None
        else override(by_rule & extensions.is_switch(case), "branch", labels, controllable)
    )
    z = branch[:, col.BR_R] + 1j * branch[:, col.BR_X]
    rows = np.flatnonzero((bus[ends, col.BUS_TYPE] != col.NONE).all(axis=1))
    if (row := first_of(rows[(z == 0)[rows] & movable[rows]])) is not None:
        raise InputError(
            f"branch {row} (rows count from 0): r and x are both 0. Give it a small reactance, or lock it."
        )
    rating = np.where(branch[:, col.RATE_A] > 0, branch[:, col.RATE_A] / case["baseMVA"], np.inf)
    share = loading_limit(limits, np.nan) / 100

    def at_both_ends(values: np.ndarray) -> np.ndarray:
        return np.column_stack([values[rows]] * 2)

    allowed = at_both_ends(rating * np.where(np.isinf(rating), 1, share))
    return Edges(
        ends=ends[rows].astype(np.int64),
        z=at_both_ends(z),
        y=at_both_ends((extensions.conductance(case) + 1j * branch[:, col.BR_B]) / 2),
        tap=tap[rows],
        rating=at_both_ends(rating),
        allowed=allowed,
        allowed_briefly=allowed,
        by_power=np.ones(len(rows), dtype=bool),
        is_transformer=is_transformer[rows],
        element=np.full(len(rows), "branch"),
        index=rows,
        name=np.full(len(rows), None, dtype=object),
        owner=np.arange(len(rows)),
        closed=closed[rows],
        switchable=np.ones(len(rows), dtype=bool),
        movable=movable[rows],
    )


def build_plants(case: Case) -> tuple[Plants, Injections]:
    bus = case["bus"]
    base_mva = case["baseMVA"]
    running = case["gen"][:, col.GEN_STATUS] > 0
    gen = case["gen"][running]
    holds = regulating(case)[running]
    node, plant = np.unique(bus_rows(case, gen[:, col.GEN_BUS]), return_inverse=True)
    generation = np.zeros(len(node), dtype=complex)
    setpoint = np.zeros(len(node))
    np.add.at(generation, plant, (gen[:, col.PG] + 1j * gen[:, col.QG] * ~holds) / base_mva)
    setpoint[plant[holds]] = gen[holds, col.VG]  # the last of several on a bus, as in PYPOWER
    is_source = reference_buses(case)[node]
    output_range = np.zeros((len(node), 4))
    own = np.nan_to_num(
        gen[:, [col.PMIN, col.PMAX, col.QMIN, col.QMAX]], nan=0, posinf=np.inf, neginf=-np.inf
    )
    np.add.at(output_range, plant, own / base_mva)
    output_range[~is_source, :2] = output_range[setpoint == 0, 2:] = -np.inf, np.inf
    plants = Plants(
        node=node,
        is_source=is_source,
        output_range=output_range,
        element=np.full(len(node), "gen"),
        index=np.flatnonzero(running)[np.unique(plant, return_index=True)[1]],
        angle=np.deg2rad(np.nan_to_num(bus[node, col.VA])),
        q_range=np.tile([-np.inf, np.inf], (len(node), 1)),
    )
    load = (bus[:, col.PD] + 1j * bus[:, col.QD]) / base_mva
    return plants, Injections(load[None], generation[None], setpoint[None], np.array([base_mva]))
