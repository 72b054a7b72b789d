"""Who is back after a fault by remote control alone.

Protection has tripped, and those behind it are *lost*. Of them, those whom no remote switch parts from the fault are
*stuck*. Any other is back if closed switches and remote ones lead to a bus that kept its supply. A tripped device
closes again only if it is remote itself, and a source always does.
"""

from typing import NamedTuple

import numpy as np

from pp_reconfig.reliability.dependence import PartTree
from pp_reconfig.reliability.graph import FaultGraph
from pp_reconfig.runtime.jit import kernel
from pp_reconfig.runtime.references import by_reference


@by_reference
class RemoteMarks(NamedTuple):
    """The scratch space of the walk that finds them."""

    stamps: np.ndarray  # two cells: for `lost`, and for `met`
    lost: np.ndarray  # by vertex
    met: np.ndarray  # by vertex: the stamp where it is stuck, and one more once it was looked at
    done: np.ndarray  # by vertex: has the stamp of `lost` once its own fault was followed
    dark: np.ndarray  # the lost vertices
    queue: np.ndarray  # the stuck vertices, and then those that are back
    back: np.ndarray  # [vertex, column]: the sum of the weights that are back after its fault
    saved: np.ndarray  # by vertex: the sum of the gains of the faults after which it is back


def allocate_marks(graph: FaultGraph, columns: int) -> RemoteMarks:
    vertices = len(graph.is_bus)
    lost, met, done = np.zeros((3, vertices), dtype=np.int64)
    dark, queue = np.zeros((2, vertices), dtype=np.uint32)
    back = np.zeros((vertices, columns))
    saved = np.zeros(vertices)
    return RemoteMarks(np.zeros(2, dtype=np.int64), lost, met, done, dark, queue, back, saved)


@kernel
def mark_lost(tree: PartTree, parts: int, part: int, marks: RemoteMarks) -> int:
    """List in `dark` who loses supply with a part, and return how many they are."""
    marks.stamps[0] += 1
    stamp = marks.stamps[0]
    count = 0
    for other in range(part, parts):
        if other > part and tree.parent[other] < part:
            break
        above = tree.above[other]
        if other == part or (above >= part and marks.lost[tree.order[tree.first[above]]] == stamp):
            for vertex in tree.order[tree.first[other] : tree.first[other + 1]]:
                marks.lost[vertex] = stamp
                marks.dark[count] = vertex
                count += 1
    return count


@kernel
def resupply(
    graph: FaultGraph, closed: np.ndarray, fault: int, dark: int, marks: RemoteMarks
) -> tuple[int, int]:
    """After `mark_lost`: fill the queue for a fault at a vertex. Returns where the stuck end in it, and where all."""
    marks.stamps[1] += 2
    lost = marks.stamps[0]
    stamp = marks.stamps[1]
    queue = marks.queue
    queue[0] = fault
    marks.met[fault] = stamp
    place = 0
    stuck = 1
    while place < stuck:
        vertex = queue[place]
        place += 1
        for arc in range(graph.arc_start[vertex], graph.arc_start[vertex + np.uint32(1)]):
            other = graph.far[arc]
            is_new = marks.lost[other] == lost and marks.met[other] != stamp
            if is_new and closed[graph.edge[arc]] and not graph.remote[arc]:
                queue[stuck] = other
                marks.met[other] = stamp
                stuck += 1
    count = stuck
    for start in marks.dark[:dark]:
        if marks.met[start] >= stamp:
            continue
        queue[count] = start
        marks.met[start] = stamp + 1
        place = count
        end = count + 1
        is_fed = False
        while place < end:
            vertex = queue[place]
            place += 1
            is_fed |= graph.is_source[vertex]
            for arc in range(graph.arc_start[vertex], graph.arc_start[vertex + np.uint32(1)]):
                other = graph.far[arc]
                is_dark = marks.lost[other] == lost
                has_tripped = is_dark != (marks.lost[vertex] == lost)
                passes = graph.remote[arc] or not has_tripped
                if marks.met[other] >= stamp or not (
                    passes if closed[graph.edge[arc]] else graph.remote_tie[arc]
                ):
                    continue
                if graph.is_bus[other] and not is_dark:
                    is_fed = True
                else:
                    queue[end] = other
                    marks.met[other] = stamp + 1
                    end += 1
        for vertex in queue[count : end if is_fed else count]:
            if marks.lost[vertex] == lost:
                queue[count] = vertex
                count += 1
    return stuck, count


@kernel
def follow_faults(
    graph: FaultGraph,
    closed: np.ndarray,
    tree: PartTree,
    parts: int,
    gain: np.ndarray,
    weights: np.ndarray,
    marks: RemoteMarks,
) -> float:
    """Fill `back` and add to `saved`, for each vertex with a `gain`. Returns the sum of gain times first weight."""
    total = 0.0
    for part in range(parts):
        dark = 0
        for fault in tree.order[tree.first[part] : tree.first[part + 1]]:
            if gain[fault] == 0 or (dark and marks.done[fault] == marks.stamps[0]):
                continue
            dark = dark or mark_lost(tree, parts, part, marks)
            stuck, count = resupply(graph, closed, int(np.int64(fault)), dark, marks)
            marks.back[fault, :] = 0
            for vertex in marks.queue[stuck:count]:
                for column in range(weights.shape[1]):
                    marks.back[fault, column] += weights[vertex, column]
            shared = 0.0
            for vertex in marks.queue[:stuck]:
                if tree.part[vertex] == part:  # its fault has the same effect
                    shared = shared + gain[vertex]
                    marks.done[vertex] = marks.stamps[0]
                    for column in range(weights.shape[1]):
                        marks.back[vertex, column] = marks.back[fault, column]
            for vertex in marks.queue[stuck:count]:
                marks.saved[vertex] += shared
            total += shared * marks.back[fault, 0]
    return total
