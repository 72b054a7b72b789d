"""The one file that touches pandapower's private names. A contract test holds it to `runpp`."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import auxiliary, build_branch, build_bus, build_gen, pd2ppc
from pandapower.pypower import idx_brch, idx_bus

from pp_reconfig.adapters.grid import Grid

_RUNPP_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(pp.runpp).parameters.items()
    if parameter.default is not parameter.empty and name != "run_control"
}


@dataclass(frozen=True)
class PerUnit:
    """A net as pandapower hands it to its solver: MATPOWER's tables, with pandapower's extra columns."""

    base_mva: float
    bus: np.ndarray
    branch: np.ndarray
    gen: np.ndarray
    branch_rows: dict[str, range]  # by table; trafo3w has all hv windings, then all mv, then all lv
    options: dict[str, Any]  # of runpp, after `net.user_pf_options`
    z: np.ndarray  # these three by branch, as in `Edges`
    y: np.ndarray
    tap: np.ndarray
    shares: np.ndarray  # by bus, as in `Nodes`


def per_unit(net: Grid, **tables: pd.DataFrame) -> PerUnit:
    """Convert a working copy with these `tables` in place of its own, and as if it had no switches.

    These are the steps of `_pd2ppc` that build the tables, without those that drop buses. The buses keep
    the order of `net.bus`, followed by the inner buses of xwards and of trafo3w.
    """
    net = pp.pandapowerNet(dict(net) | tables | {"switch": net.switch.iloc[:0]})
    auxiliary._init_runpp_options(
        net, passed_parameters={} if net.get("user_pf_options") else None, init_vm_pu=1.0, **_RUNPP_DEFAULTS
    )
    net["_options"].update(check_connectivity=True, numba=False)  # that only fuses buses, and has to compile
    net["_pd2ppc_lookups"] = {
        name: np.array([], dtype=np.int64)
        for name in ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc")
    }
    net["_is_elements"] = auxiliary._select_is_elements_numba(net)
    ppc = pd2ppc._init_ppc(net, mode="pf")
    build_bus._build_bus_ppc(net, ppc)
    build_branch._build_branch_ppc(net, ppc)
    build_bus._calc_pq_elements_and_add_on_ppc(net, ppc)
    build_bus._calc_shunts_and_add_on_ppc(net, ppc)
    build_gen._build_gen_ppc(net, ppc)
    branch = ppc["branch"].real

    def at_both_ends(real: int, imaginary: int, extra_real: int, extra_imaginary: int) -> np.ndarray:
        forward = branch[:, real] + 1j * branch[:, imaginary]
        return np.column_stack([forward, forward + (branch[:, extra_real] + 1j * branch[:, extra_imaginary])])

    ratio = np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP])
    return PerUnit(
        base_mva=float(ppc["baseMVA"]),
        bus=ppc["bus"],
        branch=ppc["branch"],
        gen=ppc["gen"],
        branch_rows={table: range(*rows) for table, rows in net["_pd2ppc_lookups"]["branch"].items()},
        options=net["_options"],
        z=at_both_ends(idx_brch.BR_R, idx_brch.BR_X, idx_brch.BR_R_ASYM, idx_brch.BR_X_ASYM),
        y=at_both_ends(idx_brch.BR_G, idx_brch.BR_B, idx_brch.BR_G_ASYM, idx_brch.BR_B_ASYM) / 2,
        tap=ratio * np.exp(1j * np.deg2rad(branch[:, idx_brch.SHIFT])),
        shares=ppc["bus"][:, [idx_bus.CID_P, idx_bus.CZD_P, idx_bus.CID_Q, idx_bus.CZD_Q]],
    )


def share_precedence(net: Grid) -> list[int]:
    """The buses with a load, in the order in which pandapower stores their voltage dependence.

    Where switches fuse several of them, the last one's shares hold for the whole fused bus.
    """
    loaded = set(net.load.bus[net.load.in_service.to_numpy(bool)])
    return [bus for bus in set(net.load.bus) if bus in loaded]


def forget_flow(net: Grid) -> None:
    """Or the matrices of the last `runpp` stay in memory beside those of the next."""
    net["_ppc"] = None


def solved_voltages(net: Grid) -> tuple[np.ndarray, np.ndarray]:
    """After `runpp`, the magnitude and the degrees at each bus, and at both ends of each row of `PerUnit.branch`."""
    bus = net["_ppc"]["bus"]
    branch = net["_ppc"]["branch"]
    voltage = bus[:, [idx_bus.VM, idx_bus.VA]]
    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(int)
    return voltage[net["_pd2ppc_lookups"]["bus"][net.bus.index]], voltage[ends]
