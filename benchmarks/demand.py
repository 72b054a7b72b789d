"""Reconfiguration over a period: `python benchmarks/demand.py [levels] [year]`."""

import tracemalloc
from functools import partial

from common import grid, header, medians_in_turn, peak_mb, row, run_parts, runpp_s, timed

import pp_reconfig as ppr

DRAW = 0  # the seed of the classes


def levels() -> None:
    header("Grid", "One level, ms", "24 levels, ms", "Ratio")
    for name in ("feeder33", "feeder84", "feeder136", "feeder417", "mv_oberrhein"):
        net = grid(name)
        demand = ppr.Demand.typical_day(net, seed=DRAW)
        study = partial(ppr.reconfigure, net)
        one, many = medians_in_turn(study, partial(study, demand=demand), repeats=7)
        row(name, f"{one * 1e3:.0f}", f"{many * 1e3:.0f}", f"{many / one:.1f}")


def year() -> None:
    import simbench

    net = grid("1-MV-urban--0-sw")
    values, unit = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True), runpp_s(net)
    header("Steps", "Seconds", "In `runpp` calls", "Memory allocated, MB", "Energy lost, MWh")
    for every in (4, 2, 1):
        profiles = {key: frame.iloc[::every] for key, frame in values.items()}

        def study(profiles=profiles, every=every):
            return ppr.reconfigure(net, demand=ppr.Demand(profiles, hours=0.25 * every))

        tracemalloc.start()
        study()
        allocated = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        result, seconds = timed(study)
        energy = f"{result.initial_energy_loss_mwh:.1f} to {result.energy_loss_mwh:.1f}"
        row(
            f"{len(result.steps):,}",
            f"{seconds:.1f}",
            f"{seconds / unit:.0f}",
            f"{allocated / 1e6:.0f}",
            energy,
        )
    print(f"\nPeak memory of the process: {peak_mb()} MB")


if __name__ == "__main__":
    run_parts(levels, year)
