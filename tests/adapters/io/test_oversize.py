"""A file past a limit is refused before it is parsed, and one at the limit is read."""

import shutil
from pathlib import Path

import pytest
from dispatch_grids import tiny_case
from scipy.io import savemat

import pp_reconfig as ppr
from pp_reconfig.adapters.io import oversize
from pp_reconfig.model import sizes


@pytest.mark.parametrize("name", ["a.m", "a.mat", "plain.mat", "a.json", "a.xlsx", "feeder"])
def test_buses_are_counted_exactly(name, tmp_path, monkeypatch):
    path, case = tmp_path / name, {"note": "first"} | tiny_case()
    grid = case if name.endswith((".m", ".mat")) else ppr.cases.load("feeder33")
    if name == "feeder":
        shutil.copytree(Path(ppr.cases.__file__).parent / "data" / "feeder33", path)
    elif name == "plain.mat":
        savemat(path, case)
    else:
        ppr.write(grid, path)
    monkeypatch.setattr(oversize, "BLOCK", 70)
    monkeypatch.setattr(sizes, "MAX_BUSES", len(grid["bus"]))
    assert len(ppr.read(path)["bus"]) == len(grid["bus"])
    monkeypatch.setattr(sizes, "MAX_BUSES", len(grid["bus"]) - 1)
    with pytest.raises(ppr.InputError, match=f"too many buses, and the limit is {len(grid['bus']) - 1}"):
        ppr.read(path)


def test_steps_are_counted_without_titles_and_empty_rows(read, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_STEPS", 3)
    assert len(read("Export 2026\nload.1.p_mw\n\n1\n\n# 2\n2\n7\n")) == 3
    assert len(read("step,meter,kW\n1,1,5\n1,2,5\n2,1,5\n2,2,5\n")) == 2
    with pytest.raises(ppr.InputError, match="too many steps"):
        read("load.1.p_mw\n1\n1\n1\nnot parsed 1")
