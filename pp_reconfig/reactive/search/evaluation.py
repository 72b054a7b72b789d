"""What a setting of the controls gives at some steps of demand: its score, or all of its flows."""

from collections.abc import Sequence

import numpy as np

from pp_reconfig.flow.newton.iteration import NewtonArrays, prepare
from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import Bounds, BusBranch, BusDemand, Control
from pp_reconfig.reactive.search import repair, scoring
from pp_reconfig.reactive.search.scoring import Effects, StepFlows, Workspace


class Evaluator:
    """Gives the loss in MW and the violation of rows of positions. Both are infinite without a flow.

    The loss is the weighted sum over the steps of `demand`. The violation sums, over those steps,
    voltages in pu, loadings as shares of their limit, and reactive powers in `typical_power`, so
    that it means the same on a village's grid and a continent's.

    Attributes:
        holds: By limit, whether a violation of it counts as new. At first every one does.
        tally: For each row of the last call, the columns that `scoring` names.
    """

    def __init__(
        self,
        network: BusBranch,
        bounds: Bounds,
        controls: Sequence[Control],
        engine: str,
        demand: BusDemand | None = None,
    ) -> None:
        self.network = network
        self.bounds = bounds
        self.demand = model.own_demand(network, bounds, len(controls)) if demand is None else demand
        self.holds = np.ones((2 * len(network.voltage) + len(network.ends), 2), bool)
        self.tally = np.zeros((0, scoring.TALLY_WIDTH))
        self.typical_power = _typical_power(network)
        self._score = scoring.score if engine == "fast" else scoring.score_with_pypower
        self._effects = _tabulate(controls)
        self._releasable = repair.releasable(network, self.demand, controls, self.typical_power)
        self._pattern, self._cold_flow = prepare(network)
        self._task = self._workspace(self.demand, self._effects)
        self._repairs_apart = len(self.demand.weight) > 1 and len(self._releasable.bus) > 0
        self.flow = self._task.flow

    def __call__(self, rows: np.ndarray, *, repairing: bool = False) -> np.ndarray:
        """With `repairing`, the generator voltages in `rows` are first moved within the Q limits."""
        self.tally = tally = np.zeros((len(rows), scoring.TALLY_WIDTH))
        self._score(self._task, rows, repair.ROUNDS if repairing else 0, tally)
        if repairing and self._repairs_apart:  # a later step's repair has changed the earlier steps
            tally[:, : scoring.SOLVES] = 0
            self._score(self._task, rows, 0, tally)
        return tally[:, : scoring.NEW_VIOLATION]

    def flows(self, positions: np.ndarray | None, demand: BusDemand | None = None) -> StepFlows:
        """Those of a setting, or for None of the grid as given. The compiled Newton solves them all."""
        demand = self.demand if demand is None else demand
        (steps, buses) = demand.load.shape
        plants = len(demand.plant_bus)
        flows = StepFlows(
            loss=np.full(steps, np.nan),
            vm=np.full((steps, buses), np.nan),
            q=np.full((steps, plants), np.nan),
            carried=np.full((steps, len(self.network.ends), 2), np.nan),
            saturated=np.zeros((steps, plants), np.int8),
        )
        effects, positions = (_tabulate([]), np.zeros(0)) if positions is None else (self._effects, positions)
        scoring.trace(self._workspace(demand, effects), positions, flows)
        return flows

    def _workspace(self, demand: BusDemand, effects: Effects) -> Workspace:
        return Workspace(
            network=model.private_copy(self.network),
            bounds=self.bounds._replace(q=self.bounds.q.copy()),
            demand=demand,
            holds=self.holds,
            effects=effects,
            releasable=self._releasable,
            saturated=np.zeros(len(demand.plant_bus), np.int8),
            pattern=self._pattern,
            flow=NewtonArrays(*(array.copy() for array in self._cold_flow)),
            typical_power=self.typical_power,
        )


def _tabulate(controls: Sequence[Control]) -> Effects:
    owners = [number for number, control in enumerate(controls) for _ in control.cells]
    cells = [cell for control in controls for cell in control.cells]
    columns = [column for control in controls for column in control.effects.T]
    first = np.cumsum([0, *map(len, columns)])
    values = np.concatenate([np.zeros(0, complex), *columns])
    return Effects(np.array(owners, np.int64), np.array(cells, np.int64), first, values)


def _typical_power(network: BusBranch) -> float:
    """The mean size, in pu, of the buses' injections as given."""
    buses = model.bus_cells(network)
    sizes = np.abs(buses[:, model.GENERATION] - buses[:, model.LOAD])
    return float(sizes[sizes > 0].mean()) if sizes.any() else 1.0
