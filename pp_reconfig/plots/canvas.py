"""What all pictures share: the axes, and the colours."""

from typing import Any

Axes = Any  # matplotlib is imported only when something is drawn
Figure = Any

BEFORE = "#9aa0a6"
AFTER = "#1a6fb5"
ALARM = "#d1242f"
GOOD = "#1a7f37"
INK = "#24292f"


def axes(ax: Axes | None, size: tuple[float, float] = (7.5, 4.0)) -> Axes:
    """The axes that the user gave, or those of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: object) -> str:
    """A user's text, kept from being read as a formula."""
    return str(text).replace("$", r"\$")
