"""The private names of numba that the package counts on, and what happens without them."""

import os
import subprocess
import sys

import numba.core.caching
import pytest

from pp_reconfig.runtime import jit, tricks
from pp_reconfig.runtime.jit import kernel

_CALLEE = "from pp_reconfig.runtime.jit import {0}\n@{0}\ndef factor():\n    return {1}\n"
_CALLER = (
    "from pp_reconfig.runtime.jit import kernel\nfrom pp_reconfig.callee import factor\n"
    "@kernel\ndef scaled(x):\n    return factor() * x\n"
)
_FROM_PLAIN = "from pp_reconfig.plain import FACTOR, stop\n"
_SCRIPT = (
    "import pp_reconfig; pp_reconfig.__path__.append('.'); from pp_reconfig.caller import scaled;"
    "print(scaled(7), len(scaled.stats.cache_hits))"
)
_LONG_SEARCH = (
    "import pp_reconfig as ppr; method = ppr.ChuBeasley(repair=False, spread=1, evaluations=20_000);"
    "print(ppr.dispatch_reactive(ppr.cases.load('ieee118'), method=method, seed=2).history.loss_mw.tolist())"
)


def process(folder, script=_SCRIPT, **variables):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, env=environment | variables, capture_output=True, text=True)


def run(folder, script=_SCRIPT):
    return process(folder, script).stdout


@pytest.mark.parametrize("kind", ["subroutine", "shared_kernel"])
def test_a_cached_kernel_is_used_until_its_callee_changes(kind, tmp_path):
    (tmp_path / "caller.py").write_text(_CALLER)
    (tmp_path / "callee.py").write_text(_CALLEE.format(kind, 2))
    assert [run(tmp_path), run(tmp_path)] == ["14 0\n", "14 1\n"]
    (tmp_path / "callee.py").write_text(_CALLEE.format(kind, 3))
    assert run(tmp_path) == "21 0\n"


def test_a_kernel_is_compiled_again_for_what_it_can_use_and_for_nothing_else(tmp_path):
    plain = tmp_path / "plain.py"
    (tmp_path / "caller.py").write_text(_CALLER)
    (tmp_path / "callee.py").write_text(_FROM_PLAIN + _CALLEE.format("subroutine", "FACTOR"))
    plain.write_text("FACTOR = 2\ndef stop():\n    return 1\n")
    assert run(tmp_path) == "14 0\n"

    plain.write_text("FACTOR = 2\ndef stop():\n    return 5\n")
    commented = _CALLER.replace("x):\n", 'x):  # why\n    """What."""\n')
    (tmp_path / "caller.py").write_text('"""A module."""\n\n# and a comment\n' + commented)
    assert run(tmp_path) == "14 1\n"

    plain.write_text("FACTOR = 3\ndef stop():\n    return 5\n")
    assert run(tmp_path) == "21 0\n"


@pytest.mark.skipif(not tricks.are_on(), reason="this numba copies every callee")
def test_a_cached_kernel_has_a_shared_callee_compiled_again_that_the_cache_has_lost(tmp_path):
    (tmp_path / "caller.py").write_text(_CALLER)
    (tmp_path / "callee.py").write_text(_CALLEE.format("shared_kernel", 2))
    assert run(tmp_path) == "14 0\n"
    for path in tmp_path.glob("cache/*/callee.*"):
        path.unlink()
    assert run(tmp_path) == "14 1\n"
    assert list(tmp_path.glob("cache/*/callee.*"))


@pytest.mark.slow
@pytest.mark.skipif(not tricks.are_on(), reason="this numba lets kernels share their copies of a callee")
def test_a_seed_takes_the_same_way_with_an_empty_cache_as_with_a_full_one(tmp_path):
    compiling, cached = run(tmp_path, _LONG_SEARCH), run(tmp_path, _LONG_SEARCH)
    assert compiling.count(",") > 10
    assert compiling == cached


def double(x):
    return 2 * x


@pytest.mark.parametrize("has_name", [True, False])
def test_without_the_private_name_nothing_is_cached(has_name, monkeypatch):
    if not has_name:
        monkeypatch.setattr(numba.core.caching.Cache, "__init__", lambda *_, **__: None)
    compiled = kernel(double)
    assert compiled(21) == 42
    assert (compiled.stats.cache_path is not None) == has_name


@pytest.mark.skipif(not tricks.are_on(), reason="this numba has no tricks to turn off")
@pytest.mark.parametrize("are_on", [True, False])
def test_a_subroutine_is_assembled_alone_only_without_the_tricks(are_on, monkeypatch):
    monkeypatch.setattr(tricks, "are_on", lambda: are_on)
    part = jit.subroutine(double)
    assert numba.njit(lambda x: part(x) + 1)(20) == 41
    (compiled,) = part.overloads.values()
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    assert bool(address) != are_on


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("numba.version_info = numba.version_info._replace(short=(9, 0))", "newer than any"),
        ("del numba.core.codegen.JITCodeLibrary", "lacks a name"),
        (f"os.environ['{tricks.PLAIN}'] = '1'", "is set"),
    ],
)
def test_a_numba_that_was_not_tried_gets_no_tricks_and_that_is_said_once(change, cause, tmp_path):
    (tmp_path / "caller.py").write_text(_CALLER)
    (tmp_path / "callee.py").write_text(_CALLEE.format("shared_kernel", 2))
    private = "print([name for name in sys.modules if name.startswith('pp_reconfig.runtime.private.')])"
    done = process(tmp_path, f"import os, sys, numba; {change}; {_SCRIPT}; {private}")
    assert done.stdout == "14 0\n[]\n"
    assert done.stderr.count(cause) == done.stderr.count("a seed may give another answer") == 1


def test_a_study_runs_as_plain_python(tmp_path):
    """139.55 kW is the least loss of this feeder, as exhaustive search finds it."""
    script = (
        "import pp_reconfig as p; print(p.reconfigure(p.cases.load('feeder33'), max_operations=8).loss_mw)"
    )
    done = process(tmp_path, script, NUMBA_DISABLE_JIT="1")
    assert float(done.stdout) == pytest.approx(0.13955, abs=1e-5)
    assert "Warning" not in done.stderr
    assert not (tmp_path / "cache").exists()
