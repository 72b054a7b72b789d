"""What a result says of the lower bound that a method has proven."""

import math
from typing import Any

from pp_reconfig.studies.common.result import power_text
from pp_reconfig.studies.reconfigure.answers import Answer


def bound_fields(answer: Answer) -> dict[str, Any]:
    """`lower_bound_mw` and `gap`. An answer that breaks a limit has none: the bound is on states that do not."""
    bound = answer.problem.lower_bound
    loss = answer.fields["loss_mw"]
    if bound is None or not _meets_limits(answer):
        return {}
    is_closed = bound >= min(loss, answer.problem.scores[answer.states[0]].cost)
    return {"lower_bound_mw": loss if is_closed else bound, "gap": 0.0 if is_closed else 1 - bound / loss}


def bound_notes(answer: Answer) -> list[str]:
    bound = answer.problem.lower_bound
    if bound is None or _meets_limits(answer):
        return []
    if math.isinf(bound):
        return ["It is proven that no radial state meets the limits, so there is no lower bound."]
    return [f"A state that meets the limits, if there is one, loses at least {power_text(bound)}."]


def _meets_limits(answer: Answer) -> bool:
    return answer.problem.scores[answer.states[0]].feasible
