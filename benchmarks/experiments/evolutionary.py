"""Cebrian, Romero and Mantovani (2005), on their 135-bus system, which is feeder136."""

from statistics import fmean
from types import SimpleNamespace

import networkx as nx
import numpy as np
from common import grid, header, row

import pp_reconfig as ppr
from experiments.output import branches, panels, reaching, save, spread
from experiments.runs import loss_kw, opened_lines, reconfigured, solved_with

RUNS = 30
LIMITS = ppr.Limits(min_vm_pu=0.95, max_vm_pu=1.05)
POPULATIONS, GENERATIONS = (30, 60, 120), 150
GROUPS = {
    "Group 1": {},
    "Group 2": {"diversity": None},
    "Group 3": {"diversity": None, "crossover": "ties"},
    "Group 4": {"diversity": None, "crossover": "ties", "elitism": False},
}
# The best topology of Table 2, with its loss and its generations in Table 6.
BEST = "7-51-53-84-90-96-106-118-126-128-137-138-139-141-144-145-147-148-150-151-156"
BEST_KW, BEST_GENERATIONS = 280.2211, 216

LARGE_BEST_KNOWN_KW, LARGE_RUNS, LARGE_WITHIN = 581.549, 10, 1.03


def evolutionary() -> None:
    net = grid("feeder136")
    target_kw = loss_kw(solved_with(net, branches(BEST)))
    _groups(net, target_kw)
    _with_the_stopping_rule(net, target_kw)
    _from_any_state()


def _runs(net, method: ppr.Evolutionary) -> list:
    return reconfigured("feeder136, 0.95 to 1.05 pu", net, method, RUNS, limits=LIMITS)


def _first_search(run: SimpleNamespace) -> SimpleNamespace:
    """A run as it stood after `GENERATIONS`. One that was infeasible then may have got a second search."""
    length = GENERATIONS + 1
    return SimpleNamespace(
        value=run.incumbent[length - 1],
        feasible=run.feasible and len(run.incumbent) == length,
        incumbent=run.incumbent[:length],
        seconds=run.seconds[:length],
    )


def _groups(net, target_kw: float) -> None:
    """Section 4.1, and Figures 10 to 12."""
    header(
        "Population", "Group", "Best / mean / worst, kW", "Runs at the paper's best or below", "Seconds a run"
    )
    figure, axes = panels(1, len(POPULATIONS), (10, 3.4), sharey=True)
    for population, ax in zip(POPULATIONS, axes, strict=True):
        for group, settings in GROUPS.items():
            runs = _runs(net, ppr.Evolutionary(population=population, generations=GENERATIONS, **settings))
            runs = [_first_search(run) for run in runs]
            losses, seconds = (
                [run.value for run in runs if run.feasible],
                fmean(run.seconds[-1] for run in runs),
            )
            unmet = f", {len(runs) - len(losses)} infeasible" if len(losses) < len(runs) else ""
            row(population, group[-1], spread(losses) + unmet, reaching(runs, target_kw), f"{seconds:.2f}")
            ax.plot(np.mean([run.incumbent for run in runs], axis=0), label=group)
        ax.axhline(BEST_KW, color="grey", linestyle="--", label="the paper's best")
        ax.set(title=f"{population} individuals", xlabel="Generation", ylim=(277, 345))
    axes[0].set(ylabel="Mean loss of the incumbent (kW)")
    axes[-1].legend(frameon=False)
    save(figure, "evolutionary_groups")


def _with_the_stopping_rule(net, target_kw: float) -> None:
    """Tables 2 and 6."""
    runs = _runs(net, ppr.Evolutionary())
    header("", "Best / mean / worst, kW", "Runs at the paper's best or below", "Generations")
    row("paper", f"{BEST_KW} (by `runpp`, {target_kw:.4f})", "", BEST_GENERATIONS)
    generations = spread([len(run.incumbent) - 1 for run in runs], 0)
    row("here", spread([run.value for run in runs if run.feasible]), reaching(runs, target_kw), generations)


def _from_any_state() -> None:
    """A larger system, in the place of the paper's 215 buses."""
    net = grid("feeder417")
    eased = solved_with(net, opened_lines(net))
    ppr.reconfigure(net, max_operations=8).apply(eased)
    graph = nx.MultiGraph()
    for line in net.line.itertuples():
        graph.add_edge(line.from_bus, line.to_bus, line.Index, weight=line.r_ohm_per_km * line.length_km)
    shortest = [line for *_, line in nx.minimum_spanning_edges(graph, data=False)]
    states = {
        "as published": opened_lines(net),
        "after its best eight operations": opened_lines(eased),
        "as the tree of least resistance": net.line.index.difference(shortest).tolist(),
    }
    header(
        "feeder417, given",
        "kW",
        "Best / mean / worst, kW",
        "Runs within 3 % of the best known",
        "Seconds a run",
    )
    for label, opened in states.items():
        given = solved_with(net, opened)
        runs = reconfigured(f"feeder417, {label}", given, ppr.Evolutionary(), LARGE_RUNS)
        hits, seconds = (
            reaching(runs, LARGE_WITHIN * LARGE_BEST_KNOWN_KW),
            fmean(run.seconds[-1] for run in runs),
        )
        row(label, f"{loss_kw(given):.1f}", spread([run.value for run in runs]), hits, f"{seconds:.1f}")
