"""What holds for both Copt-aiNet and the evolutionary algorithm, and the trees that they rest on."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from searches import problem_of, switches

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.reconfiguration.methods import METHODS
from pp_reconfig.reconfiguration.methods.evolutionary.crossover import TieCrossover, TopologyCrossover
from pp_reconfig.reconfiguration.search import exhaustive, trees
from pp_reconfig.reconfiguration.search.recombination import differences

FIRST_PAPER = ppr.CoptAiNet(population=30, clone_factor=0.5, generations=5, encoding="loops")
GROUPS = [
    {},
    {"diversity": None},
    {"diversity": None, "crossover": "ties"},
    {"diversity": None, "crossover": "ties", "elitism": False},
]


@pytest.mark.parametrize(
    "method", ["copt_ainet", FIRST_PAPER, *(ppr.Evolutionary(**group) for group in GROUPS)]
)
def test_finds_the_papers_optimum_of_feeder33(method):
    net = grids.real("feeder33")
    after = judges.applied(ppr.reconfigure(net, method=method), net)
    assert after.line.index[~after.line.in_service].tolist() == [7, 9, 14, 32, 37]


def test_evolutionary_reaches_the_papers_loss_on_feeder136():
    """The paper reports its best run."""
    losses = (
        ppr.reconfigure(grids.real("feeder136"), method="evolutionary", seed=seed).loss_mw
        for seed in range(4)
    )
    assert any(loss * 1e3 < 280.2225 for loss in losses)


@pytest.mark.parametrize("method", ["copt_ainet", FIRST_PAPER, "evolutionary"])
def test_keeps_to_max_operations(method):
    net = grids.real("feeder33")
    result = ppr.reconfigure(net, method=method, max_operations=4)
    assert len(result.operations) == 4
    assert result.loss_mw == pytest.approx(
        ppr.reconfigure(net, max_operations=4).loss_mw
    )  # which solves them all


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("copt_ainet", ppr.CoptAiNet(population=6, memory=2, stop_after=2, stop_mean_change=1)),
        ("evolutionary", ppr.Evolutionary(population=60, stall=20)),
    ],
)
def test_a_good_state_outside_the_population_does_not_end_the_search(name, params):
    plain, informed = (problem_of(grids.real("feeder136")) for _ in range(2))
    METHODS["auto"].search(
        solved := problem_of(grids.real("feeder136")), ppr.Auto(), np.random.default_rng(0)
    )
    informed.score(solved.best)
    for problem in (plain, informed):
        METHODS[name].search(problem, params, np.random.default_rng(0))
    assert informed.scores.keys() == {*plain.scores, solved.best}
    assert plain.best != plain.start


@pytest.mark.slow
def test_evolutionary_comes_within_3_percent_on_feeder417():
    """Its first population is far worse than the grid as given."""
    assert ppr.reconfigure(grids.real("feeder417"), method="evolutionary").loss_mw * 1e3 < 1.03 * 581.549


def test_random_prim_takes_any_line_at_the_border_alike():
    """On a ring of four, three steps each go left or right: the line left over is binomial."""
    problem, rng = problem_of(grids.sketch("0-1 1-2 2-3 3/0")), np.random.default_rng(0)
    opened = [min(switches(problem, trees.random_prim(problem.loops, rng))) for _ in range(4000)]
    assert np.bincount(opened) / 4000 == pytest.approx(np.array([1, 3, 3, 1]) / 8, abs=0.03)


@given(st.integers(0, 10**6), st.sampled_from([None, 2, 4]))
def test_the_encoding_has_exactly_the_radial_states(seed, cap):
    net = grids.small(seed, buses=8, ties=3, sources=1 + seed % 2)
    problem, given_open = problem_of(net, cap), judges.opened_switches(net)
    expected = {state for state in judges.radial_states(net) if cap is None or len(state ^ given_open) <= cap}
    states = [switches(problem, state) for state in exhaustive.all_states(problem)]
    assert sorted(states, key=sorted) == sorted(expected, key=sorted)
    assert cap or exhaustive.state_count(problem) == pytest.approx(len(expected), rel=1e-4)


@given(st.integers(0, 10**6))
def test_every_operator_gives_a_radial_state(seed):
    net = grids.small(seed, buses=10, ties=4, sources=1 + seed % 2)
    problem, rng, radial = problem_of(net), np.random.default_rng(seed), set(judges.radial_states(net))
    first, second = (trees.random_prim(problem.loops, rng) for _ in range(2))
    made = [first, second, problem.exchanger.mutate(first, 5, rng), problem.exchanger.slide(first)]
    made += [*TieCrossover(problem)(first, second, rng), *TopologyCrossover(problem)(first, second, rng)]
    made += [tuple(sorted(group ^ set(first))) for group in differences(problem, first, second)]
    assert {switches(problem, state) for state in made} <= radial


@given(st.integers(0, 10**6))
def test_prim_and_kruskal_give_the_minimum_spanning_tree(seed):
    net = grids.small(seed, buses=10, ties=4, switched=1)
    problem, weight = problem_of(net), net.line.length_km
    graph = nx.Graph(
        (line.from_bus, line.to_bus, {"weight": line.length_km, "line": line.Index})
        for line in net.line.itertuples()
    )
    expected = set(net.line.index) - {line for *_, line in nx.minimum_spanning_tree(graph).edges(data="line")}
    by_pick = weight[problem.space.network.edges.index[problem.loops.pick_edge]].to_numpy()
    assert switches(problem, trees.kruskal(problem.loops, by_pick)) == expected
    assert switches(problem, trees.prim(problem.loops, by_pick, 0)) == expected


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ppr.CoptAiNet(population=0), "population is 0"),
        (lambda: ppr.CoptAiNet(encoding="loop"), 'Did you mean "loops"'),
        (lambda: ppr.Evolutionary(mutation_rates=(0.5, 0.1)), "highest of mutation_rates"),
    ],
)
def test_parameters_check_themselves(make, message):
    with pytest.raises(ppr.InputError, match=message):
        make()
