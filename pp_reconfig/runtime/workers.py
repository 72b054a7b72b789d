"""The far side of `parallel`: what a worker process runs, and a pool of them on this machine."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any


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
def local_pool(size: int) -> Iterator[ProcessPoolExecutor]:
    """A pool whose workers are ended on leaving the block, without waiting for what they run."""
    context = _Context()
    with ProcessPoolExecutor(size, context, _settle_in) as pool:
        try:
            yield pool
        finally:
            context.end_workers()


def _settle_in() -> None:
    signal.signal(
        signal.SIGINT, signal.SIG_IGN
    )  # Ctrl-C reaches the whole group, and is the parent's to handle
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # there is a worker for each core already
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class _Worker(SpawnProcess):
    """A fresh interpreter that does not run the user's script again, so that needs no `__main__` guard."""

    def start(self) -> None:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Context(SpawnContext):
    def __init__(self) -> None:
        self._workers: list[_Worker] = []

    def Process(self, *args: Any, **kwargs: Any) -> _Worker:  # type: ignore[override]
        self._workers.append(_Worker(*args, **kwargs))
        return self._workers[-1]

    def end_workers(self) -> None:
        for worker in self._workers:
            if worker.is_alive():
                worker.terminate()
