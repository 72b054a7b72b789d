"""Which limits a state breaks, from the excess by limit that the sweep notes: as rows, in words, and as a guard."""

from collections.abc import Iterable

import numpy as np

from pp_reconfig.flow.sweep.circuit import BACK_FEED, FLOW, LIMITS, OUTPUT, Circuit
from pp_reconfig.model.errors import describe, listing
from pp_reconfig.model.network import Network

_MOST_SURCHARGE = 1e5  # well below the violation of a flow without a solution
_LAST_DIGIT = {"vm_pu": 1.1e-4, "loading_percent": 0.15, "p_mw": 1e-3, "q_mvar": 1e-3, "back_feed": 0.0}

Violations = list[tuple]  # element, index, quantity, value and limit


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


def violation_row(network: Network, circuit: Circuit, limit: int, excess: float) -> tuple:
    """Element, index, quantity, value and limit. The limit is the grid's own, wherever `circuit` has moved it."""
    edges, plants = network.edges, network.plants
    block = int(np.searchsorted(circuit.first_limit, limit, side="right")) - 1
    place = limit - int(circuit.first_limit[block])
    if block == BACK_FEED:
        return str(edges.element[place]), int(edges.index[place]), "back_feed", 1.0, 0.0
    if block == FLOW:
        edge, end = divmod(place, 2)
        percent = 100 * (1 + excess) * (circuit.per_rating[place] / circuit.per_allowed[place]) ** 0.5
        allowed = 100 * edges.allowed[edge, end] / edges.rating[edge, end]
        return (
            str(edges.element[edge]),
            int(edges.index[edge]),
            "loading_percent",
            float(percent),
            float(allowed),
        )
    passed = excess if place % 2 else -excess
    if block == OUTPUT:
        plant, side = divmod(place, 4)
        powers = np.array([circuit.output_range[plant, side] + passed, plants.output_range[plant, side]])
        label = str(plants.element[plant]), int(plants.index[plant])
        return *label, "p_mw" if side < 2 else "q_mvar", *(powers * network.base_mva).tolist()
    bus, side = divmod(place, 2)
    own = (network.nodes.max_vm if side else network.nodes.min_vm)[bus]
    return "bus", int(network.nodes.bus[bus]), "vm_pu", float(circuit.band[bus, side] + passed), float(own)


def violation_rows(
    network: Network, circuit: Circuit, excess: np.ndarray, first_block: int = 0
) -> list[tuple]:
    """A row for each broken limit, from one block on."""
    start = circuit.first_limit[first_block]
    limits = start + np.flatnonzero(excess[start:])
    rows = [
        violation_row(network, circuit, limit, excess[limit]) for limit in limits[np.argsort(excess[limits])]
    ]
    return sorted({row[:3]: row for row in rows}.values())


def in_words(network: Network, row: tuple, *, would: bool = False) -> str:
    """`line 4 carries 120.0 % (limit 100 %)`, or `line 4 would carry ...`."""
    element, index, quantity, value, limit = row[:5]
    own = np.flatnonzero((network.edges.index == index) & (network.edges.element == element))
    subject = network.describe(own[0]) if len(own) else describe(element, index)
    does, do, figures = {
        "vm_pu": ("is at", "be at", f"{value:.4f} pu (limit {limit:.4g} pu)"),
        "loading_percent": ("carries", "carry", f"{value:.1f} % (limit {limit:.4g} %)"),
        "p_mw": ("gives", "give", f"{value:.4g} MW (limit {limit:.4g} MW)"),
        "q_mvar": ("gives", "give", f"{value:.4g} Mvar (limit {limit:.4g} Mvar)"),
        "back_feed": ("feeds", "feed", "back to its high side"),
    }[quantity]
    return f"{subject} {f'would {do}' if would else does} {figures}"


def grown(violations: Iterable[tuple], tolerated: Iterable[tuple]) -> Violations:
    """Those that are new, or larger than any of the `tolerated` by a digit that a sheet shows."""
    largest: dict[tuple, float] = {}
    for element, index, quantity, value, limit, *_ in tolerated:
        key = element, index, quantity, value > limit
        largest[key] = max(abs(value - limit), largest.get(key, 0.0))
    found = []
    for row in violations:
        element, index, quantity, value, limit, *_ = row
        before = largest.get((element, index, quantity, value > limit), -np.inf)
        if abs(value - limit) > before + _LAST_DIGIT[quantity]:
            found.append(row)
    return found


def worst_of(violations: Iterable[tuple]) -> tuple:
    """The one that passes its limit by the largest share."""

    def share(row: tuple) -> float:
        _, _, _, value, limit, *_ = row
        return abs(value - limit) / (abs(limit) or 1.0)

    return max(violations, key=share)


def waive(network: Network, circuit: Circuit, given: np.ndarray) -> list[str]:
    """Take out of `circuit` each range of output and each bar on back-feed that does not hold as `given`.

    Many files carry placeholders for those ranges, and a step-up transformer is meant to feed upwards.
    Returns the notes that name the ranges.
    """
    _, _, output, back_feed = blocks(circuit, given)
    rows = [row for row in violation_rows(network, circuit, given, OUTPUT) if row[2] != "back_feed"]
    circuit.upward[back_feed[circuit.upward // 2] > 0] = -1
    plants, is_beyond = network.plants, output.reshape(-1, 2).any(axis=1)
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


def tell_apart(
    network: Network, before: Iterable[tuple], after: Iterable[tuple]
) -> tuple[list[str], list[tuple]]:
    """Whether each violation `after` "remains" or is "new", and the violations from `before` that are cured."""
    before, after, edges = list(before), list(after), network.edges
    if not (before or after):
        return [], []
    on_branch = np.flatnonzero(edges.owner != np.arange(len(edges.owner)))
    owner = edges.owner[on_branch]
    owners = zip(edges.element[owner].tolist(), edges.index[owner].tolist(), strict=True)
    branch_of = dict(zip(edges.index[on_branch].tolist(), owners, strict=True))

    def key(row: tuple) -> tuple:
        """The sweep holds a switch to its rating through the branch that it sits on."""
        element = branch_of.get(row[1], row[:2]) if row[0] == "switch" else row[:2]
        return *element, row[2], row[3] > row[4]

    was, still = set(map(key, before)), set(map(key, after))
    return ["remains" if key(row) in was else "new" for row in after], [
        row for row in before if key(row) not in still
    ]
