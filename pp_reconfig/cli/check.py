"""`pp-reconfig check`."""

import argparse

from pp_reconfig.cli import options
from pp_reconfig.cli.operating import add_run_control, operating_options


def register(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "check", "show what the tool sees in a grid, before any search", _run
    )
    options.add_grid(parser)
    options.add_locks(parser)
    add_run_control(parser)
    options.add_limits(parser)
    options.add_outputs(parser, None)


def _run(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import check_outputs, open_input, present
    from pp_reconfig.studies.check.study import check

    check_outputs(args)
    findings = check(
        open_input(args),
        limits=options.limits(args),
        controllable=options.controllable(args),
        **operating_options(args),
    )
    code = present(args, findings)
    return 2 if len(findings.unsupported) else code
