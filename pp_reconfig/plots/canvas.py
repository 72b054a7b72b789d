"""What all pictures share: the axes, and the colours."""

from typing import Any, Protocol

Axes = Any  # matplotlib is imported only when something is drawn
Figure = Any

BEFORE = "#9aa0a6"
AFTER = "#1a6fb5"
ALARM = "#d1242f"
GOOD = "#1a7f37"
CAUTION = "#c77c00"
INK = "#24292f"
MUTED = "#57606a"
_BLANK = "blank"


class Scale(Protocol):
    """The unit that the text beside a picture uses."""

    @property
    def symbol(self) -> str: ...

    @property
    def factor(self) -> float: ...


def axes(ax: Axes | None, size: tuple[float, float] = (7.5, 4.0)) -> Axes:
    """The axes that the user gave, or those of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def say_blank(ax: Axes, why: str) -> None:
    """In the place of a chart that has nothing to show. A page leaves such a picture out."""
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", color=INK)
    ax.set_gid(_BLANK)


def is_blank(ax: Axes) -> bool:
    return ax.get_gid() == _BLANK


def legend_below(ax: Axes) -> None:
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4 if ax.figure.get_figwidth() > 6 else 3,
        frameon=False,
        fontsize=9,
    )


def plain_ticks(*scales: Any) -> None:
    """Numbers as people write them, with no offset and no exponent."""
    for scale in scales:
        scale.set_major_formatter(lambda value, _: f"{round(value, 8) + 0.0:,.8f}".rstrip("0").rstrip("."))
        scale.set_minor_formatter("")


def literal(text: object) -> str:
    """A user's text, kept from being read as a formula."""
    return str(text).replace("$", r"\$")
