"""The gap that method "exact" leaves, beside that of a plain directed formulation from the same start.

    python benchmarks/exact.py [--time-limit SECONDS] [--no-plain] [GRID ...]

Times and the limit are CPU seconds, so that a busy machine changes the figures little.
"""

import argparse
import time
from collections import defaultdict

import numpy as np
from common import grid, header, row
from pyscipopt import Model, quicksum

import pp_reconfig as ppr
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.reconfiguration.methods.exact.links import link
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Clock

GRIDS = [
    "feeder16",
    "feeder33",
    "feeder69",
    "feeder84",
    "feeder119",
    "feeder136",
    "mv_oberrhein",
    "feeder417",
]


def plain_formulation(space: RadialStates) -> tuple[Model, object]:
    """A binary for each direction of each edge, one parent for each node, and big-M on flows and voltages.

    It covers constant loads, and shunts on branches that cannot be opened themselves. Returns the model and
    its loss in MW.
    """
    network, model = space.network, Model()
    unit = abs(network.loading.load).sum() / 10
    most, load = 15.0, network.loading.load[0] / unit
    # Where nothing feeds in, a flow is not negative and no voltage is above the sources'.
    least_p = -most * (load.real < 0).any()
    least_q = -most * ((load.imag < 0).any() or network.edges.y.any())
    highest = 1.1 if least_p or least_q else network.loading.setpoint.max()
    band = np.tile([0.9, highest], (network.node_count, 1))
    band[network.sources] = network.loading.setpoint[0, network.plants.is_source, None]
    v = [model.addVar(lb=low**2, ub=high**2) for low, high in band]
    parents, p_in, q_in, losses = defaultdict(list), defaultdict(list), defaultdict(list), []
    for edge in np.flatnonzero(space.all_closed).tolist():
        directions = []
        for side in range(2):
            near, far = network.edges.ends[edge, [side, 1 - side]].tolist()
            own = link(space.circuit, 2 * edge + side, unit)
            r, x, shunt = own.z.real, own.z.imag, own.y[0]
            feeds, p, q = (
                model.addVar(vtype="B"),
                model.addVar(lb=-most, ub=most),
                model.addVar(lb=-most, ub=most),
            )
            current = 0 if own.is_ideal else model.addVar(ub=most**2)
            slip = own.ratio * v[near] - v[far] - 2 * (r * p + x * q) - (r**2 + x**2) * current
            spread = highest**2 - 0.9**2
            for term, low, high, weight in (
                (p, least_p, most, feeds),
                (q, least_q, most, feeds),
                (slip, -spread, spread, 1 - feeds),
            ):
                model.addCons(term <= float(high) * weight)
                model.addCons(term >= float(low) * weight)
            if not own.is_ideal:
                model.addCons(p * p + q * q <= current * v[far])
            directions.append(feeds)
            parents[far].append(feeds)
            p_in[far].append(p)
            q_in[far].append(q)
            p_in[near].append(-p - r * current - shunt.real * v[near])
            q_in[near].append(-q - x * current + shunt.imag * v[near])
            losses.append(r * current + shunt.real * v[near])
        model.addCons(quicksum(directions) <= 1 if space.scope.free[edge] else quicksum(directions) == 1)
    for node, feeding in parents.items():
        model.addCons(quicksum(feeding) == int(node not in network.sources))
        if node not in network.sources:
            model.addCons(quicksum(p_in[node]) == load[node].real)
            model.addCons(quicksum(q_in[node]) == load[node].imag)
    return model, quicksum(losses) * (unit * network.base_mva)


def plain_gap(net: object, incumbent_mw: float, seconds: float) -> tuple[float, float]:
    """The gap and the time. As in "exact", the default's answer is the cutoff, less the gap that is asked for."""
    start = time.process_time()
    model, loss_mw = plain_formulation(RadialStates(adapt(net, None, None).network))
    cutoff = 1000 * (1 - ppr.Exact().gap)
    model.hideOutput()
    model.setObjective(loss_mw * (1000 / incumbent_mw))
    model.setObjlimit(cutoff)
    model.setParams({"timing/clocktype": 1, "limits/time": seconds, "nlp/disable": True})
    model.optimize()
    return 1 - min(model.getDualbound(), cutoff) / 1000, time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    parser.add_argument("--time-limit", type=float, default=120)
    parser.add_argument("--no-plain", action="store_true")
    args = parser.parse_args()
    ppr.reconfigure(grid("feeder33"), method="exact")  # compiles and imports
    Clock.now = time.process_time
    header("Grid", "Loss, kW", "Bound, kW", "Gap, %", "Time, s", "Plain gap, %", "Plain time, s")
    for name in args.grids:
        net, start = grid(name), time.process_time()
        result = ppr.reconfigure(net, method="exact", time_limit_s=args.time_limit)
        cells = [
            f"{result.loss_mw * 1e3:.3f}",
            f"{result.lower_bound_mw * 1e3:.3f}",
            f"{result.gap * 100:.3f}",
        ]
        cells.append(f"{time.process_time() - start:.1f}")
        if not args.no_plain:
            gap, seconds = plain_gap(net, result.loss_mw, args.time_limit)
            cells += [f"{gap * 100:.3f}", f"{seconds:.1f}"]
        row(name, *cells)


if __name__ == "__main__":
    main()
