"""Node-breaker grids that are not in their normal state, and a study with its options for each."""

import copy
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

import pp_reconfig as ppr
from grids import built_once, empty
from mimic_board import MimicBoard, buses_of
from substations import node_breaker

STUDIES = [
    "restore",
    "work",
    "restore",
    "work",
    "reconfigure",
    "reconfigure",
    "schedule",
    "switch_to",
    "restore_each",
]


class Draw(NamedTuple):
    study: str
    net: pp.pandapowerNet
    options: dict
    faults: list
    state: dict
    load_scales: list  # by step of the demand
    tripped: frozenset  # the buses that the fault has cut off, if the grid stands after its trip


@built_once
def region(seed):
    """Five substations with taps, below a ring of 110 kV. Each has an open ring, and most a tie to the next."""
    rng, net = np.random.default_rng(seed), empty()
    above = pp.create_buses(net, 6, 110)
    pp.create_ext_grid(net, above[0], vm_pu=1.02)
    pp.create_lines(net, above, np.roll(above, -1), 15, "149-AL1/24-ST1A 110.0")
    rings = []
    for bus in above[1:]:
        ring = pp.create_buses(net, 5, 20)
        trafo = pp.create_transformer(net, bus, ring[0], "25 MVA 110/20 kV")
        pp.create_switches(net, [bus, ring[0]], [trafo] * 2, "t", type="CB")
        ends = ring, np.roll(ring, -1)
        lines = pp.create_lines_from_parameters(
            net, *ends, rng.uniform(1, 6, 5), 0.3, 0.15, 200, rng.uniform(0.2, 0.3)
        )
        for buses, is_closed in zip(ends, (np.arange(5) != rng.integers(1, 5), True), strict=True):
            kinds = np.where(buses == ring[0], "CB", rng.choice(["LBS", "DS"], 5, p=[0.85, 0.15]))
            pp.create_switches(net, buses, lines, "l", closed=is_closed, type=kinds.tolist())
        pp.create_loads(net, ring[1:], rng.uniform(0.3, 1.3, 4), 0.2, customers=rng.integers(1, 90, 4))
        pp.create_sgen(net, rng.choice(ring[1:]), rng.uniform(0.5, 4))
        rings.append(ring)
    for one, other in pairwise(rings[: 1 + seed % 3]):
        ends = [one[2], other[3]]
        tie = pp.create_line_from_parameters(net, *ends, 4, 0.3, 0.15, 200, 0.15)
        pp.create_switches(net, ends, [tie] * 2, "l", closed=[False, True], type="LBS")
    net.trafo[["tap_min", "tap_max", "max_loading_percent"]] = -2, 2, rng.choice([20.0, 100.0])
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.975, 1.04
    net.switch["controllable"] = None
    return net


def drawn(seed):
    rng = np.random.default_rng(seed)
    grid = seed // 8
    is_region = grid % 4 == 3
    net = region(grid) if is_region else node_breaker(grid, disconnectors=grid % 5 > 0, feeders=3 + grid % 2)
    _disturb(net, rng)
    study = STUDIES[rng.integers(len(STUDIES))]
    faults = _faults(net, rng, 1 + (rng.random() < 0.2) + 2 * (study == "restore_each"))
    tripped = frozenset()
    if study == "restore" and rng.random() < 0.25:
        tripped = _trip(net, faults[0], rng)
    options, scales = _options(net, study, rng, has_taps=is_region)
    return Draw(
        study, net, options, faults, _state(net, rng) if study == "switch_to" else {}, scales, tripped
    )


def _disturb(net, rng):
    """Feeders off, earlier faults and work, tags, locks, a closed ring, and a limit that cannot be met."""
    switch = net.switch
    is_medium = (net.bus.vn_kv[switch.bus] == 20).to_numpy()
    if rng.random() < 0.35:
        kinds = ["CB"] if rng.random() < 0.6 else ["LBS", "LS", "DS", "RECLOSER", "CB_DTOC"]
        chosen = switch.index[is_medium & switch.closed & switch.type.str.upper().isin(kinds)]
        switch.loc[rng.choice(chosen, min(len(chosen), 1)), "closed"] = False
    for _ in range(rng.choice([0, 1, 2], p=[0.45, 0.4, 0.15])):
        with suppress(ppr.InputError, ppr.ConvergenceError):
            ppr.restore(net, _faults(net, rng, 1), planned=bool(rng.integers(2))).apply(net)
    ties = net.switch.element[~net.switch.closed & (net.switch.et == "l")].to_numpy()
    if rng.random() < 0.3:
        line = rng.choice(ties if rng.random() < 0.7 and len(ties) else net.line.index)
        if line in ties:
            net.switch.loc[(net.switch.et == "l") & (net.switch.element == line), "closed"] = False
        net.line["tagged_out"] = net.line.get("tagged_out", False) | (net.line.index == line)
    if rng.random() < 0.1 and len(ties):
        _close_a_ring(net, rng.choice(ties))
    if rng.random() < 0.3:
        net.switch["controllable"] = net.switch.controllable.astype(object)
        net.switch.loc[rng.choice(net.switch.index, 3), "controllable"] = False
    if rng.random() < 0.3:
        net.bus.loc[rng.choice(net.bus.index[net.bus.vn_kv == 20]), "max_vm_pu"] = (
            net.bus.min_vm_pu.min() + 1e-3
        )


def _close_a_ring(net, line):
    """Unless that energises something, or joins two phase shifts."""
    meshed = copy.deepcopy(net)
    meshed.switch.loc[(net.switch.et == "l") & (net.switch.element == line), "closed"] = True
    board = MimicBoard(meshed)
    if board.supplied() == MimicBoard(net).supplied() and board.solve() and board.extremes()[1] < 150:
        net.switch["closed"] = meshed.switch.closed


def _faults(net, rng, count):
    found = []
    for table in rng.choice(["line", "line", "line", "trafo", "bus"], count).tolist():
        places = net.bus.index[net.bus.vn_kv < 100] if table == "bus" else net[table].index
        found.append((table, int(rng.choice(places))))
    return list(dict.fromkeys(found))


def _trip(net, fault, rng):
    """Open a breaker that takes the supply from a fault, and perhaps the switches of a faulted line."""
    board, node = MimicBoard(net), fault[1] if fault[0] == "bus" else fault
    opened = set(net.switch.index[~net.switch.closed])
    breakers = [
        index for index, kind in board.kinds.items() if kind.startswith(("CB", "REC")) and index not in opened
    ]
    lost = {index: board.normal - board.supplied(opened | {index}) for index in breakers}
    if not (clearing := [index for index in breakers if node in lost[index]]):
        return frozenset()
    nearest = min(clearing, key=lambda index: len(lost[index]))
    net.switch.loc[nearest, "closed"] = False
    if fault[0] == "line" and rng.random() < 0.4:
        net.switch.loc[(net.switch.et == "l") & (net.switch.element == fault[1]), "closed"] = False
    return frozenset(buses_of(lost[nearest]))


def _options(net, study, rng, *, has_taps):
    options = {"transition": str(rng.choice(["closed", "closed", "open", "closed_only"]))}
    if rng.random() < 0.25:
        options["limits"] = ppr.Limits(
            min_vm_pu=rng.choice([None, 0.97]), max_loading_percent=rng.choice([None, 80.0, 110.0])
        )
    if rng.random() < 0.2:
        options["controllable"] = {
            int(index): bool(rng.integers(2)) for index in rng.choice(net.switch.index, 4)
        }
    if rng.random() < 0.15:
        options["verify_all"] = True
    scales = [1.0]
    if study == "schedule" or rng.random() < 0.2:
        scales = rng.uniform(0.4, 1.2, (2 + (study == "schedule"), len(net.load))).tolist()
        options["demand"] = ppr.Demand({("load", "scaling"): pd.DataFrame(scales, columns=net.load.index)})
    if study == "switch_to":
        return options, scales
    options["seed"] = int(rng.integers(100))
    if rng.random() < 0.4:
        options["max_operations"] = int(rng.integers(0, 9))
    if has_taps and rng.random() < 0.15:
        options["controls"] = ppr.Controls(
            only=[("trafo", int(index)) for index in rng.choice(5, 2, replace=False)]
        )
    if study == "schedule":
        options["operation_cost"] = float(rng.choice([0, 1e-4]))
    elif study == "reconfigure":
        options["method"] = str(rng.choice(["auto", "evolutionary", "copt_ainet"], p=[0.9, 0.05, 0.05]))
    else:
        options["method"] = str(rng.choice(["auto", "enumerate", "ant_colony"], p=[0.8, 0.1, 0.1]))
        options["cold_load"] = float(rng.choice([1, 1, 1.4]))
        options["planned"] = study == "work" or (study == "restore_each" and rng.random() < 0.3)
    return options, scales


def _state(net, rng):
    """Mostly some open points moved along their loops, and now and then any switch."""
    board = MimicBoard(net)
    given = set(net.switch.index[~net.switch.closed])
    opened = set(given)
    for tie in rng.permutation(sorted(given))[:3].tolist():
        others = rng.permutation(net.switch.index[net.switch.et != "t"].difference([*opened])).tolist()
        for other in others:
            cuts_off = board.supplied(opened | {other}) != board.normal
            if cuts_off and board.supplied(opened ^ {tie, other}) == board.normal:
                opened ^= {tie, other}
                break
    if rng.random() < 0.2:
        opened ^= {int(rng.choice(net.switch.index))}
    return {int(index): index not in opened for index in opened ^ given}
