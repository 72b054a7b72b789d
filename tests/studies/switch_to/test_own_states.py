"""A planner's own proposals."""

import pandapower as pp
import pandas as pd
import pytest

import grids
import pp_reconfig as ppr
import regulated
from control_room import ControlRoom
from judges import applied, loss_mw, set_step
from pages import Page
from pp_reconfig.cli.main import main
from substations import ring, with_open

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def steps(result):
    return [
        f"{action} {index}"
        for action, index in zip(result.operations.action, result.operations["index"], strict=True)
    ]


@pytest.mark.parametrize("name", ["mv_oberrhein", "case33bw"])
def test_the_state_of_a_search_is_reached_in_either_form(name):
    net = grids.real(name)
    best = ppr.reconfigure(net)
    end = applied(best, net)
    by_index = dict(zip(best.operations["index"], best.operations.action == "close", strict=True))
    for state in (end, by_index):
        result = ppr.switch_to(net, state)
        assert (result.initial_loss_mw, result.loss_mw) == pytest.approx((loss_mw(net), loss_mw(end)))
        assert len(result.operations) == len(best.operations) and not result.interrupted_customers
    assert name == "case33bw" or ControlRoom(net).reconfigure(result) == []


def test_over_a_demand_the_energy_is_that_of_runpp():
    net = ring()
    day = ppr.Demand.typical_day(net)
    result = ppr.switch_to(net, {5: True, 1: False}, demand=day)
    end, energy = applied(result, net), 0.0
    for step in range(24):
        set_step(end, day.profiles, step)
        energy += loss_mw(end)
    assert result.energy_loss_mwh == pytest.approx(energy)


def test_a_disconnector_is_relieved_and_the_transition_counts():
    net = ring()
    net.switch.loc[2, "type"] = "DS"
    assert steps(ppr.switch_to(net, {5: True, 2: False})) == ["close 5", "open 102", "open 2", "close 102"]
    assert steps(ppr.switch_to(net, {5: True, 1: False}, transition="open")) == ["open 1", "close 5"]


@pytest.mark.parametrize(
    ("state", "options", "words"),
    [
        ({5: True}, {}, "closes a loop that stays closed"),
        ({2: False}, {}, "without supply at bus 3"),
        ({6: True}, {}, "bus 6 is de-energised as given.*released"),
        ({5: True, 2: False}, {"controllable": {5: False}}, "switch 5 is locked"),
        ({77: True}, {}, "names switch 77"),
        ({5: "open"}, {}, "'open' for switch 5"),
        ([5], {}, "Give {switch index: closed}"),
        (ring("0-1 1-2"), {}, "other buses, branches or switches"),
    ],
)
def test_a_state_that_no_order_may_lead_to_is_refused(state, options, words):
    with pytest.raises(ppr.InputError, match=words):
        ppr.switch_to(ring("0-1 1-2 2-3 0-4 4-5 5/3 4/6"), state, **options)


def test_a_grid_that_differs_in_more_than_its_switches_is_refused():
    other = ring()
    other.line.loc[2, "in_service"] = False
    with pytest.raises(ppr.InputError, match="line 2: in_service differs"):
        ppr.switch_to(ring(), other)


def test_a_tag_holds_until_its_element_is_released():
    net = applied(ppr.restore(ring(), [("line", 1)]), ring())
    with pytest.raises(ppr.InputError, match="line 1 is tagged out"):
        ppr.switch_to(net, ring())
    end = applied(ppr.switch_to(net, ring(), released=[("line", 1)]), net)
    assert end.switch.closed.equals(ring().switch.closed) and not end.line.tagged_out.any()
    assert steps(ppr.switch_to(with_open(ring(), 0), {0: True}, released=("bus", 2))) == ["close 0"]


def test_a_limit_that_breaks_at_the_end_or_on_the_way_is_a_violation():
    net = ring("0-1 1-2 3-4 4/2", sources=(0, 3))
    net.line.loc[3, "max_i_ka"] = 0.02
    result = ppr.switch_to(net, {3: True, 1: False})
    assert not result.feasible and result.violation_status.status.tolist() == ["new"]
    net.ext_grid.loc[1, "va_degree"] = 30
    pp.create_sgen(net, 2, 0.9, 0.3)
    result = ppr.switch_to(net, {3: True, 1: False})
    assert not result.feasible and result.violation_status.status.tolist() == ["on the way"]
    with pytest.raises(ppr.InputError, match="interrupts nobody"):
        ppr.switch_to(net, {3: True, 1: False}, transition="closed_only")


def test_the_command_writes_the_grid_and_a_page(tmp_path):
    grid, state, page = (str(tmp_path / name) for name in ("ring.json", "state.json", "page.html"))
    pp.to_json(ring(), grid)
    assert main(["switch-to", grid, "--close", "5", "--open", "1", "-o", state]) == 0
    assert main(["switch-to", grid, state, "--report", page]) == 0
    assert [row["Action"] for row in Page(tmp_path / "page.html").rows("Switching plan")] == ["Close", "Open"]
    assert main(["switch-to", grid, state, "-o", state]) == main(["switch-to", grid]) == 2


def test_phase_shifts_are_not_joined_on_the_way_to_a_state_that_collapses_at_a_step():
    net = regulated.substation("0-1 1-2 3-4 4/2", sources=(0, 3))
    net.trafo["shift_degree"] = [0.0, 150.0]
    scaling = pd.DataFrame({load: [1.0, 1e3] for load in net.load.index})
    demand = ppr.Demand({("load", "scaling"): scaling})
    tie = net.switch.index[~net.switch.closed][0]
    result = ppr.switch_to(net, {tie: True, 1: False}, demand=demand)
    assert result.operations.action.tolist() == ["open", "close"]
    assert not result.feasible
