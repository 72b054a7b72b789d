"""How the experiments write their cells and pictures."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def figures(values: Iterable[float], digits: int = 3) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values)


def spread(values: list[float], digits: int = 3) -> str:
    """The least, the mean and the greatest."""
    return figures([min(values), sum(values) / len(values), max(values)], digits) if values else "none"


def reaching(runs: list, target: float) -> str:
    """How many runs are feasible, and at `target` or below to the last digit shown."""
    return f"{sum(run.feasible and run.value <= target + 5e-4 for run in runs)} of {len(runs)}"


def dashed(branches: Iterable[int]) -> str:
    return "-".join(map(str, branches))


def branches(text: str) -> list[int]:
    return [int(branch) for branch in text.split("-")]


def panels(rows: int, columns: int, size: tuple[float, float], **sharing: object) -> tuple:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **sharing)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
    return figure, axes


def save(figure: Figure, name: str) -> None:
    figure.savefig(IMAGES / f"{name}.png", dpi=90)
