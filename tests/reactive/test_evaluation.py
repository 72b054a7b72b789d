"""The compiled Newton, held to PYPOWER's."""

import copy

import numpy as np
import pytest
from dispatch_grids import MATPOWER_DATA, case_loss, meets_case_limits, solved_case, tiny_case
from hypothesis import given
from hypothesis import strategies as st

import pp_reconfig as ppr
from pp_reconfig.adapters.grid import Change, write_changes
from pp_reconfig.reactive.search.evaluation import Evaluator
from pp_reconfig.studies.reactive.study import adapt


def prepared(case, engine="fast"):
    adapted = adapt(case, None, ppr.Limits())
    return adapted.controls, Evaluator(adapted.network, adapted.bounds, adapted.controls, engine)


def near_start(controls, rng):
    drawn = [c.start + (rng.integers(-1, 2) if c.is_stepped else rng.uniform(-0.1, 0.1)) for c in controls]
    return np.clip([drawn], 0, [len(control.settings) - 1 for control in controls])


def by_runpf(case, controls, positions):
    case = copy.deepcopy(case)
    for control, position in zip(controls, positions, strict=True):
        cells = zip(control.setpoints, control.settings_at(position), strict=True)
        write_changes(case, [Change(*setpoint[:3], value) for setpoint, value in cells])
    return solved_case(case)


@pytest.mark.parametrize("engine", ["fast", "pypower"])
@pytest.mark.parametrize("name", ["case57", "case300", "case89pegase", "case24_ieee_rts", "case533mt_hi"])
def test_one_flow_after_another_agrees_with_runpf(name, engine):
    case, rng = ppr.read(MATPOWER_DATA / f"{name}.m"), np.random.default_rng(0)
    controls, evaluator = prepared(case, engine)
    for _ in range(3):
        rows = near_start(controls, rng)
        loss_mw, solved = evaluator(rows)[0, 0], by_runpf(case, controls, rows[0])
        assert loss_mw == pytest.approx(case_loss(solved), abs=1e-5)
        voltage = solved["bus"][:, 7] * np.exp(1j * np.radians(solved["bus"][:, 8]))
        np.testing.assert_allclose(evaluator.flow.voltage, voltage, atol=1e-7)


@given(st.integers(0, 10_000), st.booleans())
def test_the_violation_is_zero_just_when_runpf_meets_the_limits(seed, repairing):
    case = tiny_case(seed)
    case["branch"][3, [5, 9]] = 60, 2
    controls, evaluator = prepared(case)
    rows = near_start(controls, np.random.default_rng(seed))
    loss_mw, violation = evaluator(rows, repairing=repairing)[0]
    solved = by_runpf(case, controls, rows[0])
    assert loss_mw == pytest.approx(case_loss(solved), abs=1e-5)
    assert (violation == 0) == meets_case_limits(solved)


@pytest.mark.parametrize("engine", ["fast", "pypower"])
def test_a_repair_brings_a_generator_to_its_reactive_limit(engine):
    case = tiny_case()
    controls, evaluator = prepared(case, engine)
    rows = np.array([[0.5, 1.0, 10, 10, 1, 1]])
    assert by_runpf(case, controls, rows[0])["gen"][1, 2] > 40
    evaluator(rows, repairing=True)
    assert 24.9 < by_runpf(case, controls, rows[0])["gen"][1, 2] <= 25


def test_a_flow_without_a_solution_does_not_spoil_the_next():
    case = tiny_case()
    adapted = adapt(case, ppr.Controls(only=["bus"], ranges={"bus": (-1e5, 0)}), ppr.Limits())
    evaluator = Evaluator(adapted.network, adapted.bounds, adapted.controls, "fast")
    scores = evaluator(np.array([[0.0, 0.0], [1.0, 1.0]]))
    case["bus"][:, 5] = 0
    assert scores[0].tolist() == [np.inf, np.inf]
    assert scores[1, 0] == pytest.approx(case_loss(solved_case(case)), abs=1e-5)
