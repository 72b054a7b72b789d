"""The rows that lead to a proposed state. Unlike a search's, it is never given up for another."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.model.errors import InputError
from pp_reconfig.model.violations import Violation
from pp_reconfig.operations.breaches import grown
from pp_reconfig.operations.limit_check import LimitCheck
from pp_reconfig.operations.moves import Switcher
from pp_reconfig.operations.records import Operation
from pp_reconfig.operations.remarks import with_remarks
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.operations.sequence import Sequencer
from pp_reconfig.reconfiguration.states import RadialStates


class Way(NamedTuple):
    """From the grid as given to a state."""

    operations: list[Operation]
    closed: np.ndarray  # by edge, at its end
    violations: list[Violation]  # the worst of each limit that only its rows break


def way_to(space: RadialStates, rules: OperatingRules, target: np.ndarray) -> Way:
    network = space.network
    given = network.edges.closed
    plain = LimitCheck(space.solver, rules.generation.running)
    fence = ~target & ~network.supplied(target)[network.edges.ends].all(axis=1)
    switcher = Switcher(plain.guarding(given), rules, given, fence=fence)
    sequencer = Sequencer(switcher, target)
    move = sequencer.reach(switcher.start)
    operations = with_remarks(switcher, move)
    interrupting = next((row for row in operations if row.interrupted is not None), None)
    if interrupting and not rules.may_interrupt:
        raise InputError(
            f'No way to this state was found that interrupts nobody, as transition="closed_only" asks: '
            f'{network.describe(interrupting.edge)} {interrupting.note}. Give transition="closed" to allow that.'
        )
    tolerated = plain.rows(given) + plain.rows(target)
    violations: list[Violation] = []
    for row in operations:
        if not row.violation or switcher.margins.suffice(row, [given, target]):
            continue
        own = plain.rows(row.closed)
        if row.picked_up is not None:
            own += plain.under(switcher.under_pickup(row.picked_up).loading).rows(row.closed)
        violations += grown(own, tolerated + violations)
    worst = {violation.subject: violation for violation in violations}
    return Way(operations, target, list(worst.values()))
