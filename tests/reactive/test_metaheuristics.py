import pandas as pd
import pytest
from dispatch_grids import confirmed_case, confirmed_net, substation, tiny_case

import pp_reconfig as ppr
from pp_reconfig import ChuBeasley, Genetic, ParticleSwarm
from pp_reconfig.flow.newton import by_pypower as newton_pypower

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
METHODS = [Genetic, ChuBeasley, ParticleSwarm]


@pytest.mark.parametrize(
    ("method", "worst_mw"), [("genetic", 26.9782), ("chu_beasley", 26.6548), ("particle_swarm", 26.8978)]
)
def test_ieee57_is_no_worse_than_the_papers_worst_run(method, worst_mw):
    case = ppr.cases.load("ieee57")
    result = ppr.dispatch_reactive(case, method=method)
    assert set(confirmed_case(case, result)["branch"][:, 8]) <= {0, *(step / 100 for step in range(90, 111))}
    assert result.feasible
    assert result.loss_mw <= worst_mw
    assert result.evaluations == 20_000


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_gives_one_answer(method):
    first, again, other = (
        ppr.dispatch_reactive(tiny_case(), method=method(evaluations=301, population=7), seed=seed)
        for seed in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(first.history, again.history)
    assert not first.history.equals(other.history)
    assert first.evaluations == 301


@pytest.mark.parametrize("method", METHODS)
def test_a_small_net_is_solved_as_by_the_default(method):
    net = substation()
    result = ppr.dispatch_reactive(net, method=method(evaluations=1000))
    confirmed_net(net, result)
    assert result.loss_mw == pytest.approx(ppr.dispatch_reactive(net).loss_mw)


@pytest.mark.parametrize("method", METHODS)
def test_pypower_can_be_the_engine_of_a_whole_search(method, monkeypatch):
    calls, newtonpf = [], newton_pypower.newtonpf
    monkeypatch.setattr(newton_pypower, "newtonpf", lambda *given: calls.append(1) or newtonpf(*given))
    parameters = method(evaluations=40, population=8, repair=False)
    slow = ppr.dispatch_reactive(tiny_case(), method=parameters, engine="pypower")
    assert len(calls) == 41  # and one to compare the answer with the judge's
    assert slow.loss_mw == pytest.approx(ppr.dispatch_reactive(tiny_case(), method=parameters).loss_mw)


def test_the_papers_swarm_can_be_run():
    case = tiny_case()
    swarm = ParticleSwarm(
        evaluations=2000,
        inertia=1,
        max_velocity=0.1,
        velocity_of="upper_limit",
        rounding="up",
        spread=1,
        repair=False,
    )
    result = ppr.dispatch_reactive(case, method=swarm)
    confirmed_case(case, result)
    assert len(result.history) > 1


@pytest.mark.parametrize("method", METHODS)
def test_the_time_limit_ends_a_search(method):
    result = ppr.dispatch_reactive(tiny_case(), method=method(evaluations=10**9), time_limit_s=0.05)
    assert "stopped by the time limit" in result.notes[-1]
