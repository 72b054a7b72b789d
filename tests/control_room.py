"""A control room that carries out a plan row by row, with `runpp` and networkx alone, and lists what it objects to."""

from itertools import combinations

import networkx as nx
import numpy as np

from judges import operate
from mimic_board import GENERATION, GRID, GROWTH, MimicBoard, buses_of, loop_count


class ControlRoom(MimicBoard):
    def __init__(self, net, *, transition="closed", **options):
        super().__init__(net, **options)
        self.transition, self.objections = transition, []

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
        opened, kept = set(switch.index[~switch.closed]), buses_of(self.supplied())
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
        loops, options = loop_count(self.graph()), []
        for moved in (set(some) for count in range(most + 1) for some in combinations(usable, count)):
            graph = self.graph(opened ^ moved)
            live = nx.node_connected_component(graph, GRID)
            if kept <= live and loop_count(graph) <= loops:
                options.append((-round(load.p_mw[load.bus.isin(live)].sum(), 9), len(moved), opened ^ moved))
        for load_mw, count, state in sorted(options, key=lambda option: option[:2]):
            switch["closed"] = ~switch.index.isin(state)
            if not self.back_fed() and self.solve(self.normal - kept) and not self.grown(self.tolerated):
                return -load_mw, count
        return None

    def _carry_out(self, rows, result, faults=(), planned=False):
        cold, stage, cleared, loops = set(), None, False, [loop_count(self.graph())]
        for place, row in enumerate(rows):
            where = f"{row['action']} {row['element']} {row['index']}"
            if row.get("stage") == "restore" and stage != "restore" and not planned:
                cold, stage = set(), "restore"
            before, is_trip = self.supplied(), row["note"].startswith(("trips", "blows"))
            if row["element"] == "switch":
                self._judge_duty(row, where, is_trip)
            operate(self.net, row)
            after = self.supplied()
            loops.append(loop_count(self.graph()))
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
        tables = (self.net[table] for table in ("load", *GENERATION))
        has_load = any((table.p_mw * table.scaling)[table.bus.isin(gained)].any() for table in tables)
        return has_load or (not gained and loop_count(joined) > loop_count(apart))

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
        eased = {key for key in end if end[key] < given.get(key, 0) - 10 * GROWTH[key[2]]}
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

    def _object(self, is_wrong, text):
        if is_wrong:
            self.objections.append(text)
