"""Priorities, ratings, demand and violations. A line of `sketch` carries 30 A for each bus that it supplies."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import grids
import pp_reconfig as ppr
from judges import applied, set_step
from restoration_judges import replay, supplied_buses

FAULT = [("line", 0)]


def fork(tie_ka=0.07):
    """Buses 1 to 3 go dark. The tie to bus 1 carries it and one of the other two."""
    net = grids.sketch("0-1 1-2 1-3 0-4 4/1")
    pp.create_switch(net, 1, 0, "l")
    net.line.loc[4, "max_i_ka"] = tie_ka
    net.load.loc[2, "p_mw"] = 1.1
    return net


def dark(result, net):
    return set(net.bus.index) - supplied_buses(applied(result, net))


def test_load_stays_dark_rather_than_break_a_limit_which_is_named():
    net = fork()
    result = ppr.restore(net, FAULT)
    assert dark(result, net) == {3} and result.feasible and result.proven_minimal
    net.switch["closed"] = [False, True, True, True, True, False]
    pp.runpp(net)
    assert (
        f"line 4 would carry {net.res_line.loading_percent[4]:.1f} % (limit 100 %)"
        in result.unsupplied.reason[0]
    )


@pytest.mark.parametrize(
    ("table", "column"), [("load", "priority"), ("load", "continuity_weight"), ("bus", "continuity_weight")]
)
def test_a_weight_decides_who_is_supplied(table, column):
    net = fork()
    net[table].loc[3, column] = 2.0
    assert dark(ppr.restore(net, FAULT), net) == {2}


def test_a_customer_with_supply_is_not_shed_for_a_hospital():
    net = fork(tie_ka=0.4)
    net.line.loc[3, "max_i_ka"] = 0.04
    net.load.loc[1, "priority"] = 1000
    pp.create_load(net, 4, 0.01)
    assert dark(ppr.restore(net, FAULT), net) == {1, 2, 3}


def test_a_motor_counts_as_load():
    net = fork(tie_ka=0.4)
    net.load = net.load.drop([1, 2, 3])
    pp.create_motor(net, 3, 0.45, 0.9, efficiency_percent=90)
    assert ppr.restore(net, FAULT).restored_mw == pytest.approx(0.5)


def test_an_emergency_rating_replaces_the_thermal_limit():
    net = fork()
    net.line["emergency_loading_percent"] = 140.0
    result = ppr.restore(net, FAULT)
    assert result.unsupplied_mw == 0 and result.feasible and 100 < result.max_loading_percent < 140
    assert "max_loading_percent" not in net.line
    replay(result, net)


@pytest.mark.parametrize("table", ["line", "switch"])
def test_a_protection_setting_stops_what_the_line_could_carry(table):
    net = fork(tie_ka=0.4)
    net[table].loc[4, "protection_ka"] = 0.07
    assert dark(ppr.restore(net, FAULT), net) == {3}


@pytest.mark.parametrize("method", ["auto", "enumerate"])
def test_a_cut_point_splits_an_island_without_switches(method):
    net = fork()
    net.switch = net.switch.drop([1, 2])
    assert ppr.restore(net, FAULT, method=method).restored_mw == 0
    net.line.loc[2, "cut_point"] = True
    result = ppr.restore(net, FAULT, method=method)
    assert dark(result, net) == {3} and result.alternatives["cut"][0] == [2]
    replay(result, net)


def test_the_spare_capacity_of_a_tie_is_what_runpp_allows():
    net = fork(tie_ka=0.4)
    net.line.loc[3, "max_i_ka"] = 0.1
    tie = ppr.restore(net, FAULT, method="enumerate").ties.iloc[0]
    assert (tie["index"], tie.island_mw) == (4, pytest.approx(3.1)) and "line 3" in tie.if_closed_alone
    net.switch["closed"] = [False, False, False, True, True, False]
    net.load.loc[1, ["p_mw", "q_mvar"]] = tie.spare_mw, tie.spare_mw * 0.9 / 3.1
    pp.runpp(net)
    assert 99.9 < net.res_line.loading_percent[3] <= 100


def test_the_alternatives_show_what_fewer_operations_restore():
    net = grids.real("case33bw")
    table = ppr.restore(net, [("line", 21)]).alternatives
    assert table.operations[0] == 5 and table.grade.is_monotonic_decreasing
    for row in table.drop_duplicates("operations").itertuples():
        state = copy.deepcopy(net)
        state.line.loc[[21, *row.open], "in_service"], state.line.loc[row.close, "in_service"] = False, True
        pp.runpp(state)
        assert 3.715 - state.res_load.p_mw.sum() == pytest.approx(row.unsupplied_mw, abs=1e-9)
        assert state.res_bus.vm_pu.min() == pytest.approx(row.min_vm_pu) and row.min_vm_pu >= 0.9
        capped = ppr.restore(net, [("line", 21)], max_operations=row.operations)
        assert capped.restored_mw == pytest.approx(row.restored_mw)


def test_a_violation_from_before_is_reported_and_blocks_nothing():
    net = grids.sketch("0-1 1-2 0-3 3/2 0-4")
    net.line.loc[4, "max_i_ka"] = 0.02
    net.bus.loc[4, "min_vm_pu"] = 0.9999
    with warnings.catch_warnings():
        warnings.simplefilter("error", ppr.ReconfigWarning)
        result = ppr.restore(net, FAULT)
    assert result.feasible and result.restored_mw == 1
    assert result.violations[["element", "index", "existing"]].values.tolist() == [
        ["bus", 4, True],
        ["line", 4, True],
    ]


def test_a_violation_from_before_is_not_made_worse():
    net = fork(tie_ka=0.4)
    net.line.loc[3, "max_i_ka"] = 0.02
    result = ppr.restore(net, FAULT)
    assert result.feasible and result.restored_mw == 0


def twins(text):
    """Lines 0 and 1 run in parallel, and one alone cannot carry buses 1 and 2."""
    net = grids.sketch(text)
    pp.create_switch(net, 1, 0, "l")
    net.line.loc[[0, 1], "max_i_ka"] = 0.05
    return net


def test_an_overload_that_the_isolation_causes_is_relieved():
    net = twins("0-1 0-1 1-2 0-3 3/2")
    result = ppr.restore(net, FAULT)
    end = replay(result, net)
    pp.runpp(end)
    assert result.feasible and end.res_line.loading_percent.max() < 100 and result.unsupplied_mw == 0


def test_one_that_cannot_be_relieved_is_infeasible_and_other_load_is_still_restored():
    net = twins("0-1 0-1 1-2 0-3 3-4 0-5 5/4")
    with pytest.warns(ppr.ReconfigWarning):
        result = ppr.restore(net, [("line", 0), ("bus", 3)])
    assert not result.feasible and result.violations["index"].tolist() == [1]
    assert (result.restored_mw, result.unsupplied_mw) == (1, 1)


def evening(net, factors):
    hours = pd.date_range("2026-01-05 15:00", periods=len(factors), freq="h")
    return {
        ("load", column): pd.DataFrame(np.outer(factors, net.load[column]), hours, net.load.index)
        for column in ("p_mw", "q_mvar")
    }


def test_limits_hold_over_the_demand_and_a_plan_that_does_not_says_from_when():
    net = fork()
    profiles = evening(net, [0.5, 0.6, 1.0, 0.8])
    result = ppr.restore(net, FAULT, demand=ppr.Demand(profiles))
    assert dark(result, net) == {3} and result.fails_from_step is None
    assert result.energy_not_supplied_mwh == pytest.approx(0.5 + 0.6 + 1.0 + 0.8)
    whole = result.alternatives[result.alternatives.unsupplied_mw == 0].iloc[0]
    assert (whole.feasible, whole.fails_from_step) == (False, pd.Timestamp("2026-01-05 17:00"))
    assert ppr.restore(net, FAULT, demand=ppr.Demand(profiles), repair_hours=2).unsupplied_mw == 0


def test_a_step_that_is_light_overall_can_be_the_one_that_binds():
    net = fork()
    profiles = evening(net, [0.5, 1.0])
    profiles["load", "p_mw"].iloc[0, -1] = 8.0
    result = ppr.restore(net, FAULT, demand=ppr.Demand(profiles))
    end, loadings = applied(result, net), []
    for step in range(2):
        set_step(end, profiles, step)
        pp.runpp(end)
        loadings.append(end.res_line.loading_percent.max())
    assert dark(result, net) == {3}
    assert result.max_loading_percent == pytest.approx(max(loadings))


def test_an_infeasible_plan_says_from_which_step_it_fails():
    net = twins("0-1 0-1 1-2")
    with pytest.warns(ppr.ReconfigWarning):
        result = ppr.restore(net, FAULT, demand=ppr.Demand(evening(net, [0.5, 0.9, 1.0])))
    assert result.fails_from_step == pd.Timestamp("2026-01-05 16:00")
    assert result.violations.step.tolist() == [pd.Timestamp("2026-01-05 17:00")]
