"""A grid's outage data: its own columns first, and `Failures` where they are empty."""

import numpy as np
import pandas as pd

from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.net.elements import bad_cell
from pp_reconfig.model.errors import first_row
from pp_reconfig.model.failures import FailureData, Failures

KM_OF_CASE_BRANCH = 1.0  # a case dict has no lengths


def net_of(grid: ConvertedGrid) -> Grid | None:
    """None for a case dict, which has no room for columns."""
    return getattr(grid, "net", None)


def failure_data(grid: ConvertedGrid, failures: Failures, *, is_strict: bool = True) -> FailureData:
    """Unless `is_strict`, a bad cell counts as empty."""
    network = grid.network
    edges = grid.network.edges
    net = net_of(grid)
    is_branch = edges.element != "switch"
    if (is_winding := edges.element == "trafo3w").any():
        windings = np.flatnonzero(is_winding)
        is_branch[windings] = False
        is_branch[windings[np.unique(edges.index[windings], return_index=True)[1]]] = True
    is_branch &= edges.element != "xward"
    edge = np.flatnonzero(is_branch)
    has_buses = net is not None and "failures_per_year" in net.bus
    node = np.flatnonzero(net.bus.in_service.to_numpy(bool)) if net is not None and has_buses else edge[:0]
    bus_names = net.bus["name"].to_numpy(object)[node] if net is not None and has_buses else edges.name[:0]
    element = np.concatenate([edges.element[edge], np.full(len(node), "bus")])
    index = np.concatenate([edges.index[edge], network.nodes.bus[node]])

    def by_row(of_edges: np.ndarray, of_buses: float) -> np.ndarray:
        return np.concatenate([of_edges[edge], np.full(len(node), of_buses)])

    is_trafo = by_row(edges.is_transformer, False)
    is_line = (element == "line") | ((element == "branch") & ~is_trafo)
    km = by_row(network.geodata.length_km, 0) if net is not None else KM_OF_CASE_BRANCH
    rate, repair = np.full((2, len(element)), np.nan)
    remote = np.zeros(len(is_branch), dtype=bool)
    if net is not None:
        _read_columns(net, element, index, (rate, repair), is_strict)
        for table in (table for table in ("switch", "line") if "remote" in net[table]):
            own = edges.element == table
            remote[own] = _remote(net, table, is_strict)[net[table].index.get_indexer(edges.index[own])]
    assumed = is_line * failures.line_per_km_year + is_trafo * failures.trafo_per_year
    assumed_hours = np.where(is_trafo, failures.trafo_repair_hours, failures.line_repair_hours)
    return FailureData(
        element=element,
        index=index,
        name=np.concatenate([edges.name[edge], bus_names]),
        edge=np.concatenate([edge, np.full(len(node), -1)]),
        node=np.concatenate([np.full(len(edge), -1), node]),
        per_year=np.where(np.isnan(rate), assumed, rate) * np.where(is_line, km, 1.0),
        repair_hours=np.where(np.isnan(repair), assumed_hours, repair),
        assumed_rate=np.isnan(rate),
        assumed_repair=np.isnan(repair),
        remote=remote,
    )


def _read_columns(
    net: Grid, element: np.ndarray, index: np.ndarray, into: tuple[np.ndarray, ...], is_strict: bool
) -> None:
    """Fill the rate and the repair time."""
    from pp_reconfig.adapters.net.optional import OptionalColumns

    columns = OptionalColumns(net, is_strict)
    if is_strict:
        columns.get("load", "customers", 1)
    for table in ("line", "trafo", "trafo3w", "impedance", "bus"):
        rate = "failures_per_km_year" if table == "line" else "failures_per_year"
        for column, values in zip((rate, "repair_hours"), into, strict=True):
            if column in net[table].columns:
                own = element == table
                values[own] = columns.get(table, column, np.nan)[net[table].index.get_indexer(index[own])]


def _remote(net: Grid, table: str, is_strict: bool) -> np.ndarray:

    flags = net[table]["remote"].astype(object)
    if is_strict and (row := first_row(flags.notna() & ~flags.isin([True, False]))) is not None:
        raise bad_cell(net, table, row, "remote", f"remote is {flags.iloc[row]!r}. Set it to True or False.")
    return flags.isin([True]).to_numpy(bool)


def loads_without_customers(grid: ConvertedGrid) -> int:
    """How many count as one customer, for want of a number."""
    if (net := net_of(grid)) is None:
        return int((grid.mean_load_mw(None, np.ones(1)) > 0).sum())
    is_empty = net.load["customers"].isna() if "customers" in net.load else True
    return int((net.load.in_service.astype(bool) & is_empty).sum())


def load_rows(grid: ConvertedGrid, load_mw: np.ndarray) -> pd.DataFrame:
    """The loads in service, by label, with the `node` of each. In a case dict, the buses that draw power."""
    loads = grid.injectors()["load"]
    net = net_of(grid)
    if net is None:
        name = None
        customers = np.ones(len(load_mw))
        is_used = load_mw > 0
    else:
        from pp_reconfig.adapters.net.elements import names
        from pp_reconfig.adapters.net.optional import OptionalColumns

        name = names(net.load).to_numpy(object)
        customers = OptionalColumns(net).get("load", "customers", 1)
        is_used = net.load.in_service.to_numpy(bool)
    columns = {"name": name, "bus": grid.network.nodes.bus[loads.node], "node": loads.node}
    table = pd.DataFrame(columns | {"customers": customers, "load_mw": load_mw}, loads.labels.rename("load"))
    return table[is_used]
