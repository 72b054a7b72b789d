"""PYPOWER's Newton-Raphson in the place of the compiled one."""

import warnings

import numpy as np
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy.sparse import csr_matrix

from pp_reconfig.flow.newton.iteration import (
    NewtonArrays,
    hold_setpoints,
    injection,
    update_admittances,
    update_powers,
)
from pp_reconfig.model.bus_branch import BusBranch

_OPTIONS = ppoption(VERBOSE=0)
_LOAD_ROUNDS = 50


def solve_with_pypower(network: BusBranch, flow: NewtonArrays) -> bool:
    """Solve for `flow.data`. PYPOWER's loads are constant, so others are updated until they settle."""
    update_admittances(network, flow)
    flow.voltage[:] = network.voltage
    hold_setpoints(network, flow)
    matrix = _admittance_matrix(network, flow)
    held = network.is_held
    slack = network.is_slack
    kinds = [np.flatnonzero(kind) for kind in (slack, held & ~slack, ~held)]
    scheduled = _injections(network, flow)
    for _ in range(_LOAD_ROUNDS):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a diverging flow is reported by the return value
            flow.voltage[:], converged, _ = newtonpf(matrix, scheduled, flow.voltage, *kinds, _OPTIONS)
        used = scheduled
        scheduled = _injections(network, flow)
        if not converged or np.abs(used - scheduled).max() < _OPTIONS["PF_TOL"]:
            update_powers(network, flow)
            return bool(converged)
    return False


def _admittance_matrix(network: BusBranch, flow: NewtonArrays) -> csr_matrix:
    buses = np.arange(len(flow.own))
    (one, other) = network.ends.T.astype(int)
    values = np.r_[flow.own, flow.two_ports[:, 1], flow.two_ports[:, 2]]
    return csr_matrix((values, (np.r_[buses, one, other], np.r_[buses, other, one])))


def _injections(network: BusBranch, flow: NewtonArrays) -> np.ndarray:
    return np.array([injection(network, flow, bus) for bus in range(len(flow.voltage))])
