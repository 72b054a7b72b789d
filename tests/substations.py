"""Grids with switchgear: a small ring, and generated node-breaker grids as a utility models them."""

import copy

import numpy as np
import pandapower as pp

from grids import built_once, empty, sketch


def ring(text="0-1 1-2 2-3 0-4 4-5 5/3", **options):
    """Line n has the switches n and 100 + n, and a feeder starts with a breaker. A bus draws 30 A."""
    net = sketch(text, **options)
    for line, bus in net.line.to_bus.items():
        pp.create_switch(net, bus, line, "l", index=100 + line)
    net.switch["type"] = np.where(net.switch.bus.isin(net.ext_grid.bus), "CB", "LBS")
    return net


def with_open(net, *switches):
    """A copy."""
    net = copy.deepcopy(net)
    net.switch.loc[list(switches), "closed"] = False
    return net


@built_once
def node_breaker(seed, *, disconnectors=True, feeders=3, length=3):
    """Two stations with bays, one with parallel transformers; feeders with ties, generation, fuses and LV ties."""
    rng, net = np.random.default_rng(seed), empty()

    def bay(bar, types):
        for kind in types:
            pp.create_switch(net, bar, bar := pp.create_bus(net, net.bus.vn_kv[bar]), "b", type=kind)
        return bar

    bars = []
    for count, shift in ((2, 150), (1, rng.choice([150, 150, 0]))):
        high, bar = pp.create_bus(net, 110), pp.create_bus(net, 20)
        pp.create_ext_grid(net, high, vm_pu=rng.uniform(1.01, 1.03))
        for _ in range(count):
            ends = (bay(end, ["DS", "CB_DTOC", "DS"] if disconnectors else ["CB"]) for end in (high, bar))
            pp.create_transformer_from_parameters(net, *ends, 10, 110, 20, 0.4, 11, 8, 0.07, shift)
        bars.append(bar)
    net.switch["controllable"] = False if not disconnectors else None

    kinds, chains, secondary = ["LBS", "ls", "recloser", *["DS"] * disconnectors], [], []
    for number in range(feeders):
        chain = [bay(bars[number == feeders - 1], ["DS", "cb"] if disconnectors else [])]
        for _ in range(length):
            chain.append(bus := pp.create_bus(net, 20))
            line = _cable(net, rng, *chain[-2:])
            is_head = len(chain) == 2 and not disconnectors
            for end in (end for end in chain[-2:] if is_head or rng.random() < 0.75):
                pp.create_switch(net, end, line, "l", type="CB" if is_head else rng.choice(kinds))
            if rng.random() < 0.35:
                secondary.append(_secondary(net, rng, bus))
            if rng.random() < 0.85:
                pp.create_load(net, bus, rng.uniform(0.3, 1.5), 0.2, customers=int(rng.integers(1, 90)))
            if rng.random() < 0.35:
                pp.create_sgen(net, bus, rng.uniform(0.5, 3))
            if rng.random() < 0.1:
                pp.create_storage(net, bus, rng.uniform(-0.5, 0.5), 1)
        chains.append(chain)
    for one, other in zip(chains, np.roll(chains, 1, axis=0), strict=True):
        ends = one[-1], other[rng.integers(1, length + 1)]
        line = _cable(net, rng, *ends)
        for end, closed in zip(ends, (False, rng.random() < 0.8), strict=True):
            pp.create_switch(net, end, line, "l", closed=closed, type=rng.choice(kinds))
    for ends in zip(secondary[::2], secondary[:0:-2], strict=False):
        if ends[0] != ends[1]:
            pp.create_switch(
                net, ends[0], pp.create_line(net, *ends, 0.15, "NAYY 4x150 SE"), "l", closed=False, type="LBS"
            )
    return _with_tight_limits(net, rng)


def _cable(net, rng, start, end):
    return pp.create_line_from_parameters(
        net, start, end, rng.uniform(1, 5), 0.3, 0.15, 200, rng.uniform(0.1, 0.3)
    )


def _secondary(net, rng, bus):
    trafo = pp.create_transformer(net, bus, low := pp.create_bus(net, 0.4), "0.63 MVA 20/0.4 kV")
    pp.create_switch(net, bus, trafo, "t", type="Fuse")
    pp.create_switch(net, low, trafo, "t", type="CB")
    pp.create_load(net, low, rng.uniform(0.02, 0.12), 0.01, customers=40)
    return low


def _with_tight_limits(net, rng):
    """Near to the flow as given, and now and then broken by it."""
    pp.runpp(net, numba=False)
    net.line["max_i_ka"] = np.fmax(net.line.max_i_ka, net.res_line.i_ka * rng.choice([1.15, 1.15, 1.15, 0.9]))
    net.bus["min_vm_pu"] = net.res_bus.vm_pu.min() - rng.uniform(0.003, 0.04)
    net.bus["max_vm_pu"] = net.res_bus.vm_pu.max() + rng.uniform(0.002, 0.02)
    if rng.random() < 0.4:
        net.line["max_loading_percent_nminus1"] = 120.0
        net.bus["emergency_min_vm_pu"] = net.bus.min_vm_pu - 0.02
    if rng.random() < 0.3:
        net.ext_grid["max_p_mw"] = net.res_ext_grid.p_mw + rng.uniform(0.5, 3, 2)
    return net
