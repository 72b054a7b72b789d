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

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import pp_reconfig as ppr

FEEDERS = Path(
    os.environ.get("PP_RECONFIG_FEEDERS", Path(__file__).parents[2] / "shared" / "data" / "feeders")
)

TENFOLD = "ten of feeder10476"

warnings.simplefilter("ignore")


def grid(name: str) -> Any:
    """A benchmark feeder, a SimBench code or a name in `pandapower.networks`."""
    if name == TENFOLD:
        return _tenfold(grid("feeder10476"))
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


def _tenfold(net: Any, ties: int = 5) -> Any:
    """Ten copies in a row, each with its loads redrawn by up to 30 %, and with open `ties` to the next."""
    rng, whole = np.random.default_rng(0), pp.create_empty_network(sn_mva=net.sn_mva)
    tables: dict[str, list[pd.DataFrame]] = {name: [] for name in ("bus", "line", "load", "ext_grid")}
    span = net.bus.index.max() + 1
    for number in range(10):
        for name, parts in tables.items():
            part = net[name].set_axis(net[name].index + number * span * (name == "bus"))
            parts.append(part.assign(**{end: part[end] + number * span for end in part.filter(regex="bus$")}))
        tables["load"][-1][["p_mw", "q_mvar"]] *= rng.uniform(0.7, 1.3, (len(net.load), 1))
        near, far = rng.choice(net.load.bus, (2, ties)) + number * span
        links = net.line[~net.line.in_service].iloc[:ties].assign(from_bus=near - span, to_bus=far)
        tables["line"] += [links] * (number > 0)
    for name, parts in tables.items():
        whole[name] = pd.concat(parts, ignore_index=name != "bus")
    return whole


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


def medians_in_turn(*calls: Callable[[], Any], repeats: int, clock: Callable = timed) -> list[float]:
    """The median time of each call, after one to warm up. They take turns, so that all see the same machine."""
    times = [[clock(call)[1] for call in calls] for _ in range(repeats + 1)]
    return np.median(times[1:], axis=0).tolist()


def worst_in_runpp_calls(net: Any, calls: list[Callable[[], Any]], times: list[float]) -> float:
    """The five slowest are timed again, since the largest of many single times is mostly the machine's."""
    pairs = (
        medians_in_turn(calls[slow], lambda: pp.runpp(net), repeats=5, clock=cpu)
        for slow in np.argsort(times)[-5:]
    )
    return max(seconds / unit for seconds, unit in pairs)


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
