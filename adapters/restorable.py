"""What restoration needs from a grid, of whichever kind, on top of a `ConvertedGrid`."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import Change, Grid, is_net
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.limits import Limits, as_limits
from pp_reconfig.model.service import Consumers, Generator, Switchgear


class RestorableGrid(ConvertedGrid):
    gear: Switchgear

    @abstractmethod
    def fault_finder(self) -> FaultFinder: ...

    @abstractmethod
    def generators(self) -> list[Generator]:
        """Everything in service that can feed a fault."""

    @abstractmethod
    def consumers(self, load_mw: np.ndarray) -> Consumers:
        """`load_mw` has the power of each load, as `mean_load_mw` gives it."""

    @abstractmethod
    def without(self, sources: Iterable[Generator]) -> "RestorableGrid":
        """A copy whose Newton-Raphson has these sources out of service."""

    @abstractmethod
    def disconnection(self, source: Generator) -> Change:
        """The cell that takes a source out of service."""

    def mean_load_mw(self, demand: Profiles | None, hours: np.ndarray) -> np.ndarray:
        """The active power of each load, over the first steps of a demand, which last `hours`."""
        loads = self.injectors()["load"]
        power = np.ones((len(hours), len(loads.labels))) * (loads.factor != 0)
        for column in ("p_mw", "scaling"):
            values = np.tile(loads.own[column], (len(hours), 1))
            frame = (
                pd.DataFrame() if demand is None else demand.profiles.get(("load", column), pd.DataFrame())
            )
            if len(frame.columns):
                values[:, loads.labels.get_indexer(frame.columns)] = frame.to_numpy()[: len(hours)]
            power *= values
        return np.average(np.maximum(power, 0), axis=0, weights=hours)


def adapt_for_restoration(
    grid: Grid, limits: Limits | None, controllable: Mapping[int, bool] | None
) -> RestorableGrid:
    wishes = {} if controllable is None else controllable
    if is_net(grid):
        from pp_reconfig.adapters.net.restoration import RestorableNet

        return RestorableNet(grid, as_limits(limits), wishes)
    from pp_reconfig.adapters.matpower.restoration import RestorableCase

    return RestorableCase(grid, as_limits(limits), wishes)
