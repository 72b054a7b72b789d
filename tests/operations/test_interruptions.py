"""Interruptions are news, and nobody goes off for a planning margin."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import grids
import judges
import pp_reconfig as ppr
from judges import applied, operate
from pages import Page
from substations import ring

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

DAY = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [1.0, 1.0]})})


def headline(result, folder):
    return Page.of(result, folder).banner[1]


def two_sources(vm_pu=1.02):
    """Bus 3 is best fed from the right. In the loop, a current circulates."""
    net = ring("0-1 1-2 2-3 5-4 4/3", sources=(0, 5))
    net.ext_grid["vm_pu"] = [1.0, vm_pu]
    net.line.loc[:2, "length_km"] = 1.5
    return net


def loading_in_loop(net):
    looped = copy.deepcopy(net)
    looped.switch["closed"] = True
    pp.runpp(looped, numba=False)
    return looped.res_line.loading_percent.max()


@pytest.mark.parametrize("study", ["reconfigure", "schedule", "work"])
@pytest.mark.parametrize(
    ("columns", "limits", "opens_first"),
    [
        ({}, None, False),
        ({"max_loading_percent_nminus1": 1.02}, None, False),
        ({"max_loading_percent_nminus1": 0.98}, None, True),
        ({"protection_ka": 0.98 * 0.004}, None, True),
        ({}, 0.98, True),
    ],
)
def test_a_loop_passes_a_margin_of_the_grid_and_no_other_limit(study, columns, limits, opens_first):
    net = two_sources()
    percent = loading_in_loop(net)
    net.line["max_loading_percent"] = 0.9 * percent
    for column, share in columns.items():
        net.line[column] = share * percent
    options = {"limits": limits and ppr.Limits(max_loading_percent=limits * percent), "verify_all": True}
    if study == "work":
        result = ppr.restore(net, [("line", 2)], planned=True, **options)
    else:
        result = (
            ppr.reconfigure(net, **options)
            if study == "reconfigure"
            else ppr.schedule(net, DAY, operation_cost=0, **options)
        )
    first = result.operations.iloc[0]
    assert result.feasible and (first.action == "open") == opens_first == bool(result.interrupted_customers)
    is_margin = not opens_first and not (study == "work" and columns)
    assert ("planning margin is passed" in first.note) == is_margin
    assert opens_first or first.max_loading_percent == pytest.approx(percent)


@pytest.mark.slow
def test_nobody_in_simbench_urban_goes_off_for_a_margin_of_50_percent():
    import simbench

    net = grids.real("1-MV-urban--1-sw")
    for (table, column), cases in simbench.get_absolute_values(
        net, profiles_instead_of_study_cases=False
    ).items():
        if cases.size:
            net[table].loc[cases.columns, column] = cases.loc["hL"].to_numpy()
    result = ppr.reconfigure(net, verify_all=True)
    assert result.feasible and result.loss_mw < 0.3823 and not result.operations.interrupted_customers.any()


def shifted(seed):
    """Two sources whose phases differ, so that load moves between them only in the dark."""
    net = grids.small(seed, buses=10, ties=3, sources=2, switched=1.0, charging=False)
    net.ext_grid.loc[1, "va_degree"] = 30
    return net


def least_loss_with_each_bus_on_its_source(net):
    def sources(own):
        pp.runpp(own, numba=False)
        return (own.res_bus.va_degree > 15).tolist()

    other, losses = copy.deepcopy(net), []
    given = sources(other)
    for opened in list(judges.radial_states(net)):
        other.switch["closed"] = ~other.switch.index.isin(opened)
        if sources(other) == given and other.res_bus.vm_pu.min() > 0.9:
            losses.append(other.res_line.pl_mw.sum())
    return min(losses)


@pytest.mark.parametrize("seed", [5, 9, 10])
def test_closed_only_finds_the_best_state_without_interruption_and_the_headline_has_it(seed, tmp_path):
    net = shifted(seed)
    least = least_loss_with_each_bus_on_its_source(net)
    quiet, usual = ppr.reconfigure(net, transition="closed_only"), ppr.reconfigure(net)
    assert quiet.loss_mw == pytest.approx(least) and not quiet.operations.interrupted_customers.any()
    off = {bus for buses in usual.operations.interrupted_buses for bus in buses}
    assert usual.loss_mw < least and usual.interrupted_customers == net.load.bus.isin(off).sum()
    load_kw = 1e3 * net.load.p_mw[net.load.bus.isin(off)].sum()
    assert f"({load_kw:,.0f} kW); without interruption the loss would be {1e3 * least:.2f} kW" in headline(
        usual, tmp_path
    )


def test_a_schedule_says_what_it_would_cost_without_interruption(tmp_path):
    net = shifted(10)
    day = ppr.Demand({("load", "scaling"): pd.DataFrame({0: [1.0, 1.0]})}, price_per_mwh=500)
    quiet = ppr.schedule(net, day, operation_cost=0, transition="closed_only")
    assert not quiet.operations.interrupted_customers.any()
    assert quiet.cost == pytest.approx(1000 * least_loss_with_each_bus_on_its_source(net))
    assert f"the cost would be {quiet.cost:.2f}" in headline(
        ppr.schedule(net, day, operation_cost=0), tmp_path
    )


def test_a_restoration_says_what_would_stay_off_without_interruption(tmp_path):
    """The neighbour can take bus 1 only once its bus 3 has gone to a source of another phase."""
    net = ring("0-1 0-2 2/1 2-3 4-5 5/3", sources=(0, 4))
    net.ext_grid.loc[1, "va_degree"] = 30
    net.line.loc[1, "max_i_ka"] = 0.07
    usual, quiet = (ppr.restore(net, [("line", 0)], transition=own) for own in ("closed", "closed_only"))
    assert (usual.unsupplied_mw, usual.interrupted_customers) == (0, 1)
    assert (quiet.unsupplied_mw, quiet.interrupted_customers) == (1, 0)
    text = headline(usual, tmp_path)
    assert text.endswith(
        "Interrupts 1 customer (1,000 kW); without interruption 1,000 kW more would be without supply"
    )
    assert "The return to normal interrupts customers" in " ".join(Page.of(usual, tmp_path).banner)


def two_faults_and_a_cold_load():
    """The best end states all fail at one of their rows."""
    net = grids.empty()
    pp.create_buses(net, 16, np.where(np.isin(range(16), [0, 3]), 110.0, 20.0))
    for high, low, degree in ((0, 1, 0), (3, 2, 6)):
        pp.create_ext_grid(net, high, va_degree=degree)
        pp.create_transformer_from_parameters(net, high, low, 16, 110 * 0.985, 20, 0.4, 12, 10, 0.05)
    starts = [1, 4, 5, 2, 7, 8, 1, 10, 11, 2, 13, 14, 6, 9, 12, 15]
    ends = [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 7, 12, 13, 6]
    km = [4.31, 3.19, 3.75, 3.4, 1.58, 4.55, 4.12, 3.75, 4.85, 1.4, 1.3, 3.05, 4.37, 1.16, 4.41, 2.42]
    ohm = np.array([10, 10, 4, 7, 7, 10, 4, 4, 7, 10, 10, 4, 7, 10, 10, 10]) / 20
    rating = np.array([16, 22, 16, 30, 16, 22, 22, 22, 22, 30, 16, 30, 22, 16, 22, 22]) / 100
    pp.create_lines_from_parameters(net, starts, ends, km, ohm, 0.2, 100, rating)
    switches = """1:0:CB 4:1:LBS 5:1:DS 5:2:LBS 2:3:CB 7:4:LBS 8:5:CB 1:6:CB 10:6:fuse 10:7:CB 11:8:LBS 12:8:LBS 2:9:CB
        13:9:LBS 13:10:LBS 14:11:LBS 15:11:fuse 6:12:/LBS 7:12:/LBS 9:13:/LBS 12:13:LBS 12:14:/LBS 15:15:/DS 6:15:LBS"""
    for word in switches.split():
        bus, line, kind = word.split(":")
        pp.create_switch(net, int(bus), int(line), "l", closed=kind[0] != "/", type=kind.lstrip("/"))
    load_mw = np.array([0.83, 1.3, 1.65, 1.28, 1.41, 0.64, 0.68, 1.79, 1.24, 0.62, 1.6, 1.01])
    pp.create_loads(net, range(4, 16), load_mw, 0.3 * load_mw)
    pp.create_sgens(net, [5, 7, 8, 12], [2.01, 1.34, 2.93, 0.93])
    return net


def test_a_plan_that_fails_on_its_way_does_not_hide_the_next_best():
    net, options = two_faults_and_a_cold_load(), {"limits": ppr.Limits(min_vm_pu=0.95, max_vm_pu=1.06)}
    result = ppr.restore(net, [("line", 6), ("line", 10)], cold_load=1.4, verify_all=True, **options)
    assert result.feasible and result.restored_mw >= 1.24 + 1.01
    for row in result.operations.to_dict("records"):
        operate(net, row)
        pp.runpp(net, numba=False)
        assert net.res_bus.vm_pu.min() >= 0.95
    assert applied(result, two_faults_and_a_cold_load()).switch.closed.equals(net.switch.closed)
