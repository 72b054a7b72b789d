"""Dynamic programming over a pool of states: which of them holds at each step."""

import numpy as np

from pp_reconfig.runtime.jit import allocating_kernel

_MOST_CELLS = 2e8  # steps × states × counts of operations, each with a two-byte pointer
_SAME_VIOLATION = 1e-10


def cheapest_path(
    violation: np.ndarray,
    cost: np.ndarray,
    distance: np.ndarray,
    first: np.ndarray,
    price: float,
    cap: int | None,
) -> np.ndarray:
    """The state of each step: least violation, then least cost, with at most `cap` operations at `price` each.

    `violation` and `cost` are [step, state]. `distance` has the operations between two states, and
    `first` those from the grid as given. The answer is exact, but for a cap too large to count up
    to: then the price is raised until the cap is kept.
    """
    tie_break = 1e-12 * abs(cost).max(initial=1e-200)  # of two schedules of one cost, the calmer
    violation = violation - violation.min(axis=1, keepdims=True)

    def solve(each: float, most: int = -1, blind: float = 0.0) -> np.ndarray:
        return _viterbi(
            violation * (not blind), cost + blind * violation, distance, first, each + tie_break, most
        )

    def count(path: np.ndarray) -> int:
        return int(first[path[0]] + distance[path[:-1], path[1:]].sum())

    path = solve(price)
    if cap is None or count(path) <= cap:
        return path
    if cost.size * (cap + 1) <= _MOST_CELLS:
        return solve(price, cap)
    penalty = 1e6 * abs(cost).max()
    low = price + tie_break
    high = (abs(cost) + penalty * violation).max(axis=1).sum() + price + 1
    held = [np.full(len(cost), state) for state in np.flatnonzero(first <= cap)]
    for _ in range(40):
        path = solve(middle := (low * high) ** 0.5, blind=penalty)
        low, high = (middle, high) if count(path) > cap else (low, middle)
        if count(path) <= cap:
            held.append(path)
    steps = np.arange(len(cost))
    return min(
        held, key=lambda path: (violation[steps, path].sum(), cost[steps, path].sum() + price * count(path))
    )


@allocating_kernel
def _viterbi(
    violation: np.ndarray, cost: np.ndarray, distance: np.ndarray, first: np.ndarray, price: float, cap: int
) -> np.ndarray:
    """A label (state, n) holds the best way to be in that state with n operations made. A `cap` of -1 counts none."""
    steps, states = cost.shape
    counted = cap >= 0
    levels = max(cap, 0) + 1
    came_from = np.zeros((steps, states, levels), dtype=np.int16)
    totals = np.full((2, 2, states, levels), np.inf)  # [this step or the last, violation or cost]
    for state in range(states):
        if first[state] * counted < levels:
            totals[0, 0, state, first[state] * counted] = violation[0, state]
            totals[0, 1, state, first[state] * counted] = cost[0, state] + price * first[state]
    for step in range(1, steps):
        last = totals[1 - step % 2]
        now = totals[step % 2]
        for state in range(states):
            for level in range(levels):
                least_violation = least_cost = np.inf
                for other in range(states):
                    before = level - distance[other, state] * counted
                    if before >= 0:
                        paid = last[1, other, before] + price * distance[other, state]
                        if _less(last[0, other, before], paid, least_violation, least_cost):
                            least_violation = last[0, other, before]
                            least_cost = paid
                            came_from[step, state, level] = other
                now[0, state, level] = least_violation + violation[step, state]
                now[1, state, level] = least_cost + cost[step, state]
    end = totals[(steps - 1) % 2]
    path = np.zeros(steps, dtype=np.int64)
    at = 0
    for state in range(states):
        for level in range(levels):
            if _less(end[0, state, level], end[1, state, level], end[0, path[-1], at], end[1, path[-1], at]):
                path[-1] = state
                at = level
    for step in range(steps - 1, 0, -1):
        path[step - 1] = came_from[step, path[step], at]
        at -= distance[path[step - 1], path[step]] * counted
    return path


@allocating_kernel
def _less(violation: float, cost: float, other_violation: float, other_cost: float) -> bool:
    if abs(violation - other_violation) > _SAME_VIOLATION:
        return violation < other_violation
    return cost < other_cost
