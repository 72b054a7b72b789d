"""How a grid is operated, beyond its power flow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_reconfig.model.service import Consumers, Generator, Switchgear
from pp_reconfig.model.tags import Tags
from pp_reconfig.operations.pickup import Generation


@dataclass(frozen=True, kw_only=True)
class OperatingRules:
    """The switchgear, tags, customers and options that every plan goes by."""

    gear: Switchgear
    tags: Tags
    consumers: Consumers
    sources: Sequence[Generator]
    generation: Generation  # at the steps at which the rows of a plan are solved
    draws: np.ndarray  # by node: power may be drawn or fed in there, at some time
    closed_transition: bool  # a loop may be closed for a moment
    may_interrupt: bool  # to move load
    cold_load: float = 1.0
    pickup_steps: tuple[int, ...] | None = (
        None  # of `generation`: when load gets supply again, if that is known
    )

    def closed_only(self) -> "OperatingRules":
        """The same rules, as `transition="closed_only"` has them."""
        return replace(self, closed_transition=True, may_interrupt=False)
