"""Bad input gets an error that names table, index and cause, or the stated outcome."""

import numpy as np
import pandapower as pp
import pytest

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.adapters.net import judge as newton

RING = "0-1 1-2 2-3 3-4 4/0"


@pytest.mark.parametrize(
    ("table", "index", "column", "value", "message"),
    [
        ("ext_grid", 0, "in_service", False, "ext_grid: the net has no source"),
        ("bus", 0, "in_service", False, "no source"),
        ("line", 1, "r_ohm_per_km", np.nan, r'line 1 \("Cable 1-2"\): r_ohm_per_km is empty'),
        ("line", 1, ["r_ohm_per_km", "x_ohm_per_km"], 0.0, "line 1 .*both 0"),
        ("line", 2, "length_km", 0.0, "line 2: length_km is 0"),
        ("line", 2, "to_bus", 99, "line 2: to_bus is 99, and there is no such bus"),
        ("load", 3, "bus", 99, "load 3: bus is 99"),
        ("load", 3, "p_mw", np.inf, "load 3: p_mw is inf"),
        ("load", 3, "const_z_p_percent", 120.0, "load 3: const_z_p_percent"),
        ("bus", 2, "vn_kv", np.nan, "bus 2: vn_kv is empty"),
        ("switch", 2, "element", 99, "switch 2: element is 99, and there is no such line"),
        ("switch", 2, "bus", 0, "switch 2: bus is 0, which is not an end of line 2"),
        ("switch", 2, "et", "x", "switch 2: et is 'x'"),
        ("switch", 2, "closed", None, "switch 2: closed is"),
        ("switch", 2, "controllable", "maybe", "switch 2: controllable is 'maybe'"),
    ],
)
def test_a_wrong_cell_is_named(table, index, column, value, message):
    net = grids.sketch(RING)
    net.line.loc[1, "name"] = "Cable 1-2"
    net[table].loc[index, column] = value
    with pytest.raises(ppr.InputError, match=message):
        ppr.reconfigure(net)


def test_an_unmodelled_element_is_an_error_unless_out_of_service():
    net = grids.sketch(RING)
    pp.create_svc(net, 2, 1, -10, 1.0, 90, index=7)
    with pytest.raises(ppr.InputError, match="svc 7: a svc is not modelled"):
        ppr.reconfigure(net)
    net.svc["in_service"] = False
    assert ppr.reconfigure(net).feasible


def test_a_grid_that_does_not_converge():
    with pytest.raises(ppr.ConvergenceError, match="as given does not converge"):
        ppr.reconfigure(grids.sketch(RING, p_mw=500))


def test_limits_that_nothing_meets_give_the_least_violating_state_and_a_warning():
    net = grids.sketch(RING)
    with pytest.warns(ppr.ReconfigWarning, match="least violating"):
        result = ppr.reconfigure(net, limits=ppr.Limits(min_vm_pu=0.997))
    after = judges.applied(result, net)
    judges.loss_mw(after)
    assert not result.feasible
    assert judges.opened_switches(after) == {2}
    expected = [["bus", bus, "vm_pu", pytest.approx(after.res_bus.vm_pu[bus]), 0.997] for bus in (2, 3)]
    assert result.violations.values.tolist() == expected


@pytest.mark.parametrize("method", ["auto", "copt_ainet", "evolutionary"])
def test_nothing_to_switch(method):
    result = ppr.reconfigure(grids.sketch("0-1 1-2"), method=method)
    assert result.feasible
    assert result.operations.empty
    assert result.loss_mw == result.initial_loss_mw
    assert "nothing to switch" in result.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "copt_aynet"}, 'Did you mean "copt_ainet"'),
        ({"max_operations": -1}, "max_operations is -1"),
        ({"time_limit_s": "soon"}, "time_limit_s is 'soon'"),
        ({"limits": 0.95}, "Give a Limits object"),
        ({"controllable": {17: False}}, "switch 17"),
        ({"controllable": [1]}, "Map each switch index"),
        ({"check": lambda _: None}, "check returned None"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.reconfigure(grids.sketch(RING), **options)


def test_a_misspelt_option_and_a_path_for_a_grid():
    with pytest.raises(TypeError, match="max_operation"):
        ppr.reconfigure(grids.sketch(RING), max_operation=2)
    with pytest.raises(ppr.InputError, match=r"read\(path\)"):
        ppr.reconfigure("grid.json")


def test_a_disagreement_with_newton_withholds_the_answer(monkeypatch):
    true_loss = newton.loss_mw
    monkeypatch.setattr(newton, "loss_mw", lambda net: 1.001 * true_loss(net))
    with pytest.raises(ppr.VerificationError, match="disagree"):
        ppr.reconfigure(grids.sketch(RING))


def test_a_transmission_grid_beyond_the_sweep_keeps_newtons_figures():
    net = grids.real("GBreducednetwork")
    with pytest.warns(ppr.ReconfigWarning):
        result = ppr.reconfigure(net, limits=ppr.Limits(max_loading_percent=1))
    assert result.operations.empty
    assert result.loss_mw == ppr.check(net).loss_mw == pytest.approx(judges.loss_mw(net))


def test_a_limit_as_text_and_a_switch_across_voltages_are_named():
    net = grids.sketch(RING)
    net.bus["min_vm_pu"] = [None, "0,999", 0.9, 0.9, 0.9]
    with pytest.raises(ppr.InputError, match="bus 1: min_vm_pu is '0,999'"):
        ppr.reconfigure(net)
    net = grids.sketch(RING)
    pp.create_switch(net, 3, pp.create_bus(net, 10), "b")
    with pytest.raises(ppr.InputError, match="switch 5: its two buses differ in vn_kv"):
        ppr.reconfigure(net)
