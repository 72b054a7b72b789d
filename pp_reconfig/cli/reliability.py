"""`pp-reconfig reliability`."""

import argparse

from pp_reconfig.cli import cluster, options
from pp_reconfig.cli.operating import add_operating, operating_options
from pp_reconfig.cli.outages import add_failures, outage_options


def register(commands: options.Commands) -> None:
    parser = options.add_command(
        commands,
        "reliability",
        "give SAIFI, SAIDI and the energy not supplied, from every single fault",
        _run,
    )
    options.add_grid(parser)
    add_failures(parser)
    options.add_search(parser, [])
    options.add_locks(parser)
    options.add_demand(parser)
    add_operating(parser, outage=True)
    options.add_limits(parser)
    cluster.add_scheduler(parser)
    options.add_outputs(parser, None)


def _run(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import check_outputs, demand, open_input, present
    from pp_reconfig.cli.terminal import on_terminal
    from pp_reconfig.studies.reliability.study import assess_reliability

    settings = options.search_options(args) | operating_options(args) | outage_options(args)
    check_outputs(args)
    grid = open_input(args)
    settings |= {"demand": demand(args, grid), "controllable": options.controllable(args)}
    with cluster.connected(args.scheduler) as executor, on_terminal():
        result = assess_reliability(grid, executor=executor, **settings)
    return present(args, result)
