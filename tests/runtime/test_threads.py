"""Threads that take turns."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from pp_reconfig.runtime.threads import aside, taking_turns


def meet(work, timeout):
    """Whether two threads get to the point where `work` waits, at one time."""
    barrier = threading.Barrier(2, timeout=timeout)
    with ThreadPoolExecutor(2) as pool:
        errors = [pool.submit(turns, barrier) for turns in [taking_turns(work)] * 2]
    return not any(future.exception() for future in errors)


def test_one_runs_at_a_time():
    assert not meet(lambda barrier: barrier.wait(), timeout=0.2)


@pytest.mark.parametrize("is_long", [True, False])
def test_another_runs_while_one_steps_aside(is_long):
    def work(barrier):
        with aside(is_long):
            barrier.wait()

    assert meet(work, timeout=60 if is_long else 0.2) == is_long


def test_a_failure_while_aside_frees_the_turn():
    @taking_turns
    def inverse(number):
        with aside():
            return 1 / number

    with pytest.raises(ZeroDivisionError):
        inverse(0)
    assert inverse(2) == 0.5
