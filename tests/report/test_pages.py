"""What a crew or a manager reads on a page and on the terminal."""

import copy
import hashlib
import json
import re
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import grids
import judges
import pp_reconfig as ppr
from pages import Page, said
from pp_reconfig.cli.main import main
from pp_reconfig.plots.canvas import BEFORE
from pp_reconfig.plots.grid import plot_close_up
from pp_reconfig.plots.windows import windows

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

RING = "0-1 1-2 2-3 3-4 4/0"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("pp_reconfig.report.page._picture", lambda picture: "")


def both_ends(text, **options):
    """Each line has a second switch, at its far end."""
    net = grids.sketch(text, **options)
    for line, bus in net.line.to_bus.items():
        pp.create_switch(net, bus, line, "l")
    return net


def tags(figure):
    return {text.get_text(): text.xy for text in figure.axes[0].texts}


def test_the_banner_has_runpps_saving_and_the_figures_stand_before_and_after(tmp_path, no_pictures):
    result = ppr.reconfigure(net := grids.sketch(RING))
    after = judges.applied(result, net)
    kw = [1e3 * judges.loss_mw(own) for own in (net, after)]
    page = Page.of(result, tmp_path)
    assert page.banner[:2] == [
        "good",
        f"Saves {kw[0] - kw[1]:.2f} kW ({100 - 100 * kw[1] / kw[0]:.1f} %) of the loss with 2 operations",
    ]
    figures = {row[0]: row[1:3] for row in page.sections[""]}
    assert figures["Lowest voltage"] == [f"{own.res_bus.vm_pu.min():.4f} pu" for own in (net, after)]
    assert figures["Highest loading"] == [
        f"{own.res_line.loading_percent.max():.1f} %" for own in (net, after)
    ]


@pytest.mark.parametrize(
    ("net", "tone", "headline"),
    [
        (both_ends(RING), "good", "Supply is restored to every customer"),
        (grids.sketch(RING), "caution", "1 customer (1,000 kW) without supply until the repair"),
        (both_ends("0-1 1-2 2-3"), "bad", "2 customers (2,000 kW) without supply until the repair"),
    ],
)
def test_a_restoration_is_green_only_if_nobody_stays_dark(net, tone, headline, tmp_path, no_pictures):
    net.switch.loc[0, "type"] = "CB"
    result = ppr.restore(net, [("line", 1)])
    assert Page.of(result, tmp_path).banner[:2] == [tone, headline]
    assert result.summary().splitlines()[1].strip() == headline
    assert headline in repr(result)


def test_each_row_has_a_number_a_place_and_room_to_sign(tmp_path, no_pictures):
    net = both_ends(RING)
    net.bus["name"], net.bus["substation"] = list("ABCDE"), ["Mill", None, None, None, "Quay"]
    net.switch["type"] = ["CB", *["LBS"] * 3, None, *["LBS"] * 5]
    result = ppr.restore(net, [("line", 1)])
    result.apply(net)
    net.bus.loc[:, ["name", "substation"]], net.switch["type"] = "changed since", "DS"
    page = Page.of(result, tmp_path)
    plan, back = page.rows("Switching plan"), page.rows("Return to normal")
    assert [row["No."] for row in plan + back] == [str(n + 1) for n in range(len(plan) + len(back))]
    assert (len(plan), len(back)) == (len(result.operations), len(result.back_to_normal))
    assert {(row["Time"], row["Signature"]) for row in plan + back} == {("", "")}
    rows = [[row[name] for name in ("Action", "Switch", "At", "Towards")] for row in plan]
    assert rows[0] == [
        "Confirm open",
        "switch 0 / circuit breaker",
        "Mill, A [bus 0]",
        "B [bus 1] / via line 0",
    ]
    assert ["Open", "switch 6 / load-break switch", "C [bus 2]", "B [bus 1] / via line 1"] in rows
    assert rows[-1] == [
        "Close",
        "switch 4 / load-break switch (assumed)",
        "Quay, E [bus 4]",
        "Mill, A [bus 0] / via line 4",
    ]
    assert "Setpoints that change" not in page.sections


def test_a_case_names_both_ends_of_a_branch(tmp_path, no_pictures):
    bus = [[n, 3 if n == 10 else 1, n > 10, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9] for n in (10, 20, 30)]
    branch = [
        [*ends, 0.01, 0.01, 0, 0, 0, 0, 0, 0, on, -360, 360]
        for *ends, on in ((10, 20, 1), (20, 30, 1), (30, 10, 0))
    ]
    case = {"version": "2", "baseMVA": 10.0, "bus": np.array(bus, float), "branch": np.array(branch, float)}
    case |= {
        "gen": np.array([[10, 0, 0, 99, -99, 1, 10, 1, 99, 0]], float),
        "bus_name": ["Mill", "Quay", "Farm"],
    }
    rows = Page.of(ppr.reconfigure(case), tmp_path).rows("Switching plan")
    assert [(row["Action"], row["At"], row["Towards"]) for row in rows] == [
        ("Close", "Farm [bus 30]", "Mill [bus 10]"),
        ("Open", "Quay [bus 20]", "Farm [bus 30]"),
    ]


def test_alternatives_tell_a_line_from_a_switch():
    net = grids.sketch("0-1 1-2 2-3 3-4 4-0")
    net.switch, net.line.loc[4, "in_service"] = net.switch.drop(4), False
    net.line["controllable"] = net.line.index == 4
    result = ppr.reconfigure(net)
    assert 4 in result.alternatives.close[0]
    assert re.search(r"Close line 4\. Open switch \d\.", said(result))


def test_every_row_is_on_the_map_and_in_one_close_up():
    result = ppr.reconfigure(net := grids.real("mv_oberrhein"))
    drawn, state = tags(result.plot_grid()), result._view().state()
    assert set(drawn) == {str(n + 1) for n in range(len(result.operations))}
    places = np.array([json.loads(geo)["coordinates"] for geo in net.bus.geo])
    for number, switch in enumerate(result.operations["index"], 1):
        ends = net.bus.index.get_indexer(net.line.loc[net.switch.element[switch], ["from_bus", "to_bus"]])
        reach = 1e-3 + np.ptp(places[ends], axis=0).max()
        assert abs(drawn[str(number)] - places[net.bus.index.get_loc(net.switch.bus[switch])]).max() < reach
    parts = windows(state.scene, state.marks)
    assert sorted(mark.label for part in parts for mark in part.marks) == sorted(drawn)
    assert all((np.ptp(part.corners, axis=0) < np.ptp(places, axis=0) / 2).all() for part in parts)
    assert {"1", net.bus.name[net.switch.bus[result.operations["index"][0]]]} <= set(
        tags(plot_close_up(state, parts[0], None))
    )


def test_violations_are_sorted_by_size_and_marked(tmp_path, no_pictures):
    net = grids.sketch("0-1 1-2 2-3")
    net.line["max_i_ka"] = [0.085, 0.4, 0.02]
    result = ppr.reconfigure(net, limits=ppr.Limits(min_vm_pu=0.995))
    pp.runpp(net)
    sizes = {f"line {n}": value / 100 - 1 for n, value in net.res_line.loading_percent.items()}
    sizes |= {f"bus {n}": 1 - value / 0.995 for n, value in net.res_bus.vm_pu.items()}
    expected = sorted((name for name in sizes if sizes[name] > 0), key=sizes.get, reverse=True)
    page = Page.of(result, tmp_path)
    assert (
        [row["Element"] for row in page.rows("Violations")]
        == expected
        == ["line 2", "line 0", "bus 3", "bus 2"]
    )
    assert page.banner[0] == "bad" and "line 2" in page.banner[2]
    drawn = tags(result.plot_grid())
    assert {"V1", "V2", "V3", "V4"} <= set(drawn) and np.array_equal(drawn["V3"], drawn["bus 3"])


def test_a_lost_source_supplies_nothing_in_the_pictures():
    result = ppr.restore(grids.sketch("0-1 1/2 3-2", sources=(0, 3)), [("bus", 2), ("bus", 3)])
    ax = result.plot_grid().axes[0]
    markers, spots = {line.get_label(): line.get_xydata() for line in ax.lines}, tags(ax.figure)
    assert np.array_equal(markers["source"], [spots["bus 0"]])
    assert np.array_equal(markers["source lost"], [spots["bus 3"]])
    coloured = [own for own in ax.collections[:-1] if to_hex(own.get_color()[0]) != BEFORE]
    assert sum(len(own.get_segments()) for own in coloured) == 1
    assert len(result.plot_voltage().axes[0].collections[-1].get_segments()) == 2  # switch 0 and line 0


def test_a_page_with_nothing_to_switch_has_no_empty_chart(tmp_path):
    page = Page.of(ppr.reconfigure(grids.sketch("0-1 1-2")), tmp_path)
    assert page.banner[1] == "No saving: the grid stays as it is"
    assert page.pictures == ["As given, and as it stays", "Voltage along the feeders"]


@pytest.mark.parametrize("columns", [60, 80, 120])
def test_a_summary_fits_the_terminal_with_notes_before_tables(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    net = both_ends(RING)
    net.bus["name"], net.switch["name"] = "Upper Mill Lane North\x1b[2J", "変電所 " * 4
    text = ppr.restore(net, [("line", 1)]).summary()
    assert max(len(line) + line.count("変") * 3 for line in text.splitlines()) < columns
    assert text.index("\nNotes") < text.index("\nSwitching plan") < text.index("\nReturn to normal")
    assert "\x1b" not in text


def test_a_page_has_the_date_and_the_checksums_of_what_was_read(tmp_path, no_pictures):
    pp.to_json(grids.sketch(RING), str(path := tmp_path / "net.json"))
    (demand := tmp_path / "demand.csv").write_text("factor\n1\n0.5\n")
    sums, days = [hashlib.sha256(own.read_bytes()).hexdigest() for own in (path, demand)], {date.today()}
    words = [
        "reconfigure",
        path,
        "--demand",
        demand,
        "-o",
        path,
        "--overwrite",
        "--report",
        tmp_path / "a.html",
    ]
    assert main(list(map(str, words))) == 0
    head = dict(row for row in Page(tmp_path / "a.html").sections[""] if len(row) == 2)
    assert date.fromisoformat(head["Date"][:10]) in days | {date.today()}
    assert head["Grid"] == f"{path} / SHA-256 of the file: {sums[0]}"
    assert head["Demand"] == f"{demand} / SHA-256 of the file: {sums[1]}"


def test_without_a_file_the_checksum_is_that_of_the_grid_as_studied(tmp_path, no_pictures):
    def checksum(result):
        return re.search(r"not of a file: (\w{64})", Page.of(result, tmp_path).text)[1]

    net = grids.sketch(RING)
    given, result = checksum(ppr.check(copy.deepcopy(net))), ppr.reconfigure(net)
    net.load.loc[1, "p_mw"] += 0.001
    assert checksum(result) == given != checksum(ppr.check(net))


def test_every_fault_starts_with_the_most_load_left_dark(tmp_path):
    net = both_ends("0-1 1-2 2/0 2-3 3-4")
    table = ppr.restore_each(net, "line")
    table["verified_by"] = ["runpp", *["Newton-Raphson"] * 4]
    page = Page.of(table, tmp_path, grid=net)
    assert page.banner[:2] == [
        "bad",
        "After 2 of 5 faults, load beyond the isolated zone stays without supply",
    ]
    first = next(title for title in page.sections if title.startswith("Faults"))
    assert [(row["Fault on"], row["Without supply (kW)"]) for row in page.rows(first)] == [
        ("line 3 / bus 2 to bus 3", "2,000"),
        ("line 4 / bus 3 to bus 4", "1,000"),
    ]
    assert page.pictures == ["Where a fault leaves load without supply", "The worst faults"]
    assert re.search("Newton-Raphson .* for 4 faults; runpp .* for 1 fault", page.text)


def test_a_batch_adds_up_the_best_run_of_each_grid_that_meets_the_limits(tmp_path):
    rows = [
        ("a", 0, True, 0.3, 0.2),
        ("a", 1, True, 0.3, 0.1),
        ("b", 0, True, 0.2, 0.15),
        ("c", 0, False, 9, 1),
    ]
    table = pd.DataFrame(rows, columns=["grid", "seed", "feasible", "initial_loss_mw", "loss_mw"])
    page = Page.of(table.assign(error=None), tmp_path)
    assert page.banner == [
        "bad",
        "4 runs: 3 feasible, 1 not feasible",
        "Saves 250.00 kW (50.0 %) of the loss in 2 grids.",
    ]
    assert [(row["Grid"], row["Saving (kW)"]) for row in page.rows("Runs")] == [
        ("c", "8,000.00"),
        ("a", "200.00"),
        ("a", "100.00"),
        ("b", "50.00"),
        ("Total of 2 grids", "250.00"),
    ]
    assert page.pictures == ["Grid by grid"]


def test_a_batch_of_assessments_takes_cold_load_and_claims_no_newton_raphson(tmp_path, no_pictures):
    net = both_ends(RING)
    net.line["max_i_ka"] = 0.13
    pp.to_json(net, str(path := tmp_path / "net.json"))
    words = [
        "batch",
        path,
        "--study",
        "assess_reliability",
        "--cold-load",
        2,
        "--report",
        tmp_path / "a.html",
    ]
    assert main(list(map(str, words))) == 0
    page, (warm, cold) = (
        Page(tmp_path / "a.html"),
        (ppr.assess_reliability(net, cold_load=own) for own in (1, 2)),
    )
    assert float(page.rows("Runs")[0]["SAIDI (h)"]) == pytest.approx(cold.saidi_hours, rel=1e-3)
    assert cold.saidi_hours > 1.1 * warm.saidi_hours
    assert "Newton-Raphson has no part" in page.text


def test_notes_and_remarks_give_buses_their_names():
    net = grids.sketch("0-1 1-2 2-3 3/0 3/4 5-6")
    net.bus["name"] = ["Works", "Mill", "Quay", "bus 1", "Ford", "Farm", None]
    net.switch["type"] = None
    text = said(ppr.restore(net, [("line", 1)]))
    assert "kW, at Quay [bus 2], bus 1 [bus 3]" in text
    assert "left so: Ford [bus 4], Farm [bus 5], bus 6." in text
    assert not re.search(r"\b(dark|dead)\b", text + said(ppr.check(net)), re.IGNORECASE)


def test_the_partners_in_remote_control_have_their_names():
    net = grids.sketch(RING)
    net.switch["name"] = [f"Q{index + 1}" for index in net.switch.index]
    net.switch.loc[0, "type"] = "CB"
    result = ppr.assess_reliability(net, failures=ppr.Failures(backfeed="unlimited"))
    rows = result._view()._remote_control().rows
    partners = [
        (row, own)
        for row, all_of in zip(rows, result.remote_control.together_with, strict=True)
        for own in all_of
    ]
    assert partners and all(f"Q{int(own.split()[1]) + 1} [{own}]" in row.cells[-3] for row, own in partners)


def test_the_alternatives_to_a_long_plan_are_told_from_its_end():
    result = ppr.reconfigure(ppr.cases.load("feeder119"))
    planned = set(result.operations["index"][result.operations.action == "open"])
    extra = sorted(set(result.alternatives["open"][0]) - planned)
    told = said(result).split("From the end of the plan: ")[1]
    assert extra and f"Open line {', '.join(map(str, extra))}." in told


def test_one_large_grid_leaves_the_others_of_a_batch_readable(tmp_path, no_pictures):
    losses = {"initial_loss_mw": [44.0, 0.0062], "loss_mw": [43.0, 0.0058]}
    table = pd.DataFrame({"grid": ["high", "low"], "seed": 0, "feasible": True, **losses, "error": None})
    assert Page.of(table, tmp_path).rows("Runs")[1]["Saving (kW)"] == "0.40"
