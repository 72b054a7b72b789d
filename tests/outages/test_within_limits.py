"""Back-feed within limits, against `restore`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

import grids
import judges
import pp_reconfig as ppr
import regulated
import reliability_judges
from pp_reconfig.runtime.budget import Monitor, monitored

UNLIMITED = ppr.Failures(backfeed="unlimited")


def tight(net):
    """Ratings that hold as given, and that back-feed may pass."""
    pp.runpp(net, numba=False)
    net.line["max_i_ka"] = np.maximum(1.25 * net.res_line.i_ka.fillna(0), 0.03)
    return net


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
@pytest.mark.parametrize("seed", [1, 2, 3, 6])
def test_restore_agrees_fault_by_fault(seed):
    shape = {"buses": 10, "ties": 3, "sources": 1 + seed % 2, "meshed": seed == 2, "switchless": seed == 6}
    net = tight(reliability_judges.protected(seed, **shape))
    net.line["repair_hours"] = 5.0
    result = ppr.assess_reliability(net)
    assert result.saidi_hours > ppr.assess_reliability(net, failures=UNLIMITED).saidi_hours
    faults = result.faults[result.faults.interrupted_customers > 0]
    plans = ppr.restore_each(net, list(zip(faults.element, faults["index"].tolist(), strict=True)))
    assert faults.waiting_mw.tolist() == pytest.approx(plans.unsupplied_mw.tolist())
    hours = faults.interrupted_customers.to_numpy() + (5 - 1) * plans.unsupplied_customers.to_numpy()
    assert result.saidi_hours == pytest.approx(faults.failures_per_year @ hours / net.load.customers.sum())
    worst = faults.iloc[int(faults.waiting_mw.argmax())]
    assert ppr.restore(net, (worst.element, int(worst["index"]))).unsupplied_mw == pytest.approx(
        worst.waiting_mw
    )


def two_ties():
    """After a fault on line 0, buses 2 and 3 need a tie. The one at bus 3 is remote, and carries one load."""
    net = grids.sketch("0-1 1-2 2-3 0-4 4/3 4/2")
    net.switch["type"] = ["CB", "LBS", "LBS", "CB", "LBS", "LBS"]
    net.line["failures_per_km_year"] = [1.0, 0, 0, 0, 0, 0]
    net.line.loc[4, "max_i_ka"] = 0.04
    return net


@pytest.mark.parametrize(("remote", "minutes"), [([1, 4], [60, 60]), ([1, 2, 4], [60, 5]), ([1, 5], [5, 5])])
def test_remote_control_holds_the_limits_too(remote, minutes):
    net = two_ties()
    net.switch["remote"] = net.switch.index.isin(remote)
    assert (60 * ppr.assess_reliability(net).loads.saidi_hours[[2, 3]]).tolist() == pytest.approx(minutes)
    unlimited = ppr.assess_reliability(net, failures=UNLIMITED)
    assert (60 * unlimited.loads.saidi_hours[[2, 3]]).tolist() == pytest.approx([5, 5])


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
def test_a_tap_that_steps_lets_more_be_back_fed():
    net = regulated.substation("0-1 1-2 2/3 3-4 4-5", sources=(0, 5), p_mw=1.0, km=3.5)
    pp.create_switch(net, 1, 0, "l")
    net.switch["type"], net.line["failures_per_km_year"] = "CB", [1.0, 0, 0, 0, 0]
    DiscreteTapControl(net, 1, 1.03, 1.05)

    def waiting(**options):
        return ppr.assess_reliability(net, limits=ppr.Limits(min_vm_pu=0.955), **options).faults.waiting_mw[0]

    assert waiting() == waiting(controls=ppr.Controls()) == 0 < waiting(run_control=False)


def test_the_options_of_restoration_count():
    net = two_ties()

    def waiting(**options):
        return ppr.assess_reliability(net, controllable={5: False}, **options).faults.waiting_customers.item()

    assert (waiting(), waiting(cold_load=2), waiting(limits=ppr.Limits(max_loading_percent=200))) == (2, 3, 1)


def test_workers_give_the_same():
    distributed = pytest.importorskip("distributed")
    net = tight(reliability_judges.protected(1, buses=10, ties=3, remote=0.5))
    alone = ppr.assess_reliability(net)
    with ThreadPoolExecutor(2) as threads:
        assert ppr.assess_reliability(net, executor=threads).faults.equals(alone.faults)
    with distributed.Client(
        processes=False, n_workers=1, dashboard_address=None, set_as_default=False
    ) as client:
        assert ppr.assess_reliability(net, executor=client).faults.equals(alone.faults)


def test_finalists_are_judged_within_limits():
    """Bus 2 hangs on the feeder that fails less. The other can carry it only with its generator, so not at pickup."""
    net = grids.sketch("0-1 1-2 0-3 3/2")
    net.switch["type"] = ["CB", "LBS", "CB", "LBS"]
    net.line[["failures_per_km_year", "repair_hours"]] = [[0.1, 20], [0, 1], [0.3, 20], [0, 1]]
    net.line.loc[2, "max_i_ka"] = 0.04
    net.load["customers"] = [1, 100, 1]
    pp.create_sgen(net, 2, 1.0, 0.3)
    costs = ppr.Costs(loss_per_mwh=0, customer_hour=1)
    assert ppr.reconfigure(net, costs=costs, failures=UNLIMITED).operations.empty
    result = ppr.reconfigure(net, costs=costs)
    assert result.initial_yearly_cost == pytest.approx(0.1 * 20 * 101 + 0.3 * 20)
    assert result.yearly_cost == pytest.approx(0.1 * 20 + 0.3 * (20 + 100))
    assert judges.opened_switches(judges.applied(result, net)) == {1}


def test_ctrl_c_still_gives_an_answer():
    monitor = Monitor()
    monitor.interrupted = True
    with monitored(monitor):
        result = ppr.reconfigure(two_ties(), costs=ppr.Costs(loss_per_mwh=80, customer_hour=1))
    assert any("all figures count on unlimited back-feed" in note for note in result.notes)
    assert result.yearly_cost <= result.initial_yearly_cost


@pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")
@pytest.mark.parametrize(("seed", "remote"), [(1, 0.0), (5, 0.3), (2, 0.0)])
def test_remote_control_saves_what_a_new_assessment_finds_and_no_two_rows_share_a_switch(seed, remote):
    net = tight(reliability_judges.protected(seed, buses=14, ties=3, remote=remote))
    result, given = ppr.assess_reliability(net), net.switch.remote.copy()
    fitted = []
    for row in result.remote_control.to_dict("records"):
        own = [row["index"], *(int(name.split()[1]) for name in row["together_with"])]
        net.switch["remote"] = given | net.switch.index.isin(own)
        again = ppr.assess_reliability(net)
        assert row["saved_saidi_hours"] == pytest.approx(result.saidi_hours - again.saidi_hours)
        assert row["saved_energy_mwh"] == pytest.approx(
            result.energy_not_supplied_mwh - again.energy_not_supplied_mwh
        )
        fitted += own
    assert len(fitted) == len(set(fitted)) > 0


def test_limits_lessen_what_remote_control_saves():
    """The tie carries one of two loads. Each that is back by remote control waits 55 minutes less."""
    net = two_ties()
    within, unlimited = (
        ppr.assess_reliability(net, failures=own, controllable={5: False}).remote_control.iloc[0]
        for own in (None, UNLIMITED)
    )
    assert (unlimited["index"], unlimited.saved_energy_mwh) == (1, pytest.approx(2 * 55 / 60))
    assert (within["index"], within.saved_energy_mwh) == (2, pytest.approx(55 / 60))


def test_those_whom_only_the_plan_interrupts_are_stated():
    """The tie is a disconnector, so the healthy feeder opens for it."""
    net = grids.sketch("0-1 1-2 0-3 3-4 4/2")
    net.switch["type"], net.line["failures_per_km_year"] = ["CB", "DS", "CB", "DS", "DS"], [0.5, 0, 0, 0, 0]
    result, rows = ppr.assess_reliability(net), ppr.restore(net, [("line", 0)]).operations
    fault = result.faults.iloc[0]
    assert (fault.interrupted_customers, fault.switched_off_customers) == (2, 2)
    assert rows.interrupted_customers.sum() == 4
    assert any("the mean one 0.25 times a year" in note for note in result.notes)
