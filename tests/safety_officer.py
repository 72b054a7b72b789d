"""A safety officer who walks through a plan with `runpp` and networkx alone. Nothing here uses the product's audit."""

import copy
import re

import networkx as nx
import numpy as np
import pandas as pd

from judges import applied, operate
from mimic_board import GRID, MimicBoard, buses_of

_STATES = {"switch": "closed", "line": "in_service", "ext_grid": "in_service", "sgen": "in_service"}
_STATES |= {"storage": "in_service", "trafo": "tap_pos"}
_ROW = re.compile(r"(open|close|set) (\w+) (\d+)(?: to (\S+))?")


def node_of(element):
    return element[1] if element[0] == "bus" else tuple(element)


def is_tagged(net, table, index):
    return "tagged_out" in net[table] and bool(net[table].tagged_out.isin([True])[index])


def states(net):
    return {
        (table, index): cell
        for table, column in _STATES.items()
        for index, cell in net[table][column].dropna().items()
    }


class SafetyOfficer:
    """Of one `Draw`. Each method carries out a plan from the grid as given, and returns the objections."""

    def __init__(self, draw, faults=()):
        self.draw, self.options, self.objections = draw, draw.options, []
        self.faults = [node_of(fault) for fault in faults]
        self.is_planned = draw.options.get("planned", False)
        scales = {"emergency": bool(faults), "cold_load": draw.options.get("cold_load", 1.0)}
        self.boards = [MimicBoard(self._at_step(scale), **scales) for scale in draw.load_scales]
        self.board, self.net = self.boards[0], self.boards[0].net
        self.given = self.board.normal
        self.opened_as_given = self._opened()
        self.tags = {
            node_of((table, index))
            for table in ("bus", "line", "trafo")
            if "tagged_out" in self.net[table]
            for index in self.net[table].index[self.net[table].tagged_out.isin([True])]
        }
        self.ignored_tags = self.tags & self.given
        self.tags -= self.given | set(self.faults)
        locks = self.net.switch.controllable.dropna().to_dict() | draw.options.get("controllable", {})
        self.locked = {index for index, is_free in locks.items() if not is_free}
        self.stays_dead = set(self.net.bus.index) - self.given - self._may_be_cut_off()

    def reconfiguration(self, result):
        rows = result.operations.to_dict("records")
        self._walk(rows, result.feasible)
        self._judge_cap([row for row in rows if row["action"] != "set"])
        self._judge_end(applied(result, self.draw.net), self.given)
        return self.objections

    def schedule(self, result):
        self._judge_cap(result.operations)
        for step, board in enumerate(self.boards):
            self._walk(result.operations[result.operations.step == step].to_dict("records"), False, [board])
            self._judge_end(applied(result, self.draw.net, step=step), self.given)
        return self.objections

    def restoration(self, result):
        rows = result.operations.to_dict("records")
        to_supply = self._supplied_once_isolated(rows)
        counted = self.given | {bus for buses in result.unsupplied.buses for bus in buses}
        counted |= MimicBoard(end := applied(result, self.draw.net)).normal
        self._walk(rows, result.feasible, counted=counted)
        self._judge_cap([row for row in rows if row["stage"] == "restore" and row["action"] != "set"])
        self._judge_end(end, to_supply)
        self._object(
            abs(self._load_mw(counted - self.board.supplied()) - result.unsupplied_mw) > 1e-6, "unsupplied_mw"
        )
        tagged = all(end[table].tagged_out[index] for table, index in result.faults)
        self._object(not tagged, "apply leaves a fault without its tag")
        self._judge_safety_steps(result.safety_steps)
        self.faults = []
        self._walk(result.back_to_normal.to_dict("records"), False, counted=counted, is_return=True)
        if "tagged_out" in end.line:  # one that was ignored holds once the plan has de-energised its line
            end.line["tagged_out"] &= ~end.line.index.isin([node[1] for node in self.ignored_tags])
        result.release(end)
        self._judge_end(end, counted)
        own = [fault for fault in result.faults if not is_tagged(self.draw.net, *fault)] or result.faults
        self._object(any(is_tagged(end, *fault) for fault in own), "release leaves a tag")
        if counted <= self.given:
            self._object(states(end) != states(self.draw.net), "it does not come back to the grid as given")
        return self.objections

    def plan_in_words(self, row):
        """A row of `restore_each`. For planned work its two lists mix, so only their outcome is judged."""
        isolating, restoring = (
            [
                {
                    "action": action,
                    "element": table,
                    "index": int(index),
                    "setpoint": float(value.strip(",") or 0),
                }
                for action, table, index, value in _ROW.findall(row[stage])
            ]
            for stage in ("isolate", "restore")
        )
        self._judge_cap([own for own in restoring if own["element"] == "switch"])
        for own in [*isolating, *restoring]:
            if self.is_planned:
                self._operate(own)
            else:
                self._step(own)
        self._object(
            self.board.supplied() & (self.tags | self.stays_dead), "it energises what is to stay dead"
        )
        self._judge_end(self.net, set())
        return self.objections

    def _at_step(self, scale):
        net = copy.deepcopy(self.draw.net)
        net.load["scaling"] = scale
        limits = self.options.get("limits")
        if limits and limits.min_vm_pu:
            net.bus["min_vm_pu"] = net.bus["emergency_min_vm_pu"] = limits.min_vm_pu
        for table in ("line", "trafo") if limits and limits.max_loading_percent else ():
            net[table]["max_loading_percent"] = net[table]["max_loading_percent_nminus1"] = (
                limits.max_loading_percent
            )
        return net

    def _may_be_cut_off(self):
        """What did trip. A fault in a part that is off for another reason looks the same, unless a tag is there."""
        graph, everything = self.board.graph(), self.board.graph(set())
        found = set(self.draw.tripped)
        for fault in set(self.faults) - self.given:
            own = nx.node_connected_component(graph, fault)
            beside = {other for node in own for other in everything[node]} - self.given
            for part in (nx.node_connected_component(graph, node) for node in own | beside):
                found |= set() if part & self.tags else part
        return buses_of(found)

    def _supplied_once_isolated(self, rows):
        board = MimicBoard(self.draw.net)
        for row in (row for row in rows if row["stage"] == "isolate"):
            operate(board.net, row)
        return board.supplied() & self.given

    def _walk(self, rows, is_feasible, boards=None, counted=None, is_return=False):
        boards, cold, stage = boards or self.boards, set(), None
        for row in rows:
            where = f"{row['action']} {row['element']} {row['index']}"
            if row.get("stage") == "restore" and stage is None and not self.is_planned:
                cold, stage = set(), "restore"
            before = self.board.supplied()
            self._step(row)
            after = self.board.supplied()
            lost = self.board.drawing(before - after)
            customers = self.net.load.customers[self.net.load.bus.isin(lost)].sum()
            told = set(row["interrupted_buses"]) - set(self.net.ext_grid.bus), row["interrupted_customers"]
            self._object(
                told != (lost, customers), f"{where} interrupts {customers} customers at {lost}, not {told}"
            )
            if counted is not None:
                dark_mw = self._load_mw(counted - after)
                self._object(
                    abs(dark_mw - row["unsupplied_mw"]) > 1e-6, f"{where} leaves {dark_mw} MW without supply"
                )
            if (
                self.options["transition"] == "closed_only"
                and row.get("stage") != "isolate"
                and not is_return
            ):
                self._object(
                    lost and not self._ends_dark(lost, rows), f"{where} interrupts under closed_only"
                )
            self._judge_flows(row, where, boards)
            if self.board.drawing(after - before) and row["element"] == "switch":
                cold |= after - before
                self._judge_pickup(row, where, boards[:1] if self.faults or is_return else boards, cold)
                if not (self.faults or is_return) and self.board.drawing(self.given) <= after:
                    cold = set()
            has_choice = row.get("stage", "restore") == "restore" and not any(own.tolerated for own in boards)
            is_broken = "limit is broken" in row["note"]
            self._object(
                is_feasible and has_choice and is_broken and not self.faults, f"feasible, but {where} is not"
            )

    def _ends_dark(self, buses, rows):
        last = {row["index"]: row["action"] for row in rows if row["element"] == "switch"}
        opened = {index for index in self._opened() | set(last) if last.get(index) != "close"}
        sources = [row for row in rows if row["element"] == "ext_grid"]
        return sources or not buses & self.board.supplied(opened)

    def _step(self, row):
        """The rules that need no power flow."""
        where, before = f"{row['action']} {row['element']} {row['index']}", self.board.supplied()
        is_switch = row["element"] == "switch"
        self._object(is_switch and row["index"] in self.locked, f"{where} is locked")
        self._object(
            is_switch and self.net.switch.closed[row["index"]] == (row["action"] == "close"),
            f"{where} is idle",
        )
        was_in_loop = is_switch and self._is_in_loop(row["index"])
        self._operate(row)
        after = self.board.supplied()
        self._object((after - before) & {*self.faults, *self.tags}, f"{where} energises a fault or a tag")
        self._object(after & self.stays_dead, f"{where} energises {after & self.stays_dead}, which were dead")
        if is_switch and self.board.kinds[row["index"]] == "DS" and not row.get("switches_current", True):
            self._object(
                self.board.drawing(before ^ after) or was_in_loop, f"{where} is a disconnector under current"
            )
        if is_switch and row["action"] == "close" and was_in_loop and not self.is_planned:
            is_tie = row["index"] in self.opened_as_given
            self._object(
                is_tie and before & set(self.faults), f"{where} closes a loop while the fault is live"
            )

    def _operate(self, row):
        for board in self.boards:
            if row["action"] == "set":
                board.net.trafo.at[row["index"], "tap_pos"] = row["setpoint"]
                board.forget_flows()
            else:
                operate(board.net, row)

    def _judge_flows(self, row, where, boards):
        if not all(board.solve() for board in boards):
            self._object(
                "no solution" not in row["note"] and "phase shifts" not in row["note"], f"{where} collapses"
            )
            return
        voltages, loadings = zip(*(board.extremes() for board in boards), strict=True)
        is_exact = len(boards) == 1 or "demand" not in self.options or self.faults
        gaps = row["min_vm_pu"] - min(voltages), (max(loadings) - row["max_loading_percent"]) / 100
        if is_exact and row["action"] != "set":
            self._object(
                max(map(abs, gaps)) > 1e-4, f"{where} gives {min(voltages)} pu and {max(loadings)} %"
            )
        broken = {key for board in boards for key in board.violations()}
        has_word = "limit is broken" in row["note"] or "margin is passed" in row["note"]
        self._object(broken and is_exact and not has_word, f"{where} breaks {broken} without a word")
        if "margin is passed" in row["note"] and "limit is broken" not in row["note"]:
            self._object(any(map(self._is_beyond_brief_limits, boards)), f"{where} passes more than a margin")

    def _judge_pickup(self, row, where, boards, cold):
        for board in boards:
            if "limit is broken" not in row["note"]:
                self._object(not board.solve(cold) or board.violations(), f"{where} breaks a limit at pickup")

    def _is_beyond_brief_limits(self, board):
        """The user's own, else the emergency ones, else 100 % and 0.9 to 1.1 pu."""
        net, limits = board.net, self.options.get("limits")
        lowest = net.bus.get("emergency_min_vm_pu", 0.9)
        beyond = [net.res_bus.vm_pu < lowest - 1e-6, net.res_bus.vm_pu > 1.1]
        for table in ("line", "trafo"):
            most = net[table].get("max_loading_percent_nminus1", 100)
            beyond.append(net[f"res_{table}"].loading_percent > most + 1e-3)
        assert not limits or not limits.max_vm_pu
        return any(own.any() for own in beyond)

    def _judge_cap(self, rows):
        self._object(len(rows) > self.options.get("max_operations", np.inf), f"it has {len(rows)} operations")

    def _judge_end(self, written, to_supply):
        live = self.board.supplied()
        self._object(live & set(self.faults), "the fault has supply at the end")
        self._object(
            self.board.drawing(to_supply - live), f"{self.board.drawing(to_supply - live)} end without supply"
        )
        loops = [index for index in self.opened_as_given - self._opened() if self._is_in_loop(index)]
        self._object(loops, f"switches {loops} leave a new loop closed")
        differing = states(written).items() ^ states(self.net).items()
        self._object(differing, f"the rows and what is written differ in {differing}")

    def _judge_safety_steps(self, steps):
        """With every other switch closed, the locked ones alone keep the faults from all supply."""
        locks = steps[steps.action == "lock and tag"]
        points = set(locks["index"][locks.element == "switch"])
        self._object(points - self._opened(), "a closed switch is locked as a point of isolation")
        graph = self.board.graph(points)
        for fault in self.faults:
            zone = nx.node_connected_component(graph, fault)
            units = {
                (table, index) for table in ("sgen", "storage") for index in self._running_at(table, zone)
            }
            is_parted = not zone & self.board.supplied()
            self._object(not is_parted or GRID in zone, f"the locks do not part {fault} from the supply")
            self._object(
                units - set(zip(locks.element, locks["index"], strict=True)), "generation is not locked"
            )

    def _running_at(self, table, zone):
        units = self.net[table]
        joined = set().union(
            *(nx.node_connected_component(self.board.graph(), fault) for fault in self.faults)
        )
        return units.index[units.in_service & units.bus.isin(buses_of(zone & joined))]

    def _is_in_loop(self, switch):
        """Whether it has supply on both sides, were it open."""
        opened = self._opened()
        apart, joined = self.board.graph(opened | {switch}), self.board.graph(opened - {switch})
        live = apart.graph["live"]
        return live == joined.graph["live"] and joined.subgraph(live).size() > apart.subgraph(live).size()

    def _load_mw(self, buses):
        load = self.net.load
        mean = np.mean([np.broadcast_to(scale, len(load)) for scale in self.draw.load_scales], axis=0)
        return (load.p_mw * pd.Series(mean, load.index))[load.bus.isin(buses_of(buses))].sum()

    def _opened(self):
        return set(self.net.switch.index[~self.net.switch.closed])

    def _object(self, is_wrong, text):
        if is_wrong:
            self.objections.append(text)
