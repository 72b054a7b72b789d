"""What the benchmarks share: their grids, their clock and their tables."""

import os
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


def median_s(call: Callable[[], Any], repeats: int) -> float:
    """The median time of a call, after one to warm up."""
    call()
    return sorted(timed(call)[1] for _ in range(repeats))[repeats // 2]


def runpp_s(net: Any) -> float:
    """The unit of every speed target: one warm `runpp` on the same net."""
    return median_s(lambda: pp.runpp(net), 11)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
