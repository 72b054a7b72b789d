"""The throughput of a batch on one worker and on two, and what one grid costs.

    python benchmarks/batch.py [--grids N] [--cost-only]

The grids are files of mv_oberrhein, each with other loads. The throughput needs two idle cores.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
from common import grid, header, row, timed

import pp_reconfig as ppr


def write_grids(folder: str, count: int) -> list[Path]:
    net, rng = grid("mv_oberrhein"), np.random.default_rng(0)
    paths = [Path(folder, f"grid{number}.json") for number in range(count)]
    for path in paths:
        net.load["scaling"] = rng.uniform(0.3, 0.8, len(net.load))
        ppr.write(net, path)
    return paths


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Keep this process, and those it starts, to some cores. Else one worker's search would use them all."""
    if not hasattr(os, "sched_setaffinity"):
        with mock.patch("os.cpu_count", return_value=count):
            yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def on_local_cores(paths: list[Path], workers: int) -> float:
    """One worker is this process, already warm. Two are started anew, and that time counts."""
    with cores(workers):
        return timed(lambda: ppr.batch(paths))[1]


def on_dask(paths: list[Path], workers: int) -> float:
    """The cluster is up and warm before the clock starts."""
    from distributed import Client, LocalCluster

    shape = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    shape["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with cores(workers), LocalCluster(**shape) as cluster, Client(cluster) as client:
        ppr.batch(paths[: 12 * workers], executor=client)  # Dask keeps a handful of tasks on one worker
        return timed(lambda: ppr.batch(paths, executor=client))[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grids", type=int, default=160)
    parser.add_argument("--cost-only", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = write_grids(folder, 10 if args.cost_only else args.grids)
        with ThreadPoolExecutor(1) as serial:
            ppr.batch(paths[:1], executor=serial)
            start = time.process_time()
            ppr.batch(paths[:10], executor=serial)
            cost_s = (time.process_time() - start) / len(paths[:10])
        print(
            f"One grid, from its file to its row: {cost_s:.2f} CPU seconds. 1,000: {cost_s * 1000 / 60:.0f} minutes."
        )
        if not args.cost_only:
            header("Workers", "One, grids a minute", "Two, grids a minute", "Ratio")
            for name, run in (("local cores", on_local_cores), ("Dask", on_dask)):
                one, two = (60 * len(paths) / run(paths, workers) for workers in (1, 2))
                row(name, f"{one:.0f}", f"{two:.0f}", f"{two / one:.2f}")


if __name__ == "__main__":
    main()
