"""The arguments that stand for `Failures` and `Costs`. An option none of whose flags is given is not passed on."""

import argparse
from typing import Any

_FAILURES = {
    "line_per_km_year": ("RATE", "faults of a line per km and year (default: 0.065)"),
    "line_repair_hours": ("H", "the time to repair a line (default: 5)"),
    "trafo_per_year": ("RATE", "faults of a transformer per year (default: 0)"),
    "trafo_repair_hours": ("H", "the time to repair a transformer (default: 10)"),
    "switching_hours": (
        "H",
        "the time until a crew has isolated a fault and resupplied the rest (default: 1)",
    ),
    "remote_minutes": ("MIN", "the same by remote control (default: 5)"),
}
_COSTS = {
    "loss_per_mwh": "the price of a MWh of loss; a demand with prices brings its own",
    "unsupplied_per_mwh": "the price of a MWh that is not supplied",
    "customer_hour": "the price of one customer without supply for an hour",
    "operation": "the price of one switch operation",
}


def add_failures(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("outage data, where the grid's own columns are empty")
    for name, (unit, purpose) in _FAILURES.items():
        group.add_argument(_flag(name), type=float, metavar=unit, help=purpose)
    group.add_argument(
        "--backfeed",
        choices=["within_limits", "unlimited"],
        help="within_limits: restoration decides who can be resupplied (the default); unlimited ignores limits",
    )


def add_costs(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("prices of a year: with any of them, the yearly cost is minimised")
    for name, purpose in _COSTS.items():
        group.add_argument(_flag(name), type=float, metavar="PRICE", help=purpose)


def outage_options(args: argparse.Namespace) -> dict[str, Any]:
    from pp_reconfig.model.failures import Costs, Failures

    options = {}
    for option, kind, names in (("failures", Failures, [*_FAILURES, "backfeed"]), ("costs", Costs, _COSTS)):
        if given := {name: value for name in names if (value := getattr(args, name, None)) is not None}:
            options[option] = kind(**given)
    return options


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
