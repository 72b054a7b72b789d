"""Plans on generated node-breaker grids, before a control room that knows only `runpp` and networkx."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import grids
import pp_reconfig as ppr
from control_room import ControlRoom
from substations import node_breaker

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def drawn(seed, **layout):
    """A grid, a fault that leaves it a source, and the options that the control room shares."""
    rng, net = np.random.default_rng(seed), node_breaker(seed, **layout)
    table = rng.choice(["line", "line", "line", "trafo", "bus"])
    places = net.bus.index[net.bus.vn_kv < 100] if table == "bus" else net[table].index
    options = {"cold_load": rng.choice([1, 1, 1.4]), "transition": rng.choice(["closed", "closed", "open"])}
    return net, [(str(table), int(rng.choice(places)))], options | {"transition": str(options["transition"])}


def objections_to_restoring(seed):
    net, faults, options = drawn(seed)
    result = ppr.restore(net, faults, planned=seed % 3 == 0, **options)
    return ControlRoom(net, emergency=True, **options).restore(result, planned=seed % 3 == 0)


def objections_to_reconfiguring(seed):
    net, transition = node_breaker(seed), "open" if seed % 4 == 0 else "closed"
    return ControlRoom(net, transition=transition).reconfigure(ppr.reconfigure(net, transition=transition))


def against_all_plans(seed):
    """The load and the operations of the plan and of the best state, if the plan claims a proof."""
    net, faults, options = drawn(seed, disconnectors=False, feeders=2)
    result = ppr.restore(net, faults, max_operations=3, **options)
    found = net.load.p_mw.sum() - result.unsupplied_mw, (result.operations.stage == "restore").sum()
    return (
        (found, ControlRoom(net, emergency=True, **options).best(result, 3))
        if result.proven_minimal
        else None
    )


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_a_control_room_carries_out_a_restoration_and_its_return_to_normal(seed):
    assert objections_to_restoring(seed) == []


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_a_control_room_carries_out_a_reconfiguration(seed):
    assert objections_to_reconfiguring(seed) == []


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_a_plan_that_is_proven_minimal_is_as_good_as_any(seed):
    assume(compared := against_all_plans(seed))
    assert compared[0] == pytest.approx(compared[1])


@pytest.mark.slow
def test_generation_that_eases_the_way_is_not_let_on_where_it_overloads_the_end():
    net = grids.real("1-MV-semiurb--2-sw")
    result = ppr.restore(net, [("line", 10)])
    assert result.feasible and result.restored_mw > 0
    assert ControlRoom(net, emergency=True).restore(result) == []
