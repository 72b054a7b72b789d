import copy
from functools import cache
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.reconfiguration.search import switching_times


@cache
def tiny():
    net = grids.sketch("0-1 1-2 2-3 3/0 1/3")
    loads = pd.DataFrame(np.random.default_rng(2).uniform(0.1, 2.2, (4, 3)) ** 2, columns=net.load.index)
    return net, {("load", "p_mw"): loads}, judges.solve_all(net, {("load", "p_mw"): loads})


@pytest.mark.parametrize(
    ("price", "cap", "loading"),
    [(0, None, 100), (0.3, None, 100), (0.05, 4, 100), (5, None, 100), (5, None, 42), (0, 0, 100)],
)
def test_equals_brute_force(price, cap, loading):
    net, profiles, states = tiny()
    costs = []
    for route in product(states, repeat=4):
        operations = route[0].operations + sum(len(one.opened ^ two.opened) for one, two in pairwise(route))
        if operations <= (100 if cap is None else cap) and all(
            state.meets(max_loading_percent=loading)[step] for step, state in enumerate(route)
        ):
            costs.append(
                100 * sum(state.loss_mw[step] for step, state in enumerate(route)) + price * operations
            )
    demand, limits = ppr.Demand(profiles, price_per_mwh=100), ppr.Limits(max_loading_percent=loading)
    result = ppr.schedule(net, demand, operation_cost=price, max_operations=cap, limits=limits)
    assert result.cost == pytest.approx(min(costs), rel=1e-6)


@pytest.mark.parametrize(("price", "cap"), [(0, None), (0.05, None), (0.05, 6), (30, None)])
def test_never_costs_more_than_holding_the_best_state(price, cap):
    net = grids.real("feeder136")
    demand = ppr.Demand.typical_day(net)
    held = ppr.reconfigure(net, demand=demand, max_operations=cap)
    result = ppr.schedule(net, demand, operation_cost=price, max_operations=cap)
    assert result.cost <= min(held.cost + price * len(held.operations), held.initial_cost) * (1 + 1e-7)
    assert len(result.operations) <= (cap or np.inf)
    assert price or result.cost < held.cost


@pytest.mark.parametrize(
    ("name", "table", "column"), [("feeder33", "line", "in_service"), ("cigre_mv", "switch", "closed")]
)
def test_run_timeseries_reproduces_it(name, table, column):
    net = grids.real(name)
    demand = ppr.Demand.typical_day(net)
    result = ppr.schedule(net, demand, operation_cost=0.01)
    assert len(result.operations)
    walked = copy.deepcopy(net)
    for step in (0, 12, 23):
        for operation in result.operations[result.operations.step <= step].to_dict("records"):
            judges.operate(walked, operation)
        assert walked[table][column].equals(judges.applied(result, net, step=step)[table][column])
    for (element, variable), frame in {**demand.profiles, (table, column): result.states}.items():
        ConstControl(net, element, variable, frame.columns, frame.columns, DFData(frame), recycle=False)
    writer = OutputWriter(net, log_variables=[("res_line", "pl_mw"), ("res_trafo", "pl_mw")])
    run_timeseries(net, range(24), verbose=False)
    losses = writer.output["res_line.pl_mw"].sum(axis=1) + writer.output["res_trafo.pl_mw"].sum(axis=1)
    assert result.cost == pytest.approx(
        losses @ demand.price_per_mwh + 0.01 * len(result.operations), rel=1e-6
    )


def test_a_step_out_of_range_and_a_negative_cost_are_refused():
    net, profiles, _ = tiny()
    with pytest.raises(ppr.InputError, match="operation_cost is -1"):
        ppr.schedule(net, ppr.Demand(profiles), operation_cost=-1)
    with pytest.raises(ppr.InputError, match="step is 4"):
        ppr.schedule(net, ppr.Demand(profiles), operation_cost=0).apply(copy.deepcopy(net), step=4)


@given(st.integers(0, 10**6), st.integers(0, 8))
def test_a_cap_too_large_to_count_is_still_kept(seed, cap):
    rng = np.random.default_rng(seed)
    cost, distance = rng.random((30, 4)), 2 * abs(np.arange(4)[:, None] - np.arange(4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(switching_times, "_MOST_CELLS", 0)
        path = switching_times.cheapest_path(0 * cost, cost, distance, distance[0], 0.0, cap)
    assert distance[0, path[0]] + distance[path[:-1], path[1:]].sum() <= cap
    assert cost[np.arange(30), path].sum() <= cost[:, distance[0] <= cap].sum(axis=0).min() + 1e-9


def test_apply_takes_the_step_as_the_sheet_labels_it():
    net = grids.sketch("0-1 1-2 2-3 3-4 4/0")
    loads = pd.DataFrame({1: [5, 0.1, 5], 4: [0.1, 5, 0.1]}, index=[1, 2, 3])
    result = ppr.schedule(net, ppr.Demand({("load", "p_mw"): loads}), operation_cost=0)
    assert not result.states.loc[1].equals(result.states.loc[2])
    for step in (1, 2, 3):
        assert (
            judges.applied(result, net, step=step).switch.closed.tolist() == result.states.loc[step].tolist()
        )
