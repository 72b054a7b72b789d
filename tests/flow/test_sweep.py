"""The sweep against runpp."""

import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grids
import judges
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.converted import state_changes
from pp_reconfig.adapters.grid import write_changes
from pp_reconfig.flow.sweep import figures as column
from pp_reconfig.reconfiguration.problem import ReconfigProblem
from pp_reconfig.reconfiguration.search.trees import random_prim
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget

REAL = [
    "case33bw",
    "mv_oberrhein",
    "mv_oberrhein_generation",
    "cigre_mv",
    "lv_schutterwald",
    "example_multivoltage",
]


def agrees(net, space, closed):
    """Compare one state. False if it has no solution, by either flow."""
    network, net = space.network, copy.deepcopy(net)
    write_changes(net, state_changes(network.edges, closed, np.flatnonzero(network.edges.switchable)))
    figures = space.solver.figures(closed)[0]
    try:
        loss_mw = judges.loss_mw(net)
    except pp.LoadflowNotConverged:
        assert figures[column.VIOLATION] > 0
        return False
    voltage = net.res_bus.vm_pu * np.exp(1j * np.deg2rad(net.res_bus.va_degree))
    np.testing.assert_allclose(space.solver.voltages()[: len(net.bus)], voltage, rtol=0, atol=1e-6)
    assert figures[column.LOSS] * network.base_mva == pytest.approx(loss_mw, rel=1e-6)
    loading = max(
        net[f"res_{table}"].loading_percent.fillna(0).to_numpy().max(initial=0)
        for table in ("line", "trafo", "trafo3w", "switch")
    )
    assert figures[column.MAX_LOADING] == pytest.approx(loading, rel=1e-5, abs=1e-3)
    return True


def own_and_random_states(net, count, seed=0):
    """How many states were compared: its own, then random ones near it and from nothing."""
    space = RadialStates(adapt(net).network)
    problem, rng = ReconfigProblem(space, space.network.loading, Budget()), np.random.default_rng(seed)
    assert agrees(net, space, space.network.edges.closed)
    states = [problem.exchanger.mutate(problem.start, 3, rng) for _ in range(count if problem.start else 0)]
    states += [random_prim(space.loops, rng) for _ in range(count)]
    return 1 + sum(agrees(net, space, space.closed(state)) for state in states)


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL + grids.SIMBENCH_MV)
def test_real_nets_agree_in_their_own_and_in_random_states(name):
    assert own_and_random_states(grids.real(name), 5) >= 6


@given(st.integers(0, 10**6))
def test_generated_nets_with_every_element_agree(seed):
    assert own_and_random_states(grids.messy(seed), 2, seed) >= 3


@pytest.mark.parametrize(
    "options",
    [
        {"trafo_model": "pi"},
        {"trafo_loading": "power"},
        {"enforce_q_lims": True},
        {"voltage_depend_loads": False},
        {"calculate_voltage_angles": False},
        {"neglect_open_switch_branches": True},
        {"switch_rx_ratio": 0.5},
        {"trafo3w_losses": "star"},
        {"consider_line_temperature": True},
        {"numba": False, "voltage_depend_loads": False},
    ],
    ids=lambda options: next(iter(options)),
)
def test_user_pf_options_are_honoured(options):
    net = grids.messy(3)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.004
    pp.set_user_pf_options(net, **options)
    assert own_and_random_states(net, 1) == 3


def test_all_ties_closed_agree():
    net = grids.real("mv_oberrhein")
    net.switch["closed"] = True
    space = RadialStates(adapt(net).network)
    assert agrees(net, space, space.network.edges.closed)


def test_a_state_without_a_solution_is_infeasible():
    space = RadialStates(adapt(grids.sketch("0-1 1-2 2/0", p_mw=500)).network)
    figures = space.solver.figures(space.network.edges.closed)[0]
    assert figures[column.VIOLATION] == column.DIVERGED
    assert np.isnan(figures[column.LOSS])
