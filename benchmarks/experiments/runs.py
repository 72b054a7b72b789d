"""Single runs, each made once and kept on disk."""

import copy
import json
import os
import time
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import pandapower as pp

import pp_reconfig as ppr
from pp_reconfig.model.methods import choose_method
from pp_reconfig.reconfiguration.methods import METHODS

FOLDER = Path(os.environ.get("PP_RECONFIG_RUNS", Path.home() / ".cache" / "pp-reconfig-papers"))


def kept(key: tuple, make: Callable[[], dict]) -> SimpleNamespace:
    """The fields that `make` gives, from disk if `key` was run before."""
    path = FOLDER / f"{sha256(repr(key).encode()).hexdigest()[:24]}.json"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps({"key": repr(key), **make()}))
        partial.replace(path)
    return SimpleNamespace(**json.loads(path.read_text()))


def reconfigured(label: str, net, method, seeds: int, **options) -> list[SimpleNamespace]:
    """A run for each seed. `label` must tell this net and these options from all others.

    A run has the verified `value` in kW, or in money over a demand, `feasible`, the `opened` lines, and its `flows`.
    `incumbent` and `seconds` hold the best value and the CPU time after each generation, from generation 0.
    """
    return [
        kept((label, method, seed), lambda seed=seed: _reconfigure(net, method, seed, options))
        for seed in range(seeds)
    ]


def _reconfigure(net, method, seed: int, options: dict) -> dict:
    chosen, costs, clock, flows = choose_method(method, METHODS), [], [], []
    _load_kernels(chosen.name)

    def search(problem, parameters, rng) -> None:
        def note(*_) -> None:
            costs.append(problem.scores[problem.best].cost)
            clock.append(time.process_time() - start)

        start = time.process_time()
        with patch.object(problem.budget, "progress", note):  # which each generation begins with
            chosen.search(problem, parameters, rng)
        note()
        flows.append(problem.evaluations)

    with patch.dict(METHODS, {chosen.name: METHODS[chosen.name]._replace(search=search)}):
        result = ppr.reconfigure(net, method=method, seed=seed, **options)
    value, after = result.cost if "demand" in options else result.loss_mw * 1e3, copy.deepcopy(net)
    result.apply(after)
    return {
        "value": value,
        "feasible": result.feasible,
        "opened": opened_lines(after),
        "flows": sum(flows),
        "incumbent": [cost * value / costs[-1] for cost in costs],
        "seconds": clock,
    }


@cache
def _load_kernels(method: str) -> None:
    ppr.reconfigure(ppr.cases.load("feeder33"), method=method)


def opened_lines(net) -> list[int]:
    """A feeder has either no switch, or one for each branch with that branch's number."""
    closed = net.switch.closed if len(net.switch) else net.line.in_service
    return closed.index[~closed].tolist()


def solved_with(net, opened: list[int]):
    """A copy with these lines open, solved by `runpp`."""
    net = copy.deepcopy(net)
    table, column = (net.switch, "closed") if len(net.switch) else (net.line, "in_service")
    table[column] = ~table.index.isin(opened)
    pp.runpp(net, numba=False)
    return net


def loss_kw(net) -> float:
    return net.res_line.pl_mw.sum() * 1e3


def found_in(run: SimpleNamespace) -> int:
    """The generation in which a run first held its answer."""
    return next(number for number, value in enumerate(run.incumbent) if abs(value / run.value - 1) < 1e-8)
