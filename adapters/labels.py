"""What tells people where an element is, kept from the grid as it was studied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.failures import net_of
from pp_reconfig.model.network import Network

_AT_A_BUS = ("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage", "shunt")


@dataclass(frozen=True, kw_only=True)
class Labels:
    """Every study makes one, so it holds plain copies of a few columns, and works nothing out."""

    network: Network
    bus_names: Sequence[Any]  # these two by bus, or empty
    stations: Sequence[Any]
    unit_buses: Mapping[str, tuple[np.ndarray, np.ndarray]]  # by table: its labels, and the bus of each


def labels_of(grid: ConvertedGrid) -> Labels:
    if (net := net_of(grid)) is None:
        case = vars(grid)["case"]
        names = case.get("bus_name")
        buses = case["gen"][:, 0].copy()
        is_named = isinstance(names, list | tuple | np.ndarray) and len(names) == len(case["bus"])
        return Labels(
            network=grid.network,
            bus_names=list(names) if is_named else (),
            stations=(),
            unit_buses={"gen": (np.arange(len(buses)), buses)},
        )
    names, stations = (
        net.bus[column].to_numpy(copy=True) if column in net.bus else () for column in ("name", "substation")
    )
    return Labels(
        network=grid.network,
        bus_names=names,
        stations=stations,
        unit_buses={
            element: (table.index.to_numpy(), table["bus"].to_numpy(copy=True))
            for element in _AT_A_BUS
            if len(table := net[element])
        },
    )
