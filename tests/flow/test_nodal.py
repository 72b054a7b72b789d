"""The Newton-Raphson that verifies many states, against runpp."""

import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import grids
import judges
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.flow.newton import nodal


def assert_agrees(net):
    """It starts some per cent off, so it has to find the solution by itself."""
    grid = adapt(net)
    network, solved = grid.network, copy.deepcopy(net)
    loss_mw = judges.loss_mw(solved)
    grid.solve_as_given()
    magnitude, degrees = grid.voltages().T
    near = np.where(np.isnan(magnitude), 1, magnitude * np.exp(1j * np.deg2rad(degrees)))
    fused = network.parts(network.edges.closed & (network.edges.z[:, 0] == 0))
    by_part = np.ones(fused.max() + 1, complex)
    by_part[fused[~np.isnan(magnitude)]] = near[~np.isnan(magnitude)]
    flow = nodal.solve(network, network.edges.closed, network.loading, by_part[fused] * (0.98 + 0.02j))
    np.testing.assert_allclose(abs(flow.voltage[: len(net.bus)]), solved.res_bus.vm_pu, atol=1e-7)
    assert flow.loss * network.base_mva == pytest.approx(loss_mw, rel=1e-6)
    tables = (solved[f"res_{table}"].loading_percent for table in ("line", "trafo", "trafo3w", "switch"))
    highest = max(np.nan_to_num(percent.to_numpy(float)).max(initial=0) for percent in tables)
    assert 100 * (flow.carried / network.edges.rating).max() == pytest.approx(highest, rel=1e-5)


@pytest.mark.parametrize("name", ["mv_oberrhein", "cigre_mv", "example_multivoltage"])
def test_real_nets_agree(name):
    assert_agrees(grids.real(name))


@given(st.integers(0, 10**6))
def test_generated_nets_with_every_element_agree(seed):
    net = grids.messy(seed)
    assume(nodal.can_solve(adapt(net).network))
    try:
        pp.runpp(copy.deepcopy(net))
    except pp.LoadflowNotConverged:
        assume(False)
    assert_agrees(net)


def test_a_load_that_no_voltage_can_carry_has_no_solution():
    network = adapt(grids.sketch("0-1 1-2", p_mw=1e4)).network
    assert (
        nodal.solve(network, network.edges.closed, network.loading, np.ones(network.node_count, complex))
        is None
    )
