"""How kernels are compiled: cached on disk, and without the GIL."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from pp_reconfig.runtime import compile_notice, references, tricks
from pp_reconfig.runtime.stamps import stamp

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a diverging flow is recognised by its NaN, and an absent limit is infinite.
_FAST_MATH = {"contract", "arcp", "nsz", "reassoc"}

compile_notice.listen()


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It then needs no reference counts, which otherwise cost more than the arithmetic on a small grid.
    """
    return _cached(function, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays."""
    return _cached(function, allocates=True)


def shared_kernel(function: Function) -> Function:
    """A large kernel that several others call. It becomes machine code once, for them all."""
    if not tricks.are_on():
        return kernel(function)
    from pp_reconfig.runtime.private.linking import by_symbol

    return cast(Function, by_symbol(kernel(function)))


def subroutine(function: Function) -> Function:
    """A kernel that only kernels call. It becomes machine code, and is cached, as a part of them."""
    return _part(function, is_inlined=False)


def inlined(function: Function) -> Function:
    """A subroutine of a few lines of arithmetic."""
    return _part(function, is_inlined=True)


def _part(function: Function, *, is_inlined: bool) -> Function:
    if not tricks.are_on():
        return _jit(function)
    from pp_reconfig.runtime.private.parts import PartCompiler

    return _jit(
        function,
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=PartCompiler,
        forceinline=is_inlined,  # always given, or all that an `inlined` function calls inherits it
    )


def _whole(function: Function, *, allocates: bool) -> Any:
    if not tricks.are_on():
        return _jit(function)
    from pp_reconfig.runtime.private.linking import LinkingCompiler

    return _jit(
        function, _nrt=allocates, no_cfunc_wrapper=True, pipeline_class=LinkingCompiler, forceinline=False
    )


def _jit(function: Function, **options: Any) -> Any:
    return numba.njit(nogil=True, error_model="numpy", fastmath=_FAST_MATH, **options)(function)


def _cached(function: Function, *, allocates: bool) -> Function:
    """numba watches only a function's own file, but the cached code holds its callees too.

    It has no public way to say so. Without its private one a cache could go stale, so then none is kept.
    """
    if tricks.is_compiling_off():
        return function
    dispatcher = _whole(function, allocates=allocates)
    with suppress(RuntimeError, AttributeError, TypeError):  # no folder can be written, or a name is gone
        dispatcher.enable_caching()
        cache = dispatcher._cache
        cache._cache_file = type(cache._cache_file)(
            cache_path=cache.cache_path,
            filename_base=_cache_name(function),
            source_stamp=stamp(function.__module__),
        )
        return dispatcher
    return _whole(function, allocates=allocates)


def _cache_name(function: Callable[..., Any]) -> str:
    """numba's own has the number of the function's first line, which a comment moves."""
    module = Path(function.__code__.co_filename).stem
    way = "plain"
    if tricks.are_on():
        way = "by-reference" if references.are_used() else "by-value"
    return f"{module}.{function.__name__}.{way}.{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
