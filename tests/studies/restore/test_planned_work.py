"""Planned work: the order in which its zone goes off, and the steps that make it safe."""

import pandapower as pp
import pytest

import pp_reconfig as ppr
from judges import operate
from mimic_board import MimicBoard
from substations import ring

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def supply_by_row(net, rows, element):
    board, found = MimicBoard(net), []
    for row in rows.to_dict("records"):
        operate(board.net, row)
        found.append(element in board.supplied())
    return found


def steps(rows):
    return [f"{action} {index}" for action, index in zip(rows.action, rows["index"], strict=True)]


@pytest.mark.parametrize("why", ["transition", "the loop"])
def test_a_zone_that_is_switched_off_first_stays_off(why):
    net = ring()
    net.switch = net.switch.drop(100)  # line 0 and bus 1 are one zone
    options = {"transition": "open"}
    if why == "the loop":
        pp.create_ext_grid(net, 4, va_degree=30)
        net.switch.loc[3, "closed"] = False
        options = {}
    result = ppr.restore(net, [("line", 0)], planned=True, **options)
    assert steps(result.operations) == ["open 0", "open 1", "close 5"]
    assert supply_by_row(net, result.operations, ("line", 0)) == [False] * 3


@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize("disconnectors", [[1], [101], [1, 101], [1, 101, 100], [1, 101, 100, 5]])
def test_the_switch_that_relieves_a_disconnector_does_not_reclose_onto_the_zone(disconnectors, planned):
    net = ring()
    net.switch.loc[disconnectors, "type"] = "DS"
    result = ppr.restore(net, [("line", 1)], planned=planned, transition="open")
    supply = supply_by_row(net, result.operations, ("line", 1))
    assert supply == sorted(supply, reverse=True) and not supply[-1]
    assert result.unsupplied_mw == 0


@pytest.mark.parametrize("is_parallel", [False, True])
def test_the_load_side_of_a_transformer_opens_first_and_closes_last(is_parallel):
    net = ring("0-1 2-3 3/1", sources=(0, 2))
    net.ext_grid["bus"] = high = pp.create_bus(net, 110)
    net.ext_grid = net.ext_grid[:1]
    for number, low in enumerate([0, 2, 0][: 2 + is_parallel]):
        pp.create_transformer(net, high, low, "25 MVA 110/20 kV")
        pp.create_switch(net, high, number, "t", type="CB", index=200 + number)
        pp.create_switch(net, low, number, "t", type="CB", index=300 + number)
    result = ppr.restore(net, [("trafo", 0)], planned=True)
    assert steps(result.operations.query("stage == 'isolate'")) == ["open 300", "open 200"]
    assert steps(result.back_to_normal)[:2] == ["close 200", "close 300"]
