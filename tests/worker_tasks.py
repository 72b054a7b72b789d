"""Tasks for the tests of worker processes, which cannot import a test module."""

import os
import time


class Stamp:
    """Turns into other random bytes each time that it is unpickled."""

    def __reduce__(self):
        return os.urandom, (8,)


def where(stamp, _):
    time.sleep(0.02)
    return os.getpid(), stamp


def fatal_at(bad, item):
    if item == bad:
        os._exit(1)
    return item


def sleep(_, seconds):
    time.sleep(seconds)
