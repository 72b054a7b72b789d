import argparse
import json
import os
import re
import signal
import subprocess
import sys

import pandapower as pp
import pytest

import grids
import judges
from pp_reconfig.cli.main import _parser, main

COMMAND = [sys.executable, "-m", "pp_reconfig"]


@pytest.fixture
def saved(tmp_path):
    pp.to_json(grids.sketch("0-1 1-2 2-3 3-4 4/0"), str(tmp_path / "net.json"))
    return str(tmp_path / "net.json")


def test_writes_the_switched_grid_and_prints_json(saved, tmp_path, capsys):
    assert main(["reconfigure", saved, "-o", str(tmp_path / "out.json"), "--json", "--lock", "1,2"]) == 0
    after = pp.from_json(str(tmp_path / "out.json"))
    assert json.loads(capsys.readouterr().out)["loss_mw"] == pytest.approx(judges.loss_mw(after))
    assert judges.opened_switches(after) == {3}


@pytest.mark.parametrize("grid", ["feeder33", "case33bw"])
def test_takes_a_bundled_case_or_a_name_of_pandapowers(grid, capsys):
    assert main(["reconfigure", grid]) == 0
    assert "202.68 kW -> 139.55 kW" in capsys.readouterr().out


@pytest.mark.parametrize(
    "command",
    [
        ["check"],
        ["reconfigure", "--demand", "day"],
        ["schedule", "--demand", "day", "--operation-cost", "0"],
        ["restore", "--fault", "line:1"],
        ["restore-each"],
        ["batch"],
    ],
    ids=lambda command: command[0],
)
def test_every_study_writes_a_report_and_tables(command, saved, tmp_path):
    tables = "-o" if command[0] in ("restore-each", "batch") else "--tables"
    assert main(
        [*command, saved, "--report", str(tmp_path / "a.html"), tables, str(tmp_path / "a.xlsx")]
    ) in (0, 1)
    assert "To repeat this" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert (tmp_path / "a.xlsx").stat().st_size


def test_a_demand_file_with_hours_and_price(saved, tmp_path, capsys):
    (tmp_path / "demand.csv").write_text("factor\n1\n1\n")
    main(
        [
            "reconfigure",
            saved,
            "--demand",
            str(tmp_path / "demand.csv"),
            "--hours",
            "3",
            "--price-per-mwh",
            "10",
            "--json",
        ]
    )
    assert json.loads(capsys.readouterr().out)["initial_cost"] == pytest.approx(
        60 * judges.loss_mw(pp.from_json(saved))
    )


def test_an_infeasible_answer_exits_with_1(saved, capsys):
    assert main(["reconfigure", saved, "--min-vm-pu", "0.9999"]) == 1
    assert "NOT FEASIBLE" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mv_oberhein"], 'Did you mean "mv_oberrhein"'),
        (["missing.json"], "no such file"),
        (["{}", "-o", "{}"], "is an input"),
        (["{}", "-o", "{}.m"], "written as .json or .xlsx"),
        (["{}", "--report", "{}.pdf"], "written as .html"),
        (["{}", "-o", "nowhere/out.json"], "does not exist"),
    ],
)
def test_bad_input_is_one_message_and_exit_code_2(arguments, message, saved, tmp_path, capsys):
    before = (tmp_path / "net.json").read_bytes()
    assert main(["reconfigure", *(argument.format(saved) for argument in arguments)]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_help_loads_nothing_heavy():
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "reconfigure" in trace.stdout
    assert not {"numpy", "pandas", "numba", "pandapower"} & set(trace.stderr.split())


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_returns_the_best_state():
    import pty
    import termios

    endless = (
        "import sys; from pp_reconfig.cli.main import main; from pp_reconfig.model import methods as auto; "
        "auto.Auto.__init__.__kwdefaults__['effort'] = 1e5; sys.exit(main(['reconfigure', 'feeder136', '--json']))"
    )
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [sys.executable, "-c", endless], stdout=subprocess.PIPE, stderr=terminal
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Annealing" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=300)[0])
    os.close(screen)
    assert process.returncode == 0
    assert result["loss_mw"] < result["initial_loss_mw"]
    assert "stopped by Ctrl-C" in result["notes"][-1]


def test_help_has_text_for_every_flag_and_examples_that_parse():
    parser = _parser()
    commands = next(action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        assert [action.dest for action in command._actions if not action.help] == []
        for text in (command.format_help(), parser.format_help()):
            examples = re.findall(rf"^  pp-reconfig ({name} .*)", text, re.MULTILINE)
            assert examples and all(parser.parse_args(example.split()).run for example in examples)
