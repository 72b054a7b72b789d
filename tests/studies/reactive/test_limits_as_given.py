"""A limit that holds as given is never broken to ease another."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from dispatch_grids import (
    at_each_step,
    confirmed_case,
    confirmed_net,
    meets_case_limits,
    net_loss,
    solved_case,
    substation,
    tiny_case,
)
from pandapower.control import DiscreteTapControl

import pp_reconfig as ppr
from pp_reconfig.reactive.methods import auto

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

METHODS = ["auto", *(kind(evaluations=600) for kind in (ppr.Genetic, ppr.ChuBeasley, ppr.ParticleSwarm))]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: str(method)[:7])
LIGHT = ppr.Demand({("load", "scaling"): pd.DataFrame({0: [1.0, 0.5], 1: [1.0, 0.5]})})


@each_method
@pytest.mark.parametrize("demand", [None, LIGHT], ids=["own", "steps"])
def test_a_sources_q_is_not_chased_out_of_the_voltage_band(method, demand):
    """The cables' charging grows with the voltage, and would have to supply all of the loads' Q."""
    net = substation()
    net.line["parallel"], net.shunt["max_step"] = 4, 0
    net.ext_grid[["min_q_mvar", "max_q_mvar", "controllable"]] = 0.0, 0.0, True
    result = ppr.dispatch_reactive(net, method=method, demand=demand)
    assert result.violation_status[["element", "quantity", "status"]].to_numpy().tolist() == [
        ["ext_grid", "q_mvar", "remains"]
    ]
    before = max(solved.res_ext_grid.q_mvar[0] for solved in at_each_step(net, demand))
    result.apply(net)
    highest = max(solved.res_bus.vm_pu[[3, 12, 5]].max() for solved in at_each_step(net, demand))
    assert 1.04 < highest <= 1.05 + 1e-7
    assert result.violations.value.item() < before
    assert "ext_grid 0 has no room for Q" in result.summary()


@pytest.mark.parametrize("method", ["ipopt", *METHODS], ids=lambda method: str(method)[:7])
def test_the_tap_eases_two_buses_only_as_far_as_a_third_allows(method, monkeypatch):
    net = substation()
    net.shunt["max_step"], net.bus["max_vm_pu"] = 0, 1.2
    net.bus.loc[[3, 12, 5], ["min_vm_pu", "max_vm_pu"]] = [[0.99, 1.01], [1.1, 1.2], [1.1, 1.2]]
    if method == "ipopt":
        monkeypatch.setattr(auto, "_FEW_SETTINGS", 0)
    result = ppr.dispatch_reactive(net, method="auto" if method == "ipopt" else method)
    applied = confirmed_net(net, result)
    status = result.violation_status[["index", "status"]].to_numpy().tolist()
    assert status == [[12, "remains"], [5, "remains"], [3, "cured"]]
    assert "2 remaining, 1 cured" in result.summary()
    applied.trafo["tap_pos"] -= 1
    pp.runpp(applied)
    assert applied.res_bus.vm_pu[3] > 1.01


@each_method
def test_a_case_keeps_its_voltages_beside_a_slack_that_cannot_give_its_least_q(method):
    case = tiny_case()
    case["gen"][:, 3:5] = [[900, 800], [60, -60]]
    result = ppr.dispatch_reactive(case, method=method)
    assert result.violation_status[["element", "index", "status"]].to_numpy().tolist() == [
        ["gen", 0, "remains"]
    ]
    solved = confirmed_case(case, result)
    assert solved["gen"][0, 2] > solved_case(case)["gen"][0, 2]
    solved["gen"][0, 4] = -np.inf
    assert meets_case_limits(solved)


def test_a_violation_that_hardly_changes_leaves_the_choice_to_the_loss():
    """Each step of the capacitor moves bus 7, which is too high, by less than 1e-8 pu."""
    net = substation(tap_min=-1, tap_max=-1)
    free = ppr.dispatch_reactive(net)
    source = pp.create_bus(net, 110)
    net.ext_grid["bus"] = source
    pp.create_impedance(net, source, 7, 0, 5e-9, 1)
    net.bus.loc[7, ["min_vm_pu", "max_vm_pu"]] = 0.9, 0.99
    assert ppr.dispatch_reactive(net).setpoints.equals(free.setpoints)


def test_a_range_that_forces_a_violation_makes_it_new():
    result = ppr.dispatch_reactive(
        substation(), controls=ppr.Controls(only=["trafo"], ranges={"trafo": (3, 4)})
    )
    assert set(result.violation_status.status) == {"new"}


def test_over_a_demand_each_limit_has_its_worst_step():
    net = substation(tap_min=0, tap_max=0)
    net.shunt["max_step"] = 0
    net.line["max_i_ka"] = [0.5, 0.15]
    demand = ppr.Demand({("load", "p_mw"): pd.DataFrame([[0, 6], [18, 1], [17, 0], [0, 7]] * 4, dtype=float)})
    loadings = np.array([solved.res_line.loading_percent.to_numpy() for solved in at_each_step(net, demand)])
    rows = ppr.dispatch_reactive(net, demand=demand).violations.query("element == 'line'")
    assert rows.value.tolist() == pytest.approx(loadings.max(axis=0).tolist())
    assert (rows.step % 4).tolist() == [1, 3]


@pytest.mark.parametrize("demand", [None, LIGHT], ids=["own", "steps"])
def test_controllers_stay_frozen(demand):
    net = substation()
    frozen = ppr.dispatch_reactive(copy.deepcopy(net), demand=demand)
    given_mw = np.mean([net_loss(solved) for solved in at_each_step(net, demand)])
    DiscreteTapControl(net, 0, 0.92, 0.95)
    result = ppr.dispatch_reactive(net, demand=demand)
    assert result.setpoints.equals(frozen.setpoints)
    assert (result.loss_mw, result.initial_loss_mw) == pytest.approx((frozen.loss_mw, given_mw))
