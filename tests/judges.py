"""Outside judges: `runpp`, and a search of all radial states with it. Nothing here uses the product."""

import copy
from itertools import combinations
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology as top


def runpp(net, **options):
    """pandapower's own solver from a flat start. To name both spares a sixth of the time on a small net."""
    start = {} if "init" in net.user_pf_options else {"init_vm_pu": "flat"}
    pp.runpp(net, lightsim2grid=False, **start, **options)


def loss_mw(net):
    """Run `runpp`, and sum the losses that it reports."""
    runpp(net)
    branches = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    return branches + net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"]).sum().sum()


def applied(result, net, **options):
    """A copy of `net` with the result written into it."""
    net = copy.deepcopy(net)
    result.apply(net, **options)
    return net


def operate(net, operation):
    """Carry out one row of `operations`, as `to_dict("records")` gives it."""
    column = "closed" if operation["element"] == "switch" else "in_service"
    net[operation["element"]].at[operation["index"], column] = operation["action"] == "close"


def loop_count(net):
    """The independent loops among the closed elements, a path between two sources counting as one."""
    graph = top.create_nxgraph(net)
    graph.add_edges_from(("earth", bus) for bus in set(net.ext_grid.bus[net.ext_grid.in_service]))
    return graph.number_of_edges() - graph.number_of_nodes() + nx.number_connected_components(graph)


def set_step(net, profiles, step):
    for (table, column), frame in profiles.items():
        if len(frame.columns):
            net[table].loc[frame.columns, column] = frame.iloc[step].to_numpy()


def opened_switches(net):
    return frozenset(net.switch.index[~net.switch.closed])


def radial_states(net):
    """For a net of lines with at most one switch each: every set of open switches that leaves a tree."""
    sources = set(net.ext_grid.bus)
    rows = net.line[["from_bus", "to_bus"]].itertuples()
    ends = {line: ["earth" if bus in sources else bus for bus in row] for line, *row in rows}
    line_of = net.switch.element.to_dict()
    for opened in combinations(net.switch.index, len(ends) - len(net.bus) + len(sources)):
        cut = {line_of[switch] for switch in opened}
        graph = nx.MultiGraph([tuple(pair) for line, pair in ends.items() if line not in cut])
        if len(graph) == len(net.bus) - len(sources) + 1 and nx.is_tree(graph):
            yield frozenset(opened)


class Solved(NamedTuple):
    """One state. The figures have one value for each step."""

    opened: frozenset
    operations: int
    loss_mw: np.ndarray
    min_vm_pu: np.ndarray
    max_vm_pu: np.ndarray
    max_loading_percent: np.ndarray

    def meets(self, min_vm_pu=0.9, max_vm_pu=1.1, max_loading_percent=100):
        in_band = (self.min_vm_pu >= min_vm_pu) & (self.max_vm_pu <= max_vm_pu)
        return in_band & (self.max_loading_percent <= max_loading_percent)


def solve_all(net, profiles=None):
    """`runpp` on every radial state, at each step of `profiles`. States that do not converge are left out."""
    net, given, solved = copy.deepcopy(net), opened_switches(net), []
    for opened in list(radial_states(net)):
        net.switch["closed"] = ~net.switch.index.isin(opened)
        rows = []
        try:
            for step in range(len(next(iter(profiles.values()))) if profiles else 1):
                set_step(net, profiles or {}, step)
                loss, voltage = loss_mw(net), net.res_bus.vm_pu
                rows.append((loss, voltage.min(), voltage.max(), net.res_line.loading_percent.max()))
        except pp.LoadflowNotConverged:
            continue
        solved.append(Solved(opened, len(opened ^ given), *np.array(rows).T))
    return solved
