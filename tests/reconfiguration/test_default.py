"""The default method against exhaustive search and the literature."""

from functools import cache

import numpy as np
import pytest

import grids
import judges
import pp_reconfig as ppr
from mimic_board import MimicBoard
from pp_reconfig.reconfiguration.methods import auto
from pp_reconfig.reconfiguration.order import STOPS_SHORT
from pp_reconfig.runtime import threads

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


@cache
def solved(seed):
    net = grids.small(
        seed, buses=9, ties=3 if seed < 2 else 2, sources=1 + seed % 2, generation=seed % 3 == 0
    )
    return net, judges.solve_all(net)


@pytest.fixture(params=["as shipped", "without scoring every state"])
def search(request, monkeypatch):
    if request.param != "as shipped":
        monkeypatch.setattr(auto, "_SCORING_ALL", 0)


def least_loss(states, max_operations=np.inf, **limits):
    return min(s.loss_mw[0] for s in states if s.operations <= max_operations and s.meets(**limits).all())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("max_operations", [None, 2, 5])
def test_equals_exhaustive_search(seed, max_operations, search):
    net, states = solved(seed)
    result = ppr.reconfigure(net, max_operations=max_operations)
    cap = np.inf if max_operations is None else max_operations
    assert result.loss_mw == pytest.approx(least_loss(states, cap), rel=1e-6)
    assert len(result.operations) <= cap


def binding_limits(states):
    """Limits that the best state breaks and another meets."""
    best = min(states, key=lambda state: state.loss_mw[0])
    voltage, loading = max(s.min_vm_pu[0] for s in states), min(s.max_loading_percent[0] for s in states)
    if voltage > best.min_vm_pu[0] + 1e-5:
        yield {"min_vm_pu": (voltage + best.min_vm_pu[0]) / 2}
    if loading < best.max_loading_percent[0] - 0.01:
        yield {"max_loading_percent": (loading + best.max_loading_percent[0]) / 2}


def test_equals_exhaustive_search_under_binding_limits(search):
    cases = [(*solved(seed), limits) for seed in range(10) for limits in binding_limits(solved(seed)[1])]
    assert len(cases) >= 4
    for net, states, limits in cases:
        fewest = min(state.operations for state in states if state.meets(**limits).all())
        for cap in (100, fewest):
            result = ppr.reconfigure(net, limits=ppr.Limits(**limits), max_operations=cap)
            assert result.feasible
            assert result.loss_mw > least_loss(states)
            if STOPS_SHORT in result.notes:
                assert is_cut_off(net, states, limits)
            else:
                assert result.loss_mw == pytest.approx(least_loss(states, cap, **limits), rel=1e-6)


def is_cut_off(net, states, limits):
    """Whether the one exchange to the best state overloads a line: in its loop, or else at pickup."""
    best = min((s for s in states if s.meets(**limits).all()), key=lambda state: state.loss_mw[0])
    given = judges.opened_switches(net)
    board = MimicBoard(net)
    board.net.switch["closed"] = ~net.switch.index.isin(given & best.opened)
    in_loop = board.solve() and board.extremes()[1]
    dark = board.normal - board.supplied(given | best.opened)
    board.net.switch["closed"] = ~net.switch.index.isin(best.opened)
    at_pickup = board.solve(dark) and board.extremes()[1]
    return best.operations == 2 and min(in_loop, at_pickup) > limits["max_loading_percent"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "best_known_kw"),
    [
        *[("feeder16", 466.127), ("feeder33", 139.551), ("feeder69", 98.605), ("feeder70", 9.429)],
        *[("feeder84", 469.878), ("feeder119", 869.730), ("feeder136", 280.193), ("feeder202", 511.177)],
        *[("feeder417", 581.549), ("feeder880", 457.032), ("feeder10476", 8896.0)],
        *[("mv_oberrhein", 946.47), ("1-MV-urban--0-sw", 247.85), ("1-MV-rural--0-sw", 154.78)],
    ],
)
def test_reaches_the_best_known_loss(name, best_known_kw):
    result = ppr.reconfigure(grids.real(name))
    assert result.feasible
    assert result.loss_mw * 1e3 <= best_known_kw + 1e-3


def test_a_seed_gives_one_answer_on_any_number_of_threads(monkeypatch):
    results = []
    for cores in (1, 4):
        monkeypatch.setattr(threads, "available_cores", lambda cores=cores: cores)
        results.append(
            ppr.reconfigure(grids.real("feeder136"), seed=5, limits=ppr.Limits(min_vm_pu=0.962)).to_dict()
        )
    assert results[0] == results[1]


def test_among_equal_losses_it_takes_the_fewest_operations(search):
    net = grids.sketch("0-1 1-2 2/3 3-4 4-5 5-0")
    net.load.loc[[2, 3, 4], ["p_mw", "q_mvar"]] = 0
    assert ppr.reconfigure(net).operations.empty


def test_a_time_limit_returns_a_verified_state_and_says_so():
    net = grids.real("feeder136")
    result = ppr.reconfigure(net, time_limit_s=0)
    assert any("time limit" in note for note in result.notes)
    assert result.loss_mw == pytest.approx(judges.loss_mw(judges.applied(result, net)))


def test_balance_evens_out_the_feeders():
    net = grids.sketch("0-1 1-2 2-3 3/4 4-0")
    net.line.loc[4, "length_km"] = 10  # so that the least loss sends three loads of four the other way
    by_loss, by_balance = ppr.reconfigure(net), ppr.reconfigure(net, balance=1)
    assert by_loss.feeders.load_mva.max() > 3
    after = judges.applied(by_balance, net)
    judges.loss_mw(after)
    assert judges.opened_switches(after) == {2}
    np.testing.assert_allclose(
        by_balance.feeders.loading_percent, after.res_line.loading_percent[[0, 4]], rtol=1e-6
    )
    np.testing.assert_allclose(by_balance.feeders.load_mva, 2 * np.hypot(1, 0.3), rtol=0.03)


@pytest.mark.parametrize("cap", [6, 10])
def test_under_a_cap_it_finds_what_the_exact_method_proves(cap):
    pytest.importorskip("pyscipopt")
    net = grids.real("feeder119")
    bound = ppr.reconfigure(net, method="exact", max_operations=cap).lower_bound_mw
    for seed in range(1, 4):
        assert ppr.reconfigure(net, max_operations=cap, seed=seed).loss_mw == pytest.approx(bound, rel=1e-4)


def test_under_a_cap_on_feeder417_the_seeds_agree():
    net = grids.real("feeder417")
    losses = [ppr.reconfigure(net, max_operations=40, seed=seed).loss_mw * 1e3 for seed in range(3)]
    assert max(losses) - min(losses) < 1e-6
    assert 581.549 <= losses[0] <= 581.549 * 1.0001  # the best known without a cap
