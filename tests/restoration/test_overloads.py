"""The overloads that a search sees without a flow."""

import numpy as np
import pandapower as pp
import pytest

import grids
import pp_reconfig as ppr
from pp_reconfig.flow.sweep.circuit import STAMP
from pp_reconfig.restoration.methods import auto
from pp_reconfig.restoration.search import feeder_flow


def capacitor(net):
    pp.create_shunt(net, 1, q_mvar=-0.6)


def cables(net):
    net.line["c_nf_per_km"] = 2500


def inverter(net):
    pp.create_sgen(net, 1, 1.2, 0.5)


def generator(net):
    pp.create_gen(net, 1, 0.8, vm_pu=0.9987)


def impedance_loads(net):
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    net.line["length_km"] = 20.0


def series_capacitor(net):
    net.line.loc[2, "x_ohm_per_km"] = -100.0
    net.load.loc[2, "q_mvar"], net.load.loc[1, "q_mvar"] = 0.0, 0.6


def high_source(net):
    net.ext_grid["vm_pu"] = 1.08


def tapped_transformer(net):
    net.ext_grid["bus"] = high = pp.create_bus(net, 110)
    pp.create_transformer_from_parameters(net, high, 0, 63, 103, 20, 0.3, 12, 0, 0)


RELIEFS = (
    capacitor,
    cables,
    inverter,
    generator,
    impedance_loads,
    series_capacitor,
    high_source,
    tapped_transformer,
)


@pytest.mark.parametrize("relieve", RELIEFS)
def test_a_line_may_have_more_load_behind_it_than_its_rating_if_runpp_finds_it_within_that(relieve):
    net = grids.sketch("0-1 0/2 1-2")
    pp.create_switch(net, 2, 1, "l", closed=False)
    relieve(net)
    pp.runpp(net)
    net.line.loc[0, "max_i_ka"] = net.res_line.i_ka[0] * 1.0001
    assert net.line.max_i_ka[0] < abs(2 + 0.6j) / (20 * 3**0.5)
    limits = ppr.Limits(min_vm_pu=0.8, max_vm_pu=net.res_bus.vm_pu.max() + 0.002)
    net.switch["closed"] = net.switch.index != 2
    result = ppr.restore(net, [("line", 1)], limits=limits)
    assert result.feasible and result.unsupplied_mw == 0


@pytest.mark.parametrize("line", [38, 75])
def test_they_spare_flows_and_change_no_plan(line, monkeypatch):
    new_ratings, prove, sweeps = feeder_flow.new_ratings, auto._prove, []

    def unrated(*arguments):
        ratings = new_ratings(*arguments)
        return ratings._replace(per_capacity=np.zeros_like(ratings.per_capacity))

    def counting(problem, work):
        prove(problem, work)
        sweeps.append(problem.flow.tree.size[STAMP])

    monkeypatch.setattr(auto, "_prove", counting)
    net = grids.real("mv_oberrhein")
    screened = ppr.restore(net, [("line", line)])
    monkeypatch.setattr(feeder_flow, "new_ratings", unrated)
    assert screened.operations.equals(ppr.restore(net, [("line", line)]).operations)
    assert sweeps[0] < 0.9 * sweeps[1]
