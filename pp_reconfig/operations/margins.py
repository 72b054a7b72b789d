"""Planning margins on the way. A row lasts minutes, so it may pass one rather than interrupt somebody."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.operations.limit_check import NO_WORSE_PU, LimitCheck
from pp_reconfig.operations.records import Operation

_REMEMBERED = 16  # states; more would spare few flows, and fill the memory on a large grid


class Margins:
    """Tells a row that passes only a planning margin from one that breaks a limit."""

    def __init__(self, checker: LimitCheck) -> None:
        self._checker = checker
        self._known: dict[bytes, np.ndarray] = {}

    def suffice(self, operation: Operation, tolerated: Sequence[np.ndarray]) -> bool:
        """Whether a row passes no more than margins. One that picks up load has no use of them."""
        if operation.picked_up is not None or operation.after.violation >= DIVERGED:
            return False
        return self.hold(operation.closed, tolerated)

    def hold(self, closed: np.ndarray, tolerated: Sequence[np.ndarray]) -> bool:
        """Whether a state holds the limits for some minutes, or passes none by more than the states `tolerated` do."""
        if not self._checker.network.has_margins:
            return False
        excess = self._excess(closed)
        if not excess.any():
            return True
        before = np.max([self._excess(other) for other in tolerated], axis=0)
        return bool((excess <= before + NO_WORSE_PU * (before > 0)).all())

    def breach(self, closed: np.ndarray) -> str:
        """In words, the limit that a state would break. One that holds even for some minutes comes last."""
        if self._checker.network.has_margins and (breach := self._brief.worst_breach(closed, would=True)):
            return breach
        return self._checker.worst_breach(closed, would=True)

    @cached_property
    def _brief(self) -> LimitCheck:
        return self._checker.briefly()

    def _excess(self, closed: np.ndarray) -> np.ndarray:
        key = closed.tobytes()
        if key not in self._known:
            if len(self._known) >= _REMEMBERED:
                self._known.clear()
            self._known[key] = self._brief.excess(closed)
        return self._known[key]
