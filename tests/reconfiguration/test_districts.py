"""Feeders and districts that a search solves apart, against runpp on the whole grid."""

import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.flow.sweep.figures import LOSS, VIOLATION
from pp_reconfig.reconfiguration.districts import Districts
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

RING = 7  # lines


def substations(count=5):
    """Rings of 20 kV, each open at its end, below a closed ring of 110 kV. Switch i is on line i."""
    net, rng = grids.empty(), np.random.default_rng(0)
    above = pp.create_buses(net, count + 1, 110)
    pp.create_ext_grid(net, above[0], vm_pu=1.02)
    for bus in above[1:]:
        ring = pp.create_buses(net, RING, 20)
        pp.create_transformer(net, bus, ring[0], "25 MVA 110/20 kV")
        lines = pp.create_lines(
            net, ring, np.roll(ring, -1), rng.uniform(1, 3, RING), "NA2XS2Y 1x185 RM/25 12/20 kV"
        )
        pp.create_switches(net, ring, lines, "l", closed=np.arange(RING) < RING - 1, type="LBS")
        pp.create_loads(net, ring[1:], rng.uniform(0.3, 1.5, RING - 1), 0.2)
    pp.create_lines(net, above, np.roll(above, -1), 30, "149-AL1/24-ST1A 110.0")
    return net


def best_by_runpp(net, rings):
    """Each ring's open point of the least loss, taken in turn. The rings hardly act on each other."""
    net, opened = copy.deepcopy(net), set()
    for ring in rings:
        switches, losses = net.switch.index[ring * RING : (ring + 1) * RING], {}
        for switch in switches:
            net.switch.loc[switches, "closed"] = switches != switch
            losses[switch] = judges.loss_mw(net)
        opened.add(best := min(losses, key=losses.get))
        net.switch.loc[switches, "closed"] = switches != best
    return opened


@pytest.fixture(scope="module")
def least_loss():
    return best_by_runpp(substations(), range(5))


def test_districts_give_the_least_loss_of_the_whole_grid(least_loss):
    net = substations()
    assert Districts.of(RadialStates(adapt(net).network))
    assert judges.opened_switches(judges.applied(ppr.reconfigure(net), net)) == least_loss


@pytest.mark.parametrize("seed", range(2))
def test_no_district_wastes_power_to_ease_the_violation_of_another_by_a_hair(seed, least_loss):
    net = substations()
    net.bus["max_vm_pu"] = np.where(net.bus.index == net.trafo.lv_bus[0], 0.95, 1.1)
    result = ppr.reconfigure(net, seed=seed)
    assert result.violation_status.status.tolist() == ["remains"]
    others = set(net.switch.index[RING:])
    assert judges.opened_switches(judges.applied(result, net)) & others == least_loss & others


def test_a_limit_that_binds_in_one_district_is_met(least_loss):
    net = substations()
    line = min(least_loss) + 1
    net.line["max_loading_percent"] = np.where(net.line.index == line, 2.0, 100.0)
    result = ppr.reconfigure(net)
    pp.runpp(after := judges.applied(result, net))
    assert result.feasible
    assert after.res_line.loading_percent[line] <= 2
    assert judges.opened_switches(after) == least_loss - {line - 1} | {line}


def test_a_limit_above_the_districts_is_followed_on_the_whole_grid(least_loss):
    """It is met only with less loss below it than as given, by the narrowest margin."""
    net = substations()
    best = copy.deepcopy(net)
    best.switch["closed"] = ~best.switch.index.isin(least_loss)
    pp.runpp(best)
    net.line["max_loading_percent"] = 100.0
    net.line.loc[5 * RING, "max_loading_percent"] = best.res_line.loading_percent[5 * RING] + 0.01
    assert not ppr.check(net).violations.empty
    assert ppr.reconfigure(net).feasible


@given(st.integers(0, 10**6))
def test_feeders_that_are_solved_apart_add_up_to_runpps_loss(seed):
    net = grids.sketch("0-1 1-2 0-3 3-4 0-5 5-6 7-8 7-9 2/4 4/6 6/8 9/1", sources=(0, 7))
    space, rng = RadialStates(adapt(net).network), np.random.default_rng(seed)
    assert space.search_areas().number == 5
    problem = ReconfigProblem(space, space.network.loading, Budget())
    problem.exchanger.settle(near := problem.exchanger.mutate(problem.start, 3, rng))
    state, edges = problem.exchanger.mutate(near, 2, rng), space.network.edges
    net.switch["closed"] = space.closed(state)[edges.element == "switch"]
    assert problem.score(state).cost == pytest.approx(judges.loss_mw(net), rel=1e-6)


@pytest.mark.parametrize("neglect", [False, True])
@pytest.mark.parametrize("at_both_ends", [False, True])
def test_an_exchange_solves_both_areas_of_a_tie_that_is_dead_while_open(neglect, at_both_ends):
    net = grids.sketch("0-1 1-2 0-3 3-4 5-6 6-7 2/4 4/7", sources=(0, 5))
    pp.set_user_pf_options(net, neglect_open_switch_branches=neglect)
    for _, tie in net.switch[~net.switch.closed & at_both_ends].iterrows():
        line = net.line.loc[tie.element]
        pp.create_switch(net, line.from_bus + line.to_bus - tie.bus, tie.element, "l", closed=False)
    space = RadialStates(adapt(net).network)
    problem, is_switch = (
        ReconfigProblem(space, space.network.loading, Budget()),
        space.network.edges.element == "switch",
    )
    problem.exchanger.settle(problem.start)
    for state in problem.exchanger.neighbours(problem.start):
        net.switch["closed"] = space.closed(state)[is_switch]
        assert problem.score(state).cost == pytest.approx(judges.loss_mw(net), rel=1e-6)


@given(st.integers(0, 10**6))
def test_in_a_messy_net_the_areas_add_up_to_the_whole(seed):
    """The sweep of the whole is held to runpp elsewhere."""
    space, rng = RadialStates(adapt(grids.messy(seed)).network), np.random.default_rng(seed)
    problem = ReconfigProblem(space, space.network.loading, Budget())
    for _ in range(20 if problem.start else 0):
        problem.exchanger.settle(near := problem.exchanger.mutate(problem.start, 2, rng))
        score = problem.score(state := problem.exchanger.mutate(near, 1, rng))
        whole = space.solver.figures(space.closed(state))[0]
        if score.converged:
            expected = whole[VIOLATION], whole[LOSS] * space.network.base_mva
            assert score[:2] == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("cap", [8, 10, 12])
def test_the_cap_holds_where_a_limit_cannot_be_met(cap):
    net = substations(8)
    net.bus["max_vm_pu"] = np.where(net.bus.index == net.trafo.lv_bus[0], 0.95, 1.1)
    result = ppr.reconfigure(net, max_operations=cap)
    assert (judges.applied(result, net).switch.closed != net.switch.closed).sum() == cap
    assert len(result.operations) == cap and (result.alternatives.operations <= cap).all()
