"""What a user waits for: `python benchmarks/waits.py [command] [warm] [limits] [year]`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import pandapower as pp
from common import TENFOLD, grid, header, row, run_parts, timed

import pp_reconfig as ppr

SCRIPT = "import sys, pandapower as pp; pp.runpp(pp.from_json(sys.argv[1]), numba=False)"
WARM = {
    "feeder136": 15,
    "mv_oberrhein": 15,
    "feeder417": 7,
    "feeder10476": 5,
    "1-MVLV-urban-all-0-sw": 5,
    TENFOLD: 2,
}
BINDING: list[tuple[str, str, dict[str, Any]]] = [
    ("1-HVMV-mixed-all-0-sw", "", {}),
    ("feeder417", "with `max_operations=40`", {"max_operations": 40}),
    ("feeder417", "at 66 % loading", {"limits": ppr.Limits(max_loading_percent=66)}),
    *(
        ("feeder417", f"at {vm_pu} pu", {"limits": ppr.Limits(min_vm_pu=vm_pu)})
        for vm_pu in (0.9555, 0.9565, 0.957)
    ),
]


def in_runpp_calls(net: Any, call: Callable[[int], Any], repeats: int) -> tuple[list[Any], float, float]:
    """The results for each seed, and the median times of a `runpp` and of a call. They take turns, and are warm."""
    pp.runpp(net)
    units, results, times = [], [], []
    for seed in range(repeats):
        units += [timed(lambda: pp.runpp(net))[1] for _ in range(1 + 15 // repeats * (len(net.bus) < 50_000))]
        result, seconds = timed(lambda seed=seed: call(seed))
        results.append(result)
        times.append(seconds)
    return results, median(units), median(times)


def command() -> None:
    header("`pp-reconfig reconfigure` on mv_oberrhein's file", "Seconds", "The script, seconds", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(grid("mv_oberrhein"), path := str(Path(folder, "net.json")))

        def seconds(*arguments: str, cache: int) -> float:
            environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, str(cache)))}
            line = [sys.executable, *arguments, path]
            return timed(lambda: subprocess.run(line, check=True, env=environment, capture_output=True))[1]

        for title, caches in (("With an empty cache", range(3)), ("Again", [0] * 5)):
            pairs = [
                (seconds("-m", "pp_reconfig", "reconfigure", cache=cache), seconds("-c", SCRIPT, cache=cache))
                for cache in caches
            ]
            ours, script = map(median, zip(*pairs, strict=True))
            row(title, f"{ours:.1f}", f"{script:.1f}", f"{ours / script:.2f}")


def warm() -> None:
    ppr.reconfigure(grid("mv_oberrhein"))
    header("Grid", "`runpp`, ms", "`reconfigure`, ms", "In `runpp` calls", "Peak memory, MB")
    for name, repeats in WARM.items():
        net = grid(name)
        unit, whole = in_runpp_calls(
            net, lambda seed, net=net: ppr.reconfigure(net, seed=seed).loss_mw, repeats
        )[1:]
        script = f"from common import *; ppr.reconfigure(grid({name!r})); print(peak_mb())"
        memory = subprocess.check_output([sys.executable, "-c", script], cwd=sys.path[0], text=True)
        row(name, f"{unit * 1e3:,.0f}", f"{whole * 1e3:,.0f}", f"{whole / unit:.1f}", memory.strip())


def limits() -> None:
    ppr.reconfigure(grid("feeder136"), limits=ppr.Limits(min_vm_pu=0.96))
    header("Grid", "Feasible", "As given, kW", "Best seed", "Worst seed", "Violations", "In `runpp` calls")
    for name, condition, options in BINDING:
        net = grid(name)
        results, unit, whole = in_runpp_calls(
            net, lambda seed, net=net, options=options: ppr.reconfigure(net, seed=seed, **options), 10
        )
        feasible = [result for result in results if result.feasible]
        reached = [result.loss_mw for result in feasible or results]
        losses = results[0].initial_loss_mw, min(reached), max(reached)
        given = ppr.check(net, limits=options.get("limits")).violations
        broken = f"{len(given)} to {max(len(result.violations) for result in results)}"
        share = f"{len(feasible)} of {len(results)}"
        row(
            f"{name} {condition}".strip(),
            share,
            *(f"{1e3 * loss:,.3f}" for loss in losses),
            broken,
            f"{whole / unit:.0f}",
        )


def year() -> None:
    import simbench

    ppr.reconfigure(grid("feeder136"), limits=ppr.Limits(min_vm_pu=0.96))
    header("A year of 35,136 steps", "Seconds", "In `runpp` calls", "Energy lost, MWh")
    for name in ("1-MV-urban--0-sw", "1-MV-semiurb--0-sw"):
        net = grid(name)
        demand = ppr.Demand(
            simbench.get_absolute_values(net, profiles_instead_of_study_cases=True), hours=0.25
        )
        results, unit, whole = in_runpp_calls(
            net, lambda seed, net=net, demand=demand: ppr.reconfigure(net, demand=demand, seed=seed), 3
        )
        energy = (
            f"{results[0].initial_energy_loss_mwh:.1f} to {max(own.energy_loss_mwh for own in results):.1f}"
        )
        row(name, f"{whole:.1f}", f"{whole / unit:.0f}", energy)


if __name__ == "__main__":
    run_parts(command, warm, limits, year)
