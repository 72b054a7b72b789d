"""One function of many items: on the local cores, on an executor, or on a Dask cluster."""

import multiprocessing
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from pp_reconfig.model.errors import InputError, ReconfigError
from pp_reconfig.runtime.budget import Budget, Monitor, available_cores, monitored
from pp_reconfig.runtime.threads import taking_turns
from pp_reconfig.runtime.workers import NoParcel, local_pool, work

if TYPE_CHECKING:
    from distributed import Client

Workers: TypeAlias = "Executor | Client | None"
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_Finished = Generator[tuple[int, Any], None, None]  # positions and outcomes, as they come
_MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # what a process pool can wait for there
_FATAL = object()  # the outcome of an item that ends every process that runs it


def spread(
    function: Callable[[Shared, Item], Outcome],
    shared: Shared,
    items: Sequence[Item],
    *,
    executor: Workers,
    budget: Budget,
    text: str,
    processes: bool = False,
    in_turns: bool = False,
    on_finish: Callable[[int, Outcome], None] | None = None,
    on_crash: Callable[[Item], Outcome] | None = None,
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
        in_turns: Local threads take turns, which pays for work of many short calls.
        on_finish: Called in this thread with each position and outcome, as they come.
        on_crash: Gives the outcome of an item that ends its worker process each time. Without it, that is an error.
    """
    check_executor(executor)
    outcomes = {}
    with closing(_run(partial(function, shared), items, executor, budget, processes, in_turns)) as finished:
        for position, outcome in finished:
            if _is_interrupted(budget):  # the item may have been cut short
                break
            if outcome is _FATAL:
                outcome = (on_crash or _refuse_crash)(items[position])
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


def _refuse_crash(item: object) -> Any:
    raise ReconfigError(f"Each worker process that ran {item!r:.80} ended. It may have run out of memory.")


def _is_interrupted(budget: Budget) -> bool:
    return budget.interrupted() or budget.stopped_by == "Ctrl-C"


def _is_dask(executor: object) -> bool:
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    return distributed is not None and isinstance(executor, distributed.Client)


def _run(
    task: Callable, items: Sequence, executor: Any, budget: Budget, processes: bool, in_turns: bool
) -> _Finished:
    if executor is None or not items:
        return _locally(task, items, budget, processes, in_turns)
    if _is_dask(executor):
        return _on_dask(executor, task, items, budget)
    if isinstance(executor, ThreadPoolExecutor):
        return _on_threads(executor, task, items, budget)
    return _on_executor(executor, _pack(task), items, budget)


def _locally(task: Callable, items: Sequence, budget: Budget, processes: bool, in_turns: bool) -> _Finished:
    cores = min(available_cores(), len(items), _MOST_WORKERS)
    if cores <= 1:
        for position, item in enumerate(items):
            if budget.spent():
                return
            yield position, _quietly(budget, task, item)
    elif processes and not multiprocessing.current_process().daemon and all(map(_can_travel, [task, *items])):
        yield from _on_own_processes(cores, _pack(task), items, budget)
    else:
        with ThreadPoolExecutor(cores) as threads:
            yield from _on_threads(threads, taking_turns(task) if in_turns else task, items, budget)


def _on_threads(executor: Executor, task: Callable, items: Sequence, budget: Budget) -> _Finished:
    pending = _Pending(budget)
    for position, item in enumerate(items):
        pending.add(position, executor.submit(_quietly, budget, task, item))
    yield from pending.outcomes()


def _on_dask(client: Any, task: Callable, items: Sequence, budget: Budget) -> _Finished:
    import cloudpickle
    from distributed import KilledWorker

    key = uuid.uuid4().hex
    pending = _Pending(budget, fatal=(KilledWorker,))
    with warnings.catch_warnings():
        # Dask advises `scatter`, but scattered data dies with its worker. A task's result is made anew.
        warnings.filterwarnings("ignore", "Sending large graph")
        parcel = client.submit(bytes, _pack(task, cloudpickle.dumps), key=f"model-{key}")
        packed = [_pack(item, cloudpickle.dumps) for item in items]  # Dask would search a net for futures
        futures = client.map(work, packed, name=key, parcel=parcel, key="pp-reconfig", pure=False)
    for position, future in enumerate(futures):
        pending.add(position, future)
    try:
        yield from pending.outcomes()
    except CancelledError as error:
        raise ReconfigError(
            "The Dask scheduler is gone, or the work was cancelled there. Start it again."
        ) from error
    except ModuleNotFoundError as error:
        raise ReconfigError(
            f"A Dask worker lacks the module {error.name}. Install it on every worker."
        ) from error


def _on_executor(executor: Executor, parcel: bytes, items: Sequence, budget: Budget) -> _Finished:
    try:
        yield from _on_processes(executor, parcel, dict(enumerate(items)), budget)
    except BrokenExecutor as error:
        raise ReconfigError(
            f"The executor has lost a worker and cannot go on. Start a new one. ({error})"
        ) from error


def _on_own_processes(cores: int, parcel: bytes, items: Sequence, budget: Budget) -> _Finished:
    """A worker that dies takes its pool along. The items that were running are then tried one by one."""
    left = dict(enumerate(items))
    while left and not budget.spent():
        with suppress(BrokenExecutor), local_pool(cores) as pool:
            for position, outcome in _on_processes(pool, parcel, left.copy(), budget):
                del left[position]
                yield position, outcome
        for position in [] if budget.spent() else list(left)[:cores]:
            try:
                with local_pool(1) as pool:
                    yield from _on_processes(pool, parcel, {position: left.pop(position)}, budget)
            except BrokenExecutor:
                yield position, _FATAL


def _on_processes(executor: Executor, parcel: bytes, items: dict[int, Any], budget: Budget) -> _Finished:
    """An executor cannot address a worker. So each gets one item at a time, and asks if it lacks the parcel."""
    key = uuid.uuid4().hex
    pending = _Pending(budget)
    waiting = iter(items)

    def submit(position: int, enclosed: bytes | None) -> None:
        pending.add(position, executor.submit(work, _pack(items[position]), key, enclosed))

    for position in islice(waiting, getattr(executor, "_max_workers", None) or 256):
        submit(position, parcel)
    with closing(pending.outcomes()) as outcomes:
        for position, outcome in outcomes:
            if outcome is NoParcel:
                submit(position, parcel)
                continue
            for following in islice(waiting, 1):
                submit(following, None)
            yield position, outcome


class _Pending:
    """Futures of either kind that are waited for until the budget is spent. The rest are cancelled."""

    def __init__(self, budget: Budget, fatal: tuple[type[Exception], ...] = ()) -> None:
        self._budget = budget
        self._fatal = fatal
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
                yield position, self._outcome(position)
        finally:
            for future in self._futures.values():
                future.cancel()

    def _outcome(self, position: int) -> object:
        try:
            return self._futures.pop(position).result()
        except self._fatal:
            return _FATAL


class _Quiet(Monitor):
    """Passes Ctrl-C on to the study of one item, and keeps its progress off the bar."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget

    @property
    def interrupted(self) -> bool:  # type: ignore[override]
        return _is_interrupted(self._budget)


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


def _can_travel(what: object) -> bool:
    """Whether our own processes could load it. They know no function or class of the user's script."""
    try:
        return b"__main__" not in _pack(what)
    except InputError:
        return False
