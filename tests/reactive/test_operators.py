"""Each operator of the three metaheuristics does what its section of the paper says, and is used."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from searches import watch

import pp_reconfig as ppr
from pp_reconfig import ChuBeasley, Genetic, ParticleSwarm
from pp_reconfig.reactive.methods import chu_beasley, genetic, particle_swarm
from pp_reconfig.reactive.methods.particle_swarm import Flight
from pp_reconfig.reactive.problem import DispatchProblem
from pp_reconfig.reactive.search.operators import Operators, first_population
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.reactive.study import adapt

GENETIC_STEPS = ("select", "recombine", "mutate")


@pytest.fixture(scope="module")
def ieee57():
    return adapt(ppr.cases.load("ieee57"), None, ppr.Limits())


def problem_of(adapted):
    return DispatchProblem(adapted.network, adapted.bounds, adapted.controls, "fast", Budget())


@pytest.fixture(scope="module")
def problem(ieee57):
    return problem_of(ieee57)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def taps(problem):
    return problem.is_stepped & ~problem.is_binary


@given(st.integers(0, 10_000))
def test_the_operators_do_what_section_3_1_says(problem, seed):
    rng, params = np.random.default_rng(seed), Genetic(mutation_rate=(0.5, 0.5))
    operators, population = Operators(problem, params, rng), first_population(problem, params, rng)
    merit = rng.permutation(32).astype(float)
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


def test_recombination_and_mutation_keep_their_rates(problem, rng):
    operators = Operators(problem, Genetic(recombination_rate=(0.25, 0.25), mutation_rate=(0.04, 0.04)), rng)
    zeros = np.zeros((2000, len(problem.start)))
    swapped = operators.recombine(zeros, zeros + 1)[:2000]
    assert swapped.mean() == pytest.approx(0.25, abs=0.02)
    assert np.abs(np.diff(swapped)).mean() == pytest.approx(
        0.1 * 2 * 0.25 * 0.75, rel=0.1
    )  # in regions of ten
    moves = (operators.mutate(zeros + 1) - 1)[:, taps(problem)]
    assert [(moves == step).mean() for step in (-1, 1)] == pytest.approx([0.02, 0.02], abs=0.003)


def test_the_genetic_algorithm_replaces_its_population_by_the_mutated_children(ieee57, rng, monkeypatch):
    scored, calls = (
        watch(monkeypatch, DispatchProblem, "evaluate_all"),
        watch(monkeypatch, Operators, *GENETIC_STEPS),
    )
    genetic.search(problem_of(ieee57), Genetic(evaluations=65, repair=False), rng)
    (population,), (loss, violation) = scored[0].given, scored[0].returned.T
    selection, recombination, mutation = calls[:3]
    np.testing.assert_allclose(selection.given[0], loss + 1e7 * violation)
    np.testing.assert_array_equal(recombination.given, population[selection.returned])
    np.testing.assert_array_equal(mutation.given[0], recombination.returned)
    np.testing.assert_array_equal(scored[1].given[0], mutation.returned)


def test_chu_beasley_picks_by_loss_and_improves_one_mutated_child(ieee57, rng, monkeypatch):
    problem = problem_of(ieee57)
    scored = watch(monkeypatch, DispatchProblem, "evaluate_all", "evaluate")
    calls = watch(monkeypatch, Operators, *GENETIC_STEPS)
    chu_beasley.search(
        problem, ChuBeasley(evaluations=36, repair=False, patience=1, mutation_rate=(1, 1)), rng
    )
    first, child, trial = scored[:3]
    selection, recombination, mutation = calls
    np.testing.assert_array_equal(selection.given[0], first.returned[:, 0])
    np.testing.assert_array_equal(recombination.given, first.given[0][selection.returned])
    np.testing.assert_array_equal(mutation.given[0], recombination.returned[:1])
    np.testing.assert_array_equal(child.given, mutation.returned)
    assert (trial.given[0] != child.given[0]).sum() == 1


@pytest.mark.parametrize(("lowest_at", "reached"), [(13, 13), (7, 7), (20, 15), (10, 10)])
def test_the_local_search_steps_either_way_while_h_falls(ieee57, rng, lowest_at, reached):
    problem, params = problem_of(ieee57), ChuBeasley(search_steps=5)
    tap, child = np.flatnonzero(taps(problem))[:1], np.where(taps(problem), 10.0, problem.start)
    problem.evaluate = lambda positions: (abs(positions[tap[0]] - lowest_at), 0.0)
    improved, score = chu_beasley.improve(params, problem, Operators(problem, params, rng), child, tap, rng)
    assert (improved[tap[0]], score) == (reached, (abs(reached - lowest_at), 0))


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
    assert chu_beasley.replaced_by(np.ones(3), child, population, np.array(scores)) == expected
    assert chu_beasley.replaced_by(population[0], child, population, np.array(scores)) is None


@pytest.mark.parametrize(("patience", "picks_by"), [(0, 1), (1, 0)])
def test_children_enter_the_population_and_patience_decides_what_it_picks_by(
    ieee57, rng, monkeypatch, patience, picks_by
):
    first, calls = (
        watch(monkeypatch, DispatchProblem, "evaluate_all"),
        watch(monkeypatch, Operators, "select"),
    )
    chu_beasley.search(problem_of(ieee57), ChuBeasley(evaluations=150, spread=1, patience=patience), rng)
    np.testing.assert_array_equal(calls[0].given[0], first[0].returned[:, picks_by])
    assert (calls[-1].given[0] != calls[0].given[0]).sum() > 3


@pytest.mark.parametrize(
    ("velocity", "own_best", "best", "mean"),
    [(1, 0, 0, 0.7), (0, 1, 0, 1.0), (0, 0, 1, 1.5), (-100, 0, 0, -20)],
)
def test_a_velocity_follows_equations_8_and_13(problem, rng, velocity, own_best, best, mean):
    flight = Flight(problem, ParticleSwarm(inertia=0.7, cognitive=2, social=3, max_velocity=1), rng)
    ones = np.ones(len(problem.start))
    velocities = np.tile(velocity * ones, (300, 1))
    for row in velocities:
        flight.accelerate(row, 5 * ones, (5 + own_best) * ones, (5 + best) * ones)
    assert velocities[:, taps(problem)].mean() == pytest.approx(mean, rel=0.1)


def test_the_papers_velocity_limit_is_a_tenth_of_the_upper_limit(problem, rng):
    fastest = Flight(problem, ParticleSwarm(max_velocity=0.1, velocity_of="upper_limit"), rng).fastest
    assert fastest[~problem.is_stepped] * 0.12 == pytest.approx(0.106)
    assert fastest[taps(problem)] * 0.01 == pytest.approx(0.11)


@pytest.mark.parametrize(("rounding", "speed", "tap"), [("up", 1.2, 2), ("nearest", 1.2, 1), ("up", -0.4, 0)])
def test_a_move_follows_equations_9_12_and_14(problem, rng, rounding, speed, tap):
    flight, positions = (
        Flight(problem, ParticleSwarm(rounding=rounding), rng),
        np.zeros((1000, len(problem.start))),
    )
    for row in positions:
        flight.move(row, np.full(len(row), speed))
    assert (positions[:, taps(problem)] == tap).all()
    assert (positions[:, ~problem.is_stepped] == (speed > 0)).all()  # at an end of the range
    assert positions[:, problem.is_binary].mean() == pytest.approx(1 / (1 + np.exp(-speed)), abs=0.03)


def test_a_particle_is_drawn_to_its_own_best_place_and_to_the_swarms(ieee57, rng, monkeypatch):
    problem = problem_of(ieee57)
    scored = watch(monkeypatch, DispatchProblem, "evaluate_all", "evaluate")
    calls = watch(monkeypatch, Flight, "accelerate")
    particle_swarm.search(problem, ParticleSwarm(evaluations=41, population=4, repair=False), rng)
    places = [*scored[0].given[0], *(call.given[0] for call in scored[1:])]
    h = np.vstack([call.returned for call in scored]) @ [1, 1e7]
    for turn, call in enumerate(calls, start=4):
        _, position, own_best, best = call.given
        np.testing.assert_array_equal(position, places[turn - 4])
        np.testing.assert_array_equal(own_best, places[turn % 4 :: 4][h[turn % 4 : turn : 4].argmin()])
        np.testing.assert_array_equal(best, places[h[:turn].argmin()])
        assert (places[turn] != position).any()
    assert len(calls) == 36


@pytest.mark.parametrize(
    ("module", "method"), [(genetic, Genetic), (chu_beasley, ChuBeasley), (particle_swarm, ParticleSwarm)]
)
def test_a_good_answer_outside_the_population_changes_nothing(ieee57, monkeypatch, module, method):
    tried = []
    for is_informed in (False, True):
        problem = problem_of(ieee57)
        if is_informed:
            problem.best, problem.best_loss_mw, problem.best_violation = problem.highest, 0.0, 0.0
        with monkeypatch.context() as patches:
            scored = watch(patches, DispatchProblem, "evaluate_all", "evaluate")
            module.search(problem, method(evaluations=300), np.random.default_rng(0))
        tried.append(np.vstack([call.given[0] for call in scored]))
    np.testing.assert_array_equal(*tried)
