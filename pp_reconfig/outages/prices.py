"""The prices of `costs`, as the objective of a search."""

from dataclasses import dataclass, replace

import numpy as np

from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.failures import HOURS_A_YEAR, Costs
from pp_reconfig.reconfiguration.objective import Objective
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.reliability.charges import Charges
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.reliability.refusals import has_prices

_LEAST_PRICE = 1e-6  # of a MWh lost, in the search: so that loss still decides between states of equal cost


@dataclass(frozen=True)
class YearlyPrices:
    """What loss, outages and operations cost in a year that repeats a demand."""

    costs: Costs
    demand: Profiles | None

    @property
    def of_outages(self) -> np.ndarray:
        """Of a MWh that is not supplied, and of a customer hour."""
        return np.array([self.costs.unsupplied_per_mwh, self.costs.customer_hour], dtype=float)

    @property
    def of_loss(self) -> float:
        """Of the search's unit of loss."""
        return self._repeats * self._per_mwh

    def objective(self, model: FailureModel, space: RadialStates) -> Objective:
        unit = self._repeats * (self._per_mwh or _LEAST_PRICE)
        charges = None
        if self.of_outages.any() or self.costs.operation:
            charges = charges_of(model, space, self.of_outages / unit, self.costs.operation / unit)
        return replace(space.objective, charges=charges, unit=unit)

    @property
    def _repeats(self) -> float:
        hours = 1.0 if self.demand is None else float(self.demand.hours.sum())
        return HOURS_A_YEAR / hours

    @property
    def _per_mwh(self) -> float:
        """The prices of a demand are in its weights already."""
        return 1.0 if has_prices(self.demand) else float(self.costs.loss_per_mwh or 0)


def charges_of(model: FailureModel, space: RadialStates, prices: np.ndarray, operation: float) -> Charges:
    """`prices` are those of a MWh that is not supplied, and of a customer hour."""
    return Charges(model, space.scope, (space.loops, space.members), prices @ model.served, operation)
