"""The arguments that commands share."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pp_reconfig.cli.examples import HelpFormatter, examples_of

REPORT_HELP = "write an .html page that can be mailed and printed"
DEMAND_NAMES = ("day", "controllers")

Commands = Any  # what `add_subparsers` returns; argparse keeps its type private


def add_command(
    commands: Commands, name: str, purpose: str, run: Callable[[argparse.Namespace], int]
) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog=examples_of(name),
        formatter_class=HelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def add_grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "grid",
        metavar="GRID",
        help="a .json, .xlsx, .m or .mat file, a folder of feeder tables, a bundled case such as feeder33, "
        "or a name in pandapower.networks such as mv_oberrhein",
    )
    add_encoding(parser)


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding", metavar="NAME", help="the encoding of input files that are not UTF-8, such as cp1250"
    )


def add_search(parser: argparse.ArgumentParser, methods: Sequence[str]) -> None:
    if methods:
        parser.add_argument("--method", choices=methods, default="auto", help="how to search (default: auto)")
    parser.add_argument(
        "--seed", type=int, default=0, help="the same seed gives the same answer (default: 0)"
    )
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="return the best answer by then")


def add_switching(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--max-operations", type=int, metavar="N", help="the most switch operations")
    add_locks(parser)


def add_locks(parser: argparse.ArgumentParser) -> None:
    add_indices(parser, "--lock", "switches that must not move")
    add_indices(parser, "--free", "switches that may move, whatever the rule")


def add_indices(parser: argparse.ArgumentParser, flag: str, purpose: str) -> None:
    parser.add_argument(
        flag, type=_indices, action="extend", default=[], metavar="I,J", help=f"{purpose}, by index"
    )


def element(text: str) -> tuple[str, int | str]:
    """Digits are an index. A name of digits goes in quotes that reach the command: line:'"12"'."""
    table, _, which = text.partition(":")
    if not (table and which):
        raise argparse.ArgumentTypeError(f"{text!r} is not a table and an index or name, such as line:12")
    is_quoted = len(which) > 2 and which[0] == which[-1] == '"'
    return table, int(which) if which.isdecimal() else which[1:-1] if is_quoted else which


def add_demand(parser: argparse.ArgumentParser, *, required: bool = False, verify: bool = False) -> None:
    group = parser.add_argument_group("demand over a period")
    group.add_argument(
        "--demand",
        metavar="FILE",
        required=required,
        help='a CSV or Excel file with a row for each step; or "day" for the bundled 24 levels; '
        'or "controllers" for the net\'s ConstControl profiles',
    )
    _add_hours_and_price(group)
    group.add_argument(
        "--column",
        metavar="TABLE.COLUMN",
        help="what the file's columns hold if they bear just an index or a name, such as load.p_mw",
    )
    if verify:
        group.add_argument(
            "--verify-all",
            action="store_true",
            help="run Newton-Raphson on every step, and on every row of a plan",
        )


def add_named_demand(parser: argparse.ArgumentParser) -> None:
    """For many grids. A file names the elements of one."""
    group = parser.add_argument_group("demand over a period")
    group.add_argument(
        "--demand",
        choices=DEMAND_NAMES,
        help="day: the bundled 24 levels; controllers: each net's own ConstControl profiles",
    )
    _add_hours_and_price(group)


def _add_hours_and_price(group: "argparse._ArgumentGroup") -> None:
    group.add_argument(
        "--hours", type=float, metavar="H", help="the duration of a step, in place of the demand's own"
    )
    group.add_argument(
        "--price-per-mwh",
        type=float,
        metavar="PRICE",
        help="the price of lost energy, in place of the demand's own",
    )


def _indices(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of indices, such as 4,17") from None


def add_limits(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("limits, in place of the grid's own")
    group.add_argument(
        "--min-vm-pu", type=float, metavar="PU", help="the lowest voltage at any bus, such as 0.95"
    )
    group.add_argument(
        "--max-vm-pu", type=float, metavar="PU", help="the highest voltage at any bus, such as 1.05"
    )
    group.add_argument(
        "--max-loading-percent",
        type=float,
        metavar="PERCENT",
        help="the highest loading of any line or transformer",
    )


def add_table_outputs(parser: argparse.ArgumentParser) -> None:
    """For a study whose result is one table."""
    add_outputs(parser, "write the table as .csv or .xlsx", tables=False)


def add_outputs(
    parser: argparse.ArgumentParser,
    output: str | None = "write the grid with the answer applied",
    *,
    tables: bool = True,
) -> None:
    group = parser.add_argument_group("output")
    if output:
        group.add_argument("-o", "--output", type=Path, metavar="OUT", help=output)
    group.add_argument("--report", type=Path, metavar="PAGE", help=REPORT_HELP)
    if tables:
        group.add_argument(
            "--tables", type=Path, metavar="FILE", help="write all tables, as .xlsx or as several .csv"
        )
    group.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    group.add_argument("--overwrite", action="store_true", help="allow an output to replace an input file")


def search_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `add_search` and `add_limits` stand for."""
    method = {"method": args.method} if "method" in args else {}
    return {**method, "seed": args.seed, "time_limit_s": args.time_limit, "limits": limits(args)}


def switching_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `add_switching` stands for."""
    return {"max_operations": args.max_operations, "controllable": controllable(args)}


def controllable(args: argparse.Namespace) -> dict[int, bool] | None:
    return dict.fromkeys(args.free, True) | dict.fromkeys(args.lock, False) or None


def limits(args: argparse.Namespace) -> Any:
    from pp_reconfig.model.limits import Limits

    return Limits(
        min_vm_pu=args.min_vm_pu, max_vm_pu=args.max_vm_pu, max_loading_percent=args.max_loading_percent
    )
