"""A control room that carries out a plan row by row, with `runpp` and networkx alone, and lists what it objects to."""

import copy
from itertools import combinations

import networkx as nx
import numpy as np
import pandapower as pp

from judges import operate

GRID = "grid"
_GENERATION = ("sgen", "gen", "storage")
_BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
_RESULTS = ("res_bus", "res_line", "res_trafo", "res_switch", "res_ext_grid")
_GROWTH = {"vm_pu": 1.2e-4, "loading_percent": 0.2, "p_mw": 1e-3}  # by which a violation is no worse yet


class ControlRoom:
    """For nets of lines and two-winding transformers. `emergency` takes the limits that hold until a repair.

    `solved` keeps the flows, and can be shared by control rooms of one net.
    """

    def __init__(self, net, *, emergency=False, cold_load=1.0, transition="closed", solved=None):
        self.net, self.cold_load, self.transition = _working_copy(net), cold_load, transition
        self.emergency, self.objections = emergency, []
        self.kinds = net.switch.type.astype(str).str.upper().to_dict()
        self._wiring, self._solved = _wiring(net), {} if solved is None else solved
        self._graphs, self._buses, self._limits = {}, net.bus.index.tolist(), {}
        self._drawing = {
            bus for table in ("load", *_GENERATION) for bus in net[table].bus[net[table].in_service]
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
        return _buses(live - nx.descendants(downwards, GRID))

    def drawing(self, buses):
        return self._drawing & set(buses)

    def solve(self, cold=()):
        """`runpp`, with the buses `cold` at the moment of their pickup. False if there is no solution."""
        net, graph = self.net, self.graph()
        live = frozenset(map(frozenset, graph.edges(graph.graph["live"])))
        key = live, frozenset(cold), *(net[table].in_service.to_numpy().tobytes() for table in _GENERATION)
        if key not in self._solved:
            self._solved[key] = self._run(cold) and {table: net[table].copy() for table in _RESULTS}
        for table, values in (self._solved[key] or {}).items():
            net[table] = values
        return bool(self._solved[key])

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
            pp.runpp(net, numba=False)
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
            for row in np.flatnonzero(values > 1e-6)
        }

    def grown(self, *references):
        """The violations of the last flow that none of the references has as large."""
        return {
            key
            for key, value in self.violations().items()
            if all(value > other.get(key, -np.inf) + _GROWTH[key[2]] for other in references)
        }

    def restore(self, result, *, planned=False):
        """Carry out a restoration and its return to normal."""
        given, rows = self.net.switch.closed.copy(), result.operations.to_dict("records")
        isolated, live = self._isolated(rows)
        self._carry_out(rows, result, faults=result.faults, planned=planned)
        end = self._judge_the_end(result, isolated, live, [row for row in rows if row["stage"] == "restore"])
        self._object(
            any(self._is_energised(fault) for fault in result.faults), "the fault has voltage at the end"
        )
        dark = self.net.load.bus.isin(self.normal - self.supplied())
        unsupplied = (self.net.load.p_mw * self.net.load.scaling)[dark & self.net.load.in_service].sum()
        self._object(abs(unsupplied - result.unsupplied_mw) > 1e-6, f"{unsupplied} MW are unsupplied")
        self._object(result.feasible and self.grown(self.tolerated), f"feasible, with {end}")
        self._carry_out(result.back_to_normal.to_dict("records"), None)
        self._object(not self.net.switch.closed.equals(given), "it does not come back to normal")
        return self.objections

    def reconfigure(self, result):
        rows = result.operations.to_dict("records")
        self._carry_out(rows, None)
        self._judge_the_end(result, self.tolerated, self.normal, rows)
        self._object(self.drawing(self.normal - self.supplied()), "customers end without supply")
        self._object(
            result.feasible and not self.tolerated and any("limit is broken" in row["note"] for row in rows),
            "it breaks a limit on the way",
        )
        return self.objections

    def best(self, result, most):
        """The load and the operations of the best state up to `most` operations after the isolation, by trying all."""
        for row in result.operations.query("stage == 'isolate'").to_dict("records"):
            operate(self.net, row)
        switch, load = self.net.switch, self.net.load
        opened, kept = set(switch.index[~switch.closed]), _buses(self.supplied())
        zone = set().union(
            *(
                nx.node_connected_component(self.graph(), fault if fault[0] != "bus" else fault[1])
                for fault in result.faults
            )
        )
        usable = {index for *ends, switches, _ in self._wiring if not zone & set(ends) for index in switches}
        usable -= set(switch.index[(switch.et == "t") & switch.bus.isin(kept)]) | set(
            switch.index[switch.controllable.isin([False])]
        )
        loops, options = _loops(self.graph()), []
        for moved in (set(some) for count in range(most + 1) for some in combinations(usable, count)):
            graph = self.graph(opened ^ moved)
            live = nx.node_connected_component(graph, GRID)
            if kept <= live and _loops(graph) <= loops:
                options.append((-round(load.p_mw[load.bus.isin(live)].sum(), 9), len(moved), opened ^ moved))
        for load_mw, count, state in sorted(options, key=lambda option: option[:2]):
            switch["closed"] = ~switch.index.isin(state)
            if not self.back_fed() and self.solve(self.normal - kept) and not self.grown(self.tolerated):
                return -load_mw, count
        return None

    def _carry_out(self, rows, result, faults=(), planned=False):
        cold, stage, cleared, loops = set(), None, False, [_loops(self.graph())]
        for place, row in enumerate(rows):
            where = f"{row['action']} {row['element']} {row['index']}"
            if row.get("stage") == "restore" and stage != "restore" and not planned:
                cold, stage = set(), "restore"
            before, is_trip = self.supplied(), row["note"].startswith(("trips", "blows"))
            if row["element"] == "switch":
                self._judge_duty(row, where, is_trip)
            operate(self.net, row)
            after = self.supplied()
            loops.append(_loops(self.graph()))
            lost = self.drawing(before - after)
            self._object(
                not lost <= set(row["interrupted_buses"]) and row["element"] != "ext_grid",
                f"{where} interrupts {lost} without a word",
            )
            if (
                lost
                and not is_trip
                and self.transition == "closed"
                and "takes the current off" not in row["note"]
            ):
                self._judge_interruption(rows[place:], lost, where)
            energised = any(self._is_energised(fault) for fault in faults)
            self._object(energised and cleared and not planned, f"{where} closes onto the fault")
            cleared |= not energised
            self._object(
                self.back_fed() and not is_trip and "feeds back" not in row["note"], f"{where} feeds back"
            )
            self._judge_flow(row, where, (row["min_vm_pu"], row["max_loading_percent"]), "after")
            if (
                row["element"] == "switch"
                and row["loop_current_ka"] > 0
                and self.net.switch.et[row["index"]] == "l"
            ):
                current = self.net.res_switch.i_ka[row["index"]]
                self._object(
                    abs(current - row["loop_current_ka"]) > 0.01, f"{where} has a loop current of {current}"
                )
            if self.drawing(after - before):
                cold |= after - before
                self._judge_flow(
                    row,
                    where,
                    (row["pickup_min_vm_pu"], row["pickup_max_loading_percent"]),
                    "at pickup",
                    cold,
                )
                self._object(
                    result and result.feasible and self.grown(self.tolerated), f"feasible, but not at {where}"
                )
        self._object(self.transition == "open" and max(loops) > max(loops[0], loops[-1]), "it closes a loop")

    def _judge_flow(self, row, where, figures, when, cold=()):
        if not self.solve(cold):
            self._object("no solution" not in row["note"], f"{where} has no solution {when}")
            return
        self._object(
            not np.allclose(figures, self.extremes(), atol=2e-3, rtol=0)
            or abs(figures[0] - self.extremes()[0]) > 1e-5,
            f"{where} gives {self.extremes()} {when}, not {figures}",
        )
        self._object(
            self.violations() and "limit is broken" not in row["note"],
            f"{where} breaks a limit {when} without a word",
        )

    def _judge_duty(self, row, where, is_trip):
        kind, switch = self.kinds[row["index"]], self.net.switch
        self._object(
            is_trip and not kind.startswith(("CB", "FUSE", "RECLOSER")), f"{where} cannot clear a fault"
        )
        opened = set(switch.index[~switch.closed]) | {row["index"]}
        if kind == "DS" and self._switches_current(opened, row["index"]):
            breaking = {index for index, other in self.kinds.items() if other != "DS"}
            has_way = not self._switches_current(opened | breaking, row["index"])
            self._object(
                has_way or "no other way" not in row["note"], f"{where} is a disconnector under current"
            )

    def _switches_current(self, opened, index):
        apart, joined = self.graph(opened), self.graph(opened - {index})
        gained = nx.node_connected_component(joined, GRID) - nx.node_connected_component(apart, GRID)
        tables = (self.net[table] for table in ("load", *_GENERATION))
        has_load = any((table.p_mw * table.scaling)[table.bus.isin(gained)].any() for table in tables)
        return has_load or (not gained and _loops(joined) > _loops(apart))

    def _judge_interruption(self, rows, lost, where):
        """Would closing first the switch that brings these customers back have held the limits?"""
        switch = self.net.switch
        now, opening = switch.closed.copy(), rows[0]["index"]
        ties = [row["index"] for row in rows[1:] if row["element"] == "switch" and row["action"] == "close"]
        for tie in (
            tie for tie in ties if tie != opening and "DS" not in (self.kinds[tie], self.kinds[opening])
        ):
            switch["closed"] = now | (switch.index == tie)
            if lost <= self.supplied() and self._holds():
                switch.loc[opening, "closed"] = True
                self._object(
                    self._holds(), f"{where} interrupts, though closing switch {tie} first holds the limits"
                )
        switch["closed"] = now

    def _holds(self):
        return not self.back_fed() and self.solve() and not self.grown(self.tolerated)

    def _judge_the_end(self, result, given, live, rows):
        """Section by section: nothing is broken to ease another limit, and nobody is interrupted for it."""
        self.solve()
        end = self.violations()
        new = {key for key in end.keys() - given.keys() if key[0] != "bus" or key[1] in live}
        self._object(
            self.grown(self.tolerated) & new or (new and not self.emergency), f"it breaks {new}, which held"
        )
        told = {
            row[:3]: row.status
            for row in result.violation_status.itertuples(index=False)
            if row.status != "at pickup"
        }
        status = dict.fromkeys(given, "cured") | {key: "remains" if key in given else "new" for key in end}
        self._object(told != status, f"the violations are {status}")
        eased = {key for key in end if end[key] < given.get(key, 0) - 10 * _GROWTH[key[2]]}
        is_for_nothing = eased and hasattr(result, "restored_mw") and not result.restored_mw
        self._object(
            is_for_nothing and any(set(row["interrupted_buses"]) & self.supplied() for row in rows),
            "it interrupts to ease",
        )
        return end

    def _isolated(self, rows):
        """The violations and the supplied nodes with the isolation alone."""
        kept = self.net.switch.closed.copy(), self.net.ext_grid.in_service.copy()
        for row in (row for row in rows if row["stage"] == "isolate"):
            operate(self.net, row)
        found = self.violations() if self.solve() else {}, self.supplied()
        self.net.switch["closed"], self.net.ext_grid["in_service"] = kept
        return found

    def _is_energised(self, fault):
        return (fault[1] if fault[0] == "bus" else tuple(fault)) in self.supplied()

    def _limit(self, table, default, in_emergency, usual):
        if (table, usual) not in self._limits:
            columns = [
                column for column in (in_emergency * self.emergency, usual) if column in self.net[table]
            ]
            given = self.net[table][columns].astype(float).assign(default=default)
            self._limits[table, usual] = given.bfill(axis=1).iloc[:, 0].to_numpy()
        return self._limits[table, usual]

    def _object(self, is_wrong, text):
        if is_wrong:
            self.objections.append(text)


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


def _buses(nodes):
    return {node for node in nodes if not isinstance(node, tuple | str)}


def _loops(graph):
    live = graph.graph["live"]
    return sum(degree for _, degree in graph.degree(live)) // 2 - len(live) + 1


def _where(table, column, value):
    return table.index.to_numpy()[table[column].to_numpy() == value].tolist()
