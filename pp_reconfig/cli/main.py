"""The entry point: parse, run one command, and turn its outcome into an exit code."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

import pp_reconfig
from pp_reconfig.cli import batch, check, reactive, reconfigure, restore, schedule
from pp_reconfig.model.errors import ReconfigError

_COMMANDS = (check, reconfigure, schedule, restore, reactive, batch)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 for a feasible answer, 1 for an infeasible one and 2 for bad input."""
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            # Ours repeat what the summary says, and those of other libraries are for programmers.
            warnings.simplefilter("ignore")
            return args.run(args)
    except ReconfigError as error:
        print(f"pp-reconfig: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("pp-reconfig: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pp-reconfig",
        description="How to switch a pandapower or MATPOWER grid.",
        epilog="Exit codes: 0 for a feasible answer, 1 for an infeasible one, 2 for bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pp-reconfig {pp_reconfig.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands)
    return parser
