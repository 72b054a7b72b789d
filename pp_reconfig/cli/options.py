"""The arguments that commands share."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

Commands = Any  # what `add_subparsers` returns; argparse keeps its type private


def add_command(
    commands: Commands, name: str, purpose: str, run: Callable[[argparse.Namespace], int]
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    parser.set_defaults(run=run)
    return parser


def add_grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "grid",
        metavar="GRID",
        help="a .json, .xlsx, .m or .mat file, a folder of feeder tables, a bundled case such as feeder33, "
        "or a name in pandapower.networks such as mv_oberrhein",
    )


def add_search(parser: argparse.ArgumentParser, methods: Sequence[str]) -> None:
    parser.add_argument("--method", choices=methods, default="auto", help="default: auto")
    parser.add_argument(
        "--seed", type=int, default=0, help="the same seed gives the same answer (default: 0)"
    )
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="return the best answer by then")


def add_limits(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("limits, in place of the grid's own")
    group.add_argument("--min-vm-pu", type=float, metavar="PU")
    group.add_argument("--max-vm-pu", type=float, metavar="PU")
    group.add_argument("--max-loading-percent", type=float, metavar="PERCENT")


def add_outputs(
    parser: argparse.ArgumentParser, output: str = "write the grid with the answer applied"
) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, metavar="OUT", help=output)
    group.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    group.add_argument("--overwrite", action="store_true", help="allow an output to replace an input file")


def search_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `add_search` and `add_limits` stand for."""
    return {"method": args.method, "seed": args.seed, "time_limit_s": args.time_limit, "limits": limits(args)}


def limits(args: argparse.Namespace) -> Any:
    from pp_reconfig.model.limits import Limits

    return Limits(
        min_vm_pu=args.min_vm_pu, max_vm_pu=args.max_vm_pu, max_loading_percent=args.max_loading_percent
    )
