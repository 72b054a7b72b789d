import pandapower as pp
import pandapower.topology as top
import pytest

import grids
import judges
import pp_reconfig as ppr


def test_lists_what_a_search_would_see():
    net = grids.sketch("0-1 0-1 1-2 2/3 3-7 2/5 5-6", sources=(0, 7))
    found = ppr.check(net, controllable={2: False}, limits=ppr.Limits(min_vm_pu=0.998))
    assert found.loss_mw == pytest.approx(judges.loss_mw(net))
    assert found.sources.bus.tolist() == [0, 7]
    assert found.feeders["index"].tolist() == [0, 1, 4]
    assert found.switches.reason.tolist() == [
        *["between parallel circuits"] * 2,
        "locked or at high voltage",
        "",
        "",
        *["at a dead part"] * 2,
    ]
    assert found.staying_loops.elements.tolist() == ["line 0, line 1"]
    assert found.dead_parts.values.tolist() == [[sorted(top.unsupplied_buses(net)), 2.0]]
    assert found.violations["index"].tolist() == net.bus.index[net.res_bus.vm_pu < 0.998].tolist() == [2]


def test_lists_every_problem_and_raises_none():
    net = grids.sketch("0-1 1-2 2/0")
    pp.create_svc(net, 2, 1, -10, 1.0, 90)
    found = ppr.check(net)
    assert not found.feasible
    assert found.unsupported.problem.str.startswith("svc 0").tolist() == [True]
    assert len(found.switches) == 3
    net.line.loc[1, "x_ohm_per_km"] = None
    assert [problem[:6] for problem in ppr.check(net).unsupported.problem] == ["line 1", "svc 0:"]


def test_a_grid_that_does_not_converge_still_shows_its_structure():
    found = ppr.check(grids.sketch("0-1 1-2 2/0", p_mw=500))
    assert "does not converge" in found.summary()
    assert found.switches.movable.all()


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("load", "customers", "many"),
        ("load", "priority", -1),
        ("bus", "emergency_min_vm_pu", 0),
        ("switch", "operation_minutes", "soon"),
        ("switch", "remote", "maybe"),
        ("line", "cut_point", "perhaps"),
        ("line", "failures_per_km_year", -0.1),
    ],
)
def test_notes_an_optional_cell_that_a_study_of_outages_refuses(table, column, value):
    net = grids.sketch("0-1 1-2 2/0")
    net[table][column] = value
    with pytest.raises(ppr.InputError, match=column) as refusal:
        ppr.assess_reliability(net, failures=ppr.Failures(backfeed="unlimited"))
    found = ppr.check(net)
    (problem,) = found.notes
    assert problem.startswith(str(refusal.value))
    assert found.loss_mw == pytest.approx(judges.loss_mw(net))
    assert found.unsupported.empty
