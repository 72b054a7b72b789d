"""The methods against searches of all states."""

import warnings
from functools import cache

import numpy as np
import pandapower as pp
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import grids
import pp_reconfig as ppr
from control_room import ControlRoom
from judges import applied, loss_mw
from pp_reconfig.restoration.methods import auto
from restoration_judges import SmallNet, feasible_trees, replay, supplied_buses


def restoring(result):
    return result.operations[result.operations.stage == "restore"]


@cache
def fewest_on_case33bw():
    """By faulted line: the fewest operations to any radial state that holds 0.9 pu, or None."""
    net = grids.real("case33bw")
    count, states = feasible_trees(net, 0.9)
    assert count == 50_751
    fewest = {}
    for line in net.line.index:
        isolated = ~net.line.in_service.to_numpy() | (net.line.index == line)
        fewest[line] = min((states[states[:, line]] != isolated).sum(axis=1).tolist(), default=None)
    return fewest


@pytest.mark.parametrize("method", ["auto", "enumerate"])
def test_case33bw_needs_as_few_operations_as_any_radial_state(method):
    table = ppr.restore_each(grids.real("case33bw"), "line", method=method, limits=ppr.Limits(min_vm_pu=0.9))
    found = {
        row.index: row.operations if row.fully_restored else None for row in table.itertuples(index=False)
    }
    assert found == fewest_on_case33bw()
    assert [found[line] for line in (5, 2, 21, 0, 28)] == [1, 3, 5, None, None]
    assert table.proven_minimal.all() and table.feasible.all()


def troubled(seed):
    """A small net near its limits, with one or two faults outside the zones of its sources."""
    rng = np.random.default_rng(seed)
    passive = seed % 2 == 0
    options = {"sources": 1 + seed % 3, "generation": not passive, "charging": not passive}
    net = grids.small(seed, buses=10 + seed % 3, ties=3, switched=0.85, **options)
    net.load["priority"] = rng.choice([1, 1, 1, 10], len(net.load))
    if seed % 5 == 0:
        net.switch["operation_cost"] = rng.choice([1, 1, 4], len(net.switch))
    pp.runpp(net)
    net.line["max_i_ka"] = np.maximum(net.res_line.i_ka * 1.05, rng.uniform(0.05, 0.16, len(net.line)))
    min_vm_pu, judge = net.res_bus.vm_pu.min() - rng.uniform(0.002, 0.03), SmallNet(net)
    places = [("line", line) for line in net.res_line.i_ka.nlargest(3).index] + [("bus", 3)]
    places = [place for place in places if not {("bus", bus) for bus in judge.sources} & judge.zone([place])]
    faults = [places[place] for place in rng.permutation(len(places))[: 1 + (seed % 4 == 3)]]
    return net, judge, faults, min_vm_pu


def assert_matches_all_states(seed, method, max_operations=None):
    net, judge, faults, min_vm_pu = troubled(seed)
    assume(faults)
    cold_load = 1.3 if seed % 7 == 0 else 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ppr.ReconfigWarning)
        result = ppr.restore(
            net,
            faults,
            method=method,
            limits=ppr.Limits(min_vm_pu=min_vm_pu),
            max_operations=max_operations,
            cold_load=cold_load,
        )
    best = judge.best(faults, min_vm_pu, max_operations, cold_load)
    assert (result.feasible or set(result.violation_status.status) - {"cured"} == {"at pickup"}) == (
        best is not None
    )
    end = replay(result, net, figures=False)
    if best is not None:
        steps = restoring(result)
        cost = sum(judge.cost[switch] for switch in steps["index"])
        assert (judge.weight[list(supplied_buses(end))].sum(), cost, len(steps)) == pytest.approx(best)
        assert result.proven_minimal
    return result


@pytest.mark.parametrize("method", ["auto", "enumerate"])
@given(seed=st.integers(0, 10_000), max_operations=st.sampled_from([None, None, None, 1, 2, 3]))
@example(seed=23, max_operations=None)  # these three need several operations, and some load stays dark
@example(seed=45, max_operations=None)
@example(seed=80, max_operations=None)
def test_small_nets_match_a_search_of_all_states(method, seed, max_operations):
    assert_matches_all_states(seed, method, max_operations)


@pytest.mark.slow
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000))
@example(seed=45)
@example(seed=80)
def test_the_path_for_large_grids_matches_it_too(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(auto, "_FEW_LINKS", 0)
        patch.setattr(auto, "_WORK_PER_TIE", 1_000)
        assert_matches_all_states(seed, "auto")


def test_of_plans_with_as_many_operations_the_least_loss_wins():
    net = grids.sketch("0-1 1-2 2-3 0-4 4-5 5-6 6/3 4/2 5/3")
    losses = {}
    for tie in (6, 7, 8):
        net.switch["closed"] = ~net.switch.index.isin({1, 6, 7, 8} - {tie})
        losses[tie] = loss_mw(net)
    net.switch["closed"] = net.switch.index < 6
    pp.create_switch(net, 2, 1, "l")
    result = ppr.restore(net, [("line", 1)])
    assert [ties[0] for ties in result.alternatives.close[:3]] == sorted(losses, key=losses.get)
    assert result.loss_mw == pytest.approx(min(losses.values()))


def test_a_long_plan_is_found_where_short_ones_leave_half_dark():
    net = grids.real("mv_oberrhein")
    result = ppr.restore(net, [("line", 75)])
    end = applied(result, net)
    pp.runpp(end)
    assert end.res_bus.vm_pu[end.load.bus].min() > 0.9 and end.res_bus.vm_pu[end.load.bus].notna().all()
    assert max(end.res_line.loading_percent.max(), end.res_trafo.loading_percent.max()) <= 100
    assert ppr.restore(net, [("line", 75)], max_operations=3).unsupplied_mw > 2


@pytest.mark.slow
@pytest.mark.parametrize("line", [5, 2, 22])
def test_the_ant_colony_finds_the_minimum(line):
    result = ppr.restore(grids.real("case33bw"), [("line", line)], method="ant_colony")
    assert (result.unsupplied_mw, len(restoring(result))) == (0, fewest_on_case33bw()[line])
    assert not result.proven_minimal


def test_the_ant_colony_sheds_what_cannot_be_supplied_and_repeats_with_its_seed():
    net = grids.real("case33bw")
    first, second = (
        ppr.restore(net, [("line", 28)], method=ppr.AntColony(iterations=20), seed=3) for _ in "12"
    )
    end = applied(first, net)
    pp.runpp(end)
    assert end.res_bus.vm_pu.min() >= 0.9 and first.restored_mw > 0 and first.unsupplied_mw > 0
    assert first.operations.equals(second.operations)
    assert "not the ants' own" in first.summary()


def test_the_pheromone_leads_the_ants_to_a_plan_that_chance_does_not_find():
    def operations(alpha):
        colony = ppr.AntColony(ants=20, iterations=40, alpha=alpha, open_preference=1)
        results = [ppr.restore(net, [("line", 1)], method=colony, seed=seed) for seed in range(3)]
        return [len(restoring(result)) for result in results]

    net = grids.sketch(" ".join(f"0-{n} {n}-{n + 1} {n + 1}-{n + 2} {n + 2}/0" for n in range(1, 25, 3)))
    pp.create_switch(net, 2, 1, "l")
    assert min(operations(alpha=1)) == 1 < min(operations(alpha=0))


def test_the_default_can_be_given_as_its_parameter_object():
    result = ppr.restore(grids.real("case33bw"), [("line", 21)], method=ppr.Auto(effort=2))
    assert len(restoring(result)) == fewest_on_case33bw()[21]


def test_the_ant_colony_has_the_parameters_of_the_paper():
    colony = ppr.AntColony()
    values = (
        colony.ants,
        colony.iterations,
        colony.alpha,
        colony.beta,
        colony.evaporation,
        colony.open_preference,
    )
    assert values == (100, 150, 1, 2, 0.5, 10)


@pytest.mark.parametrize("options", [{"method": ppr.Enumerate(max_variants=5)}, {"time_limit_s": 0}])
def test_a_search_that_is_cut_short_gives_a_safe_plan_and_claims_no_proof(options):
    net = grids.real("case33bw")
    result = ppr.restore(net, [("line", 21)], **options)
    assert result.feasible and not result.proven_minimal and result.unsupplied_mw > 0
    replay(result, net, figures=False)


@pytest.mark.slow
def test_a_short_plan_is_found_that_mends_an_exporting_feeder_with_more_load():
    net = grids.real("1-MV-semiurb--2-sw")
    result = ppr.restore(net, [("line", 75)])
    assert result.feasible and result.unsupplied_mw == 0 and len(restoring(result)) == 3
    assert not ControlRoom(net, emergency=True).restore(result)
