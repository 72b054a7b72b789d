"""Nets and cases that pandapower or MATPOWER solve, with what their owners have in them."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.converter.pypower import to_ppc

import grids
import pp_reconfig as ppr
from judges import applied, loss_mw

_CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def ring():
    return grids.sketch("0-1 1-2 2-3 3-4 0/4")


def test_one_high_voltage_breaker_does_not_hide_the_ties():
    net = grids.real("case33bw")
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    net.ext_grid["bus"] = high = pp.create_bus(net, 110)
    trafo = pp.create_transformer_from_parameters(net, high, 0, 25, 110, 12.66, 0.3, 12, 14, 0.07)
    pp.create_switch(net, high, trafo, "t", type="CB", index=90)
    end = applied(result := ppr.reconfigure(net), net)
    assert end.line.index[~end.line.in_service].tolist() == [6, 8, 13, 31, 36]
    assert loss_mw(end) == pytest.approx(result.loss_mw)
    assert 32 not in ppr.reconfigure(net, controllable={32: False}).operations["index"].tolist()
    assert ppr.restore(net, [("line", 5)]).unsupplied_mw == 0


@pytest.mark.parametrize("switch_is_open", [False, True])
def test_a_column_frees_a_tie_that_is_out_of_service_and_a_note_offers_it(switch_is_open):
    net = ring()
    net.switch["type"] = ["CB", "LBS", "LBS", "LBS", "LBS"]
    pp.create_switch(net, 2, 1, "l")
    expected = ppr.reconfigure(net).loss_mw
    net.line.loc[4, "in_service"], net.switch.loc[4, "closed"] = False, not switch_is_open
    for found in (ppr.check(net), ppr.reconfigure(net), ppr.restore(net, [("line", 1)])):
        assert any("not used as a tie: line 4" in note for note in found.notes)
    net.line["controllable"] = [None, None, None, None, True]
    assert loss_mw(applied(ppr.reconfigure(net), net)) == pytest.approx(expected)
    assert ppr.restore(net, [("line", 1)]).restored_mw == 3
    net.line.loc[2, "controllable"] = True
    assert ppr.restore(net, [("line", 2)]).operations.iloc[0][["index", "note"]].tolist() == [0, "trips"]


def _switch_to_a_bus_out_of_service(net):
    pp.create_switch(net, 2, pp.create_bus(net, 10, in_service=False), "b", closed=False)


def _open_switch_to_another_voltage(net):
    pp.create_switch(net, 2, pp.create_bus(net, 10), "b", closed=False)


def _closed_switch_to_nearly_the_same_voltage(net):
    pp.create_switch(net, 2, bus := pp.create_bus(net, 20.5), "b")
    pp.create_load(net, bus, 0.5)


def _line_of_no_length_out_of_reach(net):
    pp.create_line(net, *pp.create_buses(net, 2, 20, in_service=False), 0, _CABLE)


def _empty_load_on_a_bus_out_of_service(net):
    pp.create_load(net, pp.create_bus(net, 20, in_service=False), np.nan)


def _line_of_a_centimetre(net):
    net.line.loc[2, "length_km"] = 1e-5
    net.ext_grid["va_degree"] = 150.0
    pp.set_user_pf_options(net, tolerance_mva=1e-6)


@pytest.mark.parametrize(
    "quirk",
    [
        _switch_to_a_bus_out_of_service,
        _open_switch_to_another_voltage,
        _closed_switch_to_nearly_the_same_voltage,
        _line_of_no_length_out_of_reach,
        _empty_load_on_a_bus_out_of_service,
        _line_of_a_centimetre,
    ],
)
def test_what_runpp_solves_is_studied(quirk):
    quirk(net := ring())
    judged = copy.deepcopy(net)
    judged.load = judged.load.fillna({"p_mw": 0.0})
    net.user_pf_options.clear()
    result = ppr.reconfigure(net)
    assert result.initial_loss_mw == pytest.approx(loss_mw(judged), rel=1e-4)
    assert result.loss_mw == pytest.approx(loss_mw(applied(result, judged)), rel=1e-4)
    assert result.loss_mw < 0.6 * result.initial_loss_mw
    assert ppr.restore_each(net, [("line", line) for line in range(5)]).feasible.all()


@pytest.mark.parametrize("has_demand", [False, True])
def test_a_grid_that_collapses_as_given_is_searched(has_demand, tmp_path):
    net = grids.sketch("0-1 1-2 2-3 3-4 0/4", p_mw=5.0)
    net.line.loc[1, "length_km"] = 60
    net.line["max_i_ka"] = 1.0
    with pytest.raises(pp.LoadflowNotConverged):
        loss_mw(copy.deepcopy(net))
    demand = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [1.0, 1.0]})}) if has_demand else None
    result = ppr.reconfigure(net, demand=demand)
    assert result.feasible and np.isnan(result.initial_loss_mw)
    assert result.loss_mw == pytest.approx(loss_mw(applied(result, net)))
    ppr.write_report(result, tmp_path / "page.html")


def test_the_limit_of_the_sweep_is_not_blamed_on_the_data():
    with pytest.raises(ppr.ConvergenceError, match="the sweep's own limit"):
        ppr.restore(ppr.cases.load("ieee300"), [("branch", 20)])


def triangle(**fields):
    bus = [[number, 1 + 2 * (number == 1), 0.5, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9] for number in (1, 2, 3)]
    branch = [[*ends, 0.01, 0.01, 0, 0, 0, 0, 0, 0, 1, -360, 360] for ends in ((1, 2), (2, 3), (3, 1))]
    gen = [[1, 0, 0, 9, -9, 1, 10, 1, 9, 0]]
    return {"baseMVA": 10.0, "bus": np.array(bus), "gen": np.array(gen), "branch": np.array(branch), **fields}


def test_is_switch_says_which_branches_of_a_case_move():
    assert ppr.reconfigure(triangle()).operations["index"].tolist() == [1]
    assert ppr.reconfigure(triangle(is_switch=[1, 0, 0])).operations["index"].tolist() == [0]
    titled = triangle(
        branch_extensions=[[7, 0], [7, 0], [7, 1]], column_names={"branch_extensions": ["age", "is_switch"]}
    )
    assert ppr.reconfigure(titled).operations["index"].tolist() == [2]


@pytest.mark.parametrize(
    "field",
    [
        {"switch": [[2, 3, 0, 0, 1, 100, 1]]},
        {"branch_extensions": [[1], [0], [1]]},
        {"branch_r_asym": [0, 0.1, 0]},
        {"branch_g": [0.1]},
    ],
)
def test_an_extension_that_is_not_used_is_refused_by_name(field):
    with pytest.raises(ppr.InputError, match=next(iter(field))):
        ppr.reconfigure(triangle(**field))


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
@pytest.mark.parametrize("study", [ppr.reconfigure, ppr.dispatch_reactive])
def test_the_iron_loss_of_an_exported_net_counts(study):
    net = grids.empty()
    pp.create_buses(net, 2, [110, 20])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 5)
    pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20.4, 0.3, 12, 30, 0.2)
    assert study(to_ppc(net, init="flat")).initial_loss_mw == pytest.approx(loss_mw(net))
