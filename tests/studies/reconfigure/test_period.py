"""`reconfigure` over many steps."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import pytest
import simbench

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def step_losses(net, demand):
    net, losses = copy.deepcopy(net), []
    for step in range(len(demand)):
        judges.set_step(net, demand.profiles, step)
        losses.append(judges.loss_mw(net))
    return np.array(losses)


@pytest.mark.parametrize("method", ["auto", ppr.CoptAiNet(generations=3), ppr.Evolutionary(population=30)])
def test_costs_are_the_sums_of_runpp_losses(method):
    net = grids.real("feeder33")
    day = ppr.Demand.typical_day(net)
    demand = ppr.Demand(day.profiles, hours=np.linspace(0.5, 2, 24), price_per_mwh=day.price_per_mwh - 70)
    result = ppr.reconfigure(net, demand=demand, method=method)
    before, after = step_losses(net, demand), step_losses(judges.applied(result, net), demand)
    assert result.cost == pytest.approx(after @ (demand.hours * demand.price_per_mwh), rel=1e-6)
    assert result.initial_cost == pytest.approx(before @ (demand.hours * demand.price_per_mwh), rel=1e-6)
    assert result.energy_loss_mwh == pytest.approx(after @ demand.hours, rel=1e-6)
    np.testing.assert_allclose(result.steps.loss_mw, after, rtol=1e-6)
    assert 2 <= result.steps.verified.sum() < 24


def test_every_driven_column_of_a_messy_net_agrees_with_runpp():
    net, rng = grids.messy(4), np.random.default_rng(0)
    powers = [
        (table, column) for table in ("load", "sgen", "storage") for column in ("p_mw", "q_mvar", "scaling")
    ]
    spreads = dict.fromkeys([*powers, ("gen", "p_mw"), ("gen", "scaling")], 0.4) | {
        ("gen", "vm_pu"): 0.004,
        ("ext_grid", "vm_pu"): 0.004,
    }
    profiles = {}
    for (table, column), spread in spreads.items():
        own = net[table][column].iloc[::2]
        assert len(own)
        profiles[table, column] = (
            pd.DataFrame(rng.uniform(1 - spread, 1 + spread, (4, len(own))), columns=own.index) * own
        )
    result = ppr.reconfigure(net, demand=(demand := ppr.Demand(profiles)), verify_all=True)
    assert result.steps.verified.all()
    np.testing.assert_allclose(result.steps.initial_loss_mw, step_losses(net, demand), rtol=1e-6)


def test_simbench_profiles_go_in_as_they_are():
    net = grids.real("1-MV-rural--0-sw")
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    demand = ppr.Demand({key: frame.iloc[17000:17400] for key, frame in values.items()}, hours=0.25)
    result = ppr.reconfigure(net, demand=demand)
    some = ppr.Demand({key: frame.iloc[::40] for key, frame in demand.profiles.items()})
    np.testing.assert_allclose(
        result.steps.loss_mw[::40], step_losses(judges.applied(result, net), some), rtol=1e-6
    )
    assert result.cost < result.initial_cost
    assert result.cost <= result.alternatives.cost.min()


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_feeder33_over_24_levels_equals_exhaustive_search(seed):
    """All 50,751 states at all levels, by the sweep, which other tests hold to runpp."""
    net = grids.real("feeder33")
    demand, adapted = ppr.Demand.typical_day(net, seed=seed), adapt(net)
    problem = ReconfigProblem(
        RadialStates(adapted.network), adapted.timeline(demand).loading(np.arange(24)), Budget()
    )
    exhaustive.search(problem)
    assert len(problem.scores) == 50_751
    assert ppr.reconfigure(net, demand=demand).cost == pytest.approx(
        problem.scores[problem.best].cost, rel=1e-6
    )


@cache
def ring_with_solar():
    """Forty steps alike, but for one of an instant's length in which bus 2 feeds back, or draws much."""
    net = grids.sketch("0-1 1-2 2-3 3-4 4-5 5/0")
    net.line["length_km"] = [6.0, 6, 1, 1, 1, 1]
    net.load.loc[[3, 4, 5], "p_mw"] = 0.3
    usual = pd.DataFrame(np.outer(np.linspace(0.8, 1.2, 40), net.load.p_mw), columns=net.load.index)
    return net, usual, np.where(np.arange(40) == 17, 1e-6, 1.0)


@pytest.mark.parametrize("method", ["auto", "copt_ainet", "evolutionary"])
@pytest.mark.parametrize(
    ("bus", "p_mw", "limits"), [(1, -9.0, {"max_vm_pu": 1.045}), (5, 12.0, {"max_loading_percent": 97})]
)
def test_a_limit_that_binds_at_one_step_only_is_respected(method, bus, p_mw, limits):
    net, usual, hours = ring_with_solar()
    loads = usual.copy()
    loads.loc[17, bus] = p_mw
    demand = ppr.Demand({("load", "p_mw"): loads}, hours=hours)
    allowed = {
        s.opened
        for s in judges.solve_all(net, {("load", "p_mw"): loads.loc[[17]]})
        if s.meets(**limits).all()
    }
    states = judges.solve_all(net, {("load", "p_mw"): usual.loc[[20]]})
    assert min(states, key=lambda state: state.loss_mw[0]).opened not in allowed
    result = ppr.reconfigure(net, demand=demand, limits=ppr.Limits(**limits), method=method)
    expected = min((state for state in states if state.opened in allowed), key=lambda state: state.loss_mw[0])
    assert result.feasible
    assert judges.opened_switches(judges.applied(result, net)) == expected.opened
    assert result.binding_steps.index[0] == 17


def test_a_step_that_does_not_converge_is_named_and_spoils_no_other():
    net = grids.real("feeder33")
    day = ppr.Demand.typical_day(net)
    spoilt = {
        key: frame.mul(np.where(frame.index == 5, 100, 1), axis=0) for key, frame in day.profiles.items()
    }
    result = ppr.reconfigure(net, demand=ppr.Demand(spoilt))
    without = ppr.reconfigure(net, demand=ppr.Demand({key: frame.drop(5) for key, frame in spoilt.items()}))
    assert result.cost == pytest.approx(without.cost)
    assert result.violations[["quantity", "step"]].values.tolist() == [["converged", 5]]
    assert "does not converge at step 5" in result.summary()


def test_a_case_dict_takes_a_demand():
    case = grids.real("sweden533")
    result = ppr.reconfigure(case, demand=ppr.Demand.typical_day(case), max_operations=2, verify_all=True)
    assert result.steps.verified.all()
    assert result.cost < result.initial_cost


def test_the_users_check_sees_the_step_of_reverse_flow_too():
    demand = ppr.Demand({("load", "p_mw"): pd.DataFrame({1: [6.0, -3.0]})})
    result = ppr.reconfigure(
        grids.sketch("0-1 1-2 2/0"), demand=demand, check=lambda net: net.res_ext_grid.p_mw[0] > 0
    )
    assert result.violations.element.tolist() == ["check"]


def test_timestamps_that_disagree_with_hours_are_noted():
    loads = pd.DataFrame({1: 1.0}, index=pd.date_range("2026", periods=4, freq="15min"))
    assert (
        "0.25 h apart"
        in ppr.reconfigure(grids.sketch("0-1"), demand=ppr.Demand({("load", "p_mw"): loads})).summary()
    )
