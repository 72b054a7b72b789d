"""A grid in which taps, shunts or inverters move. The formulation has none of that, so every state is solved."""

import numpy as np

from pp_reconfig.model.errors import listing
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.reconfiguration.methods.exact.coverage import refusal
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import exhaustive

# More lets larger grids be proven, and the wait grows with them.
_MOST_STATES = 300_000
_FREEZE = "Pass run_control=False, or use"


def is_regulated(problem: ReconfigProblem) -> bool:
    regulation = problem.space.network.regulation
    return bool(regulation.chosen or regulation.controlled or regulation.others)


def prove_by_enumeration(problem: ReconfigProblem) -> float:
    """The lower bound: the least loss of all states, each at every setting. It is 0 if the time runs out."""
    network = problem.space.network
    regulation = network.regulation
    setpoints = Setpoints(network)
    if regulation.others:
        raise refusal(f"{regulation.others} acts in the verification alone", _FREEZE)
    states = exhaustive.state_count(problem) if problem.start else 1
    if states > _MOST_STATES or not setpoints.are_all_tried(problem.loading):
        devices = setpoints.devices or [regulation.devices[number] for number in regulation.controlled]
        elements = listing(f"{element} {label}" for device in devices for element, label in device.members)
        mover, remedy = ("controls", "Leave controls out, or use") if setpoints else ("a controller", _FREEZE)
        raise refusal(
            f"{elements}: {mover} moves it, in more states and settings than can all be solved", remedy
        )
    if problem.start:
        exhaustive.search(problem)
        if not problem.complete:
            return 0.0
    best = problem.scores[problem.best]
    return best.cost if best.feasible else np.inf
