"""Valid nets under `enforce_q_lims`, against `runpp`."""

import copy

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

import judges
import pp_reconfig as ppr
import regulated

RING = "0-1 1-2 2-3 3/4 4-5 5-0"
CURVE = {
    "id_q_capability_characteristic": 0,
    "reactive_capability_curve": True,
    "curve_style": "straightLineYValues",
}


def enforcing():
    net = regulated.substation(RING)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def beside_dependent_loads(**limits):
    net = enforcing()
    net.load[["const_z_p_percent", "const_z_q_percent", "const_i_q_percent"]] = 50.0
    pp.create_gen(net, 3, 0.5, 0.97, **limits)
    return net


@pytest.mark.parametrize("limits", [(-0.1, 0.1), (2.0, 3.0), (-9.0, -3.0)])
def test_a_generator_at_its_limit_joins_the_voltage_dependent_load_of_its_bus(limits):
    net = beside_dependent_loads(min_q_mvar=limits[0], max_q_mvar=limits[1])
    result = ppr.reconfigure(net)
    assert result.loss_mw == pytest.approx(judges.loss_mw(solved := judges.applied(result, net)), rel=1e-6)
    assert solved.res_gen.q_mvar[0] in limits


def test_a_generator_is_held_to_its_limit_by_the_q_that_runpp_reports():
    """That takes the loads of its bus at 1 pu, and so is more than the generator gives at 0.97 pu."""
    judges.loss_mw(free := beside_dependent_loads())
    net = beside_dependent_loads(min_q_mvar=-9, max_q_mvar=free.res_gen.q_mvar[0] - 0.005)
    assert ppr.check(net).unsupported.empty


def test_exact_refuses_such_a_generator_by_name():
    with pytest.raises(ppr.InputError, match="gen 0: at its Q limit"):
        ppr.reconfigure(beside_dependent_loads(min_q_mvar=-0.1, max_q_mvar=0.1), method="exact")


@pytest.mark.parametrize("table", ["gen", "sgen"])
@pytest.mark.parametrize("own_mw", [1.5, 0.1])
def test_a_capability_curve_is_read_again_at_each_step(table, own_mw):
    net = enforcing()
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0, 1.5], "q_min_mvar": [-0.05, -0.6], "q_max_mvar": [0.05, 0.6]}
    )
    (pp.create_gen if table == "gen" else pp.create_sgen)(net, 3, own_mw, 1.05, **CURVE)
    create_q_capability_characteristics_object(net)
    profiles = {(table, "p_mw"): pd.DataFrame({0: [1.5, 0.7, 0.1]})}
    result = ppr.reconfigure(net, demand=ppr.Demand(profiles), verify_all=True)
    assert result.feasible
    given = copy.deepcopy(net)
    for step, loss_mw in enumerate(result.steps.initial_loss_mw):
        judges.set_step(given, profiles, step)
        assert loss_mw == pytest.approx(judges.loss_mw(given), rel=1e-6)
