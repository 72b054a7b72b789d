"""Running kernels side by side. They release the GIL, so threads do."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pp_reconfig.runtime.budget import available_cores

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_turn: ContextVar["threading.Lock | None"] = ContextVar("turn", default=None)


def on_all_cores(work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
    """The outcomes, in the order of the tasks."""
    if (threads := min(len(tasks), available_cores())) <= 1:
        yield from map(work, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, tasks)


def taking_turns(work: Callable[[Task], Outcome]) -> Callable[[Task], Outcome]:
    """`work` for several threads, of which one runs at a time unless it steps `aside`.

    Each short call of NumPy or of a kernel would hand the GIL to another thread, which costs more than the call.
    """
    turn = threading.Lock()

    def in_turn(task: Task) -> Outcome:
        token = _turn.set(turn)
        try:
            with turn:
                return work(task)
        finally:
            _turn.reset(token)

    return in_turn


@contextmanager
def aside(is_long: bool = True) -> Iterator[None]:
    """Leave the turn to another thread during a long call of a kernel."""
    turn = _turn.get() if is_long else None
    if turn:
        turn.release()
    try:
        yield
    finally:
        if turn:
            turn.acquire()
