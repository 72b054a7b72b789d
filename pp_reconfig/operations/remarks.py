"""What each row of a finished plan says: its loop, who is interrupted, and the limit that it breaks."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_reconfig.model.errors import counted, listing
from pp_reconfig.model.network import Network
from pp_reconfig.model.notes import Code, Note, joined
from pp_reconfig.model.regulation import HELD, INVERTER
from pp_reconfig.operations.limit_check import LimitCheck, at_steps
from pp_reconfig.operations.moves import Switcher
from pp_reconfig.operations.records import Move, Operation
from pp_reconfig.operations.rules import OperatingRules


def with_remarks(switcher: Switcher, move: Move, strict: LimitCheck | None = None) -> list[Operation]:
    """The operations of a move from `switcher.start`. `strict` has the grid's limits, if the switcher's are wider."""
    changed = [operation.edge for operation in move.operations]
    done = []
    for operation in move.operations:
        remarks = [operation.note]
        if operation.makes_loop:
            operation, parallels = with_loop(switcher, operation, changed)
            remarks.append(parallels)
        if operation.interrupted is not None and not operation.is_trip:
            remarks.append(
                interrupts(switcher.network, switcher.rules, operation.interrupted, switcher.kept_off)
            )
        if margin := _margin(switcher, move, operation, strict):
            remarks.append(margin)
        else:
            remarks += [*_breaches(switcher, operation, strict), _before_settling(switcher, operation)]
        done.append(operation._replace(note=joined(remarks)))
    return done


def with_loop(switcher: Switcher, operation: Operation, changed: Sequence[int]) -> tuple[Operation, str]:
    """With its loop current, over a demand at the step of the most load. And the remark on what it parallels."""
    network = switcher.network
    solver = switcher.checker.solver
    loading = operation.loading
    edge = operation.edge
    before = operation.closed.copy()
    sources = switcher.flows.sources_near(changed)
    before[edge] = False
    edges, joins_sources = solver.loop_through(before, edge, sources)
    loop = np.array([edge, *sorted(edges)])
    if len(loading.weight) > 1:
        loading = at_steps(loading, [int(loading.load.real.sum(axis=1).argmax())])
    currents = solver.currents(operation.closed, loading, sources)
    base_kv = network.nodes.base_kv[network.edges.ends[edge, 1]]
    if currents is not None and base_kv > 0 and network.edges.z[loop].any():
        current_ka = abs(currents[0, edge]) * network.base_mva / (np.sqrt(3) * base_kv)
        operation = operation._replace(loop_current_ka=float(current_ka))
    transformers = dict.fromkeys(map(network.describe, loop[network.edges.is_transformer[loop]].tolist()))
    parallel = ["two sources"] if joins_sources else []
    if len(transformers) > 1:
        parallel.append(listing(transformers))
    return operation, "parallels " + " and ".join(parallel) if parallel else ""


def interrupts(network: Network, rules: OperatingRules, nodes: np.ndarray, kept_off: np.ndarray) -> str:
    """The remark on a row that takes the supply from these nodes."""
    consumers = rules.consumers
    customers = round(consumers.customers[nodes].sum())
    load_kw = 1e3 * consumers.load_mw[nodes].sum()
    who = f"{counted(customers, 'customer')} with {load_kw:,.0f} kW" if customers or load_kw else "generation"
    generation = rules.generation
    trips = np.isin(generation.node, nodes) & ~kept_off
    if tripped_kw := round(1e3 * generation.output_mw[:, trips].sum(axis=1).max()):
        who = f"{who} and " if customers or load_kw else ""
        who += f"{tripped_kw:,} kW of generation"
    buses = network.nodes.bus[nodes[nodes < network.bus_count]].tolist()
    return Note(
        f"interrupts {who}, at bus {listing(buses, 4)}", Code.INTERRUPTS, [("bus", bus) for bus in buses]
    )


def _margin(switcher: Switcher, move: Move, operation: Operation, strict: LimitCheck | None) -> str:
    """On a row that violates more than the states around the move, and yet holds the limits for some minutes."""
    around = [switcher.start.closed, move.closed]
    if operation.violation <= switcher.allowed(switcher.start, move.figures.violation):
        return ""
    if not switcher.margins.suffice(operation, around):
        return ""
    checker = (strict or switcher.checker).under(operation.loading)
    remaining = np.maximum(*map(checker.excess, around))
    remarks = [passes_margin(checker.worst_breach(operation.closed, beyond=remaining))]
    if checker.briefly().violations(operation.closed).any():
        remarks.append(broken_after(checker, operation.closed))
    return joined(remarks)


def _breaches(switcher: Switcher, operation: Operation, strict: LimitCheck | None) -> Iterator[str]:
    checker = strict or switcher.checker
    after = operation.after
    at_pickup = operation.at_pickup
    if strict or after.violation:
        yield broken_after(checker.under(operation.loading), operation.closed)
    if (
        operation.picked_up is not None
        and at_pickup
        and at_pickup is not after
        and (strict or at_pickup.violation)
    ):
        breach = checker.under(switcher.under_pickup(operation.picked_up, operation).loading).worst_breach(
            operation.closed
        )
        yield breaks_at_pickup(breach)


def _before_settling(switcher: Switcher, operation: Operation) -> str:
    """The limit that only taps and shunts mend. They take some seconds, and till then stand as before this row."""
    regulation = switcher.network.regulation
    slow = [number for number in regulation.controlled if regulation.devices[number].kind != INVERTER]
    if not slow or operation.violation:
        return ""
    checker = switcher.checker.under(operation.loading)
    before = operation.closed.copy()
    before[operation.edge] = not operation.closes
    positions = checker.solver.positions(before, checker.loading)[:, slow]
    if np.isnan(positions).any():
        return ""
    if operation.picked_up is not None:
        checker = switcher.under_pickup(operation.picked_up, operation)
        positions = positions[list(switcher.rules.pickup_steps or range(len(positions)))]
    frozen = checker.loading.setting(slow, position=positions, freedom=HELD)
    breach = checker.under(frozen).worst_breach(operation.closed)
    if not breach:
        return ""
    return Note(f"until the controllers have stepped, {breach}", Code.UNTIL_SETTLED)


def broken_after(checker: LimitCheck, closed: np.ndarray) -> str:
    """The remark on a state's worst violation; empty if it has none."""
    return breaks(checker.worst_breach(closed))


def breaks(breach: str) -> str:
    """The remark on a row after which a limit is broken, in these words. Empty without them."""
    return Note(f"a limit is broken after this operation: {breach}", Code.BROKEN) if breach else ""


def breaks_at_pickup(breach: str) -> str:
    return Note(f"a limit is broken at pickup: {breach}", Code.BROKEN) if breach else ""


def passes_margin(breach: str) -> str:
    return Note(f"a planning margin is passed for these minutes: {breach}", Code.PASSES_MARGIN)


def sets(element: str, label: int, column: str, value: float) -> str:
    """How the remark starts on a row that sets something."""
    return Note(f"{column} to {value:.4g}", Code.SETS, [(element, label)])
