"""`assess_reliability` with unlimited back-feed: against arithmetic, RBTS and networkx."""

import copy
import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteShuntController

import grids
import pp_reconfig as ppr
import reliability_judges as judges
from pp_reconfig.cli.main import main

RBTS = grids.FEEDERS.parent / "rbts"
UNLIMITED = ppr.Failures(backfeed="unlimited")
BY_HAND = replace(UNLIMITED, line_per_km_year=0.1, line_repair_hours=4, switching_hours=1, remote_minutes=6)


def ring():
    """Feeder 0-1-2-3, with a fused spur 2-4 and a tie from 3 to the feeder 0-5. Each line fails 0.1 times a year."""
    net = grids.sketch("0-1 1-2 2-3 2-4 0-5 3/5")
    net.switch["type"] = ["CB", "LBS", "LBS", "fuse", "CB", "LBS"]
    net.load["customers"] = [10, 20, 30, 40, 100]
    return net


def test_a_feeder_worked_by_hand():
    """A line has its switch at the near end, so the bus at its far end waits for the repair."""
    result = ppr.assess_reliability(ring(), failures=BY_HAND)
    count = [0.3, 0.3, 0.3, 0.4, 0.2]
    hours = [0.1 * sum(times) for times in ((4, 1, 1), (1, 4, 1), (1, 1, 4), (1, 4, 1, 4), (4, 4))]
    assert result.loads.saifi.tolist() == pytest.approx(count)
    assert result.loads.saidi_hours.tolist() == pytest.approx(hours)
    assert (result.saifi, result.saidi_hours) == pytest.approx((54 / 200, 156 / 200))
    assert (result.caidi_hours, result.energy_not_supplied_mwh) == pytest.approx((156 / 54, 3.6))
    assert result.feeders[["index", "customers", "saifi", "saidi_hours"]].to_numpy() == pytest.approx(
        np.array([[0, 100, 0.34, 0.76], [4, 100, 0.2, 0.8]])
    )
    fault = result.faults.set_index("index").loc[1]
    assert (fault.interrupted_customers, fault.waiting_customers, fault.feeder) == (100, 60, 0)
    assert fault.saidi_hours == pytest.approx(0.1 * (60 * 4 + 40 * 1) / 200)


@pytest.mark.parametrize(
    ("remote", "first", "third"),
    [([2], 0, 0), ([0, 2], 1, 0), ([2, 5], 0, 2), ([0, 1, 2, 5], 2, 2)],
    ids=["the breaker stays open", "it recloses", "the tie closes", "all"],
)
def test_remote_control_needs_every_switch_on_the_way(remote, first, third):
    """After how many faults the first and the third load are back in 0.1 h, not in 1 h."""
    net = ring()
    net.switch["remote"] = net.switch.index.isin(remote)
    hours = ppr.assess_reliability(net, failures=BY_HAND).loads.saidi_hours
    assert (hours[1], hours[3]) == pytest.approx((0.6 - 0.09 * first, 0.6 - 0.09 * third))


def rbts(case):
    sections, loads, ties = (
        pd.read_csv(RBTS / case.system / f"{name}.csv") for name in ("sections", "load_points", "ties")
    )
    net, names = grids.empty(), list(dict.fromkeys([*sections.from_bus, *sections.to_bus]))
    bus = dict(zip(names, pp.create_buses(net, len(names), 11), strict=True))
    for source in set(sections.from_bus) - set(sections.to_bus):
        pp.create_ext_grid(net, bus[source])
    start, end = (sections[column].map(bus).to_numpy(copy=True) for column in ("from_bus", "to_bus"))
    low = end[has_trafo := sections.transformer == 1]
    end[has_trafo], net.bus.loc[low, "vn_kv"] = pp.create_buses(net, len(low), 11), 0.4
    pp.create_transformers_from_parameters(net, end[has_trafo], low, 2, 11, 0.4, 1, 6, 0, 0)
    lines = pp.create_lines_from_parameters(
        net, start, end, np.maximum(sections.length_km, 1e-9), 0.1, 0.1, 0, 1
    )
    net.line[["failures_per_km_year", "repair_hours"]] = sections[["failures_per_km_year", "repair_h"]]
    for kind, buses, chosen in (
        ("CB", start, sections.protection == "breaker"),
        ("fuse", start, (sections.protection == "fuse") & bool(case.fuses)),
        ("DS", start, sections.disconnector.isin(["from", "both"]) & bool(case.disconnectors)),
        ("DS", end, sections.disconnector.isin(["to", "both"]) & bool(case.disconnectors)),
    ):
        if chosen.any():
            pp.create_switches(net, buses[chosen], lines[chosen], "l", type=kind)
    if case.ties:
        pp.create_switches(net, ties.bus_a.map(bus).tolist(), ties.bus_b.map(bus).tolist(), "b", closed=False)
    pp.create_loads(
        net, loads.bus.map(bus).tolist(), loads.average_mw.tolist(), customers=loads.customers.tolist()
    )
    return net


@pytest.mark.skipif(
    not RBTS.is_dir(), reason="RBTS may not be shipped: it is read beside PP_RECONFIG_FEEDERS"
)
@pytest.mark.parametrize("backfeed", ["unlimited", "within_limits"])
@pytest.mark.parametrize("row", range(13))
def test_rbts(row, backfeed):
    case = pd.read_csv(RBTS / "cases.csv").iloc[row]
    failures = replace(
        UNLIMITED,
        backfeed=backfeed,
        trafo_per_year=case.transformer_failures_per_year,
        trafo_repair_hours=case.transformer_h,
        switching_hours=case.switching_h,
    )
    result = ppr.assess_reliability(rbts(case), failures=failures)
    found = result.saifi, result.saidi_hours, result.caidi_hours, result.energy_not_supplied_mwh
    assert found == pytest.approx((case.saifi, case.saidi_h, case.caidi_h, case.ens_mwh), abs=1e-4)
    assert result.feeders.customers.sum() == result.loads.customers.sum()


@pytest.mark.parametrize("seed", range(24))
def test_networkx_agrees_on_every_load(seed):
    shape = {
        "buses": 14,
        "ties": 3,
        "sources": 1 + seed % 3,
        "meshed": seed % 5 == 1,
        "switchless": seed % 7 == 6,
    }
    net, failures = (
        judges.protected(seed, remote=0.6 * (seed % 2), **shape),
        replace(UNLIMITED, trafo_per_year=0.02),
    )
    if seed % 6 == 5 and len(net.switch):
        net.switch["controllable"] = np.random.default_rng(seed).random(len(net.switch)) < 0.7
    result = ppr.assess_reliability(net, failures=failures)
    assert result.loads[["saifi", "saidi_hours"]].to_numpy() == pytest.approx(
        judges.by_load(net, failures).to_numpy()
    )
    totals = [result.saifi, result.saidi_hours, result.energy_not_supplied_mwh]
    assert totals == pytest.approx(judges.indices(net, failures))
    assert result.faults[["saifi", "saidi_hours", "energy_not_supplied_mwh"]].sum().tolist() == pytest.approx(
        totals
    )


@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_each_row_of_remote_control_saves_what_it_says(seed):
    net = judges.protected(seed, buses=14, ties=3, remote=0.4 * (seed > 2), substations=False)
    result = ppr.assess_reliability(net, failures=UNLIMITED)

    def saved(switches):
        fitted = copy.deepcopy(net)
        fitted.switch.loc[switches, "remote"] = True
        _, saidi, energy = judges.indices(fitted, UNLIMITED)
        return result.saidi_hours - saidi, result.energy_not_supplied_mwh - energy

    table = result.remote_control
    assert len(table)
    for row in table.head(4).itertuples():
        switches = [row.index, *(int(name.split()[1]) for name in row.together_with)]
        assert (row.saved_saidi_hours, row.saved_energy_mwh) == pytest.approx(saved(switches))
    merit = table.saved_saidi_hours / (1 + table.together_with.map(len))
    assert (merit.diff().dropna() <= 1e-12).all()
    assert (
        merit[0] >= max(saved([switch])[0] for switch in net.switch.index[net.switch.type != "fuse"]) - 1e-12
    )


def test_the_best_switch_of_a_chain_is_in_its_middle():
    net = grids.sketch("0-1 1-2 2-3 3-4 4-5 5-6")
    net.switch["type"] = ["CB", *["LBS"] * 5]
    best = ppr.assess_reliability(net, failures=BY_HAND).remote_control.iloc[0]
    assert (best["index"], best.together_with) == (3, ["switch 0"])
    assert best.saved_saidi_hours == pytest.approx(3 * 0.1 * 0.9 * 3 / 6)


def test_energy_is_at_the_mean_of_a_demand():
    frame = pd.DataFrame({1: [1.0, 5.0], 5: [2.0, 0.0]})
    demand = ppr.Demand({("load", "p_mw"): frame}, hours=[3, 1])
    for failures in (BY_HAND, replace(BY_HAND, backfeed="within_limits")):
        result = ppr.assess_reliability(ring(), failures=failures, demand=demand)
        assert result.energy_not_supplied_mwh == pytest.approx(2 * 0.6 + 0.6 + 0.6 + 1.0 + 1.5 * 0.8)


def test_a_case_dict_has_a_breaker_on_each_branch_of_one_km():
    case = ppr.cases.load("sweden533")
    result = ppr.assess_reliability(case, failures=UNLIMITED)
    assert result.faults.failures_per_year.unique().tolist() == [0.065]
    assert result.loads.saifi.mean() == pytest.approx(result.saifi)
    assert any("a case has no lengths" in note for note in result.notes)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("line", "failures_per_km_year", -0.1),
        ("line", "repair_hours", "long"),
        ("bus", "failures_per_year", np.inf),
        ("load", "customers", -3),
        ("switch", "remote", "yes"),
    ],
)
def test_a_bad_cell_is_named(table, column, value):
    net = ring()
    net[table][column] = pd.Series({2: value}, dtype=object)
    with pytest.raises(ppr.InputError, match=f"{table} 2: {column} is {value!r}"):
        ppr.assess_reliability(net, failures=UNLIMITED)


@pytest.mark.parametrize("value", [-1, None, np.nan, "0.1"])
def test_a_bad_rate_or_price_is_named(value):
    with pytest.raises(ppr.InputError, match="line_per_km_year is"):
        ppr.Failures(line_per_km_year=value)
    with pytest.raises(ppr.InputError, match="customer_hour is"):
        ppr.Costs(customer_hour=value)


def test_what_is_assumed_or_missing_is_noted():
    def notes(net, failures=UNLIMITED):
        return " ".join(ppr.assess_reliability(net, failures=failures).notes)

    net = ring()
    net.line["failures_per_km_year"] = [0.1, np.nan, 0.1, np.nan, 0.1, 0.1]
    assert "failures_per_km_year 0.065 for 2 lines (1, 3); repair_hours 5 for 6 lines." in notes(net)
    assert "Nothing fails: every rate is 0" in notes(ring(), replace(UNLIMITED, line_per_km_year=0))
    net.switch.loc[0, "type"] = "LBS"
    assert "No breaker, recloser or fuse lies between a source and line 0, line 1, line 2." in notes(net)
    net.switch["type"] = "LBS"
    assert "The grid has no breaker, recloser or fuse" in notes(net)
    net.switch.loc[3, "closed"] = False
    assert "Without supply as given, and not counted: 1 load (4)." in notes(net)
    net.load["customers"] = 0
    with pytest.raises(ppr.InputError, match="supplies no customer"):
        notes(net)


def test_the_commands_the_report_and_batch(tmp_path, capsys):
    ppr.write(ring(), path := tmp_path / "ring.json")
    flags = ["--line-per-km-year", "0.1", "--line-repair-hours", "4", "--backfeed", "unlimited", "--json"]

    def run(*words):
        assert main([*map(str, words), *flags]) == 0
        return json.loads(capsys.readouterr().out)

    assert run("reliability", path, "--report", page := tmp_path / "ring.html")[
        "saidi_hours"
    ] == pytest.approx(0.78)
    assert all(word in page.read_text() for word in ("remote control", "SAIDI", "Outage hours"))
    assert run("batch", path, "--study", "assess_reliability")[0]["saidi_hours"] == pytest.approx(0.78)
    prices = ["--loss-per-mwh", "0", "--customer-hour", "1"]
    assert run("reconfigure", path, *prices)["initial_yearly_cost"] == pytest.approx(156)
    assert run("batch", path, *prices)[0]["initial_yearly_cost"] == pytest.approx(156)
    assert main(["batch", str(path), "--study", "assess_reliability", "--max-operations", "2"]) == 2
    assert "max_operations is not an option of assess_reliability" in capsys.readouterr().err


def test_unlimited_backfeed_takes_run_control_and_controls_too():
    net, failures = grids.sketch("0-1 1-2 2/0"), ppr.Failures(backfeed="unlimited")
    saifi = ppr.assess_reliability(net, failures=failures).saifi
    DiscreteShuntController(net, pp.create_shunt(net, 1, -0.1, max_step=2), 1.0)
    net.shunt = net.shunt[:0]
    with pytest.raises(ppr.InputError, match="controller 0"):
        ppr.assess_reliability(net, failures=failures)
    assert ppr.assess_reliability(net, failures=failures, run_control=False).saifi == saifi
    with pytest.raises(ppr.InputError, match="trafo 9"):
        controls = ppr.Controls(only=[("trafo", 9)])
        ppr.assess_reliability(net, failures=failures, run_control=False, controls=controls)
