"""An edge as the branch-flow model sees it: from one end, without angles.

With v the squared voltage, S the power that leaves the series impedance at the far end and ℓ its
squared current:

    ℓ · v_far = |S|²
    ratio · v_near = v_far + 2 Re(conj(z) · S) + |z|² ℓ
    S_near = S + z ℓ + conj(y_near) · v_near,    S_far = S − conj(y_far) · v_far
"""

from typing import NamedTuple

from pp_reconfig.flow.sweep.circuit import Circuit


class Link(NamedTuple):
    """The data of an edge in one direction."""

    edge: int
    gain: complex
    z: complex
    y: tuple[complex, complex]  # near and far
    most: tuple[float, float]  # the squared limit at both ends: of current, or of power if `by_power`
    by_power: bool
    counted: bool  # its loss is part of the grid's

    @property
    def ratio(self) -> float:
        return abs(self.gain) ** 2

    @property
    def is_ideal(self) -> bool:
        return self.z == 0


def link(circuit: Circuit, arc: int, unit: float) -> Link:
    """The link along an arc, with power counted in multiples of `unit`."""
    edge = arc // 2
    arcs = [arc, arc ^ 1]
    if circuit.ideal[edge]:
        return Link(edge, 1, 0, (0, 0), (float("inf"), float("inf")), False, True)
    near, far = (
        1 / share / unit**2 if share else float("inf") for share in circuit.per_allowed[arcs].tolist()
    )
    return Link(
        edge=edge,
        gain=complex(circuit.gain[arc]),
        z=complex(circuit.z[arc]) * unit,
        y=tuple((circuit.y[arcs] / unit).tolist()),
        most=(near, far),
        by_power=bool(circuit.by_power[edge]),
        counted=bool(circuit.counted[edge]),
    )
