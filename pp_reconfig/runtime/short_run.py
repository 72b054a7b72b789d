"""A process that answers one question and ends."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

# pandapower compiles its numba functions anew in each process. Without them a flow takes longer: by a fixed part,
# and one for each bus. Time is counted in buses, so that a command gives the same digits on every run.
_EACH_FLOW = 1_500
_COMPILING = 400_000
_NEW_OBJECTS = 200_000  # between two runs of the garbage collector. Imports make very many, and no garbage.


class ShortRun:
    """Spares a command what only pays in a long process."""

    _left = 0

    @classmethod
    @contextmanager
    def marked(cls) -> Iterator[None]:
        cls._left = _COMPILING
        thresholds = gc.get_threshold()
        gc.set_threshold(_NEW_OBJECTS)
        atexit.register(gc.freeze)  # or the end of the process waits for one more run
        try:
            yield
        finally:
            cls._left = 0
            gc.set_threshold(*thresholds)

    @classmethod
    def goes_without_numba(cls, buses: int) -> bool:
        """Whether the next `runpp` should. It does until that has cost as much as compiling would."""
        cls._left -= _EACH_FLOW + buses
        return cls._left > 0
