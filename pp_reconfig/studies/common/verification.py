"""Verification: Newton-Raphson solves a state again, and must agree with the sweep."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid, SolvedState
from pp_reconfig.flow.sweep.circuit import OUTPUT
from pp_reconfig.flow.sweep.figures import LOSS
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.errors import ConvergenceError, VerificationError, counted, listing
from pp_reconfig.model.network import Injections
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.operations.breaches import violation_rows
from pp_reconfig.operations.limit_check import at_steps

_AGREEMENT = 1e-5  # in per unit of voltage, and as a share of the loss


class Verifier:
    def __init__(
        self,
        grid: ConvertedGrid,
        solver: Solver,
        timeline: Timeline | None = None,
        loading: Injections | None = None,
    ) -> None:
        """`loading` has the first steps for the sweep, where `grid` differs from its network or timeline."""
        self.grid, self._solver, self._timeline, self._loading = grid, solver, timeline, loading
        self._flows, self._gap_pu, self._newton_alone = 0, 0.0, False
        self.steps: dict[int, SolvedState] = {}  # those that `verify_steps` has solved

    def verify(
        self, closed: np.ndarray, step: int | None = None, *, solved: SolvedState | None = None
    ) -> SolvedState:
        """Newton's figures for a state, at the grid's own demand or at a step of the timeline.

        `solved` saves the flow of the grid as given. The sweep need not solve that, as it may be heavily meshed.
        """
        timeline, network = None if step is None else self._timeline, self.grid.network
        if timeline is None or step is None:
            verdict, loading, when = solved or self.grid.solve(closed), network.loading, ""
        else:
            verdict, loading = (
                self.grid.solve(closed, timeline.cells(step)),
                timeline.loading(np.array([step])),
            )
            when = f" at step {timeline.demand.steps[step]}"
        loading = loading if self._loading is None else at_steps(self._loading, [step or 0])
        self._solver.flow.excess[:] = 0
        loss_mw = self._solver.figures(closed, loading)[0, LOSS] * network.base_mva
        if verdict is not None and verdict is solved and np.isnan(loss_mw):
            self._newton_alone = True  # the grid as given, such as a transmission grid, needs no sweep
            return verdict
        if verdict is None or np.isnan(loss_mw):
            failed = self.grid.judge if verdict is None else "The sweep"
            raise ConvergenceError(
                f"{failed} does not converge on the answer{when}. The grid is near voltage collapse."
            )
        vm_pu = abs(self._solver.voltages()[: network.bus_count])
        differing = np.isnan(vm_pu) != np.isnan(verdict.vm_pu)
        if differing.any():
            raise self._disagreement(f"whether bus {listing(network.nodes.bus[differing])} has supply{when}")
        gap_pu = float(np.nanmax(abs(vm_pu - verdict.vm_pu)))
        slack_mw = self.grid.tolerance_mva * network.bus_count
        if (
            gap_pu > _AGREEMENT + slack_mw / network.base_mva
            or abs(loss_mw - verdict.loss_mw) > _AGREEMENT * abs(loss_mw) + slack_mw
        ):
            raise self._disagreement(
                f"the flow{when}: {verdict.loss_mw:.6g} and {loss_mw:.6g} MW of loss, {gap_pu:.1e} pu apart"
            )
        self._flows, self._gap_pu = self._flows + 1, max(self._gap_pu, gap_pu)
        others = violation_rows(
            network, self._solver.circuit, self._solver.flow.excess, OUTPUT
        )  # the sweep's own
        return replace(verdict, violations=verdict.violations + others)

    def verify_steps(
        self, steps: Iterable[int], closed: Sequence[np.ndarray], figures: np.ndarray
    ) -> np.ndarray:
        """The loss in MW at every step: Newton's at `steps`, and the sweep's `figures` elsewhere."""
        self.steps = {int(step): self.verify(closed[step], int(step)) for step in steps}
        loss_mw = figures[:, LOSS] * self.grid.network.base_mva
        loss_mw[list(self.steps)] = [verdict.loss_mw for verdict in self.steps.values()]
        return loss_mw

    def worst_violations(self) -> list[tuple]:
        """Over the verified steps, the worst of each limit, with the label of its step."""
        labels = [None] if self._timeline is None else self._timeline.demand.steps
        rows: list[tuple] = [
            (*row, labels[step]) for step, verdict in self.steps.items() for row in verdict.violations
        ]
        worst = {(*row[:3], row[4]): row for row in sorted(rows, key=lambda row: abs(row[3] - row[4]))}
        return [worst[key] for key in sorted(worst)]

    def sentence(self) -> str:
        """How the answer was verified, for `Run.verification`."""
        if not self._flows:
            alone = f"the figures are from {self.grid.judge} alone: the sweep does not converge on this grid"
            return alone if self._newton_alone else "no flow converged"
        return f"{self.grid.judge} agrees within {self._gap_pu:.0e} pu, on {counted(self._flows, 'flow')}"

    def _disagreement(self, subject: str) -> VerificationError:
        return VerificationError(
            f"{self.grid.judge} and the sweep disagree on {subject}. The answer is withheld. "
            "The grid uses something that the sweep does not model; please report it."
        )
