"""Controllers and chosen setpoints in `reconfigure`, `schedule` and `check`, against `run_control` and exhaustion."""

import copy
import json
from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pandapower.control as ct
import pandas as pd
import pytest
from pandapower.control.controller.DERController import PQVAreas, QModels

import grids
import judges
import pp_reconfig as ppr
import regulated
from pp_reconfig.cli.main import main

BAND = ppr.Limits(min_vm_pu=0.965, max_vm_pu=1.025)
ALL = ppr.Controls()
SCALING = [0.2, 1.0, 0.9, 0.3]
PROFILES = {("load", "scaling"): pd.DataFrame(dict.fromkeys([1, 2, 3], SCALING))}


def ring():
    """Four states, five taps and three steps of a shunt."""
    net = regulated.substation("0-1 1-2 2-3 3/0", p_mw=1.6, taps=2)
    pp.create_shunt(net, 2, -0.8, step=0, max_step=2)
    return net


def controlled(low=1.01, high=1.03):
    net = ring()
    ct.DiscreteTapControl(net, 0, low, high)
    return net


@cache
def exhausted():
    """[open switch, tap + 2, shunt step, step of demand]: the loss by `runpp`, and infinite beyond the band."""
    net, loss = ring(), np.empty((4, 5, 3, len(SCALING)))
    for place in np.ndindex(loss.shape):
        net.switch["closed"] = net.switch.index != place[0]
        net.trafo["tap_pos"], net.shunt["step"], net.load["scaling"] = (
            place[1] - 2.0,
            place[2],
            SCALING[place[3]],
        )
        loss[place] = judges.loss_mw(net)
        if not net.res_bus.vm_pu.between(BAND.min_vm_pu, BAND.max_vm_pu).all():
            loss[place] = np.inf
    return loss


def holds_with_and_without_run_control(result, net, loss_mw, **step):
    applied = judges.applied(result, net, **step)
    if step:
        judges.set_step(applied, PROFILES, step["step"])
    assert regulated.loss_mw(regulated.settled(applied)) == pytest.approx(loss_mw, rel=1e-6)
    assert judges.loss_mw(applied) == pytest.approx(loss_mw, rel=1e-6)
    return applied


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_the_answer_is_the_best_state_under_run_control(method):
    net, losses = controlled(), []
    result = ppr.reconfigure(net, method=method)
    assert net.trafo.tap_pos[0] == 0
    for opened in net.switch.index:
        other = copy.deepcopy(net)
        other.switch["closed"] = other.switch.index != opened
        losses.append(regulated.loss_mw(regulated.settled(other)))
    assert (result.initial_loss_mw, result.loss_mw) == pytest.approx((losses[3], min(losses)))
    assert holds_with_and_without_run_control(result, net, result.loss_mw).trafo.tap_pos[0] == -2
    assert result.setpoints.empty
    assert result.lower_bound_mw == (result.loss_mw if method == "exact" else None)


def test_run_control_false_freezes_the_controllers():
    result = ppr.reconfigure(controlled(), run_control=False)
    assert result.loss_mw == ppr.reconfigure(ring()).loss_mw
    assert judges.applied(result, controlled()).trafo.tap_pos[0] == 0
    assert ppr.check(controlled(), run_control=False).loss_mw == pytest.approx(judges.loss_mw(ring()))


def test_exact_refuses_controllers_where_the_states_are_many():
    net = grids.real("mv_oberrhein")
    ct.DiscreteTapControl(net, 114, 1.0, 1.02)
    with pytest.raises(ppr.InputError, match=r"trafo 114: a controller moves it.*run_control=False"):
        ppr.reconfigure(net, method="exact")


def test_controllers_act_at_each_step_from_the_stored_positions():
    net = controlled(0.992, 1.012)
    ct.DERController(net, pp.create_sgen(net, 2, 1.0, sn_mva=3), q_model=QModels.QModelCosphiP(-0.9))
    profiles = PROFILES | {("sgen", "p_mw"): pd.DataFrame({0: [0.0, 3.0, 1.0, 0.1]})}
    plan, taps = ppr.schedule(net, ppr.Demand(profiles), operation_cost=0), set()
    for step in range(len(SCALING)):
        judged = copy.deepcopy(net)
        judged.switch["closed"] = plan.states.iloc[step]
        judges.set_step(judged, profiles, step)
        judged, applied = regulated.settled(judged), judges.applied(plan, net, step=step)
        assert plan.steps.min_vm_pu[step] == pytest.approx(judged.res_bus.vm_pu.min(), abs=1e-6)
        assert applied.trafo.tap_pos[0] == judged.trafo.tap_pos[0]
        assert applied.sgen.q_mvar[0] == pytest.approx(judged.sgen.q_mvar[0])
        taps.add(judged.trafo.tap_pos[0])
    assert len(taps) > 1


def test_hunting_is_reported_and_no_crash():
    net, demand = controlled(1.0, 1.0001), ppr.Demand({("load", "scaling"): pd.DataFrame({1: [1.0]})})
    assert regulated.settled(net).hunts
    for result in (ppr.check(net), ppr.schedule(net, demand, operation_cost=1)):
        assert any(note.startswith("Hunting: controller 0") for note in result.notes)


def test_a_state_that_comes_to_rest_beats_one_that_hunts():
    best = judges.applied(ppr.reconfigure(ring()), ring())
    ct.DiscreteTapControl(best, 0, 0.9, 1.1)
    vm_pu = regulated.settled(best).res_bus.vm_pu[0]
    net = controlled(vm_pu - 0.012, vm_pu - 1e-6)
    best.controller = net.controller
    assert regulated.settled(best).hunts
    assert not regulated.settled(judges.applied(ppr.reconfigure(net), net)).hunts


class Booster(ct.basic_controller.Controller):
    """A user's own: it lowers the voltage unless switch 1 is open."""

    def is_converged(self, net):
        return net.trafo.tap_pos[0] == 2 * net.switch.closed[1]

    def control_step(self, net):
        net.trafo["tap_pos"] = 2.0 * net.switch.closed[1]


def test_another_controller_is_named_and_decides_among_the_finalists():
    net, limits = ring(), ppr.Limits(min_vm_pu=0.945)
    assert judges.applied(ppr.reconfigure(net, limits=limits), net).switch.closed[1]
    Booster(net)
    result = ppr.reconfigure(net, limits=limits)
    assert any("controller 0 (Booster)" in note for note in result.notes)
    assert result.feasible
    assert not holds_with_and_without_run_control(result, net, result.loss_mw).switch.closed[1]


def test_the_area_of_a_der_controller_holds_in_the_verification():
    net, area = ring(), PQVAreas.PQAreaSTATCOM(-0.1, 0.1)
    ct.DERController(
        net, pp.create_sgen(net, 2, 1.0, sn_mva=3), q_model=QModels.QModelConstQ(0.4), pqv_area=area
    )
    result = ppr.reconfigure(net)
    assert holds_with_and_without_run_control(result, net, result.loss_mw).sgen.q_mvar[0] == pytest.approx(
        0.3, abs=1e-4
    )


def test_const_control_does_not_run_and_a_stale_controller_is_named():
    net = controlled()
    ct.ConstControl(net, "load", "p_mw", 1)
    assert not any("ConstControl" in note for note in ppr.check(net).notes)
    net.trafo.index = [5]
    with pytest.raises(
        ppr.InputError, match="controller 0: it controls trafo 0, which the grid does not have"
    ):
        ppr.reconfigure(net)


def test_check_tells_how_to_turn_auto_tap_into_controllers():
    net = grids.real("1-MV-rural--0-sw")
    code = ppr.check(net).summary().partition("run:")[2].partition("\n\n")[0].strip()  # as it is wrapped
    net.trafo["tap_pos"] = 5.0
    exec(code, {"net": net, "pandapower": pp})
    assert regulated.settled(net).res_bus.vm_pu[net.trafo.lv_bus].tolist() == pytest.approx(
        net.trafo.autoTapSetp.tolist(), abs=0.009
    )
    assert not any("autoTap" in note for note in ppr.check(net).notes)


@pytest.mark.parametrize("method", ["auto", "copt_ainet", "evolutionary", "exact"])
@pytest.mark.slow
def test_chosen_setpoints_equal_exhaustive_search(method):
    net, loss = ring(), exhausted()[..., 1]
    result = ppr.reconfigure(net, limits=BAND, controls=ALL, method=method)
    _, tap, step = np.unravel_index(loss.argmin(), loss.shape)
    assert result.setpoints.after.tolist() == [tap - 2, step]
    holds_with_and_without_run_control(result, net, loss.min())
    for row in result.operations.to_dict("records"):
        regulated.operate(net, row)
        pp.runpp(net)
        assert row["min_vm_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
        assert net.res_bus.vm_pu.max() <= BAND.max_vm_pu
    assert regulated.loss_mw(net) == pytest.approx(result.loss_mw)


def test_one_setting_holds_at_every_step_of_a_demand():
    result = ppr.reconfigure(ring(), limits=BAND, controls=ALL, demand=ppr.Demand(PROFILES))
    assert result.energy_loss_mwh == pytest.approx(exhausted().sum(axis=-1).min())


@pytest.mark.parametrize("cost", [0, 0.001, 0.01])
def test_a_schedule_equals_exhaustive_search_with_each_tap_step_an_operation(cost):
    net, loss = ring(), exhausted()
    plan = ppr.schedule(net, ppr.Demand(PROFILES), operation_cost=cost, limits=BAND, controls=ALL)
    settings = np.array(list(product(*map(range, loss.shape[:3]))))
    gaps = abs(settings[:, None] - settings)
    operations = 2 * (gaps[..., 0] > 0) + gaps[..., 1:].sum(axis=-1)
    total = np.where((settings == (3, 2, 0)).all(axis=1), 0, np.inf)
    for step in range(len(SCALING)):
        total = (total[:, None] + cost * operations).min(axis=0) + loss[..., step].ravel()
    assert plan.cost == pytest.approx(total.min())
    for step in range(len(SCALING)):
        applied = holds_with_and_without_run_control(plan, net, plan.steps.loss_mw[step], step=step)
        chosen = plan.setpoints[plan.setpoints.step == step].after.tolist()
        assert chosen == [applied.trafo.tap_pos[0], applied.shunt.step[0]]


def test_inverter_q_is_chosen_as_a_scan_finds_it():
    net = ring()
    pp.create_sgen(net, 2, 0.5, min_q_mvar=-3, max_q_mvar=3, controllable=True)
    result = ppr.reconfigure(net, controls=ppr.Controls(only=["sgen"]))
    applied, scan = holds_with_and_without_run_control(result, net, result.loss_mw), []
    for q_mvar in applied.sgen.q_mvar[0] + np.array([-0.02, 0.02]):
        applied.sgen["q_mvar"] = q_mvar
        scan.append(judges.loss_mw(applied))
    assert result.loss_mw < min(scan)
    plan = ppr.schedule(net, ppr.Demand(PROFILES), operation_cost=0.001, controls=ppr.Controls(only=["sgen"]))
    assert plan.setpoints.after.rank().tolist() == pd.Series(SCALING).rank().tolist()


def test_a_controller_whose_setpoint_is_chosen_is_set_aside():
    net = controlled(0.95, 0.97)
    with pytest.warns(ppr.ReconfigWarning, match=r"Set aside.*controller 0 \(DiscreteTapControl\)"):
        result = ppr.reconfigure(net, limits=BAND, controls=ALL)
    holds_with_and_without_run_control(result, net, exhausted()[..., 1].min())
    assert net.controller.in_service[0]


@pytest.mark.parametrize(
    ("grid", "options", "words"),
    [
        (ring, {"controls": ["trafo"]}, "Give a Controls object"),
        (ring, {"run_control": "no"}, "True or False"),
        (ring, {"controls": ppr.Controls(only=["ext_grid"])}, "dispatch_reactive"),
        (ring, {"controls": ppr.Controls(only=[("trafo", 9)])}, "trafo 9"),
        (lambda: ppr.cases.load("ieee118"), {"controls": ALL}, "case dict"),
    ],
)
def test_what_cannot_be_chosen_is_refused_by_name(grid, options, words):
    with pytest.raises(ppr.InputError, match=words):
        ppr.reconfigure(grid(), **options)


def test_a_schedule_keeps_to_the_users_check_step_by_step():
    def check(net):
        return bool(net.switch.closed[2] or net.load.scaling[1] < 0.5)

    free, checked = (
        ppr.schedule(ring(), ppr.Demand(PROFILES), operation_cost=0, check=own) for own in (None, check)
    )
    assert not free.states[2].any()
    assert checked.states[2].tolist() == [scaling > 0.5 for scaling in SCALING]
    with pytest.warns(ppr.ReconfigWarning):
        hopeless = ppr.schedule(ring(), ppr.Demand(PROFILES), operation_cost=0, check=lambda _: False)
    assert hopeless.violations.element.tolist() == ["check"] * len(SCALING)


@pytest.mark.slow
def test_the_flags_reach_the_studies_and_batch(tmp_path, capsys):
    pp.to_json(controlled(), path := str(tmp_path / "net.json"))
    for command in ("check", "reconfigure"):
        main([command, path, "--no-run-control", "--json"])
        assert json.loads(capsys.readouterr().out)["settings"]["run_control"] is False
    main(["reconfigure", path, "--controls", "shunt", "--control-range", "shunt=1,1", "--json"])
    assert [row["after"] for row in json.loads(capsys.readouterr().out)["setpoints"]] == [1]
    table = ppr.batch(ring(), limits=BAND, controls=ALL, resume=tmp_path / "runs")
    assert table.loss_mw[0] == pytest.approx(exhausted()[..., 1].min())


@pytest.mark.slow
def test_a_state_is_found_that_makes_room_for_a_further_tap_step():
    """Trying each pair of taps in turn gives 914.33 kW. Alternating switches and taps stops at 916.47."""
    limits = ppr.Limits(min_vm_pu=0.95, max_vm_pu=1.05)
    result = ppr.reconfigure(net := grids.real("mv_oberrhein"), limits=limits, controls=ALL)
    assert judges.loss_mw(solved := judges.applied(result, net)) <= 0.91433
    assert solved.res_bus.vm_pu.max() <= 1.05


@pytest.mark.parametrize("part", ["q_model", "pqv_area"])
def test_what_a_file_has_lost_of_an_inverter_is_named(part, tmp_path):
    net = grids.sketch("0-1 1-2 2/0")
    parts = {"q_model": QModels.QModelConstQ(0.1), "pqv_area": PQVAreas.PQAreaSTATCOM(-0.1, 0.1)}
    ct.DERController(net, pp.create_sgen(net, 2, 0.5, sn_mva=1), **{part: parts[part]})
    ppr.write(net, tmp_path / "net.json")
    saved = ppr.read(tmp_path / "net.json")
    if not isinstance(getattr(saved.controller.object[0], part), str):
        pytest.skip("this pandapower saves it whole")
    with pytest.raises(ppr.InputError, match=f"controller 0: its {part} is only the text"):
        ppr.reconfigure(saved)
    assert ppr.reconfigure(saved, run_control=False).feasible
