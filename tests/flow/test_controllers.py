"""The sweep against `runpp(run_control=True)`."""

import copy

import numpy as np
import pandapower as pp
import pandapower.control as ct
import pandas as pd
import pytest

import regulated
from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.converted import state_changes
from pp_reconfig.adapters.grid import write_changes
from pp_reconfig.flow.sweep import figures as column
from pp_reconfig.reconfiguration.search.trees import random_prim
from pp_reconfig.reconfiguration.states import RadialStates

RING = "0-1 1-2 2-3 3/4 4-5 5-0"


def settles_alike(net, seed=None):
    """Compare the grid as given, or a random radial state. Returns pandapower's net."""
    space = RadialStates(adapt(net).network)
    network, net = space.network, copy.deepcopy(net)
    closed = network.edges.closed
    if seed is not None:
        closed = space.closed(random_prim(space.loops, np.random.default_rng(seed)))
    write_changes(net, state_changes(network.edges, closed, np.flatnonzero(network.edges.switchable)))
    net = regulated.settled(net)
    positions, figures = space.solver.positions(closed, network.loading)[0], space.solver.figures(closed)[0]
    assert len(positions)
    for device, position in zip(network.regulation.devices, positions, strict=True):
        element, label = device.members[0]
        assert position == pytest.approx(net[element].at[label, device.column], abs=1e-4)
    np.testing.assert_allclose(
        abs(space.solver.voltages()[: len(net.bus)]), net.res_bus.vm_pu, rtol=0, atol=1e-6
    )
    assert figures[column.LOSS] * network.base_mva == pytest.approx(regulated.loss_mw(net), rel=1e-5)
    assert figures[column.HUNTING] == net.hunts
    return net


@pytest.mark.parametrize("seed", range(8))
def test_generated_nets_settle_where_run_control_does(seed):
    settles_alike(regulated.messy(seed), seed)


@pytest.mark.parametrize("tap_side", ["hv", "lv"])
@pytest.mark.parametrize("percent", [1.5, -1.5])
@pytest.mark.parametrize("band", [(1.02, 1.04), (0.93, 0.95), (1.2, 1.22)])
def test_a_discrete_tap_finds_its_band_or_its_end_stop(tap_side, percent, band):
    net = regulated.substation(RING)
    net.trafo["tap_side"], net.trafo["tap_step_percent"] = tap_side, percent
    ct.DiscreteTapControl(net, 0, *band)
    assert settles_alike(net).trafo.tap_pos[0] != 0


@pytest.mark.parametrize("bounded", [True, False])
def test_a_continuous_tap_stops_between_positions_or_at_its_end(bounded):
    net = regulated.substation(RING)
    net.trafo["tap_side"] = "lv"
    ct.ContinuousTapControl(net, 0, 1.08, check_tap_bounds=bounded)
    assert (settles_alike(net).trafo.tap_pos[0] == 4) == bounded


@pytest.mark.parametrize("q_model", regulated.Q_MODELS)
def test_each_q_model(q_model):
    net = regulated.substation(RING)
    units = [pp.create_sgen(net, bus, p_mw, sn_mva=3, scaling=0.8) for bus, p_mw in ((2, 2.5), (3, -0.1))]
    ct.DERController(net, units, q_model=q_model())
    assert abs(settles_alike(net).sgen.q_mvar[0]) > 0.01


@pytest.mark.parametrize(("levels", "tap"), [((0, 1), -2), ((1, 0), 0)])
def test_the_level_decides_who_acts_first(levels, tap):
    net = regulated.substation(RING, p_mw=2)
    ct.DiscreteTapControl(net, 0, 1.0, 1.02, level=levels[0])
    shunt = pp.create_shunt(net, 0, -1.0, step=0, max_step=9)
    ct.DiscreteShuntController(net, shunt, 1.01, tol=0.01, level=levels[1])
    assert settles_alike(net).trafo.tap_pos[0] == tap


def test_a_band_narrower_than_a_step_hunts():
    net = regulated.substation(RING)
    ct.DiscreteTapControl(net, 0, 1.0, 1.001)
    assert settles_alike(net).hunts


def test_a_tap_that_follows_a_characteristic():
    net, steps = regulated.substation(RING), np.arange(-4, 5)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + 0.012 * steps, "angle_deg": 0.0}
        | {"vk_percent": 12 + 0.3 * steps, "vkr_percent": 0.3}
    )
    net.trafo["tap_dependency_table"], net.trafo["id_characteristic_table"] = True, 0
    ct.DiscreteTapControl(net, 0, 1.02, 1.04)
    assert settles_alike(net).trafo.tap_pos[0] == -3


def test_a_generator_at_its_limit_is_judged_anew_after_each_tap_step():
    net = regulated.substation(RING)
    pp.create_gen(net, 3, 0.5, 1.02, min_q_mvar=-2, max_q_mvar=1)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    ct.DiscreteTapControl(net, 0, 1.03, 1.05)
    assert settles_alike(net).res_gen.vm_pu[0] == pytest.approx(1.02)
