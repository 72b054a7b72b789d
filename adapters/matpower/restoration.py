"""A case dict for restoration. Each branch is its own breaker, and each bus with load one customer."""

import copy
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pp_reconfig.adapters.faults import FaultFinder
from pp_reconfig.adapters.grid import Change
from pp_reconfig.adapters.locks import override
from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower.case import Case, bus_rows
from pp_reconfig.adapters.matpower.switching import ConvertedCase
from pp_reconfig.adapters.restorable import RestorableGrid
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.service import Consumers, Generator, Switchgear


class RestorableCase(ConvertedCase, RestorableGrid):
    def __init__(self, case: Case, limits: Limits, controllable: Mapping[int, bool]) -> None:
        super().__init__(case, limits, controllable)
        rows, branches = self.network.edges.index, len(self.case["branch"])
        every = np.ones(len(rows), dtype=bool)
        self.gear = Switchgear(
            isolates=override(np.ones(branches, dtype=bool), "branch", pd.RangeIndex(branches), controllable)[
                rows
            ],
            is_breaker=every,
            breaks_load=every,
            cost=np.ones(len(rows)),
            minutes=np.zeros(len(rows)),
        )

    def fault_finder(self) -> FaultFinder:
        labels = {"branch": pd.RangeIndex(len(self.case["branch"])), "bus": pd.Index(self.network.nodes.bus)}
        names = {element: pd.Series(None, index, dtype=object) for element, index in labels.items()}
        return FaultFinder(self.network, names, self.case["bus"][:, col.BUS_TYPE] != col.NONE)

    def generators(self) -> list[Generator]:
        gen = self.case["gen"]
        nodes = bus_rows(self.case, gen[:, col.GEN_BUS]).tolist()
        return [
            Generator("gen", row, None, nodes[row], nodes[row] in self.network.sources)
            for row in np.flatnonzero(gen[:, col.GEN_STATUS] > 0).tolist()
        ]

    def consumers(self, load_mw: np.ndarray) -> Consumers:
        return Consumers(load_mw=load_mw, weight=load_mw, customers=(load_mw > 0).astype(float))

    def without(self, sources: Iterable[Generator]) -> "RestorableCase":
        other = copy.copy(self)
        other.case = self.case | {"gen": self.case["gen"].copy()}
        other.case["gen"][[source.label for source in sources], col.GEN_STATUS] = 0
        return other

    def disconnection(self, source: Generator) -> Change:
        return Change("gen", source.label, "status", False)
