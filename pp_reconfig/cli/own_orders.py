"""`pp-reconfig replay` and `pp-reconfig switch-to`."""

import argparse
from typing import Any

from pp_reconfig.cli import options
from pp_reconfig.cli.operating import add_cold_load, add_run_control, add_transition, operating_options


def register(commands: options.Commands) -> None:
    _register_replay(commands)
    _register_switch_to(commands)


def _register_replay(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "replay", "judge your own switching order, row by row", _run_replay
    )
    options.add_grid(parser)
    parser.add_argument(
        "order",
        nargs="?",
        metavar="ORDER",
        help="a .csv or .xlsx file with the columns action, and index or name",
    )
    parser.add_argument(
        "--row",
        type=_row,
        action="append",
        metavar="ACTION:TABLE:WHICH",
        help="a row in place of the file, such as close:switch:14; repeat it for each",
    )
    _add_elements(parser, "--fault", "what the order has to isolate, such as line:12")
    parser.add_argument(
        "--planned", action="store_true", help="that is work, so load may be moved away first"
    )
    _add_released(parser)
    options.add_switching(parser)
    group = parser.add_argument_group("how the grid is operated")
    add_cold_load(group)
    add_run_control(group)
    options.add_limits(parser)
    options.add_outputs(parser, "write the grid as the order leaves it")


def _register_switch_to(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "switch-to", "give the switching order to your own state", _run_switch_to
    )
    options.add_grid(parser)
    parser.add_argument(
        "state", nargs="?", metavar="STATE", help="a file with the same grid, switched otherwise"
    )
    options.add_indices(parser, "--close", "in place of the file: switches that are to be closed")
    options.add_indices(parser, "--open", "in place of the file: switches that are to be open")
    _add_released(parser)
    options.add_locks(parser)
    options.add_demand(parser, verify=True)
    group = parser.add_argument_group("how the grid is operated")
    add_transition(group)
    add_run_control(group)
    options.add_limits(parser)
    options.add_outputs(parser, "write the grid in that state")


def _add_released(parser: argparse.ArgumentParser) -> None:
    _add_elements(parser, "--released", "an element whose work is done, so that it may get supply")


def _add_elements(parser: argparse.ArgumentParser, flag: str, purpose: str) -> None:
    parser.add_argument(
        flag, type=options.element, action="append", metavar="TABLE:WHICH", help=f"{purpose}; may be repeated"
    )


def _row(text: str) -> tuple[str, int | str, str]:
    action, _, rest = text.partition(":")
    if ":" not in rest:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not an action, a table and an index, such as close:switch:14"
        )
    return *options.element(rest), action


def _shared(args: argparse.Namespace) -> dict[str, Any]:
    own = {
        "released": args.released,
        "limits": options.limits(args),
        "controllable": options.controllable(args),
    }
    return own | operating_options(args)


def _run_replay(args: argparse.Namespace) -> int:
    from pp_reconfig.cli.running import run_study
    from pp_reconfig.model.errors import InputError
    from pp_reconfig.studies.replay.study import replay

    if bool(args.order) == bool(args.row):
        raise InputError("Give the order once: as a file, or with --row for each of its rows.")
    settings = _shared(args)
    settings |= {"faults": args.fault, "planned": args.planned or None}
    settings |= {"max_operations": args.max_operations, "encoding": args.encoding}
    return run_study(args, lambda grid: replay(grid, args.order or args.row, **settings))


def _run_switch_to(args: argparse.Namespace) -> int:
    from pp_reconfig.cases.lookup import open_grid
    from pp_reconfig.cli.running import demand, run_study
    from pp_reconfig.model.errors import InputError, listing
    from pp_reconfig.studies.switch_to.study import switch_to

    if bool(args.state) == bool(args.close or args.open):
        raise InputError("Give the state once: as a file, or with --close and --open.")
    if both := sorted(set(args.close) & set(args.open)):
        raise InputError(f"--close and --open both name switch {listing(both)}. Give each one state.")

    def study(grid: Any) -> Any:
        state = dict.fromkeys(args.close, True) | dict.fromkeys(args.open, False)
        if args.state:
            state = open_grid(args.state, args.encoding)
        return switch_to(grid, state, demand=demand(args, grid), verify_all=args.verify_all, **_shared(args))

    return run_study(args, study)
