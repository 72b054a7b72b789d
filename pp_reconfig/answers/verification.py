"""Verification: Newton-Raphson solves a state again, and must agree with the sweep."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pp_reconfig.adapters.converted import Cells, ConvertedGrid, SolvedState
from pp_reconfig.adapters.grid import Change
from pp_reconfig.answers.control import with_setpoints
from pp_reconfig.flow.sweep.figures import LOSS
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.errors import ConvergenceError, VerificationError, counted, listing
from pp_reconfig.model.network import Injections, Network
from pp_reconfig.model.notes import Code, Note
from pp_reconfig.model.regulation import HELD
from pp_reconfig.model.timeline import Timeline
from pp_reconfig.model.violations import Violation, worst_by_limit
from pp_reconfig.operations.breaches import unjudged_rows
from pp_reconfig.operations.limit_check import at_steps
from pp_reconfig.operations.setpoints import Setpoints

_AGREEMENT = 1e-5  # in per unit of voltage, and as a share of the loss


class Verifier:
    """Has Newton-Raphson solve the states of an answer, and withholds one that it contradicts."""

    def __init__(
        self,
        grid: ConvertedGrid,
        solver: Solver,
        timeline: Timeline | None = None,
        loading: Injections | None = None,
    ) -> None:
        """`loading` has the first steps for the sweep, where `grid` differs from its network or timeline."""
        self.grid = grid
        self._solver = solver
        self._timeline = timeline
        self._loading = loading
        self._flows = 0
        self._gap_pu = 0.0
        self._newton_alone = False
        self.steps: dict[int, SolvedState] = {}  # those that `verify_steps` has solved
        self.positions: np.ndarray | None = (
            None  # of the chosen setpoints in the answer, or a row for each step
        )
        self._setpoints = Setpoints(grid.network)
        self._settles_apart = False
        self._hunting: dict[int, None] = {}

    def verify(
        self, closed: np.ndarray, step: int | None = None, *, solved: SolvedState | None = None
    ) -> SolvedState:
        """Newton's figures for a state, at the grid's own demand or at a step of the timeline.

        `solved` saves the flow of the grid as given. The sweep need not solve that, as it may be heavily meshed.
        """
        grid = self.grid
        network = self.grid.network
        when = ""
        cells: Cells = ()
        loading = network.loading
        if self._timeline is not None and step is not None:
            cells = list(self._timeline.cells(step))
            loading = self._timeline.loading(np.array([step]))
            when = f" at step {self._timeline.demand.steps[step]}"
        loading = loading if self._loading is None else at_steps(self._loading, [step or 0])
        if self._setpoints and self.positions is not None:
            positions = self.positions[step or 0] if self.positions.ndim > 1 else self.positions
            cells = with_setpoints(grid, cells, positions)
            loading = self._setpoints.held(loading, positions)
            solved = None
        verdict = solved or grid.solve(closed, cells)
        alike = grid.solve_as_swept(closed, cells) if network.regulation.others else verdict
        loss_mw = self._sweep(closed, loading)
        if verdict is not None and verdict is solved and np.isnan(loss_mw):
            self._newton_alone = True  # the grid as given, such as a transmission grid, needs no sweep
            return verdict
        if verdict is None or alike is None or np.isnan(loss_mw):
            raise self._no_flow(when, by_judge=bool(verdict and alike), by_sweep=not np.isnan(loss_mw))
        if (subject := self._difference(alike, loss_mw)) and network.regulation.controlled:
            # At the very edge of a dead band, rounding decides whether a controller steps.
            subject = self._difference(alike, self._sweep(closed, _held_as(network, loading, alike.settled)))
            self._settles_apart = True
        if subject:
            raise self._disagreement(subject + when)
        self._flows += 1
        self._hunting |= dict.fromkeys(verdict.hunting)
        return replace(verdict, violations=verdict.violations + self._output_violations())

    def _output_violations(self) -> list[Violation]:
        """Those that only the sweep judges, in the flow that it solved last."""
        return unjudged_rows(self.grid.network, self._solver.circuit, self._solver.flow.excess)

    def _sweep(self, closed: np.ndarray, loading: Injections) -> float:
        """The loss in MW."""
        self._solver.flow.excess[:] = 0
        return self._solver.figures(closed, loading)[0, LOSS] * self.grid.network.base_mva

    def _difference(self, verdict: SolvedState, loss_mw: float) -> str:
        """What the flow that was swept last differs in. Empty if it agrees."""
        network = self.grid.network
        vm_pu = abs(self._solver.voltages()[: network.bus_count])
        if (differing := np.isnan(vm_pu) != np.isnan(verdict.vm_pu)).any():
            return f"whether bus {listing(network.nodes.bus[differing])} has supply"
        gap_pu = float(np.nanmax(abs(vm_pu - verdict.vm_pu)))
        slack_mw = self.grid.tolerance_mva * network.bus_count
        if (
            gap_pu > _AGREEMENT + slack_mw / network.base_mva
            or not abs(loss_mw - verdict.loss_mw) <= _AGREEMENT * abs(loss_mw) + slack_mw
        ):
            return f"the flow ({verdict.loss_mw:.6g} and {loss_mw:.6g} MW of loss, {gap_pu:.1e} pu apart)"
        self._gap_pu = max(self._gap_pu, gap_pu)
        return ""

    def notes(self) -> list[str]:
        """On the controllers, and on those that hunt in a flow that was verified."""
        notes: list[str] = []
        if self._hunting:
            text = (
                f"Hunting: controller {listing(self._hunting)} does not come to rest, so run_control gives up. The "
                "figures are those of its last step. Widen its dead band to more than one step, or give it more "
                "damping."
            )
            notes.append(Note(text, Code.HUNTING, [("controller", label) for label in self._hunting]))
        if self.grid.control_warning:
            notes.append(self.grid.control_warning)
        return [*notes, *self.grid.control_notes]

    def verify_steps(
        self, steps: Iterable[int], closed: Sequence[np.ndarray], figures: np.ndarray
    ) -> np.ndarray:
        """The loss in MW at every step: Newton's at `steps`, and the sweep's `figures` elsewhere."""
        self.steps = {int(step): self.verify(closed[step], int(step)) for step in steps}
        loss_mw = figures[:, LOSS] * self.grid.network.base_mva
        loss_mw[list(self.steps)] = [verdict.loss_mw for verdict in self.steps.values()]
        return loss_mw

    def worst_violations(self) -> list[Violation]:
        """Over the verified steps, the worst of each limit, with the label of its step."""
        labels = [None] if self._timeline is None else self._timeline.demand.steps
        return worst_by_limit(
            row.at(labels[step]) for step, verdict in self.steps.items() for row in verdict.violations
        )

    def sentence(self) -> str:
        """How the answer was verified, for `Run.verification`."""
        if not self._flows:
            alone = f"the figures are from {self.grid.judge} alone: the sweep does not converge on this grid"
            return alone if self._newton_alone else "no flow converged"
        apart = ", once the sweep takes the positions of its controllers" if self._settles_apart else ""
        return (
            f"{self.grid.judge} agrees within {self._gap_pu:.0e} pu, on {counted(self._flows, 'flow')}{apart}"
        )

    def _no_flow(self, when: str, *, by_judge: bool, by_sweep: bool) -> ConvergenceError:
        """The keywords say who did find a solution."""
        judge = self.grid.judge
        if by_judge:
            return ConvergenceError(
                f"{judge} solves the answer{when}, but the sweep that searches does not. That is the sweep's own "
                "limit: it cannot follow wide voltage angles. Study the part below the transmission grid."
            )
        cause = (
            "The sweep solves it, so look at the options of the power flow: its tolerance, iterations and start."
            if by_sweep
            else "Nor does the sweep: the voltage collapses."
        )
        return ConvergenceError(f"{judge} does not converge on the answer{when}. {cause}")

    def _disagreement(self, subject: str) -> VerificationError:
        return VerificationError(
            f"{self.grid.judge} and the sweep disagree on {subject}. The answer is withheld. "
            "The grid uses something that the sweep does not model; please report it."
        )


def _held_as(network: Network, loading: Injections, settled: Iterable[Change]) -> Injections:
    """One step, with each controlled device where the judge has left it."""
    regulation = network.regulation
    moved = {(change.element, change.index, change.column): change.value for change in settled}
    devices = {number: regulation.devices[number] for number in regulation.controlled}
    positions = [
        moved.get((*device.members[0], device.column), loading.settings["position"][0, number])
        for number, device in devices.items()
    ]
    return loading.setting(list(devices), position=positions, freedom=HELD)
