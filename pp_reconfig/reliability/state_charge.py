"""The kernel that prices the outages and operations of one state exactly."""

from typing import NamedTuple

import numpy as np

from pp_reconfig.reliability.dependence import PartTree, find_parts, sum_behind
from pp_reconfig.reliability.graph import FaultGraph
from pp_reconfig.reliability.remote import RemoteMarks, follow_faults
from pp_reconfig.runtime.jit import kernel
from pp_reconfig.runtime.references import by_reference


@by_reference
class ChargeTables(NamedTuple):
    """The prices and the scratch space that the kernel needs."""

    graph: FaultGraph
    weight: np.ndarray  # by vertex: what an hour without supply costs
    weights: np.ndarray  # the same as one column
    hours: np.ndarray  # by vertex: its rate times the time to switch
    gain: np.ndarray  # by vertex: what remote control takes off that; empty if no switch is remote
    toll: np.ndarray  # by arc: half of what having it closed adds in operations; empty if they are free
    fixed: np.ndarray  # by vertex: what is the same in every state, at the first source
    tree: PartTree  # from here on scratch
    marks: RemoteMarks
    behind: np.ndarray


@kernel
def charge(tables: ChargeTables, closed: np.ndarray, sources: np.ndarray) -> float:
    """Of what `sources` supply. No closed path may lead from them to another source."""
    graph = tables.graph
    tree = tables.tree
    total = 0.0
    parts = find_parts(graph, closed, sources, tree)
    sum_behind(tree, parts, tables.weight, tables.behind)
    supplied = tree.order[: tree.first[parts]]
    for vertex in supplied:
        total += tables.hours[vertex] * tables.behind[np.uint32(tree.part[vertex])] + tables.fixed[vertex]
    if len(tables.gain):
        total -= follow_faults(graph, closed, tree, parts, tables.gain, tables.weights, tables.marks)
    for vertex in supplied[: len(supplied) if len(tables.toll) else 0]:
        for arc in range(graph.arc_start[vertex], graph.arc_start[vertex + np.uint32(1)]):
            total += tables.toll[arc] * closed[graph.edge[arc]]
    return total
