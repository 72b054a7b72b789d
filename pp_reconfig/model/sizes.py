"""The largest inputs that are accepted. Each is well above what a utility brings."""

from collections.abc import Iterable
from itertools import accumulate

from pp_reconfig.model.errors import InputError

MAX_FILE_BYTES = 2**30
MAX_BUSES = 1_000_000
MAX_STEPS = 1_100_000  # two years of minutes
MAX_NESTING = 50  # brackets and signs in one expression of a MATPOWER file


def check_size(what: str, count: int, limit: int, unit: str) -> None:
    """Refuse an input beyond one of the limits above, before any work is spent on it."""
    if count > limit:
        raise InputError(f"{what} has {count:,} {unit}, and the limit is {limit:,}. Split it into parts.")


def check_count(what: str, parts: Iterable[int], limit: int, unit: str) -> None:
    """The same for a count that is made in parts. Counting stops at the limit."""
    if any(count > limit for count in accumulate(parts)):
        raise InputError(f"{what} has too many {unit}, and the limit is {limit:,}. Split it into parts.")
