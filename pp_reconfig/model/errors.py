"""The errors and the warning that users meet, and the wording that they share."""

import difflib
from collections.abc import Iterable
from typing import Any


class ReconfigError(Exception):
    """The base of every error that pp-reconfig raises."""


class InputError(ReconfigError, ValueError):
    """A grid, a file or an option cannot be used. The message says where, and what to do.

    Attributes:
        table: That of the grid which holds the cause. Like the other two, it is None where no single one does.
        index: That of the element. In a case dict it is the row, from 0.
        column: The one whose cell is wrong.
    """

    def __init__(
        self, *message: object, table: str | None = None, index: int | None = None, column: str | None = None
    ) -> None:
        super().__init__(*message)
        self.table = table
        self.index = index
        self.column = column


class ConvergenceError(ReconfigError):
    """The power flow has no solution for the grid as it was given."""


class VerificationError(ReconfigError):
    """Newton-Raphson disagrees with the fast flow, so the answer is withheld."""


class MissingExtraError(ReconfigError, ImportError):
    """An optional dependency is not installed."""

    @classmethod
    def of(cls, feature: str, extra: str, requirement: str) -> "MissingExtraError":
        return cls(
            f'{feature} needs the extra "{extra}". Install it with: pip install "{requirement}" '
            f'(or, in a clone of pp-reconfig: pip install ".[{extra}]")'
        )


class ReconfigWarning(UserWarning):
    """An answer was returned that should not be used without a look."""


def describe(element: str, index: object, name: object = None) -> str:
    """An element as messages name it: `line 17 ("Cable 12-13")`."""
    return f'{element} {index} ("{name}")' if isinstance(name, str) and name else f"{element} {index}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items with commas, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(count: int, noun: str) -> str:
    """`1 bus`, `2 buses`."""
    ending = "" if count == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a misspelt one, or lists them."""
    words = list(known)
    close = difflib.get_close_matches(str(word), words, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from: {listing(words, 12)}."


def first_of(items: Iterable[Any]) -> Any:
    """The first of some offending items, or None."""
    return next(iter(items), None)


def first_row(is_wrong: Any) -> int | None:
    """The position of the first true value in an array or a column, or None."""
    return int(is_wrong.argmax()) if is_wrong.any() else None
