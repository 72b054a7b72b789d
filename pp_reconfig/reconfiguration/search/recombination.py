"""Taking from one good state each part in which it is better than another."""

from collections import defaultdict

from pp_reconfig.model.graph import DisjointSets
from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.problem import ReconfigProblem


def differences(problem: ReconfigProblem, state: State, other: State) -> list[set[int]]:
    """The picks in which two states differ, in groups such that flipping any groups gives a radial state."""
    ties, wanted = set(state) - set(other), set(other) - set(state)
    problem.exchanger.stand_at(state)
    linked = DisjointSets()
    for loop, tie in enumerate(state):
        if tie in ties:
            for pick in wanted.intersection(problem.exchanger.loop_picks(loop)):
                linked.join(tie, pick)
    groups = defaultdict(set)
    for pick in sorted(ties | wanted):
        groups[linked.find(pick)].add(pick)
    return list(groups.values())


def recombine(problem: ReconfigProblem, state: State, other: State) -> None:
    """From each of two states, flip groups of their differences while that helps.

    Going from both sides keeps a set of groups that pays only as a whole.
    """
    groups = differences(problem, state, other)
    for current in (state, other) if len(groups) > 1 else ():
        before = None
        while current != before:
            before = current
            if problem.exchanger.has_islands:
                problem.exchanger.settle(current)
            for group in groups:
                child = tuple(sorted(group.symmetric_difference(current)))
                if problem.space.allows(child) and problem.score(child).beats(problem.score(current)):
                    current = child
    problem.score(other)
