"""0.1.0.resume was written by release 0.1.0, with runs of every study and method. It is never written again."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pp_reconfig as ppr
from pp_reconfig.cli.main import main
from pp_reconfig.studies.batch.grids import GridSource

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

WRITTEN = Path(__file__).with_name("0.1.0.resume")
RING = Path(__file__).parents[1] / "studies" / "batch" / "stored" / "ring.m"


@pytest.fixture
def ring(tmp_path, monkeypatch):
    """A run that is not found in the file cannot open its grid, and so becomes a row with an error."""
    monkeypatch.delattr(GridSource, "open")
    (path := tmp_path / "ring.m").write_bytes(
        RING.read_bytes().replace(b"\r\n", b"\n")
    )  # as git may check it out
    return path


def runs(ring):
    """In the order of the file's lines."""
    case = ppr.read(ring)
    scaling = pd.DataFrame({int(case["bus"][1, 0]): [0.5, 1.0]})
    demand = ppr.Demand({("load", "scaling"): scaling}, hours=12, price_per_mwh=80)
    restore = {"study": "restore", "faults": [("branch", 0)]}
    dispatch = {"study": "dispatch_reactive", "controls": ppr.Controls(locked=["gen"])}
    return [
        (ring, {"method": ppr.Auto(effort=2), "controllable": {0: False}}),
        (case, {}),
        ("feeder33", {"max_operations": 2}),
        (ring, {"demand": demand}),
        (ring, {"study": "schedule", "demand": demand, "operation_cost": 0.5}),
        (ring, restore | {"method": ppr.Enumerate()}),
        (ring, dispatch | {"method": ppr.ChuBeasley(evaluations=100)}),
        (ring, {"method": ppr.CoptAiNet(generations=1)}),
        (ring, {"method": ppr.Evolutionary(generations=1)}),
        (ring, {"method": ppr.Exact()}),
        (ring, dispatch | {"method": ppr.Genetic(evaluations=100)}),
        (ring, dispatch | {"method": ppr.ParticleSwarm(evaluations=100)}),
        (ring, restore | {"method": ppr.AntColony(iterations=1)}),
    ]


def test_each_run_of_the_release_is_found_again(ring, tmp_path):
    resume = shutil.copy(WRITTEN, tmp_path)
    stored = [json.loads(line)["row"] for line in WRITTEN.read_text(encoding="utf-8").splitlines()[1:]]
    for (grid, options), row in zip(runs(ring), stored, strict=False):
        table = ppr.batch(grid, resume=resume, **options)
        assert table.error.isna().all(), options
        assert table.loss_mw[0] == row["loss_mw"]
    assert ppr.batch(ring, resume=resume, max_operations=3).error.notna().all()
    assert Path(resume).read_bytes() == WRITTEN.read_bytes()


@pytest.mark.parametrize(("operations", "code"), [("4", 0), ("3", 2)])
def test_so_is_that_of_its_command(ring, tmp_path, operations, code):
    resume = str(shutil.copy(WRITTEN, tmp_path))
    assert main(["batch", str(ring), "--resume", resume, "--max-operations", operations]) == code
