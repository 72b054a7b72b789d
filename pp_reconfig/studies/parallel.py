"""One function of many items: on the local cores, on an executor, or on a Dask cluster."""

import multiprocessing
import pickle
import signal
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import islice
from multiprocessing.context import SpawnContext, SpawnProcess
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from pp_reconfig.model.budget import Budget, Monitor, available_cores, monitored
from pp_reconfig.model.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Workers: TypeAlias = "Executor | Client | None"
Shared, Item, Outcome = TypeVar("Shared"), TypeVar("Item"), TypeVar("Outcome")
_Finished = Generator[tuple[int, Any], None, None]  # positions and outcomes, as they come


def spread(
    function: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Sequence[Item],
    *,
    executor: Workers,
    budget: Budget,
    text: str,
    processes: bool = False,
    on_finish: Callable[[int, Outcome], None] | None = None,
) -> dict[int, Outcome]:
    """`function(shared, item)` for each item, by the item's position and in that order.

    Once `budget` is spent, the items that have not finished are left out. What `function` raises is
    raised here, so it should catch what concerns one item alone.

    Args:
        function: Defined at the top level of a module. It may be called twice for an item, and by several
            threads with one `shared`, so its outcome must depend on its arguments alone.
        shared: Pickled once, and kept by each worker process for all its items.
        executor: A `concurrent.futures.Executor`, a Dask client, or None for the local cores.
        budget: Is told of the progress, under the heading `text`.
        processes: Use the local cores through processes, not threads. They take seconds to start, which
            pays for long work that holds the GIL.
        on_finish: Called in this thread with each position and outcome, as they come.
    """
    check_executor(executor)
    outcomes = {}
    with closing(_run(partial(function, shared), items, executor, budget, processes)) as finished:
        for position, outcome in finished:
            if budget.interrupted():  # the item may have been cut short
                break
            outcomes[position] = outcome
            if on_finish:
                on_finish(position, outcome)
            budget.progress(len(outcomes) / len(items), text)
    return dict(sorted(outcomes.items()))


def check_executor(executor: object) -> None:
    if not (executor is None or isinstance(executor, Executor) or _is_dask(executor)):
        raise InputError(
            f"executor is {executor!r}. Give a concurrent.futures.Executor, a dask.distributed.Client, "
            "or None for the local cores."
        )


def _is_dask(executor: object) -> bool:
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    return distributed is not None and isinstance(executor, distributed.Client)


def _run(task: Callable, items: Sequence, executor: Any, budget: Budget, processes: bool) -> _Finished:
    if executor is None or not items:
        return _locally(task, items, budget, processes)
    if _is_dask(executor):
        return _on_dask(executor, task, items, budget)
    if isinstance(executor, ThreadPoolExecutor):
        return _on_threads(executor, task, items, budget)
    return _on_processes(executor, _pack(task), items, budget)


def _locally(task: Callable, items: Sequence, budget: Budget, processes: bool) -> _Finished:
    cores = min(available_cores(), len(items))
    if cores <= 1:
        for position, item in enumerate(items):
            if budget.spent():
                return
            yield position, _quietly(budget, task, item)
    elif processes and not multiprocessing.current_process().daemon and (parcel := _pack_for_spawn(task)):
        context = _Context()
        with ProcessPoolExecutor(cores, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
            try:
                yield from _on_processes(pool, parcel, items, budget)
            finally:
                context.end_workers()
    else:
        with ThreadPoolExecutor(cores) as threads:
            yield from _on_threads(threads, task, items, budget)


def _on_threads(executor: Executor, task: Callable, items: Sequence, budget: Budget) -> _Finished:
    pending = _Pending(budget)
    for position, item in enumerate(items):
        pending.add(position, executor.submit(_quietly, budget, task, item))
    yield from pending.outcomes()


def _on_dask(client: Any, task: Callable, items: Sequence, budget: Budget) -> _Finished:
    import cloudpickle

    key, pending = uuid.uuid4().hex, _Pending(budget)
    with warnings.catch_warnings():
        # Dask advises `scatter`, but scattered data dies with its worker. A task's result is made anew.
        warnings.filterwarnings("ignore", "Sending large graph")
        parcel = client.submit(bytes, _pack(task, cloudpickle.dumps), key=f"model-{key}")
        packed = [_pack(item, cloudpickle.dumps) for item in items]  # Dask would search a net for futures
        futures = client.map(_work, packed, name=key, parcel=parcel, key="pp-reconfig", pure=False)
    for position, future in enumerate(futures):
        pending.add(position, future)
    yield from pending.outcomes()


def _on_processes(executor: Executor, parcel: bytes, items: Sequence, budget: Budget) -> _Finished:
    """An executor cannot address a worker. So each gets one item at a time, and asks if it lacks the parcel."""
    key, pending, waiting = uuid.uuid4().hex, _Pending(budget), iter(range(len(items)))

    def submit(position: int, enclosed: bytes | None) -> None:
        pending.add(position, executor.submit(_work, _pack(items[position]), key, enclosed))

    for position in islice(waiting, getattr(executor, "_max_workers", None) or 256):
        submit(position, parcel)
    with closing(pending.outcomes()) as outcomes:
        for position, outcome in outcomes:
            if outcome is _NoParcel:
                submit(position, parcel)
                continue
            for following in islice(waiting, 1):
                submit(following, None)
            yield position, outcome


class _Pending:
    """Futures of either kind that are waited for until the budget is spent. The rest are cancelled."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._futures: dict[int, Any] = {}
        self._done: SimpleQueue[int] = SimpleQueue()

    def add(self, position: int, future: Any) -> None:
        self._futures[position] = future
        future.add_done_callback(lambda _: self._done.put(position))

    def outcomes(self) -> _Finished:
        try:
            while self._futures and not self._budget.spent():
                try:
                    position = self._done.get(timeout=0.1)
                except Empty:
                    continue
                yield position, self._futures.pop(position).result()
        finally:
            for future in self._futures.values():
                future.cancel()


class _Quiet(Monitor):
    """Passes Ctrl-C on to the study of one item, and keeps its progress off the bar."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget

    @property
    def interrupted(self) -> bool:  # type: ignore[override]
        return self._budget.interrupted()


def _quietly(budget: Budget, task: Callable, item: object) -> object:
    with monitored(_Quiet(budget)):
        return task(item)


def _pack(what: object, dumps: Callable[[object], bytes] = pickle.dumps) -> bytes:
    try:
        return dumps(what)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The study cannot be sent to the executor's workers: {error}. "
            "Define the functions that you pass at the top level of a module, or leave out executor."
        ) from error


def _pack_for_spawn(task: Callable) -> bytes | None:
    """None if the task holds what our own processes cannot load, such as a function of the user's script."""
    try:
        parcel = _pack(task)
    except InputError:
        return None
    return None if b"__main__" in parcel else parcel


class _NoParcel:
    """A worker's answer when it has not been sent the task yet."""


_unpacked: dict[str, Callable] = {}  # in a worker process: the tasks of the latest calls
_unpacking = threading.Lock()


def _work(item: bytes, name: str, parcel: bytes | None) -> object:
    with _unpacking:
        if name not in _unpacked:
            if parcel is None:
                return _NoParcel
            for old in list(_unpacked)[:-1]:
                del _unpacked[old]
            _unpacked[name] = pickle.loads(parcel)
        task = _unpacked[name]
    return task(pickle.loads(item))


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
