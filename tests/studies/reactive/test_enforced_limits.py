"""Reactive limits as `runpp` has them under the user's own `enforce_q_lims`."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from dispatch_grids import (
    add_curve,
    at_each_step,
    confirmed_net,
    confirmed_steps,
    meets_net_limits,
    net_loss,
    substation,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import pp_reconfig as ppr
from pp_reconfig import Controls
from pp_reconfig.reactive.methods import auto

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def enforcing(**tap):
    net = substation(**tap)
    net.shunt["max_step"] = 0
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def least_loss(net, element, column, values, demand=None):
    trial, losses = copy.deepcopy(net), []
    for trial[element][column] in values:
        steps = [
            net_loss(solved) if meets_net_limits(solved) else np.inf for solved in at_each_step(trial, demand)
        ]
        losses.append(sum(steps))
    return min(losses)


def test_an_sgen_that_stays_is_clipped():
    net = enforcing()
    pp.create_sgen(net, 5, 1.0, q_mvar=4.0, min_q_mvar=-0.5, max_q_mvar=0.5)
    result = ppr.dispatch_reactive(net)
    assert confirmed_net(net, result).res_sgen.q_mvar[0] == 0.5
    assert result.loss_mw == pytest.approx(least_loss(net, "trafo", "tap_pos", range(-4, 5)), abs=1e-7)


def test_an_sgen_is_set_to_no_more_than_runpp_lets_it_give():
    net = enforcing()
    pp.create_sgen(net, 5, 1.0, q_mvar=-4.0, min_q_mvar=-0.5, max_q_mvar=0.5)
    result = ppr.dispatch_reactive(net, controls=Controls(ranges={"sgen": (-3, 3)}))
    assert confirmed_net(net, result).sgen.q_mvar[0] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["every setting", "ipopt", "pypower", "genetic"])
def test_gens_with_a_fixed_voltage_give_way_beside_voltage_dependent_loads(how, monkeypatch):
    net = enforcing()
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 10.0, 10.0, 50.0
    pp.create_gens(
        net, [5, 5, 12], 1.0, [1.0, 1.0, 1.03], min_q_mvar=-0.2, max_q_mvar=[0.3, 0.1, 2], controllable=False
    )
    monkeypatch.setattr(auto, "_FEW_SETTINGS", 0 if how == "ipopt" else 2000)
    options = {"pypower": {"engine": "pypower"}, "genetic": {"method": ppr.Genetic(evaluations=200)}}
    result = ppr.dispatch_reactive(net, **options.get(how, {}))
    assert confirmed_net(net, result).res_gen.q_mvar[:2].tolist() == pytest.approx([-0.2, -0.2])
    assert result.loss_mw == pytest.approx(least_loss(net, "trafo", "tap_pos", range(-4, 5)), abs=1e-7)
    assert "At a reactive limit, and so off its vm_pu: gen 0, 1" in result.summary()


def test_a_gen_beside_an_ext_grid_leaves_it_the_rest():
    net = enforcing()
    pp.create_gen(net, 7, 1.0, min_q_mvar=-1, max_q_mvar=1, controllable=False)
    result = ppr.dispatch_reactive(net)
    assert confirmed_net(net, result).res_gen.q_mvar[0] == 1
    assert result.loss_mw == pytest.approx(least_loss(net, "trafo", "tap_pos", range(-4, 5)), abs=1e-7)


def test_over_a_demand_a_gen_may_stand_at_its_limit_at_some_steps():
    """No voltage can be held at all steps with so little Q."""
    net = enforcing(tap_min=0, tap_max=0)
    pp.create_gen(net, 5, 1.0, vm_pu=0.96, min_q_mvar=-1, max_q_mvar=1.5)
    demand = ppr.Demand({("load", "scaling"): pd.DataFrame(dict.fromkeys([0, 1], (0.9, 0.5, 0.05)))})
    result = ppr.dispatch_reactive(net, demand=demand)
    confirmed_steps(net, demand, result)
    assert result.feasible
    assert result.cost <= least_loss(net, "gen", "vm_pu", np.arange(0.98, 1.02, 0.003), demand) + 1e-7


@pytest.mark.parametrize("element", ["gen", "sgen"])
def test_a_curve_is_read_at_each_steps_power(element):
    net = enforcing()
    if element == "gen":
        pp.create_gen(net, 5, 1.0, vm_pu=1.05, controllable=False)
    else:
        pp.create_sgen(net, 5, 1.0, q_mvar=1.0, min_q_mvar=-0.3, max_q_mvar=0.3)
    add_curve(net, element, [0.1, 0.9])
    demand = ppr.Demand({(element, "p_mw"): pd.DataFrame({0: [2.0, 1.0, 0.0]})})
    applied = confirmed_steps(net, demand, ppr.dispatch_reactive(net, demand=demand))
    given_mvar = [2.5 + solved.res_line.q_to_mvar[1] for solved in at_each_step(applied, demand)]
    assert given_mvar == pytest.approx([0.9, 0.5, 0.1], abs=1e-6)  # res_sgen does not show the curve


@pytest.mark.parametrize("enforces", [True, False])
def test_an_inverter_keeps_within_its_curve_at_every_step(enforces):
    net = enforcing()
    net.user_pf_options["enforce_q_lims"] = enforces
    pp.create_sgen(net, 5, 1.0, q_mvar=-0.7, controllable=True)
    add_curve(net, "sgen", [0.9, 0.1])
    demand = ppr.Demand({("sgen", "p_mw"): pd.DataFrame({0: [1.5, 0.0]})})
    result = ppr.dispatch_reactive(net, demand=demand)
    assert confirmed_steps(net, demand, result).sgen.q_mvar[0] == pytest.approx(0.3, abs=1e-4)
    assert result.initial_cost == pytest.approx(sum(map(net_loss, at_each_step(net, demand))), rel=1e-6)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_runpp_gives_the_reported_figures_at_every_step(seed):
    rng, net = np.random.default_rng(seed), enforcing()
    net.user_pf_options["enforce_q_lims"] = seed % 4 > 0
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = rng.uniform(0, 40, (2, 3))
    for bus in (5, 12):
        low, high = np.sort(rng.uniform(-2, 2, 2))
        own = {"min_q_mvar": low, "max_q_mvar": high, "controllable": rng.random() < 0.5}
        pp.create_gen(net, bus, 1.0, vm_pu=rng.uniform(0.99, 1.01), **own)
        pp.create_sgen(net, bus, 1.0, q_mvar=rng.uniform(-2, 2), scaling=rng.uniform(0.5, 1), **own)
    add_curve(net, "sgen", rng.uniform(0.1, 1, 2))
    driven = [("load", "scaling"), ("gen", "p_mw"), ("sgen", "p_mw"), ("sgen", "scaling")]
    demand = ppr.Demand({key: pd.DataFrame(rng.uniform(0, 1.2, (3, 2))) for key in driven})
    method = "auto" if seed % 3 else ppr.ParticleSwarm(evaluations=200)
    confirmed_steps(net, demand, ppr.dispatch_reactive(net, demand=demand, method=method))
