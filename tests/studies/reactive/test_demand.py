"""One setting for all steps of a demand, judged by `runpp` and PYPOWER at every step."""

import copy
import itertools
import json
from unittest import mock

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench
from dispatch_grids import (
    at_each_step,
    case_loss,
    confirmed_steps,
    meets_case_limits,
    meets_net_limits,
    net_loss,
    solved_case,
    substation,
    tiny_case,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.toolbox import nets_equal

import pp_reconfig as ppr
from grids import real
from pp_reconfig import Controls
from pp_reconfig.cli.main import main
from pp_reconfig.reactive.methods import auto
from pp_reconfig.studies.reactive import period

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

METHODS = [kind(evaluations=300) for kind in (ppr.Genetic, ppr.ChuBeasley, ppr.ParticleSwarm)]


def scaled(net, factors, **options):
    frame = pd.DataFrame(np.outer(factors, np.ones(len(net.load))), columns=net.load.index)
    return ppr.Demand({("load", "scaling"): frame}, **options)


def least_cost(net, demand, positions, steps):
    """Of all taps and shunt steps that hold at every step; None if none does."""
    trial, costs = copy.deepcopy(net), []
    for trial.trafo["tap_pos"], trial.shunt["step"] in itertools.product(positions, steps):
        holding = itertools.takewhile(meets_net_limits, at_each_step(trial, demand))
        if len(losses := [net_loss(solved) for solved in holding]) == len(demand):
            costs.append(np.dot(losses, demand.hours * demand.price_per_mwh))
    return min(costs, default=None)


@pytest.fixture(scope="module")
def day():
    net = substation(tap_min=-3, tap_max=1)
    demand = scaled(net, [1.0, 0.1, 0.6], hours=[2, 9, 4], price_per_mwh=[90, 30, 50])
    return net, demand, least_cost(net, demand, range(-3, 2), range(4))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ipopt", *METHODS], ids=lambda method: str(method)[:7])
def test_every_method_equals_exhaustive_search(day, method, monkeypatch):
    net, demand, least = day
    if method == "ipopt":
        monkeypatch.setattr(auto, "_FEW_SETTINGS", 0)
    before = copy.deepcopy(net)
    result = ppr.dispatch_reactive(net, demand=demand, method="auto" if method == "ipopt" else method)
    assert result.cost == pytest.approx(least, rel=1e-6)
    assert result.history["cost"].iloc[-1] == pytest.approx(least, rel=1e-6)
    assert nets_equal(net, before)
    confirmed_steps(net, demand, result)


def test_the_setting_for_the_peak_alone_would_not_hold(day):
    net, demand, _ = day
    applied = copy.deepcopy(net)
    ppr.dispatch_reactive(net).apply(applied)
    assert not all(map(meets_net_limits, at_each_step(applied, demand)))


def test_the_totals_are_those_of_the_steps(day):
    net, demand, _ = day
    result = ppr.dispatch_reactive(net, demand=demand, verify_all=True)
    given_mw = np.array([net_loss(solved) for solved in at_each_step(net, demand)])
    assert result.initial_energy_loss_mwh == pytest.approx(given_mw @ [2, 9, 4], rel=1e-6)
    assert result.initial_cost == pytest.approx(given_mw @ [180, 270, 200], rel=1e-6)
    assert result.initial_loss_mw == pytest.approx(given_mw @ [2, 9, 4] / 15, rel=1e-6)
    assert result.energy_loss_mwh == pytest.approx(15 * result.loss_mw)
    assert "highest loading" in result.binding_steps.reason[0]
    assert "at every step" in result.summary()
    assert len(json.loads(json.dumps(result.to_dict(), allow_nan=False))["steps"]) == 3


def test_prices_decide_which_step_the_capacitor_suits():
    net, chosen = substation(tap_min=0, tap_max=0), []
    for prices in ([100, 1], [1, 100]):
        demand = scaled(net, [0.8, 0.05], price_per_mwh=prices)
        result = ppr.dispatch_reactive(net, demand=demand)
        assert result.cost == pytest.approx(least_cost(net, demand, [0], range(4)), rel=1e-6)
        chosen.append(result.setpoints.after.iloc[-1])
    assert chosen[0] > chosen[1]


@pytest.mark.slow
@settings(max_examples=3)
@given(st.integers(0, 10_000))
def test_ipopt_equals_exhaustive_search_on_random_demands(seed):
    rng, net = np.random.default_rng(seed), substation(tap_min=-2, tap_max=0)
    net.shunt[["max_step", "q_mvar"]], net.load["const_z_p_percent"] = (1, -2.5), rng.uniform(0, 60)
    pp.create_sgen(net, 5, 1.0)
    profiles = {
        ("load", "p_mw"): pd.DataFrame(rng.uniform(0, 7, (3, 2))),
        ("sgen", "p_mw"): pd.DataFrame(rng.uniform(0, 5, (3, 1))),
        ("ext_grid", "vm_pu"): pd.DataFrame(rng.uniform(0.995, 1.015, (3, 1))),
    }
    demand = ppr.Demand(profiles, price_per_mwh=rng.uniform(-10, 100, 3))
    with mock.patch.object(auto, "_FEW_SETTINGS", 0):
        result = ppr.dispatch_reactive(net, demand=demand)
    least = least_cost(net, demand, range(-2, 1), range(2))
    assert result.feasible == (least is not None)
    assert least is None or result.cost == pytest.approx(least, rel=1e-6)


def test_a_step_that_is_not_critical_as_given_is_found(monkeypatch):
    """At step 77 one feeder's end rises above its own low limit. Elsewhere, voltages are both higher and lower."""
    net = substation(tap_step_percent=0.5, tap_min=-12)
    end = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.03)
    pp.create_line(net, 3, end, 8, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_sgen(net, end, 0.0)
    net.shunt["max_step"] = 0
    factors = np.random.default_rng(0).uniform(0.5, 0.9, 200)
    factors[[5, 77]] = 1.15, 0.7
    feed = pd.DataFrame({0: 5.0 * (np.arange(200) == 77)})
    demand = ppr.Demand(scaled(net, factors).profiles | {("sgen", "p_mw"): feed})
    exact = ppr.dispatch_reactive(net, demand=demand)
    monkeypatch.setattr(period, "_WORK_FOR_EVERY_STEP", 0)
    monkeypatch.setattr(period, "critical_steps", lambda figures: [])
    monkeypatch.setattr(period.Representatives, "of", lambda self, steps: {0: 200.0})
    result = ppr.dispatch_reactive(net, demand=demand)
    assert result.feasible
    assert result.setpoints.equals(exact.setpoints)
    assert result.steps.verified[77]
    assert f"at {result.steps.verified.sum()} of 200 steps: " in result.summary()
    step = ppr.Demand({key: frame.iloc[[77]] for key, frame in demand.profiles.items()})
    result.apply(net)
    assert meets_net_limits(next(at_each_step(net, step)))
    net.trafo["tap_pos"] -= 1
    assert not meets_net_limits(next(at_each_step(net, step)))


def test_representative_steps_price_an_inverter_as_all_steps_do():
    """The loss is a parabola in Q, so three runs at fixed values give its lowest point."""
    net = substation()
    pp.create_sgen(net, 5, 1.0, min_q_mvar=-3, max_q_mvar=3, controllable=True)
    demand = scaled(net, np.random.default_rng(1).uniform(0.1, 0.8, 60), price_per_mwh=np.arange(60))
    best = ppr.dispatch_reactive(net, demand=demand, controls=Controls(only=["sgen"])).setpoints.after.item()
    costs = []
    for net.sgen["q_mvar"] in best + np.array([-0.1, 0, 0.1]):
        costs.append(ppr.dispatch_reactive(net, demand=demand, controls=Controls(only=[])).cost)
    assert np.roots(np.polyder(np.polyfit([-0.1, 0, 0.1], costs, 2))).item() == pytest.approx(0, abs=2e-3)


def case_at(case, factor, p_mw):
    trial = copy.deepcopy(case)
    trial["bus"][:, 2:4] *= factor
    trial["gen"][1, 1] = p_mw
    return solved_case(trial)


@pytest.mark.parametrize(
    ("method", "engine"),
    [
        ("auto", "fast"),
        (ppr.ParticleSwarm(evaluations=2000), "fast"),
        (ppr.Genetic(evaluations=40), "pypower"),
    ],
    ids=["auto", "swarm", "pypower"],
)
def test_a_case_holds_its_generators_limits_at_every_step(method, engine):
    case, steps = tiny_case(), [(1.0, 40), (0.4, 10), (0.7, 30)]
    factors, p_mw = np.transpose(steps)
    scaling = pd.DataFrame(dict.fromkeys([30, 40, 50], factors))
    demand = ppr.Demand({("load", "scaling"): scaling, ("gen", "p_mw"): pd.DataFrame({1: p_mw})})
    result = ppr.dispatch_reactive(case, demand=demand, method=method, engine=engine)
    result.apply(case)
    solved = [case_at(case, *step) for step in steps]
    assert result.feasible
    assert all(map(meets_case_limits, solved))
    assert result.steps.loss_mw.tolist() == pytest.approx(list(map(case_loss, solved)), abs=1e-5)
    for row, change in itertools.product((0, 1), (-1e-3, 1e-3)) if method == "auto" else ():
        near = copy.deepcopy(case)
        near["gen"][row, 5] += change
        solved = [case_at(near, *step) for step in steps]
        assert not all(map(meets_case_limits, solved)) or sum(map(case_loss, solved)) > result.cost


def test_what_the_demand_sets_is_no_control_and_its_neighbours_are():
    net = substation()
    net.ext_grid["controllable"] = True
    pp.create_sgens(net, [12, 5], 1.0, min_q_mvar=-1, max_q_mvar=1, controllable=True, scaling=0)
    profiles = {
        ("sgen", "q_mvar"): pd.DataFrame({0: [0.5, -0.5, 0]}),
        ("sgen", "scaling"): pd.DataFrame({0: 1.0, 1: [2.0, 0.5, 0]}),
        ("ext_grid", "vm_pu"): pd.DataFrame({0: [1.0, 1.01, 1.02]}),
    }
    demand = ppr.Demand(profiles)
    result = ppr.dispatch_reactive(net, demand=demand, controls=Controls(locked=["shunt"]), verify_all=True)
    assert result.unused.to_numpy().tolist() == [
        [table, 0, "the demand sets it"] for table in ("ext_grid", "sgen")
    ]
    assert confirmed_steps(net, demand, result).sgen.q_mvar.tolist() == pytest.approx([0, 0.5], abs=1e-4)


def test_a_step_without_a_flow_is_named_and_the_others_are_dispatched():
    net = substation()
    result = ppr.dispatch_reactive(net, demand=scaled(net, [1.0, 40.0, 0.3]))
    rest = ppr.dispatch_reactive(net, demand=scaled(net, [1.0, 0.3]))
    assert result.violations.to_numpy().tolist() == [["step", 1, "converged", 0, 1, 1]]
    assert result.violation_status.status.tolist() == ["remains"]
    assert result.cost == pytest.approx(rest.cost)
    assert "does not converge at step 1" in result.summary()


def test_only_the_steps_need_a_flow():
    net = substation()
    net.load["scaling"] = 40.0
    demand = scaled(net, [1.0, 0.3])
    confirmed_steps(net, demand, ppr.dispatch_reactive(net, demand=demand))
    with pytest.raises(ppr.ConvergenceError, match="in MW and Mvar"):
        ppr.dispatch_reactive(net, demand=scaled(net, [40.0, 50.0]))


def test_no_time_gives_the_grid_as_given(day):
    net, demand, _ = day
    result = ppr.dispatch_reactive(net, demand=demand, time_limit_s=0)
    assert result.cost == pytest.approx(result.initial_cost, rel=1e-6)


def test_a_batch_takes_a_demand(day):
    net, demand, least = day
    assert ppr.batch(net, study="dispatch_reactive", demand=demand).cost.item() == pytest.approx(
        least, rel=1e-6
    )


def test_the_command_takes_a_demand(tmp_path, capsys):
    net, page = substation(), tmp_path / "page.html"
    pp.to_json(net, str(tmp_path / "net.json"))
    flags = ["--demand", "day", "--price-per-mwh", "2", "--verify-all", "--json", "--report", str(page)]
    assert main(["reactive", str(tmp_path / "net.json"), *flags]) == 0
    content = json.loads(capsys.readouterr().out)
    assert [step["verified"] for step in content["steps"]] == [True] * 24
    assert content["cost"] == pytest.approx(2 * content["energy_loss_mwh"])
    assert "Loss at each step" in page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_tap_of_a_simbench_net_holds_its_low_load_cases():
    net = real("1-MV-semiurb--0-sw")
    net.trafo["tap_changer_type"] = "Ratio"
    demand = ppr.Demand(simbench.get_absolute_values(net, profiles_instead_of_study_cases=False))
    result = ppr.dispatch_reactive(net, demand=demand)
    confirmed_steps(net, demand, result)
    assert result.steps.feasible[["bc", "hW", "hPV", "lW", "lPV"]].all()
    assert set(result.violation_status.status) == {"remains"}
    assert "study cases" in ppr.dispatch_reactive(net).notes[-1]
