"""Prices on limits, which the frozen currents feel."""

import numpy as np
import pandapower as pp
import pytest
from searches import problem_of, switches

import grids
import pp_reconfig as ppr
from judges import applied
from pp_reconfig.reconfiguration.search.exchanger import Exchanger
from pp_reconfig.reconfiguration.search.pressure import Pressure, Temper


def sagging(net):
    net.bus.loc[3, "min_vm_pu"] = 0.99


def rising(net):
    net.load[["p_mw", "q_mvar"]] *= -1
    net.bus.loc[3, "max_vm_pu"] = 1.01


def overloaded(net):
    net.line.loc[0, "max_i_ka"] = 0.1


def holds(net, opened):
    net.switch["closed"] = ~net.switch.index.isin(opened)
    pp.runpp(net)
    voltage = net.res_bus.vm_pu
    is_outside = (voltage < net.bus.min_vm_pu) | (voltage > net.bus.max_vm_pu)
    return not is_outside.any() and net.res_line.loading_percent.max() <= 100


@pytest.mark.parametrize("pace", [0.0, 0.3])
@pytest.mark.parametrize("bind", [sagging, rising, overloaded])
def test_a_cold_annealing_leaves_the_least_loss_for_a_limit_only_if_that_has_a_price(bind, pace, monkeypatch):
    net = grids.sketch("0-1 1-2 2-3 3-4 4/5 5-6 6-7 7-8 8-0")
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    bind(net)
    problem = problem_of(net)
    assert not holds(net, switches(problem, problem.start))
    monkeypatch.setattr(Exchanger, "descend", lambda _, state, *__, **___: state)
    pressure, rng = Pressure(problem, problem.start, Temper(pace, (-4.0, -4.0))), np.random.default_rng(0)
    met = {state for _ in range(4) for state in pressure.run(problem.exchanger, problem.start, rng)}
    assert any(holds(net, switches(problem, state)) for state in met) == bool(pace)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("vm_pu", [0.9565, 0.957])
def test_feeder417_meets_a_voltage_that_only_a_far_state_does(vm_pu, seed):
    net = grids.real("feeder417")
    end = applied(ppr.reconfigure(net, limits=ppr.Limits(min_vm_pu=vm_pu), seed=seed), net)
    pp.runpp(end)
    assert end.res_bus.vm_pu.min(skipna=False) >= vm_pu - 1e-6
