"""Whether kernels may count on how numba works inside. Without that they compile and run more slowly."""

import logging
import multiprocessing
import os
from functools import cache
from importlib import import_module

import numba

NEWEST_TRIED = (0, 68)  # raise it once the tests pass with a newer numba
PLAIN = "PP_RECONFIG_PLAIN_NUMBA"  # set to 1, this variable turns every trick off

# All of the package's private imports from numba stand in these.
_PRIVATE = (
    "pp_reconfig.runtime.private.linking",
    "pp_reconfig.runtime.private.parts",
    "pp_reconfig.runtime.private.pointers",
)


def is_compiling_off() -> bool:
    """With NUMBA_DISABLE_JIT=1, kernels are plain Python."""
    return bool(numba.config.DISABLE_JIT)


@cache
def are_on() -> bool:
    """Where they are off, a process says so once."""
    if is_compiling_off():
        return False
    obstacle = _obstacle()
    if obstacle and multiprocessing.parent_process() is None:
        logging.getLogger("pp_reconfig").warning(
            f"pp-reconfig uses numba the plain way, as {obstacle}. That is slower, and a seed may give "
            "another answer in the process that compiles than in later ones."
        )
    return not obstacle


def _obstacle() -> str:
    if os.environ.get(PLAIN, "0") not in ("", "0"):
        return f"{PLAIN} is set"
    if numba.version_info.short > NEWEST_TRIED:
        return f"numba {numba.__version__} is newer than any that it was tried with"
    try:
        for module in _PRIVATE:
            import_module(module)
    except (ImportError, AttributeError) as error:
        return f"numba {numba.__version__} lacks a name that it counts on ({error})"
    return ""
