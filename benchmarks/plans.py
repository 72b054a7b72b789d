"""Restoration plans before the tests' control room, which replays each row with `runpp`.

    python benchmarks/plans.py [--no-replay] [GRID ...]

Every line and transformer is faulted. Times are the CPU time of a whole `restore` call.
"""

import sys
from functools import partial
from pathlib import Path
from statistics import median

import pandapower as pp
from common import cpu, grid, header, row, worst_in_runpp_calls

import pp_reconfig as ppr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from control_room import ControlRoom

GRIDS = ["mv_oberrhein"] + [
    f"1-MV-{kind}--{scenario}-sw" for scenario in (0, 2) for kind in ("rural", "semiurb", "urban", "comm")
]


def every_fault(name: str, replays: bool) -> None:
    net, calls, results, times, units, objections = grid(name), [], [], [], [], 0
    flows: dict = {}
    pp.runpp(net)
    for fault in [(table, index) for table in ("line", "trafo") for index in net[table].index]:
        try:
            result, seconds = cpu(call := partial(ppr.restore, net, [fault]))
        except ppr.InputError as error:
            print(error, file=sys.stderr)
            continue
        calls.append(call)
        results.append(result)
        times.append(seconds)
        if len(results) % 5 == 1:
            units.append(cpu(partial(pp.runpp, net))[1])
        for objection in ControlRoom(net, emergency=True, solved=flows).restore(result) if replays else ():
            print(name, fault, objection, file=sys.stderr)
            objections += 1
    restored, dark = (
        sum(getattr(result, field) for result in results) for field in ("restored_mw", "unsupplied_mw")
    )
    row(
        name,
        len(results),
        sum(result.feasible for result in results),
        f"{restored:.1f} of {restored + dark:.1f}",
        sum((result.operations.stage == "restore").sum() for result in results),
        f"{sum(result.proven_minimal for result in results) / len(results):.0%}",
        objections if replays else "not replayed",
        f"{median(times) / median(units):.1f}",
        f"{worst_in_runpp_calls(net, calls, times):.1f}",
    )


if __name__ == "__main__":
    ControlRoom.numba = True
    ppr.restore(grid("mv_oberrhein"), [("line", 38)])  # loads or compiles every kernel
    header(
        "Grid", "Faults", "Feasible", "Restored, MW", "Operations", "Proven", "Objections", "Median", "Worst"
    )
    for chosen in [word for word in sys.argv[1:] if not word.startswith("--")] or GRIDS:
        every_fault(chosen, "--no-replay" not in sys.argv)
