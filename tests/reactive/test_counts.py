"""What a dispatch says that it spent, and how unfit its answers were."""

import numpy as np
import pytest
from pypower.api import ppoption, runpf

import pp_reconfig as ppr
from pp_reconfig.flow.newton import by_pypower

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


@pytest.mark.parametrize("method", [ppr.Genetic, ppr.ParticleSwarm])
@pytest.mark.parametrize("repair", [True, False])
def test_newton_solves_are_the_calls_of_the_solver(method, repair, monkeypatch):
    calls, solve = [], by_pypower.solve_with_pypower
    monkeypatch.setattr(by_pypower, "solve_with_pypower", lambda *given: calls.append(1) or solve(*given))
    case, parameters = (
        ppr.cases.load("ieee57"),
        method(evaluations=13, population=4, spread=0.3, repair=repair),
    )
    result = ppr.dispatch_reactive(case, method=parameters, engine="pypower")
    assert result.newton_solves == len(calls) - 1  # one compares the answer with the judge's
    assert (result.newton_solves > result.evaluations) == repair
    assert ppr.dispatch_reactive(case, method=parameters).newton_solves == result.newton_solves
    assert result.history["newton_solves"].between(result.history["evaluations"], result.newton_solves).all()


def test_the_unfitness_starts_at_what_the_voltages_pass_their_limits_by_and_falls_to_zero():
    case = ppr.cases.load("ieee57")
    case["branch"][:, 8] = case["branch"][:, 8].round(2).clip(0.9) * (
        case["branch"][:, 8] > 0
    )  # on their steps
    case["gen"][:, 3:5] = 9999, -9999
    vm_pu = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["bus"][:, 7]
    history = ppr.dispatch_reactive(case, method=ppr.Genetic(evaluations=2000)).history
    assert history["unfitness"].iloc[0] == pytest.approx((np.abs(vm_pu - 1) - 0.06).clip(0).sum(), abs=1e-6)
    assert history["unfitness"].iloc[0] > history["unfitness"].iloc[-1] == 0
    assert history["unfitness"].is_monotonic_decreasing
    assert history["feasible"].equals(history["unfitness"] == 0)
