"""pandapower's workbooks: old ones, and those edited by hand."""

import json

import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import grids
import pp_reconfig as ppr


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    net = grids.sketch("0-1 1-2 2/0")
    net.switch["controllable"], net.bus["Type"] = [True, None, True], "own"
    pp.to_excel(net, str(path := tmp_path_factory.mktemp("stored") / "net.xlsx"), include_empty_tables=False)
    return path


@pytest.fixture
def edited(stored, tmp_path):
    """The net after each (sheet, title, row, value) was typed in."""

    def read(*cells, change=lambda book: None):
        book = openpyxl.load_workbook(stored)
        for sheet, title, row, value in cells:
            book[sheet].cell(row, [cell.value for cell in book[sheet][1]].index(title) + 1).value = value
        change(book)
        book.save(tmp_path / "net.xlsx")
        return ppr.read(tmp_path / "net.xlsx")

    return read


@pytest.mark.parametrize("word", ["FALSCH", "no", "False", "0", " faux "])
def test_a_word_for_false_is_false(word, edited):
    net = edited(
        ("load", "in_service", 2, word), ("switch", "closed", 2, word), ("switch", "controllable", 2, word)
    )
    assert net.load.in_service.tolist() == [False, True]
    assert net.switch.closed.tolist() == [False, True, False]
    assert net.switch.controllable.tolist() == [False, None, True]


def test_typed_numbers_titles_in_any_case_and_rows_in_between(edited, stored):
    def change(book):
        book["load"].insert_rows(3)
        book["load"].insert_rows(1, 2)
        book["load"]["A1"] = "Loads of the north"
        book["load"].title = "x"
        book["x"].title = "Load"

    net = edited(
        ("load", "p_mw", 2, "0,5"), ("load", "p_mw", 3, "1,250"), ("load", "p_mw", 1, "P MW"), change=change
    )
    expected = pp.from_excel(str(stored))
    expected.load["p_mw"] = [0.5, 1.25]
    for element in ("bus", "load", "switch"):
        pd.testing.assert_frame_equal(net[element], expected[element])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (("load", "p_mw", 3, "lots"), r'sheet "load", cell D3: p_mw is "lots"'),
        (("load", "p_mw", 3, "1.250"), r"cell D3: in 1\.250"),
        (("load", "bus", 2, 1.5), r"cell C2: bus is 1\.5"),
        (("load", "in_service", 2, "maybe"), r'cell [A-Z]2: in_service is "maybe"'),
        (("switch", "closed", 4, None), r'sheet "switch", cell [A-Z]4: closed is empty'),
        (("bus", "geo", 2, "north"), r'sheet "bus", cell [A-Z]2: geo is "north"'),
        (("line", None, 3, 0), "cell A3: .*index 0 twice"),
        (("line", None, 3, None), "cell A3: .*is empty"),
    ],
)
def test_an_error_names_sheet_and_cell(cell, message, edited):
    with pytest.raises(ppr.InputError, match=message):
        edited(cell)


def test_a_missing_shape_as_to_excel_stores_it_for_simbench(edited):
    assert edited(("line", "geo", 2, "NaN")).line.geo.isna().all()


def test_a_misnamed_sheet_is_warned_of(edited):
    with pytest.warns(ppr.ReconfigWarning, match='sheet "loads": pandapower has no table'):
        edited(change=lambda book: setattr(book["load"], "title", "loads"))


def test_the_layout_of_pandapower_1(tmp_path):
    net = grids.sketch("0-1 1-2")
    parameters = {"name": None, "f_hz": 60, "sn_mva": 10, "version": pp.__version__}
    with pd.ExcelWriter(tmp_path / "old.xlsx") as book:
        pd.DataFrame({"parameter": parameters}).to_excel(book, sheet_name="parameters")
        pd.DataFrame({"x": [1, 2], "y": [3, 4]}).to_excel(book, sheet_name="bus_geodata")
        for element in ("bus", "line", "load", "ext_grid"):
            net[element].to_excel(book, sheet_name=element)
    ours, net.f_hz = ppr.read(tmp_path / "old.xlsx"), 60
    assert (ours.f_hz, ours.sn_mva, ours.load.bus.dtype.kind) == (60, 10, "i")
    for grid in (ours, net):
        pp.runpp(grid, numba=False)
    assert ours.res_line.pl_mw.sum() == pytest.approx(net.res_line.pl_mw.sum(), rel=1e-5)
    assert json.loads(ours.bus.geo[1]) == {"type": "Point", "coordinates": [2, 4]}


def test_the_workbook_of_pandapowers_paper_is_what_from_excel_gives():
    if not (path := grids.FEEDERS.parent / "pandapower_paper" / "case_study_grid.xlsx").is_file():
        pytest.skip("the case study may not be shipped: it lies beside the folder PP_RECONFIG_FEEDERS")
    ours, theirs = ppr.read(path), pp.from_excel(str(path))
    for element in ("line", "trafo", "load", "sgen", "switch"):
        own, other = (net[element].select_dtypes(["number", bool]).dropna(axis=1) for net in (ours, theirs))
        pd.testing.assert_frame_equal(own, other, check_dtype=False)
