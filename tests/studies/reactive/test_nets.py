"""The default method on pandapower nets, judged by `runpp`."""

import copy
import itertools
from unittest import mock

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from dispatch_grids import add_transformer, confirmed_net, meets_net_limits, net_loss, substation
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.toolbox import nets_equal

import judges
import pp_reconfig as ppr
from pp_reconfig import Controls
from pp_reconfig.reactive.methods import auto


def by_brute_force(net, element="trafo", positions=range(-4, 5), steps=range(4)):
    trial, losses = copy.deepcopy(net), []
    for trial[element]["tap_pos"], trial.shunt["step"] in itertools.product(positions, steps):
        judges.runpp(trial)
        losses += [net_loss(trial)] * meets_net_limits(trial)
    return min(losses)


def assert_optimal(net, **ranges):
    """Both by trying every setting, as is done for so few, and by Ipopt."""
    least = pytest.approx(by_brute_force(net, **ranges), abs=1e-8)
    assert ppr.dispatch_reactive(net).loss_mw == least
    with mock.patch.object(auto, "_FEW_SETTINGS", 0):
        result = ppr.dispatch_reactive(net)
    assert result.loss_mw == least
    return confirmed_net(net, result)


def reasons(result):
    return {(element, index): reason for element, index, reason in result.unused.to_numpy()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "tap",
    [
        {},
        {"tap_side": "lv"},
        {"tap_step_percent": -2.0},
        {"tap_step_degree": 30, "tap_changer_type": "Symmetrical"},
    ],
    ids=str,
)
def test_any_kind_of_tap_equals_brute_force(tap):
    assert assert_optimal(substation(**tap)).trafo.tap_pos[0] != 0


def with_table(net):
    steps = np.arange(-4, 5)
    columns = {"voltage_ratio": 1 + 0.02 * steps + 0.003 * (steps % 2), "vk_percent": 12 + 0.1 * steps**2}
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "angle_deg": 0.0, "vkr_percent": 0.3, **columns}
    )
    net.trafo["tap_dependency_table"], net.trafo["id_characteristic_table"] = True, 0
    return net


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # runpp divides by step 0
def test_taps_and_shunts_that_follow_tables_equal_brute_force():
    net = with_table(substation())
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": range(4), "q_mvar": [0, -0.5, -3.5, -9], "p_mw": 0.0}
    )
    net.shunt["step_dependency_table"], net.shunt["id_characteristic_table"] = True, 0
    assert assert_optimal(net).shunt.step[0] == 2


def test_transformers_that_runpp_would_mix_up_stay():
    net = substation()
    add_transformer(net, lv_bus=5)
    result = ppr.dispatch_reactive(with_table(net))
    assert "share id_characteristic_table" in reasons(result)["trafo", 1]
    net.trafo["tap_pos"] = [-4, 4]
    pp.runpp(net)
    mixed_up = net.res_bus.vm_pu[3]
    net.trafo["tap_pos"] = [4, 4]
    pp.runpp(net)
    assert net.res_bus.vm_pu[3] == pytest.approx(mixed_up), "pandapower now tells them apart"


@pytest.mark.parametrize(("side", "at_star", "losses"), [("hv", False, "star"), ("mv", True, "hv")])
def test_a_three_winding_tap_equals_brute_force(side, at_star, losses):
    net = substation(transformers=0)
    tertiary = pp.create_bus(net, 10, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_load(net, tertiary, 3, 1)
    pp.create_transformer3w(net, 7, 3, tertiary, "63/25/38 MVA 110/20/10 kV", tap_at_star_point=at_star)
    net.trafo3w[["tap_side", "tap_min", "tap_max", "tap_step_degree"]] = side, -5, 5, 0.0
    net.shunt["max_step"] = 0
    pp.set_user_pf_options(net, trafo3w_losses=losses)
    assert assert_optimal(net, element="trafo3w", positions=range(-5, 6), steps=[0]).trafo3w.tap_pos[0] != 0


@pytest.mark.parametrize("z_ohm", [0, 0.01])
def test_parallel_transformers_on_coupled_busbars_move_together(z_ohm):
    net = substation()
    busbar = pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_switch(net, 3, busbar, "b", z_ohm=z_ohm)
    add_transformer(net, lv_bus=busbar, tap_pos=1)
    assert assert_optimal(net).trafo.tap_pos.nunique() == 1


def test_unlike_parallel_transformers_keep_the_same_ratio():
    net = substation()
    add_transformer(net, tap_neutral=10, tap_pos=10, tap_min=1, tap_max=19, tap_step_percent=-1.0)
    coarse, fine = confirmed_net(net, ppr.dispatch_reactive(net)).trafo.tap_pos
    assert coarse * 2.0 == (fine - 10) * -1.0 != 0


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("tap_changer_type", None, "tap_changer_type is empty"),
        ("tap_changer_type", "Ideal", "only the phase"),
        ("tap_side", None, "no tap changer"),
        ("tap_step_percent", np.nan, "tap_step_percent"),
        ("tap_step_degree", 90.0, "steadily"),
        ("tap_max", np.nan, "tap_min or tap_max"),
        ("controllable", False, "controllable is False"),
    ],
)
def test_the_result_says_why_a_transformer_stays(column, value, reason):
    net = substation(transformers=2)
    net.trafo.loc[1, column] = value
    result = ppr.dispatch_reactive(net)
    assert reason in reasons(result)["trafo", 1]
    assert "parallel to trafo 1" in reasons(result)["trafo", 0]
    assert reason in result.summary()


def test_a_transformer_that_is_switched_off_does_not_hold_back_its_partner():
    net = substation(transformers=3)
    pp.create_switch(net, 3, 1, "t", closed=False)
    net.trafo.loc[2, "in_service"] = False
    result = ppr.dispatch_reactive(net)
    assert list(reasons(result)) == [("trafo", 1), ("trafo", 2)]
    assert confirmed_net(net, result).trafo.tap_pos[0] != 0


def test_an_ext_grid_and_an_sgen_move_only_where_controllable():
    net = substation()
    net.bus.loc[7, ["min_vm_pu", "max_vm_pu"]] = 0.98, 1.02
    pp.create_sgens(net, [12, 5], 1.0, min_q_mvar=-1, max_q_mvar=1, scaling=[0.5, 2])
    assert set(ppr.dispatch_reactive(net).setpoints["element"]) == {"trafo", "shunt"}
    net.sgen["controllable"] = net.ext_grid["controllable"] = True
    applied = confirmed_net(net, ppr.dispatch_reactive(net, controls=Controls(locked=["shunt", "trafo"])))
    assert applied.ext_grid.vm_pu[0] == pytest.approx(1.02, abs=1e-5)
    assert applied.res_sgen.q_mvar.tolist() == pytest.approx([0.5, 1], abs=1e-4)


def test_a_bus_without_limits_among_buses_with_them_keeps_the_default_band():
    net = substation(tap_step_percent=5.0)
    net.ext_grid["controllable"] = True
    net.bus.loc[7, ["min_vm_pu", "max_vm_pu"]] = 0, 2  # as create_bus fills them in
    result = ppr.dispatch_reactive(net, controls=Controls(ranges={"trafo": (2, 4)}))
    assert confirmed_net(net, result).ext_grid.vm_pu[0] == pytest.approx(1.1, abs=1e-5)


def test_a_range_declares_a_control():
    net = substation(tap_min=np.nan, tap_max=np.nan)
    result = ppr.dispatch_reactive(
        net, controls=Controls(ranges={"trafo": (-1, 1), ("ext_grid", 0): (1, 1.01)})
    )
    applied = confirmed_net(net, result)
    assert (applied.trafo.tap_pos[0], applied.ext_grid.vm_pu[0]) == pytest.approx((-1, 1.01), abs=1e-5)


def test_the_slacks_reactive_limit_is_held():
    net = substation()
    net.ext_grid["min_q_mvar"], net.ext_grid["max_q_mvar"] = 2.0, 9.0
    assert assert_optimal(net).shunt.step[0] < 3


@pytest.mark.parametrize("element", ["line", "switch", "trafo"])
def test_a_rating_is_held(element):
    """Loads of constant impedance make the least loss want a low voltage, and the sgen's current a high one."""
    net = substation()
    net.load[["p_mw", "q_mvar", "const_z_p_percent"]] = [[12, 0, 100], [0, 0, 0]]
    pp.create_sgen(net, pp.create_bus(net, 20, index=1, min_vm_pu=0.9, max_vm_pu=1.1), 2)
    pp.create_bus(net, 20, index=2, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line(net, 1, 2, 0.1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_transformer_from_parameters(net, 3, 2, 4, 20, 20, 0.1, 4, 0, 0)
    pp.create_switch(net, 1, 2, "l", in_ka=0.4)
    net.shunt["max_step"] = 0
    free = confirmed_net(net, ppr.dispatch_reactive(net))
    percent = free[f"res_{element}"].loading_percent
    net[element]["max_loading_percent"] = np.where(percent.index == percent.index[-1], 0.99 * percent, 100)
    assert assert_optimal(net, steps=[0]).trafo.tap_pos[0] < free.trafo.tap_pos[0]


@pytest.mark.parametrize("engine", ["fast", "pypower"])
def test_generators_hold_their_limits_beside_voltage_dependent_loads(engine):
    net = substation()
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 10.0, 10.0, 80.0
    pp.create_gens(net, [5, 5], 1.0, min_q_mvar=[-1, -0.2], max_q_mvar=[1, 0.5])
    pp.set_user_pf_options(net, enforce_q_lims=True)
    result = ppr.dispatch_reactive(net, controls=Controls(locked=["shunt"]), engine=engine)
    assert confirmed_net(net, result).res_gen.q_mvar.tolist() == pytest.approx([1, 0.5], abs=1e-3)
    pp.runpp(net)
    assert result.initial_loss_mw == pytest.approx(net_loss(net))


def test_a_capability_curve_limits_a_generator():
    net = substation()
    pp.create_gen(net, 5, 1.0, reactive_capability_curve=True, id_q_capability_characteristic=0)
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0, 2], "q_min_mvar": -1, "q_max_mvar": [1, 0.5]}
    )
    result = ppr.dispatch_reactive(net, controls=Controls(locked=["shunt"]))
    assert confirmed_net(net, result).res_gen.q_mvar[0] == pytest.approx(0.75, abs=1e-3)


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
@pytest.mark.parametrize("make", [pn.mv_oberrhein, pn.case118, pn.example_multivoltage])
def test_pandapowers_nets_are_dispatched_and_left_as_they_were(make):
    net = make()
    before = copy.deepcopy(net)
    result = ppr.dispatch_reactive(net)
    assert nets_equal(net, before)
    confirmed_net(net, result)
    assert result.loss_mw < result.initial_loss_mw


def test_a_dead_part_and_a_switch_with_impedance():
    net = substation()
    far, dead = pp.create_buses(net, 2, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_switch(net, 5, far, "b", z_ohm=0.3, in_ka=0.2)
    pp.create_loads(net, [far, dead], 1.0)
    pp.create_gen(net, dead, 1.0)
    result = ppr.dispatch_reactive(net)
    assert result.loss_mw == pytest.approx(by_brute_force(net), abs=1e-8)
    assert f"De-energised, and left out: bus {dead}." in result.notes


def test_a_controller_that_would_overwrite_a_setpoint_is_warned_of():
    net = substation()
    ConstControl(net, "shunt", "p_mw", [0])
    DiscreteTapControl(net, 0, 0.99, 1.01, in_service=False)
    assert not ppr.dispatch_reactive(net).notes
    net.controller["in_service"] = True
    with pytest.warns(
        ppr.ReconfigWarning, match=r"controller 1 \(DiscreteTapControl\) overwrites tap_pos of trafo 0"
    ):
        ppr.dispatch_reactive(net)


def test_limits_that_nothing_meets_give_the_violations():
    net = substation()
    net.bus.loc[[3, 5], ["min_vm_pu", "max_vm_pu"]] = [[0.95, 1.0], [1.02, 1.05]]
    with pytest.warns(ppr.ReconfigWarning):
        result = ppr.dispatch_reactive(net)
    voltages = confirmed_net(net, result).res_bus.vm_pu
    assert not result.feasible
    assert result.violations["value"].tolist() == pytest.approx(voltages[result.violations["index"]].tolist())


def test_a_net_without_controls_comes_back_as_given():
    result = ppr.dispatch_reactive(pn.case33bw(), method="genetic")
    assert result.loss_mw == pytest.approx(0.202677, abs=1e-6)
    assert result.setpoints.empty
    assert "Nothing may move" in result.summary()


@pytest.mark.parametrize("neglects", [False, True])
def test_fused_buses_and_loose_line_ends_equal_brute_force(neglects):
    net = substation()
    fused, gone = pp.create_buses(net, 2, 20, min_vm_pu=0.95, max_vm_pu=1.02, in_service=[True, False])
    pp.create_switch(net, 5, fused, "b")
    pp.create_load(net, fused, 1.0, 0.5, const_z_p_percent=60, const_i_q_percent=40)
    tie, _ = (pp.create_line(net, 3, bus, 9, "NA2XS2Y 1x240 RM/25 12/20 kV") for bus in (fused, gone))
    pp.create_switches(net, [3, 3, fused], [tie] * 3, "l", closed=[True, True, False])
    pp.set_user_pf_options(net, neglect_open_switch_branches=neglects)
    assert_optimal(net)


def test_a_switch_that_no_search_could_use_does_not_stop_a_dispatch():
    net = substation()
    pp.create_switch(net, 3, 0, "l", controllable="perhaps")
    confirmed_net(net, ppr.dispatch_reactive(net))
