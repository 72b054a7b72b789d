"""An element that `apply` has tagged stays de-energised in every later study, by pandapower's own topology."""

import copy

import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import grids
import pp_reconfig as ppr
from judges import applied, operate
from mimic_board import MimicBoard
from pages import said
from substations import ring, with_open

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def gets_supply(element, result, net):
    board = MimicBoard(net)
    for row in result.operations.to_dict("records"):
        operate(board.net, row)
        if element in board.supplied():
            return True
    return False


def later_plans(net, fault):
    day = ppr.Demand({("load", "scaling"): pd.DataFrame({net.load.index[0]: [1.0, 0.9]})})
    return [ppr.restore(net, [fault]), ppr.reconfigure(net), ppr.schedule(net, day, operation_cost=0)]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("simple_mv_open_ring_net", 1, 4), ("mv_oberrhein", 5, 62), ("case33bw", 3, 8)],
)
def test_no_later_study_closes_onto_the_faulted_cable(name, first, second):
    net = applied(ppr.restore(net := grids.real(name), [("line", first)]), net)
    assert net.line.index[net.line.tagged_out].tolist() == [first]
    assert not any(gets_supply(("line", first), plan, net) for plan in later_plans(net, ("line", second)))
    net.line["tagged_out"] = False
    assert any(gets_supply(("line", first), plan, net) for plan in later_plans(net, ("line", second)))


def test_back_feed_does_not_count_on_a_tagged_cable():
    net = applied(ppr.restore(ring(), [("line", 1)]), ring())
    for backfeed in ("unlimited", "within_limits"):
        faults = ppr.assess_reliability(net, failures=ppr.Failures(backfeed=backfeed)).faults
        assert faults.set_index("index").waiting_mw[3] == 4


def test_a_tag_keeps_a_tripped_feeder_off():
    net = with_open(ring(), 0)
    net.line["tagged_out"] = net.line.index == 2
    assert ppr.restore(net, [("line", 0)]).restored_mw == 0
    assert ppr.restore(net, [("line", 2)]).unsupplied_mw == 0  # the tag is that fault's own


def test_a_second_trip_is_restored_beside_the_first_zone():
    net = with_open(applied(ppr.restore(ring(), [("line", 1)]), ring()), 3)
    result = ppr.restore(net, [("line", 2)])
    assert result.unsupplied_mw == 1 and not gets_supply(("line", 1), result, net)


def test_a_tag_on_a_live_element_is_ignored_with_a_note():
    net = applied(result := ppr.restore(ring(), [("line", 1)]), ring())
    assert ppr.check(net).tags.values.tolist() == [["line", 1, None, True]]
    assert ppr.check(net).switches.query("reason == 'tagged out'")["index"].tolist() == [1, 101]
    for row in result.back_to_normal.to_dict("records"):
        operate(net, row)
    assert not ppr.check(net).tags.holds.any()
    assert "The tag is ignored" in said(again := ppr.restore(net, [("line", 3)]))
    assert again.unsupplied_mw == 0


def test_an_older_result_is_not_written_over_a_tag():
    net = ring()
    earlier = ppr.reconfigure(net)
    ppr.restore(net, [("line", 1)]).apply(net)
    before = copy.deepcopy(net)
    with pytest.raises(ppr.InputError, match="line 1, which is tagged out"):
        earlier.apply(net)
    assert pp.toolbox.nets_equal(net, before)


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_tags_survive_a_file_and_a_new_line_has_none(ending, tmp_path):
    net = applied(ppr.restore(ring(), [("line", 1), ("bus", 5)]), ring())
    for _ in range(2):
        pp.create_line(net, 1, 4, 1.0, "NA2XS2Y 1x185 RM/25 12/20 kV", in_service=False)
        assert ppr.check(net).tags[["element", "index"]].values.tolist() == [["bus", 5], ["line", 1]]
        ppr.write(net, path := tmp_path / f"net.{ending}")
        net = ppr.read(path)


@pytest.mark.parametrize("ending", ["m", "mat"])
def test_a_case_keeps_its_tags(ending, tmp_path):
    pp.runpp(net := pn.case33bw(), numba=False)
    case = {key: net._ppc[key] for key in ("baseMVA", "bus", "gen", "branch")}
    case |= {"branch": case["branch"][:, :13].real, "bus": case["bus"][:, :13], "gen": case["gen"][:, :10]}
    ppr.restore(case, [("branch", 6), ("bus", 17)]).apply(case)
    ppr.write(case, path := tmp_path / f"case.{ending}")
    case = ppr.read(path)
    assert ppr.check(case).tags[["element", "index"]].values.tolist() == [["branch", 6], ["bus", 17]]
    assert 6 not in ppr.restore(case, [("branch", 8)]).operations["index"].tolist()


def test_a_cell_that_is_no_truth_value_is_named():
    net = ring()
    net.line["tagged_out"] = [None, "crew 4", *[False] * 4]
    with pytest.raises(ppr.InputError, match="line 1: tagged_out is 'crew 4'"):
        ppr.reconfigure(net)


def test_release_gives_back_the_grid_as_it_was():
    net = ring("0-1 1-2 3-4 4/2", sources=(0, 3))
    net.line.loc[3, "max_i_ka"] = 0.08
    pp.create_sgen(net, 2, 6.0)
    result, given = ppr.restore(net, [("bus", 0)]), copy.deepcopy(net)
    result.apply(net)
    assert not (net.ext_grid.in_service[0] or net.sgen.in_service[0]) and net.bus.tagged_out[0]
    result.release(net)
    assert not net.bus.pop("tagged_out").any() and pp.toolbox.nets_equal(net, given)


def test_release_gives_a_case_its_bus_types_back():
    given = ppr.cases.load("sweden533")
    result, case = ppr.restore(given, [("bus", 20)]), copy.deepcopy(given)
    result.apply(case)
    assert (case["bus"][:, 1] == 4).any() and case["bus_tagged_out"].sum() == 1
    result.release(case)
    assert (
        all((case[table] == given[table]).all() for table in ("bus", "branch"))
        and not case["bus_tagged_out"].any()
    )


def test_release_before_apply_is_refused():
    with pytest.raises(ppr.InputError, match="Call apply first"):
        ppr.restore(ring(), [("line", 1)]).release(ring())


def test_work_is_not_released_into_a_later_fault_on_its_feeders():
    net = ring("0-1 1-2 2-3 0-4 4-5 5/3 0-6 6-7 0-8 8/7")
    given = net.switch.closed.copy()
    plans = []
    for line, planned in ((1, True), (7, True), (2, False)):
        plans.append(ppr.restore(net, [("line", line)], planned=planned))
        plans[-1].apply(net)
    work, elsewhere, fault = plans
    before = copy.deepcopy(net)
    with pytest.raises(ppr.InputError, match="switch 2, switch 102 has moved"):
        work.release(net)
    assert pp.toolbox.nets_equal(net, before)
    for plan in (fault, work, elsewhere):
        plan.release(net)
    assert net.switch.closed.equals(given) and not net.line.tagged_out.any()


def test_release_does_not_energise_somebody_elses_tag():
    net = applied(result := ppr.restore(ring(), [("bus", 2)], planned=True), ring())
    net.load["tagged_out"] = net.load.index == 2
    with pytest.raises(ppr.InputError, match="load 2, which is tagged out"):
        result.release(net)


def test_an_empty_cell_of_a_workbook_is_no_tag(tmp_path):
    net = with_open(ring(), 105)
    net.line["tagged_out"] = False
    ppr.write(net, path := tmp_path / "net.xlsx")
    book = openpyxl.load_workbook(path)
    cells = next(column for column in book["line"].columns if column[0].value == "tagged_out")
    cells[1].value, cells[-1].value = None, "yes"
    book.save(path)
    assert ppr.check(ppr.read(path)).tags["index"].tolist() == [5]


def test_release_leaves_the_tag_of_earlier_work_that_it_does_not_return():
    net = ring()
    ppr.restore(net, [("line", 1)], planned=True).apply(net)
    both = ppr.restore(net, [("line", 1), ("line", 4)])
    both.apply(net)
    both.release(net)
    assert not net.switch.closed[[1, 101]].any()
    assert net.line.index[net.line.tagged_out].tolist() == [1]


def test_the_earths_of_other_work_in_the_same_zone_stay():
    net = ring()
    net.switch = net.switch.drop([101, 2])
    ppr.restore(net, [("line", 1)], planned=True).apply(net)
    second = ppr.restore(net, [("line", 2)], planned=True)
    notes = second.safety_steps.query("action == 'remove earth'").note
    assert len(notes) == 2 and notes.str.contains("the work on line 1 stay").all()
    assert not any("close the switch" in note for note in second.notes)


@pytest.mark.parametrize("first", [0, 1])
def test_a_case_has_its_bus_types_back_whichever_work_is_released_first(first):
    case, given = ppr.cases.load("sweden533"), ppr.cases.load("sweden533")
    works = []
    for element in (("branch", 405), ("bus", 61)):
        works.append(ppr.restore(case, [element], planned=True))
        works[-1].apply(case)
    assert (case["bus"][:, 1] == 4).any()
    works[first].release(case)
    works[1 - first].release(case)
    assert case["bus"][:, 1].tolist() == given["bus"][:, 1].tolist()


@pytest.mark.parametrize("ending", ["m", "mat"])
def test_the_buses_of_a_case_that_work_left_off_can_be_switched_on_from_its_file(ending, tmp_path):
    case, given = ppr.cases.load("sweden533"), ppr.cases.load("sweden533")
    work = ppr.restore(case, [("bus", 61)], planned=True)
    work.apply(case)
    ppr.write(case, tmp_path / f"case.{ending}")
    case = ppr.read(tmp_path / f"case.{ending}")
    assert ppr.replay(case, work.back_to_normal, released=[("bus", 61)]).objections.empty
    ppr.switch_to(case, given, released=[("bus", 61)]).apply(case)
    assert case["bus"][:, 1].tolist() == given["bus"][:, 1].tolist()
    assert case["branch"][:, 10].tolist() == given["branch"][:, 10].tolist()
