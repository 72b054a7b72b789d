import re
import struct

import numpy as np
import pytest
from dispatch_grids import MATPOWER_DATA, case_loss, solved_case, tiny_case
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import case9, case118
from scipy.io import savemat
from scipy.sparse import csc_matrix

import pp_reconfig as ppr
from pp_reconfig.model import sizes

# The names of the larger files give their number of buses, but for the largest.
UP_TO_3000_BUSES = [
    path
    for path in sorted(MATPOWER_DATA.glob("case*.m"))
    if not re.search(r"[3-9]\d{3}|\d{5}|\dk$|USA", path.stem)
]


def assert_same(one, other):
    assert one.keys() == other.keys()
    np.testing.assert_equal(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("path", UP_TO_3000_BUSES, ids=lambda path: path.stem)
def test_matpowers_cases_survive_writing_and_reading(path, tmp_path):
    case = ppr.read(path)
    for name in ("copy.m", "copy.mat"):
        ppr.write(case, tmp_path / name)
        assert_same(ppr.read(tmp_path / name), case)


@pytest.mark.parametrize(
    ("name", "loss_mw", "digits"),
    [
        ("case33bw", 0.202677, 6),
        ("case300", 408.3156, 4),
        ("case533mt_hi", 0.175124, 6),
        ("case141", 0.632696, 6),
    ],
)
def test_the_loss_is_that_of_matpower_under_octave(name, loss_mw, digits):
    assert round(case_loss(solved_case(ppr.read(MATPOWER_DATA / f"{name}.m"))), digits) == loss_mw


@pytest.mark.parametrize(
    ("name", "loss_mw"),
    [("ieee57", 27.864), ("ieee118", 132.863), ("ieee300", 408.316), ("sweden533", 0.175)],
)
def test_bundled_cases_have_their_known_loss(name, loss_mw):
    assert round(case_loss(solved_case(ppr.cases.load(name))), 3) == loss_mw


def test_the_swedish_grid_is_reconfigured():
    case = ppr.cases.load("sweden533")
    ppr.reconfigure(case).apply(case)
    assert round(case_loss(solved_case(case)), 6) <= 0.143891


@pytest.mark.parametrize("name", ["1 odd-name.m", "case.mat"])
def test_names_costs_and_extra_fields_are_kept(name, tmp_path):
    case = case9() | {"bus_name": [f"Växjö's {number}; 5 %" for number in range(9)]}
    case["branch"] = np.c_[case["branch"], np.full(9, np.nan), np.full(9, -np.inf)]
    case["reserves"] = {"zones": np.ones((2, 3)), "note": "kept", "req": 25.0}
    ppr.write(case, tmp_path / name)
    assert_same(ppr.read(tmp_path / name), case)


def test_a_solved_case_can_be_written(tmp_path):
    solved = solved_case(case118())
    ppr.write(solved, tmp_path / "solved.m")
    np.testing.assert_array_equal(ppr.read(tmp_path / "solved.m")["branch"], solved["branch"])


@given(st.lists(st.floats(), min_size=5, max_size=5))
def test_every_digit_is_kept(tmp_path, numbers):
    case = tiny_case()
    case["bus"][:, 2] = numbers
    ppr.write(case, tmp_path / "case.m")
    np.testing.assert_array_equal(ppr.read(tmp_path / "case.m")["bus"][:, 2], numbers)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "case.m").write_text("old")
    with pytest.raises(ppr.InputError, match=r"mpc\.solver holds something other"):
        ppr.write(tiny_case() | {"solver": print}, path)
    assert path.read_text() == "old"


def _with_decimal_commas(text):
    return re.sub(r"(?m)^\t.*", lambda row: row.group().replace(".", ","), text)


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: f"{text}% Malmö\n".replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: re.sub(r";\n", ";\n\t\n\n", text).encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "title": lambda text: f"Feeder north (export of 3 May)\n\n{text}".encode(),
    "decimal commas": lambda text: _with_decimal_commas(text).encode(),
    "commas between cells": lambda text: re.sub(r"(?<=\d)\t", ",", text).encode(),
    "other variable": lambda text: text.replace("mpc", "grid").encode(),
    "script": lambda text: text.partition("\n")[2].encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way, tmp_path):
    source = MATPOWER_DATA / "case33bw.m"
    (path := tmp_path / "CASE.M").write_bytes(SAVED[way](source.read_text(encoding="utf-8")))
    assert_same(ppr.read(path), ppr.read(source))


def test_semicolons_between_cells_are_named_as_the_cause(tmp_path):
    text = (MATPOWER_DATA / "case9.m").read_text(encoding="utf-8")
    (path := tmp_path / "case.m").write_text(re.sub(r"(?<=\d)\t", ";", text))
    with pytest.raises(ppr.InputError, match="semicolon"):
        ppr.read(path)


def test_version_1_has_a_variable_for_each_table(tmp_path):
    case = tiny_case()
    ppr.write(case, path := tmp_path / "old.m")
    text = path.read_text().replace("function mpc", "function [baseMVA, bus, gen, branch]")
    path.write_text(text.replace("mpc.", ""))
    savemat(tmp_path / "old.mat", {name: value for name, value in case.items() if name != "version"})
    assert_same(ppr.read(path), case)
    assert_same(ppr.read(tmp_path / "old.mat"), case)


def test_a_file_without_a_table_says_which(tmp_path):
    (path := tmp_path / "case.m").write_text("mpc.baseMVA = 100;")
    with pytest.raises(ppr.InputError, match=r"case\.m: The case has no bus"):
        ppr.read(path)


def _nested(depth):
    return {"inner": _nested(depth - 1)} if depth else 1.0


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"one": tiny_case(), "two": tiny_case()}, "several cases: one, two"),
        ({"mpc": tiny_case() | {"y": np.array([1j])}}, "complex numbers"),
        ({"mpc": tiny_case() | {"deep": _nested(60)}}, "nested more than 50"),
        ({"mpc": tiny_case() | {"A": csc_matrix((10**8, 10))}}, "sparse matrix"),
    ],
)
def test_an_unusable_mat_file_names_the_cause(variables, cause, tmp_path):
    savemat(tmp_path / "case.mat", variables)
    with pytest.raises(ppr.InputError, match=cause):
        ppr.read(tmp_path / "case.mat")


def test_a_mat_file_may_not_unpack_beyond_the_size_limit(tmp_path, monkeypatch):
    ppr.write(tiny_case() | {"padding": np.zeros((100, 100))}, tmp_path / "case.mat")
    monkeypatch.setattr(sizes, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(ppr.InputError, match="unpacks to more than"):
        ppr.read(tmp_path / "case.mat")


@pytest.mark.parametrize(
    ("whole", "damaged"),
    [
        (struct.pack("<4I", 5, 8, 1, 7), struct.pack("<4I", 5, 0, 1, 7)),
        (struct.pack("<2I", 9, 5 * 13 * 8), struct.pack("<2I", 200, 5 * 13 * 8)),
        (struct.pack("<6I", 5, 16, 0, 1, 2, 3), struct.pack("<6I", 5, 16, 0, 1, 2**30, 0)),
    ],
    ids=["a text without dimensions", "an unknown type", "sparse columns out of order"],
)
def test_damage_that_would_crash_scipy_is_refused(whole, damaged, tmp_path):
    savemat(
        path := tmp_path / "case.mat", {"mpc": tiny_case() | {"note": "7 chars", "A": csc_matrix(np.eye(3))}}
    )
    assert whole in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(whole, damaged))
    with pytest.raises(ppr.InputError, match="damaged"):
        ppr.read(path)


def test_a_text_file_named_mat_is_refused(tmp_path):
    (path := tmp_path / "case.mat").write_text("# Created by Octave\n")
    with pytest.raises(ppr.InputError, match=r"not a \.mat file of version 5"):
        ppr.read(path)


def test_what_pandapower_exports_opens_and_can_be_written(tmp_path):
    from pandapower import networks, runpp
    from pandapower.converter.matpower import to_mpc

    runpp(net := networks.example_simple(), numba=False)
    exported = to_mpc(net, str(tmp_path / "net.mat"), init="results")["mpc"]
    for name in ("copy.m", "copy.mat"):
        ppr.write(exported, tmp_path / name)
    for name in ("net.mat", "copy.m", "copy.mat"):
        case = ppr.read(tmp_path / name)
        for field in ("bus", "gen", "branch", "branch_g"):
            np.testing.assert_array_equal(case[field].ravel(), exported[field].ravel())


@pytest.mark.parametrize("name", ["copy.m", "copy.mat"])
def test_the_extensions_of_powermodels_keep_their_column_names(name, tmp_path):
    ppr.write(tiny_case(), path := tmp_path / "case.m")
    extensions = "%column_names% is_switch\nmpc.branch_data = [1];\nmpc.switch = [2 3 0 0 1 100 1];\n"
    path.write_text(path.read_text() + extensions)
    case = ppr.read(path)
    assert case["column_names"] == {"branch_data": ["is_switch"]}
    assert (case["branch_data"].tolist(), case["switch"].tolist()) == ([[1]], [[2, 3, 0, 0, 1, 100, 1]])
    ppr.write(case, tmp_path / name)
    assert_same(ppr.read(tmp_path / name), case)
