"""Gamino et al.: the three metaheuristics on IEEE 57, 118 and 300."""

import time
from dataclasses import replace
from functools import cache
from statistics import fmean

import pandas as pd
from common import header, row

import pp_reconfig as ppr
from experiments.output import figures, panels, save, spread
from experiments.runs import kept

RUNS_AS_PRINTED, RUNS_WITH_DEFAULTS = 30, 10
EVALUATIONS = {"ieee57": 20_000, "ieee118": 40_000, "ieee300": 60_000}
TABLE_1 = {  # seconds, for the three methods
    "ieee57": (58.21, 62.89, 59.27),
    "ieee118": (178.07, 189.12, 180.23),
    "ieee300": (562.52, 593.94, 565.81),
}
TABLE_2 = {  # the best, mean and worst loss in MW of 100 runs, for the three methods
    "ieee57": [(25.3328, 26.2103, 26.9782), (24.6918, 25.5386, 26.6548), (25.0141, 25.8108, 26.8978)],
    "ieee118": [
        (122.8547, 125.9873, 129.9471),
        (117.8521, 119.4874, 122.4572),
        (118.8241, 121.2576, 125.7956),
    ],
    "ieee300": [
        (394.8785, 408.5417, 420.4875),
        (381.7589, 388.7624, 408.5984),
        (384.1254, 392.1345, 413.6578),
    ],
}
AS_PRINTED = [
    ppr.Genetic(repair=False),
    ppr.ChuBeasley(repair=False, spread=1, patience=1),
    ppr.ParticleSwarm(
        repair=False, spread=1, inertia=1, max_velocity=0.1, velocity_of="upper_limit", rounding="up"
    ),
]
DEFAULTS = [ppr.Genetic(), ppr.ChuBeasley(), ppr.ParticleSwarm()]
_LEAST_UNFITNESS = 1e-4  # below which the axis is linear, so that it shows 0


def reactive() -> None:
    _as_printed()
    _with_the_defaults()
    _draw_chu_beasley()


def _as_printed() -> None:
    """Tables 1 and 2. Without the repair, an evaluation is one Newton solve."""
    header("Case", "Method", "Feasible", "Best / mean / worst, MW", "The paper's", "Seconds", "The paper's")
    for name in EVALUATIONS:
        for method, losses, seconds in zip(AS_PRINTED, TABLE_2[name], TABLE_1[name], strict=True):
            runs = _runs(name, method)
            own = _outcome(runs)
            row(
                name,
                type(method).__name__,
                *own,
                figures(losses),
                f"{fmean(r.seconds for r in runs):.1f}",
                seconds,
            )


def _with_the_defaults() -> None:
    """Table 2 again: at the paper's count of evaluations, and at that many Newton solves."""
    titles = ("Feasible", "Best / mean / worst, MW")
    header("Case", "Method", "Newton solves", *titles, "Feasible at the paper's solves", titles[1])
    for name, budget in EVALUATIONS.items():
        for method in DEFAULTS:
            runs = _runs(name, method)
            solves = fmean(run.newton_solves for run in runs)
            # Chu-Beasley alone plans by its budget, through `patience`, so it is given one that fits the solves.
            is_planning = isinstance(method, ppr.ChuBeasley)
            shorter = _runs(name, method, int(round(budget * budget / solves, -2))) if is_planning else runs
            by_then = [
                pd.DataFrame(run.history).query(f"newton_solves <= {budget}").iloc[-1] for run in shorter
            ]
            row(
                name,
                type(method).__name__,
                f"{solves:,.0f}",
                *_outcome(runs),
                *_outcome(by_then),
            )


def _outcome(answers: list) -> tuple[str, str]:
    """How many are feasible, and the losses of those."""
    losses = [answer.loss_mw for answer in answers if answer.feasible]
    return f"{len(losses)} of {len(answers)}", spread(losses)


def _draw_chu_beasley() -> None:
    """Figures 8 to 10: the loss and the unfitness in the best feasible run."""
    figure, axes = panels(2, len(EVALUATIONS), (10, 5), sharex="col")
    for name, (upper, lower) in zip(EVALUATIONS, axes.T, strict=True):
        for label, method in {"with the defaults": DEFAULTS[1], "as printed": AS_PRINTED[1]}.items():
            if not (feasible := [run for run in _runs(name, method) if run.feasible]):
                continue
            best = min(feasible, key=lambda run: run.loss_mw)
            solves = [*best.history["newton_solves"], best.newton_solves]
            for ax, column in ((upper, "loss_mw"), (lower, "unfitness")):
                ax.step(solves, [*best.history[column], best.history[column][-1]], where="post", label=label)
        upper.axhline(TABLE_2[name][1][0], color="grey", linestyle="--", label="the paper's best")
        upper.set(title=f"IEEE {name[4:]}", xscale="log")
        lower.set_yscale("symlog", linthresh=_LEAST_UNFITNESS)
        lower.set(xlabel="Newton solves", ylim=(-_LEAST_UNFITNESS / 4, None))
    axes[0, 0].set(ylabel="Loss (MW)")
    axes[1, 0].set(ylabel="Unfitness")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save(figure, "chu_beasley")


def _runs(name: str, method, evaluations: int | None = None) -> list:
    seeds = range(RUNS_WITH_DEFAULTS if method in DEFAULTS else RUNS_AS_PRINTED)
    method = replace(method, evaluations=evaluations or EVALUATIONS[name])
    return [kept((name, method, seed), lambda seed=seed: _dispatch(name, method, seed)) for seed in seeds]


def _dispatch(name: str, method, seed: int) -> dict:
    _load_kernels(type(method))
    case, start = ppr.cases.load(name), time.process_time()
    result = ppr.dispatch_reactive(case, method=method, seed=seed)
    return {
        "seconds": time.process_time() - start,
        "loss_mw": result.loss_mw,
        "feasible": result.feasible,
        "newton_solves": result.newton_solves,
        "history": result.history.to_dict("list"),
    }


@cache
def _load_kernels(method: type) -> None:
    ppr.dispatch_reactive(ppr.cases.load("ieee57"), method=method(evaluations=100))
