"""The arrays that the sweep reads, and the scratch space that it writes."""

from typing import NamedTuple, cast

import numpy as np

from pp_reconfig.flow.sweep.regulators import (
    DeviceStates,
    Regulators,
    allocate_states,
    arc_values,
    build_regulators,
)
from pp_reconfig.model.limits import LOADING_SLACK_PERCENT, VOLTAGE_SLACK_PU
from pp_reconfig.model.network import Network
from pp_reconfig.runtime.references import by_reference

OUTPUT_SLACK_MVA = 1e-4  # how far a source or a generator may pass its range before it counts


@by_reference
class Circuit(NamedTuple):
    """A network, laid out for walking. Arc 2e runs along edge e from its start, and arc 2e + 1 back.

    Along an arc, with J the series current that arrives at the far end:

        V_far = gain · V_near − z · J,    current leaving the near end = J / step_up
    """

    arc_start: np.ndarray  # node n is the near end of `arcs[arc_start[n] : arc_start[n + 1]]`
    arcs: np.ndarray
    far: np.ndarray  # by arc
    gain: np.ndarray
    step_up: np.ndarray
    z: np.ndarray
    y: np.ndarray  # by arc: the shunt at its near end
    per_rating: np.ndarray  # by arc: 1 / rating² at its near end
    per_allowed: np.ndarray  # by arc: 1 / limit² at its near end
    by_power: np.ndarray  # by edge
    ideal: np.ndarray  # by edge: no impedance, so it fuses its ends
    plain: np.ndarray  # by edge: no ratio, and one impedance both ways
    counted: np.ndarray  # by edge: its loss is part of the grid's
    imbalance: np.ndarray  # by edge: the weight of its squared current in the balance objective
    tied: np.ndarray
    shunt: np.ndarray  # by node
    shares: np.ndarray
    share_rank: np.ndarray
    band: np.ndarray  # [bus, 2]
    plant: np.ndarray  # by node, or -1
    source_phase: np.ndarray  # by plant: a unit phasor, or 0 for a generator
    q_range: np.ndarray
    output_range: np.ndarray  # [plant, 4] as in `Plants`; no rows if none is limited
    upward: np.ndarray  # the arcs that lead up through a transformer, which must not supply a bus; -1 is none
    first_limit: np.ndarray  # the number of the first limit of each block below, and that of all
    surcharge: np.ndarray  # by limit: what breaking it adds to the violation, on top of the excess
    regulators: (
        Regulators  # None where the network has no devices, and kernels are then compiled without them
    )


@by_reference
class Tree(NamedTuple):
    """The supplied part of one state, parents before children.

    Nodes that ideal switches fuse share one *slot*. Each slot's voltage and current are referred to
    its source, which takes every ratio and phase shift out of the iteration:
    V = voltage_scale · V', J = current_scale · J'.
    """

    size: np.ndarray  # indexed by the constants below
    seen: np.ndarray  # by node: equal to size[STAMP] where the node is supplied
    blocked: np.ndarray  # by edge: equal to size[STAMP] where a tie holds it open
    queue: np.ndarray
    order: np.ndarray  # the supplied nodes
    slot: np.ndarray  # by node
    via: np.ndarray  # by node: the arc that reached it, or -1
    plants: np.ndarray  # the supplied nodes that have a plant
    chords: np.ndarray  # the arcs that close a loop
    core: np.ndarray  # the slots that the compensation works on
    parent: np.ndarray  # by slot from here on; the first size[ROOTS] slots are sources, and have none
    arc: np.ndarray
    share_node: np.ndarray  # the node whose shares hold, or -1
    voltage_scale: np.ndarray
    current_scale: np.ndarray
    z_scale: np.ndarray  # z' = z_scale · z
    y_scale: np.ndarray  # its reciprocal
    power_scale: np.ndarray  # J' = power_scale · conj(S / V')
    z: np.ndarray
    y: np.ndarray


STAMP, NODES, SLOTS, ROOTS, PLANTS, CHORDS, HOLDERS, DEPENDENT, CORE = range(9)


@by_reference
class Phasors(NamedTuple):
    """The referred quantities of one flow, by slot, and the unknowns of its compensation.

    There are two unknowns for each chord (its current), then one for each *holder*: a slot whose
    voltage a generator holds (its reactive power).
    """

    load: np.ndarray
    generation: np.ndarray
    setpoint: np.ndarray
    power: np.ndarray  # conj(S), referred
    voltage: np.ndarray
    previous: np.ndarray  # the voltage an iteration ago; after `measure`, the voltage not referred
    summed: np.ndarray  # on the core: `current` without the unknowns
    current: np.ndarray  # through the arc that feeds the slot
    magnitude: np.ndarray  # not referred
    holder: np.ndarray  # by holder: its node
    q_range: np.ndarray
    at_limit: np.ndarray
    unknown: np.ndarray
    mismatch: np.ndarray
    inverse: np.ndarray  # of the mismatch's sensitivity to the unknowns, beside room to invert it in
    excess: np.ndarray  # by limit: the most that it was passed by, since the caller last cleared this
    is_hasty: np.ndarray  # one cell: a flow that clearly breaks a limit is left rough
    devices: DeviceStates  # or None likewise


# Limits are numbered in blocks: two for each bus, one for each arc, four for each plant, one for each edge.
VOLTAGE, FLOW, OUTPUT, BACK_FEED, LIMITS = range(5)


def build_circuit(network: Network) -> Circuit:
    edges = network.edges
    nodes = network.nodes
    plants = network.plants
    ideal = edges.z[:, 0] == 0
    near = edges.ends.ravel()
    arcs = np.argsort(near, kind="stable")
    gain, step_up, z, y = arc_values(edges.z, edges.y, edges.tap).reshape(4, -1)
    regulators = build_regulators(network) if network.regulation.devices else None
    plain = (edges.tap == 1) & (ideal | (edges.z[:, 0] == edges.z[:, 1]))
    plain[regulators.windings if regulators else []] = False
    plant = np.full(network.node_count, -1, dtype=np.int32)
    plant[plants.node] = np.arange(len(plants.node))
    # Half the slack, so that what the sweep accepts, Newton does too.
    allowed = (
        edges.allowed + np.where(np.isfinite(edges.rating), edges.rating, 0) * LOADING_SLACK_PERCENT / 200
    )
    output_slack = np.array([-1, 1, -1, 1]) * OUTPUT_SLACK_MVA / network.base_mva
    first_limit = np.cumsum([0, 2 * network.bus_count, len(near), 4 * len(plants.node), len(ideal)])
    return Circuit(
        arc_start=np.searchsorted(near[arcs], np.arange(network.node_count + 1)).astype(np.uint32),
        arcs=arcs.astype(np.uint32),
        far=edges.ends[:, ::-1].ravel().astype(np.uint32),
        gain=gain,
        step_up=step_up,
        z=z,
        y=y,
        per_rating=edges.rating.ravel() ** -2.0,
        per_allowed=np.maximum(allowed.ravel(), 1e-100) ** -2.0,
        by_power=edges.by_power,
        ideal=ideal,
        plain=plain,
        counted=edges.element != "xward",
        imbalance=np.zeros(len(ideal)),
        tied=network.tied,
        shunt=nodes.shunt,
        shares=np.ascontiguousarray(nodes.shares),
        share_rank=nodes.share_rank,
        band=np.column_stack([nodes.min_vm - VOLTAGE_SLACK_PU / 2, nodes.max_vm + VOLTAGE_SLACK_PU / 2]),
        plant=plant,
        source_phase=np.exp(1j * plants.angle) * plants.is_source,
        q_range=np.ascontiguousarray(plants.q_range),
        output_range=(plants.output_range + output_slack)[
            : len(plants.node) * np.isfinite(plants.output_range).any()
        ],
        upward=_upward_arcs(network),
        first_limit=first_limit,
        surcharge=np.zeros(first_limit[LIMITS]),
        regulators=cast(Regulators, regulators),
    )


def _upward_arcs(network: Network) -> np.ndarray:
    """Of three windings, the middle one may feed the lowest: only the ways in and out at the ends count."""
    edges = network.edges
    rows = np.flatnonzero(edges.is_transformer)
    near, far = network.nodes.base_kv[edges.ends[rows]].T
    arcs = np.where(near > far, 2 * rows + 1, 2 * rows)
    counts = ~np.isclose(near, far, rtol=0.1) & (np.minimum(near, far) > 0)
    for label in np.unique(edges.index[rows][edges.element[rows] == "trafo3w"]):
        windings = np.flatnonzero((edges.element[rows] == "trafo3w") & (edges.index[rows] == label))
        high = windings[0]  # it runs from its bus to the star point
        arcs[high] = 2 * rows[high] + 1
        counts[high] = True
        counts[windings[1:-1]] = False
    return arcs[counts].astype(np.int64)


def most_loops(network: Network) -> int:
    """Room for the loops of the grid as given, and for those that a few more closed switches make."""
    closed = network.edges.closed
    return int(closed.sum() - network.node_count + network.parts(closed).max() + len(network.sources) + 4)


def allocate(circuit: Circuit, loops: int) -> tuple[Tree, Phasors]:
    """Scratch space for one thread."""
    nodes = len(circuit.plant)
    edges = len(circuit.ideal)
    plants = int((circuit.plant >= 0).sum())
    unknowns = 2 * loops + plants

    def indices(size: int = nodes) -> np.ndarray:
        return np.zeros(size, dtype=np.int32)

    def phasors() -> np.ndarray:
        return np.zeros(nodes, dtype=complex)

    tree = Tree(
        size=np.zeros(9, dtype=np.int64),
        seen=np.zeros(nodes, dtype=np.int64),
        blocked=np.zeros(edges, dtype=np.int64),
        queue=indices(2 * edges + plants),
        order=indices().view(np.uint32),
        slot=indices().view(np.uint32),
        via=indices(),
        plants=indices(plants),
        chords=indices(loops),
        core=indices(nodes + 1).view(np.uint32),
        parent=indices().view(np.uint32),
        arc=indices().view(np.uint32),
        share_node=indices(),
        voltage_scale=phasors(),
        current_scale=phasors(),
        z_scale=phasors(),
        y_scale=phasors(),
        power_scale=phasors(),
        z=phasors(),
        y=phasors(),
    )
    return tree, Phasors(
        load=phasors(),
        generation=phasors(),
        setpoint=np.zeros(nodes),
        power=phasors(),
        voltage=phasors(),
        previous=phasors(),
        summed=phasors(),
        current=phasors(),
        magnitude=np.zeros(nodes),
        holder=indices(plants),
        q_range=np.zeros((plants, 2)),
        at_limit=np.zeros(plants, dtype=bool),
        unknown=np.zeros(unknowns),
        mismatch=np.zeros(unknowns),
        inverse=np.empty((unknowns, 2 * unknowns)),
        excess=np.zeros(len(circuit.surcharge)),
        is_hasty=np.zeros(1, dtype=bool),
        devices=circuit.regulators
        and allocate_states(
            circuit.regulators,
            [circuit.gain, circuit.step_up, circuit.z, circuit.y, circuit.shunt],
            len(circuit.surcharge),
        ),
    )
