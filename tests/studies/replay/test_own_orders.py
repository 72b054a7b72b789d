"""A control room's own orders."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import grids
import pp_reconfig as ppr
import regulated
from judges import applied, loss_mw, operate
from pages import Page, said
from pp_reconfig.cli.main import main
from substations import node_breaker, ring, with_open

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def order(text):
    """`"+5 -2"` closes switch 5, and then opens switch 2."""
    return [("switch", int(word[1:]), "close" if word[0] == "+" else "open") for word in text.split()]


def objections(net, text, **options):
    return [
        tuple(row) for row in ppr.replay(net, order(text), **options).objections[["row", "rule"]].to_numpy()
    ]


def named_ring():
    net = ring()
    net.switch["name"] = [f"Mühle {index}" for index in net.switch.index]
    return net


def test_each_row_has_the_figures_of_runpp():
    net, before = ring(), ring()
    result = ppr.replay(net, order("+5 -2"))
    assert result.feasible and result.objections.empty and pp.toolbox.nets_equal(net, before)
    assert result.initial_loss_mw == pytest.approx(loss_mw(net))
    for row in result.operations.to_dict("records"):
        operate(net, row)
        loss = loss_mw(net)
        assert row["min_vm_pu"] == pytest.approx(net.res_bus.vm_pu.min())
        assert row["max_loading_percent"] == pytest.approx(net.res_line.loading_percent.max())
        if row["action"] == "close":
            assert row["loop_current_ka"] == pytest.approx(net.res_line.i_ka[5])
    assert result.loss_mw == pytest.approx(loss)
    assert applied(result, before).switch.closed.equals(net.switch.closed)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("+5", {}, [(1, "loop")]),
        ("-2", {}, [(1, "supply")]),
        ("+5 -2 -2", {}, [(3, "state")]),
        ("+5 -2", {"controllable": {2: False}}, [(2, "lock")]),
        ("+5 -2", {"max_operations": 1}, [(2, "cap")]),
        ("+5 -0", {"limits": ppr.Limits(max_loading_percent=30)}, [(2, "limit")]),
        ("-0 -1 -101 +0 +5", {"faults": [("line", 1)]}, []),
        ("-1 -101 +5", {"faults": [("line", 1)]}, []),
        ("-0 -1 +0 +5", {"faults": [("line", 1)]}, [(4, "fault"), (4, "fault")]),
        ("-0 -1 -101 +5", {"faults": [("line", 1)]}, [(4, "supply")]),
        ("+5 -1 -101", {"faults": [("line", 1)]}, [(1, "fault")]),
        ("+5 -1 -101", {"faults": [("line", 1)], "planned": True}, []),
        ("-1 +5 -101", {"faults": [("line", 1)], "planned": True}, [(2, "fault")]),
    ],
)
def test_each_objection_has_its_row_and_rule(text, options, expected):
    assert objections(ring(), text, **options) == expected


def test_a_disconnector_is_objected_to_under_current_only():
    net = ring()
    net.switch.loc[2, "type"] = "DS"
    assert objections(net, "+5 -2") == [(2, "disconnector")]
    assert objections(net, "+5 -102 -2") == []


def test_tags_and_dead_parts_hold_until_they_are_released():
    net = applied(work := ppr.restore(ring(), [("bus", 2)], planned=True), ring())
    rules = set(ppr.replay(net, work.back_to_normal[["element", "index", "action"]]).objections.rule)
    assert rules == {"tag", "de-energised part"}
    back = ppr.replay(net, work.back_to_normal[["element", "index", "action"]], released=[("bus", 2)])
    assert back.feasible and not applied(back, net).bus.tagged_out.any()
    assert net.bus.tagged_out[2]


def test_a_grid_after_the_trip_may_be_resupplied_only_with_its_fault():
    net = with_open(ring(), 0)
    assert objections(net, "-0 -1 -101 +0 +5", faults=[("line", 1)]) == []
    assert objections(net, "-1 -101 +0 +5") == [(3, "de-energised part"), (4, "de-energised part")]


def test_a_loop_may_pass_a_margin_but_no_limit():
    net = ring("0-1 1-2 3-4 4/2", sources=(0, 3))
    net.ext_grid["vm_pu"] = [1.0, 1.02]
    looped = copy.deepcopy(net)
    looped.switch["closed"] = True
    pp.runpp(looped, numba=False)
    percent = looped.res_line.loading_percent.max()
    net.line["max_loading_percent"] = percent - 5
    result = ppr.replay(net, order("+3 -1"))
    assert result.feasible and "planning margin is passed" in result.operations.note[0]
    assert objections(net, "+3 -1", limits=ppr.Limits(max_loading_percent=percent - 5)) == [(1, "limit")]
    net.ext_grid.loc[1, "va_degree"] = 30
    assert "joins phase shifts 30° apart" in " ".join(ppr.replay(net, order("+3 -1")).objections.text)


def test_a_pickup_does_not_count_on_generation():
    net = ring()
    net.line.loc[5, "max_i_ka"] = 0.045
    pp.create_sgen(net, 2, 1.0)
    assert objections(net, "+5 -1") == []
    result = ppr.replay(net, order("-1 +5"))
    assert result.objections.text[0].startswith("at pickup, line 5 carries")
    net.switch["closed"], net.sgen["in_service"] = net.switch.index != 1, False
    pp.runpp(net, numba=False)
    assert result.operations.pickup_max_loading_percent[1] == pytest.approx(
        net.res_line.loading_percent.max()
    )
    assert objections(ring(), "-1 +5", cold_load=6) == [(2, "limit")]


def test_whoever_is_interrupted_stands_in_the_headline():
    assert "No objection to the 2 rows of the order. Interrupts 2 customers (2,000 kW)" in said(
        ppr.replay(ring(), order("-1 +5"))
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("form", ["table", "csv", "xlsx"])
def test_a_plan_of_our_own_passes_in_every_form(seed, form, tmp_path):
    net = node_breaker(seed)
    plan = ppr.restore(net, [("line", seed)], planned=seed % 2 == 0)
    operations = plan.operations
    if form != "table":
        ppr.write_tables(plan, tmp_path / f"plan.{form}")
        operations = tmp_path / ("plan.xlsx" if form == "xlsx" else "plan-operations.csv")
    result = ppr.replay(net, operations, faults=plan.faults)
    assert result.objections.text.tolist() == [] and result.feasible == plan.feasible
    assert (result.loss_mw, result.unsupplied_mw) == pytest.approx((plan.loss_mw, plan.unsupplied_mw))
    assert result.operations.min_vm_pu.tolist() == pytest.approx(plan.operations.min_vm_pu.tolist(), abs=1e-5)


def test_a_table_whose_rows_were_swapped_no_longer_tells_the_truth():
    net = ring("0-1 1-2 2-3 3-4 0/4")
    swapped = ppr.reconfigure(net).operations[::-1]
    assert ppr.replay(net, swapped).objections.text.tolist() == ["it interrupts 2 customers, and says 0"]


def test_rows_that_set_taps_are_carried_out():
    net = regulated.substation("0-1 1-2 2/3 3-4 4-5", sources=(0, 5))
    rows = pd.DataFrame({"element": ["trafo"], "index": [0], "action": ["set"], "setpoint": [-1]})
    result = ppr.replay(net, rows)
    assert (end := applied(result, net)).trafo.tap_pos.tolist() == [-1, 0]
    assert result.loss_mw == pytest.approx(loss_mw(end))


def test_a_case_and_a_net_without_switches_take_their_branches():
    plan = ppr.reconfigure(case := ppr.cases.load("sweden533"), max_operations=2)
    assert ppr.replay(case, plan.operations).loss_mw == pytest.approx(plan.loss_mw)
    result = ppr.replay(net := grids.real("case33bw"), [("line", 34, "close"), ("line", 7, "open")])
    assert result.feasible and result.loss_mw == pytest.approx(loss_mw(applied(result, net)))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("element,index,action\nswitch,5,close\nswitch,2,open\n", "utf-8"),
        (
            "Order 17\r\n\r\nNo.;Switch;Action;By\r\n1;Mühle 5;CLOSE ;\r\n;;;\r\n2; Mühle  2;Open;y\r\n",
            "cp1252",
        ),
        ("Name\tOperation\nMühle 5\tclose\nMühle 2\topen", "utf-16"),
        ("\ufeffIndex;Name;Action\n5,0;Mühle 5;close\n;Mühle 2;open\n", "utf-8"),
    ],
)
def test_a_file_is_read_as_people_save_it(text, encoding, tmp_path):
    (path := tmp_path / "order.csv").write_bytes(text.encode(encoding))
    assert ppr.replay(named_ring(), path).operations[["index", "action"]].values.tolist() == [
        [5, "close"],
        [2, "open"],
    ]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("switch", 77, "open"), "has no switch 77"),
        (("switch", "Muhle 2", "open"), 'Did you mean "Mühle 2"'),
        (("switch", "twice", "open"), "belongs to switch 3, 4"),
        (("switch", "1", "open"), "name of switch 0, and the index of another"),
        (("switch", 2, "opne"), 'Did you mean "open"'),
        (("swich", 2, "open"), 'Did you mean "switch"'),
        (("line", 2, "open"), "line 2 is no switch"),
        (("switch", None, "open"), "names no switch"),
        (("switch", 2), "Give rows such as"),
        ({"index": 2, "name": "Mühle 5", "action": "open"}, "but that index is switch 2"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(row, words):
    net = named_ring()
    net.switch.loc[[0, 3, 4], "name"] = "1", "twice", "twice"
    with pytest.raises(ppr.InputError, match=f"^Row 2 of the order.*{words}"):
        ppr.replay(net, [("switch", 5, "close"), row])


def test_the_page_of_an_order_with_objections_cannot_be_signed(tmp_path):
    page = Page.of(ppr.replay(ring(), order("+5")), tmp_path)
    assert page.banner[:2] == ["bad", "DO NOT CARRY OUT, 1 objection"]
    assert page.rows("Objections")[0]["Rule"] == "loop" and "Signature" not in page.text
    assert "Signature" in Page.of(ppr.replay(ring(), order("+5 -2")), tmp_path).text


def test_the_command_exits_with_1_on_an_objection(tmp_path, capsys):
    pp.to_json(ring(), grid := str(tmp_path / "ring.json"))
    (path := tmp_path / "order.csv").write_text("index,action\n1,open\n9,open\n")
    assert main(["replay", grid, str(path)]) == 2
    assert "Row 2 of the order" in (error := capsys.readouterr().err) and "line 3" in error
    path.write_text("index,action\n1,open\n5,close\n")
    assert main(["replay", grid, str(path), "--fault", "line:1", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["objections"][0]["rule"] == "fault"
    assert main(["replay", grid, str(path), "-o", grid, "--overwrite"]) == 0
    assert np.flatnonzero(~ppr.read(grid).switch.closed).tolist() == [1]
    assert main(["replay", grid, str(path), "--tables", str(path)]) == 2


def test_the_settings_name_no_search():
    net = ppr.cases.load("feeder33")
    settings = ppr.replay(net, ppr.reconfigure(net).operations).to_dict()["settings"]
    assert (settings["method"], settings["parameters"]) == ("replay", None)


def test_a_switch_that_opens_on_a_live_fault_is_no_breaker():
    net = with_open(ring("0-1 1-2"), 101)
    order = [("switch", 1, "open")]
    assert "Confirm first that switch 0 has tripped" in said(ppr.replay(net, order, faults=[("line", 1)]))
    net.switch.loc[1, "type"] = "DS"
    assert ppr.replay(net, order, faults=[("line", 1)]).objections.rule.tolist() == ["disconnector"]
    assert ppr.replay(net, order, faults=[("line", 1)], planned=True).feasible


def test_an_order_for_work_is_no_order_for_a_fault():
    net = ring()
    work = ppr.restore(net, [("line", 1)], planned=True).operations
    assert "fault" in set(ppr.replay(net, work, faults=[("line", 1)], planned=False).objections.rule)
    taken = ppr.replay(net, work, faults=[("line", 1)])
    assert taken.feasible and "judged as planned work" in taken.notes[0]


def test_our_own_return_passes_where_the_plan_left_load_off():
    net = grids.real("case33bw")
    work = ppr.restore(net, [("bus", 23)], planned=True)
    work.apply(net)
    assert work.unsupplied_mw > 0
    assert ppr.replay(net, work.back_to_normal, released=[("bus", 23)]).objections.empty


@pytest.mark.parametrize("position", [-11, 1.5])
def test_a_tap_position_that_does_not_exist_is_refused(position):
    order = pd.DataFrame([{"element": "trafo", "index": 114, "action": "set", "setpoint": position}])
    with pytest.raises(ppr.InputError, match=r"Row 1.*trafo 114 has no position.*-9 to 9"):
        ppr.replay(grids.real("mv_oberrhein"), order)


def test_an_order_that_gives_a_fault_supply_is_not_written():
    net = with_open(ring(), 0)
    result = ppr.replay(net, [("switch", 0, "close")], faults=[("line", 1)])
    with pytest.raises(ppr.InputError, match="not written"):
        result.apply(net)
    assert not net.switch.closed[0]


def test_generation_in_the_zone_is_named():
    net = ring()
    pp.create_sgen(net, 2, 0.1)
    order = [("switch", 5, "close"), ("switch", 2, "open"), ("switch", 101, "open")]
    notes = ppr.replay(net, order, faults=[("bus", 2)], planned=True).notes
    assert any("Generation in the zone" in note and "sgen 0" in note for note in notes)
