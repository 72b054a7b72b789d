"""The exact method as a user meets it."""

import json
import signal
import sys

import pandapower as pp
import pandas as pd
import pytest

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.cli.main import main
from pp_reconfig.reconfiguration.methods.exact import scip
from pp_reconfig.runtime.budget import Budget, Monitor, monitored

FEEDER136_MW = 0.280193  # the best that is published


def test_the_answer_is_runpps_and_scip_prints_nothing(capfd):
    net = grids.real("feeder33")
    ppr.reconfigure(net)
    capfd.readouterr()
    result = ppr.reconfigure(net, method="exact")
    assert capfd.readouterr() == ("", "")
    assert judges.loss_mw(judges.applied(result, net)) == pytest.approx(result.loss_mw)
    assert result.gap == pytest.approx(1 - result.lower_bound_mw / result.loss_mw)
    assert "Lower bound" in result.summary()


def test_the_command_prints_the_bound(capsys):
    assert main(["reconfigure", "feeder33", "--method", "exact", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["lower_bound_mw"] == pytest.approx(0.139551, rel=1e-4)
    assert printed["settings"]["time_limit_s"] == 120


def test_a_wider_gap_is_a_weaker_bound():
    result = ppr.reconfigure(grids.real("feeder33"), method=ppr.Exact(gap=0.05))
    assert result.gap == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize("text", ["0-1 1-2", "0-1 1-2 2/0"])
def test_a_grid_whose_states_were_all_solved_has_no_gap(text):
    result = ppr.reconfigure(grids.sketch(text), method="exact")
    assert (result.lower_bound_mw, result.gap) == (result.loss_mw, 0)


def test_limits_that_no_state_meets_are_proven_so():
    with pytest.warns(ppr.ReconfigWarning):
        result = ppr.reconfigure(grids.real("feeder69"), method="exact", limits=ppr.Limits(min_vm_pu=0.97))
    assert result.lower_bound_mw is None and result.gap is None
    assert "proven that no radial state meets the limits" in result.summary()


def test_the_bound_holds_for_the_answer_that_a_check_accepts():
    result = ppr.reconfigure(grids.real("feeder33"), method="exact", check=lambda net: net.line.in_service[7])
    assert result.lower_bound_mw == pytest.approx(0.139551, rel=1e-4)
    assert result.gap > 0.01


def test_without_any_time_the_bound_is_zero():
    result = ppr.reconfigure(grids.real("feeder136"), method="exact", time_limit_s=0)
    assert (result.lower_bound_mw, result.gap) == (0, 1)


def _at_the_tenth_round_of_cuts(monkeypatch, act):
    separate, rounds = scip._Cones._separate, iter(range(10**9))

    def counting(self, negligible):
        if next(rounds) == 10:
            act()
        return separate(self, negligible)

    monkeypatch.setattr(scip._Cones, "_separate", counting)


def _assert_stopped(result, cause):
    assert result.loss_mw == pytest.approx(FEEDER136_MW, rel=1e-5)
    assert 0.5 * FEEDER136_MW < result.lower_bound_mw < 0.999 * FEEDER136_MW
    assert any(cause in note for note in result.notes)


def test_the_time_limit_returns_the_best_state_and_bound(monkeypatch):
    _at_the_tenth_round_of_cuts(monkeypatch, lambda: monkeypatch.setattr(Budget, "elapsed_s", 120.0))
    _assert_stopped(ppr.reconfigure(grids.real("feeder136"), method="exact"), "the time limit")


def test_ctrl_c_returns_the_best_state_and_bound(monkeypatch, ctrl_c_raises):
    _at_the_tenth_round_of_cuts(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    _assert_stopped(ppr.reconfigure(grids.real("feeder136"), method="exact"), "Ctrl-C")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_so_does_the_command_lines_monitor(monkeypatch):
    monitor = Monitor()
    _at_the_tenth_round_of_cuts(monkeypatch, lambda: setattr(monitor, "interrupted", True))
    with monitored(monitor):
        _assert_stopped(ppr.reconfigure(grids.real("feeder136"), method="exact"), "Ctrl-C")


@pytest.fixture
def ctrl_c_raises():
    """A test run in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def _one_way_impedance(net):
    pp.create_impedance(net, 2, pp.create_bus(net, 20), 0.01, 0.02, 10, rtf_pu=0.02, index=7)


def _negative_resistance(net):
    pp.create_impedance(net, 2, pp.create_bus(net, 20), -0.01, 0.02, 10, index=7)


def _negative_conductance(net):
    pp.create_impedance(net, 2, pp.create_bus(net, 20), 0.01, 0.02, 10, gf_pu=-1e-3, index=7)


def _coupler_between_unlike_loads(net):
    pp.create_switch(net, 1, 2, "b", closed=False, index=7)
    net.load.loc[1, "const_z_p_percent"] = 50


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (_one_way_impedance, "impedance 7: .*two directions"),
        (_negative_resistance, "impedance 7: .*negative resistance"),
        (_negative_conductance, "impedance 7: .*negative conductance"),
        (_coupler_between_unlike_loads, "switch 7: .*voltage dependence"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(spoil, message):
    net = grids.sketch("0-1 0-2 2-3 3/1")
    spoil(net)
    with pytest.raises(ppr.InputError, match=message):
        ppr.reconfigure(net, method="exact")
    assert ppr.reconfigure(net).feasible


def test_other_objectives_are_refused_by_name():
    net = grids.sketch("0-1 1-2 2/0")
    demand = ppr.Demand({("load", "p_mw"): pd.DataFrame({1: [1.0, 2.0]})})
    for name, value in (("demand", demand), ("balance", 0.5)):
        with pytest.raises(ppr.InputError, match=f'^{name} .*"exact" does not cover'):
            ppr.reconfigure(net, method="exact", **{name: value})


@pytest.mark.parametrize("gap", [-0.1, 1, "small"])
def test_a_bad_gap_is_refused(gap):
    with pytest.raises(ppr.InputError, match="gap is"):
        ppr.Exact(gap=gap)


def test_without_scip_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(ImportError, match=r'pip install "pyscipopt"'):
        ppr.reconfigure(grids.sketch("0-1 1-2 2/0"), method="exact")
