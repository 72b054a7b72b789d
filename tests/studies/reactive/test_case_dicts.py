"""The default method on case dicts, judged by PYPOWER."""

import copy
import itertools
import json

import numpy as np
import pytest
from dispatch_grids import QUIET, case_loss, confirmed_case, meets_case_limits, solved_case, tiny_case
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import case14, case30, opf, ppoption

import pp_reconfig as ppr
from pp_reconfig import Controls
from pp_reconfig.reactive.methods import auto

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


@pytest.mark.parametrize(
    ("name", "given_mw", "most_mw", "taps", "shunts"),
    [
        ("ieee57", 27.864, 24.51, 17, 3),
        ("ieee118", 132.863, 114.89, 9, 14),
        ("ieee300", 408.316, 373.5, 107, 14),
    ],
)
def test_the_ieee_cases_beat_the_paper(name, given_mw, most_mw, taps, shunts):
    case = ppr.cases.load(name)
    result = ppr.dispatch_reactive(case)
    np.testing.assert_equal(case, ppr.cases.load(name))
    solved = confirmed_case(case, result)
    assert result.feasible
    assert round(result.initial_loss_mw, 3) == given_mw
    assert result.loss_mw <= most_mw
    assert result.setpoints["variable"].value_counts()[["ratio", "Bs"]].tolist() == [taps, shunts]
    assert set(solved["branch"][:, 8]) <= {0, *(hundredths / 100 for hundredths in range(90, 111))}
    assert ((solved["bus"][:, 5] == 0) | (solved["bus"][:, 5] == case["bus"][:, 5])).all()


def every_setting(case, ratios):
    for *taps, one, other in itertools.product(ratios, ratios, (0, 1), (0, 1)):
        trial = copy.deepcopy(case)
        trial["branch"][[1, 3], 8] = taps
        trial["bus"][[2, 4], 5] *= [one, other]
        yield trial


@pytest.fixture
def by_ipopt(monkeypatch):
    """So few settings would all be tried."""
    monkeypatch.setattr(auto, "_FEW_SETTINGS", 0)


@pytest.mark.usefixtures("by_ipopt")
@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_it_equals_brute_force_at_fixed_voltages(seed):
    case = tiny_case(seed)
    solved = map(solved_case, every_setting(case, [0.94, 0.97, 1.0, 1.03, 1.06]))
    losses = [case_loss(trial) for trial in solved if meets_case_limits(trial)]
    result = ppr.dispatch_reactive(
        case, controls=Controls(locked=["gen"], ranges={"branch": (0.94, 1.06, 0.03)})
    )
    assert result.feasible == bool(losses)
    assert result.loss_mw == pytest.approx(min(losses, default=result.loss_mw), abs=1e-6)


@pytest.mark.slow
def test_it_equals_brute_force_with_pypowers_opf_for_the_voltages():
    case = tiny_case() | {"gencost": np.array([[2, 0, 0, 2, 1000.0, 0]] * 2)}
    optima = [opf(trial, ppoption(QUIET, PDIPM_MAX_IT=30)) for trial in every_setting(case, [0.98, 1.02])]
    least = min(case_loss(optimum) for optimum in optima if optimum["success"])
    result = ppr.dispatch_reactive(case, controls=Controls(ranges={"branch": (0.98, 1.02, 0.04)}))
    confirmed_case(case, result)
    assert result.loss_mw == pytest.approx(least, abs=1e-4)


@pytest.mark.usefixtures("by_ipopt")
def test_it_recovers_when_the_nearest_step_is_infeasible():
    """Bus 40 is fed through one tap. Its voltage wants to be at 1.05 pu, which lies just short of a step."""
    case = tiny_case()
    case["branch"][2, 10] = 0
    controls = Controls(only=[("branch", 3)], ranges={"branch": (0.9, 1.1, 1e-3)})
    limits = ppr.Limits(min_vm_pu=0.9)
    case["gen"][:, 3:5] = 99, -99
    fine = ppr.dispatch_reactive(case, controls=controls, limits=limits).setpoints["after"].item()
    controls = Controls(only=[("branch", 3)], ranges={"branch": (fine - 0.005, fine + 0.1, 0.05)})
    result = ppr.dispatch_reactive(case, controls=controls, limits=limits)
    case["branch"][3, 8] = fine - 0.005
    assert solved_case(case)["bus"][:, 7].max() > 1.05
    assert result.feasible
    assert result.setpoints["after"].item() == pytest.approx(fine + 0.045)


def messy_case():
    case = case14()  # its base voltages are 0
    del case["gencost"]
    gen, branch = case["gen"], case["branch"]
    gen[1, [1, 3, 4]] /= 2
    case["gen"] = np.vstack([gen, gen[1], gen[2], gen[3]])
    case["gen"][-2, 7] = 0
    case["gen"][-1, :3] = 14, 2, 1  # on a bus of type 1
    case["branch"] = np.c_[np.vstack([branch, branch[7]]), np.arange(21)]
    case["branch"][-1, 10] = 0
    case["branch"][[2, 8], 9] = 1, -2  # a phase shifter without a tap, and one with
    case["bus"] = np.vstack([[99, 4, 5, 5, 0, 9, 1, 1, 0, 0, 1, 1.06, 0.94], case["bus"][::-1]])
    return case


@pytest.mark.parametrize("engine", ["fast", "pypower"])
def test_a_messy_case_is_dispatched(engine):
    case = messy_case()
    result = ppr.dispatch_reactive(case, engine=engine)
    solved = confirmed_case(case, result)
    assert result.feasible
    assert solved["gen"][1, 5] == solved["gen"][5, 5]
    assert result.setpoints.query("element == 'branch'")["index"].tolist() == [7, 8, 9]
    assert result.unused[["element", "index"]].to_numpy().tolist() == [["gen", 7], ["branch", 20]]
    assert "De-energised, and left out: bus 99." in result.notes
    np.testing.assert_array_equal(solved["branch"][:, 9], case["branch"][:, 9])


def test_a_rating_is_held_even_if_it_is_far_from_binding_at_first():
    """The best answer sends Q from bus 20 over branch 1, which carries little as given."""
    case = tiny_case()
    case["bus"][2:, 2:4], case["bus"][:, 5], case["gen"][1, 1] = [[0, 20], [0, 0], [0, 0]], 0, 0
    case["branch"][[2, 4], 2], case["branch"][3, 8] = 0.1, 0.96

    def carried(solved):
        return np.hypot(solved["branch"][1, 13], solved["branch"][1, 14])

    free = carried(confirmed_case(case, ppr.dispatch_reactive(case)))
    case["branch"][1, 5] = 0.95 * free
    assert carried(solved_case(case)) < 0.6 * case["branch"][1, 5]
    result = ppr.dispatch_reactive(case)
    assert result.feasible
    assert carried(confirmed_case(case, result)) <= 0.95 * free


def test_limits_that_nothing_meets_give_the_violations():
    case = case30()  # active power alone nearly fills branch 9
    with pytest.warns(ppr.ReconfigWarning, match="least violating"):
        result = ppr.dispatch_reactive(case)
    solved = confirmed_case(case, result)
    percent = 100 * np.hypot(*solved["branch"][9, [[13, 15], [14, 16]]]).max() / case["branch"][9, 5]
    assert not result.feasible
    assert [
        "branch",
        9,
        "loading_percent",
        pytest.approx(percent),
        100,
    ] in result.violations.to_numpy().tolist()


def test_limits_replace_the_cases_own():
    case = tiny_case()
    result = ppr.dispatch_reactive(case, limits=ppr.Limits(max_vm_pu=1.02))
    assert confirmed_case(case, result)["bus"][:, 7].max() == pytest.approx(1.02, abs=1e-6)


def test_controls_lock_narrow_and_declare():
    case = tiny_case()
    ranges = {("gen", 0): (1.0, 1.03), ("bus", 40): (0, 12, 4), ("branch", 2): (0.95, 1.05, 0.025)}
    result = ppr.dispatch_reactive(
        case, controls=Controls(locked=[("branch", 1), ("bus", 30)], ranges=ranges)
    )
    solved = confirmed_case(case, result)
    assert solved["gen"][0, 5] <= 1.03
    assert solved["bus"][2, 5] == case["bus"][2, 5]
    assert solved["bus"][3, 5] in (4, 8, 12)
    assert solved["branch"][1, 8] == 1
    assert solved["branch"][2, 8] in (0.95, 0.975, 1, 1.025, 1.05)


def test_parallel_taps_can_be_made_to_move_together():
    result = ppr.dispatch_reactive(ppr.cases.load("ieee57"), controls=Controls(parallel_together=True))
    after = result.setpoints.query("element == 'branch'").set_index("index")["after"]
    assert after[18] == after[19]
    assert after[34] == after[35]


def test_no_time_gives_the_grid_as_given_on_its_steps():
    case = case14()
    result = ppr.dispatch_reactive(case, time_limit_s=0)
    assert confirmed_case(case, result)["branch"][7:10, 8].tolist() == [0.98, 0.97, 0.93]
    assert "stopped by the time limit" in result.summary()


def test_the_result_is_plain_json_and_belongs_to_its_grid():
    result = ppr.dispatch_reactive(tiny_case(), controls=Controls(ranges={("gen", 0): (1, 1.04)}))
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert list(content["setpoints"][0]) == ["element", "index", "variable", "before", "after"]
    assert content["history"][-1]["loss_mw"] == pytest.approx(content["loss_mw"], abs=1e-6)
    with pytest.raises(ppr.InputError, match="another grid"):
        result.apply(tiny_case(1))


def test_the_pictures_show_the_result():
    from matplotlib.figure import Figure

    result, figure = ppr.dispatch_reactive(tiny_case()), Figure()
    left, right = figure.subplots(1, 2)
    assert result.plot_setpoints(left) is result.plot_convergence(right) is figure
    after = next(line for line in left.lines if line.get_label() == "after").get_ydata()
    assert 0.9 + 0.2 * after[2] == pytest.approx(result.setpoints["after"][2])
    assert right.lines[0].get_ydata()[-1] == pytest.approx(1e3 * result.loss_mw)


def test_a_case_without_a_power_flow_is_an_error():
    case = tiny_case()
    case["bus"][3, 2] = 5000
    with pytest.raises(ppr.ConvergenceError, match="as given"):
        ppr.dispatch_reactive(case)


def test_an_answer_that_the_judge_disputes_is_withheld(monkeypatch):
    from pp_reconfig.adapters.matpower import converted

    monkeypatch.setattr(converted, "loss_mw", lambda solved: case_loss(solved) + 0.01)
    with pytest.raises(ppr.VerificationError, match="runpf gives a loss"):
        ppr.dispatch_reactive(tiny_case())


def test_an_open_branch_without_impedance_and_an_endless_band_are_taken():
    case = tiny_case()
    case["bus"][:, 9], case["bus"][:, 11], case["gen"][:, 3:5] = 20, np.inf, (99, -99)
    case["branch"][2, [2, 3, 10]] = 0
    assert confirmed_case(case, ppr.dispatch_reactive(case))["bus"][:, 7].max() == pytest.approx(
        1.1, abs=1e-5
    )
