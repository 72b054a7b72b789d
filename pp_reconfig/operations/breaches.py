"""Which limits a state breaks, from the excess by limit that the sweep notes: as rows, in words, and as a guard."""

from collections.abc import Iterable, Sequence

import numpy as np

from pp_reconfig.flow.sweep.circuit import BACK_FEED, FLOW, LIMITS, OUTPUT, VOLTAGE, Circuit
from pp_reconfig.model.errors import describe, listing
from pp_reconfig.model.network import Network
from pp_reconfig.model.violations import Violation, worst_by_limit

_MOST_SURCHARGE = 1e5  # well below the violation of a flow without a solution
_LAST_DIGIT = {"vm_pu": 1.1e-4, "loading_percent": 0.15, "p_mw": 1e-3, "q_mvar": 1e-3, "back_feed": 0.0}


def blocks(circuit: Circuit, by_limit: np.ndarray) -> list[np.ndarray]:
    """Views of an array by limit: [bus, 2], [edge, 2], [plant, 4] and [edge]."""
    voltage, flow, output, back_feed = np.split(by_limit, circuit.first_limit[FLOW:LIMITS])
    return [voltage.reshape(-1, 2), flow.reshape(-1, 2), output.reshape(-1, 4), back_feed]


def broken(circuit: Circuit, excess: np.ndarray) -> np.ndarray:
    """By limit. The two ends of a branch count as one."""
    is_broken = excess > 0
    flow = blocks(circuit, is_broken)[FLOW]
    flow[:] = flow.any(axis=1, keepdims=True)
    return is_broken


def violation_row(network: Network, circuit: Circuit, limit: int, excess: float) -> Violation:
    """Its limit is the grid's own, wherever `circuit` has moved that."""
    block = int(np.searchsorted(circuit.first_limit, limit, side="right")) - 1
    place = limit - int(circuit.first_limit[block])
    return _READERS[block](network, circuit, place, excess)


def _of_voltage(network: Network, circuit: Circuit, place: int, excess: float) -> Violation:
    nodes = network.nodes
    bus, is_upper = divmod(place, 2)
    value = circuit.band[bus, is_upper] + (excess if is_upper else -excess)
    limit = nodes.max_vm[bus] if is_upper else nodes.min_vm[bus]
    return Violation("bus", int(nodes.bus[bus]), "vm_pu", float(value), float(limit))


def _of_loading(network: Network, circuit: Circuit, arc: int, excess: float) -> Violation:
    edges = network.edges
    edge, end = divmod(arc, 2)
    percent = 100 * (1 + excess) * (circuit.per_rating[arc] / circuit.per_allowed[arc]) ** 0.5
    allowed = 100 * edges.allowed[edge, end] / edges.rating[edge, end]
    return Violation(
        str(edges.element[edge]), int(edges.index[edge]), "loading_percent", float(percent), float(allowed)
    )


def _of_output(network: Network, circuit: Circuit, place: int, excess: float) -> Violation:
    plants = network.plants
    plant, side = divmod(place, 4)
    value = circuit.output_range[plant, side] + (excess if side % 2 else -excess)
    return Violation(
        element=str(plants.element[plant]),
        label=int(plants.index[plant]),
        quantity="p_mw" if side < 2 else "q_mvar",
        value=float(value * network.base_mva),
        limit=float(plants.output_range[plant, side] * network.base_mva),
    )


def _of_back_feed(network: Network, _: Circuit, edge: int, __: float) -> Violation:
    edges = network.edges
    return Violation(str(edges.element[edge]), int(edges.index[edge]), "back_feed", 1.0, 0.0)


_READERS = {VOLTAGE: _of_voltage, FLOW: _of_loading, OUTPUT: _of_output, BACK_FEED: _of_back_feed}


def violation_rows(
    network: Network, circuit: Circuit, excess: np.ndarray, first_block: int = VOLTAGE
) -> list[Violation]:
    """One for each broken limit, from one block on."""
    start = circuit.first_limit[first_block]
    limits = start + np.flatnonzero(excess[start:])
    rows = [
        violation_row(network, circuit, limit, excess[limit]) for limit in limits[np.argsort(excess[limits])]
    ]
    return sorted({row.subject: row for row in rows}.values())


def unjudged_rows(network: Network, circuit: Circuit, excess: np.ndarray) -> list[Violation]:
    """Those of output and back-feed, which Newton-Raphson does not report."""
    return violation_rows(network, circuit, excess, OUTPUT)


def in_words(network: Network, row: Violation, *, would: bool = False) -> str:
    """`line 4 carries 120.0 % (limit 100 %)`, or `line 4 would carry ...`."""
    own = np.flatnonzero((network.edges.index == row.label) & (network.edges.element == row.element))
    subject = network.describe(own[0]) if len(own) else describe(row.element, row.label)
    does, do, figures = {
        "vm_pu": ("is at", "be at", f"{row.value:.4f} pu (limit {row.limit:.4g} pu)"),
        "loading_percent": ("carries", "carry", f"{row.value:.1f} % (limit {row.limit:.4g} %)"),
        "p_mw": ("gives", "give", f"{row.value:.4g} MW (limit {row.limit:.4g} MW)"),
        "q_mvar": ("gives", "give", f"{row.value:.4g} Mvar (limit {row.limit:.4g} Mvar)"),
        "back_feed": ("feeds", "feed", "back to its high side"),
    }[row.quantity]
    return f"{subject} {f'would {do}' if would else does} {figures}"


def grown(violations: Iterable[Violation], tolerated: Iterable[Violation]) -> list[Violation]:
    """Those that are new, or larger than any of the `tolerated` by a digit that a sheet shows."""
    largest = {(row.subject, row.is_too_high): row.excess for row in worst_by_limit(tolerated)}
    found = []
    for row in violations:
        before = largest.get((row.subject, row.is_too_high), -np.inf)
        if row.excess > before + _LAST_DIGIT[row.quantity]:
            found.append(row)
    return found


def worst_of(violations: Iterable[Violation]) -> Violation:
    """The one that passes its limit by the largest share."""
    return max(violations, key=lambda row: row.excess / (abs(row.limit) or 1.0))


def waive(network: Network, circuit: Circuit, given: np.ndarray) -> list[str]:
    """Take out of `circuit` each range of output and each bar on back-feed that does not hold as `given`.

    Many files carry placeholders for those ranges, and a step-up transformer is meant to feed upwards.
    Returns the notes that name the ranges.
    """
    _, _, output, back_feed = blocks(circuit, given)
    rows = [row for row in unjudged_rows(network, circuit, given) if row.quantity != "back_feed"]
    circuit.upward[back_feed[circuit.upward // 2] > 0] = -1
    plants = network.plants
    is_beyond = output.reshape(-1, 2).any(axis=1)
    is_empty = np.greater_equal(*plants.output_range.reshape(-1, 2).T) & ~is_beyond
    if not (is_beyond | is_empty).any():
        return []
    circuit.output_range.reshape(-1, 2)[is_beyond | is_empty] = -np.inf, np.inf
    named = [in_words(network, row) for row in rows] + [
        f"{plants.element[row // 2]} {plants.index[row // 2]} has no room for {'PQ'[row % 2]}"
        for row in np.flatnonzero(is_empty)
    ]
    return [
        f"Ranges of output that the grid as given does not keep are not taken as limits: {listing(named)}."
    ]


def guard(circuit: Circuit, given: np.ndarray, violation: float) -> None:
    """Make breaking a limit that holds as `given` weigh more than the whole `violation` of that state."""
    circuit.surcharge[:] = ~broken(circuit, given) * min(1 + 2 * violation, _MOST_SURCHARGE)


def guard_against(circuit: Circuit, excess: np.ndarray, given: np.ndarray, violation: float) -> bool:
    """Guard `circuit` if an answer with this `excess` breaks a limit to ease those that are broken as `given`."""
    is_needed = bool(given.any() and not circuit.surcharge.any() and excess[~broken(circuit, given)].any())
    if is_needed:
        guard(circuit, given, violation)
    return is_needed


def are_among(network: Network, violations: Iterable[Violation], others: Iterable[Violation]) -> list[bool]:
    """For each of the `violations`, whether one of the `others` breaks the same limit on the same side."""
    violations = list(violations)
    others = list(others)
    if not (violations and others):
        return [False] * len(violations)
    edges = network.edges
    on_branch = np.flatnonzero(edges.owner != np.arange(len(edges.owner)))
    owner = edges.owner[on_branch]
    owners = zip(edges.element[owner].tolist(), edges.index[owner].tolist(), strict=True)
    branch_of = dict(zip(edges.index[on_branch].tolist(), owners, strict=True))

    def limit_of(row: Violation) -> tuple:
        """The sweep holds a switch to its rating through the branch that it sits on."""
        element = row.element, row.label
        if row.element == "switch":
            element = branch_of.get(row.label, element)
        return element, row.quantity, row.is_too_high

    broken = set(map(limit_of, others))
    return [limit_of(row) in broken for row in violations]


def tell_apart(
    network: Network, before: Sequence[Violation], after: Sequence[Violation]
) -> tuple[list[str], list[Violation]]:
    """Whether each violation `after` "remains" or is "new", and the violations from `before` that are cured."""
    status = ["remains" if was_there else "new" for was_there in are_among(network, after, before)]
    remain = are_among(network, before, after)
    return status, [row for row, remains in zip(before, remain, strict=True) if not remains]
