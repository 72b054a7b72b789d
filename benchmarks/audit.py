"""What the audit adds to a study: `python benchmarks/audit.py`.

It is timed inside each call, so a machine whose speed drifts slows both alike. The figures are medians.
"""

from collections.abc import Callable
from statistics import median
from types import ModuleType
from typing import Any
from unittest.mock import patch

from common import grid, header, row, timed

import pp_reconfig as ppr
from pp_reconfig.studies.reconfigure import study as reconfiguration
from pp_reconfig.studies.restore import result as restoration

REPEATS = 41


def compare(title: str, call: Callable[[], Any], module: ModuleType, name: str) -> None:
    """The study calls its audit by this `name` in that `module`."""
    audit = getattr(module, name)
    audits: list[float] = []
    call()
    with patch.object(module, name, lambda *given: audits.append(timed(lambda: audit(*given))[1])):
        wholes = [timed(call)[1] for _ in range(REPEATS)]
    added = median(own / (whole - own) for own, whole in zip(audits, wholes, strict=True))
    row(title, f"{1e3 * median(wholes):.0f}", f"{1e3 * median(audits):.1f}", f"{100 * added:.1f} %")


if __name__ == "__main__":
    net = grid("mv_oberrhein")
    header("On mv_oberrhein", "The call, ms", "Its audit, ms", "The audit adds")
    compare("`reconfigure`", lambda: ppr.reconfigure(net), reconfiguration, "audit_plan")
    for title, line, planned in (
        ("a fault on line 5", 5, False),
        ("on line 62", 62, False),
        ("work on line 18", 18, True),
    ):
        compare(
            f"`restore`, {title}",
            lambda line=line, planned=planned: ppr.restore(net, [("line", line)], planned=planned),
            restoration,
            "audit_restoration",
        )
