"""`pytest --quick` runs as many tests as fit into a minute, by the times of the runs before it."""

import pytest

_KEY = "pp_reconfig/seconds"
# In all. Two workers share them, and need the rest of the minute to start and to load kernels..
_SECONDS = 45.0


class Stopwatch:
    """Keeps the time of each test in pytest's cache, and leaves the long ones out on request."""

    def __init__(self, config):
        self.config = config
        self.known = config.cache.get(_KEY, {})
        self.seconds = {}

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        if not self.config.getoption("quick"):
            return
        left = _SECONDS
        too_long = set()
        for item in sorted(items, key=self.time_of):
            left -= self.time_of(item)
            if left < 0:
                too_long.add(item)
        self.config.hook.pytest_deselected(items=list(too_long))
        items[:] = [item for item in items if item not in too_long]

    def time_of(self, item):
        """A new test always runs."""
        return self.known.get(item.nodeid, 0.0)

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] = self.seconds.get(report.nodeid, 0.0) + report.duration

    def pytest_sessionfinish(self):
        is_worker = hasattr(self.config, "workerinput")
        if not is_worker:
            self.config.cache.set(_KEY, self.known | self.seconds)
