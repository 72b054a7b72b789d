"""The examples in `--help`. Each runs as it stands, on a grid that is built in."""

import argparse

_EXAMPLES = {
    "check": {
        "see the feeders, open points and violations": "mv_oberrhein",
        "hold a grid to a voltage band, and map what breaks it": "feeder33 --min-vm-pu 0.95 --report check.html",
    },
    "reconfigure": {
        "the least loss, with a switching order to print": "mv_oberrhein --report plan.html",
        "over a day, with four operations at most": "feeder33 --demand day --max-operations 4",
        "the least yearly cost of losses and outages": "feeder33 --loss-per-mwh 80 --unsupplied-per-mwh 5000",
    },
    "schedule": {"when to switch in a day": "feeder33 --demand day --operation-cost 0.1"},
    "restore": {
        "isolate a faulted line, and resupply": "mv_oberrhein --fault line:162 --report plan.html",
        "take a line out for work": "feeder33 --fault line:7 --planned",
    },
    "restore-each": {
        "every line fault, with a map of the worst": "mv_oberrhein --only line --report faults.html"
    },
    "replay": {
        "move an open point, closing first": "mv_oberrhein --row close:switch:48 --row open:switch:45",
    },
    "switch-to": {
        "the order to your own open points": "mv_oberrhein --close 48 --open 45 --report plan.html"
    },
    "reliability": {"with your own failure rate": "mv_oberrhein --line-per-km-year 0.04"},
    "reactive": {"write the case with its new setpoints": "ieee57 -o tuned.m"},
    "batch": {
        "the saving of each grid, and the total": "feeder33 feeder119 -o savings.xlsx",
        "the same over a day": "feeder33 feeder119 --demand day",
        "the reliability of each grid": "feeder33 mv_oberrhein --study assess_reliability",
    },
}


class HelpFormatter(argparse.HelpFormatter):
    """Wraps prose, and leaves an indented line whole, so that it can be copied."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        fill = super()._fill_text
        return "\n".join(
            line if line.startswith(" ") else fill(line, width, indent) for line in text.splitlines()
        )


def examples_of(command: str) -> str:
    lines = (
        f"  # {purpose}\n  pp-reconfig {command} {words}" for purpose, words in _EXAMPLES[command].items()
    )
    return "\n".join(["examples:", *lines])


def first_examples() -> str:
    lines = (f"  pp-reconfig {command} {next(iter(own.values()))}" for command, own in _EXAMPLES.items())
    return "\n".join(["examples (COMMAND --help has the flags):", *lines])
