"""`restore_each` has runpp solve the worst end states and a sample, or all."""

import pandapower.networks as pn
import pandas as pd
import pytest

import grids
import pp_reconfig as ppr
from pp_reconfig.adapters.net import converted
from pp_reconfig.studies.restore import each

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


def assert_as_by_runpp(net, faults, **options):
    quick, whole = (ppr.restore_each(net, faults, verify_all=wish, **options) for wish in (False, True))
    assert set(whole.verified_by) <= {"runpp", ""}
    pd.testing.assert_frame_equal(
        quick.drop(columns="verified_by"), whole.drop(columns="verified_by"), rtol=1e-6
    )
    return quick


@pytest.mark.parametrize("options", [{}, {"limits": ppr.Limits(min_vm_pu=0.93)}, {"cold_load": 1.5}])
@pytest.mark.slow
def test_the_table_is_the_one_that_runpp_gives_and_says_who_solved_each_row(options):
    table = assert_as_by_runpp(pn.case33bw(), "line", **options)
    assert 4 <= (table.verified_by == "runpp").sum() < (table.verified_by == "Newton-Raphson").sum()
    assert table.verified_by[table.min_vm_pu.idxmin()] == "runpp"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_so_it_is_in_messy_nets(seed, monkeypatch):
    monkeypatch.setattr(each, "FEW_ZONES", 0)
    assert_as_by_runpp(grids.messy(seed), None)


def test_so_it_is_over_a_demand():
    net = pn.case33bw()
    faults = [("line", line) for line in range(14)]
    table = assert_as_by_runpp(net, faults, demand=ppr.Demand.typical_day(net), repair_hours=3)
    assert "Newton-Raphson" in set(table.verified_by)


def test_a_wrong_conversion_fools_both_of_our_flows_and_runpp_finds_it(monkeypatch):
    def wrongly(*arguments):
        network, tables = build(*arguments)
        network.edges.z[:] *= 1.01
        return network, tables

    build = converted.build_network
    monkeypatch.setattr(converted, "build_network", wrongly)
    table = ppr.restore_each(pn.case33bw(), "line")
    assert "Newton-Raphson" not in set(table.verified_by)
    assert table.reason[2:].str.contains("disagree").all()
