"""The stack of the branch and bound, which lets a search pause and go on."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.restoration.sections import Sections
from pp_reconfig.runtime.references import by_reference

DEPTH, WORK, VARIANTS, CUT_SHORT = range(4)  # the counters
NOT_BEGUN = -2


@by_reference
class SearchStack(NamedTuple):
    """The stack of the search, by depth."""

    links: np.ndarray  # [depth, branch]
    places: np.ndarray  # [depth, branch]: of an opening in its feeder's order, else -1
    ends: np.ndarray  # [depth, branch]: the place after the last section below it
    size: np.ndarray  # the number of branches
    cursor: np.ndarray  # the next to try
    moved: np.ndarray  # the link that led here
    spent: np.ndarray  # operations
    cost: np.ndarray
    enough: np.ndarray  # the violation that an opening has to get its feeder down to
    counters: np.ndarray


def new_stack(sections: Sections, deepest: int) -> SearchStack:
    by_branch = np.zeros((3, deepest + 1, len(sections.edge)), dtype=np.int64)
    size, cursor, moved, spent = np.zeros((4, deepest + 1), dtype=np.int64)
    cost, enough = np.zeros((2, deepest + 1))
    links, places, ends = by_branch
    return SearchStack(
        links, places, ends, size, cursor, moved, spent, cost, enough, np.zeros(4, dtype=np.int64)
    )


def share_done(stack: SearchStack) -> float:
    """If all branches of a state were of one size. The first are the largest, so in truth it is more."""
    depths = slice(stack.counters[DEPTH] + 1)
    size = np.maximum(stack.size[depths], 1)
    behind = np.maximum(stack.cursor[depths] - 1, 0)
    return float((behind / np.cumprod(size, dtype=float)).sum())
