"""What a batch's table holds, and how it resumes."""

import copy
import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pypower.api
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.studies.batch import study as module
from pp_reconfig.studies.batch.journal import digest

pytestmark = [
    pytest.mark.usefixtures("one_core"),
    pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning"),
]

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def ran(monkeypatch):
    """The grids that were opened to be studied, by name."""
    names, open_source = [], module.GridSource.open

    def noting(source):
        names.append(Path(source.name).stem)
        return open_source(source)

    monkeypatch.setattr(module.GridSource, "open", noting)
    return names


def test_a_row_says_what_to_switch_and_runpp_agrees(files):
    for row in ppr.batch(files).itertuples():
        net = ppr.read(row.grid)
        assert row.initial_loss_mw == pytest.approx(judges.loss_mw(net))
        net.switch.loc[row.close, "closed"], net.switch.loc[row.open, "closed"] = True, False
        assert row.loss_mw == pytest.approx(judges.loss_mw(net))
        assert row.feasible and row.operations == len(row.close + row.open)


def test_each_seed_gives_what_a_single_call_gives_and_the_grid_stays():
    net = grids.real("feeder33")
    before = copy.deepcopy(net)
    method = ppr.Evolutionary(population=4, generations=1)
    table = ppr.batch(net, seeds=[4, 1, 2], method=method)
    assert table.seed.tolist() == [4, 1, 2] and table.loss_mw.nunique() > 1
    assert table.loss_mw.tolist() == [
        ppr.reconfigure(net, method=method, seed=seed).loss_mw for seed in table.seed
    ]
    assert net.line.equals(before.line) and net.res_bus.equals(before.res_bus)


@pytest.mark.slow
def test_many_grids_with_several_seeds_are_each_read_once(files, ran, monkeypatch):
    few = ppr.batch(files, seeds=range(2))
    monkeypatch.setattr(module, "_FEW_GRIDS", 2)
    pd.testing.assert_frame_equal(ppr.batch(files, seeds=range(2)), few)
    assert ran == ["grid0", "grid1", "grid2"] * 2


def test_the_other_studies_run_too():
    net = grids.sketch("0-1 1-2 2/0")
    demand = ppr.Demand({("load", "p_mw"): pd.DataFrame({1: [1.0, 2.0]})})
    scheduled = ppr.batch(net, study="schedule", demand=demand, operation_cost=0)
    assert scheduled.cost[0] == ppr.schedule(net, demand, operation_cost=0).cost
    restored = ppr.batch(net, study="restore", faults=[("line", 1)])
    assert restored.unsupplied_mw[0] == ppr.restore(net, [("line", 1)]).unsupplied_mw
    case = pypower.api.case14()
    assert ppr.batch(case, study="dispatch_reactive").loss_mw[0] == ppr.dispatch_reactive(case).loss_mw


def test_a_bad_grid_is_one_row_with_its_error(files, tmp_path):
    files[1].write_text("{not a net")
    broken = grids.sketch("0-1 1-2 2/0")
    broken.line.loc[1, "r_ohm_per_km"] = None
    named = {"a": files[0], "b": files[1], "c": tmp_path / "gone.json", "d": broken, "e": 5, "f": "feeder33"}
    with pytest.warns(ppr.ReconfigWarning, match="6 runs: 2 feasible, 4 with an error"):
        table = ppr.batch(named).set_index("grid")
    assert table.feasible.tolist() == table.error.isna().tolist() == [True, False, False, False, False, True]
    assert table.error["b"].startswith(str(files[1]))
    assert "no such file" in table.error["c"] and "r_ohm_per_km" in table.error["d"]


def test_an_unforeseen_exception_is_a_row_too(files):
    table = ppr.batch(files[:1], check=lambda net: 1 / 0)
    assert table.error.tolist() == ["ZeroDivisionError: division by zero"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_operation": 2}, 'Did you mean "max_operations"'),
        ({"seed": 2}, 'Did you mean "seeds"'),
        ({"max_operations": -1}, "max_operations is -1"),
        ({"method": "exakt"}, 'Did you mean "exact"'),
        ({"time_limit_s": "long"}, "time_limit_s is"),
        ({"seeds": 3}, "range"),
        ({"seeds": [0.5]}, "A seed is 0.5"),
        ({"study": "reconfig"}, 'Did you mean "reconfigure"'),
        ({"study": "restore"}, "needs the option faults"),
        ({"executor": 4}, "executor is 4"),
        ({"check": bool, "resume": "unused"}, "check is a function"),
        ({"grids": []}, "grids is empty"),
        ({"grids": None}, "grids is None"),
    ],
)
def test_a_bad_option_is_one_error_before_any_work(options, message, ran):
    with pytest.raises(ppr.InputError, match=message):
        ppr.batch(**{"grids": "feeder33"} | options)
    assert not ran


def test_an_interrupted_batch_resumes_without_redoing_finished_grids(files, tmp_path, ran, ctrl_c_raises):
    whole, attempt, journal = ppr.batch(files), module._attempt, tmp_path / "resume"

    def interrupting(*args):
        if ran[-1:] == ["grid0"]:
            signal.raise_signal(signal.SIGINT)
        return attempt(*args)

    ran.clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_attempt", interrupting)
        stopped = ppr.batch(files, resume=journal)
    assert stopped.error.str.contains("Ctrl-C", na=False).tolist() == [False, True, True]
    ran.clear()
    pd.testing.assert_frame_equal(ppr.batch(files, resume=journal), whole)
    assert ran == ["grid1", "grid2"]


def test_what_changed_since_is_redone(files, tmp_path, ran):
    def redone(paths=files, **options):
        ran.clear()
        ppr.batch(paths, resume=tmp_path / "resume", **options)
        return ran

    redone()
    assert redone() == []
    assert redone([shutil.copy(files[0], tmp_path / "renamed.json")]) == []
    ppr.write(net := grids.small(9), files[1])
    assert redone() == ["grid1"]
    assert redone(files[:1], seeds=[0, 1]) == ["grid0"]
    assert redone(files[:1], limits=ppr.Limits(min_vm_pu=0.8)) == ["grid0"]
    assert redone(files[:1], limits=ppr.Limits(min_vm_pu=0.85)) == ["grid0"]
    assert redone({"net": net}) == ["net"]
    judges.loss_mw(net)
    assert redone({"net": copy.deepcopy(net)}) == []
    net.load.loc[0, "p_mw"] += 1e-6
    assert redone({"net": net}) == ["net"]


def test_a_line_cut_short_by_a_crash_is_redone(files, tmp_path, ran):
    journal = tmp_path / "resume"
    whole = ppr.batch(files, resume=journal)
    journal.write_bytes(journal.read_bytes()[:-30])
    ran.clear()
    for _ in range(2):
        pd.testing.assert_frame_equal(ppr.batch(files, resume=journal), whole)
    assert ran == ["grid2"]


def test_a_stored_file_of_version_1_still_resumes(tmp_path, ran):
    """stored/ring.resume was written by version 1 of the format. It is never written anew."""
    journal = shutil.copy(STORED / "ring.resume", tmp_path)
    ring = tmp_path / "ring.m"
    ring.write_bytes(
        (STORED / "ring.m").read_bytes().replace(b"\r\n", b"\n")
    )  # as git may have checked it out
    table = ppr.batch(ring, resume=journal, max_operations=2, limits=ppr.Limits(min_vm_pu=0.92))
    assert not ran
    assert table.loss_mw[0] == pytest.approx(ppr.reconfigure(ppr.read(ring)).loss_mw)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes\n", "not the resume file"),
        (json.dumps({"format": "pp-reconfig batch", "version": 2}), "version 2"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, content, message):
    (journal := tmp_path / "resume").write_text(content)
    with pytest.raises(ppr.InputError, match=message):
        ppr.batch("feeder33", resume=journal)
    assert journal.read_text() == content


_VALUES = st.recursive(
    st.none() | st.integers(-3, 3) | st.text("ab", max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab", max_size=2), inner, max_size=2),
)


@given(st.lists(_VALUES, min_size=2, max_size=30, unique_by=lambda v: json.dumps(v, sort_keys=True)))
def test_unequal_options_have_unequal_digests(values):
    assert len({digest(value) for value in values}) == len(values)
