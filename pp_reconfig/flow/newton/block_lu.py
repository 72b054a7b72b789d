"""Sparse LU factors of a matrix of 2 × 2 blocks whose pattern is that of the grid.

The order of elimination and the place of every fill-in are found once (Tinney's second scheme).
A factorisation is then a fixed list of block products, with no search and no allocation.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pp_reconfig.runtime.jit import kernel
from pp_reconfig.runtime.references import by_reference


@by_reference
class BlockPattern(NamedTuple):
    """Block `bus` is that bus's diagonal. Link `k` has block `buses + 2k` in the row of its earlier
    bus, and the next block in the row of its later one."""

    order: np.ndarray  # the buses as they are eliminated
    first_link: np.ndarray  # the links of order[i] are first_link[i] to first_link[i + 1]
    later_bus: np.ndarray  # (link,)
    updated: np.ndarray  # for each bus in order and each pair of its links, the block that changes


def analyse(buses: int, ends: np.ndarray) -> tuple[BlockPattern, dict[tuple[int, int], int]]:
    """The pattern for branches between `ends`, and the block at each (row, column)."""
    eliminated = _by_least_degree(buses, ends)
    block = {(bus, bus): bus for bus in range(buses)}
    for bus, later in eliminated.items():
        for other in later:
            block[bus, other], block[other, bus] = len(block), len(block) + 1
    columns = (
        list(eliminated),
        np.cumsum([0, *map(len, eliminated.values())]),
        [other for later in eliminated.values() for other in later],
        [block[row, column] for later in eliminated.values() for row in later for column in later],
    )
    return BlockPattern(*(np.array(column, dtype=np.uint32) for column in columns)), block


def _by_least_degree(buses: int, ends: np.ndarray) -> dict[int, list[int]]:
    """Each bus, in the order of elimination, with the neighbours that it has by then."""
    neighbours: list[set[int]] = [set() for _ in range(buses)]
    for one, other in ends[ends[:, 0] != ends[:, 1]].tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    queue = sorted((len(others), bus) for bus, others in enumerate(neighbours))
    eliminated: dict[int, list[int]] = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in eliminated or degree != len(neighbours[bus]):
            continue
        eliminated[bus] = sorted(neighbours[bus])
        for other in eliminated[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return eliminated


@kernel
def factorise(pattern: BlockPattern, blocks: np.ndarray) -> None:
    """Overwrite `blocks` (block, 4) with L, U and the inverses of U's diagonal."""
    buses = len(pattern.order)
    update = 0
    for step, bus in enumerate(pattern.order):
        a, b, c, d = _load(blocks, bus)
        scale = 1 / (a * d - b * c)
        inverse = (d * scale, -b * scale, -c * scale, a * scale)
        _store(blocks, bus, inverse)
        first = pattern.first_link[step]
        last = pattern.first_link[step + 1]
        for row in range(first, last):
            lower = _product(_load(blocks, buses + 2 * row + 1), inverse)
            _store(blocks, buses + 2 * row + 1, lower)
            for column in range(first, last):
                change = _product(lower, _load(blocks, buses + 2 * column))
                for cell in range(4):
                    blocks[pattern.updated[update], cell] -= change[cell]
                update += 1


@kernel
def substitute(pattern: BlockPattern, blocks: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector`, which holds each bus's pair as a complex number, with the solution."""
    buses = len(pattern.order)
    for step, bus in enumerate(pattern.order):
        known = vector[bus]
        for link in range(pattern.first_link[step], pattern.first_link[step + 1]):
            vector[pattern.later_bus[link]] -= _times(blocks, buses + 2 * link + 1, known)
    for step in range(buses - 1, -1, -1):
        bus = pattern.order[step]
        rest = vector[bus]
        for link in range(pattern.first_link[step], pattern.first_link[step + 1]):
            rest -= _times(blocks, buses + 2 * link, vector[pattern.later_bus[link]])
        vector[bus] = _times(blocks, bus, rest)


Block = tuple[float, float, float, float]


@kernel
def _load(blocks: np.ndarray, at: int) -> Block:
    return blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3]


@kernel
def _store(blocks: np.ndarray, at: int, block: Block) -> None:
    blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3] = block


@kernel
def _product(left: Block, right: Block) -> Block:
    (a, b, c, d) = left
    (e, f, g, h) = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@kernel
def _times(blocks: np.ndarray, at: int, pair: complex) -> complex:
    a, b, c, d = _load(blocks, at)
    return complex(a * pair.real + b * pair.imag, c * pair.real + d * pair.imag)
