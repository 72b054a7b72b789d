"""Planned work: the order in which its zone goes off, and the steps that make it safe."""

import pandapower as pp
import pytest

import pp_reconfig as ppr
from judges import applied, operate
from mimic_board import MimicBoard
from pages import Page, said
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


def safety_steps(result):
    return [
        f"{action} {element} {index}"
        for action, element, index in result.safety_steps[["action", "element", "index"]].values
    ]


def test_the_zone_is_locked_proved_dead_and_earthed_at_every_point_and_handed_back_in_reverse(tmp_path):
    net = ring()
    pp.create_sgen(net, 3, 0.5)
    result = ppr.restore(net, [("bus", 3)], planned=True)
    assert safety_steps(result) == [
        "lock and tag switch 102",
        "lock and tag switch 105",
        "lock and tag sgen 0",
        "prove dead switch 102",
        "prove dead switch 105",
        "earth switch 102",
        "earth switch 105",
        "prove dead bus 3",
        "remove earth switch 105",
        "remove earth switch 102",
        "remove lock and tag sgen 0",
        "remove lock and tag switch 105",
        "remove lock and tag switch 102",
    ]
    assert set(result.operations.action) == {"open"}
    titles = list(Page.of(result, tmp_path).sections)
    wanted = ["Switching plan", "Make the zone safe", "Hand the zone back", "Return to normal"]
    assert [title for title in titles if title in wanted] == wanted
    assert [line for line in result.summary().splitlines() if line in wanted] == wanted


def test_an_open_point_on_the_border_is_locked_too():
    result = ppr.restore(ring(), [("line", 5)], planned=True)
    assert steps(result.operations) == ["open 105"]
    assert safety_steps(result)[:2] == ["lock and tag switch 5", "lock and tag switch 105"]


def test_a_breaker_as_the_only_point_of_isolation_gets_a_note():
    net = ring()
    assert "the only point of isolation on its side of the zone: switch 0." in said(
        ppr.restore(net, [("line", 0)])
    )
    pp.create_switch(net, 0, 0, "l", type="DS")
    result = ppr.restore(net, [("line", 0)], planned=True)
    assert "only point" not in said(result)
    assert (result.safety_steps.action == "lock and tag").sum() == 3


def test_a_point_that_isolates_other_work_too_stays_locked():
    net = applied(ppr.restore(ring(), [("line", 1)], planned=True), ring())
    result = ppr.restore(net, [("bus", 2)], planned=True)
    kept = result.safety_steps[result.safety_steps.note.str.contains("stays locked")]
    assert kept[["action", "index"]].values.tolist() == [["remove lock and tag", 101]]


@pytest.mark.parametrize("spur", ["fuse", "CB", "LBS"])
def test_a_tee_behind_an_open_disconnector_is_fed_from_its_tie(spur):
    net = ring("0-1 1-2 2-3 0-4 4/2")
    net.load = net.load.drop(2)
    net.switch.loc[[1, 101], "type"], net.switch.loc[2, "type"] = "DS", spur
    net.switch = net.switch.drop(104)
    net.line = net.line.drop(4)
    net.switch.loc[4, ["et", "element"]] = "b", 2
    assert ppr.restore(net, [("line", 1)]).unsupplied_mw == 0
