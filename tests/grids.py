"""Grids for tests: real ones, generated ones, and tiny ones from a line of text."""

import copy
import os
from functools import cache, wraps
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import pp_reconfig as ppr

FEEDERS = Path(
    os.environ.get("PP_RECONFIG_FEEDERS", Path(__file__).parents[2] / "shared" / "data" / "feeders")
)
SIMBENCH_MV = [f"1-MV-{kind}--0-sw" for kind in ("urban", "rural", "semiurb", "comm")]

_CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
_MAKERS = {
    "mv_oberrhein_generation": lambda: pn.mv_oberrhein("generation"),
    "cigre_mv": lambda: pn.create_cigre_network_mv("all"),
}


def real(name):
    """A fresh copy of a bundled case, a benchmark feeder, a SimBench net or a net of pandapower's."""
    if name.startswith("feeder") and name not in ppr.cases.names() and not (FEEDERS / name).is_dir():
        pytest.skip(f"{name} may not be shipped: name its parent folder in PP_RECONFIG_FEEDERS")
    return copy.deepcopy(_real(name))


@cache
def _real(name):
    if name in ppr.cases.names():
        return ppr.cases.load(name)
    if name.startswith("feeder"):
        return ppr.read(FEEDERS / name)
    if name.startswith("1-"):
        import simbench

        return simbench.get_simbench_net(name)
    return (_MAKERS.get(name) or getattr(pn, name))()


def built_once(build):
    """Each call gets its own copy of the net, since copying is far quicker than pandapower's `create`."""
    nets = {}

    @wraps(build)
    def copied(*args, **options):
        key = repr((args, options))
        if key not in nets:
            nets[key] = build(*args, **options)
        return copy.deepcopy(nets[key])

    return copied


@built_once
def empty():
    return pp.create_empty_network()


@built_once
def sketch(text, *, sources=(0,), p_mw=1.0):
    """`"0-1 1-2 2/0"`: 20 kV lines of 1 km with a switch at the first bus, which `/` opens.

    Line and switch n are the n-th word. Each bus but a source has a load with its number.
    """
    words = [(*map(int, word.replace("/", "-").split("-")), "-" in word) for word in text.split()]
    net = empty()
    for bus in sorted({bus for start, end, _ in words for bus in (start, end)}):
        pp.create_bus(net, 20, index=bus)
        if bus in sources:
            pp.create_ext_grid(net, bus)
        else:
            pp.create_load(net, bus, p_mw, 0.3 * p_mw, index=bus)
    for start, end, closed in words:
        line = pp.create_line_from_parameters(net, start, end, 1.0, 0.4, 0.35, 0.0, 0.4)
        pp.create_switch(net, start, line, "l", closed=closed)
    return net


@built_once
def small(seed, *, buses=8, ties=2, sources=1, switched=0.8, generation=False, charging=True):
    """A random radial 20 kV net with open ties, whose states are few enough for `runpp` to solve all."""
    rng, net = np.random.default_rng(seed), empty()
    pp.create_buses(net, buses, 20)
    for bus in range(sources):
        pp.create_ext_grid(net, bus, vm_pu=1 + 0.01 * bus)
    pairs = [(int(rng.integers(max(0, bus - 3), bus)), bus) for bus in range(sources, buses)]
    spare = [(a, b) for b in range(sources, buses) for a in range(b) if (a, b) not in pairs]
    for number, ends in enumerate(pairs + [spare[place] for place in rng.permutation(len(spare))[:ties]]):
        r, x, capacitance = rng.uniform(0.15, 0.6), rng.uniform(0.1, 0.4), rng.uniform(10, 300) * charging
        line = pp.create_line_from_parameters(
            net, *ends, rng.uniform(1, 6), r, x, capacitance, rng.uniform(0.3, 0.6)
        )
        if number >= len(pairs) or rng.random() < switched:
            pp.create_switch(net, ends[rng.integers(2)], line, "l", closed=number < len(pairs))
    for bus in range(sources, buses):
        pp.create_load(net, bus, rng.uniform(0.1, 1.2), rng.uniform(0, 0.4))
        if generation and rng.random() < 0.4:
            pp.create_sgen(net, bus, rng.uniform(0.3, 2.5))
    return net


@built_once
def messy(seed):
    """A random net with every element that is modelled, and index labels in no order."""
    rng, net = np.random.default_rng(seed), empty()
    net.sn_mva = float(rng.choice([1, 10]))
    labels = iter(rng.permutation(2000).tolist())

    def add(create, *args, **kwargs):
        return create(net, *args, index=next(labels), **kwargs)

    live = _substations(rng, add)
    for _ in range(14):
        start, bus = rng.choice(live), add(pp.create_bus, 20)
        _link(rng, add, start, bus, closed=True)
        live.append(bus)
    for _ in range(4):
        _link(rng, add, *rng.choice(live[3:], 2, replace=False), closed=False)
    for bus in live:
        _consumers(rng, add, bus)
    held = rng.permutation(live[5:])
    terminal = add(pp.create_bus, 20)
    add(pp.create_line_from_parameters, held[0], terminal, 4, 0.1, 0.4, 10, 0.6)
    add(pp.create_gen, terminal, 0.8, vm_pu=1.01, min_q_mvar=-0.5, max_q_mvar=0.5, scaling=0.9)
    add(pp.create_xward, held[1], 0.1, 0.02, 0.05, 0.01, 3.0, 25.0, 1.0)
    gone, dead = add(pp.create_bus, 20, in_service=False), add(pp.create_bus, 20)
    add(pp.create_line, held[2], gone, 2, _CABLE)
    add(pp.create_load, gone, 0.3)
    add(pp.create_line, held[3], held[4], 1, _CABLE, in_service=False)
    add(pp.create_switch, held[3], dead, "b", closed=False)
    add(pp.create_load, dead, 0.2)
    return net


def _substations(rng, add):
    """Parallel transformers on coupled busbars, and a three-winding transformer on another source."""
    high, other, star_low = add(pp.create_bus, 110), add(pp.create_bus, 110), add(pp.create_bus, 10)
    bars = [add(pp.create_bus, 20) for _ in range(3)]
    add(pp.create_ext_grid, high, vm_pu=1.02)
    add(pp.create_ext_grid, other, vm_pu=1.01, va_degree=rng.uniform(-2, 2))
    changer = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_changer_type": "Ratio"}
    for bar in bars[:2]:
        tap = changer | {"tap_side": rng.choice(["hv", "lv"]), "tap_pos": rng.integers(-1, 2), "df": 0.9}
        tap |= {"tap_step_percent": rng.choice([1.0, -1.0]), "tap_step_degree": rng.choice([0, 20])}
        trafo = add(
            pp.create_transformer_from_parameters, high, bar, 25, 110, 20.5, 0.3, 12, 14, 0.07, 150, **tap
        )
        add(pp.create_switch, rng.choice([high, bar]), trafo, "t")
    add(pp.create_switch, bars[0], bars[1], "b", z_ohm=rng.choice([0, 0.02]))
    windings = (110, 20, 10, 40, 25, 15, 10.4, 10.1, 10.2, 0.28, 0.32, 0.35, 30, 0.5, 150, 150)
    tap = changer | {"tap_side": "mv", "tap_step_percent": 1.2, "tap_pos": 1}
    trafo = add(pp.create_transformer3w_from_parameters, other, bars[2], star_low, *windings, **tap)
    add(pp.create_switch, star_low, trafo, "t3", closed=bool(rng.random() < 0.7))
    add(pp.create_load, star_low, 1.0, 0.3)
    return bars


def _link(rng, add, start, end, *, closed):
    kind = rng.random()
    if kind < 0.2:
        add(pp.create_switch, start, end, "b", closed=closed, z_ohm=rng.choice([0, 0, 0.05]), in_ka=0.6)
    elif kind < 0.28 and closed:
        add(
            pp.create_impedance,
            start,
            end,
            0.01,
            0.02,
            10,
            rtf_pu=0.01002,
            xtf_pu=0.02001,
            bf_pu=1e-3,
            gt_pu=1e-4,
        )
    else:
        options = {"parallel": rng.integers(1, 3), "df": 0.9, "g_us_per_km": rng.uniform(0, 1)}
        line = add(
            pp.create_line_from_parameters, start, end, rng.uniform(0.3, 3), 0.2, 0.15, 250, 0.4, **options
        )
        for number, bus in enumerate(rng.choice([start, end], rng.integers(1 - closed, 4))):
            add(
                pp.create_switch,
                bus,
                line,
                "l",
                closed=closed or (number > 0 and rng.random() < 0.7),
                in_ka=0.63,
            )


def _consumers(rng, add, bus):
    for _ in range(rng.integers(3)):
        options = {f"const_{kind}_{pq}_percent": rng.choice([0, 20, 45]) for kind in "zi" for pq in "pq"}
        options |= {"scaling": rng.uniform(0.5, 1.2), "in_service": rng.random() < 0.9}
        add(pp.create_load, bus, rng.uniform(0, 0.5), 0.1, **options)
    others = [
        (pp.create_sgen, (rng.uniform(0, 0.8), -0.05), {"scaling": 0.8}),
        (pp.create_storage, (rng.uniform(-0.3, 0.3), 1.0), {"q_mvar": 0.02}),
        (pp.create_motor, (0.2, 0.85), {"efficiency_percent": 93, "loading_percent": 80}),
        (pp.create_shunt, (-0.1, 0.001), {"step": 2, "max_step": 3, "vn_kv": 21}),
        (pp.create_ward, (0.1, 0.02, 0.05, 0.01), {}),
    ]
    for create, args, kwargs in others:
        if rng.random() < 0.25:
            add(create, bus, *args, **kwargs)
