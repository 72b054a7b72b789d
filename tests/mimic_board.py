"""A net as a control room sees it: who has supply, and which limits are broken. By `runpp` and networkx alone."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp

import judges

GRID = "grid"
GENERATION = ("sgen", "gen", "storage")
_BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
_RESULTS = ("res_bus", "res_line", "res_trafo", "res_switch", "res_ext_grid")
GROWTH = {"vm_pu": 1.2e-4, "loading_percent": 0.2, "p_mw": 1e-3}  # by which a violation is no worse yet


class MimicBoard:
    """For nets of lines and two-winding transformers. `emergency` takes the limits that hold until a repair.

    `solved` keeps the flows, and can be shared by boards of one net.
    """

    numba = False  # it compiles for seconds, which only thousands of flows repay

    def __init__(self, net, *, emergency=False, cold_load=1.0, solved=None):
        self.net, self.cold_load, self.emergency = _working_copy(net), cold_load, emergency
        self.kinds = net.switch.type.astype(str).str.upper().to_dict()
        self._wiring, self._solved = _wiring(net), {} if solved is None else solved
        self._graphs, self._buses, self._limits = {}, net.bus.index.tolist(), {}
        self._drawing = {
            bus for table in ("load", *GENERATION) for bus in net[table].bus[net[table].in_service]
        }
        self.normal = self.supplied()
        self.solve()
        self.given_p_mw = self.net.res_ext_grid.p_mw.copy()
        self.tolerated = self.violations()

    def graph(self, opened=None):
        """Buses are numbers, and branches are nodes too. Transformer edges say whether they are on the `high` side."""
        net = self.net
        opened = frozenset(_where(net.switch, "closed", False) if opened is None else opened)
        out = frozenset(
            (table, index) for table in ("line", "trafo") for index in _where(net[table], "in_service", False)
        )
        sources = tuple(net.ext_grid.bus.to_numpy()[net.ext_grid.in_service.to_numpy()].tolist())
        if (key := (opened, out, sources)) not in self._graphs:
            graph = self._graphs[key] = nx.MultiGraph([(GRID, bus) for bus in sources])
            graph.add_nodes_from([GRID, *self._buses, *(ends[1] for ends in self._wiring)])
            graph.add_edges_from(
                (bus, other, data)
                for bus, other, switches, data in self._wiring
                if not switches & opened and other not in out
            )
            graph.graph["live"] = nx.node_connected_component(graph, GRID)
        return self._graphs[key]

    def supplied(self, opened=None):
        return self.graph(opened).graph["live"]

    def back_fed(self, opened=None):
        """The buses that have supply only from the low side of a transformer."""
        graph = self.graph(opened)
        live = graph.graph["live"]
        high_sides = [ends[:2] for ends in self._wiring if ends[3].get("high")]
        downwards = nx.DiGraph([way for pair in graph.edges(live) for way in (pair, pair[::-1])])
        downwards.remove_edges_from((trafo, bus) for bus, trafo in high_sides)
        return buses_of(live - nx.descendants(downwards, GRID))

    def drawing(self, buses):
        return self._drawing & set(buses)

    def solve(self, cold=()):
        """`runpp`, with the buses `cold` at the moment of their pickup. False if there is no solution."""
        net, graph = self.net, self.graph()
        live = frozenset(map(frozenset, graph.edges(graph.graph["live"])))
        key = live, frozenset(cold), *(net[table].in_service.to_numpy().tobytes() for table in GENERATION)
        if key not in self._solved:
            self._solved[key] = self._run(cold) and {table: net[table].copy() for table in _RESULTS}
        for table, values in (self._solved[key] or {}).items():
            net[table] = values
        return bool(self._solved[key])

    def forget_flows(self):
        """After a change that `solve` does not see, such as a tap's."""
        self._solved = {}

    def _run(self, cold):
        net = self.net
        for table in _RESULTS:
            net[table] = net[table].copy()
        kept = (
            {table: net[table].scaling.copy() for table in ("load", "sgen", "storage")},
            net.gen.in_service.copy(),
        )
        for table in ("sgen", "storage"):
            net[table].loc[net[table].bus.isin(cold), "scaling"] = 0.0
        net.gen.loc[net.gen.bus.isin(cold), "in_service"] = False
        net.load.loc[net.load.bus.isin(cold), "scaling"] *= self.cold_load
        try:
            judges.runpp(net, numba=self.numba)
        except pp.LoadflowNotConverged:
            return False
        finally:
            for table, scaling in kept[0].items():
                net[table]["scaling"] = scaling
            net.gen["in_service"] = kept[1]
        return True

    def extremes(self):
        return self.net.res_bus.vm_pu.min(), np.nanmax(
            [*self.net.res_line.loading_percent, *self.net.res_trafo.loading_percent]
        )

    def violations(self):
        """Of the last flow: by element, index and quantity, how far its limit is passed."""
        net, voltage = self.net, self.net.res_bus.vm_pu.to_numpy()
        low, high = (
            self._limit("bus", default, f"emergency_{side}", side) for side, default in _BAND.items()
        )
        excess = {("bus", "vm_pu"): np.maximum(low - voltage, voltage - high)}
        for table in ("line", "trafo"):
            limit = self._limit(table, 100, "max_loading_percent_nminus1", "max_loading_percent")
            excess[table, "loading_percent"] = net[f"res_{table}"].loading_percent.to_numpy() - limit
        most = self._limit("ext_grid", np.inf, "", "max_p_mw")
        excess["ext_grid", "p_mw"] = np.where(
            self.given_p_mw <= most, net.res_ext_grid.p_mw.to_numpy() - most, 0
        )
        return {
            (table, net[table].index[row], quantity): values[row]
            for (table, quantity), values in excess.items()
            for row in np.flatnonzero(values > 1e-9)
        }

    def grown(self, *references):
        """The violations of the last flow that none of the references has as large."""
        return {
            key
            for key, value in self.violations().items()
            if all(value > other.get(key, -np.inf) + GROWTH[key[2]] for other in references)
        }

    def _limit(self, table, default, in_emergency, usual):
        if (table, usual) not in self._limits:
            columns = [
                column for column in (in_emergency * self.emergency, usual) if column in self.net[table]
            ]
            given = self.net[table][columns].astype(float).assign(default=default)
            self._limits[table, usual] = given.bfill(axis=1).iloc[:, 0].to_numpy()
        return self._limits[table, usual]


def _working_copy(net):
    """Far quicker than `deepcopy`, with SimBench's profiles in a net."""
    return pp.pandapowerNet({key: copy.copy(value) for key, value in net.items()})


def _wiring(net):
    """Each connection: its ends, its switches, and whether it is the high side of a transformer."""
    at, wiring = {}, []
    for switch in net.switch.itertuples():
        at.setdefault((switch.et, switch.element, switch.bus), []).append(switch.Index)
        wiring += [(switch.bus, switch.element, {switch.Index}, {})] * (switch.et == "b")
    for table, code, columns in (("line", "l", ("from_bus", "to_bus")), ("trafo", "t", ("hv_bus", "lv_bus"))):
        for column in columns:
            for index, bus in net[table][column].items():
                wiring.append(
                    (bus, (table, index), set(at.get((code, index, bus), ())), {"high": column == "hv_bus"})
                )
    return wiring


def buses_of(nodes):
    return {node for node in nodes if not isinstance(node, tuple | str)}


def loop_count(graph):
    live = graph.graph["live"]
    return sum(degree for _, degree in graph.degree(live)) // 2 - len(live) + 1


def _where(table, column, value):
    return table.index.to_numpy()[table[column].to_numpy() == value].tolist()
