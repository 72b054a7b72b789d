"""Making a `Demand`, and what is refused."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import grids
import pp_reconfig as ppr

P, Q = ("load", "p_mw"), ("load", "q_mvar")
FRAME = pd.DataFrame({1: [1.0, 2, 3], 2: [4.0, 5, 6]})
CURVES = pd.DataFrame({"home": [1.0, 0.5], "shop": [0.0, 2.0]})


@pytest.fixture
def net():
    return grids.sketch("0-1 1-2 2/0", p_mw=2.0)


def test_controllers_give_what_they_would_write(net):
    source = DFData(FRAME.set_axis(["a", "b"], axis=1))
    ConstControl(net, "load", "p_mw", [2, 1], ["a", "b"], source, scale_factor=0.5)
    ConstControl(net, "load", "q_mvar", 1, "a", source)
    ConstControl(net, "load", "q_mvar", 2, "b", source, in_service=False)
    demand = ppr.Demand.from_controllers(net, hours=0.25)
    for controller in net.controller.object[net.controller.in_service]:
        controller.time_step(net, 2)
    assert demand.profiles[P].loc[2].to_dict() == net.load.p_mw.to_dict()
    assert demand.profiles[Q].loc[2].to_dict() == {1: net.load.q_mvar[1]}


def test_one_class_or_a_mix_for_each_load(net):
    net.load["kind"] = ["home", "shop"]
    assert ppr.Demand.from_classes(net, CURVES, "kind").profiles[P].to_dict("list") == {1: [2, 1], 2: [0, 4]}
    mixed = ppr.Demand.from_classes(net, CURVES, {1: "home", 2: {"home": 0.5, "shop": 0.5}})
    assert mixed.profiles[P].to_dict("list") == {1: [2, 1], 2: [1, 2.5]}
    assert mixed.profiles[Q][2].tolist() == pytest.approx([0.3, 0.75])


def test_the_bundled_day_is_the_papers_with_a_seeded_draw():
    net = grids.empty()
    pp.create_loads(net, [pp.create_bus(net, 20)] * 4000, 1.0)
    day = ppr.Demand.typical_day(net, seed=3)
    shares = day.profiles[P].loc[0].value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({0.36: 0.60, 0.2838: 0.25, 0.0625: 0.15}, abs=0.025)
    assert day.price_per_mwh[[0, 19]].tolist() == [65, 150]
    assert day.profiles[P].equals(ppr.Demand.typical_day(net, seed=3).profiles[P])
    assert not day.profiles[P].equals(ppr.Demand.typical_day(net, seed=4).profiles[P])


@pytest.mark.parametrize(
    ("profiles", "options", "message"),
    [
        ({P: FRAME.rename(columns={2: 77})}, {}, "names load 77"),
        ({P: FRAME.rename(columns={2: "mill"})}, {}, "'mill', which is no index"),
        ({P: FRAME.replace(5, np.nan)}, {}, "a gap for load 2 at step 1"),
        (
            {P: FRAME, Q: FRAME.head(2)},
            {},
            r"unequal length: \('load', 'p_mw'\) has 3 steps and \('load', 'q_mvar'\) has 2",
        ),
        ({P: FRAME.set_axis([1, 2, 3]), Q: FRAME.set_axis([2, 3, 4])}, {}, "label their steps differently"),
        ({P: FRAME}, {"hours": [1, -1, 1]}, "hours is -1 at step 1"),
        ({P: FRAME}, {"price_per_mwh": [1, 2]}, "2 values for 3 steps"),
        ({("line", "in_service"): FRAME}, {}, "not one that can vary"),
        (
            {P: FRAME.set_axis(pd.to_datetime(["2026-01-01", "2026-01-02", "2026-01-05"]))},
            {},
            "a gap or an uneven step",
        ),
        ({}, {}, "no profile"),
    ],
)
def test_bad_profiles_are_named(net, profiles, options, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.reconfigure(net, demand=ppr.Demand(profiles, **options))


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ({1: "home"}, "load 2: no class"),
        ({1: "home", 2: "shops"}, 'load 2: there is no curve for its class "shops"'),
        ({1: "home", 2: {"home": 60, "shop": 40}}, "load 2: its shares"),
        ({1: "home", 2: "home", 9: "home"}, "load 9"),
    ],
)
def test_bad_classes_are_named(net, classes, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.Demand.from_classes(net, CURVES, classes)


def test_a_wrong_load_table_is_named(net):
    net.load["p_mw"] = ["1,5", 2]
    with pytest.raises(ppr.InputError, match="load 1: p_mw is 1,5"):
        ppr.Demand.typical_day(net)


def test_controllers_align_by_label_and_the_highest_level_writes_last(net):
    from pandapower.control.run_control import get_controller_order
    from pandapower.timeseries.run_time_series import control_time_step

    ConstControl(net, "load", "q_mvar", 1, 2, DFData(FRAME.iloc[::-1]))
    ConstControl(net, "load", "p_mw", 1, 1, DFData(FRAME), level=[0, 2], order=0)
    ConstControl(net, "load", "p_mw", [1, 2], [2, 2], DFData(FRAME.iloc[[1, 2, 0]]), level=1, order=5)
    demand = ppr.Demand.from_controllers(net)
    assert demand.steps.tolist() == [0, 1, 2]
    for step in demand.steps:
        control_time_step(get_controller_order(net, net.controller)[1], step)
        assert demand.profiles[P].loc[step].to_dict() == net.load.p_mw.to_dict()
        assert demand.profiles[Q].loc[step, 1] == net.load.q_mvar[1]


@pytest.mark.parametrize("is_absolute", [True, False])
def test_an_inverter_gives_its_own_profile(net, is_absolute):
    from pandapower.control import DERController

    units = [pp.create_sgen(net, 1, 0.1, sn_mva=size) for size in (2, 3)]
    inverter = DERController(
        net, units, data_source=DFData(FRAME), p_profile=[2, 1], profile_scale=0.5, ts_absolute=is_absolute
    )
    demand = ppr.Demand.from_controllers(net)
    for step in demand.steps:
        inverter.time_step(net, step)
        assert demand.profiles["sgen", "p_mw"].loc[step].tolist() == pytest.approx(list(inverter.p_series_mw))


def test_controllers_with_different_steps_are_named(net):
    ConstControl(net, "load", "p_mw", 1, 1, DFData(FRAME))
    ConstControl(net, "load", "q_mvar", 1, 1, DFData(FRAME.set_axis([1, 2, 3])))
    with pytest.raises(ppr.InputError, match="controller 1: its data source has no step 0"):
        ppr.Demand.from_controllers(net)
