"""Draws the README's picture."""

from pathlib import Path

import matplotlib.pyplot as plt
from common import grid

import pp_reconfig as ppr

result = ppr.reconfigure(grid("mv_oberrhein"))
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
result.plot_grid(left, before=True)
result.plot_grid(right)
left.set_title(f"As given: {result.initial_loss_mw * 1e3:.0f} kW lost")
right.set_title(f"After {len(result.operations)} operations: {result.loss_mw * 1e3:.0f} kW")
figure.savefig(
    Path(__file__).parents[1] / "docs" / "images" / "oberrhein.png", dpi=110, metadata={"Software": None}
)
