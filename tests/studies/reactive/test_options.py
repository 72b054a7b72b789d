"""Bad options, and the command."""

import json

import pytest
from dispatch_grids import case_loss, solved_case, tiny_case

import pp_reconfig as ppr
from pp_reconfig import Controls
from pp_reconfig.cli.main import main


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Controls(locked="shunt"), "Give a list"),
        (lambda: Controls(locked=("trafo", 3)), "Give a table or an element"),
        (lambda: Controls(only=["trafos"]), 'Did you mean "trafo"'),
        (lambda: Controls(ranges={"gen": (1.05, 0.95)}), "lower end first"),
        (lambda: Controls(ranges={"gen": (95, 105)}), "from 0.5 to 2"),
        (lambda: Controls(ranges={"trafo": (0.9, 1.1)}), "whole numbers"),
        (lambda: Controls(ranges={"trafo": (-4, 4, 2)}), r"Give \(low, high\)\."),
        (lambda: Controls(ranges={"branch": (0.9, 1.1, 0)}), "The step"),
        (lambda: ppr.Genetic(population=1), "population is 1"),
        (lambda: ppr.Genetic(mutation_rate=0.1), "lowest and the highest"),
        (lambda: ppr.ChuBeasley(search_steps=0), "search_steps is 0"),
        (lambda: ppr.ParticleSwarm(rounding="down"), "rounding is 'down'"),
    ],
)
def test_a_bad_parameter_is_named(make, message):
    with pytest.raises(ppr.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "genetics"}, 'Did you mean "genetic"'),
        ({"engine": "newton"}, "engine is 'newton'"),
        ({"seed": -1}, "seed is -1"),
        ({"controls": {"locked": []}}, "Give a Controls object"),
        ({"controls": Controls(locked=["trafo"])}, "Choose from: gen, branch, bus"),
        ({"controls": Controls(locked=[("bus", 3)])}, "bus 3, which the grid does not have"),
        ({"controls": Controls(ranges={"branch": (0.9, 1.1, 1e-8)})}, "the limit is 1,001"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.dispatch_reactive(tiny_case(), **options)


@pytest.fixture
def path(tmp_path):
    ppr.write(tiny_case(), tmp_path / "tiny.m")
    return tmp_path / "tiny.m"


def test_the_command_writes_the_dispatched_case(path, capsys):
    flags = "--json --lock branch:1 --range gen:0=1,1.03 --method chu_beasley --evaluations 500"
    assert main(["reactive", str(path), "-o", str(path.with_suffix(".mat")), *flags.split()]) == 0
    printed, written = json.loads(capsys.readouterr().out), ppr.read(path.with_suffix(".mat"))
    assert case_loss(solved_case(written)) == pytest.approx(printed["loss_mw"])
    assert printed["evaluations"] == 500
    assert written["branch"][1, 8] == 1
    assert written["gen"][0, 5] <= 1.03


@pytest.mark.parametrize(
    ("flags", "code", "text"),
    [
        ("--max-loading-percent 1", 1, "NOT FEASIBLE"),
        ("--evaluations 10", 2, "no budget of evaluations"),
        ("--only gen:7", 2, "gen 7"),
    ],
)
def test_the_exit_code_tells_the_outcome(path, capsys, flags, code, text):
    assert main(["reactive", str(path), *flags.split()]) == code
    assert text in "".join(capsys.readouterr())
