"""Table 2 of Gamino et al.: the three metaheuristics on IEEE 57, 118 and 300.

With --as-printed, every departure from the paper that has a parameter is taken back.
"""

import argparse
from dataclasses import replace

import numpy as np
from common import header, row

import pp_reconfig as ppr

EVALUATIONS = {"ieee57": 20_000, "ieee118": 40_000, "ieee300": 60_000}
# The best, mean and worst loss in MW of the paper's 100 runs, for the three methods.
PAPER = {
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
DEFAULTS = [ppr.Genetic(), ppr.ChuBeasley(), ppr.ParticleSwarm()]
AS_PRINTED = [
    ppr.Genetic(repair=False),
    ppr.ChuBeasley(repair=False, spread=1, patience=1),
    ppr.ParticleSwarm(
        repair=False, spread=1, inertia=1, max_velocity=0.1, velocity_of="upper_limit", rounding="up"
    ),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--as-printed", action="store_true")
    args = parser.parse_args()
    header("Case", "Method", "Feasible runs", "Their best / mean / worst, MW", "The paper's")
    for name, evaluations in EVALUATIONS.items():
        for method, paper in zip(AS_PRINTED if args.as_printed else DEFAULTS, PAPER[name], strict=True):
            case, budgeted = ppr.cases.load(name), replace(method, evaluations=evaluations)
            results = [ppr.dispatch_reactive(case, method=budgeted, seed=seed) for seed in range(args.seeds)]
            losses = [result.loss_mw for result in results if result.feasible]
            own = figures([min(losses), np.mean(losses), max(losses)]) if losses else "none"
            row(name, type(method).__name__, f"{len(losses)} of {args.seeds}", own, figures(paper))


def figures(losses: list[float]) -> str:
    return " / ".join(f"{loss:.3f}" for loss in losses)


if __name__ == "__main__":
    main()
