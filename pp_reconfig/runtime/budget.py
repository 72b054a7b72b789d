"""When a search must stop, and who is told of its progress."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pp_reconfig.model.options import check_number


class Monitor:
    """Watches the searches of a thread. The command line draws its bar and catches Ctrl-C with one."""

    interrupted = False

    def progress(self, fraction: float, text: str) -> None:
        """Called now and then with the share of the work that is done."""


_monitor: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


@contextmanager
def monitored(monitor: Monitor) -> Iterator[None]:
    """Have `monitor` watch every budget that is made inside the block."""
    token = _monitor.set(monitor)
    try:
        yield
    finally:
        _monitor.reset(token)


class Clock:
    """Seconds that leave out compilation, so that a time limit means the same on the first call."""

    compiling_s = 0.0

    @classmethod
    def now(cls) -> float:
        return time.perf_counter() - cls.compiling_s


class Budget:
    """The time of one study. A search asks `spent()` between steps and keeps its best answer."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        check_number("time_limit_s", time_limit_s, optional=True)
        self._limit_s = float("inf") if time_limit_s is None else time_limit_s
        self._start = Clock.now()
        self._monitor = _monitor.get() or Monitor()
        self.stopped_by: str | None = None

    @property
    def elapsed_s(self) -> float:
        return Clock.now() - self._start

    @property
    def remaining_s(self) -> float:
        return max(0.0, self._limit_s - self.elapsed_s)

    def interrupted(self) -> bool:
        if self._monitor.interrupted:
            self.stopped_by = "Ctrl-C"
        return self._monitor.interrupted

    def spent(self) -> bool:
        if not self.interrupted() and self.remaining_s == 0:
            self.stopped_by = "the time limit"
        return self.stopped_by is not None

    def steps(self, count: int, text: str) -> Iterator[int]:
        """Count up to `count`, showing progress, and end early once the budget is spent."""
        for step in range(count):
            if self.spent():
                return
            self.progress(step / count, text)
            yield step

    def progress(self, fraction: float, text: str) -> None:
        self._monitor.progress(fraction, text)

    def notes(self) -> list[str]:
        """What a result should say about how its search ended."""
        if self.stopped_by is None:
            return []
        return [f"The search was stopped by {self.stopped_by}. This is the best answer found until then."]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
