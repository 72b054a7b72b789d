"""`pp-reconfig reactive`."""

import argparse
from typing import Any

from pp_reconfig.cli import options
from pp_reconfig.cli.operating import parse_key, parse_range
from pp_reconfig.model.errors import InputError


def register(commands: options.Commands) -> None:
    purpose = "set generator voltages, taps and shunts for the least loss"
    parser = options.add_command(commands, "reactive", purpose, _run)
    options.add_grid(parser)
    options.add_search(parser, ("auto", "genetic", "chu_beasley", "particle_swarm"))
    parser.add_argument(
        "--evaluations",
        type=int,
        metavar="N",
        help="the candidates to try, for a method other than auto (default: 20000)",
    )
    parser.add_argument(
        "--engine",
        choices=("fast", "pypower"),
        default="fast",
        help="the power flow of the search (default: fast)",
    )
    group = parser.add_argument_group(
        "controls", "A KEY is a table, such as trafo, or an element, such as trafo:3. Each can be repeated."
    )
    group.add_argument("--only", type=parse_key, action="append", metavar="KEY", help="move nothing else")
    group.add_argument(
        "--lock", type=parse_key, action="append", default=[], metavar="KEY", help="do not move this"
    )
    group.add_argument(
        "--range",
        type=parse_range,
        action="append",
        default=[],
        metavar="KEY=LOW,HIGH[,STEP]",
        help="move this within these values",
    )
    options.add_demand(parser, verify=True)
    options.add_limits(parser)
    options.add_outputs(parser)


def _run(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import demand, run_study
    from pp_reconfig.model.controls import Controls
    from pp_reconfig.studies.reactive.study import METHODS, dispatch_reactive

    keywords = options.search_options(args)
    if args.evaluations is not None:
        if args.method == "auto":
            raise InputError(
                "The method auto has no budget of evaluations. Use --time-limit, or another --method."
            )
        method: Any = METHODS[args.method].parameters
        keywords["method"] = method(evaluations=args.evaluations)
    controls = Controls(only=args.only, locked=args.lock, ranges=dict(args.range))
    keywords |= {"controls": controls, "engine": args.engine, "verify_all": args.verify_all}
    return run_study(args, lambda grid: dispatch_reactive(grid, demand=demand(args, grid), **keywords))
