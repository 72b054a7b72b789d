"""Controllers and chosen setpoints in restoration, against `run_control` and exhaustive search."""

import copy
from itertools import product

import numpy as np
import pandapower as pp
import pandapower.control as ct
import pytest
from pandapower.control.controller.DERController import QModels

import grids
import judges
import pp_reconfig as ppr
import regulated
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.restoration.search.monotony import is_monotone

BAND = ppr.Limits(min_vm_pu=0.955, max_vm_pu=1.06)
TAPS = ppr.Controls(only=["trafo"])
FAULT = [("line", 0)]


def two_stations():
    """After the fault, all load hangs on the second transformer, and is too low at its stored tap."""
    net = regulated.substation("0-1 1-2 2/3 3-4 4-5", sources=(0, 5), p_mw=1.0, km=3.5)
    pp.create_switch(net, 1, 0, "l")
    net.switch["type"] = "CB"
    return net


def with_tap_control(low=1.03, high=1.05):
    net = two_stations()
    ct.DiscreteTapControl(net, 1, low, high)
    return net


def replayed(net, plan):
    """The net after each row, solved by `run_control` from the stored positions."""
    for row in plan.to_dict("records"):
        regulated.operate(net, row)
        yield row, regulated.settled(net)


def test_a_tap_controller_lets_all_load_back_and_apply_writes_its_position():
    net = with_tap_control()
    result = ppr.restore(net, FAULT, limits=BAND)
    assert result.unsupplied_mw == 0 < ppr.restore(net, FAULT, limits=BAND, run_control=False).unsupplied_mw
    assert net.trafo.tap_pos.tolist() == [0, 0]
    applied = judges.applied(result, net)
    assert applied.trafo.tap_pos[1] == -3
    assert judges.loss_mw(applied) == pytest.approx(result.loss_mw)
    assert regulated.loss_mw(regulated.settled(applied)) == pytest.approx(result.loss_mw)


def test_a_controller_that_lowers_the_voltage_keeps_load_dark():
    net = with_tap_control(0.99, 1.01)
    net.trafo["tap_pos"] = -3.0
    result = ppr.restore(net, FAULT, limits=BAND)
    assert result.unsupplied_mw > 0 == ppr.restore(net, FAULT, limits=BAND, run_control=False).unsupplied_mw
    assert regulated.settled(judges.applied(result, net)).res_bus.vm_pu.min() >= BAND.min_vm_pu


def test_each_row_is_the_state_that_run_control_settles_in():
    net = with_tap_control()
    result = ppr.restore(net, FAULT, limits=BAND)
    for plan in (result.operations, result.back_to_normal):
        for row, solved in replayed(net, plan):
            assert row["min_vm_pu"] == pytest.approx(solved.res_bus.vm_pu.min(), abs=1e-6)


def test_a_row_says_what_the_operator_sees_until_the_tap_has_stepped():
    net = with_tap_control(1.02, 1.036)
    net.load["q_mvar"] = 0.55
    rows = ppr.restore(net, FAULT, limits=ppr.Limits(min_vm_pu=0.95)).operations
    (_, before), (row, after) = list(replayed(net, rows))[-2:]
    net.trafo["tap_pos"] = before.trafo.tap_pos
    pp.runpp(net)
    assert net.res_bus.vm_pu.min() < 0.95 < after.res_bus.vm_pu.min()
    assert f"until the controllers have stepped, bus 1 is at {net.res_bus.vm_pu.min():.4f} pu" in row["note"]


def test_an_inverter_gives_no_q_while_it_is_off():
    net = two_stations()
    ct.DERController(net, pp.create_sgen(net, 1, 0.0, sn_mva=2), q_model=QModels.QModelConstQ(0.5))
    last = ppr.restore(net, FAULT).operations.iloc[-1]
    net.switch["closed"] = ~net.switch.index.isin([0, 5])
    assert last.min_vm_pu == pytest.approx(regulated.settled(net).res_bus.vm_pu.min(), abs=1e-6)
    net.sgen["in_service"] = False
    assert last.pickup_min_vm_pu == pytest.approx(regulated.settled(net).res_bus.vm_pu.min(), abs=1e-6)


def test_controllers_on_dark_buses_do_not_hunt():
    net = two_stations()
    units = [pp.create_sgen(net, bus, 0.5, sn_mva=2) for bus in (1, 4)]
    ct.DERController(net, units, q_model=regulated.Q_MODELS[5]())
    ct.DiscreteShuntController(net, pp.create_shunt(net, 1, -0.2, max_step=3), 1.0, tol=0.02)
    result = ppr.restore(net, [("bus", 1)])
    assert not any("Hunting" in note for note in result.notes)
    assert judges.loss_mw(judges.applied(result, net)) == pytest.approx(result.loss_mw)


def test_a_shunt_that_reads_another_feeder_is_solved_with_it():
    """The bank at bus 4 steps up for bus 7, which it cannot reach. That alone holds the voltage at bus 1."""
    net = regulated.substation("0-1 1-2 2/3 3-4 4-5 6-7", sources=(0, 5, 6), km=3.5)
    pp.create_switch(net, 1, 0, "l")
    ct.DiscreteShuntController(net, pp.create_shunt(net, 2, -0.9, step=0, max_step=3), 1.1, bus_index=7)
    result = ppr.restore(net, FAULT, limits=BAND)
    assert result.unsupplied_mw == 0 < ppr.restore(net, FAULT, limits=BAND, run_control=False).unsupplied_mw


@pytest.mark.parametrize("method", ["auto", "enumerate", "ant_colony"])
def test_tap_steps_are_rows_and_as_few_as_hold_the_limits(method):
    net = two_stations()
    result = ppr.restore(net, FAULT, limits=BAND, controls=TAPS, method=method)
    assert (result.feasible, result.unsupplied_mw) == (True, 0)
    end, holding = judges.applied(result, net), []
    for tap in range(0, -5, -1):
        end.trafo.at[1, "tap_pos"] = tap
        pp.runpp(end)
        holding += [tap] * bool(end.res_bus.vm_pu.between(BAND.min_vm_pu, BAND.max_vm_pu).all())
    assert result.setpoints.after.tolist() == [0, holding[0]]
    restoring = result.operations[result.operations.stage == "restore"]
    assert restoring.action.tolist() == ["set"] * -holding[0] + ["close"]
    given = copy.deepcopy(net)
    for plan in (result.operations, result.back_to_normal):
        for row, solved in replayed(net, plan):
            assert row["min_vm_pu"] == pytest.approx(solved.res_bus.vm_pu.min(), abs=1e-6)
            assert solved.res_bus.vm_pu.min() >= BAND.min_vm_pu
    assert net.trafo.tap_pos.equals(given.trafo.tap_pos)


def test_a_tap_step_comes_before_moving_healthy_customers():
    net = regulated.substation("0-1 1/2 2-3 3-4 4-5 3/6 6-7", sources=(0, 5, 7), km=3.0)
    pp.create_switch(net, 1, 0, "l")
    net.load.loc[6, ["p_mw", "q_mvar"]], net.line.at[6, "length_km"] = 0.1, 0.5
    net.line.at[5, "length_km"] = 0.5
    switched, tapped = (ppr.restore(net, FAULT, limits=BAND, controls=controls) for controls in (None, TAPS))
    assert switched.unsupplied_mw == tapped.unsupplied_mw == 0
    counts = [
        ((plan.stage == "restore") & (plan.action != "set")).sum()
        for plan in (switched.operations, tapped.operations)
    ]
    assert counts == [3, 1]


def test_no_setpoint_moves_without_need():
    result = ppr.restore(two_stations(), FAULT, controls=TAPS)
    assert result.setpoints.after.tolist() == [0, 0]
    assert "set" not in set(result.operations.action)


def test_an_inverter_is_a_remedy_only_if_it_kept_its_supply():
    controls, unsupplied_mw = ppr.Controls(only=["sgen"]), []
    for bus in (3, 1):
        net = two_stations()
        pp.create_sgen(net, bus, 0.0, min_q_mvar=-4, max_q_mvar=4, controllable=True)
        result = ppr.restore(net, FAULT, limits=BAND, controls=controls)
        assert judges.loss_mw(judges.applied(result, net)) == pytest.approx(result.loss_mw)
        unsupplied_mw.append(result.unsupplied_mw)
    assert unsupplied_mw[0] == 0 < unsupplied_mw[1]


def test_restore_each_takes_both_options():
    rows = [
        ppr.restore_each(net, FAULT, limits=BAND, **options).iloc[0]
        for net, options in (
            (with_tap_control(), {}),
            (with_tap_control(), {"run_control": False}),
            (two_stations(), {"controls": TAPS}),
        )
    ]
    np.testing.assert_array_equal([row.fully_restored for row in rows], [True, False, True])
    assert rows[2].restore.startswith("set trafo 1 to -1, ")


def test_the_tap_of_a_faulted_transformer_is_matched_only_before_it_comes_back():
    net = regulated.substation("0-1 1-2 2-3", p_mw=2.5, km=1.5)
    net.trafo.loc[1] = net.trafo.loc[0]
    for trafo, bus in product((0, 1), (0, 4)):
        pp.create_switch(net, bus, trafo, "t", type="CB")
    pp.runpp(net)
    limits = ppr.Limits(min_vm_pu=net.res_bus.vm_pu.min() - 0.001)
    result = ppr.restore(net, [("trafo", 0)], limits=limits, controls=TAPS)
    assert (result.feasible, result.setpoints.after.tolist()) == (True, [0, -1])
    assert result.operations["index"][result.operations.action == "set"].tolist() == [1]
    for plan in (result.operations, result.back_to_normal):
        for row, solved in replayed(net, plan):
            assert row["min_vm_pu"] == pytest.approx(solved.res_bus.vm_pu.min(), abs=1e-6)
    assert net.trafo.tap_pos.tolist() == [0, 0]


def test_no_proof_takes_more_load_to_do_harm_where_a_controller_acts():
    net = grids.sketch("0-1 1-2 2/3 3-0")
    ct.DiscreteShuntController(net, pp.create_shunt(net, 2, -1.0, step=0), 1.0, tol=0.02)
    for run_control in (True, False):
        network = adapt(net, run_control=run_control).network
        section_of = (np.arange(network.node_count) > 0).astype(int)
        checker = LimitCheck(Solver(network), network.loading)
        assert is_monotone(checker, network.edges.closed, section_of) != run_control
