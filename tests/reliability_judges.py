"""A plain failure-effect analysis in networkx, fault by fault, and grids to try it on."""

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

import grids

_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_SUPPLY = "supply"


def _graph(net):
    """Buses and branches are nodes. A link may be a switch."""
    graph, plain = (
        nx.MultiGraph(),
        {"switch": False, "closed": True, "trips": False, "remote": False, "tie": False},
    )
    graph.add_edges_from(
        ((_SUPPLY, ("bus", bus)) for bus in net.ext_grid.bus), **plain | {"trips": True, "remote": True}
    )

    def link(row):
        trips, is_free = row["type"] in ("CB", "fuse", "recloser"), row.get("controllable") is not False
        remote = is_free and row.get("remote") is True
        return {
            "switch": is_free or trips,
            "closed": row["closed"],
            "trips": trips,
            "remote": remote,
            "tie": is_free,
        }

    rows = net.switch.to_dict("records")
    at_end = {(row["et"], row["element"], row["bus"]): link(row) for row in rows}
    graph.add_edges_from(
        (("bus", row["bus"]), ("bus", row["element"]), link(row)) for row in rows if row["et"] == "b"
    )
    for table, columns in _ENDS.items():
        for index, row in net[table].to_dict("index").items():
            own = (
                plain if rows or table != "line" else link(row | {"type": "CB", "closed": row["in_service"]})
            )
            for bus in (row[column] for column in columns):
                graph.add_edge((table, index), ("bus", bus), **at_end.get((table[0], index, bus), own))
    return graph


def _reach(graph, start, passes, without=()):
    view = nx.subgraph_view(
        graph,
        filter_node=lambda node: node not in without,
        filter_edge=lambda *ends: passes(graph.edges[ends], *ends[:2]),
    )
    return nx.node_connected_component(view, start)


def _faults(net, failures):
    for table, column, rate, hours in (
        ("line", "failures_per_km_year", failures.line_per_km_year, failures.line_repair_hours),
        ("trafo", "failures_per_year", failures.trafo_per_year, failures.trafo_repair_hours),
        ("bus", "failures_per_year", 0.0, failures.line_repair_hours),
    ):
        for index, row in net[table].to_dict("index").items():
            own = {
                name: value
                for name, value in row.items()
                if name in (column, "repair_hours") and pd.notna(value)
            }
            yield (
                (table, index),
                own.get(column, rate) * row.get("length_km", 1),
                own.get("repair_hours", hours),
            )


def outage_hours(graph, live, fault, repair_hours, failures):
    """By node that loses supply."""
    struck = _reach(graph, fault, lambda link, *_: link["closed"] and not link["trips"])
    lost = live - _reach(graph, _SUPPLY, lambda link, *_: link["closed"], struck)
    zone = _reach(graph, fault, lambda link, *_: link["closed"] and not link["switch"], {_SUPPLY})
    by_crew = _reach(graph, _SUPPLY, lambda link, *_: link["closed"] or link["tie"], zone)

    def stays_closed(link, one, other):
        return link["closed"] and (one in lost) == (other in lost)

    stuck = _reach(
        graph, fault, lambda link, *ends: stays_closed(link, *ends) and not link["remote"], {_SUPPLY}
    )
    by_remote = _reach(graph, _SUPPLY, lambda link, *ends: link["remote"] or stays_closed(link, *ends), stuck)
    manual = min(failures.switching_hours, repair_hours)
    remote = min(failures.remote_minutes / 60, manual)
    return {
        node: remote if node in by_remote else manual if node in by_crew else repair_hours for node in lost
    }


def by_load(net, failures):
    """Interruptions and hours of a year, with unlimited back-feed."""
    graph, buses = _graph(net), [("bus", bus) for bus in net.load.bus]
    live, totals = _reach(graph, _SUPPLY, lambda link, *_: link["closed"]), np.zeros((len(buses), 2))
    for fault, rate, repair_hours in _faults(net, failures):
        if rate and fault in live:
            hours = outage_hours(graph, live, fault, repair_hours, failures)
            totals += [(rate, rate * hours[bus]) if bus in hours else (0, 0) for bus in buses]
    return pd.DataFrame(totals, net.load.index, ["interruptions", "hours"])


def indices(net, failures):
    """SAIFI, SAIDI and energy not supplied."""
    loads, customers = by_load(net, failures), net.load.get("customers", pd.Series(1, net.load.index))
    means = customers @ loads / customers.sum()
    return means.interruptions, means.hours, (net.load.p_mw * net.load.scaling) @ loads.hours


def protected(seed, *, remote=0.0, meshed=False, switchless=False, substations=True, **shape):
    """`grids.small` with breakers and fuses at random, rates of its own, and secondary substations."""
    rng, net = np.random.default_rng(seed), grids.small(seed, **shape)
    ties = net.switch.element[~net.switch.closed]
    if switchless:
        net.line.loc[ties, "in_service"] = False
        net.switch = net.switch.iloc[:0]
        net.line["remote"] = rng.random(len(net.line)) < remote
    else:
        for row in net.switch[rng.random(len(net.switch)) < 0.5].itertuples():
            other = net.line.from_bus[row.element] + net.line.to_bus[row.element] - row.bus
            pp.create_switch(net, other, row.element, "l", closed=row.closed or rng.random() < 0.5)
        net.switch["type"] = rng.choice(["LBS", "CB", "fuse"], len(net.switch), p=[0.7, 0.2, 0.1])
        net.switch.loc[net.switch.bus.isin(net.ext_grid.bus) & (seed % 4 > 0), "type"] = "CB"
        net.switch.loc[meshed & (net.switch.element == ties.iloc[0]), "closed"] = True
        for bus in net.load.bus.to_numpy()[: 2 * substations]:
            low = pp.create_bus(net, 0.4)
            pp.create_load(net, low, 0.1)
            trafo = pp.create_transformer(net, bus, low, "0.4 MVA 20/0.4 kV")
            if rng.random() < 0.6:
                pp.create_switch(net, bus, trafo, "t", type="fuse")
        net.switch["remote"] = rng.random(len(net.switch)) < remote
    net.load["customers"] = rng.integers(1, 300, len(net.load))
    some = rng.random((2, len(net.line))) < 0.5
    net.line["failures_per_km_year"] = np.where(some[0], rng.uniform(0, 0.2, len(net.line)), np.nan)
    net.line["repair_hours"] = np.where(some[1], rng.uniform(0.5, 12, len(net.line)), np.nan)
    net.bus["failures_per_year"] = rng.uniform(0, 0.02, len(net.bus)) * (rng.random(len(net.bus)) < 0.3)
    return net
