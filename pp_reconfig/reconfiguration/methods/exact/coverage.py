"""What the formulation cannot bound. It is refused by name, before any work is done."""

import numpy as np

from pp_reconfig.model.errors import InputError, first_of, first_row
from pp_reconfig.reconfiguration.methods.exact.parts import LiveEdges

_ROUNDING = 1e-12
_UNLIMITED_MVAR = 1e8  # pandapower gives a generator without limits 1e9


def refusal(cause: str, remedy: str = "") -> InputError:
    return InputError(f'{cause}, which method "exact" does not cover. {remedy or "Use"} method "auto".')


def check_objective(*, has_demand: bool, balance: float) -> None:
    """The bound is on the loss at one demand."""
    if has_demand:
        raise refusal("demand asks for the cost over a period", "Put one step into the grid, or use")
    if balance:
        raise refusal("balance asks for equal feeder loading", "Leave it out, or use")


def check_grid(wiring: LiveEdges) -> None:
    """The ranges rest on no branch having a negative loss, and the draws on loads that no switch changes."""
    network = wiring.space.network
    edges = network.edges
    for found, cause in (
        (edges.z[:, 0] != edges.z[:, 1], "its impedance differs between the two directions"),
        (edges.z[:, 0].real < 0, "it has a negative resistance"),
        ((edges.y.real < -_ROUNDING).any(axis=1), "it has a negative conductance"),
    ):
        if (edge := first_row(found & wiring.live)) is not None:
            raise refusal(f"{network.describe(edge)}: {cause}")
    plants = network.plants
    group = network.parts(wiring.live & wiring.space.circuit.ideal)
    is_limited = ~plants.is_source & (abs(plants.q_range) * network.base_mva < _UNLIMITED_MVAR).any(axis=1)
    is_dependent = np.isin(group[plants.node], group[network.nodes.shares.any(axis=1)])
    if (plant := first_row(is_limited & is_dependent)) is not None:
        raise refusal(
            f"{plants.element[plant]} {plants.index[plant]}: at its Q limit, runpp gives it the voltage dependence "
            "of the loads beside it"
        )
    if (edge := first_of(_mixing_switches(wiring))) is not None:
        raise refusal(
            f"{network.describe(edge)}: closing it makes runpp give loads another bus's voltage dependence",
            "Lock it, give those loads the same const_z and const_i shares, or use",
        )


def _mixing_switches(wiring: LiveEdges) -> list[int]:
    """The picks that can fuse a load with a bus whose shares take precedence, and differ."""
    network = wiring.space.network
    circuit = wiring.space.circuit
    ranked = np.flatnonzero(circuit.share_rank)
    ranked = ranked[np.argsort(circuit.share_rank[ranked])]
    leader = dict(zip(wiring.site[ranked].tolist(), ranked.tolist(), strict=True))  # by site
    leaders = np.array(list(leader.values()), dtype=np.int64)
    group = network.parts(wiring.live & circuit.ideal)
    picks = wiring.space.loops.pick_edge[circuit.ideal[wiring.space.loops.pick_edge]]
    pick_group = group[network.edges.ends[picks, 0]]
    for node in np.flatnonzero((network.loading.load[0] != 0) & np.isin(group, pick_group)).tolist():
        own = leader.get(wiring.site[node])
        rank, shares = (0, 0) if own is None else (circuit.share_rank[own], circuit.shares[own])
        rivals = leaders[(group[leaders] == group[node]) & (circuit.share_rank[leaders] > rank)]
        if (circuit.shares[rivals] != shares).any():
            near = picks[pick_group == group[node]]
            return sorted(near.tolist(), key=lambda edge: network.edges.owner[edge] != edge)  # couplers first
    return []
