"""How kernels are compiled: cached on disk, without the GIL, and with a notice the first time."""

import logging
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from pp_reconfig.runtime.budget import Clock

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a diverging flow is recognised by its NaN, and an absent limit is infinite.
_FAST_MATH = {"contract", "arcp", "nsz", "reassoc"}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It then needs no reference counts, which otherwise cost more than the arithmetic on a small grid.
    """
    return _compile(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """A kernel that only kernels call. Without a wrapper for Python, it compiles in half the time."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile a few lines of arithmetic that only kernels call."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays."""
    return _compile(function, _nrt=True)


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(
        nogil=True, error_model="numpy", fastmath=_FAST_MATH, no_cfunc_wrapper=True, **options
    )(function)
    # RuntimeError: no folder can be written, so each process compiles. AttributeError: the JIT is off.
    with suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
        # numba watches only the function's own file, but the cached code holds its callees too.
        dispatcher._cache._cache_file._source_stamp = _stamp(function.__module__)
    return dispatcher


def _stamp(module: str) -> list[tuple[str, float]]:
    """When a module, and each module of this package that it draws on, was last changed."""
    found, pending = {module}, [module]
    while pending:
        for value in list(vars(sys.modules[pending.pop()]).values()):
            home = getattr(value, "__module__", None)
            if isinstance(home, str) and home.startswith("pp_reconfig.") and home not in found:
                found.add(home)
                pending.append(home)
    return [(name, Path(sys.modules[name].__file__ or "").stat().st_mtime) for name in sorted(found)]


class _CompileNotice(event.Listener):
    """Says once that kernels are being compiled, and takes that time off the clock."""

    def __init__(self) -> None:
        self._said = False
        self._outermost: object = None
        self._since = 0.0

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self._outermost is None and dispatcher.py_func.__module__.startswith("pp_reconfig."):
            self._outermost, self._since = dispatcher, time.perf_counter()
            if not self._said:
                self._said = True
                logging.getLogger("pp_reconfig").warning(
                    "pp-reconfig is compiling its kernels. This takes up to a minute, once."
                )

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._outermost:
            Clock.compiling_s += time.perf_counter() - self._since
            self._outermost = None


event.register("numba:compile", _CompileNotice())
