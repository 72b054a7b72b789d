"""What a result says and does, replayed in pandapower."""

import copy
import json

import numpy as np
import pandapower as pp
import pandapower.topology as top
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.toolbox import nets_equal
from pypower.api import ppoption, runpf

import grids
import judges
import pp_reconfig as ppr

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")


@pytest.mark.parametrize("name", ["case33bw", "mv_oberrhein", "1-MV-rural--0-sw", "example_multivoltage"])
def test_the_input_stays_and_the_saved_answer_gives_the_reported_loss(name):
    net = grids.real(name)
    before = pp.to_json(net)
    result = ppr.reconfigure(net)
    assert pp.to_json(net) == before
    assert result.initial_loss_mw == pytest.approx(judges.loss_mw(copy.deepcopy(net)), rel=1e-9)
    reopened = pp.from_json_string(before)
    result.apply(reopened)
    assert judges.loss_mw(pp.from_json_string(pp.to_json(reopened))) == pytest.approx(
        result.loss_mw, rel=1e-8
    )
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["loss_mw"] == result.loss_mw


def replay(net, result):
    """Carry out the sheet, holding each row to runpp. Returns the loss after each."""
    dark, losses = top.unsupplied_buses(net), []
    for operation in result.operations.to_dict("records"):
        judges.operate(net, operation)
        losses.append(judges.loss_mw(net))
        assert not (top.unsupplied_buses(net) - dark) & {*net.load.bus, *net.sgen.bus}  # a bay may go dark
        assert operation["min_vm_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
        tables = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_switch)
        highest = np.nanmax(np.concatenate([table.loading_percent for table in tables]))
        assert operation["max_loading_percent"] == pytest.approx(highest, abs=1e-3)
    return losses


@pytest.mark.parametrize("name", ["mv_oberrhein", "1-MV-urban--0-sw"])
def test_the_sheet_interrupts_nobody_and_gives_its_figures(name):
    net = grids.real(name)
    result = ppr.reconfigure(net)
    losses = np.array(replay(net, result))[result.savings.operations - 1]
    np.testing.assert_allclose(result.savings.loss_mw, losses, rtol=1e-6)
    share = (result.initial_loss_mw - losses[0]) / (result.initial_loss_mw - result.loss_mw)
    assert result.savings.saving_percent.iloc[[0, -1]].tolist() == pytest.approx([100 * share, 100], rel=1e-5)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_a_messy_net_comes_back_no_worse_and_replays(seed):
    net = grids.messy(seed)
    result = ppr.reconfigure(net)
    after = judges.applied(result, net)
    assert judges.loop_count(after) == judges.loop_count(net)
    assert result.loss_mw == pytest.approx(judges.loss_mw(after), rel=1e-9)
    assert result.loss_mw <= result.initial_loss_mw or not ppr.check(net).feasible
    replay(net, result)
    assert net.switch.closed.equals(after.switch.closed)


def test_alternatives_are_the_next_best_states():
    net = grids.small(1, buses=8, ties=2)
    result = ppr.reconfigure(net)
    states = sorted(judges.solve_all(net), key=lambda state: state.loss_mw[0])[1:6]
    np.testing.assert_allclose(result.alternatives.loss_mw, [state.loss_mw[0] for state in states], rtol=1e-6)
    for row, state in zip(result.alternatives.itertuples(), states, strict=True):
        assert judges.opened_switches(net) - set(row.close) | set(row.open) == state.opened


def two_stations(shift_degree=0.0, vm_pu=1.0):
    net = grids.sketch("0-1 1-2 2-3 3/4", sources=(0, 4))
    net.ext_grid.loc[1, ["va_degree", "vm_pu"]] = shift_degree, vm_pu
    return net


def test_different_phase_shifts_are_never_joined():
    result = ppr.reconfigure(two_stations(shift_degree=30))
    assert result.operations.action.tolist() == ["open", "close"]
    assert "phase shifts 30° apart" in result.summary()


def test_a_loop_that_would_break_a_limit_is_not_closed():
    result = ppr.reconfigure(two_stations(vm_pu=1.09))
    assert result.feasible and result.operations.action.tolist() == ["open", "close"]
    assert "in a closed loop, line" in result.operations.note[0]


def test_apply_refuses_another_grid_and_changes_nothing():
    net = grids.small(1)
    result = ppr.reconfigure(net, controllable={0: False})
    longer, switched = copy.deepcopy(net), copy.deepcopy(net)
    longer.line.loc[2, "length_km"] += 1
    switched.switch.loc[0, "closed"] = False
    for other, message in (
        (grids.small(2), "another grid"),
        (longer, "line table"),
        (switched, "switch 0: closed"),
    ):
        before = copy.deepcopy(other)
        with pytest.raises(ppr.InputError, match=message):
            result.apply(other)
        assert nets_equal(before, other)


def test_the_users_check_sees_solved_copies_and_decides():
    net = grids.small(1, buses=9, ties=3)
    states = sorted(judges.solve_all(net), key=lambda state: state.loss_mw[0])
    kept = min(states[0].opened - judges.opened_switches(net))

    def check(solved):
        assert solved.converged
        solved.load.p_mw *= 10  # which must spoil nothing
        return solved.switch.closed[kept]

    expected = next(state for state in states if kept not in state.opened)
    assert ppr.reconfigure(net, check=check).loss_mw == pytest.approx(expected.loss_mw[0], rel=1e-6)


@pytest.mark.slow
def test_a_check_finds_what_locking_finds_on_a_large_grid():
    net = grids.real("feeder33")
    checked = ppr.reconfigure(net, check=lambda solved: solved.line.in_service[7])
    assert checked.loss_mw == pytest.approx(ppr.reconfigure(net, controllable={7: False}).loss_mw)


def test_a_check_that_nothing_passes_is_a_violation():
    result = ppr.reconfigure(grids.sketch("0-1 1-2 2/0"), check=lambda _: False)
    assert result.violations.element.tolist() == ["check"]


def test_a_case_dict_is_switched_by_its_branch_status():
    case = grids.real("sweden533")
    result = ppr.reconfigure(case)
    result.apply(case)
    solved, _ = runpf(case | {"branch": case["branch"][:, :13]}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["branch"][:, [13, 15]].sum() == pytest.approx(result.loss_mw, rel=1e-6)
    assert set(result.operations.element) == {"branch"}


def test_a_loop_is_opened_only_when_that_holds_the_limits():
    net = grids.sketch("0-1 1-2 2-3 3-4 4-0 0/2")
    net.line["max_i_ka"], net.load["p_mw"] = [0.075] * 5 + [0.2], [1, 1.5, 1, 0.7]
    result = ppr.reconfigure(net)
    assert result.operations.action[0] == "close" and result.operations.max_loading_percent.max() < 100
    replay(net, result)


def test_apply_refuses_once_a_slack_gen_has_gone():
    net = grids.sketch("0-1 1-2 2-3 3/4")
    pp.create_gen(net, 4, 0, slack=True)
    result = ppr.reconfigure(net)
    net.gen["in_service"] = False
    with pytest.raises(ppr.InputError, match="gen 0: in_service has changed"):
        result.apply(net)
