"""The two papers on Copt-aiNet: Souza and Romero at fixed demand, and Souza et al. (2016) over a day."""

from statistics import fmean, median, stdev

import numpy as np
import pandapower as pp
from common import grid, header, row

import pp_reconfig as ppr
from experiments.output import branches, dashed, figures, panels, reaching, save, spread
from experiments.runs import found_in, kept, loss_kw, opened_lines, reconfigured, solved_with

RUNS = 30

FIRST_PAPER = ppr.CoptAiNet(population=30, clone_factor=0.5, generations=5, encoding="loops")
# Its Tables 2 and 3: the open branches at the end, kW and the lowest pu before and after, and seconds.
FIRST_RESULTS = {
    "feeder33": ("7-9-14-32-37", (202.52, 139.55), (0.9132, 0.9379), 0.109),
    "feeder70": ("15-57-62-70-71", (20.91, 9.34), (0.9724, 0.9831), 0.156),
    "feeder84": ("7-13-34-39-42-55-62-72-83-86-89-90-92", (531.90, 469.88), (0.9278, 0.9528), 0.299),
}

DRAW = 0  # the seed of the classes of consumers
LARGE = ppr.CoptAiNet(population=60, generations=70, memory=30, damping=5)
SETTINGS = {
    "feeder33": (ppr.CoptAiNet(), RUNS),
    "feeder84": (ppr.CoptAiNet(), RUNS),
    "feeder136": (ppr.CoptAiNet(), RUNS),
    "feeder417": (LARGE, 10),
}
TABLE_3 = {  # US$ before and after
    "feeder33": (187.86, 128.81),
    "feeder84": (456.41, 410.53),
    "feeder136": (288.50, 256.89),
    "feeder417": (637.88, 529.66),
}
TABLES_4_AND_5 = {  # generations and seconds to the answer: the least, mean, greatest and deviation
    "feeder33": ((1, 1.43, 2, 0.50), (0.158, 0.365, 0.523, 0.108)),
    "feeder84": ((2, 3.37, 5, 1.11), (3.236, 5.142, 6.458, 0.691)),
    "feeder136": ((8, 16.83, 24, 4.82), (15.589, 21.891, 29.258, 4.481)),
    "feeder417": ((26, 48.83, 68, 12.51), (158.245, 183.687, 214.152, 17.613)),
}
TABLE_6 = {  # the open branches for variable demand, and for fixed demand
    "feeder33": ("7-9-14-28-32", "7-9-14-32-37"),
    "feeder84": ("7-34-39-63-72-83-84-86-88-89-90-92-95", "7-13-34-39-42-55-62-72-83-86-89-90-92"),
    "feeder136": (
        "7-38-51-54-84-90-96-106-118-126-135-137-138-141-144-145-147-148-150-151-155",
        "7-35-51-90-96-106-118-126-135-137-138-141-142-144-145-146-147-148-150-151-155",
    ),
    "feeder417": (
        "1-2-13-15-16-26-31-40-41-50-59-73-82-94-96-97-111-115-136-146-150-155-156-158-163-168-169-178-179-190-"
        "191-194-195-209-230-254-256-267-270-294-310-321-354-362-385-389-392-395-403-404-423-424-426-436-437-439-"
        "446-449-466",
        "5-13-15-16-21-26-31-54-57-59-60-73-86-87-94-96-97-111-115-136-142-149-150-155-156-158-163-168-169-178-"
        "179-191-195-199-214-221-254-256-266-282-317-322-325-358-362-369-392-395-403-404-416-423-426-431-436-437-"
        "446-449-466",
    ),
}


def fixed_demand() -> None:
    """Tables 2 and 3, and Figure 3."""
    titles = (
        "Open branches",
        "kW, before / after",
        "Lowest pu, before / after",
        "Runs at that loss",
        "Seconds",
    )
    header("System", "", *titles)
    for name, (opened, losses, voltages, seconds) in FIRST_RESULTS.items():
        net = grid(name)
        runs = reconfigured(name, net, FIRST_PAPER, RUNS)
        best = min(runs, key=lambda run: run.value)
        states = [solved_with(net, lines) for lines in (opened_lines(net), best.opened)]
        row(name, "paper", opened, figures(losses, 2), figures(voltages, 4), "", seconds)
        row(
            "",
            "here",
            dashed(best.opened),
            figures(map(loss_kw, states), 2),
            figures((state.res_bus.vm_pu.min() for state in states), 4),
            reaching(runs, loss_kw(solved_with(net, branches(opened)))),
            f"{median(run.seconds[-1] for run in runs):.2f}",
        )
    _draw_convergence(reconfigured("feeder84", grid("feeder84"), FIRST_PAPER, RUNS))


def _draw_convergence(runs: list) -> None:
    figure, ax = panels(1, 1, (6.5, 3))
    losses, paper_kw = np.array([run.incumbent for run in runs]), FIRST_RESULTS["feeder84"][1][1]
    ax.plot(losses.max(axis=0), "o-", label=f"the worst of {len(runs)} runs")
    ax.axhline(paper_kw, color="grey", linestyle="--", label=f"the paper's {paper_kw} kW")
    ax.set(xlabel="Generation", ylabel="Best loss so far (kW)", title="Copt-aiNet on 84 buses")
    ax.legend(frameon=False)
    save(figure, "copt_ainet_84")


def variable_demand() -> None:
    """Tables 3 to 6."""
    days = {name: _day(name) for name in SETTINGS}
    titles = (
        "Copt-aiNet, best / mean / worst",
        "Runs at or below both",
        "Saving, %",
        "The paper's saving, %",
    )
    header("System", "As given", "Table 6, variable / fixed", *titles, '`"auto"`, worst run')
    for name, (runs, default, (given, *topologies)) in days.items():
        costs, (before, after) = [run.value for run in runs], TABLE_3[name]
        row(
            name,
            f"{given:.3f}",
            figures(topologies),
            spread(costs),
            reaching(runs, min(topologies)),
            f"{100 * (1 - min(costs) / given):.1f}",
            f"{100 * (1 - after / before):.1f}",
            f"{max(run.value for run in default):.3f}",
        )
    titles = ("Generations to the answer", "The paper's", "Seconds to the answer", "The paper's")
    header("System", *titles, "Runs at the least cost known", "A whole run: seconds, flows")
    for name, (runs, default, _) in days.items():
        generations, seconds = TABLES_4_AND_5[name]
        row(
            name,
            _statistics([found_in(run) for run in runs]),
            _cell(*generations),
            _statistics([run.seconds[found_in(run)] for run in runs]),
            _cell(*seconds),
            reaching(runs, min(run.value for run in runs + default)),
            f"{fmean(run.seconds[-1] for run in runs):.1f}, {fmean(run.flows for run in runs):,.0f}",
        )


def _day(name: str) -> tuple[list, list, list[float]]:
    """The runs of Copt-aiNet and of the default, and the costs as given and of Table 6's topologies."""
    net, label = grid(name), f"{name}, day {DRAW}"
    demand, states = (
        ppr.Demand.typical_day(net, seed=DRAW),
        [opened_lines(net), *map(branches, TABLE_6[name])],
    )
    priced = kept(
        (label, states), lambda: {"costs": [_priced_by_runpp(net, demand, state) for state in states]}
    )
    return (
        reconfigured(label, net, *SETTINGS[name], demand=demand),
        reconfigured(label, net, "auto", RUNS, demand=demand),
        priced.costs,
    )


def _priced_by_runpp(net, demand, opened: list[int]) -> float:
    net, cost = solved_with(net, opened), 0.0
    for step, price in enumerate(demand.price_per_mwh):
        for (table, column), frame in demand.profiles.items():
            net[table].loc[frame.columns, column] = frame.iloc[step]
        pp.runpp(net, numba=False)
        cost += price * net.res_line.pl_mw.sum()
    return cost


def _statistics(values: list[float]) -> str:
    return _cell(min(values), fmean(values), max(values), stdev(values))


def _cell(least: float, mean: float, greatest: float, deviation: float) -> str:
    return f"{mean:.2f} ± {deviation:.2f} ({round(least, 2):g} to {round(greatest, 2):g})"
