"""Ctrl-C as the end of a budget, for long work that is started from Python."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pp_reconfig.runtime.budget import Budget


@contextmanager
def stopped_by_ctrl_c(budget: Budget) -> Iterator[None]:
    """Inside the block, the first Ctrl-C spends `budget` and the second raises KeyboardInterrupt.

    A handler that is already there, such as the command line's, stays in charge.
    """

    def stop(*_: object) -> None:
        budget.stopped_by = "Ctrl-C"
        signal.signal(signal.SIGINT, signal.default_int_handler)

    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
