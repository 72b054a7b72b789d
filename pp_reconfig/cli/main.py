"""The entry point: parse, run one command, and turn its outcome into an exit code."""

import argparse
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pp_reconfig
from pp_reconfig.adapters.io.disk import FileWarning
from pp_reconfig.cli import batch, check, own_orders, reactive, reconfigure, reliability, restore, schedule
from pp_reconfig.cli.examples import HelpFormatter, first_examples
from pp_reconfig.cli.terminal import allow_any_name, complain
from pp_reconfig.model.errors import ReconfigError
from pp_reconfig.runtime.short_run import ShortRun

_COMMANDS = (check, reconfigure, schedule, restore, own_orders, reliability, reactive, batch)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 for a feasible answer, 1 for an infeasible one and 2 for bad input or any other failure."""
    allow_any_name()
    args = _parser().parse_args(argv)
    try:
        with _only_our_messages(), ShortRun.marked():
            return args.run(args)
    except ReconfigError as error:
        complain(error)
    except KeyboardInterrupt:
        complain("interrupted.")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return 141
    except MemoryError:
        complain("the memory ran out. Free some, or study a smaller part.")
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.")
    except (Exception, SystemExit) as error:  # Python would exit with 1, which means an infeasible answer
        if sys.flags.dev_mode:
            raise
        cause = " ".join(f"{type(error).__name__}: {error!s:.300}".split())
        complain(f"an unexpected failure ({cause}). Set PYTHONDEVMODE=1 to see where.")
    return 2


@contextmanager
def _only_our_messages() -> Iterator[None]:
    """Those of libraries are for programmers. Of our own warnings, the summary repeats all but those of files."""
    ours = logging.getLogger("pp_reconfig")
    shown = logging.StreamHandler()
    dropped = logging.NullHandler()
    ours.addHandler(shown)
    logging.root.addHandler(dropped)  # or Python prints what no handler takes
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", FileWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        ours.removeHandler(shown)
        logging.root.removeHandler(dropped)


def _show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    if issubclass(category, FileWarning):
        complain(message)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pp-reconfig",
        description="How to switch a pandapower or MATPOWER grid.",
        epilog=f"{first_examples()}\n\n"
        "Exit codes: 0 for a feasible answer, 1 for an infeasible one, 2 for bad input or a failure.",
        formatter_class=HelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pp-reconfig {pp_reconfig.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands)
    return parser
