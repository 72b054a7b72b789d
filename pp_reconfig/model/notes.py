"""A note is a sentence for people. What the code needs to know of it is in its `code`, and never in its words."""

from collections.abc import Iterable
from enum import Enum, auto


class Code(Enum):
    """What a note is about, where any code asks."""

    TRIPS = auto()
    BLOWS = auto()
    SETS = auto()  # a tap, a shunt or an inverter
    INTERRUPTS = auto()
    BROKEN = auto()  # a limit
    PASSES_MARGIN = auto()
    UNTIL_SETTLED = auto()  # a limit holds only once the controllers have stepped
    NO_OTHER_WAY = auto()  # than to switch current with a disconnector
    HUNTING = auto()
    NO_TIMES = auto()  # of switching
    IN_THE_ZONE = auto()
    KEPT_OFF = auto()


class Note(str):
    """A text with a code, and the elements that it is about by table and index."""

    code: Code | None
    elements: tuple[tuple[str, int], ...]
    parts: tuple[str, ...]  # if it is joined from several

    def __new__(
        cls,
        text: str,
        code: Code | None = None,
        elements: Iterable[tuple[str, int]] = (),
        parts: Iterable[str] = (),
    ) -> "Note":
        note = super().__new__(cls, text)
        note.code = code
        note.elements = tuple(elements)
        note.parts = tuple(parts)
        return note


def joined(notes: Iterable[str], separator: str = "; ") -> Note:
    """One note of several, which keep their codes. Empty ones are left out."""
    filled = [note for note in notes if note]
    return Note(separator.join(filled), parts=[part for note in filled for part in parts_of(note)])


def parts_of(note: str) -> tuple[str, ...]:
    if isinstance(note, Note) and note.parts:
        return note.parts
    return (note,) if note else ()


def code_of(note: str) -> Code | None:
    return note.code if isinstance(note, Note) else None


def tells(note: str, *codes: Code) -> bool:
    """Whether a note, or a part of it, has one of these codes."""
    return any(code_of(part) in codes for part in parts_of(note))
