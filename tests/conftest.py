import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from quick import Stopwatch

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run side by side
gc.set_threshold(100_000, 20, 100)  # or the collector keeps walking all that numba has compiled

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=15,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that took longest before")


def pytest_configure(config):
    if hasattr(config, "cache"):
        config.pluginmanager.register(Stopwatch(config))


@pytest.fixture(autouse=True)
def terminal_width(monkeypatch):
    """A summary wraps to the terminal, and no test should depend on the one that runs it."""
    monkeypatch.setenv("COLUMNS", "101")
