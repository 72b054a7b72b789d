"""Whether a change of the code leaves every answer as it was.

    python benchmarks/same_answers.py FILE

The first run records seeded runs of all studies in FILE: their JSON, their summaries and what a notebook shows.
Each later run compares with that, and exits with 1 if anything differs.
"""

import json
import re
import sys
from collections.abc import Callable, Iterator
from difflib import unified_diff
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pandapower.networks as pn
import pandas as pd
from common import grid

import pp_reconfig as ppr

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from abnormal import drawn

Run = tuple[str, Callable[[], Any]]

_DRAWS = 60
_TIME = re.compile(r"[\d.,]+ s\b")


def _on_a_feeder() -> Iterator[Run]:
    net = ppr.cases.load("feeder33")
    day = ppr.Demand.typical_day(net)
    tight = ppr.Limits(min_vm_pu=0.96)
    costs = ppr.Costs(loss_per_mwh=80, unsupplied_per_mwh=1000)

    def keeps_line_6(solved: Any) -> bool:
        return bool(solved.res_line.i_ka[6] > 0.001)

    for name, options in {
        "default": {},
        "a cap": {"max_operations": 4},
        "limits that cannot be met": {"limits": tight},
        "a check": {"check": keeps_line_6},
        "a check that rejects all": {"check": lambda _: False},
        "a day": {"demand": day},
        "a day with limits and a check": {"demand": day, "limits": tight, "check": keeps_line_6},
        "costs": {"costs": costs, "max_operations": 4},
        "copt_ainet": {"method": "copt_ainet"},
        "evolutionary": {"method": "evolutionary"},
    }.items():
        yield f"reconfigure, {name}", partial(ppr.reconfigure, net, **options)
    yield "schedule", partial(ppr.schedule, net, day, operation_cost=0.1, limits=tight)
    yield "schedule, a check", partial(ppr.schedule, net, day, operation_cost=0.5, check=keeps_line_6)
    for method in ("auto", "enumerate", "ant_colony"):
        yield f"restore, {method}", partial(ppr.restore, net, [("line", 5)], method=method)
    yield "restore, a day", partial(ppr.restore, net, [("line", 2)], demand=day, limits=tight, cold_load=1.3)
    yield "restore_each", partial(ppr.restore_each, net)
    yield "assess_reliability", partial(ppr.assess_reliability, net)
    yield "batch", partial(ppr.batch, [net], seeds=2)
    yield "check", partial(ppr.check, net, limits=tight)


def _on_a_real_net() -> Iterator[Run]:
    net = grid("mv_oberrhein")
    yield "oberrhein, reconfigure", partial(ppr.reconfigure, net, verify_all=True)
    yield "oberrhein, balance", partial(ppr.reconfigure, net, balance=0.5)
    yield "oberrhein, controls", partial(ppr.reconfigure, net, controls=ppr.Controls(), max_operations=2)
    yield "oberrhein, a fault", partial(ppr.restore, net, [("line", 62)], verify_all=True)
    yield "oberrhein, work", partial(ppr.restore, net, [("trafo", 114)], planned=True)
    order = [("switch", 48, "close"), ("switch", 45, "open")]
    yield "oberrhein, replay", partial(ppr.replay, net, order, limits=ppr.Limits(min_vm_pu=0.98))
    yield "oberrhein, switch_to", partial(ppr.switch_to, net, {48: True, 45: False})
    yield "multivoltage", partial(ppr.restore, pn.example_multivoltage(), [("line", 8)])


def _on_a_case() -> Iterator[Run]:
    case = ppr.cases.load("ieee57")
    two_steps = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [0.9, 1.0]})})
    genetic = ppr.Genetic(evaluations=200)
    yield "dispatch", partial(ppr.dispatch_reactive, case)
    yield "dispatch, a period", partial(ppr.dispatch_reactive, case, method=genetic, demand=two_steps)


def _on_abnormal_grids() -> Iterator[Run]:
    for seed in range(_DRAWS):
        draw = drawn(seed)
        if draw.study in ("restore", "work"):
            study = partial(ppr.restore, draw.net, draw.faults)
        elif draw.study == "restore_each":
            study = partial(ppr.restore_each, draw.net, draw.faults)
        elif draw.study == "switch_to":
            study = partial(ppr.switch_to, draw.net, draw.state)
        else:
            study = partial(ppr.schedule if draw.study == "schedule" else ppr.reconfigure, draw.net)
        yield f"draw {seed}, {draw.study}", partial(study, **draw.options)


def _answer(run: Callable[[], Any]) -> list[str]:
    """As lines of text, without the times."""
    try:
        result = run()
    except ppr.ReconfigError as error:
        return [repr(error)]
    if isinstance(result, pd.DataFrame):
        text = result.drop(columns="elapsed_s", errors="ignore").to_json(indent=1, double_precision=12)
    else:
        shown = f"{result.summary()}\n{result._repr_html_()}"
        text = f"{json.dumps(result.to_dict(), indent=1)}\n{_TIME.sub('', shown)}"
    return text.splitlines()


def main(path: Path) -> int:
    runs = [*_on_a_feeder(), *_on_a_real_net(), *_on_a_case(), *_on_abnormal_grids()]
    answers = {name: _answer(run) for name, run in runs}
    if not path.exists():
        path.write_text(json.dumps(answers), encoding="utf-8")
        print(f"Recorded {len(answers)} answers.")
        return 0
    recorded = json.loads(path.read_text(encoding="utf-8"))
    differing = [name for name in recorded if answers.get(name) != recorded[name]]
    for name in differing:
        changes = unified_diff(recorded[name], answers.get(name, []), name, "now", n=0, lineterm="")
        print(*islice(changes, 10), sep="\n")
    print(f"{len(recorded) - len(differing)} of {len(recorded)} answers are the same.")
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
