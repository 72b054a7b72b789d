"""What is de-energised as given stays so, unless the fault is shown to have cut it off."""

import pandapower.topology as top
import pytest

import grids
import pp_reconfig as ppr
from judges import applied, operate
from substations import ring, with_open


def energised(result, net):
    """The de-energised buses that get supply at any row of the plan or of the return to normal."""
    net = with_open(net)
    dead = top.unsupplied_buses(net)
    found = set()
    for row in [*result.operations.to_dict("records"), *result.back_to_normal.to_dict("records")]:
        operate(net, row)
        found |= dead - top.unsupplied_buses(net)
    return found


def test_a_feeder_that_is_switched_off_does_not_resupply_its_neighbour():
    net = with_open(grids.real("mv_oberrhein"), 321)
    result = ppr.restore(net, [("line", 62)])
    assert energised(result, net) == set()
    newly_dark = top.unsupplied_buses(applied(result, net)) - top.unsupplied_buses(net)
    loads = net.load[net.load.bus.isin(newly_dark)]
    assert result.unsupplied_mw == pytest.approx((loads.p_mw * loads.scaling).sum())
    assert result.restored_mw + result.unsupplied_mw == pytest.approx(7.66, abs=0.005)


@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize(
    ("opened", "fault"),
    [
        ([0], ("line", 4)),  # on the other feeder
        ([0, 100], ("line", 4)),
        ([0, 105], ("line", 5)),  # on the tie, which is open at both ends
        ([0], ("bus", 5)),
        ([1], ("line", 2)),  # behind a load-break switch, which does not trip
    ],
)
def test_a_part_that_has_its_own_cause_stays_off(opened, fault, planned):
    net = with_open(ring(), *opened)
    if fault == ("line", 2):
        net.switch = net.switch.drop([5, 105])
        net.line = net.line.drop(5)
    assert energised(ppr.restore(net, [fault], planned=planned), net) == set()


def test_work_in_a_feeder_that_is_off_does_not_switch_it_on():
    net = with_open(ring(), 0)
    result = ppr.restore(net, [("line", 1)], planned=True)
    assert energised(result, net) == set()
    assert any("give the grid as it stood before" in note for note in result.notes)


def test_a_dead_spur_at_a_faulted_bus_stays_off_when_the_tripped_feeder_comes_back():
    net = with_open(ring("0-1 1-2 2-3 0-4 4-5 5/3 2/6"), 0)
    assert energised(ppr.restore(net, [("bus", 2)]), net) == {1, 2, 3}


def test_the_breaker_is_taken_to_have_tripped_and_not_the_open_point():
    net = with_open(ring(), 0)
    result = ppr.restore(net, [("line", 5)])
    assert applied(result, net).switch.closed[0]
    assert result.unsupplied_mw == 0


@pytest.mark.parametrize("tie", [32, 34])
def test_work_on_an_open_tie_leaves_the_dead_lateral_beside_it_off(tie):
    net = grids.real("case33bw")
    net.line.loc[17, "in_service"] = False
    result = ppr.restore(net, [("line", tie)], planned=True)
    assert result.operations.empty and result.back_to_normal.empty


def test_a_reserve_that_cannot_carry_what_a_fault_left_off_is_not_taken_to_have_tripped():
    net = with_open(ring("0-1 1-2 2-3 0-4 4-5 5-6 6-3"), 3)
    net.line.loc[3, "max_i_ka"] = 0.01
    ppr.restore(net, [("line", 0)]).apply(net)
    assert energised(ppr.restore(net, [("line", 5)]), net) == set()


def test_a_dead_reserve_bus_did_not_feed_the_part_that_an_earlier_fault_left_off():
    net = with_open(ring("0-1 1-2 2-3 0-4 4/3"), 3)
    net.switch = net.switch.drop([2, 102, 104])
    ppr.restore(net, [("line", 0)]).apply(net)
    assert energised(ppr.restore(net, [("line", 2)]), net) == set()


def test_a_faulted_line_that_is_out_of_service_is_isolated_at_its_own_switches():
    net = ring()
    net.line.loc[1, "in_service"] = False
    result = ppr.restore(net, [("line", 1)])
    in_the_field = with_open(ring())
    for row in result.operations.to_dict("records"):
        operate(in_the_field, row)
        if row["action"] == "close":
            assert not in_the_field.switch.closed[[1, 101]].any()
    assert not top.unsupplied_buses(in_the_field)
    assert set(result.safety_steps.query("action == 'lock and tag'")["index"]) == {1, 101}


def test_a_plan_says_where_it_counts_on_a_line_being_disconnected():
    net = grids.sketch("0-1 1-2 2-3 0-4 4/3")
    net.line.loc[1, "in_service"] = False
    notes = ppr.restore(net, [("line", 1)]).notes
    assert any(
        "counts on line 1 being disconnected" in note and "switch 1 is closed" in note for note in notes
    )


def test_a_range_of_output_that_holds_as_given_is_a_limit_on_the_way_back():
    net = with_open(ring(), 0)
    net.ext_grid["max_p_mw"] = 2.5  # the two buses that have supply take 2 MW, and all five take 5
    result = ppr.restore(net, [("line", 0)])
    assert "ext_grid 0 gives" in result.back_to_normal.note.iloc[-1]
