import numpy as np
import pandas as pd
import pytest
from dispatch_grids import confirmed_case, confirmed_net, substation, tiny_case
from hypothesis import given
from hypothesis import strategies as st

import pp_reconfig as ppr
from pp_reconfig import ChuBeasley, Genetic, ParticleSwarm
from pp_reconfig.flow.newton import by_pypower as newton_pypower
from pp_reconfig.reactive.methods.chu_beasley import replaced_by
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.operators import Operators, first_population
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.reactive.study import adapt

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
METHODS = [Genetic, ChuBeasley, ParticleSwarm]


@pytest.fixture(scope="module")
def problem():
    adapted = adapt(ppr.cases.load("ieee57"), None, ppr.Limits())
    return DispatchProblem(adapted.network, adapted.bounds, adapted.controls, "fast", Budget())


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


@given(st.integers(0, 10_000))
def test_the_operators_do_what_section_3_1_says(problem, seed):
    rng, params = np.random.default_rng(seed), Genetic(mutation_rate=(0.5, 0.5))
    operators, population = Operators(problem, params, rng), first_population(problem, params, rng)
    merit = rng.permutation(32)
    finalists = merit[operators.select(merit, 16)]
    assert (finalists.min(axis=0) == 0).all() and (finalists.max(axis=0) > 0).all()

    children = operators.recombine(population[:16], population[16:])
    np.testing.assert_array_equal(
        *(np.sort(rows.reshape(2, 16, -1), axis=0) for rows in (children, population))
    )
    assert (children != population).any()

    moves = np.abs(operators.mutate(population) - population)
    assert set(moves[:, problem.is_stepped].flat) == {0, 1}
    assert (moves[:, ~problem.is_stepped] * 0.12).max() == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("scores", "child", "expected"),
    [
        ([(5, 0), (1, 3), (2, 1)], (9, 2), 1),
        ([(5, 0), (1, 3), (2, 1)], (0, 4), None),
        ([(5, 0), (1, 3), (2, 1)], (9, 0), 1),
        ([(5, 0), (7, 0), (2, 0)], (6, 0), 1),
        ([(5, 0), (7, 0), (2, 0)], (8, 0), None),
        ([(5, 0), (7, 0), (2, 0)], (1, 0.1), None),
    ],
)
def test_the_replacement_rules_of_section_3_2_3(scores, child, expected):
    population = np.eye(3)
    assert replaced_by(np.ones(3), child, population, np.array(scores)) == expected
    assert replaced_by(population[0], child, population, np.array(scores)) is None
