"""What the studies that lower the loss show alike, at one demand or over a period."""

import math
from functools import cached_property, partial
from typing import Any

import pandas as pd

from pp_reconfig.plots.timeline import plot_losses
from pp_reconfig.presentation import tables, units
from pp_reconfig.presentation.document import Comparison, Picture, TextTable
from pp_reconfig.presentation.tables import Field, tabulate
from pp_reconfig.presentation.units import Unit, compared
from pp_reconfig.presentation.words import period
from pp_reconfig.studies.common.result import Backdrop
from pp_reconfig.studies.common.view import extremes, saving

_EXTREMES = (tables.LOWEST_VOLTAGE, tables.HIGHEST_VOLTAGE, tables.HIGHEST_LOADING)


class Losses:
    """The loss, energy and cost of a result, before and after."""

    def __init__(self, result: Any, backdrop: Backdrop, *, is_priced: bool = False) -> None:
        """Without prices, the cost is the energy once more, and is left out."""
        self._result = result
        self._initial_extremes = backdrop.initial_extremes
        self._steps = result.steps
        self.is_priced = is_priced or (
            self._steps is not None and bool((self._steps.price_per_mwh != 1).any())
        )

    @cached_property
    def unit(self) -> Unit:
        return units.loss_unit([self._result.initial_loss_mw, self._result.loss_mw])

    @cached_property
    def money(self) -> Unit:
        return units.money_unit([self._result.initial_cost or 0, self._result.cost or 0])

    @cached_property
    def totals(self) -> dict[str, tuple[float, float, Unit]]:
        """By label: before, after and the unit. The last is what the study lowers."""
        result = self._result
        steps = self._steps
        if steps is None:
            return {"Loss": (result.initial_loss_mw, result.loss_mw, self.unit)}
        base = (
            1.0 if steps.loss_mw.isna().equals(steps.initial_loss_mw.isna()) else math.nan
        )  # the same steps
        energy = base * result.initial_energy_loss_mwh, result.energy_loss_mwh
        totals = {"Energy lost": (*energy, units.energy_unit(energy))}
        return totals | (
            {"Cost": (base * result.initial_cost, result.cost, self.money)} if self.is_priced else {}
        )

    @property
    def rises(self) -> bool:
        before, after, _ = [*self.totals.values()][-1]
        return after > before * (1 + 1e-9)

    def gain(self, means: str) -> str:
        label, total = [*self.totals.items()][-1]
        over = "" if self._steps is None else f" over {period(self._steps.hours).partition(', ')[2]}"
        return saving(*total, f"the {label.lower()}{over}", means)

    def figures(self) -> list[Comparison]:
        result = self._result
        own = (compared(label, unit, *both, with_share=True) for label, (*both, unit) in self.totals.items())
        after = result.min_vm_pu, result.max_loading_percent
        return [*(figure for found in own for figure in found), *extremes(self._initial_extremes, after)]

    def facts(self) -> dict[str, str]:
        return {} if self._steps is None else {"Period": period(self._steps.hours)}

    def pictures(self) -> list[Picture]:
        if self._steps is None or len(self._steps) < 2:
            return []
        return [Picture("", partial(plot_losses, self._steps, self.unit))]

    def binding_steps(self) -> TextTable:
        frame = (
            pd.DataFrame() if self._steps is None else self._result.binding_steps.reset_index(names="step")
        )
        fields = [Field("Step", "step"), *_EXTREMES, Field("Why", "reason")]
        return tabulate("Critical steps", frame, fields, in_summary=8)

    def steps(self) -> TextTable:
        frame = pd.DataFrame() if self._steps is None else self._steps.reset_index(names="step")
        fields = [
            Field("Step", "step"),
            *(
                [Field("Price per MWh", "price_per_mwh", units.money_unit(frame.get("price_per_mwh", ())))]
                if self.is_priced
                else []
            ),
            Field("Loss before", "initial_loss_mw", self.unit),
            Field("Loss after", "loss_mw", self.unit),
            *_EXTREMES,
            tables.LIMITS_MET,
            Field("Verified", "verified"),
        ]
        return tabulate("Step by step", frame, fields)
