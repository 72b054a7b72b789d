"""The arguments that say how a grid is operated. One that is not given is not passed on."""

import argparse
from typing import Any

_NAMES = ("transition", "cold_load")


def add_operating(parser: argparse.ArgumentParser, *, outage: bool = False) -> None:
    group = parser.add_argument_group("how the grid is operated")
    group.add_argument(
        "--transition",
        choices=["closed", "open"],
        help="closed: move load through a loop where that holds the limits (the default); open: always open first",
    )
    if outage:
        group.add_argument(
            "--cold-load", type=float, metavar="FACTOR", help="on load at the moment of pickup (default: 1)"
        )


def operating_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in _NAMES if (value := getattr(args, name, None)) is not None}
