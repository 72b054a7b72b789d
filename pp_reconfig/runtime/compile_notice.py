"""The notice that kernels are being compiled."""

import gc
import logging
import time
from typing import Any

from pp_reconfig.runtime.budget import Clock


class _CompileNotice:
    """Says once that kernels are being compiled, and takes that time off the clock."""

    def __init__(self) -> None:
        self._said = False
        self._was_collecting = False
        self._outermost: object = None
        self._since = 0.0

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self._outermost is not None or not dispatcher.py_func.__module__.startswith("pp_reconfig."):
            return
        self._outermost = dispatcher
        self._since = time.perf_counter()
        self._was_collecting = gc.isenabled()
        gc.disable()  # or it keeps walking all that the compiler holds
        if not self._said:
            self._said = True
            logging.getLogger("pp_reconfig").warning(
                "pp-reconfig is compiling its kernels. This takes up to a minute, once."
            )

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._outermost:
            Clock.compiling_s += time.perf_counter() - self._since
            self._outermost = None
            if self._was_collecting:
                gc.enable()


def listen() -> None:
    """A numba that no longer has these events compiles without the notice."""
    try:
        from numba.core import event

        class Listener(_CompileNotice, event.Listener):
            """The notice, as numba takes it."""

        event.register("numba:compile", Listener())
    except (ImportError, AttributeError, TypeError, ValueError):
        return
