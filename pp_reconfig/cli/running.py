"""What every study's command does around its study: open the grid, run, print and write."""

import argparse
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import check_writable
from pp_reconfig.adapters.io.grids.grid_file import check_ending, write
from pp_reconfig.cases.lookup import open_grid
from pp_reconfig.cli.options import DEMAND_NAMES, limits
from pp_reconfig.cli.terminal import on_terminal, show
from pp_reconfig.model.errors import InputError, ReconfigError
from pp_reconfig.model.network import Network
from pp_reconfig.presentation.document import Document
from pp_reconfig.presentation.text import as_text
from pp_reconfig.report.export import check_table_ending, files_beside, write_table, write_tables
from pp_reconfig.studies.common.demand import Demand, NamedDemand
from pp_reconfig.studies.common.result import Findings, Result, plain

Writer = Callable[[Path], None]

_FURTHER_INPUTS = ("demand", "order", "state")  # the arguments that name a file beside the grid
_NO_SETTINGS = (
    "run",
    "output",
    "report",
    "json",
    "overwrite",
    "scheduler",
    "resume",
    "inputs",
    "grid",
    "grids",
)


def run_study(args: argparse.Namespace, study: Callable[[Grid], Result]) -> int:
    """Run `study` on the command's grid, and give the exit code."""
    check_outputs(args)
    grid = open_input(args)
    if args.output:
        check_ending(grid, args.output)
    with on_terminal():
        result = study(grid)

    def write_grid(path: Path) -> None:
        result.apply(grid)
        write(grid, path)

    return present(args, result, write_grid)


def present(args: argparse.Namespace, result: Findings, write_grid: Writer | None = None) -> int:
    """Print the result, write the files, and give the exit code."""
    document = cache(lambda: _titled(args, result._view().document()))
    writers = {
        "output": write_grid,
        "report": _page_writer(args, document, lambda: result._run.network),
        "tables": partial(write_tables, result),
    }
    _deliver(args, json.dumps(result.to_dict(), indent=2) if args.json else as_text(document()), writers)
    return 0 if result.feasible else 1


def present_table(
    args: argparse.Namespace,
    table: pd.DataFrame,
    describe: Callable[[], Document],
    network: Callable[[], Network | None] = lambda: None,
) -> None:
    """The same for a study whose result is one table. That does not hold its settings, but the flags do."""
    settings = {name: value for name, value in vars(args).items() if name not in _NO_SETTINGS}
    document = cache(lambda: replace(_titled(args, describe()), limits=limits(args), settings=settings))
    writers: dict[str, Writer] = {
        "output": partial(write_table, table),
        "report": _page_writer(args, document, network),
    }
    _deliver(args, json.dumps(plain(table), indent=2) if args.json else as_text(document()), writers)


def _titled(args: argparse.Namespace, document: Document) -> Document:
    """A grid without a name of its own goes by that of its file."""
    if "grid" not in args or " of " in document.title:
        return document
    return replace(document, title=f"{document.title} of {Path(args.grid).name or args.grid}")


def _page_writer(
    args: argparse.Namespace, document: Callable[[], Document], network: Callable[[], Network | None]
) -> Writer:
    def write_it(path: Path) -> None:
        from pp_reconfig.report.page import write_page

        write_page(document(), path, args.inputs, network())

    return write_it


def note_inputs(args: argparse.Namespace, grids: Sequence[str]) -> None:
    """Take the checksums for a page before the study, as the files may change or be replaced by an output."""
    if args.report:
        from pp_reconfig.report.origin import input_of

        words: list[tuple[str, str | None]] = [("Grid", grid) for grid in dict.fromkeys(grids)]
        words += [(name.capitalize(), getattr(args, name, None)) for name in _FURTHER_INPUTS]
        args.inputs = [found for role, word in words if word for found in input_of(role, word)]


def open_input(args: argparse.Namespace) -> Grid:
    """The command's grid."""
    grid = open_grid(args.grid, args.encoding)
    note_inputs(args, [args.grid])
    return grid


def _deliver(args: argparse.Namespace, text: str, writers: Mapping[str, Writer | None]) -> None:
    """The text goes first, and each file is tried whatever became of the others, so that no answer is lost."""
    attempts: list[Callable[[], None]] = [partial(show, text)]
    for flag, writer in writers.items():
        if writer and (path := getattr(args, flag)):
            attempts.append(partial(writer, path))
    failures: list[Exception] = []
    for attempt in attempts:
        try:
            attempt()
        except Exception as error:
            failures.append(error)
    if named := [str(error) for error in failures if isinstance(error, ReconfigError)]:
        raise InputError(" ".join(named))
    if failures:
        raise failures[-1]


def demand(args: argparse.Namespace, grid: Grid) -> Demand | None:
    """What the arguments of `add_demand` stand for."""
    if args.demand and (args.demand not in DEMAND_NAMES or Path(args.demand).is_file()):
        given = {"hours": args.hours, "price_per_mwh": args.price_per_mwh}
        return Demand.read(args.demand, grid, column=args.column, encoding=args.encoding, **given)
    if args.column is not None:
        raise InputError("--column belongs to a demand file. Add --demand FILE, or leave it out.")
    named = named_demand(args)
    return None if named is None else named.of(grid)


def named_demand(args: argparse.Namespace) -> NamedDemand | None:
    if args.demand is not None:
        return NamedDemand(args.demand, args.hours, args.price_per_mwh)
    if args.hours is not None or args.price_per_mwh is not None:
        raise InputError("--hours and --price-per-mwh belong to a demand. Add --demand.")
    return None


def check_outputs(args: argparse.Namespace, *, table: bool = False) -> None:
    """Refuse, before any work is done, an output that cannot be written or would replace an input.

    With `table`, the output is a table and not a grid.
    """
    inputs = [
        Path(name) for name in (getattr(args, flag, None) for flag in ("grid", *_FURTHER_INPUTS)) if name
    ]
    inputs += [file for folder in inputs if folder.is_dir() for file in folder.iterdir()]
    main, report, tables = (getattr(args, name, None) for name in ("output", "report", "tables"))
    outputs = [output for output in (main, report, tables) if output]
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise InputError("Two outputs have the same name. Give each its own.")
    if table and main:
        check_table_ending(main)
    if report:
        from pp_reconfig.report.page import check_report_ending

        check_report_ending(report)
    if tables:
        check_table_ending(tables)
        outputs += files_beside(tables)
    for output in outputs:
        check_writable(output)
        if output.exists() and not args.overwrite and any(p.exists() and output.samefile(p) for p in inputs):
            raise InputError(
                f"{output} is an input of this command. Choose another name, or add --overwrite."
            )
