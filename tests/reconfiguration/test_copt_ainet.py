"""Each operator of Copt-aiNet does what the papers say, and has its place in their pseudocode."""

from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pandapower as pp
import pytest
from searches import problem_of, state_of, switches, watch

import grids
import pp_reconfig as ppr
from pp_reconfig.reconfiguration.methods.copt_ainet import ImmuneNetwork, search

RING = "0-1 1-2 2-3 3-4 4-5 5-6 6/0"  # with equal loads, line 3 is the one to open
STEPS = ("expand_until_stable", "suppress_similar", "refill", "weak_mutation", "strong_mutation")


def immune(name="feeder136", **parameters):
    problem = problem_of(grids.real(name) if name.startswith("feeder") else grids.sketch(name))
    return ImmuneNetwork(problem, ppr.CoptAiNet(**parameters), np.random.default_rng(0))


def run(network):
    search(network.problem, network.params, network.rng)


def distance(one, other):
    return len(set(one) - set(other))


def test_affinity_is_the_least_loss_over_ones_own_whatever_the_limits():
    net, losses = grids.sketch(RING), []
    for opened in (3, 0):
        net.switch["closed"] = net.switch.index != opened
        pp.runpp(net, numba=False)
        losses.append(net.res_line.pl_mw.sum())
    problem = problem_of(net, limits=ppr.Limits(min_vm_pu=0.985))
    network = ImmuneNetwork(problem, ppr.CoptAiNet(), np.random.default_rng(0))
    population = [state_of(problem, [3]), state_of(problem, [0])]
    assert [score.feasible for score in problem.score_all(population)] == [True, False]
    assert network.normalised_affinities(population) == pytest.approx([1, losses[0] / losses[1]])


def test_selection_takes_the_best_once_each():
    network = immune(RING)
    antibodies = [state_of(network.problem, [line]) for line in (0, 3, 5, 3, 2)]
    assert [min(switches(network.problem, state)) for state in network.select(antibodies, 3)] == [3, 2, 5]


def test_cloning_follows_equation_10(monkeypatch):
    network = immune(population=30, clone_factor=0.5)
    memory, calls = network.refill([])[:10], watch(monkeypatch, ImmuneNetwork, "hypermutate")
    clones = network.hypermutate_clones(memory)
    parents = Counter(call.given[0] for call in calls)
    assert [parents[antibody] for antibody in memory] == [15, 8, 5, 4, 3, 3, 2, 2, 2, 2]
    assert clones == [call.returned for call in calls]


@pytest.mark.parametrize("encoding", ["tree", "loops"])
def test_hypermutation_moves_the_best_clone_too_and_worse_ones_further(encoding):
    network = immune(encoding=encoding)
    start = network.problem.start
    best, poor = (
        np.mean([distance(network.hypermutate(start, affinity), start) for _ in range(200)])
        for affinity in (1, 0.2)
    )
    assert 0.8 < best < 1.5
    assert poor > 3 * best


def test_clonal_expansion_alone_walks_to_the_optimum():
    network = immune(RING, population=2, memory=1, clone_factor=1, replaced=0, stable_after=20)
    ends = [state_of(network.problem, [line]) for line in (0, 6)]
    assert switches(network.problem, network.expand_until_stable(ends)[0]) == {3}


def test_clonal_expansion_ends_once_the_memory_has_stood_for_est_rounds(monkeypatch):
    network = immune("feeder33", stable_after=3)
    first, calls = network.refill([]), watch(monkeypatch, ImmuneNetwork, "metadynamics")
    network.expand_until_stable(first)
    memories = [first[:10], *(call.returned[:10] for call in calls)]
    changes = "".join("=" if old == new else "x" for old, new in pairwise(memories))
    assert changes.endswith("x===") and changes.count("===") == 1


def test_metadynamics_replaces_the_d_worst():
    network = immune(replaced=3)
    before = network.refill([])
    after = network.metadynamics(before)
    assert set(before) - set(after) == set(before[-3:])
    assert len(after) == 50


def test_a_memory_as_large_as_the_population_still_becomes_stable():
    network = immune("feeder33", population=4, memory=4, replaced=2)
    assert len(network.expand_until_stable(network.refill([]))) == 4


def test_suppression_leaves_no_two_alike_in_the_memory():
    network = immune(memory=3)
    strangers = network.refill([])[:4]
    kin = [network.problem.exchanger.mutate(stranger, 1, network.rng) for stranger in strangers]
    assert min(distance(*pair) for pair in combinations(strangers, 2)) > 0.2 * 21
    population = [antibody for pair in zip(strangers, kin, strict=True) for antibody in pair]
    assert network.suppress_similar(population) == [*strangers[:3], kin[2], strangers[3], kin[3]]


def test_population_control_fills_up_to_n():
    network = immune()
    population = network.refill([network.problem.start])
    assert len(set(population)) == 50 and network.problem.start in population


def test_weak_mutation_moves_every_antibody_a_little():
    network = immune(damping=100, population=10)
    before = network.strong_mutation(network.refill([]))
    after = network.weak_mutation(before)
    assert [min(distance(antibody, mutant) for mutant in after) <= 1 for antibody in before] == [True] * len(
        before
    )
    assert not set(before) & set(after)


def test_weak_mutation_waits_for_the_memory_and_not_for_the_best(monkeypatch):
    network = immune(RING, memory=2, generations=8, weak_after=2)
    script = iter(
        [state_of(network.problem, [line]) for line in (3, second)] for second in (0, 0, 1, 2, 2, 2, 2, 2)
    )
    monkeypatch.setattr(ImmuneNetwork, "expand_until_stable", lambda *_: next(script))
    calls = watch(monkeypatch, ImmuneNetwork, "weak_mutation", "strong_mutation")
    run(network)
    assert "".join(call.name[0] for call in calls) == "sssss" + "ws" + "s" + "ws"


def test_strong_mutation_takes_each_memory_antibody_to_a_local_optimum():
    network = immune(f"{RING} 0-7 7-8 8-9 9/0", memory=2)
    problem = network.problem
    population = [state_of(problem, lines) for lines in ([0, 7], [6, 7], [0, 10])]
    *improved, untouched = network.strong_mutation(population)
    assert all(switches(problem, state) in ({3, 8}, {3, 9}) for state in improved)
    assert untouched == population[2]


def test_strong_mutation_gives_up_loss_to_meet_a_limit():
    net = grids.sketch(RING)
    net.line.loc[0, "max_i_ka"] = 0.04  # one load of 30 A
    problem = problem_of(net)
    network = ImmuneNetwork(problem, ppr.CoptAiNet(), np.random.default_rng(0))
    assert [switches(problem, state) for state in network.strong_mutation([problem.start])] == [{1}]


def test_a_generation_hands_its_population_from_step_to_step(monkeypatch):
    network = immune("feeder33", generations=6, weak_after=1)
    calls = watch(monkeypatch, ImmuneNetwork, *STEPS)
    run(network)
    names = [call.name for call in calls[1:]]
    assert [name for name in names if name != "weak_mutation"] == [*STEPS[:3], STEPS[4]] * 6
    assert "weak_mutation" in names
    assert all(call.given == (previous.returned,) for previous, call in pairwise(calls))


@pytest.mark.parametrize(("stop_after", "generations"), [(3, 4), (None, 9)])
def test_it_stops_once_the_best_antibody_and_the_mean_stand(monkeypatch, stop_after, generations):
    calls = watch(monkeypatch, ImmuneNetwork, "strong_mutation")
    run(immune("feeder33", generations=9, stop_after=stop_after))
    assert len(calls) == generations
