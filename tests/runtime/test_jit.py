"""The private names of numba that the package counts on, and what happens without them."""

import os
import subprocess
import sys

import numba.core.caching
import pytest

from pp_reconfig.runtime import jit
from pp_reconfig.runtime.jit import kernel

_CALLEE = "from pp_reconfig.runtime.jit import subroutine\n@subroutine\ndef factor():\n    return {}\n"
_CALLER = (
    "from pp_reconfig.runtime.jit import kernel\nfrom pp_reconfig.callee import factor\n"
    "@kernel\ndef scaled(x):\n    return factor() * x\n"
)
_SCRIPT = (
    "import pp_reconfig; pp_reconfig.__path__.append('.'); from pp_reconfig.caller import scaled;"
    "print(scaled(7), len(scaled.stats.cache_hits))"
)


def test_a_cached_kernel_is_used_until_its_callee_changes(tmp_path):
    def run():
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", _SCRIPT]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout

    (tmp_path / "caller.py").write_text(_CALLER)
    (tmp_path / "callee.py").write_text(_CALLEE.format(2))
    assert [run(), run()] == ["14 0\n", "14 1\n"]
    (tmp_path / "callee.py").write_text(_CALLEE.format(3))
    assert run() == "21 0\n"


def double(x):
    return 2 * x


@pytest.mark.parametrize("has_name", [True, False])
def test_without_the_private_name_nothing_is_cached(has_name, monkeypatch):
    if not has_name:
        monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "__init__", lambda *_, **__: None)
    compiled = kernel(double)
    assert compiled(21) == 42
    assert (compiled.stats.cache_path is not None) == has_name


@pytest.mark.parametrize("newest", [(0, 0), jit._NEWEST_TRIED])
def test_a_subroutine_is_assembled_alone_only_by_a_numba_that_was_not_tried(newest, monkeypatch):
    monkeypatch.setattr(jit, "_NEWEST_TRIED", newest)
    part = jit.subroutine(double)
    assert numba.njit(lambda x: part(x) + 1)(20) == 41
    (compiled,) = part.overloads.values()
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    assert bool(address) == (numba.version_info.short > newest)
