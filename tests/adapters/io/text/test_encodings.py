"""A name is read right, or the message names the encoding and the option."""

import unicodedata

import pandapower as pp
import pytest
from dispatch_grids import tiny_case

import grids
import pp_reconfig as ppr

P = ("load", "p_mw")


@pytest.fixture
def case_file(tmp_path):
    def write(name, encoding, comment=b""):
        ppr.write(tiny_case() | {"bus_name": [name, "B"]}, path := tmp_path / "case.m")
        path.write_bytes(path.read_text(encoding="utf-8").encode(encoding) + b"% " + comment + b"\n")
        return path

    return write


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łódź", "cp1250"),
        ("Gdańsk", "cp1250"),
        ("变电站", "gbk"),
        ("ТП-1", "cp1251"),
        ("表示", "cp932"),
        ("Mühle", "cp850"),
    ],
)
def test_a_name_in_another_code_page_needs_the_option(name, encoding, case_file):
    path = case_file(name, encoding)
    assert ppr.read(path, encoding=encoding)["bus_name"] == [name, "B"]
    with pytest.raises(ppr.InputError, match=r"read as cp1252.*encoding=.*--encoding"):
        ppr.read(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "encoding"), [("A", "ascii"), ("Łódź", "utf-8"), ("Straße 3 – Süd", "cp1252")]
)
def test_a_comment_never_gets_a_file_refused(name, encoding, case_file):
    path = case_file(name, encoding, "配電系統、単位".encode("cp932"))
    assert ppr.read(path)["bus_name"][0] == name
    assert ppr.read(path, encoding=encoding)["bus_name"][0] == name


def test_a_name_that_is_a_word_in_two_code_pages_is_warned_of(case_file):
    with pytest.warns(ppr.ReconfigWarning, match='"Plzeò" right.*encoding='):
        ppr.read(case_file("Plzeň", "cp1250"))


def test_a_file_in_utf8_is_known_whatever_code_page_the_other_files_have(case_file):
    assert ppr.read(case_file("Łódź", "utf-8"), encoding="cp1250")["bus_name"][0] == "Łódź"


def test_a_net_takes_the_option_also_in_a_batch(tmp_path):
    from pp_reconfig.studies.batch.grids import as_sources

    path = tmp_path / "net.json"
    path.write_bytes(pp.to_json(grids.sketch("0-1")).replace('"name": ""', '"name": "Łódź"').encode("cp1250"))
    assert ppr.read(path, encoding="cp1250").name == as_sources(path, "cp1250")[0].open().name == "Łódź"
    with pytest.raises(ppr.InputError, match="garbled"):
        ppr.read(path)
    with pytest.raises(ppr.InputError, match="encoding is 'polish'"):
        ppr.read(path, encoding="polish")


@pytest.mark.parametrize(
    "content",
    [
        unicodedata.normalize("NFD", "load.Łódź (old).p_mw\n5\n").encode(),
        "load.Łódź (old).p_mw\n5\n".encode("cp1250"),
        "load.Łódź (old).p_mw\n5\n".encode("iso8859-2"),
        "# 単位、\n".encode("cp932") + "load.Łódź (old).p_mw\n5\n".encode(),
    ],
)
def test_the_grids_names_show_the_encoding_of_a_demand(content, read):
    assert read(content).profiles[P].to_dict("list") == {3: [5]}


def test_a_name_that_is_not_found_points_to_the_encoding(read):
    content = "load.Łódź (old).p_mw\n5\n".encode("cp852")
    assert read(content, encoding="cp852").profiles[P].to_dict("list") == {3: [5]}
    with pytest.raises(ppr.InputError, match=r"names no load.*read as cp1252.*encoding="):
        read(content)


def test_a_name_that_was_damaged_before_it_was_saved_stays(case_file):
    assert ppr.read(case_file("M\ufffdhle", "utf-8"))["bus_name"][0] == "M\ufffdhle"
