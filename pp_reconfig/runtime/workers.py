"""The far side of `parallel`: what a worker process runs, and a pool of them on this machine."""

import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager


class NoParcel:
    """A worker's answer when it has not been sent the task yet."""


_unpacked: dict[str, Callable] = {}  # the tasks of the last two calls, by name
_unpacking = threading.Lock()


def work(item: bytes, name: str, parcel: bytes | None) -> object:
    """Run the task of that name on one item. Its parcel is opened only the first time."""
    with _unpacking:
        if name not in _unpacked:
            if parcel is None:
                return NoParcel
            for old in list(_unpacked)[:-1]:
                del _unpacked[old]
            _unpacked[name] = pickle.loads(parcel)
        task = _unpacked[name]
    return task(pickle.loads(item))


@contextmanager
def local_pool(size: int) -> Iterator[Executor]:
    """A pool whose workers are ended on leaving the block, without waiting for what they run.

    loky's workers do not run the user's script again, so that needs no `__main__` guard.
    """
    from loky import ProcessPoolExecutor

    threads = {"OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", "1")}  # there is a worker for each core
    pool = ProcessPoolExecutor(size, initializer=_settle_in, env=threads)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _settle_in() -> None:
    import psutil

    def end_with_parent() -> None:
        psutil.Process(os.getppid()).wait()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all, and is the parent's to handle
    threading.Thread(target=end_with_parent, daemon=True).start()
