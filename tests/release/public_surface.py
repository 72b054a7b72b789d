"""Everything that a user's program can name, as one line each.

`python tests/release/public_surface.py` records them in the file of the version that pyproject.toml has.
"""

import argparse
import inspect
import tomllib
import warnings
from pathlib import Path

import pandapower.networks as pn
import pandas as pd

import pp_reconfig as ppr
from pp_reconfig.cli.main import _parser

FOLDER = Path(__file__).parent
VERSION = tomllib.loads((FOLDER.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"][
    "version"
]
COMPILING_LONG = ("[reconfigure with costs", "[reconfigure with controls")  # how the lines of those start


def surface():
    return {*_names(), *_flags(), *_fields(_results())}


def surface_that_compiles_long():
    net, failures = ppr.cases.load("feeder33"), ppr.Failures(backfeed="unlimited")
    costs = ppr.Costs(loss_per_mwh=80, unsupplied_per_mwh=1000)
    results = {
        "reconfigure with costs": ppr.reconfigure(net, costs=costs, failures=failures, max_operations=2),
        "reconfigure with controls": ppr.reconfigure(
            pn.mv_oberrhein(), controls=ppr.Controls(), max_operations=0
        ),
    }
    return set(_fields(results))


def _names():
    owners = {name: getattr(ppr, name) for name in ppr.__all__ if name != "cases"}
    owners |= {f"cases.{name}": getattr(ppr.cases, name) for name in ("names", "load")}
    for name, value in owners.items():
        yield name
        if isinstance(value, type) and issubclass(value, BaseException):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:])
        else:
            yield from _arguments(name, value)
            yield from _members(name, value) if isinstance(value, type) else ()
    yield from (f"case {name}" for name in ppr.cases.names())


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({argument.name})"
        if argument.kind == argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({argument.name}) at place {place}"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name}={argument.default!r})"


def _members(name, owner):
    for member in (member for member in dir(owner) if not member.startswith("_")):
        yield f"{name}.{member}"
        if inspect.isroutine(value := getattr(owner, member)):
            yield from _arguments(f"{name}.{member}", value)


def _flags():
    actions = _parser()._actions
    yield from (f"pp-reconfig {flag}" for action in actions for flag in action.option_strings)
    commands = next(action for action in actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                yield f"pp-reconfig {command} {flag}" + ("" if action.required else " (optional)")
                yield from (f"pp-reconfig {command} {flag} {choice}" for choice in action.choices or ())


def _results():
    net, fault = ppr.cases.load("feeder33"), [("line", 5)]
    day, timed = ppr.Demand.typical_day(net), ppr.cases.load("feeder33")
    timed.switch["operation_minutes"] = timed.line["operation_minutes"] = 10.0
    case, genetic = ppr.cases.load("ieee57"), ppr.Genetic(evaluations=200)
    two_steps = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [0.9, 1.0]})})
    unlimited = ppr.Failures(backfeed="unlimited")
    reconfigured, proposal = ppr.reconfigure(net), ppr.cases.load("feeder33")
    reconfigured.apply(proposal)
    return {
        "check": ppr.check(net),
        "reconfigure": reconfigured,
        "replay": ppr.replay(net, reconfigured.operations),
        "switch_to": ppr.switch_to(net, proposal),
        "reconfigure over a day": ppr.reconfigure(net, demand=day, max_operations=2),
        "schedule": ppr.schedule(net, day, operation_cost=0.1, max_operations=2),
        "restore": ppr.restore(net, fault),
        "restore over a day": ppr.restore(timed, fault, demand=day),
        "restore_each": ppr.restore_each(net, fault),
        "dispatch_reactive": ppr.dispatch_reactive(case, method=genetic),
        "dispatch_reactive over a period": ppr.dispatch_reactive(case, method=genetic, demand=two_steps),
        "assess_reliability": ppr.assess_reliability(net, failures=unlimited),
        "batch of assessments": ppr.batch([net], study="assess_reliability", failures=unlimited),
        "batch": ppr.batch([net]),
        "demand": day,
    }


def _fields(results):
    for name, result in results.items():
        if isinstance(result, pd.DataFrame):
            yield from _columns(name, result)
            continue
        yield from _members(f"[{name}]", result)
        for field, table in vars(result).items():
            if isinstance(table, pd.DataFrame) and field != "states":
                yield from _columns(f"{name}.{field}", table)
        if hasattr(result, "to_dict"):
            content = result.to_dict()
            yield from (f"[{name}] JSON {key}" for key in content)
            yield from (f"[{name}] JSON settings.{key}" for key in content["settings"])


def _columns(name, table):
    return (f"[{name}] column {column}" for column in [*table.columns, *filter(None, table.index.names)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = sorted(surface() | surface_that_compiles_long())
    (FOLDER / f"{VERSION}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    print(f"Recorded {len(lines):,} lines for {VERSION}.")
