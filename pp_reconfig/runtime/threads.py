"""Running kernels side by side. They release the GIL, so threads do."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pp_reconfig.runtime.budget import available_cores

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def on_all_cores(work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
    """The outcomes, in the order of the tasks."""
    if (threads := min(len(tasks), available_cores())) <= 1:
        yield from map(work, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, tasks)
