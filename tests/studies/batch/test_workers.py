"""The same results on one core, on several, on an executor and on a Dask cluster."""

import json
import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import worker_tasks as tasks

import grids
import pp_reconfig as ppr
from pp_reconfig.cli.main import main
from pp_reconfig.runtime.budget import Budget, Monitor, monitored
from pp_reconfig.runtime.parallel import spread

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

_LOOPBACK = {
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
}
_ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(tasks.__file__).parent)}
_WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=1, local_directory=sys.argv[2], **loopback) as worker:
        await worker.finished()

asyncio.run(serve())
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of a scheduler on loopback, and its two worker processes, which nothing restarts."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, **_LOOPBACK) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        command = [
            sys.executable,
            "-c",
            _WORKER,
            scheduler.scheduler_address,
            tmp_path_factory.mktemp("dask"),
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL, env=_ENVIRONMENT) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def many_grids(files, executor):
    return ppr.batch(
        [*files, "gone.json", grids.real("feeder33"), Path(__file__).parent / "stored" / "ring.m"],
        executor=executor,
    )


def many_seeds(_, executor):
    return ppr.batch(
        "feeder33", seeds=range(8), method=ppr.Evolutionary(population=4, generations=1), executor=executor
    )


def many_faults(_, executor):
    return ppr.restore_each(grids.real("feeder33"), "line", executor=executor)


STUDIES = [many_grids, many_seeds, many_faults]


@pytest.fixture(scope="module")
def files(_files):
    return sorted(_files.iterdir())


@pytest.fixture(scope="module")
def serial(files):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pp_reconfig.runtime.parallel.available_cores", lambda: 1)
        return {study: study(files, None) for study in STUDIES}


def assert_identical(table, other):
    pd.testing.assert_frame_equal(table, other, check_exact=True)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.slow
def test_local_cores_give_the_serial_result(study, files, serial, two_cores):
    assert_identical(study(files, None), serial[study])


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool", [lambda: ThreadPoolExecutor(2), lambda: spawning(2)], ids=["threads", "processes"]
)
def test_an_executor_gives_the_serial_result(pool, files, serial):
    with pool() as executor:
        for study in STUDIES:
            assert_identical(study(files, executor), serial[study])


def spawning(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.slow
def test_dask_gives_the_serial_result(study, files, serial, cluster):
    assert_identical(study(files, cluster[0]), serial[study])


def test_the_command_reaches_the_scheduler(files, serial, cluster, capsys, monkeypatch):
    monkeypatch.setattr("pp_reconfig.runtime.parallel._locally", None)
    assert main(["batch", *map(str, files), "--json", "--scheduler", cluster[0].scheduler.address]) == 0
    assert [row["loss_mw"] for row in json.loads(capsys.readouterr().out)] == serial[many_grids].loss_mw[
        :3
    ].tolist()


def run(function, shared, items, executor=None, **options):
    return spread(function, shared, items, executor=executor, budget=Budget(), text="", **options)


def test_a_model_reaches_each_dask_worker_once(cluster):
    assert_opened_once_by_each(run(tasks.where, tasks.Stamp(), range(40), cluster[0]))


def test_a_model_reaches_each_local_worker_once(two_cores):
    assert_opened_once_by_each(run(tasks.where, tasks.Stamp(), range(40), processes=True))


def assert_opened_once_by_each(found):
    assert len(found) == 40
    assert len(set(found.values())) == len({process for process, _ in found.values()})
    assert os.getpid() not in {process for process, _ in found.values()}


def test_an_executor_is_not_sent_the_model_with_every_item():
    parcels = []

    class Counting(ProcessPoolExecutor):
        def submit(self, function, item, name, parcel):
            parcels.append(parcel)
            return super().submit(function, item, name, parcel)

    with Counting(2, multiprocessing.get_context("spawn")) as executor:
        assert_opened_once_by_each(run(tasks.where, tasks.Stamp(), range(40), executor))
    assert 2 <= sum(parcel is not None for parcel in parcels) <= 4


class _Ender(Monitor):
    """Ends a worker when the first result comes in."""

    def __init__(self, worker):
        self.worker, self.struck_at = worker, None

    def progress(self, fraction, text):
        if self.struck_at is None:
            self.worker.kill()
            self.struck_at = fraction


@pytest.mark.slow
@pytest.mark.parametrize("study", [many_seeds, many_faults])
def test_dask_gives_the_serial_result_when_a_worker_dies_midway(study, files, serial, cluster):
    client, workers = cluster
    with monitored(ender := _Ender(workers[0])):
        table = study(files, client)
    workers.pop(0).wait()
    survivors = len(client.nthreads())
    workers.append(subprocess.Popen(workers[0].args, stderr=subprocess.DEVNULL, env=_ENVIRONMENT))
    client.wait_for_workers(2, timeout=120)
    assert ender.struck_at < 0.5 and survivors == 1
    assert_identical(table, serial[study])


def test_an_item_that_ends_its_process_does_not_end_the_others(two_cores):
    found = run(tasks.fatal_at, 2, range(6), processes=True, on_crash=lambda item: "crashed")
    assert list(found.values()) == [0, 1, "crashed", 3, 4, 5]


def test_a_broken_executor_is_a_clear_error():
    with spawning(1) as executor, pytest.raises(ppr.ReconfigError, match="lost a worker"):
        run(tasks.fatal_at, 0, range(2), executor)


def test_what_cannot_be_pickled_runs_on_threads_or_is_named(two_cores):
    assert run(lambda shared, item: shared + item, 1, [1, 2], processes=True) == {0: 2, 1: 3}
    locks = [threading.Lock(), threading.Lock()]
    assert list(run(tasks.fatal_at, None, locks, processes=True).values()) == locks
    with spawning(1) as executor, pytest.raises(ppr.InputError, match="cannot be sent"):
        run(tasks.where, lambda: 0, [1], executor)


def test_ctrl_c_does_not_wait_for_the_local_workers(two_cores):
    class Impatient(Monitor):
        def progress(self, fraction, text):
            self.interrupted = True

    before = set(multiprocessing.active_children())
    with monitored(Impatient()):
        assert run(tasks.sleep, None, [0, 3600, 3600], processes=True) == {0: None}
    assert set(multiprocessing.active_children()) <= before


def test_a_script_needs_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import operator\n"
        "from pp_reconfig.runtime.budget import Budget\n"
        "from pp_reconfig.runtime import parallel\n"
        "parallel.available_cores = lambda: 2\n"
        "def own(shared, item): return shared * item\n"
        "for function in (operator.add, own):\n"
        "    print(parallel.spread(function, 3, [1, 2], executor=None, budget=Budget(), text='', processes=True))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("{0: 4, 1: 5}\n{0: 3, 1: 6}\n", "")


def test_a_scheduler_that_goes_away_is_a_clear_error():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, **_LOOPBACK) as scheduler,
        Client(scheduler.scheduler_address, timeout=1, set_as_default=False) as client,
    ):
        closing = threading.Timer(1, scheduler.close)
        closing.start()
        with pytest.raises(ppr.ReconfigError, match="scheduler is gone"):
            run(tasks.sleep, None, [0], client)
        closing.join()
