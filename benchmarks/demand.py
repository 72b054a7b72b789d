"""Reconfiguration over a period: `python benchmarks/demand.py [day] [levels] [year]`."""

import copy
import tracemalloc
from statistics import fmean

import pandapower as pp
from common import grid, header, median_s, peak_mb, row, run_parts, runpp_s, timed

import pp_reconfig as ppr

DRAW = 0  # the seed of the classes
# The open branches of Table 6 in Souza et al. (2016): for variable demand, and for fixed demand.
TABLE_6 = {
    "feeder33": ("7 9 14 28 32", "7 9 14 32 37"),
    "feeder84": ("7 34 39 63 72 83 84 86 88 89 90 92 95", "7 13 34 39 42 55 62 72 83 86 89 90 92"),
    "feeder136": (
        "7 38 51 54 84 90 96 106 118 126 135 137 138 141 144 145 147 148 150 151 155",
        "7 35 51 90 96 106 118 126 135 137 138 141 142 144 145 146 147 148 150 151 155",
    ),
    "feeder417": (
        "1 2 13 15 16 26 31 40 41 50 59 73 82 94 96 97 111 115 136 146 150 155 156 158 163 168 169 178 179 190 "
        "191 194 195 209 230 254 256 267 270 294 310 321 354 362 385 389 392 395 403 404 423 424 426 436 437 439 "
        "446 449 466",
        "5 13 15 16 21 26 31 54 57 59 60 73 86 87 94 96 97 111 115 136 142 149 150 155 156 158 163 168 169 178 "
        "179 191 195 199 214 221 254 256 266 282 317 322 325 358 362 369 392 395 403 404 416 423 426 431 436 437 "
        "446 449 466",
    ),
}


def priced_by_runpp(net, demand, opened: str) -> float:
    net, cost = copy.deepcopy(net), 0.0
    net.line["in_service"] = ~net.line.index.isin([int(branch) for branch in opened.split()])
    for step, price in enumerate(demand.price_per_mwh):
        for (table, column), frame in demand.profiles.items():
            net[table].loc[frame.columns, column] = frame.iloc[step]
        pp.runpp(net)
        cost += price * net.res_line.pl_mw.sum()
    return cost


def day() -> None:
    titles = ("Table 6, variable", "Table 6, fixed", "Default, worst seed", "Seeds at or below both")
    header("Feeder", "As given", *titles, "`copt_ainet`, best / mean", "`evolutionary`, best / mean")
    for name, topologies in TABLE_6.items():
        net = grid(name)
        demand = ppr.Demand.typical_day(net, seed=DRAW)
        papers = [priced_by_runpp(net, demand, opened) for opened in topologies]
        results = [ppr.reconfigure(net, demand=demand, seed=seed) for seed in range(30)]
        hits = sum(result.cost <= min(papers) * (1 + 1e-7) for result in results)
        others = []
        for method in ("copt_ainet", "evolutionary"):
            costs = [ppr.reconfigure(net, demand=demand, method=method, seed=seed).cost for seed in range(3)]
            others.append(f"{min(costs):.3f} / {fmean(costs):.3f}")
        figures = (results[0].initial_cost, *papers, max(result.cost for result in results))
        row(name, *(f"{figure:.3f}" for figure in figures), f"{hits} of 30", *others)


def levels() -> None:
    header("Grid", "One level, ms", "24 levels, ms", "Ratio")
    for name in (*TABLE_6, "mv_oberrhein"):
        net = grid(name)
        demand = ppr.Demand.typical_day(net, seed=DRAW)
        one = median_s(lambda net=net: ppr.reconfigure(net), 7)
        many = median_s(lambda net=net, demand=demand: ppr.reconfigure(net, demand=demand), 7)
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
    run_parts(day, levels, year)
