"""What an answer says of its cost, of what it lacks, and of what alone prevents a better one."""

import pandapower as pp
import pandas as pd
import pytest

import grids
import pp_reconfig as ppr
from judges import loss_mw
from pages import Page, said
from substations import ring, with_open

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

LONG_FEEDER = "0-1 1-2 2-3 3-4 0/4"
DAY = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [1.0, 0.9]})})
PLANS = {
    "reconfigure": ppr.reconfigure,
    "schedule": lambda net: ppr.schedule(net, DAY, operation_cost=0),
    "restore": lambda net: ppr.restore(net, [("line", 1)]),
    "replay": lambda net: ppr.replay(net, [("switch", 4, "close"), ("switch", 2, "open")]),
    "switch_to": lambda net: ppr.switch_to(net, {4: True, 2: False}),
}


@pytest.mark.parametrize("study", PLANS)
def test_what_was_not_checked_stands_in_the_summary_and_above_the_signatures(study, tmp_path):
    result = PLANS[study](ring(LONG_FEEDER))
    words = "; ".join(result.not_checked)
    assert "fault levels (missing: ext_grid.s_sc_max_mva" in words and "N-1" in words
    assert ("missing: a demand" in words) == (study != "schedule")
    assert words in said(result) and result.to_dict()["not_checked"] == list(result.not_checked)
    assert f"Not checked: {words}. Prepared by" in " ".join(Page.of(result, tmp_path).text.split())


def test_not_checked_follows_the_data():
    net = ring(LONG_FEEDER)
    net.ext_grid[["s_sc_max_mva", "s_sc_min_mva"]] = 500, 400
    net.line["endtemp_degree"], net.line.loc[1, "max_i_ka"], net.switch.loc[4, "type"] = 80, 99999, None
    found = ppr.reconfigure(net).not_checked
    assert {"fault levels", "the loading of 1 branch (missing: a rating)"} <= set(found)
    assert found[-1] == "that 1 switch can break load (missing: a known type)"
    assert ppr.restore_each(net, "line").attrs["not_checked"][0] == "fault levels"


def test_a_saving_under_a_thousandth_is_not_worth_carrying_out(tmp_path):
    result = ppr.reconfigure(grids.real("cigre_mv"))
    assert 0 < 1 - result.loss_mw / result.initial_loss_mw < 1e-3
    assert Page.of(result, tmp_path).banner[1].startswith("Not worth carrying out. Saves")
    assert "not worth carrying out" in result.notes[0]
    assert "worth" not in said(ppr.reconfigure(ring(LONG_FEEDER)))


def test_a_plan_that_cures_a_violation_is_worth_it_whatever_it_saves():
    net = ring("0-1 1-2 2-3 0/3")
    net.line.loc[3, "length_km"], net.line.loc[0, "max_i_ka"] = 20, 0.07
    result = ppr.reconfigure(net)
    assert result.loss_mw > result.initial_loss_mw and result.feasible and "worth" not in said(result)


def test_generation_that_is_off_has_its_energy():
    net = ring()
    net.line.loc[5, "max_i_ka"] = 0.08
    pp.create_sgens(net, [2, 3, 1], [6.0, 0.5, 0.25])
    pp.create_gen(net, 1, 0.1)
    net.switch["operation_minutes"] = 6.0
    result = ppr.restore(net, [("bus", 1)], repair_hours=4)
    tripped_hours = result.operations.minutes.iloc[-1] / 60
    assert result.generation_off[["index", "reason", "energy_mwh"]].values.tolist() == [
        [0, "kept off", pytest.approx(24)],
        [2, "without supply", pytest.approx(1)],
        [0, "without supply", pytest.approx(0.4)],
        [1, "trips, and comes back", pytest.approx(0.5 * tripped_hours)],
    ]
    assert result.generation_lost_mwh == pytest.approx(25.4 + 0.5 * tripped_hours)
    assert (
        ppr.restore_each(net, [("bus", 1)], repair_hours=4).generation_lost_mwh[0]
        == result.generation_lost_mwh
    )
    assert "That loses 24.00 MWh" in said(result)


def test_a_row_says_that_it_disconnects_a_running_unit():
    net = ring()
    net.line.loc[5, "max_i_ka"] = 0.08
    pp.create_sgen(net, 2, 6.0)
    for planned, words in ((True, "is running, and is disconnected"), (False, "stays off")):
        rows = ppr.restore(net, [("line", 1)], planned=planned).operations
        assert rows.note[rows.element == "sgen"].item().startswith(words)


def with_standby():
    net = ring(LONG_FEEDER)
    net.ext_grid["bus"] = high = pp.create_bus(net, 110)
    for number in (0, 1):
        pp.create_transformer(net, high, 0, "25 MVA 110/20 kV")
        pp.create_switch(net, high, number, "t", type="CB", index=200 + number)
        pp.create_switch(net, 0, number, "t", type="CB", index=300 + number, closed=number == 0)
    return net


def test_a_standby_transformer_is_named():
    net, needs = with_standby(), "switch 301 (of the standby trafo 1), which controllable={301: True} frees"
    assert f"supplies 4,000 kW more. All that it needs is {needs}" in said(ppr.restore(net, [("trafo", 0)]))
    assert needs in ppr.restore_each(net, [("trafo", 0)]).reason[0]
    assert needs in said(ppr.assess_reliability(net, failures=ppr.Failures(trafo_per_year=0.02)))
    assert ppr.restore(net, [("trafo", 0)], controllable={301: True}).unsupplied_mw == 0
    assert "All that it needs" not in said(ppr.restore(net, [("line", 1)])) + said(
        ppr.assess_reliability(net)
    )
    net.trafo.loc[1, "in_service"] = False
    assert "Out of service, and would reach load without supply: trafo 1" in said(
        ppr.restore(net, [("trafo", 0)])
    )


@pytest.mark.parametrize("locked", [5, 101])
def test_a_lock_that_keeps_load_off_is_named(locked):
    assert f"All that it needs is switch {locked} (locked)" in said(
        ppr.restore(ring(), [("line", 1)], controllable={locked: False})
    )


def test_a_tagged_switch_is_never_offered():
    net = with_open(ring(), 105)
    net.line["tagged_out"] = net.line.index == 5
    assert "All that it needs" not in said(ppr.restore(net, [("line", 1)]))


@pytest.mark.parametrize("study", ["reconfigure", "schedule"])
def test_a_lock_that_costs_loss_is_named_with_the_gain(study):
    net = ring(LONG_FEEDER)
    net.switch["controllable"] = ~net.switch.index.isin([2, 102, 1])
    result = PLANS[study](net)
    net.switch["closed"] = True
    best = with_open(net, 2)
    percent = 100 * (
        1 - loss_mw(best) / (result.loss_mw if study == "reconfigure" else result.steps.loss_mw[0])
    )
    assert f"loses {percent:.1f} % less than this answer" in said(result)
    assert "2 (locked)" in said(result)


def test_a_lock_that_costs_nothing_is_not_named():
    assert "All that it needs" not in said(ppr.reconfigure(ring(LONG_FEEDER), controllable={1: False}))


def test_a_ring_with_only_its_open_point_is_told_of_the_column():
    net = ring(LONG_FEEDER)
    net.switch = net.switch.loc[[0, 4]]
    assert "a switch on line 2: give net.line a column controllable" in said(ppr.reconfigure(net))
    assert "give net.line a column controllable" in said(ppr.restore(net, [("line", 1)]))
    net.line["controllable"] = True
    assert ppr.reconfigure(net).operations["index"].tolist() == [4, 2]


def test_a_ring_of_disconnectors_is_told_that_the_types_have_to_change():
    net = ring(LONG_FEEDER)
    net.switch["type"] = "DS"
    text = said(ppr.reconfigure(net, controllable=dict.fromkeys(net.switch.index, True)))
    assert "the types of the switches would have to change" in text and "controllable frees more" not in text
