"""An answer step by step over a period: which steps Newton-Raphson verifies, and the figures of all."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.answers.tables import extremes_of, violation_fields
from pp_reconfig.answers.verification import Verifier
from pp_reconfig.flow.representatives import critical_steps
from pp_reconfig.flow.sweep.figures import HUNTING, LOSS, MARGIN, MAX_LOADING, MAX_VM, MIN_VM, VIOLATION
from pp_reconfig.model.errors import counted, listing
from pp_reconfig.model.violations import Violation, unsolved_step
from pp_reconfig.operations.breaches import violation_rows
from pp_reconfig.reconfiguration.period import Period

_MOST_VIOLATED = 8  # steps that are verified for being the worst


class StepRecord:
    """The figures of an answer at each step, and which of them are verified."""

    def __init__(
        self,
        period: Period,
        verifier: Verifier,
        states: Sequence[np.ndarray],
        figures: np.ndarray,
        positions: np.ndarray,
        route: np.ndarray | None = None,
    ) -> None:
        """`route` has the place in `states` of each step, by default the first. `figures` has the sweep's.

        `positions` has the chosen setpoints: one row for all steps, or one for each.
        """
        self._positions = positions
        self._period = period
        self._verifier = verifier
        self._states = states
        self._route = np.zeros(len(figures), dtype=int) if route is None else route
        self._demand = period.timeline.demand
        self._base_mva = period.space.network.base_mva
        self._figures = figures
        self._solved = ~np.isnan(figures[:, LOSS])
        self._loss_mw = figures[:, LOSS] * self._base_mva

    def verify(self, *, everything: bool, also: Sequence[int] = ()) -> None:
        """Newton-Raphson solves the critical steps and a sample, or all. Its loss replaces the sweep's."""
        solved = np.flatnonzero(self._solved)
        violation = self._figures[:, VIOLATION]
        worst = sorted(solved[violation[solved] > 0], key=lambda step: -violation[step])[:_MOST_VIOLATED]
        sample = np.random.default_rng(0).permutation(solved)[: int(np.log10(max(len(solved), 10)) ** 2)]
        hunting = np.flatnonzero(self._figures[:, HUNTING] > 0)[:1]
        chosen = solved if everything else [*critical_steps(self._figures), *worst, *sample, *hunting, *also]
        self._verifier.positions = self._positions
        steps = [int(step) for step in dict.fromkeys(chosen) if self._solved[step]]
        closed = [self._states[place] for place in self._route.tolist()]
        self._loss_mw = self._verifier.verify_steps(self._in_turn(steps, everything), closed, self._figures)

    def _in_turn(self, steps: list[int], may_stop: bool) -> Iterator[int]:
        for number, step in enumerate(steps):
            self._period.budget.progress(number / len(steps), "Verifying")
            if may_stop and number > _MOST_VIOLATED and self._period.budget.interrupted():
                return
            yield step

    def fields(self, more_violations: Sequence[Violation] = ()) -> dict[str, Any]:
        """The fields that results over a period share."""
        hours = self._demand.hours
        price = self._demand.price_per_mwh
        initial_mw = self._period.given[:, LOSS] * self._base_mva
        steps = self._steps(initial_mw)
        network = self._period.space.network
        circuit = self._period.space.circuit
        given, still = (
            violation_rows(network, circuit, own) for own in (self._period.given_excess, self.excess())
        )
        rows = [*self._verifier.worst_violations(), *self._unsolved(), *more_violations]
        energy, initial_energy = (float(np.nansum(loss * hours)) for loss in (self._loss_mw, initial_mw))
        return {
            "loss_mw": energy / (hours[self._solved].sum() or np.nan),
            "initial_loss_mw": initial_energy / (hours[~np.isnan(initial_mw)].sum() or np.nan),
            "energy_loss_mwh": energy,
            "initial_energy_loss_mwh": initial_energy,
            "cost": float(np.nansum(self._loss_mw * hours * price)),
            "initial_cost": float(np.nansum(initial_mw * hours * price)),
            "min_vm_pu": float(steps.min_vm_pu.min()),
            "max_loading_percent": float(steps.max_loading_percent.max()),
            "_initial_extremes": extremes_of(self._period.given),
            "steps": steps,
            "binding_steps": self._binding(steps),
            **violation_fields(network, given, rows, still, with_steps=True),
        }

    def excess(self) -> np.ndarray:
        """By limit, over all steps."""
        excess = np.zeros_like(self._period.given_excess)
        if not self._figures[:, VIOLATION].any():
            return excess
        for place in np.unique(self._route).tolist():
            own = self._period.excess(
                self._states[place], self._figures, self._route == place, self._positions
            )
            np.maximum(excess, own, out=excess)
        return excess

    def notes(self) -> list[str]:
        labels = self._demand.steps
        notes = [*self._demand._notes, *self._period.notes]
        unsolved = {"the answer": ~self._solved, "the grid as given": np.isnan(self._period.given[:, LOSS])}
        for subject, steps in unsolved.items():
            if steps.any():
                notes.append(
                    f"The power flow of {subject} does not converge at step {listing(labels[steps])}. "
                    "Its energy and cost leave that out."
                )
        if broken := int((self._figures[self._solved, VIOLATION] > 0).sum()):
            notes.append(
                f"Limits are broken at {counted(broken, 'step')}. The violations are those of the worst."
            )
        if (hunts := self._figures[:, HUNTING] > 0).any():
            notes.append(
                f"A controller hunts at {counted(int(hunts.sum()), 'step')}: {listing(labels[hunts])}."
            )
        return notes + self._verifier.notes()

    def _steps(self, initial_mw: np.ndarray) -> pd.DataFrame:
        figures = self._figures
        is_rated = np.isfinite(self._period.space.network.edges.rating).any()
        columns = {
            "hours": self._demand.hours,
            "price_per_mwh": self._demand.price_per_mwh,
            "initial_loss_mw": initial_mw,
            "loss_mw": self._loss_mw,
            "min_vm_pu": figures[:, MIN_VM],
            "max_vm_pu": figures[:, MAX_VM],
            "max_loading_percent": figures[:, MAX_LOADING] if is_rated else np.nan,
            "feasible": figures[:, VIOLATION] == 0,
            "verified": np.isin(np.arange(len(figures)), list(self._verifier.steps)),
        }
        return pd.DataFrame(columns, index=self._demand.steps)

    def _binding(self, steps: pd.DataFrame) -> pd.DataFrame:
        """The step nearest to a limit, or furthest beyond one, and the steps of each extreme."""
        reasons = {
            "nearest to a limit"
            if steps.feasible[self._solved].all()
            else "furthest beyond a limit": -self._figures[:, MARGIN],
            "lowest voltage": -self._figures[:, MIN_VM],
            "highest voltage": self._figures[:, MAX_VM],
            "highest loading": self._figures[:, MAX_LOADING],
        }
        found: dict[int, list[str]] = {}
        for reason, values in reasons.items() if self._solved.any() else ():
            if np.nanmax(values) > np.nanmin(values) or not found:
                found.setdefault(int(np.nanargmax(values)), []).append(reason)
        table = steps.iloc[list(found)][["min_vm_pu", "max_vm_pu", "max_loading_percent"]]
        return table.assign(reason=[", ".join(texts) for texts in found.values()])

    def _unsolved(self) -> list[Violation]:
        steps = np.flatnonzero(~self._solved).tolist()
        return [unsolved_step(step, self._demand.steps[step]) for step in steps]
