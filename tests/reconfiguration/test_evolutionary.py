"""Each operator of the evolutionary algorithm does what its section of the paper says, and is used."""

from collections import Counter

import numpy as np
import pandapower as pp
import pytest
from searches import problem_of, state_of, switches, watch

import grids
import pp_reconfig as ppr
from pp_reconfig.reconfiguration.methods.evolutionary.crossover import TieCrossover, TopologyCrossover
from pp_reconfig.reconfiguration.methods.evolutionary.method import Evolution, search
from pp_reconfig.reconfiguration.search.trees import kruskal

RING = "0-1 1-2 2-3 3-4 4-5 5-6 6-7 7-8 8-9 9-10 10/0"


def evolving(name="feeder136", **parameters):
    """The operators, and a first population."""
    evolution = Evolution(
        problem_of(grids.real(name)), ppr.Evolutionary(**parameters), np.random.default_rng(0)
    )
    return evolution, evolution.first_population()


def test_the_first_population_has_the_three_minimum_spanning_trees():
    evolution, population = evolving()
    problem, lines = evolution.problem, grids.real("feeder136").line
    by_pick = lines.loc[problem.space.network.edges.index[problem.loops.pick_edge]]
    r, x = by_pick.r_ohm_per_km.to_numpy(), by_pick.x_ohm_per_km.to_numpy()
    assert {kruskal(problem.loops, weight) for weight in (r, x, r**2 + x**2)} <= set(population)
    assert len(population) == 120 and len(set(population)) > 100


@pytest.mark.parametrize("players", [2, 4])
def test_the_winner_of_a_tournament_is_the_best_of_its_players(players):
    evolution, _ = evolving("feeder33", tournament=players)
    assert np.mean(evolution.tournament(list(range(3000)))) == pytest.approx(3000 / (players + 1), rel=0.05)


@pytest.mark.parametrize("elitism", [True, False])
def test_the_local_elite_survives_a_generation_of_mutants(elitism):
    evolution, population = evolving(elitism=elitism, mutation_rates=(1, 1), diversity=None)
    assert (set(population[:36]) <= set(evolution.next_population(population, 0))) == elitism


def test_the_global_elite_keeps_the_distinct_best_of_all_generations():
    evolution, population = evolving(population=10, tree_share=0)
    evolution.local_elite([population[0], *[population[2]] * 9])
    evolution.local_elite([population[1], *population[3:], *population[-2:]])
    assert evolution.global_elite == population[:4]


@pytest.mark.parametrize("diversity", [0.7, None])
def test_a_saturated_elite_is_filled_from_the_global_one(diversity):
    evolution, population = evolving(population=20, tree_share=0, diversity=diversity)
    evolution.local_elite(population)
    after = evolution.next_population([population[0]] * 20, 0)
    assert len(set(population[1:6]) & set(after)) == (3 if diversity else 0)


@pytest.mark.parametrize(("kin", "is_saturated"), [(5, False), (7, True)])
def test_states_one_exchange_apart_count_as_equal_in_equation_12(kin, is_saturated):
    evolution, strangers = evolving(population=20, tree_share=0)
    population = evolution.mutate([strangers[0]] * kin, rate=1) + strangers[kin:]
    assert evolution.is_saturated(population) == is_saturated
    assert (evolution.diversify(population) is population) != is_saturated


@pytest.mark.parametrize(("diversity", "mutants"), [(0.7, 0.9), (None, 0.01)])
def test_saturated_children_are_mutated_at_a_high_rate(diversity, mutants):
    evolution, population = evolving(population=300, diversity=diversity, elitism=False, crossover="ties")
    after = evolution.next_population([population[0]] * 300, 0)
    assert 1 - after.count(population[0]) / 300 == pytest.approx(mutants, abs=0.05)


@pytest.mark.parametrize(("stalled", "rates"), [(0, (0.9, 0.01)), (15, (0.5, 0.255)), (30, (0.1, 0.5))])
def test_a_generation_runs_at_the_rates_of_equations_10_and_11(monkeypatch, stalled, rates):
    evolution, population = evolving("feeder33", diversity=None)
    calls = watch(monkeypatch, Evolution, "tournament", "recombine", "mutate")
    after = evolution.next_population(population, stalled)
    selection, recombination, mutation = calls
    assert recombination.given == (population[:36], selection.returned, pytest.approx(rates[0]))
    assert mutation.given == (recombination.returned, pytest.approx(rates[1]))
    assert Counter(after) == Counter(population[:36] + mutation.returned) and len(after) == 120


def test_one_parent_is_of_the_elite_and_the_other_is_not():
    evolution, population = evolving(tree_share=0)
    parents = evolution.recombine(population[:36], population, rate=0)
    assert [population.index(parent) < 36 for parent in parents] == [True, False] * 42


@pytest.mark.parametrize(("crossover", "by_ties"), [("ties", 1), ("topology", 0), ("both", 0.5)])
def test_recombination_uses_the_crossovers_that_are_named(monkeypatch, crossover, by_ties):
    evolution, population = evolving("feeder33", crossover=crossover)
    ties, topology = (watch(monkeypatch, kind, "__call__") for kind in (TieCrossover, TopologyCrossover))
    children = evolution.recombine([], population, rate=1)
    assert Counter(children) == Counter(child for call in ties + topology for child in call.returned)
    assert len(ties) / 60 == pytest.approx(by_ties, abs=0.15)


def test_the_tie_crossover_keeps_shared_ties_and_swaps_some_of_the_others():
    evolution, population = evolving(tree_share=0)
    new = 0
    for first, second in zip(population[::2], population[1::2], strict=True):
        one, two = evolution.tie_crossover(first, second, evolution.rng)
        assert Counter(one + two) == Counter(first + second)
        assert one != second and evolution.problem.exchanger.stand_at(one)
        assert evolution.problem.exchanger.stand_at(two)
        new += one != first
    assert new > 50


def test_the_topology_crossover_ranks_lines_by_active_power():
    net = grids.real("feeder33")
    net.ext_grid["va_degree"] = 60.0  # as behind a transformer that shifts the phase
    net.load["q_mvar"] = np.random.default_rng(0).uniform(-0.4, 0.4, len(net.load))
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    problem = problem_of(net)
    picks = TopologyCrossover(problem).lines_by_power(problem.start)
    flows = net.res_line.loc[problem.space.network.edges.index[problem.loops.pick_edge[picks]]]
    assert np.diff(flows.p_from_mw.abs()).max() < 1e-6
    assert not flows.i_ka.is_monotonic_decreasing


def children_on_the_ring(net, dominant, other):
    problem, rng = problem_of(net), np.random.default_rng(0)
    parents, crossover = (
        (state_of(problem, [dominant]), state_of(problem, [other])),
        TopologyCrossover(problem),
    )
    return {min(switches(problem, crossover(*parents, rng)[0])) for _ in range(40)}


def test_a_child_has_six_lines_in_ten_of_one_parent_three_of_the_other_and_one_at_random():
    """Lines 0 to 5 come from the first parent, and 10 to 8 from the second."""
    assert children_on_the_ring(grids.sketch(RING), 10, 0) == {6, 7}


def test_the_other_parent_gives_the_lines_next_to_the_preserved_feeders():
    """The first parent gives lines 0 to 5 again. In the second, a generator at bus 9 feeds bus 8 and bus 7, so
    lines 8 and 7 carry most. But 10 and 9 extend a feeder before they do, and only then is 8 next to one.
    """
    net = grids.sketch(RING, p_mw=0.1)
    net.load.loc[[6, 7, 9], "p_mw"] = 5, 2, -2.5
    assert children_on_the_ring(net, 10, 6) == {6, 7}


def test_mutation_exchanges_one_tie_of_the_given_share_of_states():
    evolution, population = evolving(population=300)
    mutants = evolution.mutate(population, 0.5)
    moved = [len(set(state) - set(mutant)) for state, mutant in zip(population, mutants, strict=True)]
    assert set(moved) == {0, 1} and np.mean(moved) == pytest.approx(0.5, abs=0.08)


def test_it_stops_after_the_incumbent_has_stood_for_nc_max_generations(monkeypatch):
    evolution, _ = evolving("feeder33", population=20, stall=7)
    calls = watch(monkeypatch, Evolution, "next_population")
    search(evolution.problem, evolution.params, evolution.rng)
    stalls = [call.given[1] for call in calls]
    assert stalls[-7:] == list(range(7)) and len(stalls) > 7
    assert calls[-8].given[0][0] != calls[-8].returned[0] == calls[-1].returned[0]
