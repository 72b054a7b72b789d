"""Outside judges of restoration: searches of all states with a flow of their own, and a replay in pandapower."""

import copy
from itertools import combinations, product

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology as top
import pytest

from judges import loop_count, operate


def feasible_trees(net, min_vm_pu):
    """[state, line], True where open: the radial states of a one-source net without switches that keep the voltage."""
    lines, buses = len(net.line), len(net.bus)
    incidence = np.zeros((lines, buses))
    incidence[np.arange(lines), net.line.from_bus], incidence[np.arange(lines), net.line.to_bus] = 1, -1
    loops = np.linalg.svd(incidence)[0][:, buses - 1 :]
    picks = np.array(list(combinations(range(lines), lines - buses + 1)))
    picks = picks[abs(np.linalg.det(loops[picks])) > 1e-9]
    z = (
        (net.line.r_ohm_per_km + 1j * net.line.x_ohm_per_km) * net.line.length_km
    ).to_numpy() / net.bus.vn_kv[0] ** 2
    load = np.zeros(buses, dtype=complex)
    load[net.load.bus] = net.load.p_mw + 1j * net.load.q_mvar
    opened = np.zeros((len(picks), lines), dtype=bool)
    opened[np.arange(len(picks))[:, None], picks] = True
    holds = []
    for chunk in np.array_split(opened, 100):
        used = np.nonzero(~chunk)[1].reshape(len(chunk), -1)
        paths = np.linalg.inv(incidence[used][:, :, 1:])
        impedance = (paths * z[used][:, None, :]) @ paths.transpose(0, 2, 1)
        voltage, lowest = np.ones((len(chunk), buses - 1), dtype=complex), np.ones(len(chunk))
        for _ in range(12):
            voltage = 1 - (impedance @ (load[1:] / voltage).conj()[:, :, None])[:, :, 0]
            lowest = np.minimum(lowest, abs(voltage).min(axis=1))
        holds.append(lowest >= min_vm_pu)
    return len(opened), opened[np.concatenate(holds)]


class SmallNet:
    """A net of `grids.small`. A line is a node of its own, joined to its buses unless a switch is open."""

    def __init__(self, net):
        self.net, self.sources = net, dict(zip(net.ext_grid.bus, net.ext_grid.vm_pu, strict=True))
        self.lines = {row.Index: row for row in net.line.itertuples()}
        self.switch_at = {(row.element, row.bus): row.Index for row in net.switch.itertuples()}
        self.given = frozenset(net.switch.index[~net.switch.closed])
        self.power = np.zeros(len(net.bus), dtype=complex)
        np.add.at(self.power, net.load.bus, net.load.p_mw + 1j * net.load.q_mvar)
        self.generation = np.bincount(net.sgen.bus, net.sgen.p_mw, len(net.bus))
        self.weight = np.bincount(net.load.bus, net.load.p_mw * net.load.get("priority", 1), len(net.bus))
        self.cost = dict(net.switch.get("operation_cost", dict.fromkeys(net.switch.index, 1)))

    def graph(self, opened):
        graph = nx.Graph([("earth", ("bus", bus)) for bus in self.sources])
        for line, row in self.lines.items():
            graph.add_nodes_from([("line", line), ("bus", row.from_bus), ("bus", row.to_bus)])
            ends = (
                bus for bus in (row.from_bus, row.to_bus) if self.switch_at.get((line, bus)) not in opened
            )
            graph.add_edges_from((("line", line), ("bus", bus)) for bus in ends)
        return graph

    def zone(self, faults):
        graph = self.graph(set(self.switch_at.values()))
        graph.remove_node("earth")
        return set().union(*(nx.node_connected_component(graph, fault) for fault in faults))

    def best(self, faults, min_vm_pu, max_operations=None, cold_load=1):
        """The weighted load, cost and operations of the best state. None if none meets the limits.

        The generation of what was dark is off: at pickup it has tripped, and afterwards it can be kept so.
        """
        zone = self.zone(faults)
        sides = {
            s: [("line", line) in zone, ("bus", bus) in zone] for (line, bus), s in self.switch_at.items()
        }
        isolated = self.given | {switch for switch, inside in sides.items() if sum(inside) == 1}
        free = [switch for switch, inside in sides.items() if not any(inside)]
        kept = {
            node for node in nx.node_connected_component(self.graph(isolated), "earth") if node[0] == "bus"
        }
        options = []
        for flags in product([False, True], repeat=len(free)):
            moved = {switch for switch, flag in zip(free, flags, strict=True) if flag}
            graph = self.graph(isolated ^ moved)
            live = graph.subgraph(nx.node_connected_component(graph, "earth"))
            if (
                kept <= set(live)
                and nx.is_tree(live)
                and (max_operations is None or len(moved) <= max_operations)
            ):
                weight = sum(self.weight[node[1]] for node in live if node[0] == "bus")
                cost = sum(self.cost[switch] for switch in moved)
                options.append((-round(weight, 9), cost, len(moved), live))
        is_dark = np.array([("bus", bus) not in kept for bus in self.net.bus.index])
        moments = [
            np.where(is_dark, factor * self.power, self.power - self.generation) for factor in {1, cold_load}
        ]
        ranked = sorted(options, key=lambda option: option[:3])
        return next(
            (
                (-w, cost, count)
                for w, cost, count, live in ranked
                if all(self._holds(live, min_vm_pu, power) for power in moments)
            ),
            None,
        )

    def _holds(self, live, min_vm_pu, drawn):
        """Gauss iteration on the admittance matrix, with an extra node at each open end."""
        number = {node: place for place, node in enumerate(node for node in live if node[0] == "bus")}
        stack = []
        for line in (node[1] for node in live if node[0] == "line"):
            row = self.lines[line]
            ends = [
                ("bus", bus) if live.has_edge(("line", line), ("bus", bus)) else line
                for bus in (row.from_bus, row.to_bus)
            ]
            series = 400 / complex(row.r_ohm_per_km, row.x_ohm_per_km) / row.length_km
            shunt = 400j * np.pi * 50 * row.c_nf_per_km * 1e-9 * row.length_km
            matrix = np.array([[series + shunt, -series], [-series, series + shunt]])
            stack.append(([number.setdefault(end, len(number)) for end in ends], matrix, row.max_i_ka))
        admittance = np.zeros((len(number), len(number)), dtype=complex)
        for ends, matrix, _ in stack:
            admittance[np.ix_(ends, ends)] += matrix
        buses = [node[1] if isinstance(node, tuple) else None for node in number]
        held = np.array([bus in self.sources for bus in buses])
        power = np.array([0 if bus is None else drawn[bus] for bus in buses])
        voltage = np.array([self.sources.get(bus, 1) for bus in buses], dtype=complex)
        inverse, fed = np.linalg.inv(admittance[~held][:, ~held]), admittance[~held][:, held] @ voltage[held]
        for _ in range(60):
            voltage[~held] = inverse @ (-(power / voltage).conj()[~held] - fed)
        magnitude = abs(voltage[[bus is not None for bus in buses]])
        rated = all(abs(matrix @ voltage[ends]).max() / 20 / 3**0.5 <= ka for ends, matrix, ka in stack)
        return rated and magnitude.min() >= min_vm_pu and magnitude.max() <= 1.1


def supplied_buses(net):
    return set(net.bus.index[net.bus.in_service]) - top.unsupplied_buses(net)


def load_mw(net, buses):
    return (net.load.p_mw * net.load.scaling * net.load.in_service)[net.load.bus.isin(buses)].sum()


def is_energised(net, fault):
    element, index = fault
    live = supplied_buses(net)
    if element == "bus":
        return index in live
    et, columns = {"line": ("l", ["from_bus", "to_bus"]), "trafo": ("t", ["hv_bus", "lv_bus"])}[element]
    cut = net.switch.bus[(net.switch.et == et) & (net.switch.element == index) & ~net.switch.closed]
    return bool(net[element].in_service[index] and (set(net[element].loc[index, columns]) - set(cut)) & live)


def assert_figures(net, row):
    pp.runpp(net)
    loading = max(net[f"res_{table}"].loading_percent.max() for table in ("line", "trafo") if len(net[table]))
    assert row["min_vm_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
    assert row["max_loading_percent"] == pytest.approx(loading, abs=1e-3)


def replay(result, net, *, figures=True):
    """Follow the sheet, and then the way back. Asserts at each step what an operator counts on."""
    given, net = net, copy.deepcopy(net)
    loops, before, isolated, cleared = loop_count(net), supplied_buses(net), None, False
    for row in result.operations.to_dict("records"):
        if row["stage"] == "restore" and isolated is None:
            isolated = supplied_buses(net)
        operate(net, row)
        energised = any(is_energised(net, fault) for fault in result.faults)
        assert not (energised and (cleared or row["action"] == "close"))
        cleared |= not energised
        assert loop_count(net) <= loops + 1
        if figures:
            assert_figures(net, row)
            assert row["unsupplied_mw"] == pytest.approx(load_mw(net, before - supplied_buses(net)))
            gained = supplied_buses(net) - isolated if isolated else ()
            assert row["restored_mw"] == pytest.approx(load_mw(net, gained))
    assert not any(is_energised(net, fault) for fault in result.faults) and loop_count(net) <= loops
    assert (isolated or set()) <= supplied_buses(net) <= before
    end = copy.deepcopy(given)
    result.apply(end)
    result.apply(end)  # which a second time changes nothing
    assert end.switch.closed.equals(net.switch.closed) and end.line.in_service.equals(net.line.in_service)
    for row in result.back_to_normal.to_dict("records"):
        operate(net, row)
        assert loop_count(net) <= loops + 1
    assert given.switch.closed.equals(net.switch.closed) and supplied_buses(net) == before
    return end
