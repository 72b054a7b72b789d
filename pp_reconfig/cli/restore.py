"""`pp-reconfig restore` and `pp-reconfig restore-each`."""

import argparse
from typing import Any

from pp_reconfig.cli import cluster, options
from pp_reconfig.cli.operating import add_operating, operating_options

_METHODS = ["auto", "enumerate", "ant_colony"]


def register(commands: options.Commands) -> None:
    one = options.add_command(
        commands, "restore", "isolate a fault and resupply with the fewest operations", _run
    )
    _add_shared(
        one, "what has failed, by index or name, such as line:12; repeat it for several at once", True
    )
    one.add_argument("--verify-all", action="store_true", help="run Newton-Raphson on every row of the plan")
    options.add_outputs(one)

    each = options.add_command(
        commands, "restore-each", "find which single faults cannot be fully resupplied, and why", _run_each
    )
    _add_shared(
        each, "a fault to study, such as line:12; may be repeated (default: every branch and bus)", False
    )
    each.add_argument(
        "--only", action="append", default=[], metavar="TABLE", help="every fault of one table, such as line"
    )
    each.add_argument(
        "--verify-all",
        action="store_true",
        help="have runpp solve every row of every plan, not only the worst end states and a sample",
    )
    cluster.add_scheduler(each)
    options.add_table_outputs(each)


def _add_shared(parser: argparse.ArgumentParser, fault_help: str, needs_fault: bool) -> None:
    options.add_grid(parser)
    parser.add_argument(
        "--fault",
        type=options.element,
        action="append",
        required=needs_fault,
        metavar="TABLE:WHICH",
        help=fault_help,
    )
    parser.add_argument("--planned", action="store_true", help="an outage for work, so no breaker trips")
    parser.add_argument(
        "--repair-hours",
        type=float,
        metavar="H",
        help="the time until the repair (default: the whole demand, else 1)",
    )
    options.add_search(parser, _METHODS)
    options.add_switching(parser)
    options.add_demand(parser)
    add_operating(parser, outage=True)
    options.add_limits(parser)


def _settings(args: argparse.Namespace, grid: Any) -> dict[str, Any]:
    from pp_reconfig.cli.running import demand

    own = {"demand": demand(args, grid), "planned": args.planned, "repair_hours": args.repair_hours}
    return options.search_options(args) | operating_options(args) | options.switching_options(args) | own


def _run(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import run_study
    from pp_reconfig.studies.restore.study import restore

    return run_study(
        args, lambda grid: restore(grid, args.fault, verify_all=args.verify_all, **_settings(args, grid))
    )


def _run_each(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import check_outputs, open_input, present_table
    from pp_reconfig.cli.terminal import on_terminal
    from pp_reconfig.model.errors import InputError
    from pp_reconfig.studies.restore.each import restore_each
    from pp_reconfig.studies.restore.each_view import EveryFault

    if args.fault and args.only:
        raise InputError("--fault and --only both choose the faults. Give one of them.")
    check_outputs(args, table=True)
    grid = open_input(args)
    with cluster.connected(args.scheduler) as executor, on_terminal():
        table = restore_each(
            grid,
            args.fault or args.only or None,
            verify_all=args.verify_all,
            executor=executor,
            **_settings(args, grid),
        )
    view = EveryFault(table, grid, options.controllable(args))
    present_table(args, table, view.document, lambda: view.places.network if view.places else None)
    return 130 if table.attrs["missing"] else 0 if table.feasible.all() else 1
