"""What the benchmarks share: their grids, their clock and their tables."""

import gc
import os
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower as pp
import pandapower.networks as pn

import pp_reconfig as ppr

FEEDERS = Path(
    os.environ.get("PP_RECONFIG_FEEDERS", Path(__file__).parents[2] / "shared" / "data" / "feeders")
)

warnings.simplefilter("ignore")


def grid(name: str) -> Any:
    """A benchmark feeder, a SimBench code or a name in `pandapower.networks`."""
    if name.startswith("feeder"):
        if not (FEEDERS / name).is_dir():
            raise SystemExit(
                f"{FEEDERS / name} is missing. Name the folder of feeders in PP_RECONFIG_FEEDERS."
            )
        return ppr.read(FEEDERS / name)
    if name.startswith("1-"):
        import simbench

        return simbench.get_simbench_net(name)
    return getattr(pn, name)()


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def cpu(call: Callable[[], Any]) -> tuple[Any, float]:
    """Without the garbage collector, as in `timeit`: a pass over all kept results would count as one fault's."""
    gc.disable()
    try:
        start = time.process_time()
        return call(), time.process_time() - start
    finally:
        gc.enable()


def median_s(call: Callable[[], Any], repeats: int) -> float:
    """The median time of a call, after one to warm up."""
    call()
    return sorted(timed(call)[1] for _ in range(repeats))[repeats // 2]


def runpp_s(net: Any) -> float:
    """The unit of every speed target: one warm `runpp` on the same net."""
    return median_s(lambda: pp.runpp(net), 11)


def peak_mb() -> int:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")  # where it exists, since `ru_maxrss` is inherited from the parent
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) // 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 2**20


def run_parts(*parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        by_name[name]()


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
