"""What the search's kernels add for outages and operations."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import pp_reconfig as ppr
import reliability_judges as judges
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.answers.operating import operating_rules, radial_states
from pp_reconfig.outages.change import failure_model
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search import frozen
from pp_reconfig.reliability.charges import Charges
from pp_reconfig.runtime.budget import Budget

FAILURES = ppr.Failures(trafo_per_year=0.02, backfeed="unlimited")
PER_MWH, OPERATION = 3.0, 0.01


def priced(net, *, of_loss=1):
    """A problem whose cost is the loss in MW, plus the charges."""
    grid = adapt(net)
    rules = operating_rules(grid)
    space, model = radial_states(grid, rules), failure_model(grid, rules, FAILURES)
    encoding = space.loops, space.members
    charges = Charges(model, space.scope, encoding, PER_MWH * model.served[0], OPERATION)
    space = space.minimising(
        replace(space.objective, charges=charges, resistance=of_loss * space.objective.resistance)
    )
    return ReconfigProblem(space, grid.network.loading, Budget())


@pytest.mark.parametrize("seed", range(8))
def test_a_state_is_charged_what_networkx_finds(seed):
    net = judges.protected(seed, buses=12, ties=3, sources=1 + seed % 3, remote=0.5 * (seed % 2))
    problem, rng, given = priced(net), np.random.default_rng(seed), net.switch.closed.copy()
    space, edges = problem.space, problem.space.network.edges
    for _ in range(3):
        state = problem.exchanger.mutate(problem.start, 3, rng)
        closed = space.closed(state)
        net.switch.loc[edges.index[edges.movable], "closed"] = closed[edges.movable]
        charge = PER_MWH * judges.indices(net, FAILURES)[2] + OPERATION * (net.switch.closed != given).sum()
        loss_mw = space.objective.costs(space.solver.figures(closed), space.network.loading.weight).sum()
        assert problem.exchanger.settle(state).cost == pytest.approx(loss_mw + charge, rel=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_one_walk_prices_every_exchange_of_a_loop(seed):
    net = judges.protected(seed, buses=25, ties=5, sources=1 + seed % 2, switchless=seed % 5 == 0)
    if len(net.ext_grid) > 1 and len(
        net.switch
    ):  # faults that take out one of several sources are priced roughly
        for line in net.line[net.line.from_bus.isin(net.ext_grid.bus)].itertuples():
            there = (
                (net.switch.et == "l")
                & (net.switch.element == line.Index)
                & (net.switch.bus == line.from_bus)
            )
            net.switch.loc[
                there if there.any() else [pp.create_switch(net, line.from_bus, line.Index, "l")], "type"
            ] = "CB"
    net.bus.loc[net.ext_grid.bus, "failures_per_year"] = 0
    problem, rng = priced(net, of_loss=0), np.random.default_rng(seed)
    space, exchanger = problem.space, problem.exchanger
    assert not space.objective.is_rough
    for _ in range(3):
        state = exchanger.mutate(problem.start, 4, rng)
        exchanger.freeze(state)
        standing, prices = space.objective.charge(space.closed(state)), exchanger._prices
        found = np.empty((1000, 3))
        wanted = ~np.isin(np.arange(len(space.loops.pick_edge)), state)
        count = frozen.price_towards(*exchanger._arrays[:3], wanted, np.arange(len(state)), prices, found)
        assert count
        for price, loop, pick in found[:count]:
            other = (*state[: int(loop)], int(pick), *state[int(loop) + 1 :])
            assert price == pytest.approx(space.objective.charge(space.closed(other)) - standing, abs=1e-9)
