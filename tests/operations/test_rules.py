"""Each rule of a plan on a small grid. A line of `sketch` carries 30 A for each bus that it supplies."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

import grids
import pp_reconfig as ppr
from control_room import ControlRoom
from judges import applied, operate
from pages import said
from pp_reconfig.cli.main import main
from substations import ring

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def steps(table, *stages):
    rows = table[table.stage.isin(stages)] if stages else table
    return [f"{action} {index}" for action, index in zip(rows.action, rows["index"], strict=True)]


def restored(net, faults, planned=False, **options):
    result = ppr.restore(net, faults, planned=planned, **options)
    assert ControlRoom(net, emergency=True, **options).restore(result, planned=planned) == []
    return result


def solved(result, net):
    pp.runpp(end := applied(result, net), numba=False)
    return end


def test_check_shows_how_each_type_was_taken():
    net = grids.sketch("0-1 1-2 2-3 3-4 4-5 5-6 6-7 7-8 8-9")
    taken = {
        "cb_dtoc": "circuit breaker",
        " Breaker": "circuit breaker",
        "Recloser": "recloser",
        "HH fuse": "fuse",
    }
    taken |= {
        "LoadBreakSwitch": "load-break switch",
        "Switch-Disconnector": "load-break switch",
        "ds": "disconnector",
    }
    taken |= {"Disconnector": "disconnector", "": "load-break switch"}
    net.switch["type"] = [written or None for written in taken]
    assert dict(ppr.check(net).switch_types[["type", "taken_as"]].to_numpy()) == taken


@pytest.mark.parametrize(("kind", "note"), [("fuse", "blows"), ("recloser", "trips"), ("CB_IDMT", "trips")])
def test_the_nearest_protection_clears_the_fault(kind, note):
    net = ring()
    net.switch.loc[1, "type"] = kind
    first = restored(net, [("line", 2)]).operations.iloc[0]
    assert (first["index"], first.note, first.interrupted_buses) == (1, note, [2, 3])


def test_planned_work_and_the_return_to_normal_interrupt_nobody():
    net = ring()
    result = restored(net, [("line", 1)], planned=True)
    assert steps(result.operations) == ["close 5", "open 1", "open 101"]
    assert not result.operations.unsupplied_mw.any() and not result.back_to_normal.unsupplied_mw.any()
    assert result.operations.restored_mw.iloc[-1] == 2 and result.operations.loop_current_ka[0] > 0.01


def test_an_open_transition_names_who_is_interrupted():
    net = ring("0-1 1-2 2-3 3-4 0/4")
    net.load["customers"] = 10 * net.load.index
    rows = ppr.reconfigure(net, transition="open").operations
    assert rows.action.tolist() == ["open", "close"]
    assert (rows.interrupted_buses[0], rows.interrupted_customers[0]) == ([3, 4], 70)
    day = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [1.0, 0.9]})})
    assert ppr.schedule(net, day, operation_cost=0, transition="open").operations.action[0] == "open"


def test_of_equally_short_plans_the_one_that_interrupts_least_wins():
    net = ring("0-1 0-2 2/1 2-3 3-4 4-5 0-6 6/5 6/3")
    net.line.loc[1, "max_i_ka"] = 0.135
    net.load["customers"] = [1, 1, 500, 500, 5, 1]
    result = restored(net, [("line", 0)], transition="open")
    assert (
        result.unsupplied_mw == 0
        and result.operations.query("stage == 'restore'").interrupted_customers.sum() == 5
    )


def test_two_full_feeders_swap_load_without_an_overload():
    net = ring("0-1 1-2 0-3 3-4 1/4 3/2")
    net.line.loc[[0, 2], "max_i_ka"], net.line.loc[[1, 3], "length_km"] = 0.07, 20
    result = ppr.reconfigure(net)
    assert ControlRoom(net).reconfigure(result) == []
    assert len(result.operations) == 4 and result.operations.max_loading_percent.max() < 100


@pytest.mark.parametrize("has_neighbour", [True, False])
def test_reconfiguration_closes_a_disconnector_only_behind_its_neighbour(has_neighbour):
    net = ring("0-1 1-2 2-3 3-4 0/4")
    net.switch.loc[4, "type"], net.switch.loc[104, "type"] = "DS", "LBS" if has_neighbour else "DS"
    result = ppr.reconfigure(net)
    assert ControlRoom(net).reconfigure(result) == []
    assert steps(result.operations)[:3] == ["open 104", "close 4", "close 104"] * has_neighbour
    assert ppr.reconfigure(net, max_operations=3).operations.empty


def with_solar():
    """Buses 2 and 3 go dark. Their tie carries one of them, or both while generation runs."""
    net = ring()
    net.line.loc[5, "max_i_ka"] = 0.045
    pp.create_sgen(net, 2, 1.0)
    return net


def test_pickup_does_not_count_on_generation_but_planned_work_does():
    assert restored(with_solar(), [("line", 1)]).unsupplied_mw == 1
    assert restored(with_solar(), [("line", 1)], planned=True).unsupplied_mw == 0


def test_later_steps_of_a_demand_may_count_on_generation():
    scaling = pd.DataFrame({2: [0.3, 1.0], 3: [0.3, 1.0]})
    assert (
        ppr.restore(
            with_solar(), [("line", 1)], demand=ppr.Demand({("load", "scaling"): scaling})
        ).unsupplied_mw
        == 0
    )


def test_cold_load_counts_at_pickup_alone():
    net = ring()
    net.line.loc[5, "max_i_ka"] = 0.08
    assert restored(net, [("line", 1)], cold_load=1.2).unsupplied_mw == 0
    result = restored(net, [("line", 1)], cold_load=1.5)
    assert result.unsupplied_mw == 1 and "at pickup, line 5 would carry" in result.unsupplied.reason[0]


def test_a_reclosing_that_cold_load_overloads_is_not_feasible():
    net = ring()
    net.line.loc[0, "max_i_ka"] = 0.1
    result = restored(net, [("line", 2)], cold_load=2)
    assert not result.feasible and result.violation_status[["index", "status"]].values.tolist() == [
        [0, "at pickup"]
    ]


@pytest.mark.parametrize("table", ["sgen", "storage"])
def test_generation_is_kept_off_so_that_customers_get_supply(table):
    net = ring()
    net.line.loc[5, "max_i_ka"] = 0.08
    for bus, p_mw in ((2, 6.0), (3, 0.5)):
        pp.create_sgen(net, bus, p_mw) if table == "sgen" else pp.create_storage(net, bus, -p_mw, 1)
    result = restored(net, [("line", 1)])
    assert result.unsupplied_mw == 0 and steps(result.operations, "keep off") == ["open 0"]
    assert solved(result, net)[table].in_service.tolist() == [False, True]
    assert result.back_to_normal.iloc[-1][["element", "action"]].tolist() == [table, "close"]


def test_a_reason_blames_export():
    net = ring()
    pp.create_sgen(net, 5, 12.0)
    net.bus["max_vm_pu"] = [1.1, 1.1, 1.005, 1.005, 1.1, 1.1]
    assert "from the export of generation" in restored(net, [("line", 1)]).unsupplied.reason[0]


def two_secondary_stations():
    net = ring("0-1 0-2")
    net.load = net.load.iloc[:0]
    for bus in (1, 2):
        trafo = pp.create_transformer(net, bus, low := pp.create_bus(net, 0.4), "0.63 MVA 20/0.4 kV")
        pp.create_switch(net, low, trafo, "t", index=200 + bus)
        pp.create_load(net, low, 0.05)
    pp.create_switch(
        net, 3, pp.create_line(net, 3, 4, 0.1, "NAYY 4x150 SE"), "l", closed=False, index=300, type="fuse"
    )
    return net


def test_a_transformer_opens_before_a_tie_feeds_its_low_side():
    result = restored(two_secondary_stations(), [("line", 1)])
    assert steps(result.operations, "restore") == ["open 202", "close 300"] and result.proven_minimal


def test_load_stays_dark_where_the_transformer_cannot_be_opened():
    result = ppr.restore(two_secondary_stations(), [("line", 1)], controllable={202: False})
    assert result.restored_mw == 0 and "would feed back" in result.unsupplied.reason[0]


def test_reconfiguration_does_not_feed_a_cable_from_below():
    net = two_secondary_stations()
    net.line.loc[1, ["length_km", "g_us_per_km"]] = 1, 50.0
    assert ControlRoom(net).reconfigure(ppr.reconfigure(net)) == []


def test_emergency_limits_are_used_and_a_planning_margin_is_named():
    net = ring()
    net.line["max_loading_percent"], net.bus["min_vm_pu"] = 25.0, 0.991
    assert "0.9 to 1.1 pu, 1 operation would restore 2,000 kW" in said(ppr.restore(net, [("line", 1)]))
    net.line["max_loading_percent_nminus1"] = 100.0
    assert restored(net, [("line", 1)]).unsupplied_mw > 0
    net.bus["emergency_min_vm_pu"] = 0.95
    assert restored(net, [("line", 1)]).unsupplied_mw == 0


def test_a_source_gives_no_more_than_it_may_over_all_its_feeders():
    net = ring("0-1 1-2 3-4 3-5 4/1 5/2", sources=(0, 3))
    net.ext_grid["max_p_mw"] = [9, 3.5]
    result = restored(net, [("line", 0)])
    assert result.restored_mw == 1 and solved(result, net).res_ext_grid.p_mw[1] < 3.5
    assert "ext_grid 1 would give" in result.unsupplied.reason[0]


def test_a_generator_keeps_its_range_unless_that_is_a_placeholder():
    net = ring()
    pp.create_gen(net, 5, 2.0, 1.0)
    pp.runpp(net, numba=False)
    net.gen["max_q_mvar"] = net.res_gen.q_mvar + 1.5
    result = ppr.restore(net, [("line", 1)])
    assert result.restored_mw == 1 and solved(result, net).res_gen.q_mvar[0] < net.gen.max_q_mvar[0]
    net.gen["max_q_mvar"] = net.res_gen.q_mvar - 0.1
    for found in (ppr.restore(net, [("line", 1)]), ppr.check(net), ppr.reconfigure(net)):
        assert found.feasible and any("not taken as limits: gen 0" in note for note in found.notes)


@pytest.mark.parametrize("opened", [[0], [0, 1, 101], [1, 101], "line", "bus"])
def test_a_grid_after_the_trip_ends_as_the_one_before_it(opened):
    net = ring("0-1 1-2 2-3 0-4 4-5 5/3 4/6")
    fault = [("bus", 2) if opened == "bus" else ("line", 1)]
    expected, after = ppr.restore(net, fault), copy.deepcopy(net)
    if isinstance(opened, str):
        after[opened].loc[fault[0][1], "in_service"] = False
    else:
        after.switch.loc[opened, "closed"] = False
    result = ppr.restore(after, fault)
    assert (result.restored_mw, result.unsupplied_mw) == (expected.restored_mw, expected.unsupplied_mw)
    assert ppr.restore_each(after, fault).restored_mw[0] == expected.restored_mw
    assert solved(result, after).res_bus.vm_pu.isna().equals(solved(expected, net).res_bus.vm_pu.isna())
    assert "left so: bus 6." in result.summary()
    for row in [*result.operations.to_dict("records"), *result.back_to_normal.to_dict("records")]:
        operate(after, row)
    assert opened == "bus" or (after.switch.closed.equals(net.switch.closed) and after.line.in_service.all())


@pytest.mark.parametrize("study", ["reconfigure", "over a demand", "schedule"])
def test_a_limit_that_holds_is_not_broken_to_ease_another(study):
    net = ring("0-1 1-2 2-3 3-4 0-5 5/4")
    net.bus["min_vm_pu"] = [0.9, 0.9, 0.999, 0.999, 0.9, 0.998]
    demand = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [1.0, 0.9]})})
    options = {"demand": demand} if study == "over a demand" else {}
    result = (
        ppr.schedule(net, demand, operation_cost=0)
        if study == "schedule"
        else ppr.reconfigure(net, **options)
    )
    assert solved(result, net).res_bus.vm_pu[5] > 0.998
    assert result.violation_status[["index", "status"]].values.tolist() == [[2, "remains"], [3, "remains"]]


def test_cured_violations_are_listed_with_their_values_as_given():
    net = ring("0-1 1-2 2-3 3-4 0-5 5/4")
    net.bus.loc[4, "min_vm_pu"] = 0.995
    pp.runpp(net, numba=False)
    result = ppr.reconfigure(net)
    assert result.feasible and result.violation_status.query(
        "status == 'cured'"
    ).value.tolist() == pytest.approx([net.res_bus.vm_pu[4]])


def test_a_meshed_grid_that_needs_its_loop_says_so():
    net = ring("0-1 1-2 2-0")
    net.line["max_i_ka"], net.load.loc[1, "p_mw"] = 0.085, 3.0
    result = ppr.reconfigure(net)
    assert set(result.violation_status.status) == {"new"} and "It needs its loops" in result.summary()


@pytest.mark.parametrize("transition", ["closed", "open"])
def test_nobody_is_interrupted_to_ease_a_violation_that_remains(transition):
    net = ring("0-1 0-1 1-2 2-3 0-4 4/3")
    net.line.loc[[0, 1], "max_i_ka"], net.line.loc[5, "max_i_ka"] = 0.05, 0.055
    result = restored(net, [("line", 0)], transition=transition)
    assert not result.feasible and len(steps(result.operations, "restore")) == (
        2 if transition == "closed" else 0
    )
    net.line.loc[0, "in_service"] = False
    assert ppr.reconfigure(net, transition=transition).operations.empty == (transition == "open")


@pytest.mark.parametrize("open_at", [5, 105])
def test_the_spare_capacity_counts_the_tie_itself(open_at):
    net = ring()
    net.line.loc[5, "max_i_ka"], net.load["q_mvar"] = 0.05, 0.0
    net.switch["closed"] = net.switch.index != open_at
    assert ppr.restore(net, [("line", 1)]).ties.spare_mw[0] == pytest.approx(0.05 * 20 * 3**0.5, rel=0.02)


def test_a_restored_case_solves_as_written():
    bus = [[number, 1 + 2 * (number == 1), 0.5, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9] for number in (1, 2, 3)]
    branch = [[start, start + 1, 0.01, 0.01, 0, 0, 0, 0, 0, 0, 1, -360, 360] for start in (1, 2)]
    case = {"version": "2", "baseMVA": 10.0, "bus": np.array(bus), "branch": np.array(branch)}
    case["gen"] = np.array([[1.0, 0, 0, 9, -9, 1, 10, 1, 9] + [0] * 12])
    result = ppr.restore(case, [("branch", 1)])
    result.apply(case)
    flow, has_converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert has_converged and flow["branch"][:, [13, 15]].sum() == pytest.approx(result.loss_mw)


def test_customer_minutes_say_when_switching_is_not_counted():
    net = ring()
    assert "switching not counted" in ppr.restore(net, [("line", 1)]).summary()
    net.switch["operation_minutes"] = 5
    assert "not counted" not in ppr.restore(net, [("line", 1)]).summary()


def test_the_flags_reach_the_study(tmp_path, capsys):
    pp.to_json(ring(), str(path := tmp_path / "ring.json"))
    assert (
        main(
            [
                "restore",
                str(path),
                "--fault",
                "line:1",
                "--transition",
                "open",
                "--cold-load",
                "1.3",
                "--json",
            ]
        )
        == 0
    )
    assert '"transition": "open",\n    "cold_load": 1.3' in capsys.readouterr().out


@pytest.mark.parametrize("option", [{"transition": "close"}, {"cold_load": -1}])
def test_a_bad_option_is_named_before_a_batch_starts(option):
    with pytest.raises(ppr.InputError, match=next(iter(option))):
        ppr.batch([ring()], study="restore", faults=[("line", 1)], **option)
