"""The arguments that say how a grid is operated. One that is not given is not passed on."""

import argparse
from typing import Any

_NAMES = ("transition", "cold_load", "run_control")


def add_operating(parser: argparse.ArgumentParser, *, outage: bool = False) -> None:
    group = parser.add_argument_group("how the grid is operated")
    add_transition(group)
    if outage:
        add_cold_load(group)
    add_run_control(group)
    group = parser.add_argument_group(
        "setpoints that are chosen with the switches",
        "A KEY is a table, such as trafo, or an element, such as trafo:3. Each flag implies --controls.",
    )
    group.add_argument(
        "--controls",
        type=parse_key,
        nargs="*",
        action="extend",
        metavar="KEY",
        help="choose these; without a KEY, every tap, shunt and controllable sgen",
    )
    group.add_argument(
        "--lock-control", type=parse_key, action="append", metavar="KEY", help="do not move this"
    )
    group.add_argument(
        "--control-range",
        type=parse_range,
        action="append",
        metavar="KEY=LOW,HIGH",
        help="move this within these values",
    )


def add_transition(group: "argparse._ActionsContainer") -> None:
    group.add_argument(
        "--transition",
        choices=["closed", "open", "closed_only"],
        help="closed: move load through a loop where that holds the limits (the default); open: always open "
        "first; closed_only: interrupt nobody to move load",
    )


def add_cold_load(group: "argparse._ActionsContainer") -> None:
    group.add_argument(
        "--cold-load",
        type=float,
        metavar="FACTOR",
        help="the factor on load at the moment of pickup (default: 1)",
    )


def add_run_control(group: "argparse._ActionsContainer") -> None:
    group.add_argument(
        "--run-control",
        action=argparse.BooleanOptionalAction,
        help="whether the net's controllers act, or stay at their stored positions (default: they act)",
    )


def operating_options(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name in _NAMES if (value := getattr(args, name, None)) is not None}
    only, locked, ranges = (
        getattr(args, name, None) for name in ("controls", "lock_control", "control_range")
    )
    if only is not None or locked or ranges:
        from pp_reconfig.model.controls import Controls

        given["controls"] = Controls(only=only or None, locked=locked or (), ranges=dict(ranges or ()))
    return given


def parse_key(text: str) -> str | tuple[str, int]:
    element, colon, label = text.partition(":")
    try:
        return (element, int(label)) if colon else element
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not like trafo or trafo:3') from None


def parse_range(text: str) -> tuple[str | tuple[str, int], list[float]]:
    key, _, numbers = text.partition("=")
    try:
        return parse_key(key), [float(number) for number in numbers.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f'"{text}" is not like trafo:3=-4,4') from None
