"""The bound against exhaustive search.

On a small grid the default method scores every state, and leaves SCIP nothing to do. So these tests
take that away: the proof starts from the grid as given, and must find the optimum by itself.
"""

import copy
from itertools import combinations
from unittest.mock import Mock

import numpy as np
import pandapower as pp
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.reconfiguration.methods.exact import method, proof, scip
from pp_reconfig.reconfiguration.methods.exact.parts import LiveEdges
from pp_reconfig.reconfiguration.methods.exact.proof import prove
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

SEEDS = st.integers(0, 10**6)


@pytest.fixture(autouse=True, scope="module")
def _scip_alone():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(method, "auto", Mock())
        patch.setattr(proof, "_FEW_STATES", 0)
        yield


def assert_proven(result, optimum):
    assert result.feasible
    assert result.lower_bound_mw <= optimum * (1 + 1e-9)
    assert result.loss_mw == pytest.approx(optimum, rel=3e-5)
    assert result.gap <= 3e-5


def binding_limits(states):
    """For each limit that can be set so, a value that rules out the state of least loss and leaves others."""
    best = min(states, key=lambda state: state.loss_mw[0])
    for name, sign in (("min_vm_pu", 1), ("max_vm_pu", -1), ("max_loading_percent", -1)):
        own = getattr(best, name)[0]
        better = sorted(
            room for state in states if (room := sign * (getattr(state, name)[0] - own)) > 1e-4 * own
        )
        if better:
            yield {name: own + sign * better[0] / 2}


@pytest.mark.slow
@settings(max_examples=5)
@given(seed=SEEDS, sources=st.integers(1, 2))
def test_with_generation_and_binding_limits_the_bound_stays_below_runpps_optimum(seed, sources):
    net = grids.small(seed, sources=sources, generation=True)
    states = judges.solve_all(net)
    for limits in [{}, *binding_limits(states)]:
        result = ppr.reconfigure(net, method="exact", limits=ppr.Limits(**limits))
        losses = [state.loss_mw[0] for state in states if state.meets(**limits).all()]
        if losses:
            assert_proven(result, min(losses))
        else:
            assert not result.feasible and result.lower_bound_mw is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 10])
def test_the_bound_is_that_of_the_states_within_max_operations(seed):
    net = grids.small(seed, buses=9, ties=3, generation=True)
    states = [state for state in judges.solve_all(net) if state.meets().all()]
    optima = {cap: min(s.loss_mw[0] for s in states if s.operations <= cap) for cap in (0, 2, 3, 6)}
    assert optima[6] < optima[2] < optima[0]
    for cap, optimum in optima.items():
        assert_proven(ppr.reconfigure(net, method="exact", max_operations=cap), optimum)


def test_an_island_that_could_feed_itself_is_no_state():
    net = grids.sketch("0-1 1-2 2-3 3-4 4/2 0/5 0-5", p_mw=0.5)
    pp.create_sgen(net, 3, 1.52, q_mvar=0.47)
    optimum = min(state.loss_mw[0] for state in judges.solve_all(net))
    assert_proven(ppr.reconfigure(net, method="exact"), optimum)


def test_a_case_dict_with_power_ratings_a_tap_and_a_generator():
    from pypower.api import case9, ppoption, runpf

    case = case9()
    case["gen"][1:, 1] = 60, 50
    case["bus"][:, 2:4] *= 0.6
    case["branch"][0, 8] = 0.98
    ring, losses = [1, 2, 4, 5, 7, 8], {}
    for row in ring:
        state = copy.deepcopy(case)
        state["branch"][row, 10] = 0
        solved, _ = runpf(state, ppoption(VERBOSE=0, OUT_ALL=0))
        ends = solved["branch"][:, 13:17]
        assert solved["bus"][:, 7].min() > 0.9 and solved["bus"][:, 7].max() < 1.1
        losses[row] = ends[:, [0, 2]].sum(), np.hypot(ends[:, [0, 2]], ends[:, [1, 3]]).max(axis=1)
    loss, flows = min(losses.values(), key=lambda found: found[0])
    free = dict.fromkeys(ring, True)
    assert_proven(ppr.reconfigure(case, method="exact", controllable=free), loss)

    busiest = ring[int(flows[ring].argmax())]
    case["branch"][busiest, 5] = rating = 0.95 * flows[busiest]
    optimum = min(loss for loss, flows in losses.values() if flows[busiest] <= rating)
    assert_proven(ppr.reconfigure(case, method="exact", controllable=free), optimum)


def test_parallel_transformers_with_unequal_taps():
    net = grids.sketch("0-1 1-2 2-3 3/4 4-5 5-0 2/5", sources=())
    high = pp.create_bus(net, 110)
    pp.create_ext_grid(net, high)
    for tap in (0, -2):
        pp.create_transformer(net, high, 0, "25 MVA 110/20 kV", tap_pos=tap)
    losses = []
    for opened in combinations(net.switch.index, 2):
        state = copy.deepcopy(net)
        state.switch["closed"] = ~state.switch.index.isin(opened)
        loss = judges.loss_mw(state)
        losses += [loss] if state.res_bus.vm_pu.notna().all() else []
    assert_proven(ppr.reconfigure(net, method="exact"), min(losses))


def covered(seed):
    """A net with every element that is modelled, less the two things that are refused."""
    net = grids.messy(seed)
    net.impedance[["rtf_pu", "xtf_pu"]] = net.impedance[["rft_pu", "xft_pu"]].to_numpy()
    shares = net.load.columns.str.startswith("const_")
    couplers = net.switch[(net.switch.et == "b") & (net.switch.z_ohm == 0)]
    net.load.loc[net.load.bus.isin([*couplers.bus, *couplers.element]), shares] = 0
    rng = np.random.default_rng(seed)
    options = {name: bool(rng.random() < 0.4) for name in ("enforce_q_lims", "neglect_open_switch_branches")}
    pp.set_user_pf_options(net, **options, trafo_loading=str(rng.choice(["current", "power"])))
    return net


def problem_of(net, limits=None):
    network = adapt(net, limits, None).network
    return ReconfigProblem(RadialStates(network), network.loading, Budget(60))


@pytest.mark.slow
@settings(max_examples=4)
@given(seed=SEEDS)
@example(seed=65)
def test_on_messy_nets_the_proof_finds_what_the_sweep_finds_among_all_states(seed):
    net = covered(seed)
    every, problem = problem_of(net), problem_of(net)
    exhaustive.search(every)
    best = every.scores[every.best]
    bound = prove(problem, LiveEdges(problem.space), 1e-5)
    if best.feasible:
        assert best.cost * (1 - 2e-5) <= bound <= best.cost
        assert problem.scores[problem.best].cost == pytest.approx(best.cost, rel=1e-5)
    else:
        assert bound == np.inf


def test_where_scip_is_slow_few_states_are_all_solved(monkeypatch):
    monkeypatch.setattr(proof, "_FEW_STATES", 1000)
    monkeypatch.setattr(proof, "_PATIENCE", 1)
    net = grids.small(1, generation=True)
    result = ppr.reconfigure(net, method="exact")
    assert_proven(result, min(state.loss_mw[0] for state in judges.solve_all(net)))
    assert result.gap == 0


@pytest.mark.parametrize("name", ["feeder33", "cigre_mv"])
def test_the_program_itself_is_tight(name, monkeypatch):
    """Cutting off candidates one by one would hide a loose program: each must cost what the sweep says."""
    pairs, judge = [], scip.BranchAndCut.judge_candidate

    def recording(search):
        relaxed = search.model.getLPObjVal() / search.scale
        pairs.append((relaxed, search._judge(search.formulation.opened())))
        return judge(search)

    monkeypatch.setattr(scip.BranchAndCut, "judge_candidate", recording)
    ppr.reconfigure(grids.real(name), method="exact")
    relaxed, true = np.array(pairs).T
    assert (relaxed <= true * (1 + 1e-7)).all()
    assert (relaxed >= true * (1 - 1e-4)).all()


@pytest.mark.parametrize(
    ("name", "known_kw"), [("feeder33", 139.551), ("feeder69", 98.605), ("feeder84", 469.878)]
)
def test_published_optima_are_found_and_proven(name, known_kw):
    assert_proven(ppr.reconfigure(grids.real(name), method="exact"), (known_kw + 5e-4) / 1e3)


def test_a_lateral_that_the_limits_let_collapse_is_refused_by_name():
    net = grids.sketch("0-1 1-2 2/0 2-3")
    net.line.loc[3, "length_km"], net.load.loc[3, "p_mw"] = 40, 0.5
    net.load.loc[3, "q_mvar"] = -0.2
    net.line.loc[3, ["r_ohm_per_km", "x_ohm_per_km"]] = 0.001, 8.0
    with pytest.raises(ppr.InputError, match=r"line 3: .*voltage collapse.*Raise min_vm_pu"):
        ppr.reconfigure(net, method="exact", limits=ppr.Limits(min_vm_pu=0.1))
