"""For each rule of the audit, a plan is broken on purpose, after its search and before it leaves."""

import numpy as np
import pandas as pd
import pytest

import pp_reconfig as ppr
from judges import applied
from pp_reconfig.outages.sheet import Sheet
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.restoration.after_trip import BeforeTheTrip, TripReader
from pp_reconfig.studies.reconfigure import result as reconfiguration
from pp_reconfig.studies.restore.result import Restoration
from pp_reconfig.studies.schedule import changes
from pp_reconfig.studies.switch_to import result as proposal
from substations import ring, with_open

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

LONG_FEEDER = "0-1 1-2 2-3 3-4 0/4"
DAY = ppr.Demand({("load", "scaling"): pd.DataFrame({1: [1.0, 0.9]})})
STUDIES = {
    "reconfigure": (reconfiguration, ppr.reconfigure),
    "schedule": (changes, lambda net, **options: ppr.schedule(net, DAY, operation_cost=0, **options)),
    "switch_to": (proposal, lambda net, **options: ppr.switch_to(net, {4: True, 2: False}, **options)),
}


def withheld(words):
    return pytest.raises(ppr.VerificationError, match=f"fails its audit.*{words}")


def tamper_with_table(monkeypatch, study, change):
    """Returns the study, whose table goes through `change`."""
    module, call = STUDIES[study]
    make = module.plan_table
    monkeypatch.setattr(module, "plan_table", lambda network, rows: make(network, change(list(rows))))
    if study == "schedule":
        monkeypatch.setattr(changes, "route_rows", lambda *given, own=changes.route_rows: change(own(*given)))
        monkeypatch.setattr(module, "plan_table", make)
    return call


def tamper_with_sheet(monkeypatch, change):
    """The rows of every restoration go through `change`."""
    build = Sheet.__init__

    def tampered(sheet, *given, **options):
        build(sheet, *given, **options)
        sheet.rows = change(sheet.rows)

    monkeypatch.setattr(Sheet, "__init__", tampered)


def there_and_back(row, index, first):
    """Two rows that move a switch and put it back, so that the end state is right."""
    second = "open" if first == "close" else "close"
    return [row._replace(index=index, action=action) for action in (first, second)]


def with_detour(index, first):
    def change(rows):
        return rows + [rows[-1]._replace(row=row) for row in there_and_back(rows[-1].row, index, first)]

    return change


def test_1_closing_onto_the_fault(monkeypatch):
    tamper_with_sheet(monkeypatch, with_detour(101, "close"))
    with withheld("line 1 is isolated, and gets supply"):
        ppr.restore(ring(), [("line", 1)])
    assert "is isolated, and gets supply" in ppr.restore_each(ring(), [("line", 1)]).reason[0]


def test_the_plans_on_which_an_assessment_counts_are_audited(monkeypatch):
    net = ring()
    net.line["failures_per_km_year"] = 1.0 * (net.line.index == 1)
    tamper_with_sheet(monkeypatch, with_detour(101, "close"))
    with withheld("line 1 is isolated, and gets supply"):
        ppr.assess_reliability(net)


def test_1_a_work_zone_that_comes_back_on(monkeypatch):
    net = ring()
    net.switch = net.switch.drop(100)
    tamper_with_sheet(monkeypatch, lambda rows: [rows[0], rows[2], rows[1]])
    with withheld("row 2: line 0 is isolated, and gets supply"):
        ppr.restore(net, [("line", 0)], planned=True, transition="open")


def test_1_a_fault_that_keeps_its_supply(monkeypatch):
    tamper_with_sheet(monkeypatch, lambda rows: [])
    with withheld("ends while line 1 has supply"):
        ppr.restore(ring(), [("line", 1)])


@pytest.mark.parametrize("study", STUDIES)
def test_1_closing_onto_a_tag(study, monkeypatch):
    net = ring(f"{LONG_FEEDER} 1/3")
    net.switch.loc[105, "closed"], net.line["tagged_out"] = False, net.line.index == 5
    call = tamper_with_table(monkeypatch, study, lambda rows: rows + there_and_back(rows[-1], 5, "close"))
    with withheld("line 5 is tagged out, and gets supply"):
        call(net)


@pytest.mark.parametrize("study", STUDIES)
def test_2_energising_a_dead_part(study, monkeypatch):
    call = tamper_with_table(monkeypatch, study, lambda rows: rows + there_and_back(rows[-1], 5, "close"))
    with withheld("bus 5 is de-energised as given, and gets supply"):
        call(ring(f"{LONG_FEEDER} 1/5"))


def test_2_a_dead_part_that_is_counted_though_the_fault_is_elsewhere(monkeypatch):
    def all_is_cut_off(reader):
        closed = reader._network.edges.closed
        everywhere = np.ones(reader._network.node_count, dtype=bool)
        return BeforeTheTrip(closed, everywhere, ~everywhere)

    monkeypatch.setattr(TripReader, "read", all_is_cut_off)
    with withheld("bus 1, 2, 3 is de-energised as given"):
        ppr.restore(with_open(ring("0-1 1-2 2-3 0-4 4-5 5/3 0-6"), 0), [("line", 6)])


def test_2_the_return_to_normal_is_audited_too(monkeypatch):
    make = Sheet.back_to_normal

    def tampered(sheet):
        table, rows = make(sheet)
        more = table.iloc[[-1, -1]].assign(index=6, action=["close", "open"])
        return pd.concat([table, more]), rows

    monkeypatch.setattr(Sheet, "back_to_normal", tampered)
    with withheld("bus 6 is de-energised as given"):
        ppr.restore(ring("0-1 1-2 2-3 0-4 4-5 5/3 4/6"), [("line", 1)])


@pytest.mark.parametrize("study", STUDIES)
def test_3_moving_a_locked_switch(study, monkeypatch):
    call = tamper_with_table(
        monkeypatch, study, lambda rows: [rows[0], *there_and_back(rows[0], 101, "open"), *rows[1:]]
    )
    assert len(call(ring(LONG_FEEDER)).operations) == 4
    with withheld("switch 101 is locked"):
        call(ring(LONG_FEEDER), controllable={101: False})


@pytest.mark.parametrize(("place", "current"), [(1, "a loop"), (2, "load")])
def test_3_a_disconnector_under_current(place, current, monkeypatch):
    net = ring(LONG_FEEDER)
    net.switch.loc[101, "type"] = "DS"
    call = tamper_with_table(
        monkeypatch,
        "switch_to",
        lambda rows: [*rows[:place], *there_and_back(rows[0], 101, "open"), *rows[place:]],
    )
    with withheld(f"switch 101 is a disconnector, and switches {current}"):
        call(net)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize(
    ("lie", "words"),
    [({"interrupted_customers": 0}, "2 customers, and says 0"), ({"interrupted_buses": [3]}, "3, 4")],
)
def test_4_an_interruption_that_is_not_the_true_one(study, lie, words, monkeypatch):
    call = tamper_with_table(monkeypatch, study, lambda rows: [rows[0]._replace(**lie), *rows[1:]])
    with withheld(words):
        call(ring(LONG_FEEDER), transition="open")


def test_4_unsupplied_load_that_is_not_the_true_one(monkeypatch):
    tamper_with_sheet(monkeypatch, lambda rows: [rows[0]._replace(live=rows[-1].live), *rows[1:]])
    with withheld("3 MW are without supply, and it says 0"):
        ppr.restore(ring(), [("line", 1)])


def test_4_an_interruption_under_closed_only(monkeypatch):
    def opening_first(rows):
        return [rows[1]._replace(interrupted_customers=2, interrupted_buses=[3, 4]), rows[0]]

    with withheld("nobody may be interrupted"):
        tamper_with_table(monkeypatch, "reconfigure", opening_first)(
            ring(LONG_FEEDER), transition="closed_only"
        )


@pytest.mark.parametrize("study", ["reconfigure", "schedule"])
def test_5_more_operations_than_the_cap(study, monkeypatch):
    build = RadialStates.__init__
    monkeypatch.setattr(
        RadialStates, "__init__", lambda space, network, cap, *others: build(space, network, None, *others)
    )
    with withheld("more than 1 operation"):
        STUDIES[study][1](ring(LONG_FEEDER), max_operations=1)


def test_5_more_operations_than_the_cap_after_a_fault(monkeypatch):
    tamper_with_sheet(monkeypatch, lambda rows: [*rows, *[rows[-1]] * 2])
    with withheld("more than 2 operations"):
        ppr.restore(ring(), [("line", 1)], max_operations=2)


@pytest.mark.parametrize("study", STUDIES)
def test_5_a_loop_that_stays_closed(study, monkeypatch):
    with withheld("switch 4 closes a loop that stays closed"):
        tamper_with_table(monkeypatch, study, lambda rows: rows[:1])(ring(LONG_FEEDER))


@pytest.mark.parametrize("study", STUDIES)
def test_5_rows_that_end_elsewhere_than_apply(study, monkeypatch):
    with withheld("differ at switch 1, switch"):
        tamper_with_table(monkeypatch, study, lambda rows: [rows[0], rows[1]._replace(index=1)])(
            ring(LONG_FEEDER)
        )


def test_5_a_release_that_ends_elsewhere_than_its_rows(monkeypatch):
    changes_of = Restoration._returning_changes
    monkeypatch.setattr(Restoration, "_returning_changes", lambda result: changes_of(result)[1:])
    with withheld("differ at switch 1"):
        ppr.restore(ring(), [("line", 1)])


@pytest.mark.parametrize("study", STUDIES)
def test_verify_all_finds_a_row_whose_figures_are_wrong(study, monkeypatch):
    call = tamper_with_table(monkeypatch, study, lambda rows: [rows[0]._replace(min_vm_pu=0.9), *rows[1:]])
    net = ring(LONG_FEEDER)
    assert applied(call(net), net).switch.closed[4]
    with pytest.raises(
        ppr.VerificationError, match="After row 1 of the plan, runpp finds that the lowest voltage"
    ):
        call(net, verify_all=True)


def test_verify_all_finds_a_broken_limit_of_which_the_row_says_nothing(monkeypatch):
    net = ring()
    net.line.loc[0, "max_i_ka"] = 0.1
    assert (
        "on every row of the plan"
        in ppr.restore(net, [("line", 2)], cold_load=2, verify_all=True)._run.verification
    )
    tamper_with_sheet(monkeypatch, lambda rows: [own._replace(row=own.row._replace(note="")) for own in rows])
    with pytest.raises(ppr.VerificationError, match=r"line 0 carries 12.*which the row does not say"):
        ppr.restore(net, [("line", 2)], cold_load=2, verify_all=True)
