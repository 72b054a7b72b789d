"""Isolation, and the sheets replayed in pandapower."""

import copy
import warnings

import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grids
import pp_reconfig as ppr
from control_room import ControlRoom
from judges import applied, operate
from restoration_judges import is_energised, replay, supplied_buses


def ring(text="0-1 1-2 2-3 3-4 0-5 5-6 6/4", **options):
    """`sketch` with load-break switches at both ends: line n has switches n and 100 + n. Feeders have breakers."""
    net = grids.sketch(text, **options)
    for line, bus in net.line.to_bus.items():
        pp.create_switch(net, bus, line, "l", index=100 + line)
    net.switch["type"] = ["CB" if bus in net.ext_grid.bus.values else "LBS" for bus in net.switch.bus]
    return net


def steps(table):
    return [f"{action} {index}" for action, index in zip(table.action, table["index"], strict=True)]


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("mv_oberrhein", [("line", 0)]),
        ("mv_oberrhein", [("line", 38)]),
        ("mv_oberrhein", [("line", 73)]),
        ("mv_oberrhein", [("line", 20), ("bus", 100)]),
        ("1-MV-rural--0-sw", [("line", 3)]),
        ("1-MV-rural--0-sw", [("trafo", 0)]),
        ("1-MV-rural--0-sw", [("bus", 2)]),
    ],
)
def test_a_replay_is_safe_and_gives_the_reported_figures(name, faults):
    net = grids.real(name)
    result = ppr.restore(net, faults)
    assert ControlRoom(net, emergency=True).restore(result) == []
    pp.runpp(end := applied(result, net))
    assert result.feasible
    assert result.loss_mw == pytest.approx(end.res_line.pl_mw.sum() + end.res_trafo.pl_mw.sum())
    assert pp.toolbox.nets_equal(net, grids.real(name))


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), place=st.integers(0, 100), planned=st.booleans())
def test_plans_on_messy_nets_are_safe(seed, place, planned):
    net = grids.messy(seed)
    net.switch["type"] = [["CB", "LBS", "DS"][label % 3] for label in net.switch.index]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ppr.ReconfigWarning)
        result = ppr.restore(net, [("line", net.line.index[place % len(net.line)])], planned=planned)
    end = copy.deepcopy(net)
    for row in result.operations.to_dict("records"):
        operate(end, row)
        assert row["action"] == "open" or planned or not is_energised(end, result.faults[0])
    assert not is_energised(end, result.faults[0])
    assert supplied_buses(end) == supplied_buses(applied(result, net)) <= supplied_buses(net)


def test_the_breaker_trips_the_zone_opens_and_the_breaker_recloses():
    result = ppr.restore(ring(), [("line", 2)])
    assert steps(result.operations) == ["open 0", "open 2", "open 102", "close 0", "close 6"]
    assert result.operations.stage.tolist() == ["isolate"] * 4 + ["restore"]
    assert result.operations.unsupplied_mw.tolist() == [4, 4, 4, 2, 0]


def test_the_zone_reaches_to_the_next_switches():
    net = ring()
    net.switch = net.switch.drop([101, 2, 102])
    result = ppr.restore(net, [("line", 2)])
    assert result.unsupplied.buses[0] == [2, 3]
    assert (result.unsupplied_mw, result.restored_mw) == (2, 1)


def test_a_locked_switch_widens_the_zone():
    result = ppr.restore(ring(), [("line", 2)], controllable={102: False})
    assert steps(result.operations)[1:3] == ["open 2", "open 3"]
    assert result.unsupplied_mw == 1


def test_a_fault_on_an_open_tie_is_cleared_from_its_live_end_and_the_tie_is_not_used():
    net = ring()
    assert steps(ppr.restore(net, [("line", 6)]).operations) == ["open 0", "open 106", "close 0"]
    both = ppr.restore(net, [("line", 6), ("line", 2)])
    assert (both.restored_mw, both.unsupplied_mw) == (0, 2)


def test_an_unswitched_parallel_circuit_takes_its_twin_and_both_buses_into_the_zone():
    net = ring()
    twin = pp.create_line_from_parameters(net, 2, 3, 1.0, 0.4, 0.35, 0.0, 0.4)
    result = ppr.restore(net, [("line", twin)])
    assert set(steps(result.operations)[1:-2]) == {"open 101", "open 2", "open 102", "open 3"}
    assert result.unsupplied.buses[0] == [2, 3]
    replay(result, net)


def test_a_switched_circuit_beside_an_unswitched_one_costs_no_supply():
    net = ring()
    pp.create_line_from_parameters(net, 2, 3, 1.0, 0.4, 0.35, 0.0, 0.4)
    result = ppr.restore(net, [("line", 2)])
    assert (result.unsupplied_mw, set(result.operations.stage)) == (0, {"isolate"})
    replay(result, net)


def test_a_tie_that_is_open_at_both_ends_takes_two_operations():
    net = ring()
    net.switch.loc[106, "closed"] = False
    result = ppr.restore(net, [("line", 2)])
    assert steps(result.operations)[-2:] == ["close 6", "close 106"]
    assert result.ties[["index", "island_mw"]].values.tolist() == [[6, 2]]
    replay(result, net)


def test_a_source_in_the_zone_is_disconnected_and_the_other_takes_over():
    net = ring("0-1 1-2 3-4 4/2", sources=(0, 3))
    result = ppr.restore(net, [("bus", 0)])
    assert result.operations.element.tolist() == ["ext_grid", "switch", "switch"]
    assert result.unsupplied_mw == 0
    assert not replay(result, net).ext_grid.in_service[0]


def test_a_slack_generator_in_the_zone_is_disconnected_and_other_generation_is_named():
    net = ring("0-1 1-2 3-4 4/2", sources=(0, 3))
    net.ext_grid = net.ext_grid.drop(0)
    pp.create_gen(net, 0, 1.0, slack=True)
    pp.create_sgen(net, 0, 0.2, name="Roof")
    result = ppr.restore(net, [("bus", 0)])
    end = applied(result, net)
    pp.runpp(end)
    assert end.res_bus.vm_pu.isna().tolist() == [True, False, False, False, False]
    assert any('sgen 0 ("Roof")' in note for note in result.notes)


@pytest.mark.parametrize("planned", [False, True])
def test_a_disconnector_never_switches_load(planned):
    net = ring()
    net.switch.loc[[2, 102, 6], "type"] = "DS"
    result = ppr.restore(net, [("line", 2)], planned=planned)
    assert result.unsupplied_mw == 0
    for row in [*result.operations.to_dict("records"), *result.back_to_normal.to_dict("records")]:
        before = supplied_buses(net)
        operate(net, row)
        assert net.switch.type[row["index"]] != "DS" or supplied_buses(net) == before


def test_the_steps_around_a_disconnector_count_towards_the_cap():
    net = ring()
    net.switch.loc[6, "type"] = "DS"
    assert ppr.restore(net, [("line", 2)], max_operations=2).restored_mw == 0
    assert steps(ppr.restore(net, [("line", 2)], max_operations=3).operations)[4:] == [
        "open 106",
        "close 6",
        "close 106",
    ]


def test_remote_switches_go_first_and_the_interruption_follows_their_times():
    net = ring("0-1 1-2 1-3 0-4 4/2 4/3")
    net.switch["operation_minutes"] = 1.0
    net.switch.loc[4, "operation_minutes"] = 30.0
    net.load["customers"] = 10 * net.load.index
    result = ppr.restore(net, [("bus", 1)], repair_hours=2)
    assert steps(result.operations)[-2:] == ["close 5", "close 4"]
    assert result.operations.minutes.tolist() == [0, 1, 2, 3, 4, 5, 35]
    assert result.energy_not_supplied_mwh == pytest.approx((120 + 35 + 5) / 60)
    assert result.customer_minutes == pytest.approx(10 * 120 + 20 * 35 + 30 * 5)


def test_a_cheap_tie_beats_one_of_less_loss():
    net = ring("0-1 1-2 0-3 3-4 3/2 4/2")
    assert steps(ppr.restore(net, [("line", 1)]).operations)[-1] == "close 4"
    net.switch.loc[4, "operation_cost"] = 5
    assert steps(ppr.restore(net, [("line", 1)]).operations)[-1] == "close 5"
