"""`pp-reconfig batch`."""

import argparse
import glob
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from pp_reconfig.cli import options
from pp_reconfig.cli.cluster import add_scheduler, connected
from pp_reconfig.cli.operating import add_operating, operating_options
from pp_reconfig.cli.outages import add_costs, add_failures, outage_options
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.options import check_number

_GRID_ENDINGS = (".json", ".xlsx", ".m", ".mat")
_TITLES = {
    "reconfigure": "Batch of reconfigurations",
    "assess_reliability": "Batch of reliability assessments",
}


def register(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "batch", "reconfigure or assess many grids, or one with many seeds", _run
    )
    parser.add_argument(
        "grids", nargs="+", metavar="GRID", help="a grid as for the other commands, or a folder of grid files"
    )
    options.add_encoding(parser)
    parser.add_argument(
        "--study",
        choices=list(_TITLES),
        default="reconfigure",
        help="the study to run on each grid (default: reconfigure)",
    )
    options.add_search(parser, ["auto", "copt_ainet", "evolutionary", "exact"])
    parser.add_argument(
        "--seeds", type=int, default=1, metavar="N", help="run N seeds, from --seed on (default: 1)"
    )
    parser.add_argument(
        "--max-operations", type=int, metavar="N", help="the most switch operations in a grid"
    )
    options.add_named_demand(parser)
    add_scheduler(parser)
    add_operating(parser, outage=True)
    add_costs(parser)
    add_failures(parser)
    options.add_limits(parser)
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, metavar="TABLE", help="write the rows as .csv or .xlsx")
    group.add_argument(
        "--resume",
        type=Path,
        metavar="FILE",
        help="note finished runs here, and skip those that it holds (default with -o: TABLE.resume)",
    )
    group.add_argument("--report", type=Path, metavar="PAGE", help=options.REPORT_HELP)
    group.add_argument("--json", action="store_true", help="print JSON in place of the summary")
    group.add_argument("--overwrite", action="store_true", help="allow the table to replace an input file")


def _run(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import check_outputs, named_demand, note_inputs, present_table
    from pp_reconfig.cli.terminal import on_terminal
    from pp_reconfig.studies.batch.study import NOT_RUN, batch
    from pp_reconfig.studies.batch.view import BatchView

    check_number("--seeds", args.seeds, 1, whole=True)
    resume = args.resume or (args.output and args.output.with_name(f"{args.output.name}.resume"))
    grids = [grid for word in args.grids for grid in _expanded(word)]
    check_outputs(args, table=True)
    if args.output:
        grids = _apart_from_output(grids, args, resume)
    note_inputs(args, grids)
    settings = _settings(args)
    if demand := named_demand(args):  # else the runs keep the keys that they have in a resume file
        settings["demand"] = demand
    seeds = range(first := settings.pop("seed"), first + args.seeds)
    with connected(args.scheduler) as executor, on_terminal():
        table = batch(
            grids,
            study=args.study,
            seeds=seeds,
            executor=executor,
            resume=resume,
            encoding=args.encoding,
            **settings,
        )
    present_table(args, table, lambda: replace(BatchView(table).document(), title=_TITLES[args.study]))
    if (table.error == NOT_RUN).any():
        advice = (
            "Run the same command to go on." if resume else "With -o or --resume, a batch can go on later."
        )
        print(f"pp-reconfig: interrupted. {advice}", file=sys.stderr)
        return 130
    return 2 if table.error.notna().any() else 0 if table.feasible.all() else 1


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """An assessment has no method and no cap on operations. Where one is given, `batch` refuses it by name."""
    settings = options.search_options(args) | operating_options(args) | outage_options(args)
    settings["max_operations"] = args.max_operations
    unset = {"method": "auto", "max_operations": None} if args.study == "assess_reliability" else {}
    return {name: value for name, value in settings.items() if (name, value) not in unset.items()}


def _expanded(word: str) -> list[str]:
    """The grids in a folder, or those that match a pattern which the shell left alone. Any other word stays."""
    path = Path(word)
    try:
        if path.is_dir() and not _is_feeder(path):
            inside = (entry for entry in path.iterdir() if not entry.name.startswith((".", "~$")))
            found = [
                str(entry) for entry in inside if entry.suffix.lower() in _GRID_ENDINGS or _is_feeder(entry)
            ]
        else:
            found = [] if path.exists() else glob.glob(word)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    except OSError:  # its row will say why
        found = []
    return sorted(found) or [word]


def _is_feeder(path: Path) -> bool:
    return (path / "buses.csv").exists()


def _apart_from_output(grids: list[str], args: argparse.Namespace, resume: Path) -> list[str]:
    """Refuse a table that would replace an input. That of an earlier run is no input."""
    output = args.output
    if output.resolve() == resume.resolve():
        raise InputError("The table and the resume file have the same name. Give each its own.")
    if args.resume is None and resume.exists():
        grids = [grid for grid in grids if Path(grid).resolve() != output.resolve()]
    inputs = [Path(grid) for grid in grids if Path(grid).exists()]
    inputs += [file for folder in inputs if folder.is_dir() for file in folder.glob("*.csv")]
    if output.exists() and not args.overwrite and any(map(output.samefile, inputs)):
        raise InputError(f"{output} is an input of this command. Choose another name, or add --overwrite.")
    return grids
