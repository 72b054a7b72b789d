"""Pictures, the page and the exported tables."""

import csv
import json
import re

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pytest

import grids
import judges
import pp_reconfig as ppr
from pages import Page

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

NAMES = ["</style><script>alert(1)</script>", "=1+1", "{=1+1}", "@SUM(A1)", "$\\frac{$ Süd"]
STUDIES = {
    "reconfigure": ppr.reconfigure,
    "over a day": lambda net: ppr.reconfigure(net, demand=ppr.Demand.typical_day(net)),
    "schedule": lambda net: ppr.schedule(net, ppr.Demand.typical_day(net), operation_cost=0),
    "restore": lambda net: ppr.restore(net, [("line", 1)]),
    "check": ppr.check,
}


def named_ring(name):
    net = grids.sketch("0-1 1-2 2-3 3-4 4/0")
    net.name = net.switch["name"] = net.line["name"] = name
    return net


@pytest.mark.parametrize("study", STUDIES)
def test_a_page_is_self_contained_and_keeps_names_as_text(study, tmp_path):
    result = STUDIES[study](named_ring(NAMES[0]))
    ppr.write_report(result, tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert "script" not in page.tags
    assert "<script" not in result._repr_html_()
    assert page.text.count(NAMES[0]) >= 3
    assert len(page.links) >= 2
    assert all(link.startswith("data:image/png") for link in page.links)
    assert not re.search(
        r"\b(True|False|None|nan)\b|\de[+-]\d|[{}]|0\.000000\b", page.text + result.summary()
    )
    assert re.search(r"limits met.*Limits.*Verification.*runpp.*pandapower \d", page.text, re.DOTALL)
    assert study == "check" or "seed" in page.text


@pytest.mark.parametrize("name", NAMES)
def test_spreadsheets_keep_names_as_text(name, tmp_path):
    result = ppr.reconfigure(named_ring(name))
    ppr.write_tables(result, tmp_path / "out.xlsx")
    ppr.write_tables(result, tmp_path / "out.csv")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["operations"]
    assert [(cell.value, cell.data_type) for cell in sheet["C"][1:]] == [(name, "s")] * 2
    with (tmp_path / "out-operations.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'" * (name[0] in "=@") + name] * 2
    assert [float(row["min_vm_pu"]) for row in rows] == result.operations.min_vm_pu.tolist()


@pytest.mark.parametrize("study", [name for name in STUDIES if name != "check"])
@pytest.mark.parametrize("text", ["0-1 1-2 2-3 3-4 4/0", "0-1 1-2"])
def test_every_plot_draws_on_the_axes_it_is_given(study, text):
    result = STUDIES[study](grids.sketch(text))
    for name in (name for name in dir(result) if name.startswith("plot_") and name != "plot_tradeoff"):
        figure, ax = plt.subplots()
        assert getattr(result, name)(ax=ax) is figure
        assert ax.get_title()
        figure.canvas.draw()
        plt.close(figure)


def test_the_pictures_show_the_nets_geodata_and_runpps_voltages():
    net = grids.real("mv_oberrhein")
    result = ppr.reconfigure(net)
    after = judges.applied(result, net)
    judges.loss_mw(after)
    markers = {line.get_label(): line.get_xydata() for line in result.plot_grid().axes[0].lines}
    assert len(markers["opened"]) == len(markers["closed"]) == len(result.operations) / 2
    for bus, point in zip(net.ext_grid.bus, markers["source"], strict=True):
        assert point.tolist() == json.loads(net.bus.geo[bus])["coordinates"]
    drawn = np.array(result.plot_voltage().axes[0].collections[-1].get_segments())[:, :, 1].ravel()
    assert abs(drawn - after.res_bus.vm_pu.to_numpy()[:, None]).min(axis=1).max() < 1e-6
    plt.close("all")


def test_a_grid_without_geodata_gets_a_layout_that_keeps_buses_apart():
    points = ppr.reconfigure(grids.real("feeder33")).plot_grid().axes[0].collections[-1].get_offsets() @ [
        1,
        1j,
    ]
    gaps = abs(points[:, None] - points)[np.triu_indices(33, 1)]
    assert gaps.min() > gaps.max() / 40
    plt.close("all")


def test_the_table_of_many_faults_is_written_as_one_file(tmp_path):
    net = grids.sketch("0-1 1-2 2/0")
    table = ppr.restore_each(net, [("line", 1)]).assign(name="=1+1")
    for name in ("faults.csv", "faults.xlsx"):
        ppr.write_tables(table, tmp_path / name)
    (row,) = csv.DictReader((tmp_path / "faults.csv").read_text(encoding="utf-8-sig").splitlines())
    assert list(row) == list(table) and row["name"] == "'=1+1"
    assert openpyxl.load_workbook(tmp_path / "faults.xlsx").active["C2"].data_type == "s"
    with pytest.raises(ppr.InputError, match="result is a pandapowerNet"):
        ppr.write_tables(net, tmp_path / "net.csv")
