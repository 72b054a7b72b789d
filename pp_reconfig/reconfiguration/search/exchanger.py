"""One thread's hands on the kernels: it stands at a state, and moves from there."""

import numpy as np

from pp_reconfig.model.loops import Loops, State
from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.search import annealing, exchange, frozen, local, wandering
from pp_reconfig.reconfiguration.search.scorer import Scorer
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.random_streams import stream

# More find a gain that frozen prices hide, and each takes flows.
_MOST_RUNNERS_UP = 150
_WORK_OF_OFFER = 0.17  # pricing one pick, against solving one node


class Exchanger(Scorer):
    """A scorer that also moves open points."""

    def __init__(self, space: RadialStates, loading: Injections, leniency: float = 0.0) -> None:
        super().__init__(space, loading, leniency)
        charges = space.objective.charges
        self._pricing = None if charges is None else charges.pricing()
        self._charge_per_loop = 0.0 if charges is None else charges.per_loop
        self._tree = exchange.allocate_spanning(self.loops)
        self._prices = frozen.allocate_prices(self.loops)
        self._frozen: frozen.FrozenCurrents
        self._frozen_at: State | None = None
        self.work = 0.0  # spent on frozen currents, in nodes solved

    @property
    def state(self) -> State:
        return tuple(sorted(self._tree.opened.tolist()))

    def stand_at(self, state: State) -> bool:
        """Take up `state` without solving it. False if it is not radial."""
        self._tree.opened[:] = state
        return exchange.span(self.loops, self._tree)

    def loop_picks(self, loop: int) -> list[int]:
        """The picks around the loop of the `loop`-th open pick of the state taken up."""
        picks = self._prices.pick
        return picks[: exchange.loop_picks(self.loops, self._tree, loop, picks)].tolist()

    def neighbours(self, state: State, reach: int = frozen.UNLIMITED) -> list[State]:
        """The allowed states one exchange away, with the open point moved by up to `reach` picks."""
        self.stand_at(state)
        found = []
        spare = self.space.spare(state)
        added = self.loops.pick_operations
        for loop, tie in enumerate(state):
            picks = self.loop_picks(loop)
            others = state[:loop] + state[loop + 1 :]
            origin = picks.index(tie)
            span = min(reach, len(picks) // 2)
            near = {picks[(origin + step) % len(picks)] for step in range(-span, span + 1)} - {tie}
            found += [
                tuple(sorted((*others, pick))) for pick in sorted(near) if added[pick] - added[tie] <= spare
            ]
        return found

    def freeze(self, state: State) -> float:
        """Stand at `state` and freeze its currents. Returns the frozen cost for each loop."""
        self.stand_at(state)
        if self._frozen_at != state:
            self._frozen_at = state
            self._frozen = self._currents(state, self._areas.loading, self.space.objective.resistance)
        self._frozen = self._frozen._replace(shift=np.zeros_like(self._frozen.shift), charges=self._pricing)
        self.work += 3 * self.space.flow_work * max(int((self._areas.loading.weight > 0).sum()), 1)
        return max(self._frozen.cost / len(state) + self._charge_per_loop, 1e-200)

    def freeze_under(self, state: State, load: np.ndarray, resistance: np.ndarray) -> None:
        """Likewise, as if the buses had that much more load and the edges that much more resistance."""
        self.stand_at(state)
        loading = self._areas.loading._replace(load=self._areas.loading.load.copy())
        loading.load[:, : len(load)] += load
        currents = self._currents(state, loading, self.space.objective.resistance + resistance)
        self._frozen_at, self._frozen = None, currents._replace(charges=self._pricing)
        self.work += 3 * self.space.flow_work * len(loading.weight)

    def share(self, other: "Exchanger") -> None:
        """Take over the currents that another has frozen last, which spares a flow if they are asked for."""
        self._frozen_at = other._frozen_at
        self._frozen = other._frozen

    def _currents(self, state: State, loading: Injections, resistance: np.ndarray) -> frozen.FrozenCurrents:
        """Where the flow has no solution, those of a lighter load are scaled up."""
        closed = self._all_closed.copy()
        closed[self.loops.pick_edge[list(state)]] = False
        if setpoints := self.space.setpoints:  # where the search for them starts, which is near enough
            loading = setpoints.held(loading, setpoints.of(loading.settings["position"][0]))
        paid = (
            Injections(*(part[loading.weight > 0] for part in loading))
            if loading.weight.max() > 0
            else loading
        )
        currents = np.zeros((len(paid.weight), len(closed)), dtype=complex)
        for scale in (1.0, 0.25, 0.02):
            lighter = paid._replace(load=paid.load * scale, generation=paid.generation * scale)
            if (solved := self._solver.currents(closed, lighter, self._areas.sources)) is not None:
                currents = solved / scale
                break
        self._areas.flows[0] += 1
        return frozen.freeze(self.space.members, resistance, currents, paid.weight)

    def anneal(
        self, hot: float, cold: float, rounds: int, random: np.ndarray, toll: float | None = None
    ) -> None:
        """Anneal on the frozen currents. A `toll` on each operation takes the place of the cap on them."""
        region = np.arange(len(self._tree.opened))
        cooling = annealing.Cooling(hot, cold, rounds)
        operations = self._operations(self._tree.opened, toll)
        self.work += _WORK_OF_OFFER * annealing.anneal(*self._arrays, region, cooling, operations, random)[-1]

    def reheat(
        self,
        melting: annealing.Cooling,
        quenching: annealing.Cooling,
        dearest: float,
        count: int,
        random: np.ndarray,
        toll: float | None,
    ) -> list[State]:
        """The other states that come of melting `count` regions of the frozen one, up to a price of `dearest`."""
        start = np.array(self._frozen_at)
        plan = annealing.Reheating(
            melting, quenching, dearest, start, np.empty(len(start)), np.empty_like(start)
        )
        found = np.empty((count, len(start)), dtype=np.int64)
        rows, priced = annealing.reheat(*self._arrays, plan, self._operations(start, toll), random, found)
        self.work += _WORK_OF_OFFER * priced
        found = np.sort(found[:rows], axis=1)
        return list(dict.fromkeys(map(tuple, found[(found != start).any(axis=1)].tolist())))

    def _operations(self, picks: np.ndarray, toll: float | None) -> annealing.Operations:
        return annealing.Operations(
            self.space.spare(picks) if toll is None else frozen.UNLIMITED, float(toll or 0)
        )

    @property
    def _arrays(self) -> tuple[Loops, exchange.SpanningTree, frozen.FrozenCurrents, frozen.Prices]:
        return self.loops, self._tree, self._frozen, self._prices

    def exchanges_towards(self, wanted: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        """Rows of loop, tie to close and `wanted` pick to open, cheapest first by frozen currents."""
        among = np.arange(len(self._tree.opened)) if among is None else among
        found = np.empty((32 * len(self._tree.opened), 3))
        found = found[: frozen.price_towards(*self._arrays[:3], wanted, among, self._prices, found)]
        loop, pick = found[np.argsort(found[:, 0], kind="stable"), 1:].T.astype(int)
        return np.column_stack([loop, self._tree.opened[loop], pick])

    def take(self, tie: int, pick: int) -> None:
        """Make one exchange on the frozen currents."""
        frozen.take(self.loops, self._tree, self._frozen, int(np.argmax(self._tree.opened == tie)), pick)

    def descend(
        self, state: State, width: int, margin: float, passes: int = 50, region: np.ndarray | None = None
    ) -> State:
        """Exchange while the exact score falls, and note each loop's next-best state at the end.

        A loop tries its `width` cheapest picks, up to a price of `margin` times the frozen cost for
        each loop. While a limit is broken, no price is too high.
        """
        runner_up = np.empty((len(state), 3))
        is_free = np.full(len(state), region is None)
        is_free[[] if region is None else region] = True
        score = self.settle(state)
        for _ in range(passes):
            scale = self.freeze(state)
            highest = margin * scale if score.feasible and margin < np.inf else np.inf
            tries = width, highest, self.space.spare(state), is_free, runner_up
            if not local.improve(self.loops, self._areas, self._tree, self._frozen, self._prices, *tries):
                tried = np.flatnonzero(runner_up[:, 0] >= 0)
                for loop in tried[np.lexsort(runner_up[tried, :0:-1].T)][:_MOST_RUNNERS_UP].tolist():
                    pick, violation, cost = runner_up[loop].tolist()
                    self._note(tuple(sorted((*state[:loop], int(pick), *state[loop + 1 :]))), violation, cost)
                break
            is_free = is_free[np.argsort(self._tree.opened)]
            state = self.state
            score = self._note(state, *self._total())
        return state

    def wander(
        self,
        state: State,
        hot: float,
        cold: float,
        steps: int,
        rng: np.random.Generator,
        region: np.ndarray | None = None,
    ) -> State:
        """The best other state of an exact annealing. Temperatures are shares of the cost for each loop."""
        self.settle(state)
        scale = self.freeze(state)
        best = np.array(state, dtype=np.int64)
        is_priced = not (self.space.objective.is_rough or self.space.network.regulation.devices)
        region = np.arange(len(state)) if region is None else region
        walk = wandering.Walk(
            hot * scale, cold * scale, steps, self.space.spare(state), is_priced, region, stream(rng)
        )
        wandering.wander(self.loops, self._areas, *self._arrays[1:], walk, best)
        return tuple(sorted(best.tolist()))

    def slide(self, state: State) -> State:
        """Move each open point along its loop while the exact score falls."""
        self.stand_at(state)
        self.settle(state)
        while local.slide(
            self.loops, self._areas, self._tree, self._prices.pick, self.space.spare(self.state)
        ):
            self._note(self.state, *self._total())
        return self.state

    def mutate(self, state: State, exchanges: int, rng: np.random.Generator) -> State:
        """Make some random exchanges."""
        self.stand_at(state)
        exchange.mutate(
            self.loops, self._tree, exchanges, self.space.spare(state), self._prices.pick, stream(rng)
        )
        return self.state
