"""How kernels are compiled: cached on disk, without the GIL, and with a notice the first time."""

import gc
import logging
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from inspect import ismodule
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from pp_reconfig.runtime.budget import Clock
from pp_reconfig.runtime.linking import LinkingCompiler, by_symbol
from pp_reconfig.runtime.references import Reference  # noqa: F401  (so that every stamp draws on it)

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a diverging flow is recognised by its NaN, and an absent limit is infinite.
_FAST_MATH = {"contract", "arcp", "nsz", "reassoc"}
_NEWEST_TRIED = 0, 68


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It then needs no reference counts, which otherwise cost more than the arithmetic on a small grid.
    """
    return _compile(function, _nrt=False)


def shared_kernel(function: Function) -> Function:
    """A large kernel that several others call. It becomes machine code once, for them all."""
    return cast(Function, by_symbol(kernel(function))) if _is_tried() else kernel(function)


def subroutine(function: Function) -> Function:
    """A kernel that only kernels call. It becomes machine code, and is cached, as a part of them."""
    return _jit(_nrt=False, no_cpython_wrapper=True, pipeline_class=_part_compiler())(function)


def inlined(function: Function) -> Function:
    """A subroutine of a few lines of arithmetic."""
    return _jit(_nrt=False, no_cpython_wrapper=True, pipeline_class=_part_compiler(), forceinline=True)(
        function
    )


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays."""
    return _compile(function, _nrt=True)


def _jit(**options: Any) -> Any:
    options.setdefault("forceinline", False)  # or all that an `inlined` function calls inherits that
    return numba.njit(nogil=True, error_model="numpy", fastmath=_FAST_MATH, no_cfunc_wrapper=True, **options)


class _Part(JITCodeLibrary):
    """numba optimises and assembles every function together with all that it calls, so the innermost many times over.

    This leaves both to the kernel that links it.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Without machine code, there is no place for the environment, which only Python objects need."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _is_tried() -> bool:
    """Parts and symbols count on how numba works inside. With a newer release, compiling just takes longer."""
    return numba.version_info.short <= _NEWEST_TRIED


def _part_compiler() -> type:
    return _PartCompiler if _is_tried() else Compiler


def _compile(function: Function, **options: bool) -> Function:
    """numba watches only a function's own file, but the cached code holds its callees too.

    It has no public way to say so. Without its private one a cache could go stale, so then none is kept.
    """
    jit = _jit(pipeline_class=LinkingCompiler if _is_tried() else Compiler, **options)
    dispatcher = jit(function)
    with suppress(RuntimeError, AttributeError):  # no folder can be written, or that name is gone
        dispatcher.enable_caching()
        index = dispatcher._cache._cache_file
        del index._source_stamp  # fails if numba keeps it elsewhere
        index._source_stamp = _stamp(function.__module__)
        return dispatcher
    return jit(function)


@cache
def _stamp(module: str) -> bytes:
    """A hash of a module, and of those of this package that its kernels can draw on."""
    text = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    homes = re.findall(r"^from (pp_reconfig\S*) import", text, re.MULTILINE)
    homes += [value.__name__ for value in vars(sys.modules[module]).values() if ismodule(value)]
    has_kernels = __name__ in (module, *homes)
    drawn_on = sorted({home for home in homes if home.startswith("pp_reconfig.") and has_kernels})
    return sha256(text.encode() + b"".join(map(_stamp, drawn_on))).digest()


class _CompileNotice(event.Listener):
    """Says once that kernels are being compiled, and takes that time off the clock."""

    def __init__(self) -> None:
        self._said = self._collected = False
        self._outermost: object = None
        self._since = 0.0

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if self._outermost is None and dispatcher.py_func.__module__.startswith("pp_reconfig."):
            self._outermost, self._since = dispatcher, time.perf_counter()
            self._collected = gc.isenabled()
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
            if self._collected:
                gc.enable()


event.register("numba:compile", _CompileNotice())
