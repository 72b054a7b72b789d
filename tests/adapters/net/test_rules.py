"""How a net is read: what may move, which loops stay, what is dead."""

import numpy as np
import pandapower as pp
import pandapower.topology as top
import pytest

import grids
import judges
import pp_reconfig as ppr
from pages import said
from pp_reconfig.adapters.net import internals
from pp_reconfig.adapters.net import judge as newton

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

RING = "0-1 1-2 2-3 3-4 4/0"  # best opened in the middle, at switch 2


def opened_after(net, **options):
    return judges.opened_switches(judges.applied(ppr.reconfigure(net, **options), net))


def test_a_column_locks_and_an_argument_overrides_it():
    net = grids.sketch(RING)
    net.switch["controllable"] = [None, False, False, True, None]
    assert opened_after(net) == {3}
    assert opened_after(net, controllable={2: True}) == {2}
    assert opened_after(net, controllable={4: False}) == {4}


def test_high_voltage_moves_only_on_request():
    net = grids.sketch(RING)
    net.bus["vn_kv"] = 110.0
    assert opened_after(net) == {4}
    assert opened_after(net, controllable={2: True, 4: True}) == {2}


def test_a_transformer_switch_moves_only_on_request():
    net = grids.sketch("0-1 1-2 2-3 3-4", p_mw=2)
    high = pp.create_bus(net, 110)
    pp.create_ext_grid(net, high)
    tie = pp.create_switch(net, 4, pp.create_transformer(net, high, 4, "25 MVA 110/20 kV"), "t", closed=False)
    assert opened_after(net) == {tie}
    assert tie not in opened_after(net, controllable={tie: True})


def test_a_line_out_of_service_is_a_tie_only_where_there_are_no_switches():
    net = grids.sketch(RING)
    net.switch["closed"], net.line.loc[4, "in_service"] = True, False
    assert ppr.reconfigure(net).operations.empty
    net.switch = net.switch.iloc[:0]
    assert ppr.reconfigure(net).operations[["element", "index", "action"]].values.tolist() == [
        ["line", 4, "close"],
        ["line", 2, "open"],
    ]


def test_a_transmission_grid_without_switches_is_not_torn_apart():
    assert ppr.reconfigure(grids.real("case9")).operations.empty


def test_parallel_transformers_and_their_coupler_stay_closed_and_are_named():
    net = grids.real("1-MV-rural--0-sw")
    result = ppr.reconfigure(net)
    after = judges.applied(result, net)
    assert after.switch.closed[after.switch.et != "l"].all()
    assert "(trafo 0, trafo 1)" in result.summary()


def test_parallel_circuits_and_loops_without_a_switch_stay():
    net = grids.sketch("0-1 0-1 1-2 2-3 3-1 3-4 4/0")
    net.switch = net.switch.drop([2, 3, 4])
    result = ppr.reconfigure(net)
    assert judges.opened_switches(judges.applied(result, net)) == {5}
    assert "2 loops (line 0, line 1), (line 2, line 3, line 4)" in said(result)


def test_a_meshed_grid_comes_back_radial():
    net = grids.real("case33bw")
    net.line["in_service"] = True
    result = ppr.reconfigure(net)
    assert result.operations.action.tolist() == ["open"] * 5
    assert result.loss_mw * 1e3 == pytest.approx(139.551, abs=1e-3)
    with pytest.raises(ppr.InputError, match="takes 5 to make it radial"):
        ppr.reconfigure(net, max_operations=4)


@pytest.mark.slow
def test_lv_schutterwald_loses_its_loop_and_keeps_its_customers():
    net = grids.real("lv_schutterwald")
    after = judges.applied(ppr.reconfigure(net, method=ppr.Auto(effort=0.2)), net)
    assert (judges.loop_count(net), judges.loop_count(after)) == (1, 0)
    assert not top.unsupplied_buses(after)


def test_a_dead_part_stays_dead_and_is_reported():
    result = ppr.reconfigure(grids.sketch(RING + " 1/5 5-6 6/3"))
    assert set(result.operations["index"]) == {2, 4}
    assert "De-energised as given, and left so: bus 5, 6." in result.notes


def test_a_tie_open_at_both_ends_takes_two_operations():
    net = grids.sketch(RING)
    other_end = pp.create_switch(net, 0, 4, "l", closed=False)
    assert opened_after(net) == {2}
    assert opened_after(net, max_operations=2) == {4, other_end}


def test_the_end_at_which_a_cable_is_opened_counts():
    net = grids.sketch("0-1 1-2 2/0")
    net.line.loc[1, ["c_nf_per_km", "length_km"]] = 400, 15
    net.load.loc[2, "q_mvar"] = 1.5
    pp.create_switch(net, 2, 1, "l")
    losses = {}
    for switch in (1, 3):
        net.switch["closed"] = net.switch.index != switch
        losses[switch] = judges.loss_mw(net)
    assert abs(losses[1] / losses[3] - 1) > 0.01
    assert opened_after(net) == {min(losses, key=losses.get)}


def test_limits_come_from_the_grid_unless_overridden():
    net = grids.sketch(RING)
    net.line["max_loading_percent"] = [np.nan] * 4 + [10]  # one load is 7.5 %
    assert opened_after(net) == {3}
    assert opened_after(net, limits=ppr.Limits(max_loading_percent=100)) == {2}


def test_a_switchs_rating_is_a_limit():
    net = grids.sketch(RING)
    net.switch.loc[4, "in_ka"] = 0.04
    assert opened_after(net) == {3}


def test_flags_and_numbers_of_other_types_give_the_same_answer():
    net = grids.sketch(RING)
    pp.create_load(net, 2, np.nan, in_service=False)
    net.switch["closed"] = net.switch.closed.astype(int)
    net.load = net.load.astype({"in_service": object, "p_mw": object, "bus": float})
    pp.set_user_pf_options(net, init="results", algorithm="bfsw")
    assert ppr.reconfigure(net).loss_mw == pytest.approx(ppr.reconfigure(grids.sketch(RING)).loss_mw)


def test_contract_pandapowers_private_conversion_gives_the_admittances_of_runpp():
    net = grids.real("example_multivoltage")
    net.switch = net.switch.iloc[:0]
    unit = internals.per_unit(newton.working_copy(net))
    assert (
        unit.branch[unit.branch_rows["line"], 0].tolist()
        == net.bus.index.get_indexer(net.line.from_bus).tolist()
    )
    assert set(unit.branch_rows) == {"line", "trafo", "trafo3w", "impedance", "xward"}
    net = grids.real("cigre_mv")
    unit = internals.per_unit(newton.working_copy(net))
    pp.runpp(net)
    voltage = (net.res_bus.vm_pu * np.exp(1j * np.deg2rad(net.res_bus.va_degree))).to_numpy()
    rows = unit.branch_rows["trafo"]
    high, low = voltage[net.trafo.hv_bus] / unit.tap[rows], voltage[net.trafo.lv_bus]
    current = (high - low) / unit.z[rows, 0] + high * unit.y[rows, 0]
    np.testing.assert_allclose((high * current.conj()).real * unit.base_mva, net.res_trafo.p_hv_mw, rtol=1e-9)


def test_a_line_without_reactance_and_nullable_types_are_solved():
    net = grids.sketch(RING)
    net.line.loc[1, "x_ohm_per_km"] = 0
    pp.set_user_pf_options(net, init="flat")
    expected = judges.loss_mw(net)
    net.switch, net.bus.index = net.switch.convert_dtypes(), net.bus.index.astype("Int64")
    assert ppr.reconfigure(net).initial_loss_mw == pytest.approx(expected, rel=1e-6)
