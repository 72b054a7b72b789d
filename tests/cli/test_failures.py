"""No answer is lost on the way out, and exit code 1 means an infeasible answer alone."""

import errno
import io
import json
import logging
import os
import sys
from pathlib import Path

import pandapower as pp
import pytest

import grids
import judges
from pp_reconfig.cli.main import main

STUDY = "pp_reconfig.studies.reconfigure.study.reconfigure"


@pytest.fixture
def saved(tmp_path):
    net = grids.sketch("0-1 1-2 2-3 3-4 4/0")
    for element in ("switch", "load"):
        net[element]["name"] = [f"Łódź {index}" for index in net[element].index]
    pp.to_json(net, str(tmp_path / "net.json"))
    return str(tmp_path / "net.json")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def disk_full():
    return raising(OSError(errno.ENOSPC, "No space left on device"))


def test_column_and_encoding_reach_the_demand(saved, tmp_path, capsys):
    (path := tmp_path / "demand.csv").write_bytes("step,Łódź 1\n0,2000\n".encode("cp852"))
    flags = ["--demand", str(path), "--column", "load.p_kw", "--encoding", "cp852", "--json"]
    assert main(["reconfigure", saved, *flags]) == 0
    net = pp.from_json(saved)
    net.load.loc[1, "p_mw"] = 2
    assert json.loads(capsys.readouterr().out)["initial_loss_mw"] == pytest.approx(judges.loss_mw(net))


@pytest.mark.parametrize("flag", ["-o", "--tables"])
def test_a_path_is_tried_before_the_work(flag, saved, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(STUDY, raising(AssertionError("the study ran")))
    (tmp_path / "folder.xlsx").mkdir()
    assert main(["reconfigure", saved, flag, str(tmp_path / "folder.xlsx")]) == 2
    assert main(["reconfigure", saved, flag, str(tmp_path / f"{'x' * 300}.xlsx")]) == 2
    monkeypatch.setattr(os, "mkdir", raising(PermissionError(errno.EACCES, "Access is denied")))
    assert main(["reconfigure", saved, flag, str(tmp_path / "out.xlsx")]) == 2
    assert capsys.readouterr().err.count("cannot be written") == 3


def test_a_full_disk_leaves_the_summary_and_the_files_that_fit(saved, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Path, "write_bytes", disk_full())
    assert (
        main(["reconfigure", saved, "-o", str(tmp_path / "a.xlsx"), "--tables", str(tmp_path / "b.csv")]) == 2
    )
    output = capsys.readouterr()
    assert "all limits met" in output.out
    assert output.err.count("\n") == output.err.count("a.xlsx: cannot be written (No space left") == 1
    assert (tmp_path / "b-operations.csv").exists()
    assert not (tmp_path / "a.xlsx").exists()


def test_a_full_disk_behind_a_redirect_leaves_the_files(saved, tmp_path, monkeypatch, capsys):
    class Full(io.StringIO):
        flush = disk_full()

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        assert main(["reconfigure", saved, "-o", str(tmp_path / "out.json")]) == 2
    assert "No space left" in capsys.readouterr().err
    assert judges.opened_switches(pp.from_json(str(tmp_path / "out.json"))) == {2}


@pytest.mark.parametrize(("chosen", "name"), [("", "Łódź".encode()), ("cp1252", b"\\u0141\xf3d\\u017a")])
def test_names_print_into_a_redirect_on_windows(chosen, name, saved, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), encoding="cp1252"))
    assert main(["reconfigure", saved]) == 0
    assert name in written.getvalue()


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (KeyError("tap"), "KeyError: 'tap'"),
        (MemoryError(), "memory ran out"),
        (SystemExit("no"), "SystemExit"),
    ],
)
def test_a_librarys_failure_is_one_line_and_exit_code_2(error, message, saved, monkeypatch, capsys):
    monkeypatch.setattr(STUDY, raising(error))
    assert main(["reconfigure", saved]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_guess_about_a_file_is_shown(saved, capsys):
    Path(saved).write_bytes(Path(saved).read_text().replace('"name": ""', '"name": "Plzeň"').encode("cp1250"))
    assert main(["reconfigure", saved]) == 0
    assert "--encoding" in capsys.readouterr().err


def test_our_log_is_shown_and_that_of_a_library_is_not(saved, monkeypatch, capsys):
    def study(*_, **__):
        logging.getLogger("pp_reconfig").warning("compiling")
        logging.getLogger("pandapower").warning("for programmers")
        raise MemoryError

    monkeypatch.setattr(STUDY, study)
    monkeypatch.setattr(logging.root, "handlers", [])  # as outside pytest
    main(["reconfigure", saved])
    printed = capsys.readouterr().err
    assert "compiling" in printed and "for programmers" not in printed
