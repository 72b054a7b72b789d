"""Reading the tags of a net or a case dict, and the cells that set and clear them."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from pp_reconfig.adapters.grid import CASE_TAG_FIELDS, Change, Grid, case_flags, is_net
from pp_reconfig.model.errors import InputError, describe, first_row
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault
from pp_reconfig.model.tags import TAG_COLUMN

_ON_EDGES = ("line", "trafo", "trafo3w", "impedance", "switch")
_AT_BUSES = (
    *("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage"),
    *("load", "asymmetric_load", "motor", "shunt", "ward", "xward"),
)


def has_tags(grid: Grid) -> bool:
    return any(_tagged(grid))


def tagged_elements(grid: Grid, network: Network) -> list[Fault]:
    """Each with its place in the `network` of that grid. One that is out of service has none."""
    found = []
    for element, label, name, bus in _tagged(grid):
        edges = np.flatnonzero((network.edges.index == label) & (network.edges.element == element))
        nodes = np.flatnonzero(network.nodes.bus == bus)
        found.append(Fault(element, label, name, tuple(edges.tolist()), tuple(nodes.tolist())))
    return found


def tag_changes(elements: Iterable[Fault], *, tagged: bool) -> list[Change]:
    return [Change(own.element, own.label, TAG_COLUMN, tagged) for own in elements]


def _tagged(grid: Grid) -> Iterator[tuple[str, int, str | None, int | None]]:
    """The table, the index and the name of each, and the bus that it is or hangs on."""
    if is_net(grid):
        yield from _tagged_in_net(grid)
        return
    for element in CASE_TAG_FIELDS:
        for row in np.flatnonzero(case_flags(grid, element)).tolist():
            if element == "bus":
                number = int(grid["bus"][row][0])
                yield element, number, None, number
            else:
                yield element, row, None, None


def _tagged_in_net(net: Grid) -> Iterator[tuple[str, int, str | None, int | None]]:
    for element in ("bus", *_ON_EDGES, *_AT_BUSES):
        table = net[element]
        if TAG_COLUMN not in table.columns:
            continue
        for label, row in table[_flags(element, table)].iterrows():
            bus = None
            if element == "bus":
                bus = int(label)
            elif element in _AT_BUSES and row["in_service"]:
                bus = int(row["bus"])
            name = row.get("name")
            yield element, int(label), None if pd.isna(name) else str(name), bus


def _flags(element: str, table: pd.DataFrame) -> np.ndarray:
    cells = table[TAG_COLUMN].astype(object)
    if (row := first_row(cells.notna() & ~cells.isin([True, False]))) is not None:
        name = table["name"].iloc[row] if "name" in table else None
        raise InputError(
            f"{describe(element, table.index[row], name)}: {TAG_COLUMN} is {cells.iloc[row]!r}. "
            "Set it to True or False.",
            table=element,
            index=int(table.index[row]),
            column=TAG_COLUMN,
        )
    return cells.isin([True]).to_numpy(bool)
