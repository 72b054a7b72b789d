"""For tests that look inside a search."""

import copy
from typing import NamedTuple

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget


def problem_of(net, max_operations=None, limits=None):
    space = RadialStates(adapt(net, limits).network, max_operations)
    return ReconfigProblem(space, space.network.loading, Budget())


def switches(problem, state):
    return frozenset(problem.space.network.edges.index[problem.loops.pick_edge[list(state)]].tolist())


def state_of(problem, opened):
    return tuple(
        pick for pick in range(len(problem.loops.pick_edge)) if switches(problem, [pick]) <= set(opened)
    )


class Call(NamedTuple):
    name: str
    given: tuple  # as it was before the call, without `self`
    returned: object


def watch(monkeypatch, owner, *names):
    """A list that gets each call of these methods of a class, unless one of them made it."""
    calls, running = [], []

    def watched(name, method):
        def call(self, *given):
            before = tuple(map(copy.copy, given))
            running.append(name)
            returned = method(self, *given)
            running.pop()
            if not running:
                calls.append(Call(name, before, copy.copy(returned)))
            return returned

        return call

    for name in names:
        monkeypatch.setattr(owner, name, watched(name, getattr(owner, name)))
    return calls
