"""What every answer of `reconfigure` does to reliability."""

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.failures import failure_data
from pp_reconfig.model.failures import Failures
from pp_reconfig.operations.rules import OperatingRules
from pp_reconfig.reliability.effects import FailureModel

# Lower warns of smaller changes, and on more answers.
_NOTED_GROWTH_PERCENT = 5.0


def failure_model(
    grid: ConvertedGrid, rules: OperatingRules, failures: Failures, *, is_strict: bool = True
) -> FailureModel:
    data = failure_data(grid, failures, is_strict=is_strict)
    return FailureModel(grid.network, rules.gear, rules.consumers, data, failures)


def saifi_change_percent(model: FailureModel, closed: np.ndarray) -> float:
    """From the grid as given to `closed`. NaN if nobody is interrupted as given, and somebody is then."""
    given = model.network.edges.closed
    if np.array_equal(closed, given):
        return 0.0
    before = model.customers_interrupted(given)
    after = model.customers_interrupted(closed)
    return 100 * (after / before - 1) if before else np.nan if after else 0.0


def saifi_facts(model: FailureModel, percent: float) -> dict[str, str]:
    text = "rises from 0" if np.isnan(percent) else f"{percent:+.1f} %"
    return {
        "SAIFI": text
        + (" (the grid has no breaker, recloser or fuse)" if not model.graph.bounds.any() else "")
    }


def saifi_notes(percent: float, *, is_priced: bool) -> list[str]:
    if percent <= _NOTED_GROWTH_PERCENT:
        return []
    growth = "from 0" if np.isnan(percent) else f"by {percent:.1f} %"
    advice = "" if is_priced else " The option costs weighs outages against the loss."
    return [f"Customers are interrupted more often: SAIFI grows {growth}.{advice}"]
