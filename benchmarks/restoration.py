"""Restoration: the cost of a fault in `runpp` calls, the share of proofs, and the ant colony.

    python benchmarks/restoration.py [oberrhein] [feeders] [ants] [effort]

Times are CPU time, summed over all threads, so that a busy machine or more cores do not shift a ratio.
"""

import sys
from functools import partial
from statistics import median
from typing import Any

import pandapower as pp
from common import cpu, grid, header, row, timed, worst_in_runpp_calls

import pp_reconfig as ppr


def each_fault(net: Any) -> tuple[list[Any], float, float]:
    """The result of a whole `restore` call for each line, and their median and worst time in `runpp` calls."""
    calls = [partial(ppr.restore, net, [("line", line)]) for line in net.line.index]
    results, times, units = [], [], []
    for result, seconds in map(cpu, calls):
        results.append(result)
        times.append(seconds)
        if len(results) % 5 == 0:
            units.append(cpu(partial(pp.runpp, net))[1])
    return results, median(times) / median(units), worst_in_runpp_calls(net, calls, times)


def operations(result: Any) -> int:
    return int((result.operations.stage == "restore").sum())


def one_at_a_time(*names: str) -> None:
    header("Grid", "Faults", "Median", "Worst", "Proven minimal", "Most operations")
    for name in names:
        results, usual, worst = each_fault(grid(name))
        proven = sum(result.proven_minimal for result in results)
        share = f"{proven} ({proven / len(results):.1%})"
        row(name, len(results), f"{usual:.1f}", f"{worst:.1f}", share, max(map(operations, results)))


def oberrhein() -> None:
    one_at_a_time("mv_oberrhein")
    net = grid("mv_oberrhein")
    header("restore_each on mv_oberrhein", "Faults", "Zones", "CPU time", "On the clock", "Fully resupplied")
    for title, faults in (("lines", "line"), ("lines, transformers and buses", None)):
        units = [cpu(partial(pp.runpp, net))[1] for _ in range(30)]
        (table, seconds), waited = timed(partial(cpu, partial(ppr.restore_each, net, faults)))
        units += [cpu(partial(pp.runpp, net))[1] for _ in range(30)]
        costs = (f"{own:.1f} s, {own / median(units):.0f} runpp" for own in (seconds, waited))
        row(title, len(table), table.zone.nunique(), *costs, table.fully_restored.sum())


def feeders() -> None:
    one_at_a_time("feeder136", "feeder417")


def ants() -> None:
    """Each fault that needs switching, with seed 0. At the tighter limit, those that need more than one operation."""
    header("ant_colony on", "Minimum", "Faults", "Found it", "Resupplied all", "Median time")
    net = grid("feeder136")
    for min_vm_pu, fewest in ((0.9, 1), (0.93, 2)):
        limits, groups = ppr.Limits(min_vm_pu=min_vm_pu), {}
        table = ppr.restore_each(net, "line", limits=limits)
        for best in table[table.proven_minimal & (table.operations >= fewest)].to_dict("records"):
            call = partial(ppr.restore, net, [("line", best["index"])], method="ant_colony", limits=limits)
            result, seconds = cpu(call)
            as_much = result.restored_mw > best["restored_mw"] - 1e-9
            outcome = as_much and operations(result) == best["operations"], as_much, seconds
            groups.setdefault(best["operations"], []).append(outcome)
        for minimum, outcomes in sorted(groups.items()):
            found, supplied, times = zip(*outcomes, strict=True)
            row(
                f"feeder136 at {min_vm_pu} pu",
                minimum,
                len(found),
                sum(found),
                sum(supplied),
                f"{median(times):.2f} s",
            )


def effort() -> None:
    """What the default misses where it has no proof, judged by a run with ten times the work."""
    header(
        "Unproven faults of",
        "Zones",
        "Load restored",
        "With 10 times the work",
        "Operations",
        "With 10 times",
    )
    for name in ("mv_oberrhein", "feeder417"):
        net = grid(name)
        table = ppr.restore_each(net, "line")
        usual = table[~table.proven_minimal].drop_duplicates("zone")
        longer = ppr.restore_each(
            net, [("line", line) for line in usual["index"]], method=ppr.Auto(effort=10)
        )
        loads = (f"{part.restored_mw.sum():.2f} MW" for part in (usual, longer))
        row(name, len(usual), *loads, usual.operations.sum(), longer.operations.sum())


if __name__ == "__main__":
    for method in ("auto", "ant_colony"):  # loads or compiles every kernel
        ppr.restore(grid("mv_oberrhein"), [("line", 38)], method=method)
    for part in (oberrhein, feeders, ants, effort):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
