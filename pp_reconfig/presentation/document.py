"""The parts of a summary or a page, with every number already put into words."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from pp_reconfig.model.limits import Limits


class Tone(StrEnum):
    """Whether an outcome is good, needs care or is bad."""

    GOOD = "good"  # nobody is without supply, and no limit is broken
    CAUTION = "caution"
    BAD = "bad"
    NEUTRAL = "neutral"  # figures that pass no judgement


class Banner(NamedTuple):
    """The outcome, at a glance."""

    tone: Tone
    headline: str
    details: Sequence[str] = ()


class Comparison(NamedTuple):
    """One figure, in each of the document's `states`."""

    label: str
    values: Sequence[str]
    change: str = ""

    def __str__(self) -> str:
        return " -> ".join(self.values) + (f" ({self.change})" if self.change else "")


class Column(NamedTuple):
    """A column of a table, and where it is shown."""

    heading: str
    is_number: bool = False
    on_terminal: bool = True


class Row(NamedTuple):
    """A row of a table, with the remark under it."""

    cells: Sequence[str]  # after a line break, a cell goes on in small print
    remark: str = ""
    group: str = ""  # a heading, shown where it differs from that of the row above
    is_alarm: bool = False


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are words already."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    caption: str = ""
    left_out: int = 0  # rows that only the exported tables have
    in_summary: int = 0  # how many rows the terminal and a notebook show
    is_order: bool = False  # a crew signs each row
    total: Row | None = None
    above_signatures: str = ""  # of an order


class Picture(NamedTuple):
    """A figure that is drawn only when a page asks for it."""

    caption: str
    draw: Callable[..., object]  # takes `ax`
    inches: tuple[float, float] = (5.0, 3.4)

    @property
    def is_wide(self) -> bool:
        return self.inches[0] > 7


class Gallery(NamedTuple):
    """Pictures under one heading."""

    title: str
    pictures: Callable[[], Sequence[Picture]]  # only a page calls it
    caption: str = ""


Block = TextTable | Gallery


@dataclass(frozen=True, kw_only=True)
class Document:
    """All that a summary or a page says of a result."""

    title: str
    outcome: Banner
    states: Sequence[str] = ("Before", "After")
    figures: Sequence[Comparison] = ()
    facts: dict[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    blocks: Sequence[Block] = ()
    method: str = ""
    verification: str = ""
    not_checked: str = ""
    limits: Limits | None = None
    settings: dict[str, object] = field(default_factory=dict)

    def tables_in_summary(self) -> list[TextTable]:
        return [
            block for block in self.blocks if isinstance(block, TextTable) and block.in_summary and block.rows
        ]

    def basis(self) -> dict[str, str]:
        texts = {"Method": self.method, "Verified": self.verification, "Not checked": self.not_checked}
        return {label: text for label, text in texts.items() if text}
