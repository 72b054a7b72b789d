"""The loss that the default method reaches at one demand: `python benchmarks/reconfiguration.py`."""

from common import grid, header, row

import pp_reconfig as ppr

SEEDS = range(30)
BEST_KNOWN_KW = {
    **{"feeder16": 466.127, "feeder33": 139.551, "feeder69": 98.605, "feeder70": 9.429, "feeder84": 469.878},
    **{"feeder119": 869.730, "feeder136": 280.193, "feeder202": 511.177, "feeder417": 581.549},
    **{"feeder880": 457.032, "feeder10476": 8893.9},
    # These three are what plain branch exchange reaches.
    **{"mv_oberrhein": 946.47, "1-MV-urban--0-sw": 247.85, "1-MV-rural--0-sw": 154.78},
}


def reaching(losses: list[float], target_kw: float) -> str:
    return f"{sum(loss <= target_kw + 1e-3 for loss in losses)} of {len(losses)}"


def quality() -> None:
    header(
        "Grid", "As given, kW", "Best known", "Best seed", "Worst seed", "Seeds at the best known or below"
    )
    for name, target in BEST_KNOWN_KW.items():
        net = grid(name)
        losses = [ppr.reconfigure(net, seed=seed).loss_mw * 1e3 for seed in SEEDS]
        given = ppr.check(net).loss_mw * 1e3
        row(
            name, f"{given:.3f}", target, f"{min(losses):.3f}", f"{max(losses):.3f}", reaching(losses, target)
        )


if __name__ == "__main__":
    quality()
