"""Nets with controllers, and `run_control` as their judge. Nothing here uses the product."""

import copy

import numpy as np
import pandapower as pp
import pandapower.control as ct
from pandapower.auxiliary import ControllerNotConverged
from pandapower.control.controller.DERController import QModels

import grids
import judges

Q_MODELS = [
    lambda: QModels.QModelCosphiP(-0.9),
    lambda: QModels.QModelCosphiPQ(0.95),
    lambda: QModels.QModelConstQ(0.2),
    lambda: QModels.QModelCosphiSn(0.1),
    lambda: QModels.QModelCosphiPCurve({"p_points_pu": (0, 0.3, 1), "cosphi_points": (1, 1, -0.9)}),
    lambda: QModels.QModelQVCurve(
        {"vm_points_pu": (0.95, 0.99, 1.0, 1.06), "q_points_pu": (0.4, 0, 0, -0.4)}
    ),
    lambda: QModels.QModelCosphiVCurve({"vm_points_pu": (0.8, 1.2), "cosphi_points": (-0.99, -0.85)}),
]


@grids.built_once
def substation(text, *, sources=(0,), p_mw=1.0, km=4.0, taps=4):
    """`grids.sketch` with longer lines, in which each source is a 110/20 kV transformer with a tap changer."""
    net = grids.sketch(text, sources=sources, p_mw=p_mw)
    net.line["length_km"] = km * (1 + 0.1 * np.arange(len(net.line)))
    changer = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_step_percent": 1.5}
    changer |= {"tap_min": -taps, "tap_max": taps, "tap_changer_type": "Ratio"}
    for row, bus in enumerate(sources):
        net.ext_grid.at[row, "bus"] = high = pp.create_bus(net, 110)
        pp.create_transformer_from_parameters(net, high, bus, 25, 110, 20, 0.3, 12, 14, 0.07, **changer)
    pp.set_user_pf_options(net, numba=False)
    return net


def messy(seed):
    """`grids.messy` with controllers of every kind that is followed, on random levels."""
    rng, net = np.random.default_rng(seed), grids.messy(seed)
    pp.set_user_pf_options(net, numba=False)

    def turn():
        return {"level": int(rng.integers(2)), "order": int(rng.integers(3))}

    def tap_control(index, **where):
        aim = rng.uniform(0.98, 1.04)
        if rng.random() < 0.6 or (net[where.get("element", "trafo")].tap_step_percent < 0).any():
            ct.DiscreteTapControl(net, index, aim - 0.011, aim + 0.011, **where, **turn())
        else:
            ct.ContinuousTapControl(net, index, aim, tol=rng.choice([1e-3, 1e-5]), **where, **turn())

    for index in [list(net.trafo.index)] if rng.random() < 0.5 else net.trafo.index[: rng.integers(1, 3)]:
        tap_control(index)
    tap_control(net.trafo3w.index[0], element="trafo3w", side="mv")
    net.shunt["max_step"], net.shunt["q_mvar"] = 5, rng.choice([-0.3, 0.2], len(net.shunt))
    for index in net.shunt.index[:2]:
        bus = rng.choice(net.trafo.lv_bus) if rng.random() < 0.3 else None
        ct.DiscreteShuntController(net, index, rng.uniform(0.98, 1.03), bus, tol=0.008, **turn())
    net.sgen["sn_mva"] = 1.0
    for units in filter(len, np.array_split(net.sgen.index, 2)):
        ct.DERController(net, units, q_model=Q_MODELS[rng.integers(len(Q_MODELS))](), **turn())
    return net


def settled(net):
    """A copy after `runpp(run_control=True)`. Its `hunts` says whether that gave up."""
    net = copy.deepcopy(net)
    try:
        judges.runpp(net, run_control=True)
        net["hunts"] = False
    except ControllerNotConverged:
        net["hunts"] = True
    return net


def loss_mw(net):
    """Of a solved net."""
    branches = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    return branches + net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"]).sum().sum()


def operate(net, row):
    """Carry out one row of a plan, which may change a setpoint."""
    if row["action"] == "set":
        column = {"trafo": "tap_pos", "shunt": "step", "sgen": "q_mvar"}[row["element"]]
        net[row["element"]].at[row["index"], column] = row["setpoint"]
    else:
        judges.operate(net, row)
