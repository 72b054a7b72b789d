"""`pp-reconfig batch`."""

import json
import socket
import sys

import openpyxl
import pandas as pd
import pytest

import judges
import pp_reconfig as ppr
from pp_reconfig.cli import cluster
from pp_reconfig.cli.main import main

pytestmark = pytest.mark.usefixtures("one_core")


def batch(*words):
    return main(["batch", *map(str, words)])


def test_a_folder_gives_a_table_and_the_same_command_resumes(files, capsys, monkeypatch):
    folder = files[0].parent
    assert batch(folder, "-o", folder / "out.xlsx") == 0
    assert "3 runs: 3 feasible." in capsys.readouterr().out
    first = pd.read_excel(folder / "out.xlsx")
    assert first.initial_loss_mw.tolist() == pytest.approx([judges.loss_mw(ppr.read(file)) for file in files])
    monkeypatch.setattr("pp_reconfig.studies.batch.study._attempt", None)
    assert batch(folder, "-o", folder / "out.xlsx") == 0
    pd.testing.assert_frame_equal(pd.read_excel(folder / "out.xlsx"), first)


def test_a_pattern_and_seeds_give_json(files, capsys):
    assert batch(files[0].parent / "grid[01].json", "--seed", 5, "--seeds", 2, "--json") == 0
    rows = json.loads(capsys.readouterr().out)
    assert [(row["grid"], row["seed"]) for row in rows] == [
        (str(file), seed) for file in files[:2] for seed in (5, 6)
    ]


def test_the_exit_code_is_that_of_the_worst_row(files, capsys):
    assert batch(files[0], "--min-vm-pu", 0.9999) == 1
    assert batch("gone.json", files[0]) == 2
    printed = capsys.readouterr().out
    assert "gone.json: there is no such file" in printed and "1 feasible, 1 with an error" in printed


def test_a_name_like_a_formula_stays_text(files, monkeypatch):
    monkeypatch.chdir(files[0].parent)
    files[0].rename("=1+1.json")
    assert batch("=1+1.json", "-o", "out.xlsx") == 0
    cell = openpyxl.load_workbook("out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1.json", "s")


def test_an_input_is_not_replaced(files, capsys):
    ppr.write(ppr.read(files[0]), workbook := files[0].with_suffix(".xlsx"))
    before = [file.read_bytes() for file in (workbook, files[1])]
    assert batch(workbook.parent, "-o", workbook) == 2
    assert "is an input" in capsys.readouterr().err
    assert batch(files[1], "--resume", files[1]) == 2
    assert [file.read_bytes() for file in (workbook, files[1])] == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "out.txt"], ".csv or .xlsx"),
        (["-o", "nowhere/out.csv"], "does not exist"),
        (["--seeds", 0], "--seeds is 0"),
    ],
)
def test_bad_arguments_are_named(words, message, capsys):
    assert batch("feeder33", *words) == 2
    assert message in capsys.readouterr().err


def test_without_dask_the_message_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert batch("feeder33", "--scheduler", "unused") == 2
    assert 'pip install "dask[distributed]"' in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_PATIENCE_S", 0.3)
    with socket.socket() as ours:  # bound, so that nothing else listens there
        ours.bind(("127.0.0.1", 0))
        assert batch("feeder33", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}") == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err


def test_each_grid_gets_its_own_day_and_a_price_makes_it_another_run(files, capsys):
    net, resume = ppr.read(files[1]), files[0].with_suffix(".resume")
    alone = ppr.reconfigure(net, demand=ppr.Demand.typical_day(net))
    for price in (50, 80):
        assert (
            batch(*files[:2], "--demand", "day", "--price-per-mwh", price, "--resume", resume, "--json") == 0
        )
        assert json.loads(capsys.readouterr().out)[1]["initial_cost"] == pytest.approx(
            price * alone.initial_energy_loss_mwh
        )
    assert ppr.batch(net, demand="day").cost[0] == pytest.approx(alone.cost)
    assert batch(files[0], "--hours", 2) == batch(files[0], "--demand", "day", "--hours", -1) == 2
    assert capsys.readouterr().out == ""
    with pytest.raises(ppr.InputError, match="controllers"):
        ppr.batch(net, demand="year.csv")
