"""Verifying many end states: Newton-Raphson on the converted grid solves each, and the grid's own judge a few."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid, Loadings, SolvedState
from pp_reconfig.answers.verification import Verifier
from pp_reconfig.flow.newton import nodal
from pp_reconfig.model.network import Edges
from pp_reconfig.model.service import Generator
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations.limit_check import at_steps

OWN_NEWTON = "Newton-Raphson"
FEW_ZONES = 12  # with no more, the judge solves all
# Zones. More would show a fault of the conversion sooner, and each takes a call of the judge.
_SAMPLE = 4
_ALIKE = 1e-5


class Unconfirmed(Exception):
    """The state is one for the judge."""


class NodalVerifier(Verifier):
    """A verifier that solves the converted grid, and leaves any doubt to the judge."""

    def verify(
        self, closed: np.ndarray, step: int | None = None, *, solved: SolvedState | None = None
    ) -> SolvedState:
        network = self._solver.network
        loading = at_steps(self._loading or network.loading, [step or 0])
        loss_mw = self._sweep(closed, loading)
        if (
            np.isnan(loss_mw)
            or (flow := nodal.solve(network, closed, loading, self._solver.voltages())) is None
        ):
            raise Unconfirmed
        vm_pu = abs(flow.voltage[: network.bus_count])
        verdict = self.grid.judged(
            flow.loss * network.base_mva, vm_pu, _loadings(network.edges, flow.carried)
        )
        if self._difference(verdict, loss_mw):
            raise Unconfirmed
        return replace(verdict, violations=verdict.violations + self._output_violations())


def _loadings(edges: Edges, carried: np.ndarray) -> dict[str, Loadings]:
    """Each end of a branch is a row of its own."""
    rated = np.isfinite(edges.rating)
    tables = {}
    percent, allowed = (100 * own[rated] / edges.rating[rated] for own in (carried, edges.allowed))
    elements, labels = (own[np.nonzero(rated)[0]] for own in (edges.element, edges.index))
    for element in ("line", "trafo", "trafo3w", "switch", "branch"):
        if (own := elements == element).any():
            tables[element] = labels[own], percent[own], allowed[own]
    return tables


class EndState(NamedTuple):
    """What the judge needs to solve a state again, and the figures that it has to find."""

    moved: np.ndarray  # edges
    out: Sequence[Generator]
    figures: dict[int, np.ndarray]  # by step

    @classmethod
    def of(cls, verifier: Verifier, closed: np.ndarray, out: Sequence[Generator]) -> "EndState":
        moved = np.flatnonzero(closed != verifier.grid.network.edges.closed)
        return cls(moved, out, {step: _figures(state) for step, state in verifier.steps.items()})

    def is_confirmed(self, grid: ConvertedGrid, timeline: Timeline | None) -> bool:
        closed = grid.network.edges.closed.copy()
        grid = grid.without(self.out) if self.out else grid
        closed[self.moved] ^= True
        for step, figures in self.figures.items():
            state = grid.solve(closed, () if timeline is None else list(timeline.cells(step)))
            slack = grid.tolerance_mva * grid.network.bus_count
            if not (state and np.allclose(_figures(state), figures, _ALIKE, slack, equal_nan=True)):
                return False
        return True


def _figures(state: SolvedState) -> np.ndarray:
    vm_pu = state.vm_pu[~np.isnan(state.vm_pu)]
    is_within = not any(row.quantity in ("vm_pu", "loading_percent") for row in state.violations)
    return np.array(
        [state.loss_mw, vm_pu.min(), vm_pu.max(), vm_pu.sum(), state.max_loading_percent, is_within]
    )


def for_the_judge(rows: Mapping[int, Mapping[str, Any]], ends: Mapping[int, EndState]) -> list[int]:
    """The zones that are worst in one way or another, and a sample of the others."""
    worst = (
        lambda zone: -rows[zone]["min_vm_pu"],
        lambda zone: np.nan_to_num(rows[zone]["max_loading_percent"]),
        lambda zone: (not rows[zone]["feasible"], rows[zone]["unsupplied_mw"]),
        lambda zone: rows[zone]["operations"],
        lambda zone: (len(ends[zone].out), rows[zone]["operations"]),
    )
    sample = np.random.default_rng(0).permutation(list(ends))[:_SAMPLE].tolist()
    return list(dict.fromkeys([*(max(ends, key=key) for key in worst), *sample])) if ends else []
