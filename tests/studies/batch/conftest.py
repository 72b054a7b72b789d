import shutil
import signal
from pathlib import Path

import pytest

import grids
import pp_reconfig as ppr


@pytest.fixture(scope="session")
def _files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grids")
    for seed in range(3):
        ppr.write(grids.small(seed, generation=True), folder / f"grid{seed}.json")
    return folder


@pytest.fixture
def files(_files, tmp_path):
    """Three small grids, in a folder that the test may change."""
    (tmp_path / "grids").mkdir()
    return [Path(shutil.copy(file, tmp_path / "grids")) for file in sorted(_files.iterdir())]


@pytest.fixture
def one_core(monkeypatch):
    """Runs then happen in the test's own process, one after the other."""
    monkeypatch.setattr("pp_reconfig.runtime.parallel.available_cores", lambda: 1)


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr("pp_reconfig.runtime.parallel.available_cores", lambda: 2)


@pytest.fixture
def ctrl_c_raises():
    """A test run in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
