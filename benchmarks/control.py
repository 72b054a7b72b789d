"""Voltage control: what choosing taps with the switches gains, and what controllers cost.

Run `python benchmarks/control.py`, or name parts: `free_taps case_study controllers year`.
"""

import copy
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from common import FEEDERS, grid, header, row, run_parts
from pandapower.control import DiscreteTapControl
from pandapower.shortcircuit import calc_sc

import pp_reconfig as ppr

_TAPS = ppr.Controls(only=["trafo", "trafo3w"])
_LEAST_FAULT_KA = 1.1
_AUTHORS_KW = 9756.94


def _cpu_s(*calls: Callable[[], Any], repeats: int) -> list[float]:
    """The least CPU time of each call. They take turns, so that all see the same machine."""
    times = np.empty((repeats, len(calls)))
    for repeat, number in np.ndindex(times.shape):
        start = time.process_time()
        calls[number]()
        times[repeat, number] = time.process_time() - start
    return times.min(axis=0).tolist()


def free_taps() -> None:
    net, limits = grid("mv_oberrhein"), ppr.Limits(min_vm_pu=0.95, max_vm_pu=1.05)
    header("mv_oberrhein, 0.95 to 1.05 pu", "Loss (kW)", "Taps", "Feasible", "In runpp calls")
    for title, controls in (("Switches", None), ("Switches and taps", _TAPS)):
        study = partial(ppr.reconfigure, net, limits=limits, controls=controls)
        result, (own, unit) = study(), _cpu_s(study, partial(pp.runpp, net), repeats=7)
        row(
            title,
            f"{result.loss_mw * 1e3:.2f}",
            result.setpoints.after.tolist(),
            result.feasible,
            f"{own / unit:.1f}",
        )


def _case_study() -> tuple[Any, ppr.Demand]:
    """Thurner et al. (2018). The workbook is in the layout of pandapower 1.4, with powers in kW.

    Its derating of the transformer to a tenth is left out.
    """
    folder = FEEDERS.parent / "pandapower_paper"
    if not folder.is_dir():
        raise SystemExit(f"{folder} is missing. It lies beside the folder named in PP_RECONFIG_FEEDERS.")
    sheets, net = (
        pd.read_excel(folder / "case_study_grid.xlsx", sheet_name=None, index_col=0),
        pp.create_empty_network(),
    )

    def rows(name: str) -> Any:
        return sheets[name].itertuples()

    def changer(own: Any) -> dict[str, Any]:
        positions = {
            "tap_neutral": own.tp_mid,
            "tap_min": own.tp_min,
            "tap_max": own.tp_max,
            "tap_pos": own.tp_pos,
        }
        return positions | {
            "tap_side": own.tp_side,
            "tap_step_percent": own.tp_st_percent,
            "tap_changer_type": "Ratio",
        }

    for own in rows("bus"):
        pp.create_bus(net, own.vn_kv, min_vm_pu=own.min_vm_pu, max_vm_pu=own.max_vm_pu)
    for own in rows("ext_grid"):
        pp.create_ext_grid(net, own.bus, own.vm_pu, s_sc_min_mva=own.s_sc_min_mva, rx_min=own.rx_min)
    for own in rows("line"):
        data = own.length_km, own.r_ohm_per_km, own.x_ohm_per_km, own.c_nf_per_km, own.max_i_ka
        pp.create_line_from_parameters(
            net, own.from_bus, own.to_bus, *data, endtemp_degree=own.endtemp_degree
        )
    for own in rows("trafo"):
        data = own.sn_kva / 1e3, own.vn_hv_kv, own.vn_lv_kv, own.vscr_percent, own.vsc_percent
        pp.create_transformer_from_parameters(
            net, own.hv_bus, own.lv_bus, *data, own.pfe_kw, own.i0_percent, own.shift_degree, **changer(own)
        )
    for own in rows("trafo3w"):
        forms = {"{}_bus": 1, "vn_{}_kv": 1, "sn_{}_kva": 1e3, "vsc_{}_percent": 1, "vscr_{}_percent": 1}
        data = tuple(
            getattr(own, form.format(side)) / unit
            for form, unit in forms.items()
            for side in ("hv", "mv", "lv")
        )
        pp.create_transformer3w_from_parameters(
            net, *map(int, data[:3]), *data[3:], own.pfe_kw, own.i0_percent, **changer(own)
        )
    for name in ("line", "trafo"):
        net[name]["max_loading_percent"] = sheets[name].max_loading_percent.astype(float)
    for own in rows("switch"):
        pp.create_switch(net, own.bus, own.element, own.et, own.closed)
    for own in rows("load"):
        pp.create_load(net, own.bus, own.p_kw / 1e3, own.q_kvar / 1e3)
    for own in rows("sgen"):
        pp.create_sgen(net, own.bus, -own.p_kw / 1e3, -own.q_kvar / 1e3, sn_mva=own.sn_kva / 1e3, k=own.k)
    curves = pd.read_csv(folder / "profiles.csv")
    profiles = {
        (name, "scaling"): pd.DataFrame(dict.fromkeys(net[name].index, curves[name]))
        for name in ("load", "sgen")
    }
    return net, ppr.Demand(profiles)


def _clears_faults(net: Any) -> bool:
    calc_sc(net, case="min", fault="2ph")
    return bool(net.res_bus_sc.ikss_ka.min() > _LEAST_FAULT_KA)


def case_study() -> None:
    net, demand = _case_study()
    result = ppr.schedule(
        net, demand, operation_cost=0, controls=_TAPS, check=_clears_faults, verify_all=True
    )
    header("Sum of the losses (kW)", "The authors'", "Steps within limits", "Operations")
    steps = f"{result.steps.feasible.sum()} of {len(result.steps)}"
    row(
        f"{result.steps.loss_mw.sum() * 1e3:,.2f}",
        f"{_AUTHORS_KW:,}",
        steps,
        len(result.operations),
    )


def controllers() -> None:
    net = grid("mv_oberrhein")
    for label in net.trafo.index:
        DiscreteTapControl(net, label, 1.01, 1.03)
    net.trafo["tap_pos"] = 0.0
    judged = copy.deepcopy(net)

    def judge() -> None:
        judged.trafo["tap_pos"] = 0.0
        pp.runpp(judged, run_control=True)

    acting, frozen = (partial(ppr.reconfigure, net, run_control=flag) for flag in (True, False))
    *own, unit = _cpu_s(acting, frozen, judge, repeats=8)
    header("mv_oberrhein from tap 0", "In calls of runpp(run_control=True)")
    for title, seconds in zip(("Controllers act", "run_control=False"), own, strict=True):
        row(title, f"{seconds / unit:.1f}")


def year() -> None:
    import simbench

    header("A year of quarter hours", "Without controllers (CPU s)", "With", "Ratio")
    for code in ("1-MV-rural--0-sw", "1-MV-semiurb--0-sw"):
        net = grid(code)
        demand = ppr.Demand(
            simbench.get_absolute_values(net, profiles_instead_of_study_cases=True), hours=0.25
        )
        regulated = copy.deepcopy(net)
        regulated.trafo["tap_changer_type"] = "Ratio"
        for own in regulated.trafo.itertuples():
            DiscreteTapControl.from_tap_step_percent(regulated, own.Index, own.autoTapSetp)
        without, with_them = _cpu_s(
            *(partial(ppr.reconfigure, one, demand=demand) for one in (net, regulated)), repeats=2
        )
        row(code, f"{without:.1f}", f"{with_them:.1f}", f"{with_them / without:.2f}")


if __name__ == "__main__":
    run_parts(free_taps, case_study, controllers, year)
