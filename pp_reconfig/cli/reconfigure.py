"""`pp-reconfig reconfigure`."""

import argparse

from pp_reconfig.cli import options
from pp_reconfig.cli.operating import add_operating, operating_options
from pp_reconfig.cli.outages import add_costs, add_failures, outage_options


def register(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "reconfigure", "find which switches to open for the least loss or yearly cost", _run
    )
    options.add_grid(parser)
    options.add_search(parser, ["auto", "copt_ainet", "evolutionary", "exact"])
    options.add_switching(parser)
    parser.add_argument(
        "--balance",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="from 0 to 1: equal feeder loading in place of loss",
    )
    options.add_demand(parser, verify=True)
    add_operating(parser)
    add_costs(parser)
    add_failures(parser)
    options.add_limits(parser)
    options.add_outputs(parser)


def _run(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import demand, run_study
    from pp_reconfig.studies.reconfigure.study import reconfigure

    settings = options.search_options(args) | operating_options(args) | options.switching_options(args)
    settings |= outage_options(args)
    return run_study(
        args,
        lambda grid: reconfigure(
            grid, demand=demand(args, grid), balance=args.balance, verify_all=args.verify_all, **settings
        ),
    )
