"""What a result of `reconfigure` says of reliability and of the yearly cost."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.answers.study_options import ReconfigureOptions
from pp_reconfig.model.errors import counted
from pp_reconfig.model.loops import State
from pp_reconfig.outages.assumptions import assumption_notes
from pp_reconfig.outages.change import (
    saifi_change_percent,
    saifi_facts,
    saifi_notes,
)
from pp_reconfig.outages.prices import YearlyPrices
from pp_reconfig.outages.yearly import YearlyCost
from pp_reconfig.reconfiguration.period import Period
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.reliability.effects import FailureModel


class Front(NamedTuple):
    """What goes with the table `tradeoff`."""

    given: dict[str, Any]  # these two are like its rows
    answer: dict[str, Any]
    states: list[np.ndarray]  # of its rows, by edge
    column: str  # that measures the outages


class Appraisal(NamedTuple):
    """The fields, facts and notes that this adds to a result."""

    fields: dict[str, Any]
    facts: dict[str, str]
    notes: list[str]
    front: Front | None = None


class Appraiser:
    """Says what an answer does to reliability, and with `costs` what it costs in a year."""

    def __init__(
        self,
        grid: Grid,
        adapted: ConvertedGrid,
        model: FailureModel,
        space: RadialStates,
        period: Period | None,
        options: ReconfigureOptions,
    ) -> None:
        self._adapted = adapted
        self._space = space
        self._model = model
        self.yearly: YearlyCost | None = None
        if options.costs is None:
            return
        prices = YearlyPrices(options.costs, options.demand)
        backfeed = None
        if model.failures.backfeed == "within_limits" and prices.of_outages.any():
            from pp_reconfig.outages.backfeed import Backfeed  # loads all of restoration

            backfeed = Backfeed(grid, options.for_backfeed())
        self.yearly = YearlyCost(model, prices, space, period, backfeed, options)

    def columns(self, states: list[State]) -> dict[str, list[float]]:
        """For the table of alternatives. A state that restoration has not judged has no yearly cost."""
        if (yearly := self.yearly) is None:
            return {}
        is_known = (yearly.is_cheap_to_judge(self._space.closed(state)) for state in states)
        costs = [
            self._row_of(yearly, state)["yearly_cost"] if known else np.nan
            for state, known in zip(states, is_known, strict=True)
        ]
        return {"yearly_cost": costs}

    def yearly_cost_of(self, state: State) -> float:
        assert self.yearly, "only a study with costs has one"
        return self._row_of(self.yearly, state)["yearly_cost"]

    def appraise(self, state: State, figures: Mapping[str, Any], operations: int) -> Appraisal:
        """`figures` are the result's own, and `operations` the rows of its sheet."""
        model = self._model
        yearly = self.yearly
        closed = self._space.closed(state)
        percent = saifi_change_percent(model, closed)
        fields: dict[str, Any] = {"saifi_change_percent": percent}
        facts = saifi_facts(model, percent)
        notes = saifi_notes(percent, is_priced=yearly is not None)
        if yearly is None:
            return Appraisal(fields, facts, notes)
        for at in (model.network.edges.closed, closed):  # first, as Ctrl-C changes how all states are judged
            yearly.judge(at)
        unbeaten = yearly.tradeoff(state)
        loss = "cost" if "cost" in figures else "loss_mw"
        given, answer = (
            self._row(
                yearly, at, figures[f"{prefix}loss_mw"], figures[prefix + loss] * yearly.loss_price, count
            )
            for at, prefix, count in ((model.network.edges.closed, "initial_", 0), (closed, "", operations))
        )
        front = pd.DataFrame(answer if other == state else self._row_of(yearly, other) for other in unbeaten)
        fields |= {
            "yearly_cost": answer["yearly_cost"],
            "initial_yearly_cost": given["yearly_cost"],
            "tradeoff": front,
        }
        notes += assumption_notes(self._adapted, model)
        notes += _backfeed_notes(yearly) if model.failures.backfeed == "within_limits" else []
        column = "outage_cost" if yearly.prices_outages else "saidi_hours"
        states = [self._space.closed(other) for other in unbeaten]
        return Appraisal(fields, facts, notes, Front(given, answer, states, column))

    def _row_of(self, yearly: YearlyCost, state: State) -> dict[str, Any]:
        return self._row(
            yearly, self._space.closed(state), *yearly.loss(state), int(self._space.operations(state))
        )

    def _row(
        self, yearly: YearlyCost, closed: np.ndarray, loss_mw: float, loss_cost: float, operations: int
    ) -> dict[str, Any]:
        edges = self._space.network.edges
        (indices, outage_cost) = yearly.judge(closed)
        return {
            "loss_mw": loss_mw,
            **indices._asdict(),
            "outage_cost": outage_cost,
            "yearly_cost": loss_cost + outage_cost + yearly.costs.operation * operations,
            "operations": operations,
            "close": sorted(edges.index[closed & ~edges.closed].tolist()),
            "open": sorted(edges.index[~closed & edges.closed].tolist()),
        }


def _backfeed_notes(yearly: YearlyCost) -> list[str]:
    if yearly.backfeed is None:
        cause = (
            "Ctrl-C came before restoration was done" if yearly.prices_outages else "Outages have no price"
        )
        return [f"{cause}, so all figures count on unlimited back-feed."]
    doubt = (
        f"Limits on back-feed add to the cost. Restoration judged {counted(yearly.judged_count, 'state')}, chosen by "
        "their cost without those limits, so another may be cheaper."
    )
    return yearly.backfeed.notes() + ([doubt] if yearly.is_in_doubt else [])
