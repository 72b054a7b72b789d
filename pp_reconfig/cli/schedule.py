"""`pp-reconfig schedule`."""

import argparse

from pp_reconfig.cli import options
from pp_reconfig.cli.operating import add_operating, operating_options


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "schedule", "find when to move which switch over a period", _run)
    options.add_grid(parser)
    parser.add_argument(
        "--operation-cost", type=float, required=True, metavar="COST", help="the cost of moving one switch"
    )
    options.add_search(parser, [])
    options.add_switching(parser)
    options.add_demand(parser, required=True, verify=True)
    add_operating(parser)
    options.add_limits(parser)
    options.add_outputs(parser, "write the grid as it stands at the first step")


def _run(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import demand, run_study
    from pp_reconfig.model.demand import as_profiles
    from pp_reconfig.studies.schedule.study import schedule

    settings = options.search_options(args) | operating_options(args) | options.switching_options(args)
    settings |= {"operation_cost": args.operation_cost, "verify_all": args.verify_all}
    return run_study(args, lambda grid: schedule(grid, as_profiles(demand(args, grid)), **settings))
