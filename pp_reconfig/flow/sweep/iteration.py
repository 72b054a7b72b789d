"""The backward-forward sweep: one state, solved at each step of a loading."""

import numpy as np

from pp_reconfig.flow.sweep.circuit import Circuit, Phasors, Tree
from pp_reconfig.flow.sweep.compensation import find_core
from pp_reconfig.flow.sweep.devices import keep_total_shunts
from pp_reconfig.flow.sweep.figures import DIVERGED
from pp_reconfig.flow.sweep.limits import back_feed_violation
from pp_reconfig.flow.sweep.ordering import grow, refer
from pp_reconfig.flow.sweep.settling import mark_unsolved, solve_steps
from pp_reconfig.flow.sweep.tuning import tune
from pp_reconfig.model.network import Injections
from pp_reconfig.runtime.jit import shared_kernel


@shared_kernel
def sweep(
    circuit: Circuit,
    closed: np.ndarray,
    sources: np.ndarray,
    loading: Injections,
    tree: Tree,
    flow: Phasors,
    figures: np.ndarray,
) -> tuple[float, float]:
    """Solve what `sources` supply, and return its violation and weighted loss, summed over the steps.

    Controllers act, and the setpoints that the loading leaves open are chosen. Each step starts flat and from the
    loading's positions, so that its figures never depend on what was solved before.

    `circuit` is the one that is `adjustable` with `flow`. `figures` gets one row a step.
    `tree` and `flow` are left at the last step.
    """
    is_grown = grow(circuit, closed, sources, tree)
    keep_total_shunts(tree, flow.devices)
    if not (is_grown and refer(circuit, tree)):
        for step in range(len(loading.weight)):
            mark_unsolved(figures[step])
        return DIVERGED * len(loading.weight), 0.0
    find_core(circuit, tree)
    back_feed = back_feed_violation(circuit, tree, flow)
    if flow.devices is not None:
        tune(circuit, closed, loading, tree, flow, flow.devices, figures, back_feed)
    return solve_steps(
        circuit, closed, loading, tree, flow, flow.devices, figures, back_feed, np.bool_(False)
    )
