"""One exact flow on a new topology, against power-grid-model's fastest method on the same batch."""

from functools import partial

import numpy as np
import power_grid_model as pgm
from common import grid, header, medians_in_turn, row

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.reconfiguration.areas import Areas
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.scorer import Scorer
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget

METHODS = ("newton_raphson", "iterative_current")  # its linear methods are approximations


class Undivided(RadialStates):
    def search_areas(self) -> Areas:
        return self.areas.as_one()


def table(kind: str, component: str, shape: int | tuple[int, int], **columns: object) -> np.ndarray:
    array = pgm.initialize_array(kind, component, shape)
    for name, values in columns.items():
        array[name] = values
    return array


def as_power_grid_model(net) -> tuple[pgm.PowerGridModel, np.ndarray]:
    """The model of a feeder, and the ids of its lines."""
    tables = (net.bus, net.line, net.load, net.ext_grid)
    nodes, lines, loads, sources = np.split(
        np.arange(sum(map(len, tables))), np.cumsum(list(map(len, tables)))[:-1]
    )
    node, line, load = net.bus.index.get_indexer, net.line, net.load
    data = {
        "node": table("input", "node", len(nodes), id=nodes, u_rated=net.bus.vn_kv * 1e3),
        "line": table(
            "input", "line", len(lines), id=lines, from_node=node(line.from_bus), to_node=node(line.to_bus),
            from_status=1, to_status=1, r1=line.r_ohm_per_km, x1=line.x_ohm_per_km, c1=0, tan1=0, i_n=1e5,
        ),
        "sym_load": table(
            "input", "sym_load", len(loads), id=loads, node=node(load.bus), status=1, type=0,
            p_specified=load.p_mw * 1e6, q_specified=load.q_mvar * 1e6,
        ),
        "source": table(
            "input", "source", len(sources), id=sources, node=node(net.ext_grid.bus), status=1, u_ref=1, sk=1e20,
        ),
    }  # fmt: skip
    return pgm.PowerGridModel(data), lines


def compare(name: str, count: int) -> None:
    net = grid(name)
    space = RadialStates(adapt(net).network)
    problem, rng = ReconfigProblem(space, space.network.loading, Budget()), np.random.default_rng(0)
    near = list({problem.exchanger.mutate(problem.start, 3, rng) for _ in range(2 * count)})
    states = [
        state for state, score in zip(near, problem.score_all(near), strict=True) if score.violation < 1
    ][:count]
    closed = np.array([space.closed(state) for state in states])
    model, lines = as_power_grid_model(net)
    update = {"line": table("update", "line", closed.shape, id=lines, from_status=closed, to_status=closed)}

    def theirs(method: str) -> np.ndarray:
        wanted = {"line": ["p_from", "p_to", "loading"], "node": ["u_pu"]}
        flows = model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            threading=-1,
            max_iterations=200,
            output_component_types=wanted,
        )["line"]
        return (flows["p_from"] + flows["p_to"]).sum(axis=1) / 1e6

    ours = np.array([problem.scores[state].cost for state in states])
    assert np.allclose(theirs(METHODS[0]), ours, rtol=1e-6), "the two flows disagree"
    scorers = [Scorer(own, space.network.loading) for own in (Undivided(space.network), space, space)]
    scorers[-1].settle(problem.start)
    calls = [partial(theirs, method) for method in METHODS] + [
        partial(own.score_all, states) for own in scorers
    ]
    each_us = np.array(medians_in_turn(*calls, repeats=9)) / len(states) * 1e6
    their_us, our_us = each_us[: len(METHODS)].min(), each_us[len(METHODS) :]
    row(name, f"{their_us:,.0f}", *(f"{own:.1f} ({their_us / own:.1f})" for own in our_us))


if __name__ == "__main__":
    header("Feeder", "power-grid-model", "The whole grid", "Feeder by feeder", "The changed feeders")
    for feeder, batch in (("feeder136", 2000), ("feeder417", 1000), ("feeder880", 500), ("feeder10476", 40)):
        compare(feeder, batch)
