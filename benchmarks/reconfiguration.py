"""Reconfiguration at one demand: `python benchmarks/reconfiguration.py [quality] [speed] [start]`."""

import os
import subprocess
import sys
import tempfile

from common import grid, header, median_s, row, run_parts, runpp_s, timed

import pp_reconfig as ppr

SEEDS = range(30)
BEST_KNOWN_KW = {
    **{"feeder16": 466.127, "feeder33": 139.551, "feeder69": 98.605, "feeder70": 9.429, "feeder84": 469.878},
    **{"feeder119": 869.730, "feeder136": 280.193, "feeder202": 511.177, "feeder417": 581.549},
    **{"feeder880": 457.032, "feeder10476": 8893.9},
    # These three are what plain branch exchange reaches.
    **{"mv_oberrhein": 946.47, "1-MV-urban--0-sw": 247.85, "1-MV-rural--0-sw": 154.78},
}
TIMED = ("feeder136", "mv_oberrhein", "feeder417", "feeder10476", "1-MVLV-urban-all-0-sw")


def reaching(losses: list[float], target_kw: float) -> str:
    return f"{sum(loss <= target_kw + 1e-3 for loss in losses)} of {len(losses)}"


def quality() -> None:
    header(
        "Grid", "As given, kW", "Best known", "Best seed", "Worst seed", "Seeds at the best known or below"
    )
    for name, target in BEST_KNOWN_KW.items():
        net = grid(name)
        losses = [ppr.reconfigure(net, seed=seed).loss_mw * 1e3 for seed in SEEDS]
        given = ppr.check(net).loss_mw * 1e3
        row(
            name, f"{given:.3f}", target, f"{min(losses):.3f}", f"{max(losses):.3f}", reaching(losses, target)
        )


def speed() -> None:
    header("Grid", "`runpp`, ms", "`reconfigure`, ms", "In `runpp` calls", "Peak memory, MB")
    for name in TIMED:
        net = grid(name)
        unit, whole = runpp_s(net), median_s(lambda net=net: ppr.reconfigure(net), 7)
        script = f"from common import *; ppr.reconfigure(grid({name!r})); print(peak_mb())"
        memory = subprocess.check_output([sys.executable, "-c", script], cwd=sys.path[0], text=True)
        row(name, f"{unit * 1e3:.0f}", f"{whole * 1e3:.0f}", f"{whole / unit:.1f}", memory.strip())


def start() -> None:
    header("`pp-reconfig reconfigure mv_oberrhein`", "Seconds", "Says that it compiles")
    command = [sys.executable, "-m", "pp_reconfig", "reconfigure", "mv_oberrhein"]
    with tempfile.TemporaryDirectory() as cache:
        for label in ("With an empty cache", "Again"):
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True, "text": True}
            done, seconds = timed(lambda options=options: subprocess.run(command, check=True, **options))
            row(label, f"{seconds:.0f}", "yes" if "compiling" in done.stderr else "no")


if __name__ == "__main__":
    run_parts(quality, speed, start)
