"""Reliability: the least yearly cost, and what an assessment takes.

    python benchmarks/reliability.py [yearly_cost] [unlimited] [within_limits] [saifi] [effort]

Times are CPU time, summed over all threads.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import pandapower as pp
from common import cpu, grid, header, peak_mb, row, run_parts

import pp_reconfig as ppr
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.answers.operating import operating_rules
from pp_reconfig.outages.change import failure_model, saifi_change_percent

UNLIMITED = ppr.Failures(line_per_km_year=0.065, line_repair_hours=5, switching_hours=1, backfeed="unlimited")
COSTS = ppr.Costs(loss_per_mwh=80, unsupplied_per_mwh=10_000)
BY_BRANCH_EXCHANGE = 1_383_368  # on mv_oberrhein


def median_cpu_s(call: Callable[[], Any], repeats: int) -> float:
    """After one call to warm up."""
    call()
    return sorted(cpu(call)[1] for _ in range(repeats))[repeats // 2]


def yearly_cost() -> None:
    net = grid("mv_oberrhein")
    pp.runpp(net)
    header(
        "Method", "Seeds", f"At most {BY_BRANCH_EXCHANGE:,}", "Worst", "Median time in runpp calls", "Longest"
    )
    for method, seeds in (("auto", 30), ("copt_ainet", 5), ("evolutionary", 5)):
        run = partial(ppr.reconfigure, net, costs=COSTS, failures=UNLIMITED, method=method)
        run()
        units, runs = [], []
        for seed in range(seeds):
            units += [cpu(partial(pp.runpp, net))[1] for _ in range(3)]
            runs.append(cpu(partial(run, seed=seed)))
        unit = median(units)
        costs, calls = (
            [result.yearly_cost for result, _ in runs],
            sorted(seconds / unit for _, seconds in runs),
        )
        hits = sum(cost <= BY_BRANCH_EXCHANGE for cost in costs)
        row(method, seeds, hits, f"{max(costs):,.0f}", f"{calls[seeds // 2]:.1f}", f"{calls[-1]:.1f}")
    within = partial(ppr.reconfigure, net, costs=COSTS, failures=replace(UNLIMITED, backfeed="within_limits"))
    ppr.restore(net, [("line", 38)])
    seconds = cpu(within)[1]
    print(f"\nWith back-feed within limits: {seconds:.0f} s, {seconds / unit:.0f} runpp calls")


def unlimited() -> None:
    header("Grid", "Faults", "SAIDI, h", "Time in runpp calls", "With every tenth switch remote", "Peak MB")
    for name in ("mv_oberrhein", "1-MVLV-urban-all-0-sw"):
        net = grid(name)
        unit, assess = (
            median_cpu_s(partial(pp.runpp, net), 7),
            partial(ppr.assess_reliability, net, failures=UNLIMITED),
        )
        result, manual = assess(), median_cpu_s(assess, 5)
        net.switch["remote"] = net.switch.index % 10 == 0
        calls = (f"{seconds / unit:.1f}" for seconds in (manual, median_cpu_s(assess, 3)))
        row(name, len(result.faults), f"{result.saidi_hours:.3f}", *calls, peak_mb())


def within_limits() -> None:
    header("Grid", "SAIDI, h", "Assessment, s", "restore_each on the same faults, s", "Ratio")
    for name in ("mv_oberrhein", "1-MV-rural--0-sw"):
        net = grid(name)
        ppr.restore_each(net, [("line", line) for line in net.line.index[:3].tolist()])
        ppr.assess_reliability(net, failures=UNLIMITED)
        (result, ours), (_, each) = (
            cpu(partial(ppr.assess_reliability, net)),
            cpu(partial(ppr.restore_each, net, "line")),
        )
        row(name, f"{result.saidi_hours:.3f}", f"{ours:.1f}", f"{each:.1f}", f"{ours / each:.2f}")


def saifi() -> None:
    """The figure that every result has, against the whole of a plain `reconfigure`."""
    header("Grid", "Share of the time, %")
    for name in ("feeder33", "feeder136", "mv_oberrhein"):
        net = grid(name)
        adapted, closed = adapt(net), ppr.reconfigure(net)._closed
        model = partial(failure_model, adapted, operating_rules(adapted), ppr.Failures(), is_strict=False)
        own = median_cpu_s(lambda model=model, closed=closed: saifi_change_percent(model(), closed), 21)
        row(name, f"{100 * own / median_cpu_s(partial(ppr.reconfigure, net), 5):.2f}")


def effort() -> None:
    """Whether eight times the work finds a cheaper state, and what the state of least loss would cost."""
    header(
        "Grid", "As given", "Least loss", "Worst of 3 seeds", "Effort 8", "Time against a plain reconfigure"
    )
    for name in ("feeder136", "feeder417", "1-MV-semiurb--0-sw"):
        net = grid(name)
        run = partial(ppr.reconfigure, net, costs=COSTS, failures=UNLIMITED)
        best, plain = run(method=ppr.Auto(effort=8)), median_cpu_s(partial(ppr.reconfigure, net), 1)
        runs = [cpu(partial(run, seed=seed)) for seed in range(1, 4)]
        figures = (
            best.initial_yearly_cost,
            best.tradeoff.yearly_cost[0],
            max(r.yearly_cost for r, _ in runs),
            best.yearly_cost,
        )
        row(name, *(f"{cost:,.0f}" for cost in figures), f"{sorted(s for _, s in runs)[1] / plain:.1f}")


if __name__ == "__main__":
    run_parts(yearly_cost, unlimited, within_limits, saifi, effort)
