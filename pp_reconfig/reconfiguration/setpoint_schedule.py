"""Taps, shunts and inverters for each step of a schedule.

States are first rated as if setpoints moved for nothing. Then the route is found again through *pairs* of a state
and a setting of the taps and shunts, with each of their steps as one operation. Inverters stay free at every step.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, product

import numpy as np

from pp_reconfig.flow.sweep.figures import FIGURES, LOSS
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.loops import State
from pp_reconfig.model.network import Injections
from pp_reconfig.model.regulation import HELD, REFINED, SOUGHT
from pp_reconfig.operations.limit_check import at_steps
from pp_reconfig.reconfiguration.period import Period

Pair = tuple[
    int, tuple[float, ...]
]  # a place in the pool of states, and the positions of the stepped devices

_WORK = 2e8  # in nodes solved, for all pairs on all steps
_ROUTING_WORK = 3e8  # steps × pairs²
# In nodes solved. Beyond it, inverters keep the pool's settings: quicker, and a little more loss.
_REFINING_WORK = 5e8
_FLOWS_FOR_AN_INVERTER = 100
# Of a state and a setting. More may hold a cheaper route, and routing grows with their square.
_LEAST_PAIRS = 30
_MOST_PAIRS = 1500


def solve_step_by_step(solver: Solver, closed: np.ndarray, loading: Injections) -> np.ndarray:
    """[step, figure and then device], with the setpoints that the loading seeks chosen anew at each step."""
    if not loading.is_seeking:
        return solver.figures(closed, loading, with_positions=True)
    loading = loading._replace(
        weight=np.where(loading.weight, loading.weight, 1.0)
    )  # also where energy is free
    steps = (at_steps(loading, [step]) for step in range(len(loading.weight)))
    return np.concatenate([solver.figures(closed, step, with_positions=True) for step in steps])


class SetpointPool:
    """The settings that a timetable may choose from."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._setpoints = period.setpoints
        steps = len(period.timeline)
        self._stepped = self._setpoints.is_stepped
        work = steps * (period.space.flow_work if self._stepped.all() else period.space.state_work)
        self._room = int(
            np.clip(min(_WORK / work, (_ROUTING_WORK / steps) ** 0.5), _LEAST_PAIRS, _MOST_PAIRS)
        )
        self._solved: dict[tuple[State, tuple[float, ...] | None], np.ndarray] = {}
        self.is_complete = False  # every setting of every state is a pair

    def unbound(self, states: Sequence[State]) -> list[np.ndarray]:
        """[step, figure] of each state, with the best setpoints at each step."""
        return [table[:, :FIGURES] for table in self._tables([(state, None) for state in states])]

    def figures(self, states: Sequence[State], pairs: Sequence[Pair]) -> list[np.ndarray]:
        """Pairs that are not asked for again are forgotten."""
        keys = {(states[place], setting): None for place, setting in pairs}
        self._solved = {key: table for key, table in self._solved.items() if key[1] is None or key in keys}
        return [table[:, :FIGURES] for table in self._tables(list(keys))]

    def positions(self, states: Sequence[State], pairs: Sequence[Pair], route: np.ndarray) -> np.ndarray:
        """[step, chosen device] along a route through `pairs`."""
        positions = np.empty((len(route), len(self._setpoints)))
        for number in np.unique(route):
            place, setting = pairs[number]
            positions[route == number] = self._solved[states[place], setting][route == number, FIGURES:]
        positions[:, self._stepped] = self.settings(pairs)[route][
            :, self._stepped
        ]  # also where no flow converges
        return positions

    def refined(self, states: Sequence[State], route: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """With the Q of each inverter sought closely at each step, unless that is too much work."""
        period = self._period
        setpoints = self._setpoints
        positions = positions.copy()
        work = len(route) * (~self._stepped).sum() * _FLOWS_FOR_AN_INVERTER * period.space.flow_work
        for step in range(len(route) if 0 < work <= _REFINING_WORK else 0):
            if period.budget.spent():
                break
            freedom = np.where(self._stepped, HELD, REFINED)
            loading = setpoints.held(period.timeline.loading(np.array([step])), positions[step], freedom)
            found = solve_step_by_step(
                period.space.solver, period.space.closed(states[route[step]]), loading
            )[0]
            positions[step] = positions[step] if np.isnan(found[LOSS]) else setpoints.of(found[FIGURES:])
        return positions

    def settings(self, pairs: Sequence[Pair]) -> np.ndarray:
        """[pair, chosen device], with the inverters as given."""
        positions = np.tile(self._setpoints.given, (len(pairs), 1))
        positions[:, self._stepped] = [setting for _, setting in pairs]
        return positions

    def first_pairs(self, states: Sequence[State], route: np.ndarray) -> list[Pair]:
        """All, if there is room. Else the grid as given, the best state to hold, and those of the unbound `route`."""
        setpoints = self._setpoints
        (low, high) = self._setpoints.spans[self._stepped].T
        given = setpoints.given[self._stepped]
        is_capped = (
            self._period.space.max_operations is not None
        )  # then staying out of range may be all that is left
        start = [(0, tuple((given if is_capped else np.clip(given, low, high)).tolist()))]
        self.is_complete = len(states) * np.prod(high - low + 1) <= self._room
        if self.is_complete:
            every = product(
                *(np.arange(first, last + 1).tolist() for first, last in zip(low, high, strict=True))
            )
            return list(dict.fromkeys([*start, *product(range(len(states)), every)]))
        held = [
            (place, tuple(self._period.positions_of(states[place])[self._stepped].tolist()))
            for place in range(min(2, len(states)))
        ]
        tables = self._tables([(state, None) for state in states])
        wanted = Counter(
            (place, tuple(np.clip(tables[place][step, FIGURES:][self._stepped], low, high).tolist()))
            for step, place in enumerate(route.tolist())
        )
        return self._fill([*start, *held], (pair for pair, _ in wanted.most_common()))

    def pairs_near(self, pairs: Sequence[Pair], route: np.ndarray, states: int) -> list[Pair]:
        """Those on a route, and as many as there is room for: one step away, mixed, or in another state."""
        used = [pairs[number] for number, _ in Counter(route.tolist()).most_common()]
        places = dict.fromkeys(pair[0] for pair in used)
        settings = dict.fromkeys(pair[1] for pair in used)
        near = (
            (place, tuple(other[self._stepped].tolist()))
            for (place, _), positions in zip(used, self.settings(used), strict=True)
            for other in self._setpoints.one_step_from(positions)
        )
        elsewhere = ((place, setting) for setting in settings for place in range(states))
        return self._fill([pairs[0], *used], near, product(places, settings), elsewhere)

    def _fill(self, needed: list[Pair], *wanted: Iterable[Pair]) -> list[Pair]:
        pairs = dict.fromkeys(needed)
        for more in wanted:
            pairs |= dict.fromkeys(
                islice((pair for pair in more if pair not in pairs), max(self._room - len(pairs), 0))
            )
        return list(pairs)

    def _tables(self, keys: list[tuple[State, tuple[float, ...] | None]]) -> list[np.ndarray]:
        """[step, figure and then chosen device] of states, each with a setting or without."""
        space = self._period.space
        timeline = self._period.timeline
        setpoints = self._setpoints
        new = {
            key: np.empty((len(timeline), FIGURES + len(setpoints)))
            for key in keys
            if key not in self._solved
        }
        start = self._period.positions_of(keys[0][0])
        for steps, loading in timeline.chunks() if new else ():
            self._period.budget.progress(steps.start / len(timeline), "Choosing setpoints")
            for (state, setting), table in new.items():
                positions = start.copy()
                freedom = np.full(len(setpoints), SOUGHT)
                if setting is not None:
                    positions[self._stepped] = setting
                    freedom[self._stepped] = HELD
                solved = solve_step_by_step(
                    space.solver, space.closed(state), setpoints.held(loading, positions, freedom)
                )
                table[steps] = np.column_stack([solved[:, :FIGURES], setpoints.of(solved[:, FIGURES:])])
        self._solved |= new
        return [self._solved[key] for key in keys]
